"""The compiled loops of a rollout: feeding equations their outputs, and the chain rule through doing so.

`path` has a row per entry of `index` and a column per output. A row's age says how many rows before it are the
model's own. Older ones are measured, and stand in `matrix` already; but from a scenario the first `given` rows
come from the start, and before them the outputs hold their first values. Each value is held within
`bounds` before it is fed back.
"""

from functools import cache
from typing import Any

from numba import types

from tsmeta.dynamics.kernel import FLOATS, INTS, MATRIX, ROW
from tsmeta.support.arrays import Array
from tsmeta.support.jit import inline, typed

# The columns of `links`, which has a row per column of `matrix` that holds an output.
COLUMN, SOURCE, LAG, IS_CHANGE, GAIN = range(5)  # GAIN is the column of `gains` that multiplies it, or -1
# The columns of `layout`, which has a row per equation, and one more for the ends.
FIRST_COLUMN, FIRST_LINK, BASE = range(3)  # BASE is the lag that the equation's outcome is added to, or 0

TABLE = types.int64[:, ::1]
_MODEL = types.FunctionType(ROW), FLOATS, INTS, TABLE, FLOATS, FLOATS
_DESIGN = MATRIX, MATRIX, MATRIX, TABLE, TABLE, MATRIX, MATRIX, MATRIX
_SHARED = (*_MODEL, *_DESIGN, INTS, INTS, types.int64, MATRIX)


@cache
def compiled_roll() -> Any:
    return typed(_roll, types.void(*_SHARED))


@cache
def compiled_fill() -> Any:
    return typed(_fill_jacobian, types.void(*_SHARED, types.int64, MATRIX, MATRIX, MATRIX))


@inline
def _past(path: Array, state: Array, i: int, t: int, age: int, given: int, output: int, lag: int) -> float:
    if lag <= age:
        return path[i - lag, output]
    return path[i - age, output] if given else state[t - lag, output]


@inline
def _held(value: float, bounds: Array, m: int) -> float:
    """NaN stays NaN."""
    return bounds[m, 0] if value < bounds[m, 0] else bounds[m, 1] if value > bounds[m, 1] else value


@inline
def _fill_row(
    matrix: Array, gains: Array, state: Array, layout: Array, links: Array, scaling: Array,
    path: Array, i: int, t: int, age: int, given: int, m: int, x: Array,
) -> None:  # fmt: skip
    first = layout[m, FIRST_COLUMN]
    for j in range(layout[m + 1, FIRST_COLUMN] - first):
        x[j] = matrix[t, first + j]
    for link in range(layout[m, FIRST_LINK], layout[m + 1, FIRST_LINK]):
        j, source, lag = links[link, COLUMN], links[link, SOURCE], links[link, LAG]
        if lag <= age or given:
            value = _past(path, state, i, t, age, given, source, lag)
            if links[link, IS_CHANGE]:
                value -= _past(path, state, i, t, age, given, source, lag + 1)
            if links[link, GAIN] >= 0:
                value *= gains[t, links[link, GAIN]]
            x[j - first] = (value - scaling[j, 0]) / scaling[j, 1]


def _roll(
    row: Any, theta: Array, meta: Array, edges: Array, work: Array, x: Array,
    matrix: Array, gains: Array, state: Array, layout: Array, links: Array, scaling: Array, outcomes: Array,
    bounds: Array, index: Array, ages: Array, given: int, path: Array,
) -> None:  # fmt: skip
    for i in range(len(index)):
        t, age = index[i], ages[i]
        if age < given:
            continue
        for m in range(len(outcomes)):
            _fill_row(matrix, gains, state, layout, links, scaling, path, i, t, age, given, m, x)
            own, sizes, base = theta[edges[m, 0] : edges[m + 1, 0]], meta[edges[m, 1] :], layout[m, BASE]
            value = row(own, sizes, x, work, False) * outcomes[m, 1] + outcomes[m, 0]
            value += _past(path, state, i, t, age, given, m, base) if base else 0.0
            path[i, m] = _held(path[i, m] + _held(value, bounds, m), bounds, m)  # any noise is around the held value


def _fill_jacobian(
    row: Any, theta: Array, meta: Array, edges: Array, work: Array, x: Array,
    matrix: Array, gains: Array, state: Array, layout: Array, links: Array, scaling: Array, outcomes: Array,
    bounds: Array, index: Array, ages: Array, given: int, path: Array,
    begin: int, starting: Array, carry: Array, block: Array,
) -> None:  # fmt: skip
    """`block` has a row per time and output, over that output's deviation; its first `reach` times are the past.

    `starting` holds the start's own derivatives, for each time in the block that it gives and each output.
    """
    outputs, width, reach, started = len(outcomes), block.shape[1], carry.shape[1] - 1, 0
    for place in range(reach, len(block) // outputs):
        i = begin + place - reach
        t, age = index[i], ages[i]
        for m in range(outputs):
            here = block[place * outputs + m]
            is_held = path[i, m] == bounds[m, 0] or path[i, m] == bounds[m, 1]  # then no parameter moves it
            if outputs > 1 or width > edges[1, 0] or is_held:
                for p in range(width):
                    here[p] = 0.0
            if age < given:
                own_start = here[edges[outputs, 0] + (age * outputs + m) * starting.shape[1] :]
                for p in range(starting.shape[1]):
                    own_start[p] = 0.0 if is_held else starting[started, p]
                started += 1
            if age < given or is_held:
                continue
            _fill_row(matrix, gains, state, layout, links, scaling, path, i, t, age, given, m, x)
            own, by_own = theta[edges[m, 0] : edges[m + 1, 0]], here[edges[m, 0] :]
            row(own, meta[edges[m, 1] :], x, work, True)
            for p in range(len(own)):
                by_own[p] = work[p]
            if age == 0:
                continue
            # carry[source, lag] is d path[i, m] / d path[i - lag, source]: the chain rule through the recursion.
            oldest = age if given else reach
            for source in range(outputs):
                for lag in range(reach + 1):
                    carry[source, lag] = 0.0
            carry[m, min(layout[m, BASE], oldest)] = 1.0
            for link in range(layout[m, FIRST_LINK], layout[m + 1, FIRST_LINK]):
                j, source, lag = links[link, COLUMN], links[link, SOURCE], links[link, LAG]
                slope = work[len(own) + j - layout[m, FIRST_COLUMN]] * outcomes[source, 1] / scaling[j, 1]
                if links[link, GAIN] >= 0:
                    slope *= gains[t, links[link, GAIN]]
                carry[source, min(lag, oldest)] += slope
                if links[link, IS_CHANGE]:
                    carry[source, min(lag + 1, oldest)] -= slope
            for source in range(outputs):
                _add_past(here, block, place * outputs + source, outputs, carry[source], min(age, reach))


@inline
def _add_past(here: Array, block: Array, now: int, stride: int, weights: Array, last: int) -> None:
    lag = 1
    while lag + 3 <= last:  # four lags a pass, since the time goes into loading and storing `here`
        at = now - lag * stride
        a, b, c, d = block[at], block[at - stride], block[at - 2 * stride], block[at - 3 * stride]
        wa, wb, wc, wd = weights[lag], weights[lag + 1], weights[lag + 2], weights[lag + 3]
        for p in range(len(here)):
            here[p] += wa * a[p] + wb * b[p] + wc * c[p] + wd * d[p]
        lag += 4
    for rest in range(lag, last + 1):
        weight, earlier = weights[rest], block[now - rest * stride]
        if weight != 0.0:
            for p in range(len(here)):
                here[p] += weight * earlier[p]
