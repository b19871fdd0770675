"""Sizing the residuals of an ensemble, so that its bands hold what they claim.

Its held-out curves are those of single members, fitted to a part of the runs. On a deterministic simulator the whole
ensemble does clearly better than that, and a few runs hold most of the error.
"""

from dataclasses import replace

import numpy as np

from tsmeta.data.spans import thin
from tsmeta.support.arrays import Array, span_rows
from tsmeta.uncertainty.noise import Noise
from tsmeta.uncertainty.path_scores import LEVEL, band_ends
from tsmeta.uncertainty.residuals import ErrorRecord
from tsmeta.uncertainty.sampling import random_paths

PATHS, MOST_ROWS = 100, 20_000
HELD_OUT_WEIGHT = 0.75  # beside the training error. Efron's (1983) 0.632 makes the bands of few runs too narrow.
FACTORS = 0.5, 2.0  # the least and the greatest that a few held-out runs can call for


def sized(noise: Noise, record: ErrorRecord) -> Noise:
    """Scaled so that its band holds 90% of the held-out errors, and then toward the size of the training errors."""
    runs = record.runs
    whole = record.held_out.spans
    spans = np.minimum(whole, whole[:, :1] + MOST_ROWS)
    spans = thin(spans, MOST_ROWS, MOST_ROWS)
    if not (noise.lengths and len(spans)):
        return noise
    rows = span_rows(spans)
    centre = np.empty((len(runs.frame), len(runs.targets)))
    centre[span_rows(whole)] = record.held_out.path
    centre = centre[rows]
    measured = runs.outputs()[rows]
    paths = random_paths(record.ensemble, noise, runs, spans, None, runs.targets, PATHS, 0, centre)
    with np.errstate(all="ignore"):
        errors = measured - centre
        share = _mean_size(measured - record.ensemble.path(*runs.only(spans), None)) / _mean_size(errors)
        shrinkage = HELD_OUT_WEIGHT + (1 - HELD_OUT_WEIGHT) * np.fmin(share, 1)
        factors = _conformal_factors(errors, paths - centre) * shrinkage
    return replace(noise, profile=tuple((np.reshape(noise.profile, (-1, len(factors))) * factors).ravel().tolist()))


def _mean_size(errors: Array) -> Array:
    return np.abs(errors).mean(axis=0)


def _conformal_factors(errors: Array, drawn: Array) -> Array:
    """For each output, that by which the band of the `drawn` errors must widen to hold its share of the true ones."""
    lower, upper = band_ends(drawn, axis=0)
    needed = np.where(errors == 0, 0.0, errors / np.where(errors < 0, lower, upper))
    return np.quantile(np.clip(np.where(needed >= 0, needed, np.inf), *FACTORS), LEVEL, axis=0)
