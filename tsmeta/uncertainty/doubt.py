"""What a model's held-out errors do not cover on a new scenario: members that disagree, and values never seen."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tsmeta.dynamics.consensus import Consensus, distance_beyond
from tsmeta.dynamics.ensemble import Combined
from tsmeta.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Doubt:
    """Arrays are (rows in the spans, outputs).

    Attributes
    ----------
    disagreement : the RMS distance of the members from the path, on runs where it exceeds their tolerance; else 0.
    beyond : the distance by which the path leaves the plausible range.
    lengths : of the runs.
    """

    disagreement: Array
    beyond: Array
    lengths: Array

    @classmethod
    def of(cls, combined: Combined, consensus: Consensus | None, spans: Array, known: Array) -> Doubt:
        """`known` has the least and the greatest value that was seen of each output."""
        lengths = spans[:, 1] - spans[:, 0]
        disagreement = np.zeros_like(combined.path)
        if consensus and combined.spread is not None:
            variances = np.add.reduceat(combined.spread**2, np.cumsum(lengths) - lengths) / lengths[:, None]
            disagreement = combined.spread * (variances > np.square(consensus.tolerance)).repeat(lengths, axis=0)
        return cls(disagreement, distance_beyond(combined.path, *known), lengths)

    @property
    def is_raised(self) -> bool:
        return bool(self.disagreement.any() or self.beyond.any())

    @property
    def deviations(self) -> Array:
        """Of the error that a random path gets on top of its residuals."""
        return np.hypot(self.disagreement, np.nan_to_num(self.beyond, posinf=0.0))

    def messages(self, outputs: Sequence[str], labels: Sequence[object]) -> Iterator[str]:
        """`labels` name the runs."""
        advice = "Do not rely on the curve there; simulate scenarios like it, and fit again."
        for name, disagreement, beyond in zip(outputs, self.disagreement.T, self.beyond.T, strict=True):
            if disagreement.any():
                yield (
                    f"the members of this model disagree on {name!r} {self._where(disagreement, labels)}, by up to "
                    f"{disagreement.max():.3g}, which is far more than its held-out error. {advice}"
                )
            if beyond.any():
                where = self._where(beyond, labels)
                yield f"{name!r} leaves its training range by more than its width {where}. {advice}"

    def _where(self, values: Array, labels: Sequence[object]) -> str:
        if len(self.lengths) == 1:
            return "in this run"
        runs = np.flatnonzero(np.add.reduceat(values > 0, np.cumsum(self.lengths) - self.lengths))
        return f"in {len(runs):,} of {len(self.lengths):,} runs (first in run {labels[runs[0]]})"
