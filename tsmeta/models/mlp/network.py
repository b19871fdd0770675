"""One hidden layer of tanh units, a linear output, and optionally a linear bypass."""

from __future__ import annotations

import numpy as np

from tsmeta.models.kernel import Kernel, with_ones
from tsmeta.support.arrays import Array


def _network_row(theta: Array, meta: Array, x: Array, work: Array, differentiate: bool) -> float:
    k, hidden, direct = meta[0], meta[1], meta[0] * meta[2]
    # Weights are stored column by column, so the inner loops run over all units at once.
    biases = k * hidden
    outputs = biases + hidden
    bypass = outputs + hidden
    size = bypass + direct + 1
    level = work[outputs:bypass]
    for j in range(hidden):
        level[j] = theta[biases + j]
    for i in range(k):
        weights, column = theta[i * hidden :], x[i]
        for j in range(hidden):
            level[j] += weights[j] * column
    value = theta[size - 1]
    for j in range(hidden):
        level[j] = 1.0 - 2.0 / (np.exp(2.0 * level[j]) + 1.0)
        value += theta[outputs + j] * level[j]
    for i in range(direct):
        value += theta[bypass + i] * x[i]
    if differentiate:
        slope = work[biases:outputs]
        for j in range(hidden):
            slope[j] = theta[outputs + j] * (1.0 - level[j] * level[j])
        for i in range(k):
            weights, by_weight, column = theta[i * hidden :], work[i * hidden :], x[i]
            total = theta[bypass + i] if direct else 0.0
            for j in range(hidden):
                by_weight[j] = slope[j] * column
                total += slope[j] * weights[j]
            work[size + i] = total
        for i in range(direct):
            work[bypass + i] = x[i]
        work[size - 1] = 1.0
    return value


class Network(Kernel):
    """meta: columns, hidden units, bypass. theta: hidden weights, biases, output weights, bypass, constant."""

    kind = "network"
    row = _network_row

    @classmethod
    def start(
        cls, X: Array, y: Array, hidden: int, rng: np.random.Generator, *, bypass: bool = True, spread: float = 0.5
    ) -> Network:
        """Random hidden weights, and output weights by linear regression (Man-Chung et al. 2000)."""
        weights = rng.normal(size=(X.shape[1], hidden))
        weights *= spread / np.maximum((X @ weights).std(axis=0), 0.3)
        biases = spread * rng.normal(size=hidden)
        features = with_ones(np.column_stack([np.tanh(X @ weights + biases), X[:, : X.shape[1] * bypass]]))
        # A little ridge, in step with what a plane leaves unexplained, keeps twin units from cancelling.
        left = y - with_ones(X) @ np.linalg.lstsq(with_ones(X), y, rcond=1e-11)[0]
        ridge = np.zeros(features.shape[1])
        ridge[:hidden] = np.sqrt(left @ left * (0.1 if bypass else 1e-4) + 1e-12)
        stacked = np.vstack([features, np.diag(ridge)]), np.append(y, np.zeros(len(ridge)))
        theta = np.concatenate([weights.ravel(), biases, np.linalg.lstsq(*stacked, rcond=1e-11)[0]])
        return cls(theta, np.array([X.shape[1], hidden, bypass], dtype=np.int64))

    @property
    def hidden(self) -> int:
        return int(self.meta[1])

    @property
    def nonlinear(self) -> Array:
        """Which parameters belong to the hidden units."""
        return np.arange(len(self.theta)) < (self.meta[0] + 2) * self.hidden

    def is_consistent(self) -> bool:
        if len(self.meta) != 3 or self.meta.min() < 0 or self.meta[2] > 1:
            return False
        k, hidden, bypass = map(int, self.meta)
        return len(self.theta) == (k + 2) * hidden + k * bypass + 1
