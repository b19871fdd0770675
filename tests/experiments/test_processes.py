"""No process outlives the command that started it, and one that dies costs only its own task."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from planted import system

import tsmeta
from tsmeta.support.parallel import as_finished

if sys.platform == "win32":
    pytest.skip("these tests send the signals of POSIX", allow_module_level=True)

MODEL = """
import os, pathlib, subprocess, tsmeta

def run(a):
    subprocess.run(["./sleeper", str(a)])

class Slow(tsmeta.Metamodel):
    def fit_rows(self, X, y):
        pathlib.Path(f"started{os.getpid()}").touch()
        sum(range(10**12))  # holds the interpreter's lock, as compiled code may

if __name__ == "__main__":
    runs = tsmeta.simulate_trading(6, 50)
    tsmeta.compare(runs, {name: Slow(output_lags=1, input_lags=0) for name in "ab"}, split="holdout", jobs=2)
"""
RUN = ["-m", "tsmeta", "run", "design.csv", "--timeout", "600"]
COMMAND = [*RUN, "--jobs", "2", "--", "./sleeper", "{a}"]


def until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def alive(processes):
    return [each for each in processes if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "ending"),
    [
        (COMMAND, signal.SIGTERM),
        (COMMAND, signal.SIGHUP),
        (COMMAND, signal.SIGKILL),
        (COMMAND, signal.SIGINT),
        ([*RUN, "--jobs", "2", "--simulator", "model.py:run"], signal.SIGKILL),
        (["model.py"], signal.SIGKILL),
    ],
)
def test_children_and_their_children_end_with_the_parent(arguments, ending, tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "design.csv").write_text("a\n1\n2\n3\n")
    (tmp_path / "sleeper").write_text("#!/bin/sh\nsleep 600 &\ntouch started$1\nwait\n")
    (tmp_path / "sleeper").chmod(0o755)
    (scratch := tmp_path / "scratch").mkdir()
    parent = subprocess.Popen(
        [sys.executable, *arguments],
        cwd=tmp_path,
        env={**os.environ, "TMPDIR": str(scratch)},
        preexec_fn=lambda: [signal.signal(each, signal.SIG_DFL) for each in (signal.SIGINT, signal.SIGHUP)],
    )
    children = []
    try:
        assert until(lambda: len(list(tmp_path.glob("started*"))) == 2, 120)
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.send_signal(ending)
        assert parent.wait(60) == (130 if ending == signal.SIGINT else -ending) and len(children) > 2
        assert until(lambda: not alive(children), 30), [each.cmdline() for each in alive(children)]
        assert not list(scratch.iterdir())
    finally:
        for process in [parent, *alive(children)]:
            process.kill()


def test_a_cell_whose_worker_dies_fails_alone_and_nothing_stays_behind():
    class Fatal(tsmeta.Metamodel):
        def fit_rows(self, X, y):
            os.kill(os.getpid(), signal.SIGKILL)

    before, lags = set(psutil.Process().children()), {"output_lags": 1, "input_lags": 2}
    models = {"fatal": Fatal(**lags), "adl": tsmeta.ADL(**lags)}
    result = tsmeta.compare(system(), models, split="holdout", jobs=2)
    alone = tsmeta.compare(system(), {"adl": models["adl"]}, split="holdout")
    own, its = (each.table.query("model == 'adl'")["value"].to_numpy() for each in (result, alone))
    assert own == pytest.approx(its, nan_ok=True)
    assert (
        result.table.query("model == 'fatal'")["status"]
        .str.startswith("failed: its process was ended by SIGKILL")
        .all()
    )
    assert "SIGKILL" in result.to_markdown()
    tsmeta.run_design(["echo", "y\n{a}"], pd.DataFrame({"a": [1, 2]}), jobs=2)
    assert set(psutil.Process().children()) <= before


def test_a_worker_gives_back_errors_and_its_death_is_one():
    with pytest.raises(FileNotFoundError, match="absent"):
        list(as_finished(Path.read_text, [(Path("absent"),)] * 2, jobs=2))
    with pytest.raises(tsmeta.TsmetaError, match="worker was lost: its process ended with exit code 7"):
        list(as_finished(os._exit, [(7,)] * 2, jobs=2))
    assert dict(as_finished(os._exit, [(7,)], jobs=2, lost=lambda place, how: "lost")) == {0: "lost"}
