"""Damaged caches, full disks, old code pages, and names that mean something else somewhere."""

import errno
import io
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from planted import FIXTURES, as_runs, linear, system, system_frame

import tsmeta
from tsmeta.cli import main

COMPILING = """
import numpy as np
from numba import types
from tsmeta.support import jit

def double(x):
    return 2 * x
def triple(x):
    return 3 * x
def halve(x):
    return x / 2

signature = types.float64(types.float64)
print(jit.jit(double)(1.0), jit.typed(triple, signature)(1.0), jit.Pointer(halve, signature)._compiled.ctypes(1.0))
"""
FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
"""


def test_a_damaged_cache_is_made_again_and_a_full_one_is_done_without(tmp_path):
    def compile_all(first=""):
        (tmp_path / "main.py").write_text(f"{first}\nimport loops")
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / ("full" if first else "cache"))}
        done = subprocess.run([sys.executable, "-B", tmp_path / "main.py"], env=environment, capture_output=True)
        assert (done.stdout, done.stderr) == (b"2.0 3.0 0.5\n", b"")

    (tmp_path / "loops.py").write_text(COMPILING)
    compile_all()
    for ending, content in ((".nbi", b""), (".nbc", b"\x80\x04torn")):
        files = list(tmp_path.glob(f"cache/*/*{ending}"))
        for file in files:
            file.write_bytes(content)
        compile_all()
        assert len(files) == 3 and all(file.stat().st_size > 100 for file in files)
    if sys.platform != "win32":  # which has no limit on the size of files
        compile_all(FULL_DISK)


@pytest.fixture
def full_temporary_disk(monkeypatch):
    def refuse(*arguments, **settings):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "mkdtemp", refuse)
    monkeypatch.setattr(tempfile, "_mkstemp_inner", refuse)


def test_a_full_temporary_disk_costs_the_workbook_alone(cli, full_temporary_disk):
    said = cli("report", FIXTURES / "result_format_1", "--out", "out")
    assert "results.xlsx is left out" in said and Path("out/results.csv").exists()
    Path("design.csv").write_text("a\n1\n")
    assert "set TMPDIR" in cli("run", "design.csv", "--", "echo", "{a}", code=2)


@pytest.mark.parametrize("is_terminal", [False, True])
def test_no_sign_is_lost_under_an_old_code_page(is_terminal, monkeypatch):
    stream = io.TextIOWrapper(raw := io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(raw, "isatty", lambda: is_terminal, raising=False)
    monkeypatch.setattr(sys, "stdout", stream)
    with pytest.raises(SystemExit):
        main(["--version"])
    print("größe: −1.5 × 10⁻¹², λ")
    expected = (
        "größe: -1.5 × 10^-12, \\u03bb\n".encode("cp1252") if is_terminal else "größe: −1.5 × 10⁻¹², λ\n".encode()
    )
    assert raw.getvalue().endswith(expected)


def test_names_that_mean_something_else_stay_names(tmp_path):
    frame = system_frame(linear, [30] * 6)
    studies = {"con": as_runs(frame.rename(columns={"y": "NA"}), target="NA"), "nul": system(lengths=[30] * 6)}
    models = {name: tsmeta.ADL(output_lags=1, input_lags=lag) for lag, name in enumerate(["None", "nan", "007"])}
    result = tsmeta.compare(studies, models, split="holdout", out=tmp_path)
    again = tsmeta.Result.read(tmp_path)
    for table in ("table", "summary", "significance", "horizon", "ranks"):
        pd.testing.assert_frame_equal(getattr(again, table), getattr(result, table), check_dtype=False)
    assert again.to_markdown() == result.to_markdown() and set(again.predictions["target"]) == {"NA", "y"}
    assert {path.stem for path in tmp_path.glob("*.md")} == {"report", "overview", "across_studies", "con_1", "nul_2"}


def test_a_pipe_is_not_replaced_by_a_file(cli):
    os.mkfifo("pipe.csv")
    assert "a device or a pipe" in cli("design", "--runs", 3, "--static", "a=0:1", "--out", "pipe.csv", code=2)
    assert Path("pipe.csv").is_fifo()
