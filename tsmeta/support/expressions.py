"""Arithmetic that is written down instead of done, so that it can be printed for another runtime.

Every value is a vector of doubles of a fixed size; one of size 1 goes with any other. Numbers and arrays mix with
expressions as in numpy.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from tsmeta.support.arrays import Array

Operand: TypeAlias = "Expression | Array | Sequence[float] | float"


@dataclass(eq=False)
class Expression:
    """An operation on `parts`. Those without parts are the leaves:

    - "constant": `data` holds the values.
    - "input": this step's value of the input with the place `data`.
    - "whole": the first `size` values of that input series, with zeros after its end.
    - "step": the number of steps before this one. "length": the number of all steps.
    - "state": zeros at first, and then what `following` was in the step before.
    """

    operation: str
    size: int
    parts: tuple[Expression, ...] = ()
    data: Any = None
    following: Expression | None = None

    __array_ufunc__ = None  # an array on the left leaves the operation to us

    def __add__(self, other: Operand) -> Expression:
        return _each("+", self, other)

    def __radd__(self, other: Operand) -> Expression:
        return _each("+", other, self)

    def __sub__(self, other: Operand) -> Expression:
        return _each("-", self, other)

    def __rsub__(self, other: Operand) -> Expression:
        return _each("-", other, self)

    def __mul__(self, other: Operand) -> Expression:
        return _each("*", self, other)

    def __rmul__(self, other: Operand) -> Expression:
        return _each("*", other, self)

    def __truediv__(self, other: Operand) -> Expression:
        return _each("/", self, other)

    def __rtruediv__(self, other: Operand) -> Expression:
        return _each("/", other, self)

    def __getitem__(self, places: Any) -> Expression:
        """One place gives a vector of size 1."""
        chosen = np.arange(self.size)[places if isinstance(places, slice) else np.asarray(places, dtype=int)].ravel()
        if np.array_equal(chosen, np.arange(self.size)):
            return self
        if self.operation == "take":
            return self.parts[0][self.data[chosen]]
        return Expression("take", len(chosen), (self,), chosen) if len(chosen) else of([])

    def __matmul__(self, other: Operand) -> Expression:
        """With a vector, their inner product; with a constant matrix, as in numpy."""
        return product(self, other, 1, 1 if isinstance(other, Expression) else int(np.prod(np.shape(other)[1:])))

    def __rmatmul__(self, matrix: Array) -> Expression:
        return product(matrix, self, int(np.prod(np.shape(matrix)[:-1])), 1)


def of(values: Operand) -> Expression:
    if isinstance(values, Expression):
        return values
    flat = np.array(values, dtype=float).ravel()
    return Expression("constant", len(flat), data=flat)


def _each(operation: str, *operands: Operand) -> Expression:
    parts = tuple(map(of, operands))
    (size,) = np.broadcast_shapes(*((part.size,) for part in parts))
    return Expression(operation, size, parts) if size else of([])


def tanh(x: Operand) -> Expression:
    return _each("tanh", x)


def exp(x: Operand) -> Expression:
    return _each("exp", x)


def log(x: Operand) -> Expression:
    return _each("log", x)


def sqrt(x: Operand) -> Expression:
    return _each("sqrt", x)


def if_less(left: Operand, right: Operand, then: Operand, otherwise: Operand) -> Expression:
    """`then` where left < right, which NaN never is."""
    return _each("if_less", left, right, then, otherwise)


def where(is_chosen: Sequence[bool] | Array, then: Expression, otherwise: Expression) -> Expression:
    """By a mask that is known beforehand."""
    if np.all(is_chosen) or not np.any(is_chosen):
        return then if np.all(is_chosen) else otherwise
    return if_less(0, np.asarray(is_chosen, dtype=float), then, otherwise)


def clip(x: Expression, low: Any = -np.inf, high: Any = np.inf) -> Expression:
    """Within constant bounds. NaN stays NaN."""
    x = if_less(x, low, low, x) if np.isfinite(low).any() else x
    return if_less(high, x, high, x) if np.isfinite(high).any() else x


def join(operands: Iterable[Operand]) -> Expression:
    parts = tuple(part for part in map(of, operands) if part.size)
    if len(parts) < 2:
        return parts[0] if parts else of([])
    return Expression("join", sum(part.size for part in parts), parts)


def product(left: Operand, right: Operand, rows: int, columns: int) -> Expression:
    """Of two matrices, which lie row by row, as the result does: (rows, any) times (any, columns)."""
    a, b = of(left), of(right)
    if not (a.size and b.size):
        return of(np.zeros(rows * columns))
    assert a.size * columns == b.size * rows
    return Expression("product", rows * columns, (a, b), (rows, a.size // rows, columns))


def total(x: Expression) -> Expression:
    return x @ np.ones(x.size)


def row(table: Array, place: Expression) -> Expression:
    """Of a constant table, flattened. Beyond the table, its last row."""
    return Expression("row", table[0].size, (of(table), place)) if len(table) > 1 else of(table)


def interpolate(x: Expression, knots: Any, values: Any) -> Expression:
    """Straight between the knots, and level beyond them. `values` has a row for each knot."""
    knots, values = np.asarray(knots, dtype=float), np.reshape(values, (len(knots), -1))
    widths = np.diff(knots)
    slopes = np.diff(values, axis=0) / np.where(widths > 0, widths, np.inf)[:, None]
    return values[0] + clip(x - knots[:-1], 0.0, widths) @ slopes


def state(size: int) -> Expression:
    """The caller sets its `following`."""
    return Expression("state", size) if size else of([])
