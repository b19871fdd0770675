"""Subspace identification (N4SID; Van Overschee and De Moor 1994): a linear state-space model by regressions alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tsmeta.dynamics.hidden import GAINS
from tsmeta.support.arrays import Array, span_rows

MOST_ROWS = 8_000  # of the regressions, spread over the record
RIDGE = 1e-10  # of a standardised column's sum of squares: noiseless runs make the columns collinear
LEAST_STATE = 1e-9  # of the largest singular value. Less is rounding, and that state is left idle.
LARGEST_POLE = 0.9999
LEAST_NOISE = (
    3e-3  # of an outcome's variance. Trusting it more takes gains that turn unstable once the model is nonlinear.
)
RICCATI_STEPS = 200


@dataclass(frozen=True, eq=False)
class LinearModel:
    """(next state, outcomes) = `matrix` (state, inputs), with errors of this `covariance`; all standardised."""

    matrix: Array
    covariance: Array
    paces: Array  # the RMS change of each state in a step

    def gains(self) -> Array:
        """Those of Kalman's filter: on the first rows, where the state is unknown, and once it has settled."""
        n = len(self.paces)
        unsure, gains, noise = np.eye(n), [], self.covariance + LEAST_NOISE * np.diag(np.arange(len(self.matrix)) >= n)
        for _ in range(RICCATI_STEPS):
            joint = self.matrix[:, :n] @ unsure @ self.matrix[:, :n].T + noise
            gains.append(np.linalg.solve(joint[n:, n:], joint[n:, :n]).T)
            unsure = joint[:n, :n] - gains[-1] @ joint[n:, :n]
            unsure = (unsure + unsure.T) / 2
        return np.array([*gains[: GAINS - 1], gains[-1]])


def regress(X: Array, Y: Array, ridge: float = RIDGE) -> Array:
    """(columns of Y, columns of X)."""
    return np.linalg.solve(X.T @ X + ridge * len(X) * np.eye(X.shape[1]), X.T @ Y).T


def subspace_model(inputs: Array, outcomes: Array, is_series: Array, spans: Array, n: int, depth: int) -> LinearModel:
    """The state is the part of the last `depth` rows that tells most of as many rows ahead.

    `inputs` ends with a constant. Some span must be longer than twice the depth.
    """
    usable = spans + [depth, -depth]
    rows = span_rows(usable[usable[:, 0] < usable[:, 1]])
    rows, series = rows[:: -(-len(rows) // MOST_ROWS)], inputs[:, is_series]

    def past(of: Array) -> Array:
        return np.hstack([each[of - lag] for lag in range(1, depth + 1) for each in (outcomes, series)])

    before, ahead = past(rows), np.hstack([outcomes[rows + lead] for lead in range(depth)])
    given = np.hstack([inputs[rows], *(series[rows + lead] for lead in range(1, depth))])
    unexplained = before - given @ regress(given, before).T
    projection = regress(unexplained, ahead - given @ regress(given, ahead).T)
    _, sizes, directions = np.linalg.svd(unexplained @ projection.T, full_matrices=False)
    found = min(n, int(np.sum(sizes > LEAST_STATE * sizes[0])))
    reading = np.zeros((n, before.shape[1]))
    reading[:found] = directions[:found] @ projection
    state, following = before @ reading.T, past(rows + 1) @ reading.T
    centre, spread = state.mean(axis=0), np.where(state.std(axis=0) > 0, state.std(axis=0), 1.0)
    state, following = (state - centre) / spread, (following - centre) / spread
    z, results = np.hstack([state, inputs[rows]]), np.hstack([following, outcomes[rows]])
    matrix = regress(z, results)
    errors = results - z @ matrix.T
    matrix[:n, :n] = _stable(matrix[:n, :n])
    paces = np.sqrt(np.mean((following - state) ** 2, axis=0))
    return LinearModel(matrix, errors.T @ errors / len(rows), np.where(paces > 0, paces, 1.0))


def _stable(transition: Array) -> Array:
    """With each pole outside the unit circle drawn onto it."""
    poles, modes = np.linalg.eig(transition)
    if np.abs(poles).max(initial=0) <= LARGEST_POLE:
        return transition
    poles = poles * LARGEST_POLE / np.maximum(np.abs(poles), LARGEST_POLE)
    return (modes * poles @ np.linalg.pinv(modes)).real
