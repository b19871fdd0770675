"""Curve registration by arc length, so that an event falls on the same knot in every run, whenever it happens."""

import numpy as np

from tsmeta.support.arrays import Array

TIME_WEIGHT = 0.3  # the length of the time axis, where the whole path of an output has length 1
LEAST_PATH = 0.1  # of the mean length of an output's paths. It is added to each, so that a flat run is not magnified.


def knot_times(curves: Array) -> Array:
    """For curves of shape (runs, steps, outputs): as many times in each run, at equal distances along its path."""
    runs, steps, _ = curves.shape
    changes = np.diff(curves, axis=1)
    lengths = np.abs(changes).sum(axis=1, keepdims=True)
    lengths = lengths + LEAST_PATH * lengths.mean(axis=0)
    changes = changes / np.where(lengths > 0, lengths, 1.0)
    distances = np.sqrt(np.mean(changes**2, axis=2) + (TIME_WEIGHT / steps) ** 2)
    along = np.column_stack([np.zeros(runs), np.cumsum(distances, axis=1)])
    return np.array([np.interp(np.linspace(0, own[-1], steps), own, np.arange(steps)) for own in along])


def at_knots(curves: Array, times: Array) -> Array:
    """Curves of shape (runs, steps), each read at its own times."""
    steps = np.arange(curves.shape[1])
    return np.array([np.interp(own, steps, curve) for own, curve in zip(times, curves, strict=True)])
