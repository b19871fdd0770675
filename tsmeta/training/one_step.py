"""The schedule for one-step error."""

from dataclasses import replace

import numpy as np

from tsmeta.data.spans import count_rows, thin
from tsmeta.dynamics.rollout import Packed
from tsmeta.support.arrays import Array
from tsmeta.training.objective import RolloutError
from tsmeta.training.search import Begin, Schedule
from tsmeta.training.trainer import Stage, Trainable, Trainer, Trial
from tsmeta.training.validation import ValidationScore

SCREENING_ROWS, STRETCH = 12_000, 1_000  # candidates are compared on this many rows, in stretches of that length
SCREENING_STEPS = 40  # enough to rank structures. Sizes alone get twice as many, since a small network settles sooner.
FIXED_STEPS = 200  # where there is nothing to choose
FINAL_STEPS = 30, 400  # the fewest and the most
FINAL_SHARE = 0.3  # of the budget, which each final training gets even if the search overran
# A wavy surface starts with a long plateau. It is waited out for up to this share of the budget, and this many
# times the usual patience.
PLATEAU_SHARE, PLATEAU_PATIENCE = 0.02, 4


class OneStep(Schedule):
    """Early stopping on one hold-out; the best of a few restarts is kept."""

    clear_gain, finals, votes = 0.98, 3, False

    def __init__(self, trainer: Trainer, warmup: int, *, sizes_alone: bool) -> None:
        super().__init__(trainer)
        self.folds, self.screening_steps = [self.data.hold_out(warmup)], SCREENING_STEPS * (1 + sizes_alone)

    def screen(self, begin: Begin, fold: int) -> list[Trial]:
        kept, held = (thin(spans, SCREENING_ROWS, STRETCH) for spans in self.folds[0])
        return [self._train(begin(kept), kept, held, self.screening_steps)]

    def finish(self, begin: Begin, finalist: Trial | None, number: int, *, is_restart: bool) -> Trial:
        trainer, (kept, held), steps = self.trainer, self.folds[0], FIXED_STEPS
        if finalist is not None:
            if self.data.validation_spans is not None:
                kept = self.data.train.spans(finalist.system.warmup)
            left = max(trainer.left, FINAL_SHARE * trainer.budget)
            steps = int(np.clip(left / trainer.step_cost(finalist.system, count_rows(kept)), *FINAL_STEPS))
        trial = self._train(begin(kept), kept, held, steps)
        # Early stopping leaves a small mean residual, which a model of changes would add up along a free run.
        return replace(trial, system=without_drift(trial.system, self.data.rollout(trial.system).on(kept).cut(1)))

    def _train(self, trial: Trial, kept: Array, held: Array, steps: int) -> Trial:
        trainer, rollout = self.trainer, self.data.rollout(trial.system)
        affordable = PLATEAU_SHARE * trainer.budget / trainer.step_cost(trial.system, count_rows(kept))
        patience = int(np.clip(affordable, trainer.patience, PLATEAU_PATIENCE * trainer.patience))
        stage = Stage(RolloutError(rollout.on(kept).cut(1)), steps, patience)
        return trainer.stop_early(trial, [stage], ValidationScore(rollout.on(held).cut(1)))


def without_drift(system: Trainable, rollout: Packed) -> Trainable:
    """Each equation that adds up changes gets the constant with which its runs end on the data, on average."""
    ends, nudge = np.cumsum(rollout.spans[:, 1] - rollout.spans[:, 0]) - 1, 1e-4

    def shifted(output: int, shift: float) -> Trainable:
        return system.moved(system.theta + shift * (np.arange(len(system.theta)) == system.constant_of(output)))

    def drift(output: int, shift: float) -> float:
        return float(np.sum((rollout.path(shifted(output, shift)) - rollout.measured)[ends, output]))

    for output in np.flatnonzero(system.integrates).tolist():
        with np.errstate(all="ignore"):
            now = drift(output, 0.0)
            shift = np.float64(-now * nudge) / (drift(output, nudge) - now)
            system = shifted(output, shift) if abs(drift(output, shift)) < abs(now) else system
    return system
