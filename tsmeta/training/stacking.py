"""Weights for an ensemble of models, from their errors on held-out rows (stacking; Breiman 1996)."""

import numpy as np
from scipy.optimize import nnls

from tsmeta.support.arrays import Array

RESAMPLES = 200
LEAST_WEIGHT = 0.08  # a smaller one gains under a percent, and costs a whole model
WILD = 1e6  # times the best model's RMSE. A model that is this far off would only spoil the arithmetic.


def blend_weights(errors: Array, units: Array, rng: np.random.Generator) -> Array:
    """For errors of shape (rows, models): non-negative, and summing to 1.

    `units` numbers each row's scenario or block of time. The best weights for a few units would follow their luck, so
    these are the mean over resamples of them.
    """
    with np.errstate(all="ignore"):
        sizes = np.nan_to_num(np.sqrt(np.mean(errors**2, axis=0)), nan=np.inf, posinf=np.inf)
    weights, sound = np.zeros(len(sizes)), np.flatnonzero(sizes < WILD * sizes.min())
    if len(sound) < 2:
        return np.eye(len(sizes))[np.argmin(sizes)]
    errors, codes = errors[:, sound] / sizes.min(), np.unique(units, return_inverse=True)[1]
    products = np.zeros((codes.max() + 1, len(sound), len(sound)))
    np.add.at(products, codes, errors[:, :, None] * errors[:, None] / len(errors))
    for shares in rng.dirichlet(np.ones(len(products)), RESAMPLES):
        weights[sound] += _least_squares(np.tensordot(shares * len(products), products, 1))
    weights[weights < min(LEAST_WEIGHT * RESAMPLES, weights.max())] = 0.0
    return weights / weights.sum()


def _least_squares(products: Array) -> Array:
    """The w of the simplex with the least w' products w. Adding (sum of w - 1)^2 changes only its length."""
    sizes, directions = np.linalg.eigh(products)
    root = (directions * np.sqrt(sizes.clip(1e-9))).T
    weights = nnls(np.vstack([root, np.ones(len(root))]), np.eye(len(root) + 1)[-1])[0]
    return weights / weights.sum()
