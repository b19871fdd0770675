"""What every family promises."""

import pickle

import numpy as np
import pandas as pd
import pytest
from planted import as_runs, bent, points, r2, rmse, system, system_frame
from sklearn.base import clone
from sklearn.linear_model import Ridge

import tsmeta
from tsmeta import ADL, ANFIS, Auto, LaggedMLP, Regressor, Runs, StateSpace, TsmetaError


class LeastSquares(tsmeta.Metamodel):
    """A user's own family."""

    def fit_rows(self, X, y):
        return Ridge(1e-9).fit(X, y)


LAGGED = {
    "adl": ADL(),
    "anfis": ANFIS(epochs=8),
    "mlp": LaggedMLP(hidden=3, budget=0.2),
    "adl_free_run": ADL(objective="free_run"),
    "anfis_free_run": ANFIS(epochs=5, objective="free_run"),
    "mlp_free_run": LaggedMLP(hidden=3, budget=0.3, objective="free_run"),
    "adl_scenario": ADL(objective="scenario"),
    "anfis_scenario": ANFIS(epochs=5, objective="scenario"),
    "mlp_scenario": LaggedMLP(hidden=3, budget=0.5, objective="scenario"),
    "adapter": Regressor(Ridge(1e-6)),
    "own": LeastSquares(),
}
FAMILIES = LAGGED | {
    "state_space": StateSpace(states=3, hidden=3, decay=1.0),
    "state_space_free_run": StateSpace(states=3, hidden=3, decay=1.0, objective="free_run"),
    "generative": tsmeta.Generative(budget=0.5),
    "auto": Auto(families=["adl", "curve_kriging"], budget=0.5, jobs=1),
}
FRAME = system_frame(bent)
FRESH = system(bent, seed=1, lengths=(60, 45, 70))


@pytest.fixture(params=FAMILIES, scope="module")
def family(request):
    return clone(FAMILIES[request.param]).set_params(max_lag=4)


@pytest.fixture(params=LAGGED)
def lagged(request):
    """The families that take settings for lags."""
    return clone(LAGGED[request.param]).set_params(max_lag=4)


@pytest.fixture(scope="module")
def fitted(family):
    return clone(family).fit(as_runs(FRAME))


def told(family, **settings):
    """A copy, with those of the settings that it has."""
    return clone(family).set_params(**{name: settings[name] for name in settings.keys() & family.get_params()})


def with_target(runs, rows, value):
    frame = runs.frame.copy()
    frame.loc[rows, "y"] = value
    return as_runs(frame, partial_target=True)


def test_it_learns_the_system(fitted):
    assert r2(FRESH, fitted.predict(FRESH)) > 0.85
    assert r2(FRESH, fitted.simulate(FRESH)) > 0.8


def test_results_line_up_with_the_frame_and_are_nan_in_the_warm_up(fitted):
    part = FRESH.select([1, 2])
    for warmup, series in ((fitted.warmup_, fitted.predict(part)), (9, fitted.simulate(part, warmup=9))):
        assert series.index.equals(part.frame.index) and series.dtype == float
        assert (series.isna() == (part.frame["t"] < warmup)).all()


def test_lags_never_cross_runs(fitted):
    for method in (fitted.predict, fitted.simulate):
        alone = pd.concat([method(FRESH.select([run])) for run in range(3)])
        np.testing.assert_allclose(method(FRESH), alone, atol=1e-10)


def test_training_never_crosses_runs(family):
    starts = [100, -100] * 3
    frame = system_frame(lambda y, u, t, s: 0.5 * y[t - 1] + u[t], [80] * 6, 0, settings=starts, start=starts)
    static = "s" if family.objective == "scenario" else None  # whole curves must be told where they start
    model = told(family, output_lags=1, input_lags=0).fit(as_runs(frame, static=static))
    assert rmse(as_runs(frame), model.predict(as_runs(frame))) < 1e-3


def test_a_prediction_ignores_the_target_from_its_own_time_on(fitted):
    changed = with_target(FRESH, FRESH.frame["t"] >= 30, 77.0)
    early = FRESH.frame["t"] <= 30
    np.testing.assert_array_equal(fitted.predict(changed)[early], fitted.predict(FRESH)[early])
    assert not np.allclose(fitted.predict(changed)[~early], fitted.predict(FRESH)[~early])


