"""95% intervals of test scores: a bootstrap-t over the test units, on a scale that has no bounds."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy  # loads its parts on first use, and a report needs none

from tsmeta.support.arrays import Array

TAIL = 0.025
RESAMPLES = 500
FEWEST_UNITS, MOST_UNITS = 3, 50  # more are merged, since the work grows with their number
BLOCKS = 8  # the units of a single series
# Times Student's quantile. One outlier gives resamples without it a huge t, though the jackknife has seen it already.
MOST_STRETCH = 1.5
TINY = 1e-300


class Scale(NamedTuple):
    """A rising function of a score onto all numbers, and its inverse."""

    there: Callable[[Array], Array]
    back: Callable[[Array], Array]
    bounds: tuple[float, float] = (-np.inf, np.inf)


_LOG = Scale(lambda x: np.log(np.maximum(x, TINY)), np.exp, (0, np.inf))
_BELOW_ONE = Scale(lambda x: -np.log(np.maximum(1 - x, 1e-16)), lambda z: -np.expm1(-z), (-np.inf, 1))
_FISHER = Scale(lambda r: np.arctanh(np.clip(r, -1 + 1e-16, 1 - 1e-16)), np.tanh, (-1, 1))
SHARE = Scale(
    lambda share: scipy.special.logit(0.005 + 0.99 * share), lambda z: (scipy.special.expit(z) - 0.005) / 0.99, (0, 1)
)
PLAIN = Scale(np.asarray, np.asarray)
SCALES = {
    "r": _FISHER, "r2": _BELOW_ONE, "skill": _BELOW_ONE, "coverage": SHARE,
    "mse": _LOG, "rmse": _LOG, "mae": _LOG, "mape": _LOG,
}  # fmt: skip


def merge(units: Array, *, is_series: bool) -> Array:
    """The units that are resampled, numbered from 0. Those of a series are blocks of its rows."""
    place = np.unique(units, return_inverse=True)[1]
    return place * min(BLOCKS, place.max() + 1) // (place.max() + 1) if is_series else place % MOST_UNITS


def unit_sums(actual: Array, predicted: Array, naive: Array, bands: Array | None, units: Array, count: int) -> Array:
    """(terms, units): all that the scores of any set of units follow from."""
    errors = np.abs(actual - predicted)
    a = actual - actual.mean()
    p = predicted - actual.mean()
    lower, upper = np.full((2, len(a)), np.nan) if bands is None else bands.T
    with np.errstate(all="ignore"):
        terms = [np.ones(len(a)), a, p, a * a, p * p, a * p, errors**2, errors, errors / np.abs(actual)]
    terms += [(actual - naive) ** 2, np.isfinite(lower + upper), (actual >= lower) & (actual <= upper)]
    return np.array([np.bincount(units, term, count) for term in terms])


def _scores(sums: Array) -> dict[str, Array]:
    n, a, p, aa, pp, ap, squares, sizes, shares, naive, banded, inside = sums
    spread = aa - a * a / n
    return {
        "r": (ap - a * p / n) / np.sqrt(spread * (pp - p * p / n)),
        "r2": 1 - squares / spread,
        "skill": 1 - squares / naive,
        "coverage": inside / banded,
        "mse": squares / n,
        "rmse": np.sqrt(squares / n),
        "mae": sizes / n,
        "mape": 100 * shares / n,
    }


@cache
def _resamples(count: int) -> Array:
    """How often each unit is drawn, a row each. The first is the data as it stands."""
    return np.vstack([np.ones(count), np.random.default_rng(0).multinomial(count, [1 / count] * count, RESAMPLES)])


def of_mean(name: str, losses: Sequence[Array], units: Sequence[Array], count: int) -> dict[str, tuple[float, float]]:
    """For a score that is the mean of some losses. Each repeat has an array of them, and one of their units."""
    return of_ratio(name, [(values, np.ones(len(values))) for values in losses], units, count)


def of_ratio(
    name: str, pairs: Sequence[tuple[Array, Array]], units: Sequence[Array], count: int
) -> dict[str, tuple[float, float]]:
    """For the sum of some losses over the sum of others. Each repeat has a pair of arrays, and one of their units."""
    sums = np.array([[np.bincount(own, each, count) for each in pair] for own, pair in zip(units, pairs, strict=True)])
    scale = _LOG if min(above.min() for above, _ in pairs) >= 0 else PLAIN
    return intervals(sums, lambda terms: {name: terms[0] / terms[1]}, {name: scale})


def intervals(
    sums: Array, scores: Callable[[Array], dict[str, Array]] = _scores, scales: Mapping[str, Scale] = SCALES
) -> dict[str, tuple[float, float]]:
    """From the `unit_sums` of each repeat, for the mean score of the repeats. Their scatter widens it.

    The standard error is a jackknife. Each side reaches at least as far as Student's t would: squared errors are
    skewed, and a sample that happens to lack the large ones looks both too good and too certain.
    """
    repeats, _, count = sums.shape
    if count < FEWEST_UNITS:
        return {}
    weights = _resamples(count)
    student = scipy.special.stdtrit(count - 1, 1 - TAIL)
    found = {}
    with np.errstate(all="ignore"):
        totals = [each @ weights.T for each in sums]
        whole = [scores(total) for total in totals]
        short = [scores(total[..., None] - each[:, None]) for total, each in zip(totals, sums, strict=True)]
        for metric, scale in scales.items():
            values = np.array([each[metric] for each in whole])
            centre = scale.there(values.mean(axis=0))
            if not np.isfinite(centre[0]):
                continue
            left_out = np.where(weights > 0, scale.there(np.mean([each[metric] for each in short], axis=0)), 0)
            left_out -= np.sum(weights * left_out, axis=1, keepdims=True) / count
            error = np.sqrt((count - 1) / count * np.sum(weights * left_out**2, axis=1))
            t = ((centre[1:] - centre[0]) / error[1:])[error[1:] > 1e-9 * error[0]]
            if not (1e-12 < error[0] < np.inf and np.isfinite(t).any()):
                continue
            reach = np.clip(np.quantile(t[np.isfinite(t)], [1 - TAIL, TAIL]) * [1, -1], student, MOST_STRETCH * student)
            scatter = scale.there(values[:, 0]).var(ddof=1) / repeats if repeats > 1 else 0.0
            ends = scale.back(centre[0] + np.array([-1, 1]) * np.sqrt((reach * error[0]) ** 2 + student**2 * scatter))
            lower, upper = np.clip(ends, *scale.bounds)
            found[metric] = float(lower), float(upper)
    return found
