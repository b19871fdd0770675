"""The compiled steps of training a mixture density network: its likelihood, backpropagation, and Adam."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tsmeta.dynamics.generative_loops import MOST_LOG_DEVIATION
from tsmeta.support.arrays import Array
from tsmeta.support.jit import inline, jit, unmanaged

LEAST_LOG_DEVIATION = -10.0
ZERO = np.float32(0)


class Layers(NamedTuple):
    """The layers of a `MixtureNetwork` in single precision, as views of one `flat` array."""

    flat: Array
    first: Array
    second: Array
    bias: Array
    last: Array
    skip: Array

    @classmethod
    def zeros(cls, shapes: Sequence[tuple[int, ...]]) -> Layers:
        ends = np.cumsum(list(map(math.prod, shapes)))
        flat = np.zeros(ends[-1], np.float32)
        return cls(flat, *(part.reshape(shape) for part, shape in zip(np.split(flat, ends[:-1]), shapes, strict=True)))

    def copy(self) -> Layers:
        copied = Layers.zeros([layer.shape for layer in self[1:]])
        copied.flat[:] = self.flat
        return copied


class Adam(NamedTuple):
    """The latest gradient; and moving averages of the gradient, of its square, of its length, and of the weights."""

    gradient: Layers
    mean: Array
    square: Array
    length: Array
    average: Layers

    @classmethod
    def at(cls, weights: Layers) -> Adam:
        return cls(weights.copy(), np.zeros(len(weights.flat)), np.zeros(len(weights.flat)), np.ones(1), weights.copy())


@unmanaged
def _interval_loss(mixture: Array, low: float, high: float, gradient: Array) -> float:
    """The negative log-probability of one interval. It writes the `gradient` by the mixture's parameters."""
    count = len(mixture) // 3
    largest = mixture[0]
    for k in range(count):
        largest = max(largest, mixture[k])
    weights = 0.0
    for k in range(count):
        weights += math.exp(mixture[k] - largest)

    total = 1e-30  # an outlier costs this much at most
    for k in range(count):
        weight = math.exp(mixture[k] - largest) / weights
        log_deviation = np.float64(mixture[2 * count + k])
        deviation = math.exp(min(max(log_deviation, LEAST_LOG_DEVIATION), MOST_LOG_DEVIATION))
        begin = min(max((low - mixture[count + k]) / deviation, -12.0), 12.0)
        end = min(max((high - mixture[count + k]) / deviation, -12.0), 12.0)
        side = 1.0 if begin + end > 0 else -1.0  # the nearer tail keeps the digits of the difference
        chance = side * (math.erfc(side * begin / math.sqrt(2)) - math.erfc(side * end / math.sqrt(2))) / 2
        at_begin = math.exp(-(begin**2) / 2) / math.sqrt(2 * math.pi)
        at_end = math.exp(-(end**2) / 2) / math.sqrt(2 * math.pi)
        widening = begin * at_begin - end * at_end
        total += weight * chance
        gradient[k] = weight * chance
        gradient[count + k] = weight * (at_begin - at_end) / deviation
        gradient[2 * count + k] = weight * (max(widening, 0.0) if log_deviation < LEAST_LOG_DEVIATION else widening)

    for place in range(3 * count):
        gradient[place] /= -total
    for k in range(count):
        gradient[k] += math.exp(mixture[k] - largest) / weights * (1 - 1e-30 / total)
    return -math.log(total)


@unmanaged
def _mixture_loss(mixtures: Array, low: Array, high: Array, gradient: Array, own: Array) -> float:
    """The mean over the rows. `own` is room for one row's gradient, in double precision."""
    loss = 0.0
    for row in range(len(mixtures)):
        loss += _interval_loss(mixtures[row], low[row], high[row], own)
        for place in range(len(own)):
            # Smaller numbers would underflow in single precision, which is slow.
            gradient[row, place] = own[place] / len(mixtures) if abs(own[place]) > 1e-12 else 0.0
    return loss / len(mixtures)


