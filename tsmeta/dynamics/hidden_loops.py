"""The compiled loops of a hidden state: stepping many passes side by side, and the chain rule along each.

A pass runs over consecutive rows from a first state. Where an outcome is measured, its error corrects the state.
With z = (state, inputs) and v = (z, tanh(inner z)), the results are `outer` v times the gates: the change of the
state, and then the outcomes.
"""

from functools import cache
from typing import Any

import numpy as np
from numba import types

from tsmeta.dynamics.kernel import FLOATS, INTS, MATRIX
from tsmeta.dynamics.recursion import TABLE
from tsmeta.support.arithmetic import VECTOR, combine_vector, multiply_add, tanh
from tsmeta.support.arrays import Array
from tsmeta.support.jit import inline, typed

# The columns of `passes`: the first row, the number of rows, and where its results are packed.
BEGIN, LENGTH, PLACE = range(3)
# How an outcome enters its output's path: by itself, as the first of a sum, added to the row before, or not at all.
ALONE, FIRST, ADDED, GIVEN = range(4)
LANES = 32  # passes that advance together: enough for vector instructions, and few enough for the fastest cache
CUBE = types.float64[:, :, ::1]


@cache
def compiled_advance() -> Any:
    return typed(_advance, types.void(MATRIX, MATRIX, types.int64, CUBE, MATRIX, MATRIX, TABLE, *[MATRIX] * 5))


@cache
def compiled_carry() -> Any:
    model = MATRIX, FLOATS, CUBE, types.int64, INTS, types.int64
    along = MATRIX, MATRIX, CUBE, MATRIX, INTS, INTS, TABLE
    return typed(_carry, types.void(*model, *along, CUBE, FLOATS, MATRIX, CUBE))


@cache
def compiled_pull_back() -> Any:
    return typed(_pull_back, types.void(CUBE, CUBE, MATRIX, INTS, MATRIX, MATRIX))


@inline
def _combine(out: Array, weights: Array, rows: Array, count: int, width: int) -> None:
    """out = the first `count` rows, weighted. The arrays must be padded from `width` to whole vectors."""
    if width == 1:  # one long record: the same sum, without the padding
        total = weights[0] * rows[0, 0]
        for each in range(1, count):
            total = multiply_add(weights[each], rows[each, 0], total)
        out[0] = total
        return
    for begin in range(0, width, VECTOR):
        combine_vector(out, weights, rows, count, begin)


@inline
def _add(out: Array, weight: float, row: Array, width: int) -> None:
    for p in range(width):
        out[p] = multiply_add(weight, row[p], out[p])


def _advance(
    inner: Array, outer: Array, ramps: int, gains: Array, inputs: Array, measured: Array,
    passes: Array, firsts: Array, gates: Array, v: Array, outcomes: Array, trace: Array,
) -> None:  # fmt: skip
    """`passes` go from the longest to the shortest, and `firsts` and `gates` have a row for each.

    `v` has a column for each lane. Its rows are z, g, the derivative of each unit, the results, and their gates.
    `trace` gets as many of them as it has room for.
    """
    (units, k), n, outputs = inner.shape, firsts.shape[1], outcomes.shape[1]
    size = k + units
    derivatives, results, factors = v[size:], v[size + units :], v[size + units + len(outer) :]
    for group in range(0, len(passes), LANES):
        own, lanes = passes[group:], min(LANES, len(passes) - group)
        v[:] = 0.0
        for lane in range(lanes):
            for r in range(n):
                v[r, lane] = firsts[group + lane, r]
            for r in range(gates.shape[1]):
                factors[r, lane] = gates[group + lane, r]
        for age in range(own[0, LENGTH]):
            while own[lanes - 1, LENGTH] <= age:
                lanes -= 1
            width = 1 if lanes == 1 else (lanes + VECTOR - 1) // VECTOR * VECTOR
            for lane in range(lanes):
                row = inputs[own[lane, BEGIN] + age]
                for c in range(k - n):
                    v[n + c, lane] = row[c]
            for j in range(units):
                _combine(v[k + j], inner[j], v, k, width)
                _activate(v[k + j], derivatives[j], j < ramps, width)
            for r in range(n + outputs):
                result, factor = results[r], factors[r]
                _combine(result, outer[r], v, size, width)
                for lane in range(width):
                    result[lane] *= factor[lane]
            gain = gains[min(age, len(gains) - 1)]
            for lane in range(lanes):
                place = own[lane, PLACE] + age
                for c in range(trace.shape[1]):
                    trace[place, c] = v[c, lane]
                for m in range(outputs):
                    outcomes[place, m] = results[n + m, lane]
                    if len(measured) and not np.isnan(measured[place, m]):
                        for r in range(n):
                            results[r, lane] += gain[r, m] * (measured[place, m] - results[n + m, lane])
            for r in range(n):
                _add(v[r], 1.0, results[r], width)


