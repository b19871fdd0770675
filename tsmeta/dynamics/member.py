"""What any fitted model must be able to do, and how several are combined into one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from tsmeta.data.bounds import Pair
from tsmeta.data.runs import Runs
from tsmeta.structure.variables import Variable
from tsmeta.support.arrays import Array

Measured = Mapping[str, Array] | None  # each output's values to start from; None starts from the scenario


class Dynamics(Protocol):
    """A start and a step, whatever its state is: a window of lags, a hidden vector, or none at all."""

    @property
    def warmup(self) -> int:
        """The rows that must come before a free run from measured values."""

    @property
    def least_warmup(self) -> int:
        """The fewest that it can make do with, at some loss."""

    @property
    def reach(self) -> int:
        """Of the warm-up, the last rows in which the outputs must be known."""

    @property
    def in_logs(self) -> tuple[bool, ...]:
        """For each output, whether its errors are relative."""

    @property
    def integrates(self) -> tuple[bool, ...]:
        """For each output, whether its errors pile up."""

    @property
    def is_timed(self) -> bool:
        """Whether the time is an input of its step."""

    @property
    def bounds(self) -> tuple[Pair, ...]:
        """For each output, what it is kept within."""

    def unbounded(self) -> "Dynamics":
        """The same with no bounds, in which a divergence shows."""

    def count_parameters(self, with_start: bool) -> list[int] | None:
        """For each output, where that has a meaning."""

    def columns(self, from_scenario: bool) -> list[str]:
        """The inputs that it uses."""

    def inputs_of(self, target: str) -> list[Variable]:
        """Those that the step of one output sees, with their lags."""

    def over(self, runs: Runs, spans: Array, measured: Measured, like: Any = None) -> Any:
        """An object whose `outputs(self)` are (rows in the spans, outputs). It may reuse the work of one `like` it."""


@dataclass(frozen=True, eq=False)
class Member:
    """Most models have one member. Several each run on their own output, and their paths are combined.

    Members that `vote` give one path together, with the sum of their weights; the rest is a weighted sum.
    """

    system: Any  # Dynamics; each family knows its own kind
    weight: float = 1.0
    votes: bool = False


def as_voters(systems: Sequence[Dynamics]) -> list[Member]:
    return [Member(system, 1 / len(systems), len(systems) > 1) for system in systems]


def vote(paths: Sequence[Array]) -> Array:
    """At each row the mean of the middle third. A plain mean would follow one member into a wrong regime."""
    cut = len(paths) // 3
    with np.errstate(all="ignore"):
        return np.sort(paths, axis=0)[cut : len(paths) - cut].mean(axis=0)


def combined_path(members: Sequence[Member], runs: Runs, spans: Array, measured: Measured) -> Array:
    """(rows in the spans, outputs), in the outputs' own units."""
    parts, ballots, rollout = [], [], None
    with np.errstate(all="ignore"):
        # Members with the same columns follow each other, and share their design matrix.
        for member in sorted(members, key=_columns_of) if len(members) > 1 else members:
            rollout = member.system.over(runs, spans, measured, rollout)
            path = rollout.outputs(member.system)
            if member.votes:
                ballots.append(path)
            else:
                parts.append(path if member.weight == 1 else member.weight * path)
        if ballots:
            parts.append(sum(member.weight for member in members if member.votes) * vote(ballots))
        return within(sum(parts[1:], parts[0]), members[0].system.bounds)


def within(paths: Array, bounds: Sequence[Pair]) -> Array:
    """Held at the bounds, in place. The last axis is of the outputs; NaN stays NaN."""
    low, high = np.transpose(bounds)
    return np.clip(paths, low, high, out=paths) if np.isfinite(bounds).any() else paths


def _columns_of(member: Member) -> list[str]:
    return list(map(str, getattr(member.system, "structures", ())))


def measured_in(runs: Runs) -> dict[str, Array]:
    return {name: runs.frame[name].to_numpy(float) for name in runs.targets}
