"""Early stopping: follow a descent, and keep the regressor that does best on held-out rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Generic

import numpy as np

from tsmeta.models.descent import K, Penalty, levenberg_marquardt
from tsmeta.models.kernel import RowRegressor
from tsmeta.models.rollout import roll
from tsmeta.models.rows import Rows
from tsmeta.support.arrays import Array

SEGMENT = 32
SHORT_GAP = 4


@dataclass(frozen=True)
class Stopped(Generic[K]):
    """The best regressor, the held-out error before and after each step, and why the descent ended."""

    kernel: K
    curve: tuple[float, ...]
    stop_reason: str

    @property
    def error(self) -> float:
        return min(self.curve)


def rmse(errors: Array) -> float:
    """Infinite for a rollout that diverged, so that it loses every comparison."""
    with np.errstate(all="ignore"):
        value = float(np.sqrt(errors @ errors / len(errors)))
    return value if np.isfinite(value) else np.inf


def error_of(regressor: RowRegressor, rows: Rows) -> float:
    """The RMSE of a rollout, in the target's own units."""
    with np.errstate(all="ignore"):
        return rmse(rows.errors(roll(regressor, rows)))


def stop_early(start: K, descent: Iterator[K], held_out: Rows, steps: int, patience: int) -> Stopped[K]:
    """Take at most `steps`, and end after `patience` of them without a clear gain."""
    best, curve = start, [error_of(start, held_out)]
    bar, waited = curve[0], 0
    for kernel in islice(descent, steps):
        curve.append(error_of(kernel, held_out))
        # While every rollout diverges, the latest is the nearest to one that does not.
        best = kernel if curve[-1] <= min(curve[:-1]) else best
        bar, waited = (curve[-1], 0) if curve[-1] < 0.999 * bar else (bar, waited + 1)
        if waited >= patience:
            return Stopped(best, tuple(curve), f"the validation error did not fall for {patience} steps")
    return Stopped(best, tuple(curve), f"it took all {steps} steps" if len(curve) > steps else "it converged")


class Judge:
    """Scores free runs over held-out rows; less is better.

    The score is the RMSE, unless the target is a random walk. Its errors pile up, so a few runs give only a
    few independent errors, and choosing by them picks a lucky drift. The score then starts from the error
    gained over four steps; longer stretches count as far as they differ from a random walk by more than chance.
    """

    def __init__(self, rows: Rows, transform: str) -> None:
        """`transform` is the one that suits the target, which need not be that of `rows`."""
        self.rows, self.in_logs = rows, transform == "log_difference"
        self.is_walk = transform != "level" and rows.ages.max() >= 2 * SHORT_GAP

    def of_path(self, path: Array, part: slice = slice(None)) -> tuple[float, float]:
        """The score, and the plain RMSE, on all rows or a part of them."""
        with np.errstate(all="ignore"):
            score = plain = rmse(self.rows.errors(path)[part])
            if self.is_walk and 0 < plain < np.inf:
                score = float(np.prod(self._growth(path, part)))
        return score if np.isfinite(score) else np.inf, plain

    def _growth(self, path: Array, part: slice = slice(None)) -> tuple[float, float]:
        """The error gained over a few steps, and the factor by which longer stretches exceed chance."""
        errors, ages = self.rows.errors(path), self.rows.ages[part]
        errors = (np.log1p(errors / self.rows.structure.from_state(path)) if self.in_logs else errors)[part]

        def gained(gap: int) -> float:
            return rmse((errors[gap:] - errors[:-gap])[ages[gap:] >= gap])

        short, gaps = gained(SHORT_GAP), segment_lengths(self.rows)[:-1]
        # Each stretch: its RMSE, its length, and the number of independent ones.
        stretches: list[tuple[float, float, float]]
        stretches = [(gained(gap), gap, len(errors) / gap) for gap in gaps if gap < len(errors)]
        stretches.append((rmse(errors), ages.mean() + 1, max(1, np.sum(ages == 0))))
        beyond = []
        for error, length, count in stretches:
            excess = np.log(error / (short * np.sqrt(length / SHORT_GAP)))
            beyond.append(np.sign(excess) * max(0, abs(excess) - 2.5 / np.sqrt(2 * count)))
        return short, float(np.exp(np.mean(beyond)))

    def is_only_noise(self, regressor: RowRegressor) -> bool:
        """Whether the errors grow like a random walk, so that longer stretches have nothing more to teach."""
        with np.errstate(all="ignore"):
            return self.is_walk and 0.9 < self._growth(roll(regressor, self.rows))[1] < 1.1

    def handicap(self, stage: Rows) -> float:
        """Training on the levels of a random walk also fits its chance drift, so it must win clearly."""
        return 1.05 if self.is_walk and not stage.by_changes and stage.ages.any() else 1.0

    def __call__(self, regressor: RowRegressor) -> tuple[float, float]:
        return self.of_path(roll(regressor, self.rows))


def segment_lengths(rows: Rows) -> list[int]:
    """Short, middling and whole, as far as the runs are long enough."""
    longest = int(np.max(rows.spans[:, 1] - rows.spans[:, 0]))
    between = min(512, int(np.sqrt(SEGMENT * longest)))
    return [length for length in (SEGMENT, between) if 3 * length <= longest] + [longest]


def free_run_stages(rows: Rows) -> list[Rows]:
    """From short segments, which cannot diverge far, to whole runs.

    A model of changes starts with the changes of whole free runs: noise that piles up does not sway those.
    """
    changes = [replace(rows, by_changes=True)] if rows.structure.differenced else []
    return [*changes, *map(rows.cut, segment_lengths(rows))]


def without_drift(kernel: K, rows: Rows) -> K:
    """A model of changes whose constant, its last parameter, makes its free runs end on the data on average."""
    ends, unit = (
        np.cumsum(rows.spans[:, 1] - rows.spans[:, 0]) - 1,
        np.eye(1, len(kernel.theta), len(kernel.theta) - 1)[0],
    )

    def drift(shift: float) -> float:
        return float(np.sum((roll(kernel.moved(kernel.theta + shift * unit), rows) - rows.state[rows.index])[ends]))

    with np.errstate(all="ignore"):
        now = drift(0.0)
        shift = np.float64(-now * 1e-4) / (drift(1e-4) - now)
        return kernel.moved(kernel.theta + shift * unit) if abs(drift(shift)) < abs(now) else kernel


def refine_free_run(start: K, rows: Rows, held_out: Rows, penalty: Penalty, steps: int = 50) -> K:
    """Train a one-step fit on simulation error, pulled toward its start. It never ends worse on `held_out`."""
    judge = Judge(held_out, rows.structure.transform)
    kernel = best = start
    least, bar = judge(start)
    for stage in free_run_stages(rows):
        recent, waited, handicap = np.inf, 0, judge.handicap(stage)
        for kernel in islice(levenberg_marquardt(kernel, stage, penalty, centre=start.theta), steps):  # noqa: B020
            score, error = judge(kernel)
            score *= handicap
            best, least = (kernel, score) if score < least and error <= bar else (best, least)
            recent, waited = (score, 0) if score < 0.999 * recent else (recent, waited + 1)
            if waited >= 10 and np.isfinite(score):
                break
    return best
