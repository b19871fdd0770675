"""Scoring rollouts on held-out rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tsmeta.dynamics.rollout import Packed
from tsmeta.support.arrays import Array
from tsmeta.training.objective import RESOLUTION, RolloutError

SEGMENT = 32  # rows: long enough to show a model's drift, and too short for it to diverge far
LONGEST_MIDDLING = 512  # rows of a segment between that and whole runs
SHORT_GAP = 4  # steps over which the error of a random walk is measured
CHANCE = 2.5  # standard errors by which a stretch must differ from a random walk to count
ONLY_NOISE = 0.1  # errors that grow within this share of a random walk's are taken for one
# Where the held-out rows are at rest, a model that bends must bring a plane's training error down to this share. That
# is more than it gains by filtering noise.
FAR_BETTER = 0.5
# A free run of an integrator holds one or two independent errors, so luck alone can halve its RMSE. A freer model must
# do better than that: on inputs of a new kind, its small faults add up.
INTEGRATOR_GAIN = 0.5
WALK_HANDICAP = 1.05  # training on the levels of a random walk also fits its chance drift, so it must win clearly


def rmse(errors: Array) -> float:
    """Infinite for a rollout that diverged, so that it loses every comparison."""
    with np.errstate(all="ignore"):
        value = float(np.sqrt(errors @ errors / len(errors)))
    return value if np.isfinite(value) else np.inf


def pooled(errors: Sequence[float], measured: Array) -> float:
    """One figure for the errors of all outputs: their geometric mean, in which units do not matter."""
    if len(errors) == 1:
        return errors[0]
    with np.errstate(all="ignore"):
        return float(np.exp(np.log(np.hypot(errors, RESOLUTION * measured.std(axis=0))).mean()))


def pooled_rmse(measured: Array, path: Array) -> float:
    with np.errstate(all="ignore"):
        return pooled([rmse(errors) for errors in (measured - path).T], measured)


def segment_lengths(rollout: Packed) -> list[int]:
    """Short, middling and whole, as far as the runs are long enough."""
    longest = int(np.max(rollout.spans[:, 1] - rollout.spans[:, 0]))
    between = min(LONGEST_MIDDLING, int(np.sqrt(SEGMENT * longest)))
    return [length for length in (SEGMENT, between) if 3 * length <= longest] + [longest]


class ValidationScore:
    """Scores a rollout over held-out rows; less is better.

    An output's score is its RMSE, unless it is a random walk. Its errors then pile up, so a few runs give only a
    few independent errors, and choosing by them picks a lucky drift. The score then starts from the error
    gained over four steps; longer stretches count as far as they differ from a random walk by more than chance.
    """

    def __init__(self, rollout: Packed, transforms: Sequence[str]) -> None:
        """`transforms` are those that suit the outputs, which need not be those of the rollout."""
        self.rollout, self.transforms, self.measured = rollout, transforms, rollout.from_state(rollout.measured)
        is_long = rollout.ages.max() >= 2 * SHORT_GAP
        self.walks = [output for output, transform in enumerate(transforms) if transform != "level" and is_long]

    def __call__(self, system: Any) -> tuple[float, float]:
        return self.of_path(self.rollout.outputs(system))

    def of_path(self, path: Array, part: slice = slice(None)) -> tuple[float, float]:
        """The score, and the plain RMSE, of a path in the outputs' own units: on all rows, or a part of them."""
        with np.errstate(all="ignore"):
            plain = [rmse(errors[part]) for errors in (self.measured - path).T]
            scores = [
                float(np.prod(self._growth(path, output, part)))
                if output in self.walks and 0 < error < np.inf
                else error
                for output, error in enumerate(plain)
            ]
        score = pooled(scores, self.measured)
        return score if np.isfinite(score) else np.inf, pooled(plain, self.measured)

    def _growth(self, path: Array, output: int, part: slice = slice(None)) -> tuple[float, float]:
        """The error gained over a few steps, and the factor by which longer stretches exceed chance."""
        errors, ages = self.measured[:, output] - path[:, output], self.rollout.ages[part]
        errors = (np.log1p(errors / path[:, output]) if self.transforms[output] == "log_difference" else errors)[part]

        def gained(gap: int) -> float:
            return rmse((errors[gap:] - errors[:-gap])[ages[gap:] >= gap])

        short, gaps = gained(SHORT_GAP), segment_lengths(self.rollout)[:-1]
        # Each stretch: its RMSE, its length, and the number of independent ones.
        stretches: list[tuple[float, float, float]]
        stretches = [(gained(gap), gap, len(errors) / gap) for gap in gaps if gap < len(errors)]
        stretches.append((rmse(errors), ages.mean() + 1, max(1, np.sum(ages == 0))))
        beyond = []
        for error, length, count in stretches:
            excess = np.log(error / (short * np.sqrt(length / SHORT_GAP)))
            beyond.append(np.sign(excess) * max(0, abs(excess) - CHANCE / np.sqrt(2 * count)))
        # Relative errors are put back into the output's units where there are other outputs to pool with.
        is_relative = self.transforms[output] == "log_difference" and len(self.transforms) > 1
        return short * (self.measured[:, output].mean() if is_relative else 1), float(np.exp(np.mean(beyond)))

    def is_only_noise(self, system: Any) -> bool:
        """Whether the errors grow like a random walk, so that longer stretches have nothing more to teach."""
        if not self.walks:
            return False
        with np.errstate(all="ignore"):
            path = self.rollout.outputs(system)
            return all(abs(self._growth(path, output)[1] - 1) < ONLY_NOISE for output in self.walks)

    def handicap(self, problem: RolloutError) -> float:
        """The factor on the score of a model that was trained on this problem."""
        return WALK_HANDICAP if self.walks and not problem.is_by_changes and problem.rollout.ages.any() else 1.0
