"""A fitted regressor with its columns, and how several are combined."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.models.kernel import RowRegressor
from tsmeta.models.rollout import roll
from tsmeta.models.rows import Rows, Scaler
from tsmeta.structure.terms import Structure
from tsmeta.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Member:
    """Most models have one member. Several each run on their own output, and their paths are combined.

    Members that `vote` give one path together, with the sum of their weights; the rest is a weighted sum.
    """

    structure: Structure
    scaler: Scaler
    regressor: RowRegressor
    weight: float = 1.0
    votes: bool = False

    @classmethod
    def of(cls, rows: Rows, regressor: RowRegressor) -> "Member":
        return cls(rows.structure, rows.scaler, regressor)

    def rows(self, runs: Runs, spans: Array, target: Array) -> Rows:
        return Rows.make(runs, self.structure, self.scaler, spans, target)


def vote(paths: Sequence[Array]) -> Array:
    """At each row the mean of the middle third. A plain mean would follow one member into a wrong regime."""
    cut = len(paths) // 3
    with np.errstate(all="ignore"):
        return np.sort(paths, axis=0)[cut : len(paths) - cut].mean(axis=0)


def average_path(members: Sequence[Member], runs: Runs, spans: Array, target: Array) -> Array:
    """The combined rollout over the spans, packed, in the target's own units."""
    parts, ballots, rows = [], [], None
    with np.errstate(all="ignore"):
        for member in sorted(members, key=lambda member: str(member.structure)) if len(members) > 1 else members:
            if rows is None or (rows.structure, rows.scaler) != (member.structure, member.scaler):
                rows = member.rows(runs, spans, target)
            path = member.structure.from_state(roll(member.regressor, rows))
            if member.votes:
                ballots.append(path)
            else:
                parts.append(member.weight * path)
        if ballots:
            parts.append(sum(member.weight for member in members if member.votes) * vote(ballots))
        return sum(parts[1:], parts[0])
