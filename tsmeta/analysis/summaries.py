"""What is taken of a curve, or of the distribution of a model's random paths."""

import numbers
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from tsmeta.support.arrays import Array
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import TsmetaError, check_choice
from tsmeta.support.limits import check_bounded

SUMMARIES: dict[str, Any] = {"mean": np.mean, "last": lambda paths, axis: paths[:, -1].copy(), "peak": np.max}
PATHS = 200
TAIL = 0.025  # of an interval


def wilson_interval(share: Any, count: Any) -> tuple[Any, Any]:
    """The 95% score interval of a proportion (Wilson 1927)."""
    weight = stats.norm.isf(TAIL) ** 2 / count
    half = np.sqrt(weight * share * (1 - share) + weight**2 / 4)
    low = (share + weight / 2 - half) / (1 + weight)
    high = (share + weight / 2 + half) / (1 + weight)
    return np.maximum(low, 0), np.minimum(high, 1)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))


@dataclass(frozen=True, kw_only=True)
class Probability:
    """As a `summary`: the probability that the output passes a level, on the model's random paths.

    Parameters
    ----------
    above, below : float, optional
        The level. A value that equals it has not passed it. With both, the output must leave the range between them.
    by : float, optional
        The last time that counts, on the clock of the runs; by default the end of the run.
    paths : int
        The random paths for each setting of the inputs. All settings get the same random numbers.
    """

    above: float | None = None
    below: float | None = None
    by: Any = None
    paths: int = PATHS

    def __post_init__(self) -> None:
        check_bounded("paths", self.paths, "RUNS", 2)
        if self.above is None and self.below is None:
            raise TsmetaError("name the level to pass, with above= (--above) or below= (--below).")
        for name, level in (("above", self.above), ("below", self.below)):
            if level is not None and not _is_number(level):
                raise TsmetaError(f"{name} must be a number, not {level!r}.")
        if self.above is not None and self.below is not None and self.above < self.below:
            raise TsmetaError(
                f"every value is above {self.above:g} or below {self.below:g}. Swap the two, or give one."
            )


@shared_text(Probability)
@dataclass(frozen=True)
class Quantile:
    """As a `summary`: a quantile, over the model's random paths, of what is taken of each.

    Parameters
    ----------
    share : float
        Of the paths that lie below it, such as 0.95.
    of : {"peak", "mean", "last"}
        What is taken of each path.
    paths
        As in `Probability`.
    """

    share: float
    of: str = "peak"
    paths: int = field(default=PATHS, kw_only=True)

    def __post_init__(self) -> None:
        check_bounded("paths", self.paths, "RUNS", 2)
        check_choice("of", self.of, SUMMARIES)
        if not (_is_number(self.share) and 0 < self.share < 1):
            raise TsmetaError(f"a quantile is a share between 0 and 1, such as 0.95, not {self.share!r}.")
        if (needed := int(np.ceil(1 / min(self.share, 1 - self.share) - 1e-6))) > self.paths:
            raise TsmetaError(f"the quantile {self.share:g} takes at least {needed:,} paths. Raise paths (--paths).")


class Passing(Probability):
    """The arithmetic of a `Probability`, which is no part of the public API."""

    def label(self, output: str) -> str:
        sides = [
            f"{output} {sign} {level:g}" for sign, level in ((">", self.above), ("<", self.below)) if level is not None
        ]
        return f"P({' or '.join(sides)}{'' if self.by is None else f' by {self.by}'})"

    def has_passed(self, paths: Array) -> Array:
        """For (paths, rows), whether each has passed the level by each row. One that diverged has."""
        low = -np.inf if self.below is None else self.below
        high = np.inf if self.above is None else self.above
        return np.logical_or.accumulate(~((low <= paths) & (paths <= high)), axis=1)

    def last_row(self, clock: Array) -> int:
        """The last that counts, of rows with these times."""
        if self.by is None:
            return len(clock) - 1
        times = pd.Index(clock)
        try:
            by = self.by if _is_number(times[0]) else pd.Index([self.by]).astype(times.dtype)[0]
            slack = 1e-6 * (times[-1] - times[0]) / len(times)
            is_within = times[0] - slack <= by <= times[-1] + slack
        except (TypeError, ValueError):
            is_within = False
        if not is_within or _is_number(self.by) != _is_number(times[0]):
            raise TsmetaError(
                f"by is {self.by!r}, and the curve runs from {times[0]} to {times[-1]}. Give a time within it."
            )
        return int(np.sum(times <= by + slack)) - 1

    def of_each(self, paths: Array, clock: Array) -> Array:
        return self.has_passed(paths)[:, : self.last_row(clock) + 1][:, -1]  # a run may have ended before

    def of_all(self, values: Array) -> float:
        return float(np.mean(values))

    def interval(self, values: Array) -> tuple[float, float]:
        low, high = wilson_interval(np.mean(values), len(values))
        return float(low), float(high)


class PathQuantile(Quantile):
    """The arithmetic of a `Quantile`."""

    def label(self, output: str) -> str:
        return f"{100 * self.share:g}% quantile of {self.of} {output}"

    def of_each(self, paths: Array, clock: Array) -> Array:
        return SUMMARIES[self.of](paths, axis=1)

    def of_all(self, values: Array) -> float:
        return float(np.quantile(values, self.share, method="median_unbiased"))

    def interval(self, values: Array) -> tuple[float, float]:
        """Between two order statistics. It is open where there are too few values to close it."""
        low, high = stats.quantile_test(values, p=self.share).confidence_interval(1 - 2 * TAIL)
        return -np.inf if np.isnan(low) else float(low), np.inf if np.isnan(high) else float(high)


Summary = str | Probability | Quantile
OfPaths = Passing | PathQuantile


def with_arithmetic(summary: Summary) -> str | OfPaths:
    if isinstance(summary, Probability):
        return Passing(**vars(summary))
    if isinstance(summary, Quantile):
        return PathQuantile(**vars(summary))
    check_choice("summary", summary, SUMMARIES)
    return summary
