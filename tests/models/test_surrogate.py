"""`check_model`, `Surrogate`, and the contract as the built-in families meet it."""

import threading

import numpy as np
import pandas as pd
import pytest
from outsiders import Complete, Recursion, first_order_runs, score
from planted import as_runs, coupled, curves, points
from sklearn.base import clone

import tsmeta
from tsmeta import ADL, Surrogate, TsmetaError, check_model

RUNS, FRESH = first_order_runs(noise=0.2), first_order_runs(40, noise=0.2, seed=1)


class Linear:
    """Knows no column by name."""

    def fit(self, runs):
        self.columns = [*runs.inputs, *runs.static]
        self.slopes = np.linalg.lstsq(runs.frame[self.columns], runs.frame[list(runs.targets)])[0]

    def simulate(self, scenarios):
        return scenarios[self.columns].to_numpy() @ self.slopes


@pytest.mark.parametrize(
    "model",
    [
        Linear(),
        Surrogate(Linear()),
        ADL(),
        ADL(horizon=3),
        tsmeta.ANFIS(max_lag=2, epochs=2),
        tsmeta.LaggedMLP(hidden=2, objective="scenario", budget=0.2),
        tsmeta.StateSpace(states=2, hidden=2, decay=1.0),
        tsmeta.Auto(families=["adl", "curve_kriging"], budget=0.3, jobs=1),
        tsmeta.baseline("curve_kriging", components=2),
        tsmeta.baseline("splines", max_lag=1),
    ],
    ids=lambda model: type(model).__name__,
)
def test_sound_models_pass(model):
    assert check_model(model) is None


def test_own_runs_serve_a_model_that_needs_its_columns():
    with pytest.raises(TsmetaError, match="Complete fails in fit: KeyError.*pass runs="):
        check_model(Complete())
    check_model(Complete(), RUNS)
    for runs in (coupled(), points(lambda a: a, 20, {"a": (0, 1)})):
        check_model(Linear(), runs)


def faulty(**methods):
    return type("Mine", (Complete,), methods)()


def keeps_state(self, scenarios):
    self.slopes = self.slopes * 1.1
    return Recursion.simulate(self, scenarios)


def unseeded(self, runs):
    self.slopes = np.random.default_rng().random(3)


class Leaky(ADL):
    def predict(self, runs):
        return runs.frame["y"]


class Peeks(ADL):
    def simulate(self, runs, warmup=None):
        return runs.frame["y"].fillna(0)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Complete, "is the class"),
        (faulty(simulate=None), "no method simulate"),
        (faulty(__init__=lambda self: setattr(self, "lock", threading.Lock())), "worker process"),
        (faulty(fit=lambda self, X, y: None), "fails in fit: TypeError"),
        (faulty(fit=unseeded), "a second fit.*random_state"),
        (faulty(simulate=lambda self, table: None), "returned nothing"),
        (faulty(simulate=lambda self, table: table["u"][1:]), r"shape \(79,\).*each of the 80 rows"),
        (faulty(simulate=lambda self, table: table), "without the column 'y'"),
        (faulty(simulate=lambda self, table: table["u"].shift()), "1 of its 80 values are not finite"),
        (faulty(simulate=lambda self, table: table["y"]), "KeyError.*no target"),
        (faulty(simulate=lambda self, table: table.get("y", table["u"])), "it has a data leak"),
        (faulty(simulate=keeps_state), "a second call"),
        (faulty(simulate=lambda self, table: self.continued(0, table)), "alone than among other runs"),
        (faulty(simulate=lambda self, table: table["u"] - table["u"].mean()), "alone than among other runs"),
        (faulty(sample=lambda self, table, n, seed: np.zeros((n, len(table)))), r"\(rows, targets, n\)"),
        (faulty(sample=lambda self, table, n, seed: np.random.default_rng().random((len(table), n))), "same random"),
        (faulty(forecast=lambda self, past, future: future.get("y", future["u"])), "free run.*it has a data leak"),
        (faulty(forecast=lambda self, past, future: past["y"]), "forecast returned values of shape"),
        (Leaky(max_lag=1), "it has a data leak in predict"),
        (Peeks(max_lag=1), "it has a data leak"),
    ],
)
def test_each_fault_is_named_with_its_remedy(model, message):
    with pytest.raises(TsmetaError, match=message):
        check_model(model, RUNS)


def test_forecast_goes_on_from_histories_of_any_lengths():
    model, frame = ADL(max_lag=2).fit(RUNS), FRESH.select([0, 1]).frame
    is_past = frame["t"] < np.where(frame["run"] == 0, 4, 9)
    future = frame[~is_past].sample(frac=1, random_state=0).assign(y=77.0)
    expected = pd.concat([model.simulate(FRESH.select([0]), 4), model.simulate(FRESH.select([1]), 9)])
    pd.testing.assert_series_equal(model.forecast(frame[is_past], future), expected[future.index])
    for past, ahead, message in (
        (frame[~is_past], frame[is_past], "must follow"),
        (frame[is_past].drop(columns="y"), future, "lacks the output 'y'"),
        (frame[is_past].query("run == 0"), future, "0 row.s. of history"),
        (FRESH, future, "must be DataFrames"),
    ):
        with pytest.raises(TsmetaError, match=message):
            model.forecast(past, ahead)


