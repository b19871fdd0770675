"""Collecting a fitted model's residuals into the pools that random paths are drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.data.splits import chop, count_rows, thin
from tsmeta.dynamics.member import Member, combined_path, measured_in, vote
from tsmeta.dynamics.noise import FLAT, Entry, Noise, Profile
from tsmeta.dynamics.spread import Driver, driver_values
from tsmeta.support.arrays import Array, span_rows
from tsmeta.training.data import Fold, TrainingData
from tsmeta.training.spread import candidate_drivers, fit_spread
from tsmeta.training.trainer import Trial

MOST_ROWS, LONGEST = 60_000, 5_000  # in all, and of one stretch: three times what a pool keeps
MOST_WIDENING = 0.5  # parameters per row; more would widen training residuals without bound
LARGEST = 1e100  # a greater error has diverged, and its square would overflow


@dataclass(frozen=True, eq=False)
class HeldOut:
    """A model's path over spans that it was not trained on."""

    spans: Array
    path: Array

    @classmethod
    def of(cls, trials: Sequence[Trial], folds: Sequence[Fold]) -> "HeldOut":
        """On each fold, the vote of the trials that did not see it."""
        used = sorted({trial.fold for trial in trials})
        paths = [vote([t.held_out_path for t in trials if t.fold == f and t.held_out_path is not None]) for f in used]
        return cls(np.vstack([folds[fold][1] for fold in used]), np.concatenate(paths))


def widening(parameters: float, rows: int) -> float:
    """The factor from the errors of a least-squares fit on its own rows to those on new ones."""
    share = min(MOST_WIDENING, parameters / rows)
    return float(np.sqrt((1 + share) / (1 - share)))


def entries_for(members: Sequence[Member], *, is_fed_back: bool) -> tuple[Entry, ...]:
    """Only a single model that was trained one step ahead has residuals that mean something when fed back."""
    return tuple("fed_back" if is_fed_back else "summed" if adds else "added" for adds in members[0].system.integrates)


@dataclass(frozen=True, eq=False)
class Stretch:
    """The errors along one span, and the drivers' values there."""

    errors: Array
    drivers: Array

    def times(self, factor: float | Array) -> "Stretch":
        return replace(self, errors=self.errors * factor)


@dataclass(frozen=True, eq=False)
class Collector:
    """Gathers the errors of these members, on the scale of the leading one's state."""

    members: Sequence[Member]
    drivers: Sequence[Driver]
    entries: tuple[Entry, ...]

    @classmethod
    def of(cls, members: Sequence[Member], train: Runs, *, is_fed_back: bool) -> "Collector":
        return cls(members, candidate_drivers(train), entries_for(members, is_fed_back=is_fed_back))

    def along(self, runs: Runs, held: HeldOut) -> list[Stretch]:
        """One for each span on which the path is finite."""
        measured, spans = runs.outputs()[span_rows(held.spans)], held.spans
        cuts, summed = np.cumsum(spans[:, 1] - spans[:, 0])[:-1], [entry == "summed" for entry in self.entries]
        values = np.split(driver_values(self.drivers, runs, spans, held.path, runs.targets), cuts)
        with np.errstate(all="ignore"):
            errors = np.where(self.members[0].system.in_logs, np.log(measured / held.path), measured - held.path)
            parts = np.split(errors, cuts)
            parts = [np.where(summed, np.diff(run, axis=0, prepend=0), run) for run in parts] if any(summed) else parts
        stretches = [Stretch(*pair) for pair in zip(parts, values, strict=True)]
        return [each for each in stretches if len(each.errors) and (np.abs(each.errors) < LARGEST).all()]

    def after_warm_up(self, runs: Runs, spans: Array) -> list[Stretch]:
        spans = thin(spans, MOST_ROWS, LONGEST)
        started = chop(spans, 1) if "fed_back" in self.entries else spans
        return self.along(runs, HeldOut(spans, combined_path(self.members, runs, started, measured_in(runs))))

    def from_scenario(self, runs: Runs, spans: Array) -> list[Stretch]:
        spans = np.minimum(spans, spans[:, :1] + LONGEST)
        spans = spans[:: -(-count_rows(spans) // MOST_ROWS)]
        return self.along(runs, HeldOut(spans, combined_path(self.members, runs, spans, None)))

    def widened(self, stretches: list[Stretch], size: int, rows: int) -> list[Stretch]:
        """Training residuals, enlarged for the parameters that they paid for."""
        return [each.times(widening(size / len(self.members) / len(self.entries), rows)) for each in stretches]

    def pool(self, stretches: Sequence[Stretch], *, by_age: bool = False) -> Noise:
        """With `by_age`, the errors are taken relative to their size at each time."""
        runs = [each.errors for each in stretches]
        if not runs:
            return Noise.of([], self.entries)
        profile, lengths = Profile.of(runs) if by_age else FLAT, list(map(len, runs))
        if by_age:
            sizes = profile.up_to(max(lengths))
            runs = [run / np.where(sizes > 0, sizes, 1.0)[: len(run)] for run in runs]
        used = {name for member in self.members for name in member.system.columns(by_age)}
        values = np.vstack([each.drivers for each in stretches])
        spread, errors = fit_spread(np.vstack(runs), lengths, self.drivers, values, used)
        return Noise.of(np.split(errors, np.cumsum(lengths)[:-1]), self.entries, profile, spread)

    def warm_up_pool(self, data: TrainingData, size: int | None) -> Noise:
        """Of validation runs, and of training runs if the number of parameters says how far those flatter."""
        warmup, stretches = max(member.system.warmup for member in self.members), []
        if size is not None:
            spans = data.train.spans(warmup)
            stretches += self.widened(self.after_warm_up(data.runs, spans), size, count_rows(spans))
        if data.validation_spans is not None and len(spans := data.runs.after(data.validation_spans, warmup)):
            stretches += self.after_warm_up(data.runs, spans)
        return self.pool(stretches)

    def scenario_pool(self, data: TrainingData, size: int | None, held: HeldOut | None) -> Noise:
        """The errors of whole curves. Those of training runs are enlarged to the size of the held-out ones."""
        unseen = [] if held is None else self.along(data.runs, held)
        if held is None and data.validation_beginnings is not None and len(data.validation_beginnings):
            unseen = self.from_scenario(data.runs, data.validation_beginnings)
        rest = data.train.beginnings()
        rest = rest if held is None else rest[~np.isin(rest[:, 0], held.spans[:, 0])]
        seen = self.from_scenario(data.runs, rest) if size is not None and len(rest) else []
        seen = self.widened(seen, size or 0, count_rows(data.train_spans))
        if seen and unseen:
            sizes = [np.sqrt(np.mean(np.vstack([s.errors for s in each]) ** 2, axis=0)) for each in (unseen, seen)]
            seen = [each.times(np.maximum(1, sizes[0] / np.where(sizes[1] > 0, sizes[1], np.inf))) for each in seen]
        return self.pool([*seen, *unseen], by_age=True)
