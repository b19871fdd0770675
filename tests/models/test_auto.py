import numpy as np
import pandas as pd
import pytest
from planted import as_runs, bent, curves_frame, points, r2, rmse, scenario_error, system, system_frame

import tsmeta
from tsmeta import ADL, Auto, TsmetaError
from tsmeta.models.auto.selection import Selection, folds_of
from tsmeta.models.mlp import model as mlp
from tsmeta.support.arrays import span_rows
from tsmeta.training.data import TrainingData
from tsmeta.training.trainer import UsualBudget


def two_kinds(runs, seed):
    """`lagged` follows a white input, which suits a step; `wave` is a fast sine, which suits curves as a whole."""
    frame = system_frame(lambda y, u, t, s: 0.6 * y[t - 1] + u[t], [24] * runs, noise=0.01, seed=seed)
    return frame.rename(columns={"y": "lagged"}).assign(wave=lambda f: f["s"] * np.sin(f["t"] ** 2.0))


TRAIN, FRESH = as_runs(two_kinds(25, 0), target=["lagged", "wave"]), two_kinds(10, 1)
SETTINGS = {"families": ["adl", "curve_kriging"], "budget": 1}


@pytest.fixture(scope="module")
def mixed():
    return Auto(**SETTINGS, jobs=1).fit(TRAIN)


def test_each_output_gets_its_own_winner(mixed):
    weights = mixed.race_.pivot(index="family", columns="target", values="weight")
    assert weights.loc["adl", "lagged"] == weights.loc["curve_kriging", "wave"] == 1
    errors = (mixed.simulate(FRESH) - FRESH[["lagged", "wave"]]).std()
    assert errors["lagged"] < 0.05 and errors["wave"] < 0.02
    assert "whole curves of 15 held-out runs" in mixed.summary() and "it added too little" in mixed.summary()


def test_on_whole_curves_a_winner_is_the_very_model_that_its_family_gives_alone():
    model = Auto(families=["adl", "aligned_kriging"], jobs=1, random_state=3).fit(TRAIN)
    alone = ADL(objective="scenario", random_state=3).fit(TRAIN)
    np.testing.assert_allclose(model.simulate(FRESH)["lagged"], alone.simulate(FRESH)["lagged"], rtol=1e-12)


def test_validation_runs_alone_decide_the_weights():
    model = Auto(**SETTINGS, jobs=1).fit(TRAIN, as_runs(FRESH, target=["lagged", "wave"]))
    error = np.sqrt(np.mean((model.simulate(FRESH)["wave"] - FRESH["wave"]) ** 2))
    assert "10 held-out runs" in model.summary()
    assert model.race_.query("target == 'wave' and weight == 1")["rmse"].item() == pytest.approx(error)


def test_where_curves_cannot_serve_a_family_with_a_step_does(mixed):
    shorter = system_frame(lambda y, u, t, s: 0.6 * y[t - 1] + u[t], [15], noise=0).assign(run=99)
    both = mixed.simulate(pd.concat([FRESH, shorter], ignore_index=True).drop(columns=["y", "lagged", "wave"]))
    np.testing.assert_allclose(both[: len(FRESH)], mixed.simulate(FRESH), atol=1e-9)
    np.testing.assert_allclose(both["lagged"][len(FRESH) :], shorter["y"], atol=0.2)
    runs = as_runs(FRESH, target=["lagged", "wave"])
    assert (mixed.predict(runs)["lagged"] - runs.frame["lagged"]).std() < 0.05
    assert mixed.bands(runs, n=20)["wave"].iloc[-1].is_monotonic_increasing


def test_any_number_of_workers_gives_the_same_model(mixed):
    other = Auto(**SETTINGS, jobs=2).fit(TRAIN)
    assert other.simulate(FRESH).equals(mixed.simulate(FRESH)) and other.summary() == mixed.summary()


def test_it_is_one_saved_model(mixed, tmp_path):
    mixed.save(tmp_path / "model.json")
    loaded = tsmeta.load(tmp_path / "model.json")
    assert loaded.summary() == mixed.summary() and loaded.race_.equals(mixed.race_)
    assert loaded.sample(FRESH, 3).equals(mixed.sample(FRESH, 3))


def test_on_a_noisy_simulator_all_families_race_and_it_comes_close_to_the_true_one(capsys):
    train, fresh = (system_frame(lambda y, u, t, s: 0.6 * y[t - 1] + u[t] + s, [25] * 12, 0.7, seed) for seed in (0, 1))
    model = Auto(budget=1, jobs=1, progress=True).fit(as_runs(train))
    assert set(model.race_["family"]) == {"adl", "mlp", "state_space", "aligned_kriging"}
    assert scenario_error(model, fresh) < 1.1 * scenario_error(ADL(objective="scenario").fit(as_runs(train)), fresh)
    assert "fitting the families" in capsys.readouterr().err


