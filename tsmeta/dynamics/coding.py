"""How the columns of a table become the standardised inputs and outcomes of a hidden state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.dynamics.logarithms import Logarithm
from tsmeta.dynamics.rows import Hold, Scaler
from tsmeta.structure.variables import Variable, elapsed, input_values
from tsmeta.support.arrays import Array
from tsmeta.support.pickling import without_caches

SCALES = ("level", "log", "difference", "log_difference")


@dataclass(frozen=True)
class CodedOutput:
    """What the network gives of one output: its level or logarithm, or the change in that; standardised.

    Changes are added up from the last measured value. From a scenario they start at `first` times the inputs.
    A logarithm goes on as its tangent above the `knee`.
    """

    name: str
    scale: str
    mean: float
    deviation: float
    hold: Hold = Hold()
    first: tuple[float, ...] = ()
    knee: float = np.inf


@dataclass(frozen=True)
class Coding:
    """`backcast` guesses delayed inputs before a run, and `origin` is when the simulation began.

    The `schedule` has a row of further inputs for each step since then. Its last row holds for all later steps.
    """

    variables: tuple[Variable, ...]
    scaler: Scaler  # of the variables alone
    outcomes: tuple[CodedOutput, ...]
    backcast: dict[str, tuple[float, float]]
    origin: float | None = None
    schedule: tuple[tuple[float, ...], ...] = ()

    __getstate__ = without_caches

    @property
    def width(self) -> int:
        """The number of `inputs`."""
        return len(self.variables) + (len(self.schedule[0]) if self.schedule else 0) + 1

    @cached_property
    def in_logs(self) -> Array:
        return np.array([each.scale.startswith("log") for each in self.outcomes])

    @cached_property
    def is_summed(self) -> Array:
        return np.array([each.scale.endswith("difference") for each in self.outcomes])

    @cached_property
    def is_series(self) -> Array:
        """Which of `inputs` are input series."""
        is_series = np.zeros(self.width, dtype=bool)
        is_series[: len(self.variables)] = [variable.lag is not None for variable in self.variables]
        return is_series

    @cached_property
    def statics(self) -> Array:
        """The places of the static inputs among `inputs`."""
        return np.flatnonzero([variable.lag is None and variable.form == "plain" for variable in self.variables])

    @cached_property
    def moments(self) -> Array:
        """The outcomes' means, and their deviations."""
        return np.array([(each.mean, each.deviation) for each in self.outcomes]).T

    @cached_property
    def held_within(self) -> Array:
        """The least and the greatest state of each output, as far as training knows of them."""
        pairs = [each.hold.bounds if each.hold.is_fed_back else (-np.inf, np.inf) for each in self.outcomes]
        return np.where(self.in_logs | self.is_summed, [[-np.inf], [np.inf]], np.transpose(pairs))

    def is_consistent(self) -> bool:
        count, lags = len(self.variables), [variable.lag or 0 for variable in self.variables]
        return (
            len(self.scaler.mean) == len(self.scaler.scale) == count
            and min(lags, default=0) >= 0
            and all(each.scale in SCALES and each.hold.bounds[0] < each.hold.bounds[1] for each in self.outcomes)
            and [len(each.first) for each in self.outcomes] == list(self.is_summed * self.width)
            and len(set(map(len, self.schedule))) <= 1
            and all(each.knee > -np.inf for each in self.outcomes)
        )

    def inputs(self, runs: Runs) -> Array:
        """(rows, width): the variables, the schedule, and a constant."""
        matrix = np.ones((self.width, len(runs.frame)))
        for row, variable, mean, scale in zip(
            matrix, self.variables, self.scaler.mean, self.scaler.scale, strict=False
        ):
            np.subtract(values_of(runs, variable, self.backcast, self.origin), mean, out=row)
            row /= scale
        if self.schedule:
            steps = np.clip(elapsed(runs, self.origin), 0, len(self.schedule) - 1).astype(int)
            matrix[len(self.variables) : -1] = np.transpose(self.schedule)[:, steps]
        return np.ascontiguousarray(matrix.T)

    def states(self, measured: Mapping[str, Array]) -> Array:
        """(rows, outputs): levels or logarithms. A value that has no logarithm counts as not measured."""
        values = np.column_stack([measured[each.name] for each in self.outcomes])
        for output in np.flatnonzero(self.in_logs):
            values[:, output] = Logarithm(knee=self.outcomes[output].knee).of(values[:, output])
        return values

    def outputs(self, states: Array) -> Array:
        """The inverse of `states`."""
        values = states.copy() if self.in_logs.any() else states
        for output in np.flatnonzero(self.in_logs):
            values[:, output] = Logarithm(knee=self.outcomes[output].knee).undone(states[:, output])
        return values

    def standardised(self, states: Array) -> Array:
        """The outcomes. A change in the first row of a run is meaningless."""
        return (states - np.where(self.is_summed, np.roll(states, 1, axis=0), 0) - self.moments[0]) / self.moments[1]


def values_of(runs: Runs, variable: Variable, backcast: dict[str, tuple[float, float]], origin: float | None) -> Array:
    return elapsed(runs, origin) if variable.form == "time" else input_values(runs, variable, backcast)
