"""The one way in which fitted systems are combined. A single system is an ensemble of one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from tsmeta.data.bounds import Pair
from tsmeta.data.runs import Runs
from tsmeta.data.spans import ROWS_AT_ONCE, batches
from tsmeta.dynamics.consensus import Consensus
from tsmeta.dynamics.emulator import CurveEmulator
from tsmeta.dynamics.hidden import HiddenSystem
from tsmeta.dynamics.interface import Dynamics, Measured
from tsmeta.dynamics.passes import passes_over
from tsmeta.dynamics.rollout import Rollout
from tsmeta.dynamics.system import LagSystem
from tsmeta.structure.variables import Variable
from tsmeta.support.arrays import Array, span_rows


def rollout_of(system: LagSystem | HiddenSystem, runs: Runs, spans: Array, measured: Measured, like: Any = None) -> Any:
    """An object whose `outputs(system)` are (rows in the spans, outputs). It may reuse the work of one `like` it."""
    over: Any = Rollout.over if isinstance(system, LagSystem) else passes_over
    return over(system, runs, spans, measured, like)


def trimmed_mean(paths: Sequence[Array]) -> Array:
    """The trimmed mean of the middle third at each row. A plain mean would follow one member into a wrong regime."""
    cut = len(paths) // 3
    with np.errstate(all="ignore"):
        return np.sort(paths, axis=0)[cut : len(paths) - cut].mean(axis=0)


def within(paths: Array, bounds: Sequence[Pair]) -> Array:
    """Held at the bounds, in place. The last axis is of the outputs; NaN stays NaN."""
    low, high = np.transpose(bounds)
    return np.clip(paths, low, high, out=paths) if np.isfinite(bounds).any() else paths


@dataclass(frozen=True, eq=False)
class Combined:
    """An ensemble's `path`; and with a consensus, the RMS distance of its members from that. Both (rows, outputs)."""

    path: Array
    spread: Array | None = None

    def put(self, rows: Array, part: Combined) -> None:
        self.path[rows] = part.path
        if self.spread is not None:
            self.spread[rows] = part.spread


def _run_each(systems: Sequence[Any], runs: Runs, spans: Array, measured: Measured) -> list[Combined]:
    """Systems with the same columns are run one after another, and share their design matrix."""
    order = list(range(len(systems)))
    if len(order) > 1:
        order.sort(key=lambda place: list(map(str, getattr(systems[place], "structures", ()))))
    results = {}
    rollout = None
    for place in order:
        system = systems[place]
        if isinstance(system, LagSystem | HiddenSystem):
            rollout = rollout_of(system, runs, spans, measured, rollout)
            results[place] = Combined(rollout.outputs(system))
        elif isinstance(system, Ensemble):
            results[place] = system.combined(runs, spans, measured)
        else:
            results[place] = Combined(system.path(runs, spans, measured))
    return [results[place] for place in range(len(systems))]


def _weighted_mean(paths: Sequence[Array], weights: Sequence[Array], votes: Sequence[bool]) -> Array:
    parts = [
        path if (weight == 1).all() else np.where(weight > 0, weight * path, 0.0)
        for path, weight, has_vote in zip(paths, weights, votes, strict=True)
        if not has_vote
    ]
    if any(votes):
        parts.append(sum(compress(weights, votes)) * trimmed_mean(list(compress(paths, votes))))
    return sum(parts[1:], parts[0])


@dataclass(frozen=True, eq=False)
class Member:
    """A system, which may itself be an ensemble. A weight is one number, or one for each output.

    The `fallback` weight holds where a curve emulator in the ensemble cannot serve.
    """

    system: Any  # Dynamics; each family knows its own kind
    weight: Any = 1.0
    votes: bool = False
    fallback: Any = None

    @property
    def systems(self) -> list[Any]:
        return self.system.systems if isinstance(self.system, Ensemble) else [self.system]