def test_on_one_record_the_network_beats_the_line_and_a_shorter_warm_up_will_do():
    train, fresh = (system(bent, lengths=[500], noise=0.01, seed=seed, settings=[1]) for seed in (0, 1))
    model = Auto(families=["adl", "state_space"], budget=3, max_lag=5, jobs=1).fit(train)
    assert model.race_.set_index("family").loc["adl", "outcome"].startswith("dropped after fold 1")
    assert rmse(fresh, model.simulate(fresh)) < 0.05 and r2(fresh, model.simulate(fresh, warmup=2)) > 0.99


@pytest.mark.parametrize("rows", [500, 6_000], ids=["short", "long"])
def test_on_a_record_a_winner_is_the_very_model_that_its_family_gives_alone(rows, monkeypatch):
    train, fresh = (system(bent, lengths=[rows], noise=0.01, seed=seed, settings=[1]) for seed in (0, 1))
    monkeypatch.setitem(mlp.BUDGETS, "free_run", UsualBudget(1.0, 1_000))
    model = Auto(families=["adl", "mlp"], max_lag=5, jobs=1, random_state=2).fit(train)
    alone = tsmeta.LaggedMLP(objective="free_run", max_lag=5, random_state=2).fit(train)
    np.testing.assert_allclose(model.simulate(fresh, 5), alone.simulate(fresh, 5), rtol=1e-12)
    assert model.race_["rmse"][0] < 0.1 * train.y.std()


def test_replications_of_a_scenario_stay_in_one_fold():
    frame = curves_frame(lambda t, a: a * t, 10, {"a": (0, 1)})
    runs = as_runs(pd.concat([frame, frame.assign(run=frame["run"] + 10)]), inputs=None, static="a")
    for kept, held in folds_of(TrainingData(runs, None, 0), "scenario", 0):
        assert not set(runs.take(kept).frame["a"]) & set(runs.take(held).frame["a"])


def test_a_family_that_cannot_be_fitted_is_reported_and_the_others_go_on():
    model = Auto(**SETTINGS, jobs=1).fit(system())
    assert "not fitted: curve_kriging needs runs of one length" in model.summary()
    with pytest.raises(TsmetaError, match="no family could be fitted.*one length"):
        Auto(families=["curve_kriging"], jobs=1).fit(system())


def test_points():
    train, fresh = (points(lambda a, b: np.sin(4 * a) * b, 40, {"a": (0, 1), "b": (0, 1)}, seed=s) for s in (0, 1))
    model = Auto(**SETTINGS, jobs=1).fit(train)
    assert r2(fresh, model.predict(fresh)) > 0.995 and model.race_["family"][0] == "curve_kriging"
    assert model.bands(fresh, n=50).notna().all().all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"families": "mlp"}, "must be a list"), ({"families": ["mpl"]}, "mlp"), ({"jobs": 0}, "jobs"),
     ({"budget": -1}, "budget"), ({"progress": "yes"}, "true or false")],
)  # fmt: skip
def test_bad_settings_are_named(settings, message):
    with pytest.raises(TsmetaError, match=message):
        Auto(**settings).fit(TRAIN)


def test_both_newcomers_join_a_comparison():
    models = {"state_space": tsmeta.StateSpace(states=2, hidden=2, decay=1.0), "auto": Auto(**SETTINGS)}
    runs = system(lengths=[30] * 14)
    table = tsmeta.compare(runs, models, split="holdout").table.query("split == 'test' and metric == 'r2'")
    scores = table.pivot(index="model", columns="mode", values="value").loc[list(models)]
    assert set(scores) == {"scenario", "free_run", "one_step"} and (scores > 0.9).all().all()


def race_of(errors, fitted=()):
    """After the first fold, on which each family's errors have the given size."""
    runs = system(lengths=[100] * 30)
    data = TrainingData(runs, None, 0)
    folds = folds_of(data, "scenario", 5)
    measured = runs.outputs()[span_rows(folds[0][1])]
    selection = Selection(
        data, folds, {name: [measured + size] for name, size in errors.items()}, fitted=dict.fromkeys(fitted)
    )
    selection.drop_the_beaten(1)
    return selection


@pytest.mark.parametrize(
    ("errors", "running"),
    [({"mlp": 1, "state_space": 1.9, "adl": 1.3}, ["mlp", "state_space"]),
     ({"mlp": 1, "state_space": 1.9, "adl": 0.9}, ["mlp", "adl"])],
)  # fmt: skip
def test_a_fitted_family_goes_on_if_it_is_near_and_another_only_if_it_is_close(errors, running):
    assert race_of(errors, fitted=["mlp", "state_space"]).running == running


@pytest.mark.parametrize(
    ("lacking", "goes_on", "running"), [("mlp", True, ["state_space"]), ("state_space", False, ["state_space", "mlp"])]
)
def test_a_family_is_not_chosen_on_the_few_runs_that_it_alone_held_out(lacking, goes_on, running, monkeypatch):
    selection = race_of({"state_space": 1, "mlp": 0.6}, fitted=["state_space", "mlp"])
    monkeypatch.setattr("tsmeta.models.auto.selection.own_path", lambda *given: selection.paths[lacking][0])
    assert selection.is_over(1, [lacking]) != goes_on
    if goes_on:
        selection.drop_the_unjudged(1, [lacking])
    assert selection.running == running
