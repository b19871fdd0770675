"""The schedule for a hidden state on whole curves.

A short training says little about such a network, and fits from different starts differ much. So every candidate is
trained in full, and those that come close to the best keep a vote.
"""

from collections.abc import Sequence
from dataclasses import replace

from tsmeta.data.spans import count_rows
from tsmeta.support.arrays import Array
from tsmeta.training.scenario import SCREENING_ROWS, WholeCurves, curve_error
from tsmeta.training.search import Begin
from tsmeta.training.trainer import Stage, Trainable, Trainer, Trial

# Measured values first correct the state at every row, and then at a few rows in twelve.
GUIDED_PERIODS, GUIDED_STEPS = (1, 12), 6
FIRST_DECAY = 0.03  # the decay grows with the errors, and would silence an untrained network
CURVE_STEPS = 45  # with no patience: the held-out error often rises until the priors have been learnt
TRAINING_SHARE = 0.85  # of the budget that is left: the most for one network, before it is polished
CLOSE, MOST_FINALISTS = 1.2, 3  # times the leader's score; and with the leader


def hidden_stages(trainer: Trainer, system: Trainable, spans: Array) -> list[Stage]:
    """The state cannot be read off the rows, so runs stay whole, and at first measured values keep them on course."""
    whole = curve_error(trainer, system, spans)
    guided = [replace(whole, rollout=whole.rollout.corrected(period), unlogged=()) for period in GUIDED_PERIODS]
    stages = [Stage(problem, GUIDED_STEPS, decay=FIRST_DECAY) for problem in guided]
    if whole.is_by_changes:
        stages.append(Stage(whole, CURVE_STEPS, trainer.patience, may_settle=True))
    return [*stages, Stage(replace(whole, changes=()), CURVE_STEPS, uses_prior=True)]


class HiddenCurves(WholeCurves):
    """Candidates are compared on the first fold. The best are then trained from new starts on the other folds."""

    def __init__(self, trainer: Trainer, finals: int) -> None:
        super().__init__(trainer, is_cold=True, finals=finals)
        self.fewest_finals = 1
        self._restarts = 0

    def screen(self, begin: Begin, fold: int) -> list[Trial]:
        kept = self.folds[fold][0]
        return [self.tied(self._trained(begin, fold, kept[:: -(-count_rows(kept) // (2 * SCREENING_ROWS))]))]

    def finalists(self, leader: Trial, screened: Sequence[Trial]) -> list[Trial]:
        close = [trial for trial in screened if trial is not leader and trial.score < CLOSE * leader.score]
        return [leader, *sorted(close, key=lambda trial: trial.score)][: min(MOST_FINALISTS, self.finals)]

    def finish(self, begin: Begin, finalist: Trial | None, number: int, *, is_restart: bool) -> Trial:
        if finalist is not None and not is_restart:
            return self._polished(finalist)
        self._restarts += 1
        fold = self._restarts % len(self.folds) if finalist else 0
        return self._polished(self._trained(begin, fold, self.folds[fold][0]))

    def _trained(self, begin: Begin, fold: int, kept: Array) -> Trial:
        trainer = self.trainer
        trial = replace(begin(kept), fold=fold)
        stages = hidden_stages(trainer, trial.system, kept)
        self.least_cost = trainer.cost(trial.system, stages)
        stages = trainer.affordable(trial.system, stages, TRAINING_SHARE * trainer.left)
        return trainer.stop_early(trial, stages, self.score(trial), self.untried.handicap(trial.system))

    def _polishing(self, system: Trainable) -> Stage:
        stage = super()._polishing(system)
        stage = replace(stage, uses_prior=not stage.problem.is_by_changes)
        return self.trainer.affordable(system, [stage], self.trainer.left)[0]
