"""Where the training runs lie within the ranges of their inputs, how long they lasted there, and where runs failed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from tsmeta.data.ties import Table, Tie, find_ties
from tsmeta.support.arrays import Array, evenly_chosen
from tsmeta.support.pickling import without_caches
from tsmeta.support.text import counted, listed, quoted

MOST_RUNS = 1_000  # that are kept, and as many failed ones
TREES = 40
RISKY = 0.15  # the share of the trees that expect a failure, from which a scenario is avoided
RUNS_FOR_PLANE = 3  # for each input. Fewer runs can be parted by a plane, whichever of them failed.
HARD_MARGIN = 1e4
PREDICTABLE = 0.25  # the cross-validated R^2 at which the inputs count as setting the length of a run
AT_THRESHOLD = 0.15  # of an output's range: how close together the last values of the short runs lie at a cut-off
OVERRUN = 1.05  # times the length of a run
MOVED = 0.01  # of an input's range, from its base value


@dataclass(frozen=True)
class Region:
    """What the ranges of the inputs do not tell.

    Attributes
    ----------
    ties : the static inputs that follow from others.
    apart : the pairs of static inputs that never left their `base` values together. A base value comes with the
        distance from it that counts as a move.
    points, lengths : the inputs and the rows of each run, where runs failed or ended early. A failed run has no rows.
        An input series counts by its mean.
    logged : the inputs among `points` that are on a log scale.
    """

    ties: tuple[Tie, ...] = ()
    apart: tuple[tuple[str, str], ...] = ()
    base: dict[str, tuple[float, float]] = field(default_factory=dict)
    points: dict[str, tuple[float, ...]] = field(default_factory=dict)
    lengths: tuple[int, ...] = ()
    logged: tuple[str, ...] = ()
    ends_early: bool = False

    __getstate__ = without_caches

    @classmethod
    def of_design(cls, static: Table, categorical: Sequence[str]) -> Region:
        """From the static inputs of distinct scenarios."""
        base = {}
        moved = {}
        for name, values in static.items():
            distinct, counts = np.unique(values, return_counts=True)
            if len(distinct) > 1 and counts.max() > 1:
                value = float(distinct[counts.argmax()])
                nearest = np.abs(distinct[distinct != value] - value).min()
                base[name] = value, float(min(MOVED * np.ptp(distinct), nearest / 2))
                moved[name] = values != value
        apart = tuple(pair for pair in combinations(moved, 2) if not (moved[pair[0]] & moved[pair[1]]).any())
        base = {name: each for name, each in base.items() if any(name in pair for pair in apart)}
        return cls(find_ties(static, categorical), apart, base)

    def with_runs(
        self, runs: Table, lengths: Array, at_threshold: bool, failed: Table, logged: Sequence[str]
    ) -> Region:
        """`at_threshold` says that the short runs end where an output reaches a certain value."""
        failures = evenly_chosen(len(next(iter(failed.values()), ())), MOST_RUNS)
        lengths_differ = lengths.max() > OVERRUN * lengths.min()
        if not runs or not (len(failures) or lengths_differ):
            return self
        kept = evenly_chosen(len(lengths), MOST_RUNS)
        points = {name: (*values[kept].tolist(), *failed[name][failures].tolist()) for name, values in runs.items()}
        rows = (*lengths[kept].tolist(), *[0] * len(failures))
        region = replace(self, points=points, lengths=rows, logged=tuple(logged))
        if lengths_differ and (at_threshold or region.inputs_set_the_length()):
            return replace(region, ends_early=True)
        return region if len(failures) else self

    @property
    def failures(self) -> int:
        return self.lengths.count(0)

    @property
    def is_plain(self) -> bool:
        return not (self.ties or self.apart or self.lengths)

    def is_consistent(self, names: Sequence[str]) -> bool:
        used = [*(name for tie in self.ties for name in tie.names), *self.base, *self.points]
        return (
            set(used) <= set(names)
            and all(tie.terms and all(tie.terms) for tie in self.ties)
            and all(len(tie.coefficients) == len(tie.terms) + 1 for tie in self.ties)
            and all(name in self.base for pair in self.apart for name in pair)
            and all(len(each) == len(self.lengths) and np.isfinite(each).all() for each in self.points.values())
            and bool(self.points) == any(self.lengths)
            and (bool(self.points) or not self.ends_early)
        )

    def notes(self) -> list[str]:
        """Sentences for the summary of a fit."""
        notes = [f"Tied inputs: in the training runs, {tie}. Their effects cannot be told apart." for tie in self.ties]
        if self.apart:
            notes.append(f"{self._one_at_a_time(self.apart)}, so their interactions cannot be seen.")
        if self.ends_early:
            rows = f"{self._shortest:,} to {max(self.lengths):,} rows"
            notes.append(f"Runs end early: they have {rows}. Nothing is known beyond their ends.")
        if self.failures:
            notes.append(f"{counted(self.failures, 'scenario')} failed. Nothing is known of the outputs there.")
        return notes

    def off_design(self, table: Table) -> list[str]:
        """A sentence for each way in which some of these scenarios combine inputs as no training run did."""
        found = [
            f"in the training runs {tie}, and here that does not hold. The model is extrapolating."
            for tie in self.ties
            if tie.is_broken(table).any()
        ]
        moved = {name: np.abs(table[name] - value) > least for name, (value, least) in self.base.items()}
        if pairs := [pair for pair in self.apart if (moved[pair[0]] & moved[pair[1]]).any()]:
            found.append(
                f"{self._one_at_a_time(pairs)}, and here they move together. The model cannot know their "
                "interactions, and its intervals leave them out."
            )
        return found

    def may_fail(self, table: Table, *, is_strict: bool) -> Array:
        """For each scenario, whether it lies among the `failures`. With `is_strict`, one tree's vote will do."""
        is_risky = self._votes(self._failure_trees, table).mean(axis=0) > (0 if is_strict else RISKY)
        if self._failure_plane is None:
            return is_risky
        # The margin is crossed at the finished runs that are nearest to the plane.
        return is_risky | (self._failure_plane.decision_function(self._features(table)) > -1)

    def near_failures(self, table: Table) -> list[str]:
        """A sentence, if any of these scenarios lies well among the runs that failed."""
        if not self.failures or not (is_near := self._votes(self._failure_trees, table).mean(axis=0) > 0.5).any():
            return []
        return [f"{_share(is_near)} where runs of the simulator failed. The model is extrapolating there."]

    def beyond_ends(self, table: Table, lengths: Any, *, is_strict: bool) -> list[str]:
        """A sentence, if runs like some of these end sooner: nearly all such runs, or with `is_strict`, some."""
        if not self.ends_early or np.max(lengths) <= self._shortest:
            return []
        votes = self._votes(self._length_trees, table)
        ends = np.quantile(votes, 0.1, axis=0) if is_strict else OVERRUN * np.quantile(votes, 0.9, axis=0)
        is_beyond = (lengths > ends) & (ends < max(self.lengths))
        if not is_beyond.any():
            return []
        soonest = int(np.median(votes, axis=0)[is_beyond].min().round())
        soonest = min(soonest, int(ends[is_beyond].min()))
        return [
            f"{_share(is_beyond)} where runs end sooner than the {np.max(lengths):,} rows that are asked for, some "
            f"after about {soonest:,}. The model is extrapolating beyond their ends. All training runs last for "
            f"steps={self._shortest}."
        ]

    @property
    def _shortest(self) -> int:
        """Of the runs that did not fail."""
        return min(filter(None, self.lengths))

    def _one_at_a_time(self, pairs: Sequence[tuple[str, str]]) -> str:
        names = list(dict.fromkeys(name for pair in pairs for name in pair))
        if len(pairs) == len(names) * (len(names) - 1) // 2:
            return f"{quoted(names)} were varied one at a time in the training runs"
        shown = listed([f"{one!r} with {other!r}" for one, other in pairs[:3]])
        return f"Some inputs were only varied one at a time in the training runs, such as {shown}"

    # Extremely randomised trees say what happened to the runs nearest to a scenario, by the inputs that matter for
    # that. They give the training runs back exactly.

    def _features(self, table: Any) -> Array:
        """On about the unit scale, as trees compute in single precision."""
        columns = []
        for name, known in self.points.items():
            values = np.clip(np.nan_to_num(np.asarray(table[name], float)), min(known), max(known))
            ends = np.array([min(known), max(known)])
            if name in self.logged and ends[0] > 0:
                values = np.log(values)
                ends = np.log(ends)
            columns.append((values - ends[0]) / (np.ptp(ends) or 1.0))
        return np.column_stack(columns).astype(np.float32)

    def _votes(self, forest: Any, table: Table) -> Array:
        """(trees, scenarios)."""
        features = self._features(table)
        return np.array([tree.predict(features, check_input=False) for tree in forest.estimators_])

    @cached_property
    def _failure_trees(self) -> Any:
        return _forest().fit(self._features(self.points), np.equal(self.lengths, 0))

    @cached_property
    def _failure_plane(self) -> Any:
        """The plane that parts the failed runs from the others, if there is one. Trees follow a slanting edge badly."""
        from sklearn.svm import SVC

        features = self._features(self.points)
        has_failed = np.equal(self.lengths, 0)
        if len(features) < RUNS_FOR_PLANE * (features.shape[1] + 1):
            return None
        plane = SVC(kernel="linear", C=HARD_MARGIN).fit(features, has_failed)
        return plane if (plane.predict(features) == has_failed).all() else None

    @cached_property
    def _length_trees(self) -> Any:
        return _forest().fit(*self._finished_runs())

    def _finished_runs(self) -> tuple[Array, Array]:
        lengths = np.array(self.lengths, dtype=float)
        return self._features(self.points)[lengths > 0], lengths[lengths > 0]

    def inputs_set_the_length(self) -> bool:
        """If they do not, the lengths were the user's choice, and say nothing of the simulator."""
        from sklearn.model_selection import KFold, cross_val_predict

        features, lengths = self._finished_runs()
        if len(lengths) < 4 or not np.ptp(lengths):
            return False
        folds = KFold(min(5, len(lengths)), shuffle=True, random_state=0)
        predicted = cross_val_predict(_forest(TREES // 4), features, np.log(lengths), cv=folds)
        return bool(np.mean((np.log(lengths) - predicted) ** 2) < (1 - PREDICTABLE) * np.log(lengths).var())


def ends_at_threshold(outputs: Array, starts: Array) -> bool:
    """Whether the short runs all end near one extreme value of an output, as at a cut-off or an extinction."""
    lengths = np.diff(starts)
    last = outputs[starts[1:][OVERRUN * lengths < lengths.max()] - 1]
    near = AT_THRESHOLD * np.ptp(outputs, axis=0)
    at_an_extreme = (last <= outputs.min(axis=0) + near).all(axis=0) | (last >= outputs.max(axis=0) - near).all(axis=0)
    return len(last) > 0 and bool(at_an_extreme.any())


def _forest(trees: int = TREES) -> Any:
    from sklearn.ensemble import ExtraTreesRegressor

    return ExtraTreesRegressor(trees, random_state=0)


def _share(is_chosen: Array) -> str:
    """The start of a clause."""
    if is_chosen.all():
        return "the scenario lies" if len(is_chosen) == 1 else "the scenarios lie"
    return f"{max(0.01, is_chosen.mean()):.0%} of the scenarios lie"
