"""Several fitted models as one, with weights of their own for each output."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsmeta.data.bounds import Pair
from tsmeta.data.runs import Runs
from tsmeta.dynamics.emulator import CurveEmulator
from tsmeta.dynamics.member import Dynamics, Measured, Member, combined_path
from tsmeta.structure.variables import Variable
from tsmeta.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Share:
    """One model, with a weight for each output. `stepped` are those for where a curve emulator cannot serve."""

    members: tuple[Member, ...]
    weights: tuple[float, ...]
    stepped: tuple[float, ...]

    @property
    def emulator(self) -> CurveEmulator | None:
        system = self.members[0].system
        return system if isinstance(system, CurveEmulator) else None

    def after(self, warmup: int) -> list[Member]:
        """The members that this warm-up is enough for, with all the weight."""
        able = [member for member in self.members if member.system.least_warmup <= warmup]
        if len(able) == len(self.members):
            return able
        return [replace(member, weight=member.weight / sum(each.weight for each in able)) for member in able]


@dataclass(frozen=True, eq=False)
class Mixture:
    """A curve emulator counts only from the scenario, and at the length that it knows. The leading model is first."""

    shares: tuple[Share, ...]

    @property
    def _systems(self) -> Iterator[Dynamics]:
        return (member.system for share in self.shares for member in share.members)

    @property
    def warmup(self) -> int:
        return max(system.warmup for system in self._systems)

    @property
    def least_warmup(self) -> int:
        stepping = [system for system in self._systems if not isinstance(system, CurveEmulator)]
        return min((system.least_warmup for system in stepping), default=0)

    @property
    def reach(self) -> int:
        return max(system.reach for system in self._systems)

    @property
    def in_logs(self) -> tuple[bool, ...]:
        return next(self._systems).in_logs

    @property
    def integrates(self) -> tuple[bool, ...]:
        return next(self._systems).integrates

    @property
    def is_timed(self) -> bool:
        return any(system.is_timed for system in self._systems)

    @property
    def bounds(self) -> tuple[Pair, ...]:
        return next(self._systems).bounds

    def unbounded(self) -> Mixture:
        def freed(share: Share) -> Share:
            return replace(share, members=tuple(replace(m, system=m.system.unbounded()) for m in share.members))

        return Mixture(tuple(map(freed, self.shares)))

    def count_parameters(self, with_start: bool) -> list[int] | None:
        counts = [system.count_parameters(with_start) for system in self._systems]
        return None if None in counts else np.sum(np.array(counts), axis=0).tolist()

    def columns(self, from_scenario: bool) -> list[str]:
        return list(dict.fromkeys(name for system in self._systems for name in system.columns(from_scenario)))

    def inputs_of(self, target: str) -> list[Variable]:
        return [variable for system in self._systems for variable in system.inputs_of(target)]

    def over(self, runs: Runs, spans: Array, measured: Measured, like: Any = None) -> Mixing:
        return Mixing(runs, spans, measured)


@dataclass(frozen=True, eq=False)
class Mixing:
    runs: Runs
    spans: Array
    measured: Measured

    def outputs(self, mixture: Mixture) -> Array:
        lengths, is_emulated = self.spans[:, 1] - self.spans[:, 0], np.ones(len(self.spans), dtype=bool)
        for emulator in filter(None, (share.emulator for share in mixture.shares)):
            if any(not share.emulator for share in mixture.shares):
                is_emulated &= emulator.knows(self.runs)[self.runs.run_of(self.spans[:, 0])]
                is_emulated &= self.measured is None or self.runs.is_points
        if is_emulated.all() or not is_emulated.any():
            return self._blended(mixture, is_emulated=bool(is_emulated[0]))
        path = np.empty((lengths.sum(), len(mixture.bounds)))
        for chosen in (is_emulated, ~is_emulated):
            runs = self.runs.take(self.runs.spans()[self.runs.run_of(self.spans[chosen, 0])])
            spans = np.column_stack([runs.starts[:-1], runs.starts[:-1] + lengths[chosen]])
            path[chosen.repeat(lengths)] = Mixing(runs, spans, None).outputs(mixture)
        return path

    def _blended(self, mixture: Mixture, *, is_emulated: bool) -> Array:
        warmup = mixture.warmup if self.measured is None else int(self.runs.ages(self.spans[:, 0]).min())
        able = [(share, share.after(warmup)) for share in mixture.shares if is_emulated or not share.emulator]
        able = [(share, members) for share, members in able if members]
        weights = np.array([share.weights if is_emulated else share.stepped for share, _ in able])
        weights = np.where(weights.any(axis=0), weights, 1.0)  # the warm-up was too short for all that had weight
        total: Array = np.zeros(1)
        for (_, members), own in zip(able, weights / weights.sum(axis=0), strict=True):
            if own.any():
                path = combined_path(members, self.runs, self.spans, self.measured)
                total = total + (own * path if own.all() else np.where(own > 0, own * path, 0.0))
        return total