@dataclass(frozen=True, eq=False)
class Ensemble(Dynamics):
    """Each member runs on its own output, and the result is a weighted mean of their paths.

    Members with `votes` enter as one path, their trimmed mean, with the sum of their weights. The leading member is
    first. With a `consensus`, a member that is an outlier is restrained.
    """

    members: tuple[Member, ...]
    consensus: Consensus | None = None

    @classmethod
    def of(cls, *systems: Dynamics) -> Ensemble:
        """With equal votes."""
        return cls(tuple(Member(system, 1 / len(systems), len(systems) > 1) for system in systems))

    def each(self, change: Any) -> Ensemble:
        """With `change(system)` in place of each member's system."""
        return replace(self, members=tuple(replace(member, system=change(member.system)) for member in self.members))

    @property
    def systems(self) -> list[Any]:
        """Those of all members, and of their members."""
        return [system for member in self.members for system in member.systems]

    @property
    def lead(self) -> Any:
        return self.members[0].systems[0]

    @property
    def is_blend(self) -> bool:
        """Whether its members are whole models, of which each could stand alone."""
        return isinstance(self.members[0].system, Ensemble)

    @property
    def optional_emulators(self) -> list[CurveEmulator]:
        """Beside a system with a step, a curve emulator serves only from the scenario, and at its own length."""
        return [system for system in self.systems if isinstance(system, CurveEmulator)] if self.has_step else []

    def weights(self, warmup: float = np.inf, *, emulates: bool = True) -> Array:
        """(members, outputs). Members that cannot serve get none, and the others share all of it."""
        table = np.zeros((len(self.members), len(self.bounds)))
        is_able = np.zeros((len(self.members), 1), dtype=bool)
        for place, member in enumerate(self.members):
            can_start = any(system.least_warmup <= warmup for system in member.systems)
            if can_start and (emulates or member.system.has_step):
                table[place] = member.weight if emulates else member.fallback
                is_able[place] = True
        table = np.where(table.any(axis=0), table, is_able)  # the warm-up was too short for all that had weight
        return table / table.sum(axis=0)

    def path(self, runs: Runs, spans: Array, measured: Measured) -> Array:
        return self.combined(runs, spans, measured).path

    def combined(self, runs: Runs, spans: Array, measured: Measured) -> Combined:
        """Many runs are taken in batches."""
        if len(runs.frame) < 2 * ROWS_AT_ONCE:
            return self._combined_at_once(runs, spans, measured)
        lengths = spans[:, 1] - spans[:, 0]
        packed = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)])
        whole = self._empty(lengths.sum())
        for first, stop in batches(runs.starts):
            begin, end = runs.starts[[first, stop]]
            if len(chosen := np.flatnonzero((begin <= spans[:, 0]) & (spans[:, 0] < end))):
                own = measured and {name: values[begin:end] for name, values in measured.items()}
                batch = runs.take(runs.spans()[first:stop])
                whole.put(span_rows(packed[chosen]), self._combined_at_once(batch, spans[chosen] - begin, own))
        return whole

    def _empty(self, rows: int) -> Combined:
        path = np.empty((rows, len(self.bounds)))
        return Combined(path, np.zeros_like(path) if self.consensus else None)

    def _combined_at_once(self, runs: Runs, spans: Array, measured: Measured) -> Combined:
        is_emulated = np.ones(len(spans), dtype=bool)
        for emulator in self.optional_emulators:
            is_emulated &= emulator.knows(runs)[runs.run_of(spans[:, 0])]
            is_emulated &= measured is None or runs.is_points
        if is_emulated.all() or not is_emulated.any():
            with np.errstate(all="ignore"):
                return self._of_members(runs, spans, measured, emulates=bool(is_emulated.all()))
        lengths = spans[:, 1] - spans[:, 0]
        whole = self._empty(lengths.sum())
        for chosen in (is_emulated, ~is_emulated):
            whole.put(chosen.repeat(lengths), self.combined(*runs.only(spans[chosen]), None))
        return whole

    def _of_members(self, runs: Runs, spans: Array, measured: Measured, *, emulates: bool) -> Combined:
        warmup = np.inf if measured is None else runs.ages(spans[:, 0]).min(initial=self.warmup)
        table = self.weights(warmup, emulates=emulates) if len(self.members) > 1 else np.ones((1, 1))
        serving = [(member, weight) for member, weight in zip(self.members, table, strict=True) if weight.any()]
        weights = [weight for _, weight in serving]
        votes = [member.votes for member, _ in serving]
        results = _run_each([member.system for member, _ in serving], runs, spans, measured)
        paths = [each.path for each in results]
        path = _weighted_mean(paths, weights, votes)
        if self.consensus is None:
            return Combined(within(path, self.bounds), None)

        reference = self.consensus.reference(paths, weights, path)
        path = _weighted_mean([self.consensus.restrained(each, reference) for each in paths], weights, votes)
        path = within(path, self.bounds)
        variance = np.zeros_like(path)
        for result, weight in zip(results, weights, strict=True):
            distance = np.fmin(np.abs(within(result.path, self.bounds) - path), self.consensus.width)
            variance += weight * (distance**2 if result.spread is None else distance**2 + result.spread**2)
        return Combined(path, np.sqrt(variance))

    @property
    def bounds(self) -> tuple[Pair, ...]:
        return self.lead.bounds

    def unbounded(self) -> Ensemble:
        return self.each(lambda system: system.unbounded())

    def columns(self, from_scenario: bool) -> list[str]:
        return list(dict.fromkeys(name for system in self.systems for name in system.columns(from_scenario)))

    @property
    def warmup(self) -> int:
        return max(system.warmup for system in self.systems)

    @property
    def least_warmup(self) -> int:
        """A blend runs as long as any of its systems can; one model needs all its members."""
        needs = [system.least_warmup for system in self.systems if system.has_step] or [0]
        return min(needs) if self.is_blend else max(needs)

    @property
    def reach(self) -> int:
        return max(system.reach for system in self.systems)

    @property
    def horizon(self) -> int:
        return self.lead.horizon

    @property
    def has_step(self) -> bool:
        return any(system.has_step for system in self.systems)

    @property
    def has_start(self) -> bool:
        return self.lead.has_start

    @property
    def in_logs(self) -> tuple[bool, ...]:
        return self.lead.in_logs

    @property
    def integrates(self) -> tuple[bool, ...]:
        return self.lead.integrates

    @property
    def is_timed(self) -> bool:
        return any(system.is_timed for system in self.systems)

    def count_parameters(self, with_start: bool) -> list[int] | None:
        counts = [system.count_parameters(with_start) for system in self.systems]
        return None if None in counts else np.sum(counts, axis=0).tolist()

    def inputs_of(self, target: str) -> list[Variable]:
        return [variable for system in self.systems for variable in system.inputs_of(target)]
