"""The commands that put questions to a model."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

POND = """
def pond(inflow, drain, start):
    level = [start]
    for water in inflow[1:]:
        level.append((1 - drain) * level[-1] + water)
    return {"level": level, "outflow": [drain * each for each in level]}
"""
FACTORS = ("--static", "drain=0.1:0.3", "--static", "start=0:8", "--input", "inflow=0:1:1")
RUNNING = ("--simulator", "pond.py:pond", "--jobs", 1)
RAIN = np.repeat([0.9, 0.2], 8)


def level(drain, start):
    return np.convolve([start, *RAIN[1:]], (1 - drain) ** np.arange(16))[:16]


@pytest.fixture
def pond(cli):
    Path("pond.py").write_text(POND)
    cli("design", "--runs", 20, *FACTORS)
    cli("run", "design.csv", *RUNNING, "--steps", 16)
    roles = ("--target", "level", "--target", "outflow", "--input", "inflow", "--static", "drain", "--static", "start")
    cli("fit", "runs.csv", *roles, "--model", "adl_scenario")


def test_from_runs_to_each_answer(cli, pond):
    cli("sensitivity", "model.json", "--output", "level", "--summary", "each_step", "--steps", 9, "--out", "when.csv")
    totals = pd.read_csv("when.csv").pivot(index="time", columns="input", values="total")
    assert totals.loc[0].tolist() == pytest.approx([0, 0, 1], abs=0.01) and len(totals) == 9

    observed = pd.DataFrame({"Day": range(16), "Inflow": RAIN, "level": level(0.17, 5).round(2)})
    observed.assign(level=observed["level"].mask(observed["Day"] < 3)).to_csv(
        "seen.csv", sep=";", decimal=",", index=False
    )
    outputs = ("--out", "found.csv", "--samples", "draws.csv", "--plot", "found.svg")
    printed = cli("calibrate", "model.json", "seen.csv", "--noise", "level=0.01", *RUNNING[:2], *outputs)
    found = pd.read_csv("found.csv", index_col="input")
    assert (found["lower"] < [0.17, 5]).all() and (found["upper"] > [0.17, 5]).all() and found["identified"].all()
    assert "simulator" in printed and list(pd.read_csv("draws.csv")) == ["drain", "start"]
    observed.assign(level=level(0.17, 5)[::-1]).to_csv("wrong.csv", index=False)
    assert "No setting explains" in cli("calibrate", "model.json", "wrong.csv", code=1)
    assert "overwrite an input" in cli("calibrate", "model.json", "seen.csv", "--out", "seen.csv", code=2)

    cli("suggest", "model.json", "--runs", 3, "--fix", "start=2", "--plot", "next.svg")
    cli("run", "suggested.csv", *RUNNING, "--out", "more.csv")
    more = pd.read_csv("more.csv")
    assert len(more) == 3 * 16 and set(more["start"]) == {2} and more["drain"].nunique() == 3

    attributes = [("level", 0.0, 20.0), ("outflow", 3.0, 0.0)]
    text = "".join(f'[[attributes]]\noutput = "{n}"\nworst = {a}\nbest = {b}\n' for n, a, b in attributes)
    Path("value.toml").write_text(f"format = 1\n{text}[swings]\nlevel = 100\noutflow = 1\n")
    chosen = ("--input", "inflow=0.1:0.9:1", "--vary", "drain=0.12:0.3", "--plot", "best.svg")
    printed = cli("optimise", "model.json", "--value", "value.toml", *chosen)
    assert "drain = 0.12\ninflow = 0.9, then 0.9\n" in printed and "mean merit" in printed


def test_the_loop_goes_on_after_it_is_killed(cli):
    """The simulator counts its calls, and hangs in the middle of the second batch until it is told to go on."""
    wait = "    calls = len(os.listdir('calls'))\n    while calls == 21 and not os.path.exists('go'):\n"
    wait += "        open('stuck', 'w').close()\n        time.sleep(0.1)\n"
    wait += "    os.mkdir(f'calls/{calls}')\n    level = [start]"
    Path("pond.py").write_text("import os, time\n" + POND.replace("    level = [start]", wait))
    Path("calls").mkdir()
    command = ["refine", *FACTORS, *RUNNING, "--steps", 8, "--model", "adl", "--test", 3, "--budget", 28]
    process = subprocess.Popen([sys.executable, "-m", "tsmeta", *map(str, command)], stderr=subprocess.DEVNULL)
    try:
        while not Path("stuck").exists() and process.poll() is None:
            time.sleep(0.1)
    finally:
        process.kill()
        process.wait()
    Path("go").touch()
    printed = cli(*command, "--runs-out", "runs.csv", "--plot", "loop.svg")
    assert len(list(Path("calls").iterdir())) == 28 and "3 scenarios that had no part in any choice" in printed
    assert pd.read_csv("runs.csv")["run"].nunique() == 25 and "'level'" in cli("show", "model.json")
