"""The one search over candidates: explore, finish the best, and keep those as an ensemble.

A family says which candidates there are, in a `SearchSpace`. An objective says how one is trained and judged,
in a `Schedule`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from tsmeta.data.splits.groups import Fold
from tsmeta.dynamics.ensemble import trimmed_mean
from tsmeta.support.arrays import Array, derive_seed
from tsmeta.support.deadline import seconds_left
from tsmeta.training import ranking
from tsmeta.training.trainer import Trainer, Trial
from tsmeta.training.validation import ValidationScore

# Where trials are cheap, random ones get the first share of the budget, and variants of the best get up to the second.
DRAWING_SHARE, VARYING_SHARE = 0.45, 0.88
MOST_TRIALS = 300
PARENTS = 6  # variants come from the best one in this many
EXACT = 1e-6  # of an output's deviation. Candidates with smaller errors tie, so that the plainest is kept.
VOTE_TOLERANCE = 1.01  # a larger ensemble is steadier, so they may score this much worse

Begin = Callable[[Array], Trial]  # an untrained model, set up on these spans


@dataclass(frozen=True)
class SearchAxis:
    """One axis of the coordinate search: values of one hyperparameter, tried in turn on the best candidate so far.

    It is left when the share `until` of the budget is spent, or after `misses` values in a row that did not lower the
    validation error.
    """

    setting: str
    values: Sequence[Any]
    until: float = np.inf
    misses: int = 3


class SearchSpace:
    """A family's candidates, which are frozen dataclasses. With no axes, there is only the first."""

    first: Any
    axes: Sequence[SearchAxis] = ()

    def begin(self, candidate: Any, spans: Array) -> Trial:
        raise NotImplementedError

    def size(self, candidate: Any) -> int:
        raise NotImplementedError

    def vary(self, candidate: Any, setting: str, value: Any) -> Any:
        """With another value of one setting, or None if that is not worth trying."""
        return replace(candidate, **{setting: value})

    def margin(self, rival: Any, leader: Any, clear_gain: float) -> float:
        """The share of the leader's score that a rival must get below."""
        return 1.0 if self.size(rival) < self.size(leader) else clear_gain

    def draw(self, rng: np.random.Generator, parent: Callable[[], Any] | None = None) -> Any:
        """A random candidate; with `parent`, a variant of the one that it picks."""
        raise NotImplementedError


class Schedule:
    """How candidates are trained and judged for one objective."""

    folds: list[Fold]
    clear_gain: float  # a rival that is no smaller must bring the score down to this share
    finals: int  # the most models that are trained in full
    fewest_finals = 1  # that are trained even beyond the budget, and join the ensemble
    is_cheap = False  # whether hundreds of trials fit into the budget
    votes = True  # or else the best alone is kept
    exact = EXACT
    least_cost = 0.0  # of one more final training, where the last one does not tell

    def __init__(self, trainer: Trainer) -> None:
        self.trainer, self.data = trainer, trainer.data

    def screen(self, begin: Begin, fold: int) -> list[Trial]:
        """A short training, enough to compare candidates by: the model at each stage that is worth keeping."""
        raise NotImplementedError

    def finish(self, begin: Begin, finalist: Trial | None, number: int, *, is_restart: bool) -> Trial:
        """A full training. `finalist` is None if there was nothing to choose."""
        raise NotImplementedError

    def finalists(self, leader: Trial, screened: Sequence[Trial]) -> list[Trial]:
        """Those that are finished, after a search that changed one setting at a time."""
        return [leader]

    def tied(self, trial: Trial) -> Trial:
        """With a score that is no less than that of an exact fit."""
        return replace(trial, score=max(trial.score, self.exact * float(self.data.train.outputs().std(axis=0).min())))

    def score(self, trial: Trial) -> ValidationScore:
        """On the trial's held-out rows."""
        return self.trainer.score(self.data.rollout(trial.system).on(self.folds[trial.fold][1], trial.system.start))


