"""Training one network, and accounting for the work that it takes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tsmeta.models.descent import Penalty, check_size, conjugate_gradient, levenberg_marquardt, scaled_decay
from tsmeta.models.mlp.network import Network
from tsmeta.models.rows import Rows, TrainingData
from tsmeta.structure.terms import Structure
from tsmeta.support.arrays import Array, derive_seed

ALGORITHMS = ("levenberg_marquardt", "conjugate_gradient")
DECAY = 0.1
ORDERS = (1, 2, 3, 4, 6, 8, 12, 20, 32)
MOST_AUTOMATIC_PARAMETERS = 900
MOST_STARTING_ROWS = 20_000


@dataclass(frozen=True)
class Settings:
    """What the user fixed; None is left to choose."""

    hidden: int | None
    decay: float | None
    bypass: bool | None
    algorithm: str
    epochs: int | None
    restarts: int | None


@dataclass(frozen=True)
class Plan:
    """One network to train."""

    structure: Structure
    hidden: int
    decay: float
    bypass: bool

    @property
    def size(self) -> int:
        return (len(self.structure.terms) + 2) * self.hidden + self.bypass * len(self.structure.terms) + 1


@dataclass(frozen=True)
class Report:
    """How a fit went: networks trained, why the leading one stopped, and its validation RMSE per step.

    After free-run training, the last two are the free-run RMSE of the result and of the linear model on
    the same validation rows.
    """

    trained: int
    stop_reason: str
    curve: tuple[float, ...] = ()
    validation_rmse: float | None = None
    linear_rmse: float | None = None


class Workshop:
    """Starts and trains networks on one set of training data, within a budget.

    The budget is in nominal seconds, counted from the sizes of the matrices and not from a clock, so that
    a seed gives the same model on a fast machine and on a busy one.
    """

    def __init__(self, data: TrainingData, settings: Settings, budget: float, transform: str) -> None:
        self.data, self.settings, self.budget = data, settings, budget
        self.transform = transform  # the one that suits the target
        self.spent, self.trained = 0.0, 0
        self._rows: dict[Structure, Rows] = {}

    def plan(self, structure: Structure, hidden: int, decay: float = DECAY, bypass: bool = True) -> Plan:
        """These choices, except where the user made them."""
        fixed = self.settings
        decay, bypass = (
            decay if fixed.decay is None else fixed.decay,
            bypass if fixed.bypass is None else fixed.bypass,
        )
        return Plan(structure, fixed.hidden or hidden, decay, bool(bypass))

    def rows(self, plan: Plan, spans: Array) -> Rows:
        if plan.structure not in self._rows:
            if sum(rows.matrix.size for rows in self._rows.values()) > 2e7:
                self._rows.clear()
            self._rows[plan.structure] = self.data.rows(plan.structure)
        return self._rows[plan.structure].on(spans)

    def start(self, plan: Plan, rows: Rows) -> Network:
        if self.settings.algorithm == "levenberg_marquardt":
            check_size(plan.size)
        self.trained += 1
        rng = np.random.default_rng(derive_seed(self.data.seed, "network", self.trained))
        some = slice(None, None, 1 + len(rows) // MOST_STARTING_ROWS)
        self.spent += 2 * self.step_cost(plan, min(len(rows), MOST_STARTING_ROWS))
        return Network.start(rows.matrix[rows.index[some]], rows.y[some], plan.hidden, rng, bypass=plan.bypass)

    def step_cost(self, plan: Plan, rows: int) -> float:
        """Of one step: the rollouts, the Jacobian, the normal equations and their solution."""
        size, fed = plan.size, len(plan.structure.lags(plan.structure.target))
        second_order = self.settings.algorithm == "levenberg_marquardt"
        per_row = 0.3 + 0.02 * plan.hidden + 1.5e-4 * size * (fed + 12) + size * (5e-3 + 2.2e-5 * size) * second_order
        return 1e-6 * (350 + rows * per_row + size**2 * (0.015 + 1e-5 * size) * second_order)

    def descend(
        self, plan: Plan, network: Network, rows: Rows, copies: float = 1.0, penalty: Penalty | None = None
    ) -> Iterator[Network]:
        """`copies` says how often `rows` holds each training row."""
        weights = np.full(len(network.theta), plan.decay * copies)
        weights[-1] = 0.0
        method = levenberg_marquardt if self.settings.algorithm == "levenberg_marquardt" else conjugate_gradient
        for moved in method(network, rows, penalty or scaled_decay(weights)):
            self.spent += self.step_cost(plan, len(rows))
            yield moved

    def steps(self, usual: int) -> int:
        """The user's bound on the steps of a stage, or the usual one: many more for conjugate gradient."""
        return self.settings.epochs or usual * (1 if self.settings.algorithm == "levenberg_marquardt" else 10)

    @property
    def patience(self) -> int:
        return 12 if self.settings.algorithm == "levenberg_marquardt" else 100
