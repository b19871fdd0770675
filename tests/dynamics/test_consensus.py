"""Ensembles with a planted member that goes astray where the static input is large."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from planted import as_runs, system_frame

import tsmeta
from tsmeta import ADL, ExtrapolationWarning
from tsmeta.dynamics.consensus import Consensus
from tsmeta.dynamics.ensemble import Ensemble, Member

TERMS = ["y[t-1]", "u[t]", "s*y[t-1]"]


def frame_of(rule, settings, seed=0):
    return system_frame(rule, [40] * len(settings), noise=0.01, seed=seed, settings=settings)


def sound(y, u, t, s):
    return 0.5 * y[t - 1] + u[t]


def touchy(y, u, t, s):
    """The same at s = 0, and unstable from s = 1."""
    return (0.5 + 0.5 * s) * y[t - 1] + u[t]


TRAIN = as_runs(frame_of(sound, np.linspace(0, 2, 8)))
TOUCHY = ADL(structure=TERMS).fit(as_runs(frame_of(touchy, np.linspace(0, 0.5, 8)))).ensemble_.lead
FRESH = frame_of(sound, [0, 0, 2], seed=1)


def model_of(members):
    """`members` makes them from the sound system."""
    model = ADL(structure=TERMS).fit(TRAIN)
    consensus = Consensus.of(TRAIN.outputs(), np.full((5, 1), 0.02))
    model.ensemble_ = Ensemble(members(model.ensemble_.lead), consensus)
    return model


MEMBERS = {
    "a minor part of a blend": lambda own: (Member(own, 0.7), Member(TOUCHY, 0.3)),
    "the leader of a blend": lambda own: (Member(TOUCHY, 0.7), Member(own, 0.3)),
    "most of the voters": lambda own: Ensemble.of(TOUCHY, own, TOUCHY).members,
}


@pytest.mark.parametrize("case", MEMBERS)
def test_a_member_that_goes_astray_does_not_spoil_the_curve_and_the_user_is_told(case):
    model, is_late = model_of(MEMBERS[case]), (FRESH["run"] == 2) & (FRESH["t"] > 20)
    with pytest.warns(ExtrapolationWarning, match=r"disagree on 'y' in 1 of 3 runs \(first in run 2\)"):
        curves = model.simulate(FRESH)
    assert np.abs(curves - FRESH["y"])[is_late].max() < 0.1
    model.ensemble_ = replace(model.ensemble_, consensus=None)
    with pytest.warns(tsmeta.DivergenceWarning):
        assert np.abs(model.simulate(FRESH) - FRESH["y"])[is_late].max() > 1e4


def test_a_minor_member_is_restrained_even_within_the_training_range():
    model, scenario = model_of(MEMBERS["a minor part of a blend"]), frame_of(sound, [0.8], seed=1)
    restrained = np.abs(model.simulate(scenario) - scenario["y"])[1:].mean()
    model.ensemble_ = replace(model.ensemble_, consensus=None)
    assert restrained < np.abs(model.simulate(scenario) - scenario["y"])[1:].mean() / 4


def test_members_that_agree_keep_their_weights_and_raise_no_warning():
    model, scenarios = model_of(MEMBERS["a minor part of a blend"]), FRESH[FRESH["run"] < 2]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "the members|'y' leaves")
        judged = model.simulate(scenarios)
    model.ensemble_ = replace(model.ensemble_, consensus=None)
    assert judged.equals(model.simulate(scenarios))


def test_the_band_is_wide_on_that_run_alone():
    bands = model_of(MEMBERS["a minor part of a blend"]).bands(FRESH)
    first, second, doubtful = (bands["upper"] - bands["lower"]).groupby(FRESH["run"]).median()
    assert max(first, second) < 0.2 and doubtful > 5


def test_members_that_leave_the_range_together_are_followed_with_a_warning_and_a_wide_band():
    model = model_of(lambda own: Ensemble.of(own, own).members)
    with pytest.warns(ExtrapolationWarning) as said:
        bands = model.bands({"s": 1, "u": 50}, steps=30).iloc[-1]
    assert any("'y' leaves its training range by more than its width in this run" in str(w.message) for w in said)
    assert model.simulate({"s": 1, "u": 50}, steps=30).iloc[-1] == pytest.approx(100, rel=0.01)
    assert bands["upper"] - bands["lower"] > 100


def test_fitted_ensembles_have_a_consensus_that_is_saved(tmp_path):
    model = tsmeta.LaggedMLP(objective="scenario", budget=0.3, max_lag=1).fit(TRAIN)
    model.save(tmp_path / "model.json")
    assert model.ensemble_.consensus.high == (TRAIN.y.max(),)
    assert tsmeta.load(tmp_path / "model.json").ensemble_.consensus == model.ensemble_.consensus
