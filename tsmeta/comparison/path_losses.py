"""Scoring a model's random paths against one run of the simulator: row by row, and as whole curves."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError
from tsmeta.support.identity.loading import find_code
from tsmeta.uncertainty.path_scores import STATISTICS, band_ends, fair_crps, fair_energy_score

Statistic = Callable[[Array], float]  # of one run of one target
ROW_CRPS, RANK = 2, 3  # columns of `row_scores`, after the two ends of the band
ENERGY = "energy_score"
BY_RUN = ("crps", "mean", "simulator")  # the metrics of a statistic that are means over the test runs
PATH_LOSSES = (ENERGY, *(f"{name}_crps" for name in STATISTICS))


def find_statistics(given: Mapping[str, Any], taken: Iterable[str], folder: Path | None) -> dict[str, Statistic]:
    """With a `folder`, a text may name a function in a file. `taken` are the names of the other metrics."""
    found = {}
    for name, statistic in given.items():
        if not isinstance(name, str) or not name.strip() or set(metrics_of([name])) & set(taken):
            raise TsmetaError(f"{name!r} cannot name a statistic, as it is empty or has a metric already. Rename it.")
        if isinstance(statistic, str) and folder is not None:
            statistic = find_code(statistic, folder, "statistic")
        if not callable(statistic):
            raise TsmetaError(f"the statistic {name!r} must be a function of one curve, not {statistic!r}.")
        found[name] = statistic
    return found


def metrics_of(statistics: Iterable[str]) -> list[str]:
    """For each: its CRPS, that over the simulator's own, and its mean on the paths and on the simulator's runs."""
    return [f"{name}_{end}" for name in statistics for end in ("crps", "ratio", "mean", "simulator")]


def number_of(statistic: Statistic, curve: Array) -> float:
    value = np.asarray(statistic(curve.copy()), dtype=float)
    if value.size != 1:
        raise TsmetaError("it must return one number for a run, such as a sum over its rows")
    return value.item()


def statistics_of(curves: Array, own: Mapping[str, Statistic]) -> Array:
    """(statistics, curves): the built-in ones, and then the user's. Those of a curve that diverged are NaN."""
    values = np.full((len(own), len(curves)), np.nan)
    for place in np.flatnonzero(np.isfinite(curves).all(axis=1)):
        values[:, place] = [number_of(statistic, curves[place]) for statistic in own.values()]
    return np.vstack([*(statistic(curves) for statistic in STATISTICS.values()), values])


def row_scores(actual: Array, paths: Array, rng: np.random.Generator) -> Array:
    """(rows, targets, 4), from paths of (rows, targets, n).

    The rank is the share of the draws below the value. Ties are broken at random, so that it is uniform for counts too.
    """
    ordered = np.sort(paths, axis=2)
    lower, upper = band_ends(ordered, axis=2)
    below = np.sum(ordered < actual[..., None], axis=2)
    ties = np.sum(ordered == actual[..., None], axis=2)
    rank = (below + rng.random(actual.shape) * (ties + 1)) / (paths.shape[2] + 1)
    return np.dstack([lower, upper, fair_crps(actual, ordered), rank])


def run_scores(actual: Array, paths: Array, own: Mapping[str, Statistic]) -> Array:
    """Of one run of one target, from (n, rows) paths, in the order of `run_score_names`."""
    values = statistics_of(np.vstack([actual, paths]), own)
    crps = fair_crps(values[:, 0], np.sort(values[:, 1:]))
    return np.concatenate([[fair_energy_score(actual, paths)], crps, values[:, 1:].mean(axis=1), values[:, 0]])


def run_score_names(own: Iterable[str]) -> list[str]:
    names = [*STATISTICS, *own]
    return [ENERGY, *(f"{name}_{end}" for end in BY_RUN for name in names)]
