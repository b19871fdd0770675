"""Training one model through stages, with early stopping, and counting the work that it takes."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from tsmeta.dynamics.hidden import HiddenSystem
from tsmeta.dynamics.rollout import Packed
from tsmeta.dynamics.system import LagSystem
from tsmeta.support.arrays import Array
from tsmeta.support.deadline import seconds_left
from tsmeta.support.progress import report_progress
from tsmeta.training.data import TrainingData
from tsmeta.training.descent import ALGORITHMS, Penalty, scaled_decay
from tsmeta.training.objective import RolloutError
from tsmeta.training.relevance import Relevance
from tsmeta.training.validation import ValidationScore, pooled_rmse

PATIENCE = 12  # steps of Levenberg-Marquardt without a gain
# A step of conjugate gradient achieves far less.
FIRST_ORDER_STEPS, FIRST_ORDER_PATIENCE = 10, 100
BLOWN_UP = 100.0  # times the least held-out error. Such a model gets no further stage, and joins no ensemble.
FIRST_WORK, FIRST_SECONDS = 0.1, 0.2  # the pace that is assumed until some work has been timed

Trainable = LagSystem | HiddenSystem


@dataclass(frozen=True)
class UsualBudget:
    """`seconds` on 1,000 values of the outputs. Between `fewest` and `most` values, it grows with a `power` of them."""

    seconds: float
    most: int
    power: float = 0.48
    fewest: int = 200

    def of(self, values: int) -> float:
        return self.seconds * (min(max(values, self.fewest), self.most) / 1_000) ** self.power


@dataclass(frozen=True, eq=False)
class Trial:
    """A model in training, and how it last did on held-out rows.

    `decay` weighs each parameter's squared distance from `centre`. On whole curves a `prior` may take its place.
    `curve` has the held-out RMSE at each step.
    """

    system: Any  # a LagSystem or a HiddenSystem
    decay: Array
    centre: Array | float = 0.0
    candidate: Any = None
    number: int = 0
    fold: int = 0
    stage: int = -1
    score: float = np.inf
    curve: tuple[float, ...] = ()
    stop_reason: str = ""
    held_out_path: Array | None = None
    prior: Relevance | None = None


@dataclass(frozen=True, eq=False)
class Stage:
    """At most `steps` on one problem, and fewer if the score does not fall to `gain` times its best for a while.

    `decay` is a factor on the trial's, such as 2 where the problem holds each row twice.
    """

    problem: RolloutError
    steps: int
    patience: float = np.inf
    gain: float = 0.999
    decay: float = 1.0
    uses_prior: bool = False

    @property
    def stops_early(self) -> bool:
        return self.patience < np.inf


class Trainer:
    """Trains models on one set of data, within a budget.

    The budget is in nominal seconds, counted from the sizes of the matrices and not from a clock, so that
    a seed gives the same model on a fast machine and on a busy one. Only a time limit brings in the clock.
    A search plans its work by the budget. Once the `most` is spent, each stage takes a single step.
    `transforms` tell which outputs are random walks. Those are first trained on their changes, and scored apart.
    """

    def __init__(
        self,
        data: TrainingData,
        transforms: Sequence[str],
        budget: float = np.inf,
        algorithm: str = "levenberg_marquardt",
        epochs: int | None = None,
        most: float = np.inf,
    ) -> None:
        self.data, self.transforms, self.budget = data, transforms, budget
        self.algorithm, self.epochs, self.is_second_order = algorithm, epochs, algorithm == "levenberg_marquardt"
        self.patience = PATIENCE if self.is_second_order else FIRST_ORDER_PATIENCE
        self.most = most
        self.spent = 0.0
        self.trained = 0
        self._started = time.monotonic()

    @property
    def left(self) -> float:
        """The budget that is left; or the work that fits into a time limit at the pace so far, if that is less."""
        pace = (self.spent + FIRST_WORK) / (time.monotonic() - self._started + FIRST_SECONDS)
        return min(self.budget - self.spent, pace * seconds_left())

    @property
    def share_spent(self) -> float:
        return self.spent / (self.budget if seconds_left() == np.inf else self.spent + self.left + 1e-12)

    @property
    def is_exhausted(self) -> bool:
        return self.spent > self.most or not seconds_left()

    @cached_property
    def _deviation(self) -> float:
        """Of the outputs, pooled as their errors are."""
        outputs = self.data.train.outputs()
        return pooled_rmse(outputs, outputs.mean(axis=0)) or 1.0

    def cost(self, system: Trainable, stages: Sequence[Stage]) -> float:
        """If they take all their steps."""
        return sum(stage.steps * self._cost_of_a_step(system, stage) for stage in stages)

    def _cost_of_a_step(self, system: Trainable, stage: Stage) -> float:
        return self.step_cost(system, stage.problem.rollout.rows_run, stage.problem.stride)

    def affordable(self, system: Trainable, stages: Sequence[Stage], work: float) -> list[Stage]:
        """Shortened alike where they would cost more than this, down to one step each."""
        effort = np.clip(work / self.cost(system, stages), 1e-9, 1)
        return [replace(stage, steps=math.ceil(effort * stage.steps)) for stage in stages]

    def score(self, rollout: Packed) -> ValidationScore:
        """One record may add up its changes with no noise, as a position does. Its plain RMSE judges it better."""
        return ValidationScore(rollout, self.transforms if self.data.has_scenarios else ())

    def step_cost(self, system: Trainable, rows: int, stride: int = 1) -> float:
        """Of one step. The constants are microseconds, fitted to timings on one core."""
        size, outputs, (rolling, differentiating) = len(system.theta), len(system.bounds), system.row_costs
        summing = size * (5e-3 + 2.2e-5 * size) * self.is_second_order / stride
        solving = size**2 * (0.015 + 1e-5 * size) * self.is_second_order
        return 1e-6 * (350 + rows * outputs * (rolling + differentiating + summing) + solving)

    def steps(self, usual: int) -> int:
        """The user's bound on the steps of a stage, or the usual one."""
        return usual and (self.epochs or usual * (1 if self.is_second_order else FIRST_ORDER_STEPS))

    def descend(self, trial: Trial, stage: Stage, penalty: Penalty | None = None) -> Iterator[Trainable]:
        cost = self._cost_of_a_step(trial.system, stage)
        penalty = penalty or (trial.prior if stage.uses_prior else None) or scaled_decay(trial.decay * stage.decay)
        descent = ALGORITHMS[self.algorithm](trial.system, stage.problem, penalty, trial.centre)
        for system in islice(descent, min(self.steps(stage.steps), sys.maxsize)):
            self.spent += cost
            if self.budget < np.inf:
                report_progress(self.share_spent)
            yield system
            if self.is_exhausted:
                return

    def to_end(self, trial: Trial, stage: Stage, penalty: Penalty | None = None) -> Trial:
        """All the steps of a stage, with no look at held-out rows."""
        system = trial.system
        for system in self.descend(trial, stage, penalty):  # noqa: B007
            pass
        return replace(trial, system=system)

    def stop_early(
        self,
        trial: Trial,
        stages: Sequence[Stage],
        score: ValidationScore,
        doubt: Callable[[Trainable], float] = lambda system: 1.0,
    ) -> Trial:
        """The best step of all the stages. Its RMSE is never worse than that of the model it began with.

        `doubt` is a factor on the score, of 1 or more, which is only worked out for a step that might be the best.
        """
        best = system = trial.system
        prior = copy(trial.prior)
        recent, first_error = score.with_rmse(system)
        curve = [first_error]
        least = recent * doubt(system)
        reason = ""
        cost = 1e-6 * score.measured.size * system.scoring_cost
        for stage in stages:
            waited = 0
            earlier = len(curve)
            before = system
            for system in self.descend(replace(trial, system=before), stage):
                value, error = score.with_rmse(system)
                curve.append(error)
                self.spent += cost
                if trial.prior:
                    trial.prior.validation_error = min(min(curve) / self._deviation, 1.0)
                # While every rollout diverges, the latest is the nearest to one that does not.
                if value <= least and error <= first_error and (doubted := value * doubt(system)) <= least:
                    best, least = system, doubted
                    prior = copy(trial.prior)
                recent, waited = (value, 0) if value < stage.gain * recent else (recent, waited + 1)
                if waited >= stage.patience and np.isfinite(error):
                    reason = f"the validation error did not fall for {stage.patience} steps"
                    break
            else:
                taken = len(curve) - earlier
                reason = f"it took all {taken} steps" if taken == self.steps(stage.steps) else "it converged"
            recent = np.inf
            if curve[-1] > BLOWN_UP * min(curve):
                system = before
        return replace(trial, system=best, score=least, curve=tuple(curve), stop_reason=reason, prior=prior)
