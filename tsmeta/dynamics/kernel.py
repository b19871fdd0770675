"""Row-wise regressors: the little that a family has to supply."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numba import types

from tsmeta.support.arrays import Array
from tsmeta.support.expressions import Expression
from tsmeta.support.jit import Pointer, typed

FLOATS, INTS, MATRIX = types.float64[::1], types.int64[::1], types.float64[:, ::1]
ROW = types.float64(FLOATS, INTS, FLOATS, FLOATS, types.boolean)


class RowRegressor(Protocol):
    """Anything that maps standardised rows, (n, columns), to standardised outcomes, (n,)."""

    def predict(self, X: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Kernel:
    """A regressor that is one compiled function of a row, so that it can be run freely and differentiated.

    `row(theta, meta, x, work, differentiate)` returns the outcome. When asked to differentiate, it leaves
    the gradient by `theta` at the start of `work`, and the gradient by `x` right after it.
    """

    theta: Array  # what training moves
    meta: Array  # sizes and indices, the number of columns first

    kind: ClassVar[str]
    row: ClassVar[Callable[..., float]]

    def __post_init__(self) -> None:
        object.__setattr__(self, "theta", np.require(self.theta, float, "C"))
        object.__setattr__(self, "meta", np.require(self.meta, np.int64, "C"))

    def compiled(self) -> Any:
        return _pointer(type(self).row)

    def work(self) -> Array:
        return np.zeros(len(self.theta) + self.meta[0])

    def moved(self, theta: Array) -> Self:
        """The same regressor with other parameters, made valid if they are not."""
        return replace(self, theta=theta)

    @property
    def units(self) -> int:
        """Its nonlinear parts, such as hidden units or rules: what a row costs to evaluate."""
        return 0

    def is_consistent(self) -> bool:
        """Whether `meta` fits `theta`. Compiled code checks no index, so files are checked first."""
        raise NotImplementedError

    def express(self, x: Expression) -> Expression:
        """What `row` computes, written down for export."""
        raise NotImplementedError

    def predict(self, X: Array) -> Array:
        out, arguments = np.empty(len(X)), (self.compiled(), self.theta, self.meta, self.work())
        _each_row_compiled()(*arguments, np.require(X, float, ["C", "W"]), out)
        return out


@cache
def _pointer(row: Callable[..., float]) -> Pointer:
    return Pointer(row, ROW)


@cache
def _each_row_compiled() -> Any:
    return typed(_each_row, types.void(types.FunctionType(ROW), FLOATS, INTS, FLOATS, MATRIX, FLOATS))


def _each_row(row: Any, theta: Array, meta: Array, work: Array, X: Array, out: Array) -> None:
    for i in range(len(X)):
        out[i] = row(theta, meta, X[i], work, False)


def with_ones(X: Array) -> Array:
    """The columns, then a column of ones."""
    return np.column_stack([X, np.ones(len(X))])
