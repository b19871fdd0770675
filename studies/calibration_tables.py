"""Planted losses and noise: do a comparison's tests, intervals and bands hold the rates that they claim?"""

import numpy as np
import pandas as pd
from common import table
from joblib import Parallel, delayed
from scipy.signal import lfilter
from scipy.stats import rankdata
from sklearn.base import clone

import tsmeta

MILD, HEAVY = 0.5, 1.0  # the deviation of the logarithm of a scenario's loss
SCENARIOS = (8, 20, 50)
DRAWS, POWER_DRAWS, MILD_DRAWS, BATCH = 800, 100, 100, 50
NOISE_FOLLOWS = {
    "s": "a static input",
    "idle": "an input with no other effect",
    "u": "an input series",
    "y": "the level",
}
NOISE_FOLLOWS["t"] = "the time"


class Planted(tsmeta.Metamodel):
    """Its predictions are a column of the table."""

    def __init__(self, column):
        self.column = column

    def fit(self, runs, validation=None):
        return self

    def predict(self, runs):
        return runs.frame[self.column]


def planted(sizes, scenarios, tail, rng):
    """Points at which each model's squared error is lognormal, with its size as the mean."""
    y = rng.normal(0, 30, scenarios)
    losses = np.c_[sizes] * rng.lognormal(-(tail**2) / 2, tail, (len(sizes), scenarios))
    guesses = {f"m{model}": y + np.sqrt(loss) * rng.choice([-1, 1], scenarios) for model, loss in enumerate(losses)}
    return tsmeta.Runs.from_points(
        pd.DataFrame({"x": rng.random(scenarios), "y": y, **guesses}), target="y", static="x"
    )


def batch(sizes, scenarios, tail, seed):
    """Per draw: whether any model is marked worse, whether the first is, and the share of intervals that hold."""
    rng = np.random.default_rng([seed, len(sizes), scenarios])
    train, models = planted(sizes, 3, tail, rng), {f"m{model}": Planted(f"m{model}") for model in range(len(sizes))}
    tests = [planted(sizes, scenarios, tail, rng) for _ in range(BATCH)]
    found = tsmeta.compare(dict.fromkeys(range(BATCH), train), models, test=tests).summary
    found = found.query("split == 'test' and metric == 'mse' and model != 'naive'")
    worse, lower, upper = (
        each.to_numpy().reshape(BATCH, -1) for each in (found["verdict"] == "worse", found["lower"], found["upper"])
    )
    return np.column_stack([worse.any(axis=1), worse[:, 0], ((lower <= sizes) & (upper >= sizes)).mean(axis=1)])


def rates(sizes, scenarios, tail, draws):
    found = Parallel(-1)(delayed(batch)(np.array(sizes), scenarios, tail, seed) for seed in range(draws // BATCH))
    return np.vstack(found).mean(axis=0)


def tests_and_intervals():
    equal = {count: [rates([1] * count, n, HEAVY, DRAWS) for n in SCENARIOS] for count in (5, 9)}
    rows = {f"False alarms among {count} equal models": [each[0] for each in equal[count]] for count in equal}
    for count in equal:
        found = [rates([10, *[1] * (count - 1)], n, HEAVY, POWER_DRAWS)[1] for n in SCENARIOS]
        rows[f"Ten times the MSE is found among {count} models"] = found
    rows["95% intervals that hold the MSE, mild tails"] = [rates([1] * 9, n, MILD, MILD_DRAWS)[2] for n in SCENARIOS]
    rows["The same, heavy tails"] = [each[2] for each in equal[9]]
    return [
        table(
            [[name, *(f"{share:.1%}" for share in row)] for name, row in rows.items()], ["Test scenarios", *SCENARIOS]
        ),
        f"Each scenario's squared error is lognormal, with a standard deviation of {HEAVY:g} in its logarithm "
        f"({MILD:g} for mild tails). The draws go through `compare`, so `naive` is one more model. A false alarm is a "
        f"draw in which any of the equal models is marked worse. There are {DRAWS:,} draws of equal models (a standard "
        f"error of 0.8 points), {POWER_DRAWS} with a worse one, and {MILD_DRAWS} of nine models with mild tails.",
    ]


def unevenly_noisy(column, runs, seed):
    """y[t] = 0.6 y[t-1] + u[t] + s + noise, whose deviation rises from 0.1 to 0.5 with the rank of a column."""
    rng, shape = np.random.default_rng(seed), (runs, 80)
    run, t = np.indices(shape)
    values = {"run": run, "t": t, "u": lfilter([0.6], [1, -0.8], rng.normal(size=shape))}
    values |= {name: rng.random(runs)[run] for name in ("s", "idle")}
    values["y"] = lfilter([1], [1, -0.6], values["u"] + values["s"])
    values["size"] = rankdata(values[column], "ordinal").reshape(shape) / run.size
    values["y"] += lfilter([1], [1, -0.6], 0.1 * (1 + 4 * values["size"]) * rng.normal(size=shape))
    frame = pd.DataFrame({name: each.ravel() for name, each in values.items()})
    return tsmeta.Runs.from_frame(frame, target="y", inputs="u", static=["s", "idle"], run="run", time="t")


def thirds(model, column, seed):
    """The share inside the band in each third of the noise; after a warm-up, and from the scenario."""
    model, fresh = clone(model).fit(unevenly_noisy(column, 30, seed)), unevenly_noisy(column, 150, 100 + seed)
    shares = []
    for given in (fresh, fresh.frame.drop(columns="y")):
        band = model.bands(given, n=100).dropna()
        rows = fresh.frame.loc[band.index]
        shares += rows["y"].between(band["lower"], band["upper"]).groupby(pd.qcut(rows["size"], 3)).mean().tolist()
    return shares


def bands(models, over_seeds):
    rows, least, most = [], 1, 0
    for column, words in NOISE_FOLLOWS.items():
        found = np.array([over_seeds(thirds, 2, clone(m).set_params(max_lag=2), column) for m in models.values()])
        means = found.mean(axis=(0, 1))
        rows.append([words, *(" / ".join(f"{share:.0%}" for share in part) for part in (means[:3], means[3:]))])
        least, most = min(least, found.min()), max(most, found.max())
    return [
        table(rows, ["The noise varies fivefold with", "After a warm-up", "From the scenario"]),
        "The share of fresh values inside the 90% prediction interval, in the quiet / middle / noisy third. It is the "
        f"mean of {', '.join(models)}, over two seeds, each fitted on 30 runs of 80 steps. Single fits range from "
        f"{least:.0%} to {most:.0%}.",
    ]
