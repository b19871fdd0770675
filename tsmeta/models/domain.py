"""What a model saw in training, and the checks of new runs against it."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsmeta.data.checking import Roles
from tsmeta.data.runs import Runs, require_runs
from tsmeta.support.arrays import Array
from tsmeta.support.errors import ExtrapolationWarning, TsmetaError, suggest

MARGIN = 0.05  # of the range: fresh draws of a noisy input often pass the old extremes by a little
DIVERGED = 100.0  # ranges of the target


@dataclass(frozen=True)
class Range:
    """A numeric column in the training data."""

    low: float
    high: float
    mean: float
    whole: bool


@dataclass(frozen=True)
class Domain:
    """The columns' roles, the ranges of numbers, the levels of text (commonest first), and the runs' timing."""

    roles: Roles
    ranges: dict[str, Range]
    levels: dict[str, tuple[str, ...]]
    step: float | None
    length: int
    start: float

    @classmethod
    def of(cls, runs: Runs) -> Domain:
        ranges, levels = {}, {}
        for name in (runs.target, *runs.inputs, *runs.static):
            if runs.frame[name].dtype.kind == "f":
                x = runs.frame[name].to_numpy()
                ranges[name] = Range(float(x.min()), float(x.max()), float(x.mean()), bool((x == x.round()).all()))
            else:
                levels[name] = tuple(runs.frame[name].value_counts().index)
        start = float(runs.y[runs.starts[:-1]].mean())
        return cls(runs.roles, ranges, levels, runs.step, int(np.median(runs.lengths)), start)

    def __str__(self) -> str:
        lines = [f"  {name}: {seen.low:.6g} to {seen.high:.6g}" for name, seen in self.ranges.items()]
        lines += [f"  {name}: {', '.join(levels)}" for name, levels in self.levels.items()]
        return "\n".join(["Seen in training:", *lines, *([f"  time step: {self.step:.6g}"] if self.step else [])])

    def check(self, runs: Runs, used: Iterable[str]) -> None:
        """Refuse runs that cannot mean what the training runs meant."""
        require_runs(runs)
        if runs.target != self.roles.target:
            raise TsmetaError(
                f"the model is of {self.roles.target!r}, but the target of these runs is {runs.target!r}. "
                f"Read them with target={self.roles.target!r}."
            )
        if runs.is_points and not self.roles.points:
            raise TsmetaError("the model was fitted on series, and these are points. Use Runs.from_frame.")
        if self.step and runs.step and not self.roles.points and abs(runs.step / self.step - 1) > 0.01:
            raise TsmetaError(
                f"the model's lags are steps of {self.step:.6g}, but these runs move by {runs.step:.6g}. "
                f"Read them with resample={self.step:.6g} (--resample {self.step:.6g})."
            )
        for name in used:
            if name not in runs.frame:
                raise TsmetaError(f"the model needs the column {name!r}. {suggest(name, runs.frame.columns)}")
            column = runs.frame[name]
            if name in self.levels:
                unseen = column[~column.isin(self.levels[name])]
                if len(unseen):
                    raise TsmetaError(
                        f"{name!r} is {unseen.iloc[0]!r}, which the training data never showed. "
                        f"{suggest(unseen.iloc[0], self.levels[name])}"
                    )
            elif not pd.api.types.is_numeric_dtype(column) or not np.isfinite(column.to_numpy(float)).all():
                raise TsmetaError(f"the model needs a number in every row of {name!r}. Correct that column.")

    def warn_outside(self, frame: pd.DataFrame) -> None:
        """Name each input that leaves its training range."""
        for name, seen in self.ranges.items():
            if name == self.roles.target or name not in frame or not pd.api.types.is_numeric_dtype(frame[name]):
                continue
            slack = MARGIN * (seen.high - seen.low) + 1e-12 * abs(seen.mean)
            low, high = float(frame[name].min()), float(frame[name].max())
            if low < seen.low - slack or high > seen.high + slack:
                message = (
                    f"{name!r} reaches {low if low < seen.low - slack else high:.6g}, outside the range seen in "
                    f"training ({seen.low:.6g} to {seen.high:.6g}). The model is extrapolating there."
                )
                warnings.warn(message, ExtrapolationWarning, stacklevel=4)


def has_diverged(path: Array, low: float, high: float) -> Array:
    """Which values are not finite, or a hundred ranges away from the range low..high."""
    reach = DIVERGED * (high - low)
    return ~((path >= low - reach) & (path <= high + reach))
