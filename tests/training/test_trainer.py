"""Early stopping on a made-up descent, whose held-out errors are planted."""

from types import SimpleNamespace

import numpy as np
import pytest

from tsmeta.training.trainer import Stage, Trainer, Trial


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
