"""The compiled loops of a generative system: its state, and the drawing of paths.

An output's state is a fixed summary of its past, in its `level`: the value or its logarithm, over its usual change.
A row of features has the inputs, and then the state of each output in turn.
"""

import math
from typing import NamedTuple

import numpy as np

from tsmeta.support.arrays import Array
from tsmeta.support.jit import inline, jit, unmanaged

RATES = (1 / 4, 1 / 16, 1 / 64)  # of the exponential moving averages
# Places in an output's state. From GAPS on, it has the distance to each moving average of the level, which can tell a
# regime; and from VOLATILITIES on, the root of each moving average of the absolute change.
VALUE, LEVEL, NEAR_ZERO, BELOW_PEAK, CHANGES, GAPS, VOLATILITIES, STATE = 0, 1, 2, 3, 4, 7, 10, 13
MOST_LOG_DEVIATION = 3.0  # of a component, in RMS errors of the regression
BLOCK = 64  # paths that are moved together


class Support(NamedTuple):
    """The values that the outputs can take. Each array has an entry for each output.

    `direction` is 1 for an output that never falls, and -1 for one that never rises. Each row of `extinct` marks
    outputs whose fall to zero together is final; the same row of `frozen` marks the outputs that then stay as they are.
    """

    unit: Array
    in_logs: Array
    is_whole: Array
    low: Array
    high: Array
    direction: Array
    extinct: Array
    frozen: Array


class MixtureNetwork(NamedTuple):
    """A mixture density network (Bishop 1994), or with a further first axis one for each output.

    Features are held between the first two rows of `scaling`, and standardised by the other two. Two layers of
    rectified linear units and a `skip` connection give each normal component's logit, mean and log deviation. A draw
    from that mixture is multiplied by the last entry of `linear`, and added to the regression that the others hold.
    """

    scaling: Array
    linear: Array
    first: Array
    second: Array
    bias: Array
    last: Array
    skip: Array


@inline
def _advance(state: Array, value: float, level: float, age: int) -> None:
    """Take in an output's next value. `age` counts those before it."""
    change = level - state[LEVEL] if age else 0.0
    state[VALUE] = value
    state[LEVEL] = level
    state[NEAR_ZERO] = level / (1 + abs(level))
    state[BELOW_PEAK] = max(state[BELOW_PEAK] - change, 0.0)
    for place in range(GAPS - 1, CHANGES, -1):
        state[place] = state[place - 1]
    state[CHANGES] = change
    for place in range(len(RATES)):
        rate = max(RATES[place], 1 / (age + 1))  # a plain mean while the past is short
        state[GAPS + place] = (1 - rate) * (state[GAPS + place] - change)
        size = (1 - rate) * state[VOLATILITIES + place] ** 2 + rate * abs(change)
        state[VOLATILITIES + place] = math.sqrt(size) if age else 1.0


@jit
def filter_states(values: Array, levels: Array, ages: Array) -> tuple[Array, Array]:
    """The states after each measured row, as (rows, outputs, STATE); and the number of rows that they took in.

    A row with an unknown level is passed over.
    """
    states = np.zeros((len(values), values.shape[1], STATE))
    counts = np.zeros(len(values), np.int64)
    for row in range(len(values)):
        if ages[row]:
            states[row] = states[row - 1]
            counts[row] = counts[row - 1]
        if np.isfinite(levels[row].sum()):
            for output in range(values.shape[1]):
                _advance(states[row, output], values[row, output], levels[row, output], counts[row])
            counts[row] += 1
    return states, counts


@jit
def moving_average(values: Array, ages: Array, rate: float) -> Array:
    """Exponential, within each run."""
    means = values.copy()
    for row in range(len(values)):
        if ages[row]:
            means[row] = means[row - 1] + max(rate, 1 / (ages[row] + 1)) * (values[row] - means[row - 1])
    return means


