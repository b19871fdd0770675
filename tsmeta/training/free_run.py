"""The schedules for free-run error: from one step, through short segments, to whole runs.

In an ablation on 10 records, flooring a hidden state's validation error at its training error multiplies the test error
by 0.87.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsmeta.data.spans import chop, count_rows, thin
from tsmeta.data.splits.groups import Fold
from tsmeta.dynamics.rollout import Packed
from tsmeta.dynamics.system import LagSystem
from tsmeta.support.arrays import Array
from tsmeta.training.data import TrainingData
from tsmeta.training.objective import RolloutError, error_of
from tsmeta.training.search import Begin, Schedule
from tsmeta.training.trainer import Stage, Trainable, Trainer, Trial
from tsmeta.training.validation import SEGMENT, ValidationScore, segment_lengths


class Steps(NamedTuple):
    """The most steps of each stage."""

    one_step: int
    segments: int
    longer: int


SHORT_RECORD = 5_000  # rows. Up to here one model is a lottery, and many can be afforded.

SCREENING_ROWS, STRETCH = 16_000, 4_000  # candidates are compared on this many rows, in stretches of that length
SCREENING = Steps(15, 25, 15)  # enough to rank candidates, at a budget of AMPLE; down to LEAST_EFFORT of it below
AMPLE, LEAST_EFFORT = 60.0, 0.3
FIXED = Steps(20, 40, 60)  # where there is nothing to choose
# A final training takes most of its steps on the screening rows, where they are cheap, if the record is this much
# longer; then the rest on all rows. Each gets a share of what is left of the budget, and a range of steps.
MUCH_LONGER = 1.5
CHEAP_SHARE, CHEAP_STEPS, RESTART = 0.2, (10, 120), Steps(15, 40, 0)
FULL_SHARE, FULL_STEPS = 0.4, (5, 60)
LEAST_SHARE = 0.1  # of the budget, which counts as left even if the search overran
STAGE_GAIN = 0.995  # a stage goes on while the score falls to this share within the patience

SHORT = Steps(12, 25, 40)  # with no early stopping, which one short fold cannot be trusted with
SHORT_CHANGES = 15
RECALL_STEPS = 5  # on segments, before a finalist goes on with whole runs on rows that it has not seen

REFINING_STEPS, REFINING_PATIENCE = 50, 10  # for a model that starts from its own one-step fit


def free_run_problems(rollout: Packed, system: Trainable) -> list[RolloutError]:
    """From short segments, which cannot diverge far, to whole runs.

    A model that adds up changes starts with the changes of whole free runs.
    """
    changes = [error_of(rollout, system, system.integrates)] if any(system.integrates) else []
    return [*changes, *(error_of(rollout.cut(length), system) for length in segment_lengths(rollout))]


def refine(data: TrainingData, system: LagSystem, fold: Fold, decay: float = 0.0) -> LagSystem:
    """Train a one-step fit on free-run error, shrunk toward its start. It never ends worse on the held-out rows."""
    trainer, rollout = Trainer(data, [each.transform for each in system.structures]), data.rollout(system)
    problems = free_run_problems(rollout.on(fold[0]), system)
    stages = [Stage(problem, REFINING_STEPS, REFINING_PATIENCE) for problem in problems]
    trial = Trial(system, np.full(len(system.theta), decay), system.theta)
    return trainer.stop_early(trial, stages, trainer.score(rollout.on(fold[1]))).system


class LongRecord(Schedule):
    """Candidates are compared on a part of the rows, with early stopping. Restarts of the best form an ensemble."""

    clear_gain, finals = 0.95, 6  # a strict margin, since smaller models extrapolate better
    exact = 1e-5  # a start from measured values is never quite right

    def __init__(self, trainer: Trainer, warmup: int) -> None:
        super().__init__(trainer)
        self.folds = [self.data.hold_out(warmup)]
        kept, held = self.folds[0]
        self.some = thin(kept, SCREENING_ROWS, STRETCH), thin(held, SCREENING_ROWS // 2, STRETCH)

    def screen(self, begin: Begin, fold: int) -> list[Trial]:
        effort = float(np.clip(self.trainer.budget / AMPLE, LEAST_EFFORT, 1))
        trial = self._train(begin(self.some[0]), self.some, Steps(*(round(most * effort) for most in SCREENING)))
        return [self.tied(trial)]

    def finish(self, begin: Begin, finalist: Trial | None, number: int, *, is_restart: bool) -> Trial:
        trainer, everything = self.trainer, self.folds[0]
        if finalist is None:
            return self._train(begin(everything[0]), everything, FIXED)
        before, left = trainer.spent, max(trainer.left, LEAST_SHARE * trainer.budget)

        def affordable(share: float, fold: Fold, bounds: tuple[int, int]) -> int:
            whole = error_of(self.data.rollout(finalist.system).on(fold[0]), finalist.system)
            cost = trainer.step_cost(finalist.system, count_rows(fold[0]), whole.stride)
            return int(np.clip(share * (left - trainer.spent + before) / cost, *bounds))

        trial = None if is_restart else finalist
        if count_rows(everything[0]) > MUCH_LONGER * count_rows(self.some[0]):
            steps = (Steps(0, 0, 0) if trial else RESTART)._replace(
                longer=affordable(CHEAP_SHARE, self.some, CHEAP_STEPS)
            )
            trial = self._train(trial or begin(self.some[0]), self.some, steps)
        full = affordable(FULL_SHARE, everything, FULL_STEPS)
        steps = Steps(0, 0, full) if trial else Steps(FIXED.one_step, full, full)
        return self._train(trial or begin(everything[0]), everything, steps)

    def _train(self, trial: Trial, fold: Fold, steps: Steps) -> Trial:
        trainer, rollout = self.trainer, self.data.rollout(trial.system).on(fold[0])
        stages = [Stage(error_of(rollout.cut(1), trial.system), steps.one_step)]
        for problem in free_run_problems(rollout, trial.system):
            most = steps.segments if problem.rollout.ages.max() < SEGMENT < rollout.ages.max() else steps.longer
            stages.append(Stage(problem, most, trainer.patience, STAGE_GAIN))
        return trainer.stop_early(trial, stages, trainer.score(rollout.on(fold[1])))


class ShortRecord(Schedule):
    """Many small candidates are trained on five folds. The best of each fold continue on all rows, as an ensemble."""

    is_cheap = True

    def __init__(self, trainer: Trainer, warmup: int) -> None:
        super().__init__(trainer)
        self.folds, self.everything = self.data.folds(warmup), self.data.train.spans(warmup)

    def screen(self, begin: Begin, fold: int) -> list[Trial]:
        kept, held = self.folds[fold]
        trial, trials = replace(begin(kept), fold=fold), []
        rollout = self.data.rollout(trial.system).on(kept)
        score = ValidationScore(rollout.on(held))
        for number, stage in enumerate(_short_stages(rollout, trial.system)):
            trial = self.trainer.to_end(trial, stage)
            path = score.rollout.outputs(trial.system)
            error = max(score.of_path(path), self._least_score(rollout, trial.system))
            trials.append(replace(trial, stage=number, held_out_path=path, score=error))
        return trials

    def _least_score(self, training: Packed, system: Trainable) -> float:
        return 0.0

    def finish(self, begin: Begin, finalist: Trial | None, number: int, *, is_restart: bool) -> Trial:
        assert finalist is not None
        stages = _short_stages(self.data.rollout(finalist.system).on(self.everything), finalist.system)
        if finalist.stage == len(stages) - 1:
            finalist = self.trainer.to_end(finalist, replace(stages[-2], steps=RECALL_STEPS))
        return self.trainer.to_end(finalist, replace(stages[finalist.stage], steps=stages[finalist.stage].steps // 2))


class ShortHiddenRecord(ShortRecord):
    """Over short segments an observer can keep a poor model on course, and one fold may then pass it by luck.

    So a network's validation error is floored at its training error.
    """

    def _least_score(self, training: Packed, system: Trainable) -> float:
        return ValidationScore(training)(system)


def _short_stages(rollout: Packed, system: Trainable) -> list[Stage]:
    changes = [Stage(error_of(rollout, system, system.integrates), SHORT_CHANGES)] if any(system.integrates) else []
    segments = Stage(error_of(rollout.on(overlapping(rollout.spans, SEGMENT)), system), SHORT.segments, decay=2)
    first = Stage(error_of(rollout.cut(1), system), SHORT.one_step)
    return [first, *changes, segments, Stage(error_of(rollout, system), SHORT.longer)]


def overlapping(spans: Array, length: int) -> Array:
    """Every row twice, in segments that start half a length apart: more starting states to recover from."""
    half = spans[:, 0] + np.minimum(length // 2, spans[:, 1] - spans[:, 0])
    shifted = np.vstack([np.column_stack([spans[:, 0], half]), np.column_stack([half, spans[:, 1]])])
    return np.vstack([chop(spans, length), chop(shifted[shifted[:, 0] < shifted[:, 1]], length)])
