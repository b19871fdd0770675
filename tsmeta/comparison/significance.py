"""Are the differences real? Tests of equal squared error, adjusted for their number."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from tsmeta.support.arrays import Array

ALPHA = 0.05
FEWEST_RUNS = 5
FEWEST_STRETCHES = 6  # independent ones in a single series
FEWEST_STUDIES = 3


@dataclass(frozen=True)
class Difference:
    """A negative statistic favours the first model. NaN means too little data to tell."""

    test: str
    statistic: float
    p_value: float
    units: int


def paired_t(differences: Array) -> Difference:
    """One difference in mean loss per run."""
    if len(differences) < FEWEST_RUNS:
        return Difference("too few runs", np.nan, np.nan, len(differences))
    return _student("paired t", differences.mean(), stats.sem(differences), len(differences), len(differences) - 1)


def diebold_mariano(differences: Array, horizon: int = 1) -> Difference:
    """With the small-sample correction of Harvey, Leybourne and Newbold (1997)."""
    n, centred = len(differences), differences - differences.mean()
    if n < max(FEWEST_STRETCHES * horizon, 10):
        return Difference("too short a series", np.nan, np.nan, n)
    covariances = np.array([centred[lag:] @ centred[: n - lag] for lag in range(horizon)]) / n
    variance = 2 * covariances.sum() - covariances[0]
    if variance < covariances[0]:  # the plain sum may even be negative; Bartlett's weights keep it positive
        variance = 2 * covariances @ (1 - np.arange(horizon) / horizon) - covariances[0]
    correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    # The variance rests on about n / (2 h - 1) independent stretches, not on n rows.
    df = n - 1 if horizon == 1 else max(2, round(n / (2 * horizon - 1)))
    return _student("Diebold-Mariano", differences.mean(), np.sqrt(variance / n / correction), n, df)


def memory(differences: Array, least: int) -> int:
    """A horizon for `diebold_mariano` that covers how long the differences stay correlated."""
    centred, n = differences - differences.mean(), len(differences)
    if not centred.any():
        return least
    rho = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * n)) ** 2)[: n // 2] / (centred @ centred)
    faded = np.flatnonzero(rho < 2 / np.sqrt(n))
    return max(least, 2 * int(faded[0]) - 1 if len(faded) else n)


def _student(test: str, mean: float, error: float, units: int, df: int) -> Difference:
    statistic = mean / error if error > 0 else np.sign(mean) * np.inf if mean else 0.0
    return Difference(test, float(statistic), float(2 * stats.t.sf(abs(statistic), df)), units)


def holm(p_values: Array) -> Array:
    """Holm's step-down adjustment. Tests that could not be made stay NaN, and still count."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(1, np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)))
    return adjusted


def pairwise(losses: Mapping[str, Array], unit: Array | None, horizon: int) -> pd.DataFrame:
    """Every pair of models, from their losses on the same rows. `unit` is each row's run, or None for one series.

    All pairs are adjusted for, because the best model is only known afterwards.
    """
    rows = []
    for first, second in combinations(losses, 2):
        gap = losses[first] - losses[second]
        if unit is None:
            found = diebold_mariano(gap, memory(gap, horizon))
        else:
            found = paired_t(pd.Series(gap).groupby(unit).mean().to_numpy())
        rows.append((first, second, found.test, found.units, float(gap.mean()), found.statistic, found.p_value))
    table = pd.DataFrame(rows, columns=["model", "against", "test", "units", "mse_difference", "statistic", "p_value"])
    return table.assign(p_holm=holm(table["p_value"].to_numpy(float)))


def friedman(errors: pd.DataFrame) -> pd.DataFrame:
    """Mean ranks over studies (rows) of models (columns). A model that failed or diverged ranks last."""
    ranks = errors.rank(axis=1, na_option="bottom")
    statistic = p_value = np.nan
    if len(ranks) >= FEWEST_STUDIES and ranks.shape[1] >= 3 and ranks.std(axis=1).any():
        statistic, p_value = stats.friedmanchisquare(*ranks.to_numpy().T)
    table = ranks.mean().rename("mean_rank").rename_axis("model").reset_index()
    return table.assign(studies=len(ranks), statistic=statistic, p_value=p_value)
