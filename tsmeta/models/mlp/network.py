"""One hidden layer of tanh units, a linear output, and optionally a linear bypass."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsmeta.dynamics.kernel import Kernel, with_ones
from tsmeta.support import expressions as ex
from tsmeta.support.arithmetic import multiply_add, tanh
from tsmeta.support.arrays import Array

SPREAD = 0.5  # the first deviation of a unit's input: bent, and far from saturated
LEAST_DEVIATION = 0.3  # so that weights which cancel on collinear columns are not blown up
RIDGE, RIDGE_WITHOUT_BYPASS = 0.1, 1e-4  # without a bypass, the units must carry the plane too


def _network_row(theta: Array, meta: Array, x: Array, work: Array, differentiate: bool) -> float:
    k, hidden, direct = meta[3], meta[1], meta[0] * meta[2]
    # Weights are stored column by column, so the inner loops run over all units at once.
    biases = k * hidden
    outputs = biases + hidden
    bypass = outputs + hidden
    size = bypass + direct + 1
    level = work[outputs:bypass]
    first, onward, plane = theta[biases:], theta[outputs:], theta[bypass:]
    for j in range(hidden):
        level[j] = first[j]
    for i in range(0, k - 1, 2):  # two columns a pass, since the time goes into setting up the loop
        weights, others, column, other = theta[i * hidden :], theta[(i + 1) * hidden :], x[i], x[i + 1]
        for j in range(hidden):
            level[j] = multiply_add(others[j], other, multiply_add(weights[j], column, level[j]))
    weights, column = theta[max(0, k - 1) * hidden :], x[k - 1] if k % 2 else 0.0
    for j in range(hidden):
        level[j] = tanh(multiply_add(weights[j], column, level[j]))
    value = theta[size - 1]
    for i in range(direct):
        value += plane[i] * x[i]
    for j in range(hidden):
        value += onward[j] * level[j]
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
        for i in range(k, direct):
            work[size + i] = theta[bypass + i]
        for i in range(direct):
            work[bypass + i] = x[i]
        work[size - 1] = 1.0
    return value


class Network(Kernel):
    """theta: hidden weights, biases, output weights, bypass, constant.

    meta: columns, hidden units, whether there is a bypass, and the columns that the hidden layer sees. Any later
    ones, which are squares and products, go through the bypass alone.
    """

    kind = "network"
    row = _network_row

    @classmethod
    def start(
        cls, X: Array, y: Array, hidden: int, rng: np.random.Generator, *, bypass: bool = True, seen: int | None = None
    ) -> Network:
        """Random hidden weights, and output weights by linear regression (Man-Chung et al. 2000)."""
        inputs = X[:, :seen] if bypass else X
        weights = rng.normal(size=(inputs.shape[1], hidden))
        weights *= SPREAD / np.maximum((inputs @ weights).std(axis=0), LEAST_DEVIATION)
        biases = SPREAD * rng.normal(size=hidden)
        features = with_ones(np.column_stack([np.tanh(inputs @ weights + biases), X[:, : X.shape[1] * bypass]]))
        # A little ridge, in step with what a plane leaves unexplained, keeps twin units from cancelling.
        left = y - with_ones(X) @ np.linalg.lstsq(with_ones(X), y, rcond=1e-11)[0]
        ridge = np.zeros(features.shape[1])
        ridge[:hidden] = np.sqrt(left @ left * (RIDGE if bypass else RIDGE_WITHOUT_BYPASS) + 1e-12)
        stacked = np.vstack([features, np.diag(ridge)]), np.append(y, np.zeros(len(ridge)))
        theta = np.concatenate([weights.ravel(), biases, np.linalg.lstsq(*stacked, rcond=1e-11)[0]])
        return cls(theta, np.array([X.shape[1], hidden, bypass, inputs.shape[1]], dtype=np.int64))

    @classmethod
    def silent(cls, plane: Array, hidden: int) -> Network:
        """One whose bypass and constant are this plane, and whose units add nothing."""
        columns = len(plane) - 1
        return cls(np.append(np.zeros((columns + 2) * hidden), plane), np.array([columns, hidden, 1, columns]))

    @property
    def is_silent(self) -> bool:
        """Whether its hidden units add nothing, so that it is a linear model."""
        return not self.theta[: (int(self.meta[0]) + 2) * self.hidden].any()

    @property
    def hidden(self) -> int:
        return int(self.meta[1])

    @property
    def units(self) -> int:
        return self.hidden

    @property
    def nonlinear(self) -> Array:
        """Which parameters belong to the hidden units."""
        return np.arange(len(self.theta)) < (self.meta[3] + 2) * self.hidden

    def weights_from(self, columns: Sequence[bool]) -> Array:
        """Which parameters lead from the marked columns into the hidden units."""
        marked = np.repeat(columns[: self.meta[3]], self.hidden)
        return np.append(marked, np.zeros(len(self.theta) - len(marked), dtype=bool))

    def express(self, x: ex.Expression) -> ex.Expression:
        seen, hidden = int(self.meta[3]), self.hidden
        weights, biases, onward, bypass = np.split(self.theta[:-1], hidden * np.arange(seen, seen + 3))
        units = ex.tanh(weights.reshape(seen, hidden).T @ x[:seen] + biases)
        return x[: len(bypass)] @ bypass + units @ onward + self.theta[-1]

    def is_consistent(self) -> bool:
        if len(self.meta) != 4 or self.meta.min() < 0 or self.meta[2] > 1:
            return False
        k, hidden, bypass, seen = map(int, self.meta)
        return (seen <= k if bypass else seen == k) and len(self.theta) == (seen + 2) * hidden + k * bypass + 1