@pytest.mark.parametrize("value", [77.0, np.nan])
def test_a_free_run_ignores_the_target_after_the_warm_up(fitted, value):
    changed = with_target(FRESH, FRESH.frame["t"] >= 10, value)
    np.testing.assert_array_equal(fitted.simulate(changed, 10), fitted.simulate(FRESH, 10))
    np.testing.assert_array_equal(fitted.sample(changed, 3, warmup=10), fitted.sample(FRESH, 3, warmup=10))


def test_steps_ahead_is_the_end_of_a_free_run_of_that_length(fitted):
    run = FRESH.select([0])
    assert fitted.predict(run, steps=5).iloc[24] == pytest.approx(fitted.simulate(run, warmup=20).iloc[24])


def test_reordered_rows_and_columns_change_nothing(family, fitted):
    shuffled = FRAME.sample(frac=1, random_state=0)[["y", "s", "u", "t", "run"]]
    np.testing.assert_array_equal(clone(family).fit(as_runs(shuffled)).simulate(FRESH), fitted.simulate(FRESH))


@pytest.mark.slow
def test_reordered_inputs_and_integer_columns_change_nothing(family):
    frame = (FRAME * [1, 1, 10, 10, 10]).round().assign(v=lambda f: np.roll(f["u"], 7))
    first = clone(family).fit(as_runs(frame, inputs=["u", "v"]))
    second = clone(family).fit(as_runs(frame.astype(int), inputs=["v", "u"]))
    np.testing.assert_array_equal(
        first.simulate(as_runs(frame.astype(int), inputs=["v", "u"])),
        second.simulate(as_runs(frame, inputs=["u", "v"])),
    )


def test_renamed_runs_get_the_same_predictions(fitted):
    renamed = as_runs(FRESH.frame.assign(run=2 - FRESH.frame["run"]))
    np.testing.assert_allclose(fitted.simulate(renamed.select([2])), fitted.simulate(FRESH.select([0])))


def test_no_output_lags(lagged):
    runs = system(lambda y, u, t, s: 2 * u[t] - u[t - 1] + s)
    model = clone(lagged).set_params(output_lags=0).fit(runs)
    assert not model.structure_.lags("y") and r2(runs, model.simulate(runs)) > 0.98
    np.testing.assert_allclose(model.simulate(runs), model.predict(runs))


def test_no_inputs(family):
    runs = as_runs(system_frame(lambda y, u, t, s: 0.9 * y[t - 1], noise=1), inputs=None, static=None)
    assert r2(runs, clone(family).fit(runs).predict(runs)) > 0.6


def test_a_pure_input_delay(family):
    runs, fresh = (system(lambda y, u, t, s: u[t - 3], noise=0.01, seed=seed) for seed in (0, 1))
    assert r2(fresh, clone(family).fit(runs).simulate(fresh)) > 0.99


def test_a_direct_model_sees_nothing_newer_than_its_horizon(lagged):
    model = clone(lagged).set_params(horizon=3).fit(as_runs(FRAME))
    changed, early = with_target(FRESH, FRESH.frame["t"] >= 28, 77.0), FRESH.frame["t"] <= 30
    np.testing.assert_array_equal(model.predict(changed)[early], model.predict(FRESH)[early])
    assert r2(FRESH, model.predict(FRESH)) > 0.75


@pytest.mark.slow
@pytest.mark.parametrize("transform", ["difference", "log_difference"])
def test_transforms_come_back_in_the_targets_units(family, transform):
    frame = system_frame(lambda y, u, t, s: y[t - 1] + 0.02 * u[t], noise=1e-4)
    runs = as_runs(frame.assign(y=100 * (np.exp(frame["y"]) if transform == "log_difference" else frame["y"])))
    assert r2(runs, told(family, transform=transform, scale=transform).fit(runs).simulate(runs)) > 0.995


