"""Scoring rollouts on held-out rows."""

from typing import Any

import numpy as np

from tsmeta.dynamics.rollout import Packed
from tsmeta.support.arrays import Array
from tsmeta.training.objective import RESOLUTION

SEGMENT = 32  # rows: long enough to show a model's drift, and too short for it to diverge far
LONGEST_MIDDLING = 512  # rows of a segment between that and whole runs
# Where the held-out rows are at rest, a model that bends must bring a plane's training error down to this share. That
# is more than it gains by filtering noise.
FAR_BETTER = 0.5


def rmse(errors: Array) -> float:
    """Infinite for a rollout that diverged, so that it loses every comparison."""
    with np.errstate(all="ignore"):
        value = float(np.sqrt(errors @ errors / len(errors)))
    return value if np.isfinite(value) else np.inf


def pooled_rmse(measured: Array, path: Array) -> float:
    """One figure for the errors of all outputs: their geometric mean, in which units do not matter."""
    with np.errstate(all="ignore"):
        errors = [rmse(each) for each in (measured - path).T]
        if len(errors) == 1:
            return errors[0]
        return float(np.exp(np.log(np.hypot(errors, RESOLUTION * measured.std(axis=0))).mean()))


def segment_lengths(rollout: Packed) -> list[int]:
    """Short, middling and whole, as far as the runs are long enough."""
    longest = int(np.max(rollout.spans[:, 1] - rollout.spans[:, 0]))
    between = min(LONGEST_MIDDLING, int(np.sqrt(SEGMENT * longest)))
    return [length for length in (SEGMENT, between) if 3 * length <= longest] + [longest]


class ValidationScore:
    """The RMSE of a rollout over held-out rows, in the outputs' own units, pooled over the outputs."""

    def __init__(self, rollout: Packed) -> None:
        self.rollout = rollout
        self.measured = rollout.from_state(rollout.measured)

    def __call__(self, system: Any) -> float:
        return self.of_path(self.rollout.outputs(system))

    def of_path(self, path: Array) -> float:
        return pooled_rmse(self.measured, path)
