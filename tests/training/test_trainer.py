"""Early stopping on a made-up descent, whose held-out errors are planted."""

from types import SimpleNamespace

import numpy as np
import pytest

from tsmeta.training.trainer import Stage, Trainer, Trial
from tsmeta.training.validation import ValidationScore


def model(error):
    return SimpleNamespace(error=error, scoring_cost=0.0)


class Score:
    measured = np.zeros(1)

    def with_rmse(self, system):
        return system.error, system.error


class Multiplying(Trainer):
    """A stage's problem is the list of factors by which its steps change the error."""

    def descend(self, trial, stage, penalty=None):
        for factor in np.cumprod(stage.problem):
            yield model(trial.system.error * factor)


@pytest.mark.parametrize(("growth", "least"), [(1e4, 0.25), (3.0, 0.375)])
def test_only_a_stage_that_blows_up_is_undone(growth, least):
    stages = [Stage([0.5, growth], 2), Stage([0.5, 0.5], 2)]
    trial = Multiplying(None, []).stop_early(Trial(model(1.0), np.zeros(0)), stages, Score())
    assert trial.score == trial.system.error == least


def test_a_random_walk_is_judged_by_its_steps_and_not_by_a_lucky_drift():
    rng = np.random.default_rng(0)
    measured = rng.normal(size=(3, 400)).cumsum(axis=1)
    rollout = SimpleNamespace(
        measured=measured.reshape(-1, 1),
        from_state=lambda values: values,
        ages=np.tile(np.arange(400), 3),
        spans=np.array([[0, 400], [400, 800], [800, 1_200]]),
    )
    steps = 0.5 * rng.normal(size=(3, 400))
    right = measured + steps.cumsum(axis=1)
    wrong = (1.3 * steps).cumsum(axis=1)
    lucky = measured + wrong - np.linspace(0, wrong[:, -1], 400).T  # greater steps, and a drift that cancels them
    plain, of_walks = ValidationScore(rollout), ValidationScore(rollout, ["difference"])
    assert plain.of_path(lucky.reshape(-1, 1)) < plain.of_path(right.reshape(-1, 1))
    assert of_walks.of_path(lucky.reshape(-1, 1)) > 1.2 * of_walks.of_path(right.reshape(-1, 1))
