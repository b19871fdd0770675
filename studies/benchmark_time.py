"""The real time of small budgets and of time limits, and how fits scale. Run it on an idle machine."""

import time
import warnings

import numpy as np
import pandas as pd
from common import Report, hardware, table
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import tsmeta

SIZES = {"runs": 20, "steps": 50, "inputs": 2, "outputs": 1}
FIXED = {
    "`StateSpace`": lambda: tsmeta.StateSpace(states=3, hidden=4, decay=1.0, budget=1e9),
    "`LaggedMLP`": lambda: tsmeta.LaggedMLP(output_lags=1, input_lags=1, hidden=4, epochs=10),
}


def planted(runs, steps, inputs, outputs):
    """Each output is a saturating filter of a mix of the input series, with a rate that a static input sets."""
    rng = np.random.default_rng(0)
    mix = rng.normal(size=(inputs, outputs)) / np.sqrt(inputs)
    frames = []
    for run, rate in enumerate(rng.uniform(0.1, 0.4, runs)):
        u = rng.normal(size=(steps, inputs))
        y = np.tanh(lfilter([rate], [1, rate - 1], u @ mix, axis=0)) + 0.01 * rng.normal(size=(steps, outputs))
        columns = [pd.DataFrame(u).add_prefix("u"), pd.DataFrame(y).add_prefix("y")]
        frames.append(pd.concat(columns, axis=1).assign(run=run, time=range(steps), rate=rate))
    series, targets = (list(each) for each in columns)
    frame = pd.concat(frames, ignore_index=True)
    return tsmeta.Runs.from_frame(frame, target=targets, inputs=series, static="rate", run="run", time="time")


def seconds(model, runs):
    started = time.perf_counter()
    model.fit(runs)
    return time.perf_counter() - started


def budget_table():
    sets = {outputs: planted(80, 100, 2, outputs) for outputs in (2, 30)}
    rows = []
    for budget in (0.01, 1, 10):
        rows.append([budget, *(f"{seconds(tsmeta.StateSpace(budget=budget), runs):.1f}" for runs in sets.values())])
    return table(rows, ["`budget`", *(f"{outputs} outputs" for outputs in sets)])


def limit_table():
    runs = planted(80, 100, 2, 2)
    rows = []
    for family in (tsmeta.StateSpace, tsmeta.Generative, tsmeta.Auto):
        shares = [f"{seconds(family(time_limit=limit), runs) / limit:.2f}" for limit in (3, 10)]
        rows.append([f"`{family.__name__}`", *shares])
    return table(rows, ["Model", "3 s", "10 s"])


def scaling_table():
    rows = []
    for name, make in FIXED.items():
        small = min(seconds(make(), planted(**SIZES)) for _ in range(3))
        large = [seconds(make(), planted(**SIZES | {size: 10 * count})) for size, count in SIZES.items()]
        rows.append([name, f"{small:.2f}", *(f"{each / small:.1f}" for each in large)])
    return table(rows, ["Model", "Seconds", *SIZES])


def main():
    warnings.simplefilter("ignore")
    report = Report("time", "Budgets, time limits and scaling")
    tsmeta.Auto(budget=1, jobs=1).fit(planted(**SIZES))  # compiling is not timed
    with threadpool_limits(1):
        report.add(
            f"{hardware()}. The runs are of a planted filter; each figure is one fit.",
            "## Seconds of `StateSpace`",
            budget_table(),
            "On 80 runs of 100 steps. The least budget shows the floor.",
            "## Elapsed time over `time_limit`",
            limit_table(),
            "On the same runs, with 2 outputs. `Auto` has all cores, and starts its workers within the time.",
            "## Ten times the size, with fixed settings",
            scaling_table(),
            "The seconds on 20 runs of 50 steps, with 2 input series and 1 output; and the factor on them with ten "
            "times as many of each. Fixed costs are a large part of so small a fit.",
        )
    report.write()


if __name__ == "__main__":
    main()
