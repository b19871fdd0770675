import numpy as np
import pytest
from planted import as_runs, bent, points, rmse, system
from sklearn import metrics

import tsmeta
from tsmeta import ADL, ANFIS, LaggedMLP, TsmetaError, compare
from tsmeta.models.lagged.linear import Linear

RUNS = system(lengths=[60] * 70, noise=0.3)
SMALL = {"adl": ADL(max_lag=3), "static": ADL(output_lags=0, input_lags=0)}


def scores(result, model, mode, split="test"):
    return result.table.query("model == @model and mode == @mode and split == @split").set_index("metric")["value"]


@pytest.fixture(scope="module")
def result():
    return compare(RUNS, SMALL)


def test_scores_equal_those_computed_by_hand(result):
    train, _, test = RUNS.split(random_state=0)
    model, kept, y = ADL(max_lag=3).fit(train), test.frame["t"] >= 3, test.frame.groupby("run")["y"]
    for mode, path, naive in (
        ("one_step", model.predict(test), y.shift()),
        ("free_run", model.simulate(test, 3), y.transform(lambda run: run.iloc[2])),
    ):
        actual, path, naive = test.frame["y"][kept], path[kept], naive[kept]
        expected = {
            "r": actual.corr(path),
            "r2": metrics.r2_score(actual, path),
            "mse": metrics.mean_squared_error(actual, path),
            "mae": metrics.mean_absolute_error(actual, path),
            "mape": 100 * metrics.mean_absolute_percentage_error(actual, path),
            "max_error": metrics.max_error(actual, path),
            "skill": 1 - metrics.mean_squared_error(actual, path) / metrics.mean_squared_error(actual, naive),
            "parameters": len(model.params_),
        }
        assert scores(result, "adl", mode)[list(expected)].to_dict() == pytest.approx(expected)
        assert scores(result, "naive", mode)["rmse"] == pytest.approx(metrics.root_mean_squared_error(actual, naive))


def test_all_models_are_scored_on_the_same_rows(result):
    rows = result.table.query("metric == 'rows'").groupby(["mode", "split"])["value"]
    assert rows.nunique().max() == 1
    assert rows.first().groupby("mode").sum().to_dict() == {
        "one_step": 70 * 57,
        "free_run": 70 * 57,
        "scenario": 70 * 60,
    }
    assert not result.table.duplicated(["model", "split", "mode", "metric"]).any()
    assert not hasattr(SMALL["adl"], "ensemble_")


def test_information_criteria_appear_only_for_least_squares_on_training_rows():
    found = compare(
        RUNS, {"adl": ADL(output_lags=1, input_lags=2), "mlp": LaggedMLP(output_lags=1, input_lags=2, hidden=1)}
    )
    rows = found.table.query("metric == 'aic'")
    assert rows[["model", "split", "mode"]].to_numpy().tolist() == [["adl", "train", "one_step"]]
    assert rows["value"].item() == pytest.approx(ADL(output_lags=1, input_lags=2).fit(RUNS.split()[0]).inference_.aic)


def test_the_test_runs_have_no_say_in_any_fit():
    frame, held = RUNS.frame.head(600).copy(), as_runs(RUNS.frame.head(600)).split()[2].frame.index
    models = {"adl": ADL(max_lag=2), "anfis": ANFIS(max_lag=2, epochs=3), "mlp": LaggedMLP(max_lag=2, hidden=2)}
    before = compare(as_runs(frame), models, split="holdout")
    frame.loc[held, "y"] *= 3
    after = compare(as_runs(frame), models, split="holdout")
    assert before.table.query("split != 'test'").equals(after.table.query("split != 'test'"))


def test_verdicts_mark_the_best_its_equals_and_too_few_runs():
    def verdicts(runs):
        found = compare(runs, {**SMALL, "twin": ADL(output_lags=1, input_lags=2)})
        return found.summary.query("split == 'test' and mode == 'one_step'").groupby("model")["verdict"].first()

    many = verdicts(RUNS)
    assert {many["adl"], many["twin"]} == {"best", "tied"} and many["static"] == many["naive"] == "worse"
    assert verdicts(RUNS.select(range(5)))["naive"] == "unknown"
    assert verdicts(system(lengths=[900]))["naive"] == "worse"


class Broken(tsmeta.Metamodel):
    def fit_rows(self, X, y):
        raise RuntimeError("out of ideas")


class Wild(tsmeta.Metamodel):
    def fit_rows(self, X, y):
        return type("Doubler", (), {"predict": staticmethod(lambda X: 2 * X[:, 0])})


class Persistence(tsmeta.Metamodel):
    """Replaces the whole interface, and uses none of the machinery."""

    def __init__(self, shift=1):
        self.shift = shift

    def fit(self, runs, validation=None):
        return self

    def predict(self, runs):
        return runs.frame[runs.target].shift(self.shift)

    def simulate(self, runs, warmup=None):
        return runs.frame[runs.target] * 0


