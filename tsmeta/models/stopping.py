"""Early stopping: follow a descent, and keep the regressor that does best on held-out rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Generic

import numpy as np

from tsmeta.models.descent import K, Penalty, levenberg_marquardt
from tsmeta.models.kernel import RowRegressor
from tsmeta.models.rollout import roll
from tsmeta.models.rows import Rows
from tsmeta.support.arrays import Array

SEGMENT = 32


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


def segment_lengths(rows: Rows) -> list[int]:
    """Free-run training goes from short segments, which cannot diverge far, to whole runs."""
    longest = int(np.max(rows.spans[:, 1] - rows.spans[:, 0]))
    return [length for length in (SEGMENT, SEGMENT * 16) if 3 * length <= longest] + [longest]


def refine_free_run(start: K, rows: Rows, held_out: Rows, penalty: Penalty, steps: int = 50) -> Stopped[K]:
    """Train a one-step fit on simulation error, pulled toward where it started. It never ends worse."""
    kernel, best, curve = start, start, [error_of(start, held_out)]
    for length in segment_lengths(rows):
        descent = levenberg_marquardt(kernel, rows.cut(length), penalty, centre=start.theta)
        stage = stop_early(kernel, descent, held_out, steps, patience=10)
        kernel = stage.kernel
        best = kernel if stage.error < min(curve) else best
        curve += stage.curve[1:]
    return Stopped(best, tuple(curve), stage.stop_reason)
