"""What a model saw in training, and the checks of new runs against it."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.data.bounds import Pair
from tsmeta.data.factors import as_factor, is_number_label
from tsmeta.data.inputs import LARGEST_WHOLE, Factor
from tsmeta.data.names import respelt, spelt_in
from tsmeta.data.numbers import to_numbers
from tsmeta.data.region import Region
from tsmeta.data.roles import Roles
from tsmeta.data.runs import Runs, common_origin, require_runs
from tsmeta.support.arrays import Array
from tsmeta.support.errors import ExtrapolationWarning, TsmetaError, suggest
from tsmeta.support.pickling import without_caches

MARGIN = 0.05  # of the range: fresh draws of a noisy input often pass the old extremes by a little
SAME_STEP = 0.01  # of a time step: by so much another may differ from it
DIVERGED = 100.0  # ranges of the target


@dataclass(frozen=True)
class Range:
    """A numeric column in the training data."""

    low: float
    high: float
    mean: float
    whole: bool

    def __post_init__(self) -> None:
        """Every huge float is whole, and none is a count."""
        vars(self)["whole"] = self.whole and max(-self.low, self.high) < LARGEST_WHOLE


@dataclass(frozen=True)
class Domain:
    """The columns' roles, the ranges of numbers, the levels of text (commonest first), and the runs' timing.

    The `roles` also hold the description of the inputs.
    """

    roles: Roles
    ranges: dict[str, Range]
    levels: dict[str, tuple[str, ...]]
    step: float | None
    length: int
    start: float  # the first target's mean first value
    runs: int = 0  # that begin where the simulation did
    origin: float | None = None  # the time at which all the runs start, if there is one
    longest: int = 0
    later_pieces: int = 0  # of runs that were cut at gaps
    numbered: tuple[str, ...] = ()  # the factors whose levels are numbers
    is_dated: bool = False
    region: Region = field(default_factory=Region)

    __getstate__ = without_caches

    @classmethod
    def of(cls, runs: Runs) -> Domain:
        ranges = {}
        levels = {}
        for name in (*runs.targets, *runs.inputs, *runs.static):
            if runs.frame[name].dtype.kind == "f":
                x = runs.frame[name].to_numpy()
                ranges[name] = Range(float(x.min()), float(x.max()), float(x.mean()), bool((x == x.round()).all()))
            else:
                levels[name] = tuple(as_factor(runs.frame[name]).astype(object).value_counts().index)
        start = float(runs.outputs()[runs.starts[:-1], 0].mean())
        begun = runs.beginnings()
        origin = common_origin(runs.take(begun) if 0 < len(begun) < len(runs) else runs)
        usual = int(np.median(runs.lengths))
        longest = int(runs.lengths.max())
        later = len(runs) - len(begun)
        numbered = tuple(name for name in levels if all(map(is_number_label, levels[name])))
        is_dated = runs.roles.time is not None and runs.first_times() is None
        timing = runs.step, usual, start, len(begun), origin, longest, later
        return cls(runs.roles, ranges, levels, *timing, numbered, is_dated)

    def factor(self, name: str) -> Factor:
        """The distribution of an input that varies: as it was described or recognised, and else uniform."""
        if name in self.levels:
            return Factor(name, levels=sorted(self.value_of(name, level) for level in self.levels[name]))
        seen = self.ranges[name]
        factor = self.roles.space.factor(name) or Factor(name, seen.low, seen.high, self.is_choice(name))
        return replace(factor, lags=None)

    @cached_property
    def covered(self) -> dict[str, tuple[float, float]]:
        """For each input of numbers, the range that the design covered: its values, and its described bounds."""
        spans = {factor.name: factor.span for factor in self.roles.space.factors}
        inputs = [name for name in self.ranges if name not in self.roles.targets]
        ends = {name: (self.ranges[name].low, self.ranges[name].high, *spans.get(name, ())) for name in inputs}
        return {name: (min(each), max(each)) for name, each in ends.items()}

    def is_log(self, name: str) -> bool:
        factor = self.roles.space.factor(name)
        return factor is not None and factor.log

    def is_consistent(self) -> bool:
        named = (*self.roles.targets, *self.roles.inputs, *self.roles.static)
        is_known = sorted(named) == sorted([*self.ranges, *self.levels]) and set(self.roles.targets) <= set(self.ranges)
        is_ordered = all(-np.inf < seen.low <= seen.high < np.inf for seen in self.ranges.values())
        is_numbered = all(is_number_label(level) for name in self.numbered for level in self.levels[name])
        is_described = all(each.name in self.ranges and not each.levels for each in self.roles.space.factors)
        is_sound = is_known and is_ordered and is_numbered and all(self.levels.values()) and self.length > 0
        numbers = [name for name in named[len(self.roles.targets) :] if name in (*self.roles.static, *self.ranges)]
        return is_sound and is_described and self.region.is_consistent(numbers)

    def __str__(self) -> str:
        described = {factor.name: f" ({factor})" for factor in self.roles.space.factors}
        lines = [
            f"  {name}: {seen.low:.6g} to {seen.high:.6g}{described.get(name, '')}"
            for name, seen in self.ranges.items()
        ]
        lines += [f"  {name}: {', '.join(levels)}" for name, levels in self.levels.items()]
        return "\n".join(["Seen in training:", *lines, *([f"  time step: {self.step:.6g}"] if self.step else [])])

    def checked(self, runs: Runs, used: Iterable[str]) -> Runs:
        """Refuse runs that cannot mean what the training runs meant. Factors get the form that they had there."""
        require_runs(runs)
        runs = self._in_training_form(runs)
        if not set(self.roles.targets) <= set(runs.targets):
            raise TsmetaError(
                f"the model is of {self.roles.as_given!r}, but the target of these runs is {runs.target!r}. "
                f"Read them with target={self.roles.as_given!r}."
            )
        if runs.is_points and not self.roles.points:
            raise TsmetaError("the model was fitted on series, and these are points. Use Runs.from_frame.")
        if self.step and runs.step and not self.roles.points and abs(runs.step / self.step - 1) > SAME_STEP:
            raise TsmetaError(
                f"the model moves in time steps of {self.step:.6g}, but these runs move by {runs.step:.6g} in "
                f"{runs.roles.time!r}. Give a row every {self.step:.6g}, or read them with resample={self.step:.6g} "
                f"(--resample {self.step:.6g})."
            )
        for name in used:
            if name not in runs.frame:
                raise TsmetaError(f"the model needs the column {name!r}. {suggest(name, runs.frame.columns)}")
            column = runs.frame[name]
            if name in self.levels:
                if unseen := [level for level in as_factor(column).unique() if level not in self.levels[name]]:
                    raise TsmetaError(
                        f"{name!r} is {unseen[0]!r}, which the training data never showed. "
                        f"{suggest(unseen[0], self.levels[name])}"
                    )
            elif not pd.api.types.is_numeric_dtype(column) or not np.isfinite(column.to_numpy(float)).all():
                raise TsmetaError(f"the model needs a number in every row of {name!r}. Correct that column.")
        return runs

    def _in_training_form(self, runs: Runs) -> Runs:
        """A level such as 2 comes as a number from a file or a dict, and a number may come as a category."""
        frame = respelt(runs.frame, [*self.roles.inputs, *self.roles.static], self.roles.columns)
        changed = {}
        for name in [name for name in (*self.roles.inputs, *self.roles.static) if name in frame]:
            is_category = isinstance(frame[name].dtype, pd.CategoricalDtype)
            if name in self.levels and frame[name].dtype.kind in "biuf":
                changed[name] = frame[name].astype("category")
            elif name in self.ranges and is_category:
                changed[name] = to_numbers(frame[name])[0]
        if frame is runs.frame and not changed:
            return runs
        roles = runs.roles if frame is runs.frame else spelt_in(runs.roles, frame.columns)
        return Runs(frame.assign(**changed), roles, runs.step, runs.notes, runs.starts)

    def is_choice(self, name: str) -> bool:
        """Whether an input has levels, or is true or false."""
        seen = self.ranges.get(name)
        return seen is None or (seen.low, seen.high, seen.whole) == (0, 1, True)

    def varies(self, name: str) -> bool:
        return len(self.levels[name]) > 1 if name in self.levels else self.ranges[name].high > self.ranges[name].low

    def typical(self, name: str) -> str | float:
        """The mean of an input; on a log scale, its median; of levels, or true and false, the commonest."""
        if name in self.levels:
            return self.value_of(name, self.levels[name][0])
        if self.is_log(name):
            return float(self.factor(name).at(0.5))
        mean = self.ranges[name].mean
        return float(round(mean)) if name in self.roles.static and self.is_choice(name) else mean

    def value_of(self, name: str, level: str) -> str | float:
        """A level as the user wrote it."""
        return level if name not in self.numbered else int(level) if level.lstrip("-").isdigit() else float(level)

    def warn_beyond_bounds(self, measured: Any, bounds: Sequence[Pair], stacklevel: int = 3) -> None:
        """`measured` has each target's values, which may be NaN."""
        for name, (low, high) in zip(self.roles.targets, bounds, strict=True):
            values = np.asarray(measured[name], dtype=float)
            if len(outside := values[(values < low) | (values > high)]):
                message = (
                    f"{name!r} is measured at {outside[0]:.6g}, but the model keeps it within {low:g} to {high:g}. "
                    "If it can go there, fit again on runs with wider bounds, such as bounds=(None, None)."
                )
                warnings.warn(message, ExtrapolationWarning, stacklevel=stacklevel)

    def warn_outside(self, frame: pd.DataFrame, stacklevel: int = 3) -> None:
        """Name each input that leaves the range that the design covered, by more than a margin on its own scale."""
        for name, (least, most) in self.covered.items():
            if name not in frame or (column := frame[name]).dtype.kind not in "biuf":
                continue
            if self.is_log(name):
                stretch = (most / least) ** MARGIN
                floor, ceiling = least / stretch, most * stretch
            else:
                slack = MARGIN * (most - least) + 1e-12 * abs(self.ranges[name].mean)
                floor, ceiling = least - slack, most + slack
            values = column.to_numpy(float, na_value=np.nan)
            low = np.fmin.reduce(values)
            high = np.fmax.reduce(values)
            if low < floor or high > ceiling:
                message = (
                    f"{name!r} reaches {low if low < floor else high:.6g}, outside the range seen in "
                    f"training ({least:.6g} to {most:.6g}). The model is extrapolating there."
                )
                warnings.warn(message, ExtrapolationWarning, stacklevel=stacklevel)

    def warn_late_start(self, scenarios: Runs) -> None:
        """A scenario starts where the simulator does, whatever its clock says."""
        firsts = scenarios.first_times()
        if self.origin is None or firsts is None or self.runs < 2:
            return
        if len(other := firsts[np.abs(firsts - self.origin) > (self.step or 0) / 2]):
            message = (
                f"a scenario begins at the time {other[0]:.6g}, and all training runs at {self.origin:.6g}. Its "
                "first row is taken as the start of the simulation; to go on from later values, give Runs."
            )
            warnings.warn(message, ExtrapolationWarning, stacklevel=4)

    def warn_too_long(self, runs: Runs) -> None:
        """For a model that has the time among its inputs."""
        if runs.lengths.max() > (1 + MARGIN) * self.longest > 0:
            message = (
                f"a run has {runs.lengths.max():,} rows, and the longest in training had {self.longest:,}. The time is "
                "an input of this model, so it is extrapolating beyond them."
            )
            warnings.warn(message, ExtrapolationWarning, stacklevel=4)


def has_diverged(path: Array, low: float, high: float) -> Array:
    """Which values are not finite, or a hundred ranges away from the range low..high."""
    reach = DIVERGED * (high - low)
    return ~((path >= low - reach) & (path <= high + reach))