def test_failure_and_divergence_get_rows_and_the_others_finish():
    found = compare(
        RUNS, {**SMALL, "broken": Broken(max_lag=1), "wild": Wild(output_lags=1, input_lags=0), "own": Persistence()}
    )
    rows = found.table.query("split == 'test' and metric == 'rmse'").set_index(["model", "mode"])
    assert rows.loc[("broken", "one_step"), "status"] == "failed: RuntimeError: out of ideas"
    assert rows.loc["wild", "status"].tolist() == ["ok", "diverged", "diverged"] and np.isnan(
        rows.loc[("wild", "free_run"), "value"]
    )
    assert rows.loc[("own", "one_step"), "value"] == rows.loc[("naive", "one_step"), "value"]
    assert "diverged" in str(found) and "out of ideas" in found.to_markdown()
    with pytest.raises(TsmetaError, match="no model could be fitted"):
        compare(RUNS, {"broken": Broken()})


def test_a_diverged_repeat_leaves_no_mean():
    class Moody(Wild):
        def fit_rows(self, X, y):
            return super().fit_rows(X, y) if self.random_state == 5 else Linear.fit(X, y)

    found = compare(RUNS, {"moody": Moody(output_lags=1, input_lags=0, random_state=5)}, repeats=3)
    row = found.summary.query("model == 'moody' and split == 'test' and mode == 'free_run' and metric == 'rmse'")
    assert row["status"].item() == "diverged in 1 of 3 repeats" and np.isnan(row["mean"].item())


def test_mape_is_undefined_at_zero():
    found = compare(as_runs(RUNS.frame.assign(y=RUNS.frame["y"].round())), SMALL)
    assert set(found.table.query("metric == 'mape'")["status"]) == {"undefined"}
    assert "undefined" in found.to_markdown(metrics=["mape"])


def test_leave_one_out_is_the_press_statistic():
    runs = points(lambda a: 2 * a, 12, {"a": (0, 1)}, noise=0.1)
    X = np.column_stack([np.ones(12), runs.frame["a"]])
    hat = X @ np.linalg.pinv(X)
    found = compare(runs, {"adl": ADL(static_terms="linear")}, split="leave_one_out")
    assert scores(found, "adl", "static")["mse"] == pytest.approx(
        np.mean(((runs.y - hat @ runs.y) / (1 - hat.diagonal())) ** 2)
    )


def test_k_fold_tests_every_run_once_and_rolling_origins_only_look_back():
    assert scores(compare(RUNS, SMALL, split="kfold", folds=4), "adl", "one_step")["rows"] == 70 * 57
    seen = []

    class Spy(ADL):
        def fit(self, runs, validation=None):
            seen.append(validation.frame["t"].max())
            return super().fit(runs, validation)

    found = compare(system(lengths=[400]), {"spy": Spy(max_lag=3)}, split="rolling", folds=4)
    assert sorted(seen) == [199, 249, 299, 349] and scores(found, "spy", "free_run")["rows"] == 200


def test_repeats_differ_and_the_seed_repeats_them():
    first, again = (compare(RUNS, SMALL, repeats=3, random_state=2).table for _ in range(2))
    assert first.equals(again)
    assert (
        first.query("model == 'adl' and split == 'test' and mode == 'one_step' and metric == 'rmse'")["value"].nunique()
        == 3
    )


def test_a_direct_model_is_never_scored_as_one_step():
    found = compare(RUNS, {"recursive": ADL(max_lag=4), "direct": ADL(max_lag=4, horizon=3)})
    assert scores(found, "direct", "one_step").isna().all()
    curve = found.horizon.query("model == 'recursive'").set_index("horizon")["rmse"]
    assert curve[1] < curve[3] == pytest.approx(scores(found, "recursive", "3_step")["rmse"], rel=0.15)
    assert scores(found, "direct", "3_step")["rmse"] == pytest.approx(curve[3], rel=0.2)


def test_a_separate_test_set_and_a_fixed_warm_up():
    test = system(bent, seed=5)
    found = compare(system(bent), {"adl": ADL(output_lags=1, input_lags=1)}, test=test, warmup=30)
    assert scores(found, "adl", "free_run")["rows"] == len(test.frame) - 6 * 30
    assert scores(found, "adl", "free_run")["rmse"] == pytest.approx(
        rmse(test, ADL().fit(system(bent)).simulate(test, 30)), rel=0.05
    )


@pytest.mark.slow
def test_the_trading_benchmark_meets_its_targets():
    found = compare("trading", ["adl", "anfis", "mlp"])
    for model, skill in (("adl", 0.7), ("anfis", 0.7), ("mlp", 0.85)):
        assert scores(found, model, "one_step")["skill"] >= skill and scores(found, model, "free_run")["skill"] > 0
    assert scores(found, "mlp", "one_step")["r"] >= 0.99643
    assert set(found.summary.query("model == 'naive' and split == 'test'")["verdict"]) == {"worse"}