@inline
def _activate(level: Array, derivative: Array, is_ramp: bool, width: int) -> None:
    if is_ramp:
        for lane in range(width):
            root = np.sqrt(multiply_add(level[lane], level[lane], 1.0))
            level[lane] = 0.5 * (level[lane] + root)
            derivative[lane] = level[lane] / root
    else:
        for lane in range(width):
            level[lane] = tanh(level[lane])
            derivative[lane] = 1.0 - level[lane] * level[lane]


def _pull_back(gains: Array, slopes: Array, innovations: Array, ages: Array, pulls: Array, firsts: Array) -> None:
    """The chain rule backward, through the rows of consecutive passes.

    `slopes` has d (next state, outcomes) / d state at each row, and `pulls` a derivative by the same. It comes with
    the direct part of the outcomes' alone. `firsts` gets the derivative by the first state of each pass.
    """
    n, number = slopes.shape[2], len(firsts)
    for i in range(len(pulls) - 1, -1, -1):
        here, gain = pulls[i], gains[min(ages[i], len(gains) - 1)]
        for m in range(len(here) - n):
            for r in range(0 if np.isnan(innovations[i, m]) else n):
                here[n + m] -= gain[r, m] * here[r]
        number -= ages[i] == 0
        earlier = pulls[i - 1] if ages[i] else firsts[number]
        for c in range(n):
            total = 0.0
            for r in range(len(here)):
                total += here[r] * slopes[i, r, c]
            earlier[c] = total


def _carry(
    onward: Array, paces: Array, gains: Array, units: int, statics: Array, skipped: int,
    trace: Array, gates: Array, slopes: Array, innovations: Array, ages: Array, places: Array, roles: Array,
    carried: Array, work: Array, factors: Array, block: Array,
) -> None:  # fmt: skip
    """The chain rule forward: `carried[0]` holds d (state, outcomes) / d theta between calls.

    theta is inner, outer, rates, start and gains in turn, less its first `skipped` entries and any beyond the width of
    `block`. `onward` has the weight from each entry of `inner` to the next state and the outcomes. `statics` are the
    places in z of the inputs that set rates. A row goes to `block` at its entry of `places`, times its
    `factors`, unless that entry is negative.
    """
    n, outputs, width = slopes.shape[2], block.shape[1], block.shape[2]
    size = trace.shape[1] - units - n - outputs
    k = size - units
    at_outer = units * k
    at_rates = at_outer + (n + outputs) * size
    at_start = at_rates + (n + outputs) * len(statics) - skipped
    at_gains = at_start + n * (k - n)
    now, then = carried[0], carried[1]
    for i in range(len(trace)):
        v, stage = trace[i], min(ages[i], len(gains) - 1)
        if ages[i] == 0:
            now[:] = 0.0
            for r in range(n if at_start >= 0 else 0):
                _add(now[r, at_start + r * (k - n) :], 1.0, v[n:], k - n)
        for j in range(0 if skipped else units):
            slope, own = v[size + j], work[j * k :]
            for c in range(k):
                own[c] = slope * v[c]
        for r in range(n + outputs):
            here, weights, role = then[r], onward[r], ALONE if r < n else roles[i, r - n]
            if r >= n and role == ALONE and places[i] < 0 and np.isnan(innovations[i, r - n]):
                continue
            if n and role != GIVEN:
                _combine(here, slopes[i, r], now, n, width)
            else:
                here[:] = 0.0
            if not skipped and role != GIVEN:
                gate = gates[i, r]
                for p in range(at_outer):
                    here[p] = multiply_add(gate * weights[p], work[p], here[p])
                _add(here[at_outer + r * size :], gate * paces[r], v, size)
                for c in range(len(statics)):
                    here[at_rates + c * (n + outputs) + r] += v[size + units + r] * v[statics[c]]
            if role == ADDED:
                _add(here, 1.0, now[r], width)
        for m in range(outputs):
            for r in range(0 if np.isnan(innovations[i, m]) else n):
                _add(then[r], -gains[stage, r, m], then[n + m], width)
                if at_gains < width:
                    then[r, at_gains + (stage * n + r) * outputs + m] += innovations[i, m]
            if places[i] >= 0:
                _scale(block[places[i], m], factors[places[i], m], then[n + m])
        now, then = then, now
    for r in range(n + outputs if len(trace) % 2 else 0):
        _scale(then[r], 1.0, now[r])


@inline
def _scale(out: Array, factor: float, row: Array) -> None:
    for p in range(len(out)):
        out[p] = factor * row[p]
