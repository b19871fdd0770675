"""The least and greatest value that a target can take: as the user states them, or as the data suggest."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError, suggest

Pair: TypeAlias = tuple[float, float]
GivenBounds: TypeAlias = Sequence[float | None] | Mapping[str, Sequence[float | None]] | None
Stated: TypeAlias = tuple[tuple[str, float, float], ...]
UNBOUNDED: Pair = (-np.inf, np.inf)
NEAR_ZERO = 0.1  # of the target's largest value
SMOOTH = 0.5  # second differences over first ones. A random walk has 1.4.
ARRIVAL = 1e-3  # of the range: a lesser step onto a bound is a slow approach that was rounded


def stated_bounds(given: GivenBounds, targets: Sequence[str]) -> Stated:
    """From a user's argument: one pair for all targets, or a dict of pairs."""
    pairs = given if isinstance(given, Mapping) else {} if given is None else dict.fromkeys(targets, given)
    for name in pairs:
        if str(name) not in targets:
            raise TsmetaError(f"bounds names {name!r}, which is no target. {suggest(name, targets)}")
    return tuple((str(name), *_pair(str(name), pair)) for name, pair in pairs.items())


def bounds_among(given: GivenBounds, targets: Sequence[str], known: Sequence[str]) -> dict[str, Pair]:
    """The part that concerns these targets, of bounds that were given for all the `known` ones."""
    return {name: (low, high) for name, low, high in stated_bounds(given, known) if name in targets}


def _pair(name: str, pair: Any) -> Pair:
    if isinstance(pair, list | tuple | np.ndarray) and np.shape(np.array(pair, dtype=object)) == (2,):
        low, high = (end if given is None else given for given, end in zip(pair, UNBOUNDED, strict=True))
        if all(isinstance(end, numbers.Real) and not isinstance(end, bool) for end in (low, high)) and low < high:
            return float(low), float(high)
    raise TsmetaError(
        f"the bounds of {name!r} must be two numbers, the lower first, not {pair!r}. Use None or inf for an open "
        "side, as in (0, None)."
    )


def assumed_bounds(values: Array) -> Pair:
    """What is never negative, though it comes near zero, is taken for something that cannot be."""
    return (0.0, np.inf) if 0 <= values.min() <= NEAR_ZERO * values.max() else UNBOUNDED


def acts_on_the_dynamics(values: Array, ages: Array, bounds: Pair) -> bool:
    """Whether a model should be fed its value as held at these bounds: unless the target is smooth and never hits one.

    A model of a smooth curve has large weights that cancel, and would blow up a kink that it never saw.
    """
    steps = np.diff(values, prepend=values[0]) * (ages > 0)
    bends = np.diff(steps, prepend=0) * (ages > 1)
    hits = np.isin(values, bounds) & (np.abs(steps) > ARRIVAL * np.ptp(values))
    return bool(hits.any() or bends @ bends >= SMOOTH**2 * (steps @ steps))
