"""The schedule for the error of whole curves, which run from the scenario alone."""

from dataclasses import replace

import numpy as np

from tsmeta.data.spans import count_rows
from tsmeta.data.splits.groups import Fold
from tsmeta.dynamics.hidden import HiddenSystem
from tsmeta.dynamics.rollout import Packed
from tsmeta.support.arrays import Array
from tsmeta.training.objective import RolloutError, ample_stride, error_of
from tsmeta.training.search import Begin, Schedule
from tsmeta.training.trainer import Stage, Trainable, Trainer, Trial
from tsmeta.training.untried import FEWEST_VOTERS, Untried

# Random weights give whole curves that say nothing, so a few steps on single rows and on short segments come first.
ONE_STEP_STEPS, SEGMENT, SEGMENT_STEPS = 8, 12, 10
SCREENING_STEPS, SCREENING_ROWS = 25, 20_000  # by then the order of the candidates has mostly settled
FINAL_STEPS = 20, 150  # the fewest and the most; between them the budget decides
OVERHEAD_STEPS = 30  # what the first stages, the scoring and the polish of a final training cost, in steps
POLISHING_STEPS = 10  # on all scenarios: enough to take in the held-out ones, and too few to overfit
CURVE_GAIN = 0.995  # whole curves creep down for ever, so less than half a percent is no gain
# The curvature is summed over a sample of rows: at least this many per parameter, and at least every so-manyth.
ROWS_PER_PARAMETER, MOST_STRIDE = 6, 7
HIDDEN_STRIDE = 3  # a hidden state converges more slowly with a longer one, unless the rows are ample


def curve_error(trainer: Trainer, system: Trainable, spans: Array) -> RolloutError:
    """Of whole runs from the scenario, in the outputs' own units; a random walk counts by its changes."""
    everywhere: Packed = trainer.data.rollout(system)
    rollout = everywhere.on(spans, system.start)
    walks = tuple(transform != "level" for transform in trainer.transforms)
    unlogged = tuple(in_logs and not walk for in_logs, walk in zip(system.in_logs, walks, strict=True))
    stride = int(np.clip(rollout.measured.size / (ROWS_PER_PARAMETER * len(system.theta)), 1, MOST_STRIDE))
    if isinstance(system, HiddenSystem):
        stride = max(min(stride, HIDDEN_STRIDE), ample_stride(rollout, system))
    return error_of(rollout, system, walks if any(walks) else (), unlogged, stride)


def curve_stages(trainer: Trainer, system: Trainable, spans: Array, steps: int, *, is_cold: bool) -> list[Stage]:
    """A model that is `cold` first learns single steps and short segments from measured values."""
    whole = curve_error(trainer, system, spans)
    stages = [Stage(whole, steps, trainer.patience, CURVE_GAIN)]
    if whole.is_by_changes:
        stages.append(Stage(replace(whole, changes=()), steps, trainer.patience, CURVE_GAIN))
    if not is_cold:
        return stages
    measured = whole.rollout.on(trainer.data.runs.after(spans, system.warmup))
    single = Stage(RolloutError(measured.cut(1), stride=whole.stride), ONE_STEP_STEPS)
    return [single, Stage(replace(whole, rollout=measured.cut(SEGMENT)), SEGMENT_STEPS), *stages]


class WholeCurves(Schedule):
    """Candidates are compared on one fold. Each final training is validated on another, and ends on all of them."""

    clear_gain = 0.97  # a fold of a few scenarios cannot tell smaller differences

    def __init__(self, trainer: Trainer, *, is_cold: bool, finals: int = 1, polish: bool = True) -> None:
        super().__init__(trainer)
        self.folds, self.is_cold, self.finals = self.data.scenario_folds(), is_cold, finals
        self.fewest_finals, self.untried = min(FEWEST_VOTERS, finals), Untried(self.data)
        self.polish = polish and self.data.validation_spans is None

    def screen(self, begin: Begin, fold: int) -> list[Trial]:
        kept, held = self.folds[fold]
        kept = kept[:: -(-count_rows(kept) // SCREENING_ROWS)]
        return [self.tied(self._train(begin(kept), (kept, held), SCREENING_STEPS, is_cold=self.is_cold))]

    def finish(self, begin: Begin, finalist: Trial | None, number: int, *, is_restart: bool) -> Trial:
        trainer, fold = self.trainer, number % len(self.folds) if finalist else 0
        is_new = finalist is None or is_restart
        trial = begin(self.folds[fold][0]) if finalist is None or is_new else finalist
        problem = curve_error(trainer, trial.system, self.folds[fold][0])
        cost = trainer.step_cost(trial.system, len(problem.rollout), problem.stride)
        left = trainer.left / max(1, self.fewest_finals - number)
        steps = int(np.clip(left / cost - OVERHEAD_STEPS, *FINAL_STEPS))
        trial = self._train(replace(trial, fold=fold), self.folds[fold], steps, is_cold=self.is_cold and is_new)
        return self._polished(trial)

    def _polished(self, trial: Trial) -> Trial:
        """With its held-out curves, and then a few steps on all the scenarios."""
        trial = replace(trial, held_out_path=self.score(trial).rollout.outputs(trial.system))
        if not self.polish:
            return trial
        handicap = self.untried.handicap(trial.system)
        path = [trial.system, *self.trainer.descend(trial, self._polishing(trial))]
        bar = handicap(trial.system)
        return replace(trial, system=next(system for system in reversed(path) if handicap(system) <= bar))

    def _polishing(self, trial: Trial) -> Stage:
        return Stage(curve_error(self.trainer, trial.system, self.data.train_spans), POLISHING_STEPS)

    def _train(self, trial: Trial, fold: Fold, steps: int, *, is_cold: bool) -> Trial:
        stages = curve_stages(self.trainer, trial.system, fold[0], steps, is_cold=is_cold)
        score = self.trainer.score(stages[-1].problem.rollout.on(fold[1], trial.system.start))
        return self.trainer.stop_early(trial, stages, score, self.untried.handicap(trial.system))
