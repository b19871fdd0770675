import numpy as np
import pandas as pd
import pytest
from planted import as_runs, points, system, system_frame
from scipy.signal import lfilter

import tsmeta
from tsmeta import Runs, Structure, TsmetaError


def planted_linear(seed):
    """Up to three inputs with delays up to 6, an irrelevant one, and five runs."""
    rng = np.random.default_rng(seed)
    own = [[0.6], [1.1, -0.4], [0.4, 0.3], []][rng.integers(4)]
    delays = {f"u{i}": int(rng.integers(7)) for i in range(rng.integers(1, 4))}
    colour, frames = rng.choice([0, 0.7]), []
    for run in range(5):
        series = {name: lfilter([1], [1, -colour], rng.normal(size=450)) for name in [*delays, "idle"]}
        drive = sum(0.7 * np.roll(series[name], delay) for name, delay in delays.items()) + 0.5 * rng.normal(size=450)
        frames.append(pd.DataFrame({**series, "run": run, "y": lfilter([1], [1, *(-a for a in own)], drive)})[50:])
    true = {f"y[t-{lag + 1}]" for lag in range(len(own))} | {
        f"{n}[t-{d}]" if d else f"{n}[t]" for n, d in delays.items()
    }
    return Runs.from_frame(pd.concat(frames), target="y", inputs=[*delays, "idle"], run="run"), true


def test_planted_systems_keep_their_terms_and_gain_few_false_ones():
    found = [(set(tsmeta.identify(runs).structure.labels), true) for runs, true in map(planted_linear, range(40))]
    assert np.mean([true <= kept for kept, true in found]) >= 0.9
    assert np.mean([len(kept - true) for kept, true in found]) <= 1


def test_white_noise_ends_normally_with_no_lags():
    found = [
        tsmeta.identify(as_runs(system_frame(lambda *_: 0, noise=1, seed=seed), static=None)) for seed in range(20)
    ]
    assert sum(not each.structure.terms for each in found) >= 18
    runs = as_runs(system_frame(lambda *_: 0, noise=1), static=None)
    assert tsmeta.ADL().fit(runs).simulate(runs).nunique() == 1


def test_the_trace_gives_each_test_change_and_reason():
    trace = str(tsmeta.identify(system()))
    for part in (
        "Static regression",
        "Durbin-Watson",
        "Durbin's h",
        "Ljung-Box",
        "Breusch-Godfrey",
        "PACF",
        "add y[t-1]",
        "drop",
        "Stopped",
    ):
        assert part in trace


def test_clustered_volatility_stops_for_a_stated_reason():
    found = tsmeta.identify(tsmeta.simulate_trading(20))
    assert found.structure.transform == "log_difference" and "news[t]" in found.structure.labels
    assert len(found.structure.terms) <= 4 and found.stop_reason


def test_a_walk_is_differenced_and_a_slow_system_is_not():
    for memory, transform in ((1.0, "difference"), (0.9, "level")):
        runs = system(lambda y, u, t, s, memory=memory: memory * y[t - 1] + u[t], noise=0.5)
        assert tsmeta.identify(runs).structure.transform == transform


def test_points_get_their_squares_and_products():
    box = {"s": (0, 4), "z": (0, 4), "idle": (0, 1)}
    runs = points(lambda s, z, idle: 1 + s + z + 2 * s * s + 3 * s * z, 60, box, noise=0.1)
    assert tsmeta.identify(runs).structure.labels == ["s", "z", "s^2", "s*z"]


def test_labels_round_trip_and_a_wrong_one_gets_a_suggestion():
    runs = system()
    labels = ["d(y)[t-2]", "u[t]", "s", "s^2", "u[t-1]*s"]
    assert set(Structure.from_labels(runs, labels, transform="difference").labels) - set(labels) <= {"s*u[t-1]"}
    with pytest.raises(TsmetaError, match=r"Did you mean 'u\[t-1\]'"):
        Structure.from_labels(runs, ["uu[t-1]"])
    with pytest.raises(TsmetaError, match="no term"):
        Structure.from_labels(runs, ["y[t]"])
