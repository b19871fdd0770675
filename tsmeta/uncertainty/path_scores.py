"""Proper scores of random paths. The estimators are fair (Ferro 2014): the number of paths does not bias them."""

from collections.abc import Callable

import numpy as np
import scipy  # loads its parts on first use, and a report needs none

from tsmeta.support.arrays import Array

LEVEL = 0.9  # of the bands that are sized and scored


def band_ends(paths: Array, axis: int) -> Array:
    """The lower and the upper end of the band, from the draws along this axis."""
    return np.quantile(paths, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=axis, method="weibull")


def fair_crps(actual: Array, ordered: Array) -> Array:
    """The continuous ranked probability score of each value, from its draws in rising order along the last axis."""
    n = ordered.shape[-1]
    errors = ordered - actual[..., None]
    half_mean_gap = errors @ (2 * np.arange(n) - n + 1) / (n * (n - 1))
    return np.abs(errors).mean(axis=-1) - half_mean_gap


def fair_energy_score(actual: Array, paths: Array) -> float:
    """Of a whole curve, from (n, rows) paths (Gneiting and Raftery 2007). A distance is the RMS over the rows."""
    errors = paths - actual
    between_paths = scipy.spatial.distance.pdist(errors).mean()
    return float((np.linalg.norm(errors, axis=1).mean() - between_paths / 2) / np.sqrt(len(actual)))


def peak(curves: Array) -> Array:
    """The maximum of each curve, which lies along the last axis."""
    return curves.max(axis=-1)


def roughness(curves: Array) -> Array:
    """The mean absolute change of each curve, which lies along the last axis."""
    return np.abs(np.diff(curves, axis=-1)).sum(axis=-1) / max(1, curves.shape[-1] - 1)


STATISTICS: dict[str, Callable[[Array], Array]] = {"peak": peak, "roughness": roughness}
