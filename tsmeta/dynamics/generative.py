"""A system that draws each step from a learnt conditional distribution."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tsmeta.data.bounds import Pair
from tsmeta.data.runs import Runs
from tsmeta.data.spans import count_rows
from tsmeta.dynamics.coding import values_of
from tsmeta.dynamics.generative_loops import (
    RATES,
    STATE,
    MixtureNetwork,
    Support,
    draw_paths,
    filter_states,
    moving_average,
)
from tsmeta.dynamics.interface import Dynamics, Measured
from tsmeta.structure.variables import Variable
from tsmeta.support.arrays import Array, span_ages
from tsmeta.support.jit import one_thread

MEAN_PATHS = 200  # Their mean adds half a percent to the squared error of the true mean.
INPUT_RATES = RATES[:2]
EARLY = 3  # steps, after which the feature that marks the beginning of a run has halved


@dataclass(frozen=True)
class InputFeatures:
    """A constant, the `variables`, moving averages of each input series, and the time again as it matters early on."""

    variables: tuple[Variable, ...]
    backcast: dict[str, tuple[float, float]]
    origin: float | None = None

    @property
    def width(self) -> int:
        series = sum(variable.lag == 0 for variable in self.variables)
        return 1 + len(self.variables) + len(INPUT_RATES) * series + self.is_timed

    @property
    def is_timed(self) -> bool:
        return any(variable.form == "time" for variable in self.variables)

    def of(self, runs: Runs) -> Array:
        """(rows, width)."""
        ages = span_ages(runs.spans())
        columns = [np.ones(len(ages))]
        for variable in self.variables:
            values = np.array(values_of(runs, variable, self.backcast, self.origin))
            columns.append(values)
            if variable.lag == 0:
                columns += [moving_average(values, ages, rate) for rate in INPUT_RATES]
            if variable.form == "time":
                columns.append(EARLY / (EARLY + np.abs(values)))
        return np.column_stack(columns)


def levels_of_values(support: Support, values: Array) -> Array:
    """Of (rows, outputs). A value that has no logarithm gets no finite level."""
    with np.errstate(all="ignore"):
        return np.where(support.in_logs, np.log(values), values) / support.unit


@dataclass(frozen=True, eq=False)
class GenerativeMember:
    """One fit: the distribution of each output's first level, and that of its next change."""

    starts: MixtureNetwork
    transitions: MixtureNetwork


@dataclass(frozen=True, eq=False)
class GenerativeSystem(Dynamics):
    """Each path is drawn by one of the `members`, in turn. Their differences stand for the uncertainty of the fit.

    `window` is the usual warm-up, and 0 for points.
    """

    targets: tuple[str, ...]
    inputs: InputFeatures
    support: Support
    members: tuple[GenerativeMember, ...]
    window: int

    def sample(self, runs: Runs, spans: Array, measured: Measured, n: int, seed: int) -> Array:
        """(n, rows in the spans, outputs). The spans are independent of each other."""
        keys = np.random.SeedSequence(seed).generate_state(len(spans), np.uint64)
        return self._drawn(runs, spans, measured, keys, n, n)

    def path(self, runs: Runs, spans: Array, measured: Measured) -> Array:
        """The mean of many paths. All spans get the same random numbers, so only their scenarios make them differ."""
        total = self._drawn(runs, spans, measured, np.zeros(len(spans), np.uint64), MEAN_PATHS, 1)
        return total[0] / MEAN_PATHS

    def _drawn(self, runs: Runs, spans: Array, measured: Measured, keys: Array, n: int, kept: int) -> Array:
        found = np.zeros((kept, count_rows(spans), len(self.targets)))
        given = self.support, self.inputs.of(runs), np.array(spans, np.int64, order="C")
        first = self._first_states(runs, spans, measured)
        with one_thread():
            for place, member in enumerate(self.members):
                paths = np.arange(place, n, len(self.members))
                draw_paths(member.starts, member.transitions, *given, *first, keys, paths, found)
        return found

    def _first_states(self, runs: Runs, spans: Array, measured: Measured) -> tuple[Array, Array]:
        """For each span, the state before it, and the number of rows that this took in."""
        states = np.zeros((len(spans), len(self.targets) * STATE))
        ages = np.zeros(len(spans), np.int64)
        if measured is not None and self.window:
            values = np.column_stack([measured[name] for name in self.targets])
            after, counts = filter_states(values, levels_of_values(self.support, values), span_ages(runs.spans()))
            has_past = runs.ages(spans[:, 0]) > 0
            before = spans[has_past, 0] - 1
            states[has_past] = after.reshape(len(after), -1)[before]
            ages[has_past] = counts[before]
        return states, ages

    def only(self, members: slice) -> GenerativeSystem:
        return replace(self, members=self.members[members])

    @property
    def bounds(self) -> tuple[Pair, ...]:
        return tuple(zip(self.support.low.tolist(), self.support.high.tolist(), strict=True))

    def unbounded(self) -> GenerativeSystem:
        """Itself: its bounds are a part of its distributions, and it has learnt nothing beyond them."""
        return self

    def columns(self, from_scenario: bool) -> list[str]:
        return list(dict.fromkeys(variable.column for variable in self.inputs_of("")))

    @property
    def warmup(self) -> int:
        return self.window

    @property
    def least_warmup(self) -> int:
        return min(1, self.window)

    @property
    def reach(self) -> int:
        return self.least_warmup

    @property
    def is_timed(self) -> bool:
        return self.inputs.is_timed

    def count_parameters(self, with_start: bool) -> list[int] | None:
        """Of all members."""
        member = self.members[0]
        networks = (member.starts, member.transitions) if self.window else (member.starts,)
        count = sum(array[0].size for network in networks for array in network[1:])
        return [count * len(self.members)] * len(self.targets)

    def inputs_of(self, target: str) -> list[Variable]:
        return [variable for variable in self.inputs.variables if variable.form != "time"]
