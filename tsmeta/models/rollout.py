"""The one rollout of all families: feeding a regressor its own output, and the Jacobian of doing so.

Paths are packed: one value per row of `rows.index`. A row's age says how many values before it are the
model's own; older ones are measured, and stand in the design matrix already.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numba import types

from tsmeta.models.kernel import FLOATS, INTS, MATRIX, ROW, Kernel, RowRegressor
from tsmeta.models.rows import Rows
from tsmeta.support.arrays import Array
from tsmeta.support.jit import inline, typed

BLOCK = 1_024  # rows of the Jacobian that exist at once
_SHARED = (
    types.FunctionType(ROW),
    FLOATS,
    INTS,
    FLOATS,
    MATRIX,
    FLOATS,
    INTS,
    INTS,
    INTS,
    FLOATS,
    FLOATS,
    types.int64,
    FLOATS,
)


def roll(regressor: RowRegressor, rows: Rows, noise: Array | None = None) -> Array:
    """The state at each row. `noise`, packed like the result, is added at each step and so fed back."""
    path = np.zeros(len(rows)) if noise is None else np.array(noise, dtype=float)
    if isinstance(regressor, Kernel):
        _compiled_roll()(*_arguments(regressor, rows), path)
        return path
    return _roll_plainly(regressor, rows, path)


def jacobian_blocks(kernel: Kernel, rows: Rows, path: Array) -> Iterator[tuple[slice, Array]]:
    """d path / d theta in blocks of rows, over the outcome's deviation. The next block overwrites the last."""
    arguments, reach = _arguments(kernel, rows), rows.structure.target_reach
    fill, carry = _compiled_fill(), np.zeros(reach + 2)
    block = np.empty((reach + min(BLOCK, len(path)), len(kernel.theta)))
    for begin in range(0, len(path), BLOCK):
        size = min(BLOCK, len(path) - begin)
        fill(*arguments, path, begin, carry, block[: reach + size])
        part, filled = slice(begin, begin + size), block[reach : reach + size]
        if rows.by_changes:
            filled = filled - np.where(rows.ages[part, None] > 0, block[reach - 1 : reach + size - 1], 0.0)
        yield part, filled
        block[:reach] = block[size : size + reach].copy()


@cache
def _compiled_roll() -> Any:
    return typed(_roll, types.void(*_SHARED, FLOATS))


@cache
def _compiled_fill() -> Any:
    return typed(_fill_jacobian, types.void(*_SHARED, FLOATS, types.int64, FLOATS, MATRIX))


def _arguments(kernel: Kernel, rows: Rows) -> tuple[Any, ...]:
    model = kernel.compiled(), kernel.theta, kernel.meta, kernel.work()
    return (*model, rows.matrix, rows.state, rows.index, rows.ages, *rows.feedback, np.empty(len(rows.structure.terms)))


@inline
def _past(path: Array, state: Array, i: int, t: int, age: int, lag: int) -> float:
    return path[i - lag] if lag <= age else state[t - lag]


def _roll(
    row: Any, theta: Array, meta: Array, work: Array, matrix: Array, state: Array, index: Array, ages: Array,
    lags: Array, mean: Array, scale: Array, base: int, x: Array, path: Array,
) -> None:  # fmt: skip
    k = len(lags)
    for i in range(len(index)):
        t, age = index[i], ages[i]
        for j in range(k):
            if 0 < lags[j] <= age:
                before = _past(path, state, i, t, age, lags[j] + 1) if base else 0.0
                x[j] = (path[i - lags[j]] - before - mean[j]) / scale[j]
            else:
                x[j] = matrix[t, j]
        value = row(theta, meta, x, work, False) * scale[k] + mean[k]
        path[i] += value + (_past(path, state, i, t, age, base) if base else 0.0)


def _fill_jacobian(
    row: Any, theta: Array, meta: Array, work: Array, matrix: Array, state: Array, index: Array, ages: Array,
    lags: Array, mean: Array, scale: Array, base: int, x: Array, path: Array, begin: int, carry: Array, block: Array,
) -> None:  # fmt: skip
    k, size, reach = len(lags), len(theta), len(carry) - 2
    for place in range(reach, len(block)):
        i = begin + place - reach
        t, age = index[i], ages[i]
        for j in range(k):
            if 0 < lags[j] <= age:
                before = _past(path, state, i, t, age, lags[j] + 1) if base else 0.0
                x[j] = (path[i - lags[j]] - before - mean[j]) / scale[j]
            else:
                x[j] = matrix[t, j]
        row(theta, meta, x, work, True)
        here = block[place]
        for p in range(size):
            here[p] = work[p]
        if age == 0:
            continue
        # carry[lag] is d path[i] / d path[i - lag]: the chain rule through the recursion.
        for lag in range(reach + 2):
            carry[lag] = 0.0
        carry[base] = 1.0
        for j in range(k):
            if lags[j] > 0:
                slope = work[size + j] * scale[k] / scale[j]
                carry[lags[j]] += slope
                if base:
                    carry[lags[j] + 1] -= slope
        lag, last = 1, min(age, reach)
        while lag + 3 <= last:  # four lags a pass, since the time goes into loading and storing `here`
            a, b, c, d = (block[place - lag], block[place - lag - 1], block[place - lag - 2], block[place - lag - 3])
            wa, wb, wc, wd = carry[lag], carry[lag + 1], carry[lag + 2], carry[lag + 3]
            for p in range(size):
                here[p] += wa * a[p] + wb * b[p] + wc * c[p] + wd * d[p]
            lag += 4
        for rest in range(lag, last + 1):
            weight, earlier = carry[rest], block[place - rest]
            for p in range(size):
                here[p] += weight * earlier[p]


def _roll_plainly(regressor: RowRegressor, rows: Rows, path: Array) -> Array:
    """For any regressor: all spans advance together, so `predict` is called once per step."""
    lags, mean, scale, base = rows.feedback
    lengths = rows.spans[:, 1] - rows.spans[:, 0]
    firsts = np.cumsum(lengths) - lengths
    if not (base or lags.any()):
        firsts, lengths = np.arange(len(path)), np.ones(len(path), dtype=int)
    with np.errstate(all="ignore"):
        for age in range(lengths.max(initial=0)):
            i = firsts[lengths > age] + age
            t = rows.index[i]
            past = {
                lag: path[i - lag] if lag <= age else rows.state[t - lag] for lag in {base, *lags, *(lags + bool(base))}
            }
            X = rows.matrix[t]
            for j in np.flatnonzero((lags > 0) & (lags <= age)):
                X[:, j] = (past[lags[j]] - (past[lags[j] + 1] if base else 0) - mean[j]) / scale[j]
            # scikit-learn refuses what overflows single precision; such a path has diverged, and stays NaN.
            alive, value = (np.abs(X) < 1e30).all(axis=1), np.full(len(i), np.nan)
            if alive.any():
                value[alive] = np.ravel(regressor.predict(X[alive]))
            path[i] += value * scale[-1] + mean[-1] + (past[base] if base else 0)
    return path
