"""Any object with `fit` and `simulate` as a `Metamodel`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from tsmeta.data.bounds import UNBOUNDED, Pair
from tsmeta.data.runs import Runs
from tsmeta.dynamics.ensemble import Ensemble
from tsmeta.dynamics.interface import Dynamics, Measured
from tsmeta.models.contract.copies import require_contract, seeded_copy
from tsmeta.models.contract.method import Method
from tsmeta.models.metamodel import Metamodel
from tsmeta.models.trained import Trained
from tsmeta.structure.request import Request
from tsmeta.support.arrays import Array, span_rows
from tsmeta.training.data import TrainingData


@dataclass(frozen=True, eq=False)
class ExternalSystem(Dynamics):
    """A fitted model whose arithmetic is the user's."""

    method: Method
    limits: tuple[Pair, ...]

    @property
    def bounds(self) -> tuple[Pair, ...]:
        return self.limits

    def unbounded(self) -> ExternalSystem:
        return replace(self, limits=(UNBOUNDED,) * len(self.limits))

    def columns(self, from_scenario: bool) -> list[str]:
        roles = self.method.columns.roles
        return [*roles.inputs, *roles.static]

    @property
    def has_step(self) -> bool:
        return self.method.can_forecast and not self.method.columns.roles.points

    @property
    def warmup(self) -> int:
        if not self.has_step:
            return 0
        return max(1, self.method.model.warmup_) if self.method.is_as_built else 1

    def path(self, runs: Runs, spans: Array, measured: Measured) -> Array:
        if measured is None or not self.has_step:
            return self.method.simulate(runs)[span_rows(spans)]
        runs = Runs(runs.frame.assign(**measured), runs.roles, runs.step, starts=runs.starts)
        return self.method.forecast_from_origins(runs, spans)


class Surrogate(Metamodel):
    """A model of your own as a `Metamodel`, with prediction intervals and all the analyses.

    Its curves are those of the model. Its random paths and intervals come from the model's errors in five-fold
    cross-validation, which is run when they are first needed; or on the validation runs, if `fit` is given any.

    Parameters
    ----------
    model : object
        With `fit(runs)` and `simulate(scenarios)`; with `forecast(history, future)` it can also go on from measured
        values. It is copied before each fit.
    random_state : int, optional
        Becomes the model's own `random_state`, if that is None.

    Attributes
    ----------
    model_ : object
        The fitted copy.
    """

    objective = "scenario"
    _objectives = ("scenario",)

    def __init__(self, model: Any = None, *, random_state: int | None = None) -> None:
        self.model = model
        self.random_state = random_state

    @property
    def model_(self) -> Any:
        return self.ensemble_.lead.method.model

    def _check_settings(self) -> None:
        super()._check_settings()
        require_contract(self.model)

    def _requests(self, runs: Runs) -> list[Request]:
        return []

    def _train(self, data: TrainingData, requests: Sequence[Request]) -> Trained:
        method = Method(seeded_copy(self.model, data.seed))
        method.fit(data.train, data.given)
        stated = {name: (low, high) for name, low, high in data.train.roles.bounds}
        bounds = tuple(stated.get(name, UNBOUNDED) for name in data.train.targets)
        self.n_parameters_ = method.describe(0).parameters
        return Trained(Ensemble.of(ExternalSystem(method, bounds)))

    def _why_not(self, mode: str) -> str | None:
        return None if self.ensemble_.has_step else f"{self._outline(0)} has no method forecast"

    def _title(self) -> str:
        return f"Surrogate {self._outline(0)}"

    def _describe_training(self) -> str:
        return ""

    def _describe(self, output: int) -> list[str]:
        return []

    def _outline(self, output: int) -> str:
        return type(self.model).__name__