def search(space: SearchSpace, schedule: Schedule, restarts: int | None = None) -> list[Trial]:
    """The members of the ensemble, best first. `restarts` fixes how many are trained from random starts."""
    trainer = schedule.trainer

    def beginning(candidate: Any) -> Begin:
        def begin(spans: Array) -> Trial:
            trainer.trained += 1
            return replace(space.begin(candidate, spans), candidate=candidate, number=trainer.trained)

        return begin

    def screen(candidate: Any, fold: int = 0) -> list[Trial]:
        return schedule.screen(beginning(candidate), fold)

    finalists: Sequence[Trial | None]
    if not space.axes:
        finalists, most = [None], restarts or 1
    elif schedule.is_cheap:
        finalists = _scatter(space, schedule, screen, restarts or MOST_TRIALS)
        most = len(finalists)
    else:
        finalists, most = _climb(space, schedule, screen), restarts or schedule.finals

    finished = []
    for number in range(most):
        before, finalist = trainer.spent, finalists[number % len(finalists)]
        begin = beginning(space.first if finalist is None else finalist.candidate)
        finished.append(schedule.finish(begin, finalist, number, is_restart=number >= len(finalists)))
        has_enough = number + 1 >= max(len(finalists), schedule.fewest_finals)
        another_fits = restarts or max(trainer.spent - before, schedule.least_cost) <= trainer.left
        if (has_enough and not another_fits) or not seconds_left():
            break
    if len({trial.fold for trial in finished}) > 1 or schedule.is_cheap:
        return finished  # they were judged on different rows, so none is left to choose among them by
    finished.sort(key=lambda trial: trial.score)
    return _best_voters(finished, schedule) if schedule.votes and space.axes else finished[:1]


def _climb(space: SearchSpace, schedule: Schedule, screen: Callable[[Any], list[Trial]]) -> list[Trial]:
    """Coordinate search: change one hyperparameter at a time, and keep a change that clearly lowers the error."""
    leader = screen(space.first)[-1]
    tried = {space.first: leader}
    for axis in space.axes:
        misses = 0
        for value in axis.values:
            if misses >= axis.misses or schedule.trainer.share_spent > axis.until or schedule.trainer.is_exhausted:
                break
            candidate = space.vary(leader.candidate, axis.setting, value)
            if candidate is None or candidate in tried:
                continue
            tried[candidate] = rival = screen(candidate)[-1]
            is_better = rival.score < leader.score * space.margin(candidate, leader.candidate, schedule.clear_gain)
            leader, misses = (rival, 0) if is_better else (leader, misses + 1)
    return schedule.finalists(leader, list(tried.values()))


def _scatter(
    space: SearchSpace, schedule: Schedule, screen: Callable[[Any, int], list[Trial]], most: int
) -> list[Trial]:
    """Where trials are cheap, and one is a lottery: draw many, on each fold in turn, and then vary the best."""
    trainer, folds = schedule.trainer, len(schedule.folds)
    rng = np.random.default_rng(derive_seed(trainer.data.seed, "plans"))
    trials: list[Trial] = []

    def parent() -> Any:
        ranked = ranking.ranked(trials)
        return ranked[rng.integers(max(1, len(ranked) // PARENTS))].candidate

    for number in count():
        fold = number % folds
        if number and ((fold == 0 and trainer.share_spent > VARYING_SHARE) or number >= most or trainer.is_exhausted):
            break
        is_varying = trainer.share_spent > DRAWING_SHARE and number > folds
        trials += screen(space.draw(rng, parent if is_varying else None), fold)
    return ranking.best_of_each_fold(trials)


def _best_voters(ranked: list[Trial], schedule: Schedule) -> list[Trial]:
    """The best trials, in the number whose ensemble has the least error."""
    score = schedule.score(ranked[0])
    paths = [
        score.rollout.outputs(trial.system) if trial.held_out_path is None else trial.held_out_path for trial in ranked
    ]
    scores = np.array([score.of_path(trimmed_mean(paths[: place + 1])) for place in range(len(paths))])
    count = len(scores) - int(np.argmax(scores[::-1] <= VOTE_TOLERANCE * scores.min()))
    return ranked[: max(count, schedule.fewest_finals)]
