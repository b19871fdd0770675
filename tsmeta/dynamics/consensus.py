"""Judging the members of an ensemble on a new scenario, by the training range and by their agreement.

A model that fits every training run can still diverge on a new one, and a weighted mean would follow it there. The
rule looks at one row at a time, so an export that runs step by step can apply it too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tsmeta.support.arrays import Array

TOLERANCE = 4.0  # times the held-out RMSE
TOLERANCE_BOUNDS = 0.01, 0.5  # times the width of the training range
NEARER = 1 - 1e-6  # two members of equal weight tie. The first then wins, whatever a runtime's rounding.
FAR = 1.0  # widths of the training range, beyond either of its ends


def distance_beyond(path: Array, low: Array, high: Array) -> Array:
    """By how much each value lies further outside the training range than is plausible; else 0."""
    with np.errstate(all="ignore"):
        return np.maximum(np.maximum(path - high, low - path) - FAR * (high - low), 0.0)


@dataclass(frozen=True)
class Consensus:
    """For each output: its range in training, and the `tolerance` within which members count as agreeing."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    tolerance: tuple[float, ...]

    @classmethod
    def of(cls, outputs: Array, errors: Array | None) -> Consensus:
        """From the training outputs and any held-out errors, both of shape (rows, outputs)."""
        low = outputs.min(axis=0)
        high = outputs.max(axis=0)
        with np.errstate(all="ignore"):
            wanted = np.inf if errors is None else TOLERANCE * np.sqrt(np.mean(errors**2, axis=0))
        least, most = np.outer(TOLERANCE_BOUNDS, high - low)
        return cls(tuple(low.tolist()), tuple(high.tolist()), tuple(np.maximum(least, np.fmin(wanted, most)).tolist()))

    @property
    def width(self) -> Array:
        return np.subtract(self.high, self.low)

    @property
    def plausible(self) -> tuple[Array, Array]:
        return self.low - FAR * self.width, self.high + FAR * self.width

    def reference(self, paths: list[Array], weights: list[Array], combined: Array) -> Array:
        """The value of the member that is nearest to their combination, once that is held to the plausible range."""
        low, high = self.plausible
        anchor = np.maximum(low, np.fmin(combined, high))
        nearest = combined
        least = np.full_like(combined, np.inf)
        for path, weight in zip(paths, weights, strict=True):
            distance = np.abs(path - anchor)
            is_nearer = (distance < least) & (weight > 0)
            nearest = np.where(is_nearer, path, nearest)
            least = np.where(is_nearer, NEARER * distance, least)
        return nearest

    def restrained(self, path: Array, reference: Array) -> Array:
        """Unchanged within the tolerance, and the reference itself beyond twice that (as in Hampel's estimator)."""
        offset = path - reference
        allowed = np.fmax(2 * np.array(self.tolerance) - np.abs(offset), 0.0)
        return np.where(np.abs(offset) <= allowed, path, reference + np.where(offset < 0, -allowed, allowed))

    def is_consistent(self, outputs: int) -> bool:
        parts = self.low, self.high, self.tolerance
        if any(len(part) != outputs for part in parts):
            return False
        return bool(np.isfinite(parts).all() and (self.width >= 0).all() and min(self.tolerance) >= 0)
