"""What the baselines share that map a scenario to its curves, and never read a measured output."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from tsmeta.data.bounds import UNBOUNDED, Pair
from tsmeta.data.runs import Runs
from tsmeta.data.splits.groups import Fold
from tsmeta.data.splits.validation import FEWEST_SCENARIOS, scenario_folds
from tsmeta.dynamics.interface import Dynamics, Measured
from tsmeta.models.metamodel import Metamodel
from tsmeta.structure.request import Request
from tsmeta.structure.variables import Variable, input_values, levels_of, on_own_scales, static_terms
from tsmeta.support.arrays import Array, span_ages, span_rows
from tsmeta.support.errors import TsmetaError
from tsmeta.training.data import TrainingData


class WholeCurveModel(Metamodel):
    """It is trained on whole runs, and has no lags of the target to choose."""

    objective = "scenario"
    _objectives = ("scenario",)
    _name: str  # as `baseline` knows it

    @property
    def objective_(self) -> str:
        return "scenario"

    def _requests(self, runs: Runs) -> list[Request]:
        return []

    def _why_not(self, mode: str) -> str | None:
        return f"{self._name} has no step" if mode == "one_step" else None

    def _require_runs(self, runs: Runs) -> None:
        if len(runs) < FEWEST_SCENARIOS:
            raise TsmetaError(f"{self._name} learns from whole runs, and needs {FEWEST_SCENARIOS}. Simulate more.")

    def _require_one_length(self, runs: Runs) -> None:
        self._require_runs(runs)
        if np.ptp(runs.lengths):
            raise TsmetaError(
                f"{self._name} needs runs of one length, and these have {runs.lengths.min():,} to "
                f"{runs.lengths.max():,} rows. Cut them to the same length, or use a family with a step."
            )

    def _folds(self, data: TrainingData) -> list[Fold]:
        """For a model of one length. Validation runs of another length cannot judge it."""
        return scenario_folds(data.train, data.seed) if np.ptp(data.runs.lengths) else data.scenario_folds()


@dataclass(frozen=True)
class RowInputs:
    """What is known of each row before the simulator runs. A factor has a column for each level but its first."""

    static: tuple[Variable, ...]
    series: tuple[Variable, ...]

    @classmethod
    def of(cls, runs: Runs) -> RowInputs:
        static = [term[0] for term in on_own_scales(static_terms(runs))]
        series = [Variable(name, level=level) for name in sorted(runs.inputs) for level in levels_of(runs, name)]
        return cls(tuple(static), tuple(series))

    def matrix(self, runs: Runs) -> Array:
        """The step within the run, then the static inputs, then the input series."""
        columns = [input_values(runs, variable) for variable in (*self.static, *self.series)]
        return np.column_stack([span_ages(runs.spans()), *columns]).astype(float)


class CurvePredictor(Protocol):
    @property
    def inputs(self) -> RowInputs: ...

    def predict(self, runs: Runs) -> Array:
        """Of shape (rows, outputs)."""


@dataclass(frozen=True, eq=False)
class PredictedCurves(Dynamics):
    """A predictor as a fitted system. A warm-up only hides the first rows of its curves."""

    predictor: CurvePredictor
    limits: tuple[Pair, ...]

    @property
    def has_step(self) -> bool:
        return False

    @property
    def bounds(self) -> tuple[Pair, ...]:
        return self.limits

    def unbounded(self) -> PredictedCurves:
        return replace(self, limits=(UNBOUNDED,) * len(self.limits))

    def columns(self, from_scenario: bool) -> list[str]:
        variables: Sequence[Variable] = (*self.predictor.inputs.static, *self.predictor.inputs.series)
        return list(dict.fromkeys(variable.column for variable in variables))

    def path(self, runs: Runs, spans: Array, measured: Measured) -> Array:
        return self.predictor.predict(runs)[span_rows(spans)]