def test_a_surrogate_has_the_models_curves_and_bands_that_hold():
    model, own = Surrogate(Recursion()).fit(RUNS), Recursion()
    own.fit(RUNS)
    scenarios = FRESH.frame.drop(columns="y")
    np.testing.assert_array_equal(model.simulate(scenarios), own.simulate(scenarios))
    np.testing.assert_array_equal(model.model_.slopes, own.slopes)
    band = model.bands(scenarios, n=200)
    assert 0.85 < FRESH.frame["y"].between(band["lower"], band["upper"])[FRESH.frame["t"] > 0].mean() < 0.95
    assert isinstance(model, tsmeta.Metamodel) and "Recursion" in model.summary()
    with pytest.raises(TsmetaError, match="Recursion has no method forecast"):
        model.predict(FRESH)


class Nearest:
    """Exact on its training runs, so that only held-out errors can size its bands."""

    def fit(self, runs):
        self.curves = runs.frame.pivot(index="k", columns="t", values="y")

    def simulate(self, scenarios):
        nearest = self.curves.index.get_indexer(scenarios["k"], method="nearest")
        return self.curves.to_numpy()[nearest, scenarios["t"]]


def test_the_bands_of_a_model_that_memorises_come_from_cross_validation():
    train, fresh = (curves(lambda t, k: np.sin(k * t / 9), n, {"k": (1, 2)}, seed=n) for n in (30, 100))
    band = Surrogate(Nearest()).fit(train).bands(fresh.frame.drop(columns="y"))
    assert 0.8 < fresh.frame["y"].between(band["lower"], band["upper"]).mean() < 0.99


def test_with_forecast_it_goes_on_from_measured_values_and_joins_a_comparison():
    model = Surrogate(Complete()).fit(RUNS)
    last = FRESH.frame.groupby("run")["y"].shift()
    expected = np.column_stack([last, FRESH.frame[["u", "s"]]]) @ model.model_.slopes
    np.testing.assert_allclose(model.predict(FRESH), expected)
    result = tsmeta.compare(RUNS, {"plain": Complete(), "surrogate": clone(model)}, split="holdout")
    for mode in ("scenario", "free_run", "one_step"):
        assert score(result, "surrogate", mode) == pytest.approx(score(result, "plain", mode))
    assert score(result, "surrogate", "free_run", "coverage") > 0.7 and model.n_parameters_ == 3


def ramp(t, a, b):
    return (2 * a + b) * t + b


class Ramp:
    """Reads the run and the time, which a question has to make up."""

    def fit(self, runs):
        self.slopes = np.linalg.lstsq(self.columns(runs.frame), runs.y)[0]

    def columns(self, frame):
        steps = (frame["t"] - 1990) / 2
        assert (frame.groupby("run").cumcount() == steps).all()
        return np.column_stack([frame["a"] * steps, frame["b"] * steps, frame["b"]])

    def simulate(self, scenarios):
        return self.columns(scenarios) @ self.slopes


def test_every_question_can_be_asked():
    frame, box = curves(ramp, 25, {"a": (0, 1), "b": (0, 1)}, length=11).frame, {"a": (0, 1), "b": (0, 1)}
    frame = frame.assign(t=1990 + 2 * frame["t"], y=frame["y"] + np.random.default_rng(0).normal(0, 0.01, len(frame)))
    model = Surrogate(Ramp()).fit(as_runs(frame, inputs=None, static=["a", "b"]))
    indices = tsmeta.sobol_indices(model, box, summary="last", n=256).table["total"]
    np.testing.assert_allclose(indices, np.array([20**2, 11**2]) / (20**2 + 11**2), atol=0.02)
    assert tsmeta.optimise(model, box, maximise=True).inputs == pytest.approx({"a": 1, "b": 1}, abs=1e-3)
    found = tsmeta.calibrate(model, {"y": ramp(np.arange(11), 0.3, 0.6)}).table
    np.testing.assert_allclose(found["estimate"], [0.3, 0.6], atol=0.03)
    assert tsmeta.suggest(model, 3).frame.shape == (3, 2)
    assert tsmeta.response(model, "a", size=0.1).change.iloc[-1] == pytest.approx(2, rel=0.01)
    assert len(model.simulate({"a": 0.5, "b": 0.5}, steps=15)) == 15


def test_a_factor_comes_as_it_was_in_training():
    class Dummies(Linear):
        def fit(self, runs):
            self.slopes = np.linalg.lstsq(pd.get_dummies(runs.frame["rule"], dtype=float), runs.y)[0]

        def simulate(self, scenarios):
            return pd.get_dummies(scenarios["rule"], dtype=float) @ self.slopes

    frame = pd.DataFrame({"rule": pd.Categorical([3, 1, 2] * 4), "y": [30.0, 10, 20] * 4})
    model = Surrogate(Dummies()).fit(tsmeta.Runs.from_points(frame, target="y", static="rule"))
    assert model.simulate({"rule": 2}).item() == pytest.approx(20)


def test_it_says_what_it_cannot_do(tmp_path):
    model = Surrogate(Recursion()).fit(RUNS)
    with pytest.raises(TsmetaError, match="cannot be stored safely"):
        model.save(tmp_path / "model.json")
    with pytest.raises(TsmetaError, match="cannot be exported"):
        model.export(tmp_path / "page.html")
    with pytest.raises(TsmetaError, match=r"tsmeta.Surrogate\(model\)"):
        tsmeta.sobol_indices(Recursion())
    with pytest.raises(TsmetaError, match="no method fit"):
        Surrogate("adl").fit(RUNS)
