"""Modes, further scores, and the rows that a reader recomputes them from."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
from outsiders import Complete, Recursion, first_order_runs, rmse_of, score, words
from planted import FIXTURES, as_runs, points, system
from scipy import stats

import tsmeta
from tsmeta import ADL, Result, TsmetaError, compare
from tsmeta.uncertainty.path_scores import fair_crps

RUNS = first_order_runs(24, noise=0.2)
MODELS = {"mine": Complete(), "weak": Recursion(gain=0.5)}
SCORES = {
    "squares": lambda actual, predicted: np.mean((actual - predicted) ** 2),
    "bias": lambda actual, predicted: (predicted - actual).mean(),
    "peak_error": lambda actual, predicted: 10 * abs(actual.max() - predicted.max()),
    "crps": "crps",
}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scores")
    return compare(RUNS, MODELS, split="kfold", folds=3, repeats=2, scores=SCORES, out=folder), folder


def test_every_score_can_be_recomputed_from_the_curves(written):
    result, folder = written
    curves = pd.read_csv(folder / "curves.csv", float_precision="round_trip")
    assert len(curves) == 2 * len(RUNS.frame) and not curves.duplicated(["repeat", "run", "time"]).any()
    merged = curves.merge(RUNS.frame, left_on=["run", "time"], right_on=["run", "t"])
    np.testing.assert_array_equal(merged["simulation"], merged["y"])
    rmse = np.mean([rmse_of(rows, "scenario/weak") for _, rows in curves.groupby("repeat")])
    assert score(result, "weak") == pytest.approx(rmse, rel=1e-12)
    literal = {name: SCORES[name] for name in ("bias", "peak_error")} | {
        "peak_time_error": lambda actual, predicted: abs(np.argmax(actual) - np.argmax(predicted)),
        "last_error": lambda actual, predicted: abs(actual[-1] - predicted[-1]),
    }
    runs = [rows[["simulation", "scenario/weak"]].to_numpy().T for _, rows in curves.groupby(["repeat", "run"])]
    for name, loss in literal.items():
        assert score(result, "weak", metric=name) == pytest.approx(np.mean([loss(*run) for run in runs]), rel=1e-12)


def test_the_folds_say_which_run_had_which_part(written):
    folds, curves = (pd.read_csv(written[1] / name) for name in ("folds.csv", "curves.csv"))
    assert (folds.groupby(["repeat", "fold"])["run"].agg(["size", "nunique"]) == len(RUNS)).all(axis=None)
    keys = ["repeat", "fold", "run"]
    tested = folds.query("part == 'test'")[keys]
    assert set(map(tuple, tested.to_numpy())) == set(map(tuple, curves[keys].to_numpy()))
    assert tsmeta.export_splits(RUNS, split="kfold", folds=3, repeats=2).equals(written[0].folds)


def test_a_score_that_is_the_mse_gets_its_intervals_and_tests(written):
    result = written[0]
    for column in ("mean", "lower", "upper"):
        assert score(result, "weak", metric="squares", column=column) == pytest.approx(
            score(result, "weak", metric="mse", column=column)
        )
    tests = dict(list(result.significance.query("mode == 'scenario'").groupby("metric")))
    np.testing.assert_allclose(tests["squares"]["p_adjusted"], tests["mse"]["p_adjusted"])
    assert set(tests) == {"mse", "squares", "bias", "peak_error"}  # one model alone has a CRPS
    assert "By squares, mine is best" in words(result)


def test_a_score_has_a_verdict_of_its_own_and_may_be_negative(written):
    result = written[0]
    ends = [score(result, "weak", metric="bias", column=column) for column in ("lower", "mean", "upper")]
    assert ends == sorted(ends) and ends[2] < 0
    assert [score(result, "weak", metric=name, column="verdict") for name in ("rmse", "bias")] == ["worse", "best"]


def test_a_stored_result_keeps_its_scores_and_rows(written, tmp_path, pdflatex):
    result, folder = written
    again = Result.read(folder)
    for name in ("curves", "predictions", "folds", "significance"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(result, name), check_exact=True)
    again.write(tmp_path, metrics=["bias", "last_error", "crps"], labels={"bias": "Mean bias"})
    assert "| Mean bias | Last-value error | CRPS |" in (tmp_path / "runs.md").read_text("utf-8")
    assert "No CRPS for weak: it draws no random paths" in words(again)
    assert "Overfull" not in pdflatex(folder / "report.tex")


def test_a_result_of_format_3_opens():
    result = Result.read(FIXTURES / "result_format_3")
    assert score(result, "adl") == pytest.approx(rmse_of(result.curves, "scenario/adl"), rel=1e-12)
    assert set(result.folds["part"]) == {"train", "validation", "test"} and "| bias |" in result.to_markdown()


def test_no_row_is_left_out_of_a_large_result(tmp_path):
    runs = system(lengths=[9_000] * 3)
    runs = as_runs(runs.frame.assign(y=runs.y + 1e9, run=runs.frame["run"].map("{:03}".format)))
    result = compare(runs, {"adl": ADL(output_lags=1, input_lags=2)}, split="leave_one_out", out=tmp_path)
    again = Result.read(tmp_path)
    assert len(again.curves) == 27_000 and len(again.predictions) == 27_000 - 3 * 2
    assert rmse_of(again.predictions, "one_step/adl") == pytest.approx(score(result, "adl", "one_step"), rel=1e-9)
    assert set(again.curves["run"]) == {"000", "001", "002"}


def test_paths_are_scored_on_every_test_row(monkeypatch):
    whole = compare(RUNS, {"mine": Complete()}, split="kfold", folds=2, modes="scenario")
    monkeypatch.setattr("tsmeta.comparison.cells.SAMPLED_AT_ONCE", 50)
    batched = compare(RUNS, {"mine": Complete()}, split="kfold", folds=2, modes="scenario")
    assert score(batched, "mine", metric="crps") == pytest.approx(score(whole, "mine", metric="crps"), rel=0.02)


def test_the_crps_is_the_fair_one_and_that_of_the_models_distribution(written):
    rng = np.random.default_rng(0)
    actual, draws = rng.normal(size=50), rng.gamma(2, size=(50, 7))
    expected = scoringrules.crps_ensemble(actual, draws, estimator="fair", backend="numpy")
    np.testing.assert_allclose(fair_crps(actual, np.sort(draws)), expected)
    z = (written[0].curves["simulation"] - written[0].curves["scenario/mine"]) / Complete.spread
    exact = Complete.spread * np.mean(z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))
    assert score(written[0], "mine", metric="crps") == pytest.approx(exact, rel=0.01)


@pytest.mark.prints_figures
@pytest.mark.parametrize("mode", ["scenario", "free_run", "one_step"])
def test_one_mode_alone_gives_the_scores_that_it_has_among_all(mode, tmp_path):
    models = {"adl": ADL(max_lag=2)}
    alone = compare(RUNS, models, split="holdout", modes=[mode], out=tmp_path)
    assert set(alone.table["mode"]) == {mode} and ("warm-up" in words(alone)) == (mode != "scenario")
    assert score(alone, "adl", mode) == score(compare(RUNS, models, split="holdout"), "adl", mode)
    assert Result.read(tmp_path).to_markdown() == alone.to_markdown()


def test_points_have_one_mode_and_take_scores():
    runs = points(lambda a: a, 50, {"a": (0, 1)}, 0.1)
    result = compare(runs, ["adl"], modes="scenario", scores={"gap": lambda actual, predicted: abs(actual - predicted)})
    assert score(result, "adl", "static", "gap") == pytest.approx(score(result, "adl", "static", "mae"))


def test_a_score_that_fails_for_one_model_says_so_and_the_rest_stands():
    def first_above(actual, predicted):
        return abs(np.flatnonzero(predicted > 1.6)[0] - actual.argmax()) if actual.max() > 1.7 else 0

    result = compare(RUNS, MODELS, modes="scenario", scores=[first_above])
    assert "in the score first_above: IndexError" in score(result, "naive", metric="first_above", column="status")
    assert score(result, "naive", column="status") == "ok"


class Unfittable(Recursion):
    def fit(self, runs):
        pytest.fail("it was fitted")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"modes": ["free run"]}, "Did you mean 'free_run'"),
        ({"modes": []}, "modes is empty"),
        ({"modes": "scenario", "split": "rolling"}, "cannot be scored from the scenario.*--mode free_run"),
        ({"scores": {"rmse": abs}}, "a metric already"),
        ({"scores": ["crsp"]}, "Did you mean 'crps'"),
        ({"scores": [lambda a, b: 0]}, "has no name"),
        ({"scores": {"x": 3}}, "must be a function"),
        ({"scores": {"x": lambda a: 0}}, "the score 'x' fails.*two arrays"),
        ({"scores": {"x": lambda a, b: a - b}}, "one number"),
    ],
)
def test_a_slip_is_refused_before_any_fit(settings, message):
    with pytest.raises(TsmetaError, match=message):
        compare(RUNS, {"mine": Unfittable()}, **settings)
