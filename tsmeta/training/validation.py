"""Scoring rollouts on held-out rows.

In an ablation on 4 markets, scoring a random walk by its steps multiplies the MLP's free-run error by 0.92.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tsmeta.dynamics.rollout import Packed
from tsmeta.support.arrays import Array
from tsmeta.training.objective import RESOLUTION

SEGMENT = 32  # rows: long enough to show a model's drift, and too short for it to diverge far
LONGEST_MIDDLING = 512  # rows of a segment between that and whole runs
SHORT_GAP = 4  # steps over which the error of a random walk is measured
CHANCE = 2.5  # standard errors by which a stretch must differ from a random walk to count
# Where the held-out rows are at rest, a nonlinear model must bring a plane's training error down to this share. That
# is more than it gains by filtering noise.
FAR_BETTER = 0.5


def rmse(errors: Array) -> float:
    """Infinite for a rollout that diverged, so that it loses every comparison."""
    with np.errstate(all="ignore"):
        value = float(np.sqrt(errors @ errors / len(errors)))
    return value if np.isfinite(value) else np.inf


def _pooled(errors: Sequence[float], measured: Array) -> float:
    """One figure for the errors of all outputs: their geometric mean, in which units do not matter."""
    if len(errors) == 1:
        return errors[0]
    with np.errstate(all="ignore"):
        return float(np.exp(np.log(np.hypot(errors, RESOLUTION * measured.std(axis=0))).mean()))


def pooled_rmse(measured: Array, path: Array) -> float:
    with np.errstate(all="ignore"):
        return _pooled([rmse(errors) for errors in (measured - path).T], measured)


def segment_lengths(rollout: Packed) -> list[int]:
    """Short, middling and whole, as far as the runs are long enough."""
    longest = int(np.max(rollout.spans[:, 1] - rollout.spans[:, 0]))
    between = min(LONGEST_MIDDLING, int(np.sqrt(SEGMENT * longest)))
    return [length for length in (SEGMENT, between) if 3 * length <= longest] + [longest]


class ValidationScore:
    """The RMSE of a rollout over held-out rows, in the outputs' own units, pooled over the outputs.

    The errors of a random walk accumulate, so a few runs give only a few independent ones, and their RMSE favours a
    lucky drift. An output whose `transform` is a change therefore counts by the error that it gains over four steps.
    Longer stretches count as far as they differ from a random walk by more than chance.
    """

    def __init__(self, rollout: Packed, transforms: Sequence[str] = ()) -> None:
        self.rollout = rollout
        self.measured = rollout.from_state(rollout.measured)
        self.transforms = transforms
        is_long = rollout.ages.max() >= 2 * SHORT_GAP
        self.walks = [output for output, transform in enumerate(transforms) if transform != "level" and is_long]

    def __call__(self, system: Any) -> float:
        return self.of_path(self.rollout.outputs(system))

    def of_path(self, path: Array) -> float:
        with np.errstate(all="ignore"):
            scores = [rmse(errors) for errors in (self.measured - path).T]
            for output in [output for output in self.walks if 0 < scores[output] < np.inf]:
                scores[output] = float(np.nan_to_num(self._of_walk(path, output), nan=np.inf, posinf=np.inf))
        return _pooled(scores, self.measured)

    def with_rmse(self, system: Any) -> tuple[float, float]:
        """The score, and the plain RMSE."""
        path = self.rollout.outputs(system)
        score = self.of_path(path)
        return score, pooled_rmse(self.measured, path) if self.walks else score

    def _of_walk(self, path: Array, output: int) -> float:
        """The error gained over a few steps, times the factor by which longer stretches exceed chance."""
        ages = self.rollout.ages
        is_relative = self.transforms[output] == "log_difference"
        measured = self.measured[:, output]
        errors = np.log(measured / path[:, output]) if is_relative else measured - path[:, output]

        def gained(gap: int) -> float:
            return rmse((errors[gap:] - errors[:-gap])[ages[gap:] >= gap])

        short = gained(SHORT_GAP)
        # Each stretch: its RMSE, its length, and the number of independent ones.
        stretches = [(rmse(errors), ages.mean() + 1, max(1.0, float(np.sum(ages == 0))))]
        stretches += [(gained(gap), gap, len(errors) / gap) for gap in segment_lengths(self.rollout)[:-1]]
        beyond = []
        for error, length, count in stretches:
            excess = np.log(error / (short * np.sqrt(length / SHORT_GAP)))
            beyond.append(np.sign(excess) * max(0, abs(excess) - CHANCE / np.sqrt(2 * count)))
        return float(short * (measured.mean() if is_relative else 1) * np.exp(np.mean(beyond)))
