"""The time to read and check 1,000 runs of 1,000 times in each layout, beside that to parse the file with pandas."""

import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import Report, hardware, table

import tsmeta

RUNS = TIMES = 1_000


def layouts():
    """Each as a table to write, with the separator."""
    rng, runs, times = np.random.default_rng(0), np.arange(1, RUNS + 1), np.arange(1, TIMES + 1)
    stock, rate = rng.normal(size=(RUNS, TIMES)).cumsum(axis=1), rng.random(RUNS)
    long = pd.DataFrame({"run": runs.repeat(TIMES), "rate": rate.repeat(TIMES), "time": np.tile(times, RUNS)})
    per_run = pd.DataFrame({"Simulation": runs, "rate": rate})
    top = [
        ["[run number]", *runs],
        ["rate", *rate],
        ["[steps]", *[TIMES - 1] * RUNS],
        ["[all run data]", *["stock"] * RUNS],
    ]
    return {
        "A plain table": long.assign(stock=stock.ravel()),
        "Vensim sensitivity results": per_run.join(pd.DataFrame(stock, columns=[f"T{t} stock" for t in times])),
        "A column per run": pd.DataFrame(stock.T, times, [f"stock_{n}" for n in runs]).reset_index(names="time"),
        "BehaviorSpace spreadsheet": pd.DataFrame([*top[1:], *(["", *row] for row in stock.T)], columns=top[0]),
        "A row per variable, of two": long.assign(stock=stock.ravel(), inflow=-stock.ravel()).melt(list(long)),
    }


def main(file):
    rows = []
    for name, frame in layouts().items():
        frame.to_csv(file, index=False)
        calls = partial(tsmeta.read_runs, file, target="stock"), partial(pd.read_csv, file, low_memory=False)
        ours, theirs = (min(timeit.repeat(call, number=1, repeat=3)) for call in calls)
        rows.append([name, f"{file.stat().st_size / 1e6:.0f}", f"{ours:.2f}", f"{ours / theirs:.1f}"])
    report = Report("reading", "Reading an ensemble")
    report.add(
        table(rows, ["Layout", "MB", "Seconds", "Times `pandas.read_csv`"]),
        f"{RUNS:,} runs of {TIMES:,} times as CSV, read with only `target=`: the least of three, on {hardware()}. "
        "pandas only parses the file; `read_runs` also finds the layout and the roles, reshapes, and checks the runs.",
    )
    report.write()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "runs.csv"))