@inline
def _forward(weights: Layers, ties: Array, features: Array) -> tuple[Array, Array, Array]:
    first = np.maximum(features @ weights.first, ZERO)
    second = first @ weights.second
    for row in range(len(second)):
        for unit in range(second.shape[1]):
            second[row, unit] = max(second[row, unit] + weights.bias[unit], ZERO)
    return first, second, (second @ weights.last + features @ weights.skip) @ ties


@jit
def loss_of(weights: Layers, ties: Array, features: Array, low: Array, high: Array) -> float:
    """The mean negative log-probability that the network gives to the intervals."""
    mixtures = _forward(weights, ties, features)[2]
    return _mixture_loss(mixtures, low, high, np.empty_like(mixtures), np.empty(mixtures.shape[1]))


@unmanaged
def _through_rectifier(slopes: Array, units: Array) -> None:
    for row in range(len(slopes)):
        for unit in range(slopes.shape[1]):
            slopes[row, unit] = slopes[row, unit] if units[row, unit] > 0 else ZERO


@inline
def _backward(weights: Layers, ties: Array, features: Array, low: Array, high: Array, gradient: Layers) -> None:
    first, second, mixtures = _forward(weights, ties, features)
    at_mixtures = np.empty_like(mixtures)
    _mixture_loss(mixtures, low, high, at_mixtures, np.empty(mixtures.shape[1]))
    at_outputs = at_mixtures @ ties.T
    at_second = at_outputs @ weights.last.T
    _through_rectifier(at_second, second)
    at_first = at_second @ weights.second.T
    _through_rectifier(at_first, first)
    np.dot(features.T, at_outputs, gradient.skip)
    np.dot(second.T, at_outputs, gradient.last)
    np.dot(at_second.T, np.ones(len(features), np.float32), gradient.bias)
    np.dot(first.T, at_second, gradient.second)
    np.dot(features.T, at_first, gradient.first)


@unmanaged
def _adam_step(weights: Array, adam: Adam, number: int, rate: float) -> None:
    """The gradient is cut to twice its usual length, as a narrow component can make one row's very large."""
    gradient, mean, square = adam.gradient.flat, adam.mean, adam.square
    total = 1e-30
    for value in gradient:
        total += np.float64(value) ** 2
    cut = min(1.0, 2 * adam.length[0] / math.sqrt(total))
    adam.length[0] += 0.05 * (cut * math.sqrt(total) - adam.length[0])
    debiasing = 1 / (1 - 0.99**number)
    for place in range(len(weights)):
        mean[place] += 0.1 * (cut * gradient[place] - mean[place])
        square[place] += 0.01 * ((cut * gradient[place]) ** 2 - square[place])
        weights[place] -= rate * mean[place] / (math.sqrt(debiasing * square[place]) + 1e-7)


@unmanaged
def _shrink_features(weights: Layers, amount: float) -> None:
    """The proximal step of the group lasso, which zeroes the weights of a useless feature. The constant is spared."""
    for feature in range(1, len(weights.first)):
        total = 1e-18
        for leaving in (weights.first[feature], weights.skip[feature]):
            for weight in leaving:
                total += weight**2
        factor = max(0.0, 1 - amount / math.sqrt(total))
        for leaving in (weights.first[feature], weights.skip[feature]):
            for place in range(len(leaving)):
                leaving[place] *= factor


@jit
def train_steps(
    weights: Layers,
    adam: Adam,
    ties: Array,
    features: Array,
    low: Array,
    high: Array,
    batches: Array,
    numbers: Array,
    rates: Array,
    sparsity: float,
) -> None:
    """A step for each of the `batches` of rows, with its number and its learning rate."""
    average = adam.average.flat
    for step in range(len(batches)):
        rows = batches[step]
        _backward(weights, ties, features[rows], low[rows], high[rows], adam.gradient)
        _adam_step(weights.flat, adam, numbers[step], rates[step])
        _shrink_features(weights, rates[step] * sparsity)
        average += np.float32(max(0.01, 5 / (numbers[step] + 5))) * (weights.flat - average)
