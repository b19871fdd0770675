"""A logarithmic scale for an output, on which an error cannot explode."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tsmeta.support.arrays import Array

HEADROOM = 2.0  # times an output's greatest value in training


@dataclass(frozen=True)
class Logarithm:
    """log(y + shift) up to the `knee`, and its tangent from there.

    Where the training values span many orders of magnitude, a model's errors in the logarithm are large too, and their
    exponential would be absurd.
    """

    shift: float = 0.0
    knee: float = np.inf

    @classmethod
    def up_to(cls, greatest: float, shift: float = 0.0) -> Logarithm:
        """For an output that reached this value in training."""
        return cls(float(shift), float(np.log(HEADROOM * greatest + shift)))

    def of(self, values: Array) -> Array:
        """A value that has no logarithm gives NaN."""
        shifted = values + self.shift
        logarithms = np.log(np.where(shifted > 0, shifted, np.nan))
        return np.where(logarithms > self.knee, self.knee + shifted / np.exp(self.knee) - 1, logarithms)

    def undone(self, logarithms: Array) -> Array:
        with np.errstate(all="ignore"):
            beyond = np.where(logarithms > self.knee, logarithms - self.knee, 0.0)
            return np.exp(np.minimum(logarithms, self.knee)) * (1 + beyond) - self.shift

    def is_consistent(self) -> bool:
        return 0 <= self.shift < np.inf and self.knee > -np.inf
