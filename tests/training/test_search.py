"""The search on a made-up family, whose scores are planted."""

from dataclasses import dataclass, replace

import numpy as np
from planted import system

from tsmeta import ADL
from tsmeta.training.data import TrainingData
from tsmeta.training.search import Schedule, SearchAxis, SearchSpace, search
from tsmeta.training.trainer import Trainer, Trial
from tsmeta.training.untried import Untried, recombined

RUNS = system(lengths=[30] * 10)


@dataclass(frozen=True)
class Size:
    units: int


class Sizes(SearchSpace):
    first = Size(1)

    def __init__(self, axis):
        self.axes = [axis]

    def begin(self, candidate, spans):
        return Trial(None, np.zeros(0))

    def size(self, candidate):
        return candidate.units


class Planted(Schedule):
    """Each training costs one second."""

    clear_gain, finals, votes = 0.9, 100, False

    def __init__(self, scores, budget):
        super().__init__(Trainer(TrainingData(RUNS, None, 0), ["level"], budget))
        self.scores, self.screened = scores, []

    def screen(self, begin, fold):
        trial = self.finish(begin, None, 0, is_restart=True)
        self.screened.append(trial.candidate.units)
        return [trial]

    def finish(self, begin, finalist, number, *, is_restart):
        self.trainer.spent += 1
        trial = begin(self.data.train_spans)
        return replace(trial, score=self.scores[trial.candidate.units])


def test_a_larger_candidate_must_clearly_pay_and_misses_end_a_ladder():
    schedule = Planted({1: 10, 2: 5, 3: 4.8, 4: 4.7, 5: 0.1}, budget=10)
    (best,) = search(Sizes(SearchAxis("units", [2, 3, 4, 5], misses=2)), schedule)
    assert best.candidate == Size(2) and schedule.screened == [1, 2, 3, 4] and schedule.trainer.spent == 10


def test_a_ladder_ends_with_its_share_of_the_budget():
    schedule = Planted({units: 0.5**units for units in range(1, 50)}, budget=10)
    (best,) = search(Sizes(SearchAxis("units", range(2, 50), until=0.35)), schedule)
    assert best.candidate == Size(4)


def test_recombined_scenarios_are_new_and_made_of_known_parts():
    new = recombined(RUNS, np.random.default_rng(0))
    pairs = set(map(tuple, new.frame[["u", "s"]].to_numpy()[new.starts[:-1]]))
    assert len(pairs) > 5 * len(RUNS) and {s for _, s in pairs} == set(RUNS.frame["s"])
    assert all(new.frame["s"].iloc[start:stop].nunique() == 1 for start, stop in new.spans())


def test_voters_that_go_astray_lose_their_vote():
    sound = ADL(output_lags=1, input_lags=2).fit(RUNS).members_[0].system
    feedback = np.arange(len(sound.theta)) == 0
    shifts = [1.5, 0.0, 0.002, np.nan, -0.002, 0.001, -0.4]
    trials = [Trial(sound.moved(sound.theta + shift * feedback), np.zeros(0), candidate=shift) for shift in shifts]
    kept, others = Untried(TrainingData(RUNS, None, 0)).voters(trials)
    assert 3 <= len(kept) == 7 - len(others) and all(abs(trial.candidate) < 0.01 for trial in kept)


def test_only_a_model_that_leaves_the_range_of_the_outputs_is_handicapped():
    sound = ADL(output_lags=1, input_lags=2).fit(RUNS).members_[0].system
    handicap, feedback = Untried(TrainingData(RUNS, None, 0)).handicap(sound), np.arange(len(sound.theta)) == 0
    assert [handicap(sound.moved(sound.theta + shift * feedback)) for shift in (0, -0.4, 1.5, np.nan)] == [1, 1, 2, 2]


def test_fits_that_blew_up_on_their_folds_get_no_vote():
    sound = ADL(max_lag=2).fit(RUNS).members_[0].system
    trials = [Trial(sound, sound.theta, score=score, fold=fold) for fold, score in enumerate([0.05, np.inf, 1e9, 0.4])]
    kept, others = Untried(TrainingData(RUNS, None, 0)).voters(trials)
    assert [trial.fold for trial in kept] == [0, 3] and [trial.fold for trial in others] == [1, 2]
