"""A model whose state is a window of lags: an initial state, and a transition of one equation per output."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from tsmeta.data.bounds import Pair
from tsmeta.dynamics.interface import Dynamics
from tsmeta.dynamics.kernel import Kernel, RowRegressor
from tsmeta.dynamics.rows import Hold, Rows, Scaler
from tsmeta.dynamics.start import Start
from tsmeta.structure.terms import Structure
from tsmeta.structure.variables import Variable
from tsmeta.structure.window import LONGEST
from tsmeta.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Equation:
    """One output's regressor, with its columns, and the bounds that the output is kept within."""

    structure: Structure
    scaler: Scaler
    regressor: RowRegressor
    hold: Hold = Hold()

    @classmethod
    def of(cls, rows: Rows, regressor: RowRegressor) -> Equation:
        return cls(rows.structure, rows.scaler, regressor, rows.hold)


@dataclass(frozen=True, eq=False)
class LagSystem(Dynamics):
    """Equations that are fed each other's past. Their regressors are all of one kind.

    `theta` holds the parameters of each in turn, and then those of the start, if there is one yet.
    """

    equations: tuple[Equation, ...]
    start: Start | None = None

    @classmethod
    def of(cls, rows: Sequence[Rows], regressors: Sequence[RowRegressor], start: Start | None = None) -> LagSystem:
        return cls(tuple(Equation.of(*pair) for pair in zip(rows, regressors, strict=True)), start)

    @property
    def structures(self) -> tuple[Structure, ...]:
        return tuple(equation.structure for equation in self.equations)

    @property
    def warmup(self) -> int:
        return max(structure.warmup for structure in self.structures)

    @property
    def least_warmup(self) -> int:
        """An input that a dead time reaches for before the run can be guessed, as it is from a scenario."""
        can_guess = self.start is not None and self.start.is_learnt
        return max(self.reach, min(self.warmup, LONGEST)) if can_guess else self.warmup

    @property
    def reach(self) -> int:
        return max(structure.target_reach for structure in self.structures)

    @property
    def horizon(self) -> int:
        return self.structures[0].horizon

    @property
    def has_start(self) -> bool:
        return self.start is None or self.start.is_learnt

    @property
    def in_logs(self) -> tuple[bool, ...]:
        return tuple(structure.in_logs for structure in self.structures)

    @property
    def integrates(self) -> tuple[bool, ...]:
        return tuple(structure.integrates for structure in self.structures)

    @property
    def is_timed(self) -> bool:
        return any(variable.form == "time" for each in self.structures for term in each.terms for variable in term)

    @property
    def bounds(self) -> tuple[Pair, ...]:
        return tuple(equation.hold.bounds for equation in self.equations)

    def unbounded(self) -> LagSystem:
        return replace(self, equations=tuple(replace(equation, hold=Hold()) for equation in self.equations))

    def count_parameters(self, with_start: bool) -> list[int] | None:
        starting = self.start.coefficients[:, 0].size if with_start and self.start else 0
        return [len(kernel.theta) + starting for kernel in self.kernels] if self.is_compiled else None

    def columns(self, from_scenario: bool) -> list[str]:
        stepped = [variable.column for structure in self.structures for variable in structure.variables()]
        return list(dict.fromkeys([*stepped, *(self.start.columns if from_scenario and self.start else ())]))

    def inputs_of(self, target: str) -> list[Variable]:
        return [variable for each in self.structures if each.target == target for variable in each.variables()]

    # What follows is for regressors that are kernels.

    @property
    def is_compiled(self) -> bool:
        return isinstance(self.equations[0].regressor, Kernel)

    @property
    def kernels(self) -> list[Kernel]:
        return [cast(Kernel, equation.regressor) for equation in self.equations]

    @cached_property
    def theta(self) -> Array:
        starting = [] if self.start is None else [self.start.coefficients.ravel()]
        return np.concatenate([*(kernel.theta for kernel in self.kernels), *starting])

    @cached_property
    def packed(self) -> tuple[Array, Array]:
        """The kernels' `meta` in turn; and where each kernel's `theta` and `meta` begin, and the last ones end."""
        sizes = [(0, 0), *((len(kernel.theta), len(kernel.meta)) for kernel in self.kernels)]
        return np.concatenate([kernel.meta for kernel in self.kernels]), np.cumsum(sizes, axis=0, dtype=np.int64)

    def constant_of(self, output: int) -> int:
        """Where an equation's constant lies in `theta`: it is the last parameter of its kernel."""
        return int(self.packed[1][output + 1, 0]) - 1

    @property
    def row_costs(self) -> tuple[float, float]:
        """Microseconds to step one output through one row, and to differentiate that."""
        fed = max(len(structure.fed_variables()) for structure in self.structures)
        return 0.3 + 0.02 * max(kernel.units for kernel in self.kernels), 1.5e-4 * len(self.theta) * (fed + 12)

    @property
    def scoring_cost(self) -> float:
        """Microseconds for one value of a validation path."""
        return 0.1 + 0.01 * max(kernel.units for kernel in self.kernels) + 8e-4 * len(self.kernels[0].theta)

    def moved(self, theta: Array) -> LagSystem:
        edges = self.packed[1][:, 0]
        equations = tuple(
            replace(equation, regressor=kernel.moved(theta[begin:end]))
            for equation, kernel, begin, end in zip(self.equations, self.kernels, edges[:-1], edges[1:], strict=True)
        )
        return LagSystem(equations, self.start and self.start.moved(theta[edges[-1] :]))