@inline
def _uniform(key: int, count: int) -> float:
    """The number at this place in a SplitMix64 stream (Steele et al. 2014), strictly between 0 and 1.

    It needs no generator's state, so a path is the same however the work is batched, and in every release of numpy.
    """
    bits = np.uint64(key) + np.uint64(count + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52


@unmanaged
def _standardise(features: Array, scaling: Array, scaled: Array) -> None:
    low, high, mean, factor = scaling[0], scaling[1], scaling[2], scaling[3]
    for path in range(len(features)):
        raw, own = features[path], scaled[path]
        for place in range(len(raw)):
            own[place] = (min(max(raw[place], low[place]), high[place]) - mean[place]) * factor[place]


@unmanaged
def _rectify(layer: Array, bias: Array) -> None:
    for path in range(len(layer)):
        units = layer[path]
        for place in range(len(units)):
            units[place] = max(units[place] + bias[place], 0.0)


@inline
def _mixtures(networks: MixtureNetwork, output: int, features: Array) -> tuple[Array, Array]:
    """The forward pass: for each path the regression's value, and the parameters of the mixture."""
    scaled = np.empty_like(features)
    _standardise(features, networks.scaling[output], scaled)
    first = scaled @ networks.first[output]
    _rectify(first, np.zeros(first.shape[1]))  # the constant feature is its bias
    second = first @ networks.second[output]
    _rectify(second, networks.bias[output])
    return scaled @ networks.linear[output, :-1], second @ networks.last[output] + scaled @ networks.skip[output]


@inline
def _from_mixture(mixture: Array, key: int, count: int) -> float:
    """One draw, for which it takes three uniform numbers. The logits are overwritten."""
    components = len(mixture) // 3
    largest = mixture[0]
    for component in range(components):
        largest = max(largest, mixture[component])
    total = 0.0
    for component in range(components):
        total += math.exp(mixture[component] - largest)
        mixture[component] = total
    share = total * _uniform(key, count)
    chosen = 0
    while chosen < components - 1 and mixture[chosen] < share:
        chosen += 1
    normal = math.sqrt(-2 * math.log(_uniform(key, count + 1))) * math.cos(2 * math.pi * _uniform(key, count + 2))
    return mixture[components + chosen] + normal * math.exp(min(mixture[2 * components + chosen], MOST_LOG_DEVIATION))


@inline
def _allowed(support: Support, output: int, level: float, state: Array, age: int) -> float:
    """The nearest value to this level that the output can take."""
    value = level * support.unit[output]
    if support.in_logs[output]:
        value = math.exp(value)
    if support.is_whole[output]:
        value = np.floor(value + 0.5)
    value = min(max(value, support.low[output]), support.high[output])
    if age and support.direction[output] * (value - state[VALUE]) < 0:
        return state[VALUE]
    return value


@unmanaged
def _begin_row(support: Support, inputs: Array, features: Array, is_frozen: Array) -> None:
    """Give each path the row's inputs, and mark its outputs that an extinction has stopped."""
    outputs = len(support.unit)
    for path in range(len(features)):
        for place in range(len(inputs)):
            features[path, place] = inputs[place]
        states = features[path, len(inputs) :]
        for rule in range(len(support.extinct)):
            is_zero = True
            has_fallen = False
            for output in range(outputs):
                if support.extinct[rule, output]:
                    is_zero = is_zero and states[output * STATE + VALUE] == 0
                    has_fallen = has_fallen or states[output * STATE + BELOW_PEAK] > 0
            for output in range(outputs):
                is_frozen[path, output] |= is_zero and has_fallen and support.frozen[rule, output]


@unmanaged
def _move(support: Support, output: int, states: Array, changes: Array, is_frozen: Array, age: int) -> None:
    """Change one output's level on each path, as far as it can."""
    for path in range(len(states)):
        state = states[path]
        value = state[VALUE] if is_frozen[path] else _allowed(support, output, state[LEVEL] + changes[path], state, age)
        level = math.log(value) if support.in_logs[output] else value
        _advance(state, value, level / support.unit[output], age)


@unmanaged
def _add_draws(changes: Array, size: float, mixtures: Array, key: int, paths: Array, count: int) -> None:
    """Each path has a stretch of its own in the stream of random numbers. So many draws came before on each."""
    for place in range(len(paths)):
        changes[place] += size * _from_mixture(mixtures[place], key, (paths[place] << 36) + 3 * count)


@jit
def draw_paths(
    starts: MixtureNetwork,
    transitions: MixtureNetwork,
    support: Support,
    inputs: Array,
    spans: Array,
    first_states: Array,
    first_ages: Array,
    keys: Array,
    paths: Array,
    found: Array,
) -> None:
    """Add the paths with these numbers to `found`, of (paths, rows in the spans, outputs); or to its only path.

    A span goes on from its first state, or from the scenario if its age is 0. Its key seeds its random numbers. The
    outputs of a row are drawn in turn, and each sees the new values of those before it.
    """
    outputs = len(support.unit)
    width = inputs.shape[1]
    packed = 0
    for span in range(len(spans)):
        steps = spans[span, 1] - spans[span, 0]
        for begin in range(0, len(paths), BLOCK):
            block = paths[begin : begin + BLOCK]
            features = np.empty((len(block), width + outputs * STATE))
            features[:, width:] = first_states[span]
            is_frozen = np.zeros((len(block), outputs), np.bool_)
            for step in range(steps):
                age = first_ages[span] + step
                networks = transitions if age else starts
                _begin_row(support, inputs[spans[span, 0] + step], features, is_frozen)
                for output in range(outputs):
                    changes, mixtures = _mixtures(networks, output, features)
                    _add_draws(
                        changes, networks.linear[output, -1], mixtures, keys[span], block, step * outputs + output
                    )
                    states = features[:, width + output * STATE : width + (output + 1) * STATE]
                    _move(support, output, states, changes, is_frozen[:, output], age)
                    for path in range(len(block)):
                        found[block[path] if len(found) > 1 else 0, packed + step, output] += states[path, VALUE]
        packed += steps
