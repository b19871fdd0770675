"""Budgets, time limits and progress bars. Work is counted here, and the clock is a made-up one."""

import time

import numpy as np
import pytest
from planted import as_runs, bent, system, system_frame

import tsmeta
from tsmeta import Auto, StateSpace, TsmetaError
from tsmeta.support import progress
from tsmeta.training.trainer import Trainer

RUNS = system(bent, lengths=[60] * 20)
RECORD = system(bent, lengths=[600], settings=[1])


@pytest.fixture
def work(monkeypatch):
    """The nominal seconds of all steps so far, in a list of one."""
    total, descend = [0.0], Trainer.descend

    def counting(trainer, trial, stage, penalty=None):
        for each in descend(trainer, trial, stage, penalty):
            total[0] += trainer.cost(each, [stage]) / stage.steps
            yield each

    monkeypatch.setattr(Trainer, "descend", counting)
    return total


@pytest.mark.parametrize("runs", [RUNS, RECORD], ids=["scenarios", "record"])
@pytest.mark.parametrize("budget", [0.2, 2.0])
def test_the_work_follows_the_budget(runs, budget, work):
    StateSpace(budget=budget).fit(runs)
    assert 0.4 * budget < work[0] < 1.7 * budget


def test_the_least_work_is_one_small_network_even_with_many_outputs(work):
    frame = system_frame(bent, [30] * 10)
    names = [f"y{number}" for number in range(30)]
    frame = frame.assign(**{name: np.sin(frame["y"] + number) for number, name in enumerate(names)})
    model = StateSpace(budget=0.01).fit(as_runs(frame, target=names))
    assert (len(model.members_), model.states_, model.hidden_) == (1, 2, 4) and work[0] < 0.5
    assert np.isfinite(model.simulate(frame)).all(axis=None)


@pytest.mark.parametrize("runs", [RUNS, RECORD], ids=["scenarios", "record"])
@pytest.mark.parametrize("model", [StateSpace(), Auto(families=["state_space", "mlp", "adl"], jobs=1)], ids=str)
def test_a_time_limit_returns_the_best_so_far(model, runs, work, monkeypatch):
    """On a machine that takes five seconds for a nominal one, and no time for anything else."""
    for clock in ("monotonic", "time"):
        monkeypatch.setattr(time, clock, lambda: 5 * work[0])
    model.set_params(time_limit=10).fit(runs)
    assert 3 < 5 * work[0] < 13
    assert np.nanstd(model.simulate(runs) - runs.y) < 0.2 * runs.y.std()


@pytest.mark.parametrize("runs", [RUNS, RECORD], ids=["scenarios", "record"])
@pytest.mark.parametrize("model", [StateSpace(time_limit=1e-6), Auto(time_limit=1e-6, jobs=1)], ids=str)
def test_with_no_time_at_all_there_is_still_a_model_that_can_be_saved(model, runs, tmp_path):
    model.fit(runs).save(tmp_path / "model.json")
    loaded = tsmeta.load(tmp_path / "model.json")
    assert loaded.time_limit == 1e-6 and np.isfinite(loaded.simulate(runs.frame)).all()


@pytest.mark.parametrize("family", [StateSpace, Auto])
def test_a_time_limit_must_be_positive(family):
    with pytest.raises(TsmetaError, match="time_limit"):
        family(time_limit=0).fit(RUNS)


@pytest.mark.parametrize(("is_watched", "quiet", "is_shown"), [(True, 0, True), (False, 0, False), (True, 1e6, False)])
def test_a_long_fit_shows_a_bar_to_one_who_watches(is_watched, quiet, is_shown, monkeypatch, capsys):
    monkeypatch.setattr(progress, "is_watched", lambda: is_watched)
    monkeypatch.setattr(progress, "QUIET_SECONDS", quiet)
    StateSpace(budget=0.2).fit(RUNS)
    shown = capsys.readouterr().err
    assert ("fitting StateSpace" in shown and "100%" in shown) if is_shown else not shown


def test_fits_within_other_work_show_no_bar_of_their_own(monkeypatch, capsys):
    monkeypatch.setattr(progress, "is_watched", lambda: True)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    Auto(families=["adl", "state_space"], budget=0.2, jobs=1, progress=False).fit(RUNS)
    tsmeta.compare(RUNS, {"small": StateSpace(budget=0.2)}, split="holdout", modes=["scenario"], progress=False)
    assert not capsys.readouterr().err
