"""A multilayer perceptron: one hidden layer of tanh units, a linear output, and optionally a skip connection."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsmeta.dynamics.kernel import Kernel, with_ones
from tsmeta.models.mlp.network_loops import network_row
from tsmeta.support import expressions as ex
from tsmeta.support.arrays import Array

SPREAD = 0.5  # the initial standard deviation of a unit's input: nonlinear, and far from saturated
LEAST_DEVIATION = 0.3  # so that weights which cancel on collinear columns are not blown up
RIDGE, RIDGE_WITHOUT_BYPASS = 0.1, 1e-4  # without a skip connection, the units carry the linear part too


@dataclass(frozen=True, eq=False)
class LayerWeights:
    """The weights of one network, under the symbols of docs/methods.md."""

    beta: Array  # (inputs, hidden units): from the inputs to the hidden units
    beta_0: Array  # (hidden units,): their biases
    alpha: Array  # (hidden units,): from the hidden units to the output
    alpha_0: float  # the output's bias
    gamma: Array  # (inputs,): the skip connection. It is empty in the network of the paper.


def forward_pass(x: Any, layers: LayerWeights, activation: Callable[[Any], Any] = np.tanh) -> Any:
    """The output for one vector of standardised inputs. Exports are written from this function.

    Training and simulation use `network_loops.network_row`, which the tests compare with it.
    """
    # Squares and products come last in x, and go through the skip connection alone.
    hidden_inputs = x[: len(layers.beta)]
    hidden_units = activation(layers.beta.T @ hidden_inputs + layers.beta_0)
    skip_connection = x[: len(layers.gamma)] @ layers.gamma
    return skip_connection + hidden_units @ layers.alpha + layers.alpha_0


class Network(Kernel):
    """theta: hidden weights, biases, output weights, skip connection (`bypass`), constant.

    meta: columns, hidden units, whether there is a skip connection, and the columns that the hidden layer sees. Any
    later ones, which are squares and products, go through the skip connection alone.
    """

    kind = "network"
    row = network_row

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
        # A little ridge, in step with the linear model's residuals, keeps similar units from cancelling.
        left = y - with_ones(X) @ np.linalg.lstsq(with_ones(X), y, rcond=1e-11)[0]
        ridge = np.zeros(features.shape[1])
        ridge[:hidden] = np.sqrt(left @ left * (RIDGE if bypass else RIDGE_WITHOUT_BYPASS) + 1e-12)
        stacked = np.vstack([features, np.diag(ridge)]), np.append(y, np.zeros(len(ridge)))
        theta = np.concatenate([weights.ravel(), biases, np.linalg.lstsq(*stacked, rcond=1e-11)[0]])
        return cls(theta, np.array([X.shape[1], hidden, bypass, inputs.shape[1]], dtype=np.int64))

    @classmethod
    def linear(cls, plane: Array, hidden: int) -> Network:
        """A network that equals this linear model: the weights of its hidden units are zero."""
        columns = len(plane) - 1
        return cls(np.append(np.zeros((columns + 2) * hidden), plane), np.array([columns, hidden, 1, columns]))

    @property
    def is_linear(self) -> bool:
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

    @property
    def layers(self) -> LayerWeights:
        inputs = int(self.meta[3])
        beta, beta_0, alpha, gamma = np.split(self.theta[:-1], self.hidden * np.arange(inputs, inputs + 3))
        return LayerWeights(beta.reshape(inputs, self.hidden), beta_0, alpha, self.theta[-1], gamma)

    def express(self, x: ex.Expression) -> ex.Expression:
        return forward_pass(x, self.layers, ex.tanh)

    def is_consistent(self) -> bool:
        if len(self.meta) != 4 or self.meta.min() < 0 or self.meta[2] > 1:
            return False
        k, hidden, bypass, seen = map(int, self.meta)
        return (seen <= k if bypass else seen == k) and len(self.theta) == (seen + 2) * hidden + k * bypass + 1
