"""A model whose state is hidden.

With z = (state, inputs, 1) and g = tanh(W z), the next state is x + pace (A z + B g), and the outcomes are C z + D g.
Static inputs s may also set rates: each state's change, and each outcome, is then multiplied by its own exp(r . s).

In an ablation on 16 simulators, rates multiply the error by 0.77.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from tsmeta.data.bounds import Pair
from tsmeta.dynamics.coding import Coding
from tsmeta.dynamics.interface import Dynamics
from tsmeta.dynamics.rows import Hold
from tsmeta.structure.variables import Variable
from tsmeta.support.arrays import Array

GAINS = 3  # the first rows correct a poor guess, and so get gains of their own; the last gain serves all later rows
Part = Literal["inner", "outer", "rates", "start", "gains"]
PARTS: tuple[Part, ...] = ("inner", "outer", "rates", "start", "gains")


@dataclass(frozen=True, eq=False)
class Observer:
    """The first state is `start` times the first inputs. A measured row adds its errors times a gain to the next."""

    start: Array  # (states, inputs + 1)
    gains: Array  # (GAINS, states, outputs)


@dataclass(frozen=True, eq=False)
class HiddenSystem(Dynamics):
    """`inner` is W, and `outer` is [[A, B], [C, D]]. `rates` is (static inputs, states + outputs), or empty.

    The first `ramps` units give (a + sqrt(a^2 + 1)) / 2 in place of tanh(a): a smooth form of max(a, 0).

    The first observer begins where the simulation does, so its start serves scenarios. A second one may begin anywhere.
    `theta` holds the parts from `trained[0]` to `trained[1]`, with the start and gains of the first observer.
    """

    coding: Coding
    inner: Array
    outer: Array
    pace: Array  # of each state
    observers: tuple[Observer, ...]
    window: int  # the rows in which an observer has learnt to find the state
    trained: tuple[Part, Part] = ("inner", "gains")
    rates: Array = field(default_factory=lambda: np.empty((0, 0)))
    ramps: int = 0

    @property
    def states(self) -> int:
        return len(self.observers[0].start)

    @property
    def units(self) -> int:
        return len(self.inner)

    @property
    def warmup(self) -> int:
        return max([self.window, *(variable.lag or 0 for variable in self.coding.variables)])

    @property
    def least_warmup(self) -> int:
        return min(1, self.window)

    @property
    def reach(self) -> int:
        return self.window

    @property
    def in_logs(self) -> tuple[bool, ...]:
        return tuple(self.coding.in_logs.tolist())

    @property
    def integrates(self) -> tuple[bool, ...]:
        return tuple(self.coding.is_summed.tolist())

    @property
    def is_timed(self) -> bool:
        return bool(self.coding.schedule) or any(variable.form == "time" for variable in self.coding.variables)

    @property
    def bounds(self) -> tuple[Pair, ...]:
        return tuple(each.hold.bounds for each in self.coding.outcomes)

    def unbounded(self) -> HiddenSystem:
        outcomes = tuple(replace(each, hold=Hold()) for each in self.coding.outcomes)
        return replace(self, coding=replace(self.coding, outcomes=outcomes))

    def count_parameters(self, with_start: bool) -> list[int]:
        """The outputs share them, so each gets an equal part."""
        size = self.inner.size + self.outer.size + self.rates.size + self.observers[0].start.size * with_start
        return [len(part) for part in np.array_split(range(size), len(self.coding.outcomes))]

    def columns(self, from_scenario: bool) -> list[str]:
        return list(dict.fromkeys(each.column for each in self.coding.variables if each.form != "time"))

    def inputs_of(self, target: str) -> list[Variable]:
        return list(self.coding.variables)

    def gates(self, inputs: Array) -> Array:
        """The factor on each row of `outer`, for runs that begin with these rows of inputs."""
        if not self.rates.size:
            return np.ones((len(inputs), len(self.outer)))
        with np.errstate(over="ignore"):
            return np.exp(inputs[:, self.coding.statics] @ self.rates)

    # What follows is for training.

    @property
    def start(self) -> Array | None:
        """If it is trained from the scenario."""
        return self.observers[0].start if self.trained[1] == "start" else None

    def constant_of(self, output: int) -> int:
        """Where an outcome's constant lies in `theta`."""
        return self.inner.size + (self.states + output) * self.outer.shape[1] + self.inner.shape[1] - 1

    @property
    def parts(self) -> dict[Part, Array]:
        return dict(zip(PARTS, (self.inner, self.outer, self.rates, *vars(self.observers[0]).values()), strict=True))

    @cached_property
    def span(self) -> slice:
        """Where `theta` lies among all the parameters."""
        edges = np.cumsum([0, *(part.size for part in self.parts.values())]).tolist()
        return slice(edges[PARTS.index(self.trained[0])], edges[PARTS.index(self.trained[1]) + 1])

    @cached_property
    def theta(self) -> Array:
        return np.concatenate([part.ravel() for part in self.parts.values()])[self.span]

    def moved(self, theta: Array) -> HiddenSystem:
        parts, at = self.parts, 0
        for name in PARTS[PARTS.index(self.trained[0]) : PARTS.index(self.trained[1]) + 1]:
            parts[name], at = theta[at : at + parts[name].size].reshape(parts[name].shape), at + parts[name].size
        observers = Observer(parts["start"], parts["gains"]), *self.observers[1:]
        return replace(self, inner=parts["inner"], outer=parts["outer"], rates=parts["rates"], observers=observers)

    @cached_property
    def paces(self) -> Array:
        """The factor on each row of `outer`."""
        return np.append(self.pace, np.ones(len(self.coding.outcomes)))

    @cached_property
    def paced(self) -> Array:
        return self.outer * self.paces[:, None]

    @property
    def row_costs(self) -> tuple[float, float]:
        """Microseconds to step one output through one row, and to differentiate that."""
        outputs, n, size = len(self.coding.outcomes), self.states, self.inner.size + self.outer.size
        return 0.3 + (0.3 + 2e-3 * size) / outputs, 1.2e-4 * len(self.theta) * n * (n + 4) / outputs

    @property
    def scoring_cost(self) -> float:
        return self.row_costs[0] / 4