def test_points_with_a_text_input(family):
    frame = points(lambda a, b: 3 * a - b, 40, {"a": (0, 1), "b": (0, 1)}, noise=0.01).frame
    frame["rule"] = np.resize(["fifo", "lifo", "edd"], 40)
    runs = Runs.from_points(
        frame.assign(y=frame["y"] + (frame["rule"] == "lifo")), target="y", static=["a", "b", "rule"]
    )
    model = clone(family).fit(runs)
    assert r2(runs, model.predict(runs)) > 0.99
    with pytest.raises(TsmetaError, match="'rule' is 'spt'"):
        model.predict(Runs.from_points(frame.assign(rule="spt"), target="y", static=["a", "b", "rule"]))


def test_any_family_of_lags_takes_an_identified_structure(lagged):
    structure = tsmeta.identify(as_runs(FRAME)).structure
    assert clone(lagged).set_params(structure=structure).fit(as_runs(FRAME)).structure_ == structure


def test_predicting_leaves_the_model_and_the_runs_unchanged(fitted):
    before, frame = pickle.dumps(fitted), FRESH.frame.copy()
    fitted.predict(FRESH), fitted.simulate(FRESH), fitted.summary()
    assert pickle.dumps(fitted) == before and frame.equals(FRESH.frame)


def test_numpys_global_generator_is_untouched(family):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    clone(family).fit(as_runs(FRAME)).sample(FRESH, 2)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_inputs_outside_the_training_range_are_named(fitted):
    with pytest.warns(tsmeta.ExtrapolationWarning, match="'s' reaches 9"):
        fitted.predict(as_runs(FRESH.frame.assign(s=9.0)))


def test_misuse_gets_a_named_error(family, fitted):
    cases = {
        "not fitted": lambda: clone(family).predict(FRESH),
        "is constant": lambda: clone(family).fit(as_runs(FRAME.assign(y=1.0))),
        "too few rows": lambda: told(family, output_lags=200).fit(
            as_runs(FRAME[: None if "output_lags" in family.get_params() else 2])
        ),
        "must be Runs": lambda: fitted.predict(FRAME),
        "needs the column 'u'": lambda: fitted.predict(as_runs(FRAME.drop(columns="u"), inputs=None)),
        "looks back": lambda: fitted.simulate(FRESH, warmup=0),
        "steps of 1": lambda: fitted.predict(as_runs(FRAME.assign(t=FRAME["t"] * 2))),
        "starting values": lambda: fitted.simulate(with_target(FRESH, FRESH.frame["t"] >= 0, np.nan)),
    }
    for message, call in cases.items():
        with pytest.raises(TsmetaError, match=message):
            call()


def test_a_scenario_gets_every_row_and_no_target_in_it_is_read(fitted):
    scenarios = FRESH.frame.drop(columns="y")
    curves = fitted.simulate(scenarios)
    assert curves.notna().all() and r2(FRESH, curves) > 0.8
    assert curves.equals(fitted.simulate(scenarios.assign(y=77.0)))
    assert fitted.sample(scenarios, 3).equals(fitted.sample(FRESH.frame, 3))
    run = scenarios[scenarios["run"] == 1]
    np.testing.assert_allclose(fitted.simulate({"u": run["u"], "s": run["s"].iloc[0]}), curves[run.index], atol=1e-10)


def test_a_curve_does_not_depend_on_later_inputs(fitted):
    scenario = {"s": 1.0, "u": np.sin(np.arange(12.0))}
    for rows in (1, 2, 5):
        np.testing.assert_allclose(
            fitted.simulate(scenario | {"u": scenario["u"][:rows]}), fitted.simulate(scenario)[:rows], atol=1e-10
        )


def test_the_first_rows_follow_the_scenario(family):
    settings = np.linspace(0.5, 2, 12)
    frame = system_frame(lambda y, u, t, s: 0.8 * y[t - 1] + u[t], [40] * 12, settings=settings, start=10 * settings)
    curve = clone(family).fit(as_runs(frame)).simulate({"s": 1.2, "u": 0}, steps=8)
    np.testing.assert_allclose(curve, 12 * 0.8 ** np.arange(8), atol=0.4)
