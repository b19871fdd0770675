"""Systems with known answers, and access to the public data."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tsmeta import Runs

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"


def public(name):
    if not os.environ.get("TSMETA_DATA"):
        pytest.skip("needs the public data: set TSMETA_DATA (see docs/benchmarks.md)")
    return Path(os.environ["TSMETA_DATA"], name)


def system_frame(rule, lengths=(120, 90, 150, 110, 130, 100), noise=0.05, seed=0, settings=None, start=None):
    """Runs of y[t] = rule(y, u, t, s) + noise, with a white input u and a static input s."""
    rng, frames = np.random.default_rng(seed), []
    for run, length in enumerate(lengths):
        s = rng.uniform(0.5, 2) if settings is None else settings[run]
        u, y = rng.normal(size=length), np.zeros(length)
        y[0] = 0 if start is None else start[run]
        for t in range(1, length):
            y[t] = rule(y, np.append(u, np.zeros(10)), t, s) + noise * rng.normal()
        frames.append(pd.DataFrame({"run": run, "t": np.arange(length), "u": u, "s": s, "y": y}))
    return pd.concat(frames, ignore_index=True)


def as_runs(frame, **roles):
    return Runs.from_frame(frame, **{"target": "y", "inputs": "u", "static": "s", "run": "run", "time": "t", **roles})


def linear(y, u, t, s):
    return 0.6 * y[t - 1] + u[t] - 0.5 * u[t - 2] + 0.3 * s


def bent(y, u, t, s):
    return 0.6 * y[t - 1] + np.tanh(1.5 * u[t]) + 0.3 * u[t - 1] + 0.3 * s


def system(rule=linear, **settings):
    return as_runs(system_frame(rule, **settings))


def points(function, n, bounds, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({name: rng.uniform(low, high, n) for name, (low, high) in bounds.items()})
    return Runs.from_points(frame.assign(y=function(**frame) + noise * rng.normal(size=n)), target="y", static=bounds)


def rmse(runs, predicted):
    return float(np.sqrt(np.nanmean((runs.y - predicted.to_numpy()) ** 2)))


def r2(runs, predicted):
    return 1 - rmse(runs, predicted) ** 2 / np.var(runs.y[predicted.notna()])
