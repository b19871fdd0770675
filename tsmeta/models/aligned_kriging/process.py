"""One Gaussian process for several responses, with priors on its covariance parameters.

The covariance of two points is a Matern 5/2 term, a constant, a linear trend and a nugget. The responses share it, and
each has a variance of its own.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from tsmeta.dynamics.emulator import matern
from tsmeta.support.arrays import Array

# Of the logarithm of each parameter: the mean and deviation of its normal prior, and its bounds. A length scale counts
# in units of the usual distance between points; the trend and the nugget are variances, over that of the Matern term.
LENGTH_SCALE = 0.7, 2.0, -4.0, 8.0
TREND = 0.0, 2.0, -20.0, 8.0
NUGGET = -7.0, 4.0, -18.0, 3.0
MOST_POINTS = 120  # on which the parameters are estimated, as the time grows with their cube


@dataclass(frozen=True, eq=False)
class Process:
    """`design` is (points, width), standardised."""

    design: Array
    length_scales: Array
    trend: float
    nugget: float

    @classmethod
    def of(cls, design: Array, parameters: Array) -> Process:
        """From the logarithms of the length scales, the trend and the nugget."""
        width = design.shape[1]
        values = np.exp(parameters)
        return cls(design, values[:-2] * np.sqrt(width), values[-2] / width, values[-1])

    @classmethod
    def fit(cls, design: Array, responses: Array, importance: Array) -> Process:
        """The mode of the posterior. The log likelihood of each column of `responses` counts by its `importance`."""
        some = np.linspace(0, len(design) - 1, min(len(design), MOST_POINTS)).astype(int)
        means, deviations, *bounds = np.transpose([*[LENGTH_SCALE] * design.shape[1], TREND, NUGGET])
        squares = (design[some, None] - design[some]) ** 2

        def objective(parameters: Array) -> tuple[float, Array]:
            value, gradient = cls.of(design[some], parameters).deviance(responses[some], importance, squares)
            offsets = (parameters - means) / deviations
            return value + offsets @ offsets, gradient + 2 * offsets / deviations

        found = minimize(objective, means, jac=True, bounds=np.transpose(bounds), options={"ftol": 1e-5, "maxiter": 60})
        return cls.of(design, found.x)

    @cached_property
    def _whitening(self) -> Array:
        """The inverse of the covariance's Cholesky factor."""
        covariance = matern(self.design, self.design, self.length_scales) + 1 + self.trend * self.design @ self.design.T
        factor = np.linalg.cholesky(covariance + self.nugget * np.eye(len(covariance)))
        return lapack.dtrtri(factor, lower=True)[0]

    @cached_property
    def precision(self) -> Array:
        return self._whitening.T @ self._whitening

    def deviance(self, responses: Array, importance: Array, squares: Array) -> tuple[float, Array]:
        """Minus twice the log likelihood, up to a constant; and its gradient by the logarithms of the parameters.

        `squares` has the squared differences of the points, as (points, points, width).
        """
        count = len(self.design)
        weights = self.precision @ responses
        variances = np.sum(weights * responses, axis=0) / count + 1e-300
        log_determinant = -2 * np.log(self._whitening.diagonal()).sum()
        value = count * importance @ np.log(variances) + importance.sum() * log_determinant

        by_covariance = importance.sum() * self.precision - (weights * importance / variances) @ weights.T
        r = np.sqrt(5 * squares @ self.length_scales**-2.0)
        by_scales = np.tensordot(by_covariance * 5 / 3 * (1 + r) * np.exp(-r), squares, 2) / self.length_scales**2
        by_trend = self.trend * np.sum(self.design * (by_covariance @ self.design))
        return float(value), np.append(by_scales, [by_trend, self.nugget * by_covariance.trace()])

    def coefficients(self, responses: Array) -> tuple[Array, Array]:
        """For each response, the weight of each point's Matern term; and the slopes of the trend, then its constant."""
        weights = responses.T @ self.precision
        return weights, np.column_stack([self.trend * weights @ self.design, weights.sum(axis=1)])

    def left_out(self, responses: Array, groups: Array) -> Array:
        """The responses of each group of points, as they are predicted from those of the other groups."""
        weights = self.precision @ responses
        predicted = responses.copy()
        for group in np.unique(groups):
            own = np.flatnonzero(groups == group)
            predicted[own] -= np.linalg.solve(self.precision[np.ix_(own, own)], weights[own])
        return predicted
