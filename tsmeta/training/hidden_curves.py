"""The schedule for a hidden state on whole curves.

A short training says little about such a network, and fits from different starts differ much. So every candidate is
trained in full, and those that come close to the best form the ensemble.

In an ablation on 14 simulators, early stopping on whole curves multiplies the error by 0.66.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tsmeta.data.spans import count_rows
from tsmeta.support.arrays import Array
from tsmeta.training.scenario import WholeCurves, curve_error
from tsmeta.training.search import Begin
from tsmeta.training.trainer import Stage, Trainable, Trainer, Trial

# Measured values first correct the state at every row, and then at a few rows in twelve.
GUIDED_PERIODS, GUIDED_STEPS = (1, 12), 6
FIRST_DECAY = 0.03  # the decay grows with the errors, and would zero an untrained network's weights
CURVE_STEPS = 45  # with no patience: the held-out error often rises until the priors have been learnt
MOST_ROWS = 40_000  # that a network is trained on, before it is polished
TRAINING_SHARE = 0.85  # of the budget that is left: the most for one network, before it is polished
LEAST_POLISH, MOST_POLISH = 5, 25  # steps on all the runs
CLOSE, MOST_FINALISTS = 1.2, 3  # times the leader's score; and with the leader


def hidden_stages(trainer: Trainer, system: Trainable, spans: Array) -> list[Stage]:
    """The state cannot be read off the rows, so runs stay whole, and at first measured values keep them on course."""
    whole = curve_error(trainer, system, spans)
    guided = [replace(whole, rollout=whole.rollout.corrected(period), unlogged=()) for period in GUIDED_PERIODS]
    stages = [Stage(problem, GUIDED_STEPS, decay=FIRST_DECAY) for problem in guided]
    if whole.is_by_changes:
        stages.append(Stage(whole, CURVE_STEPS, trainer.patience))
    return [*stages, Stage(replace(whole, changes=()), CURVE_STEPS, uses_prior=True)]


class HiddenCurves(WholeCurves):
    """Candidates are compared on the first fold. The best are then trained from new starts on the other folds.

    If the user set their number, it `is_counted`, and each may take the work that the first could.
    """

    clear_gain = 0.9  # two fits of one candidate often differ by more

    def __init__(self, trainer: Trainer, finals: int, *, is_counted: bool) -> None:
        super().__init__(trainer, is_cold=True, finals=finals)
        self.fewest_finals = 1
        self.is_counted = is_counted
        self._restarts = 0

    @property
    def _work_left(self) -> float:
        return self.trainer.budget if self.is_counted else self.trainer.left

    def screen(self, begin: Begin, fold: int) -> list[Trial]:
        return [self.tied(self._trained(begin, fold))]

    def finalists(self, leader: Trial, screened: Sequence[Trial]) -> list[Trial]:
        close = [trial for trial in screened if trial is not leader and trial.score < CLOSE * leader.score]
        return [leader, *sorted(close, key=lambda trial: trial.score)][: min(MOST_FINALISTS, self.finals)]

    def finish(self, begin: Begin, finalist: Trial | None, number: int, *, is_restart: bool) -> Trial:
        if finalist is not None and not is_restart:
            return self._polished(finalist)
        self._restarts += 1
        fold = self._restarts % len(self.folds) if finalist else 0
        return self._polished(self._trained(begin, fold))

    def _trained(self, begin: Begin, fold: int) -> Trial:
        """Of very many runs it takes a sample, so that it can afford its steps. The polish takes in the others."""
        trainer = self.trainer
        kept = self.folds[fold][0]
        kept = kept[:: math.ceil(count_rows(kept) / MOST_ROWS)]
        trial = replace(begin(kept), fold=fold)
        stages = hidden_stages(trainer, trial.system, kept)
        self.least_cost = trainer.cost(trial.system, stages)
        stages = trainer.affordable(trial.system, stages, TRAINING_SHARE * self._work_left)
        return trainer.stop_early(trial, stages, self.score(trial), self.untried.handicap(trial.system))

    def _polishing(self, trial: Trial) -> Stage:
        """A network whose held-out error was still falling gets the most steps."""
        since_best = len(trial.curve) - 1 - int(np.argmin(trial.curve))
        stage = super()._polishing(trial)
        steps = max(MOST_POLISH - since_best, LEAST_POLISH)
        stage = replace(stage, steps=steps, uses_prior=not stage.problem.is_by_changes)
        return self.trainer.affordable(trial.system, [stage], self._work_left)[0]
