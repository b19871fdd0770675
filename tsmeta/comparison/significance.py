"""Are the differences real? Tests of equal mean loss, adjusted for the number of pairs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import scipy  # loads its parts on first use, and a report needs none

from tsmeta.support.arrays import Array

ALPHA = 0.05
FEWEST_UNITS = 6  # five that all favour one model do so by chance once in 16
FEWEST_STRETCHES = 6  # independent ones in a single series
FLIPS = 2**13  # up to 14 units these are all that there are
MOST_UNITS = 250  # more are merged, which loses no power worth having
NO_GAP = 1e-5  # of the MSE: two fits that end at one model differ by less, and often in one direction
SIGN_FLIP = "sign flip"
COLUMNS = ["model", "against", "test", "units", "mse_difference", "statistic", "p_value", "p_holm", "p_adjusted"]


@dataclass(frozen=True)
class Difference:
    """A negative statistic favours the first model. NaN means too little data to tell."""

    test: str
    statistic: float
    p_value: float
    units: int


def sign_flip(gaps: Array) -> tuple[Array, Array]:
    """For `gaps` (units, pairs): each pair's p-value, alone and adjusted for all pairs.

    If two models are equal, a unit might as well have favoured the other. The adjustment is Westfall and Young's
    step-down on the least p-value. On the largest t instead, a pair whose gaps are all of one sign but heavy-tailed
    would drown among the others. Equal p-values, which few units make common, are ordered by t.
    """
    gaps = np.array([gaps[first::MOST_UNITS].sum(axis=0) for first in range(min(len(gaps), MOST_UNITS))])
    sizes = np.abs(gaps).max(axis=0)
    gaps = gaps / np.where(sizes > 0, sizes, 1)
    # Below 1, and in the order of the paired t, whose sum of squares no flip changes.
    strength = np.abs(gaps.T @ _flips(len(gaps)).T)
    strength = np.round(strength / np.sqrt((len(gaps) + 1) * np.maximum(np.sum(gaps**2, axis=0), 1))[:, None], 9)
    extreme = strength + [_weaker(flips) for flips in strength]
    most_extreme_left, order, shares = np.zeros(extreme.shape[1]), np.argsort(extreme[:, 0]), []
    for pair in order:
        np.maximum(most_extreme_left, extreme[pair], out=most_extreme_left)
        shares.append(np.mean(most_extreme_left >= extreme[pair, 0]))
    adjusted = np.maximum.accumulate(shares[::-1])[::-1]
    return np.mean(strength >= strength[:, :1], axis=1), adjusted[np.argsort(order)]


def _weaker(values: Array) -> Array:
    """For each value, how many are below it."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts)[place]


def _flips(units: int) -> Array:
    """Rows of signs. The first is the data as it stands."""
    if 2 ** (units - 1) <= FLIPS:
        return 1.0 - 2 * (np.arange(2 ** (units - 1))[:, None] >> np.arange(units) & 1)
    return np.vstack([np.ones(units), np.random.default_rng(0).choice([-1.0, 1.0], (FLIPS - 1, units))])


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
    statistic = _ratio(differences.mean(), np.sqrt(variance / n / correction))
    return Difference("Diebold-Mariano", statistic, float(2 * scipy.stats.t.sf(abs(statistic), df)), n)


def memory(differences: Array, least: int) -> int:
    """A horizon for `diebold_mariano` that covers how long the differences stay correlated."""
    centred, n = differences - differences.mean(), len(differences)
    if not centred.any():
        return least
    rho = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * n)) ** 2)[: n // 2] / (centred @ centred)
    faded = np.flatnonzero(rho < 2 / np.sqrt(n))
    return max(least, 2 * int(faded[0]) - 1 if len(faded) else n)


def _ratio(mean: float, error: float) -> float:
    return float(mean / error if error > 0 else np.sign(mean) * np.inf if mean else 0.0)


def holm(p_values: Array) -> Array:
    """Holm's step-down adjustment. Tests that could not be made stay NaN, and still count."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(1, np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)))
    return adjusted


def pairwise(shares: Mapping[str, Array], horizon: int | None = None, negligible: float = 0.0) -> pd.DataFrame:
    """Every pair of models, since the best is only known afterwards.

    A model's `shares` add up to its score, so the test weighs the data as the score does. There is one per independent
    unit or, with a `horizon`, one per row of a single series.
    """
    pairs, gaps = list(combinations(shares, 2)), []
    if not pairs:
        return pd.DataFrame(columns=COLUMNS)
    for first, second in pairs:
        gap = shares[first] - shares[second]
        gaps.append(gap * (np.abs(gap).sum() > NO_GAP * np.abs(shares[first]).sum() + negligible))
    count, adjusted = len(gaps[0]), None
    if horizon is not None:
        found = [diebold_mariano(gap, memory(gap, horizon)) for gap in gaps]
    elif count < FEWEST_UNITS:
        found = [Difference("too few runs", np.nan, np.nan, count)] * len(pairs)
    else:
        alone, adjusted = sign_flip(np.column_stack(gaps))
        t = [_ratio(gap.mean(), gap.std(ddof=1) / np.sqrt(count)) for gap in gaps]
        found = [Difference(SIGN_FLIP, *each, count) for each in zip(t, alone, strict=True)]
    rows = [
        (*pair, each.test, each.units, float(gap.sum()), each.statistic, each.p_value)
        for pair, each, gap in zip(pairs, found, gaps, strict=True)
    ]
    table = pd.DataFrame(rows, columns=COLUMNS[:-2])
    table["p_holm"] = holm(table["p_value"].to_numpy(float))
    return table.assign(p_adjusted=table["p_holm"] if adjusted is None else adjusted)


def _columns(tests: pd.DataFrame, *further: str) -> list[list[Any]]:
    """The two models of each pair, and these."""
    return [tests[name].tolist() for name in ("model", "against", *further)]


def standings(tests: pd.DataFrame) -> dict[tuple[str, str], str]:
    """Of each model against each other: better, worse, tied or unknown. `tests` are those of one study and mode."""
    found = {}
    for first, second, difference, p in zip(*_columns(tests, "mse_difference", "p_adjusted"), strict=True):
        for models, gap in (((first, second), difference), ((second, first), -difference)):
            real = "worse" if gap > 0 else "better"
            found[models] = "unknown" if pd.isna(p) else "tied" if p > ALPHA else real
    return found


def verdicts(tests: pd.DataFrame, errors: pd.Series) -> dict[str, str]:
    """A model that any other beats cannot be the best. `errors` has each model's score."""
    if errors.empty:
        return {}
    best, found = str(errors.idxmin()), standings(tests)
    beaten = {model: "worse" for (model, _), standing in found.items() if standing == "worse"}
    return {model: found.get((model, best), "") for model in errors.index} | beaten | {best: "best"}


def lead(tests: pd.DataFrame, best: str, rivals: Iterable[str]) -> str:
    """Of the best model against all its rivals together: better, tied or unknown."""
    found = standings(tests)
    outcomes = {found.get((best, rival), "unknown") for rival in rivals}
    if outcomes == {"better"}:
        return "better"
    return "tied" if "tied" in outcomes else "unknown"


def p_values(tests: pd.DataFrame) -> dict[frozenset[str], float]:
    """The adjusted p-value of each pair."""
    return {frozenset(pair): p for *pair, p in zip(*_columns(tests, "p_adjusted"), strict=True)}
