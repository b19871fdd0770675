"""Judging random paths beside a simulator's replications."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
from planted_random import STEPS, as_runs, queue

import tsmeta
from tsmeta import TsmetaError
from tsmeta.cli import main
from tsmeta.comparison import stylised_facts
from tsmeta.comparison.path_losses import run_score_names, run_scores
from tsmeta.uncertainty.path_scores import fair_energy_score

RATIOS = ["crps_ratio", "energy_ratio", "peak_ratio", "roughness_ratio", "total_ratio"]


class Itself:
    """The simulator as a model."""

    def fit(self, runs):
        pass

    def simulate(self, scenarios):
        return self.sample(scenarios, 30, 0).mean(axis=2)

    def sample(self, scenarios, n, random_state):
        rng, firsts = np.random.default_rng(random_state), scenarios[scenarios["t"] == 0]
        paths = np.zeros((len(firsts), STEPS, n))
        rates = (firsts["rate"] * np.where(firsts["shift"] == "night", 2, 1)).to_numpy()[:, None]
        for step in range(1, STEPS):
            paths[:, step] = rng.binomial(paths[:, step - 1].astype(int), 0.5) + rng.poisson(rates, (len(firsts), n))
        return paths.reshape(-1, 1, n)


class Shuffled(Itself):
    """Right at each time, and with no memory."""

    def sample(self, scenarios, n, random_state):
        return np.random.default_rng(1).permuted(super().sample(scenarios, n, random_state), axis=2)


class Narrow(Itself):
    def sample(self, scenarios, n, random_state):
        paths = super().sample(scenarios, n, random_state)
        return 0.3 * paths + 0.7 * paths.mean(axis=2, keepdims=True)


class Mean(Itself):
    sample = None

    def simulate(self, scenarios):
        return Itself().simulate(scenarios)


@pytest.fixture(scope="module")
def result():
    models = {"itself": Itself(), "shuffled": Shuffled(), "narrow": Narrow(), "mean": Mean()}
    test = as_runs(queue, 20, 1, replications=12)
    return tsmeta.compare(as_runs(queue, 10), models, test=test, modes=["scenario"], statistics={"total": np.sum})


def scores(result, model):
    return result.summary.query("model == @model and split == 'test'").set_index("metric")


def test_the_simulator_itself_scores_one_within_the_intervals(result):
    own = scores(result, "itself").loc[RATIOS]
    np.testing.assert_allclose(own["mean"], 1, atol=0.05)
    assert (own["lower"] < 1.01).all() and (own["upper"] > 0.99).all() and (own["upper"] < 1.15).all()


def test_paths_without_memory_pass_by_their_values_and_fail_by_their_roughness(result):
    own = scores(result, "shuffled")
    assert own.loc["crps_ratio", "mean"] == pytest.approx(scores(result, "itself").loc["crps_ratio", "mean"])
    assert own.loc["roughness_ratio", "lower"] > 2


def test_the_rank_histogram_is_flat_for_counts_and_a_u_for_too_little_scatter(result):
    shares = result.rank_histogram.pivot(index="bin", columns="model", values="share")
    assert list(shares) == ["itself", "narrow", "shuffled"]
    np.testing.assert_allclose(shares["itself"], 0.1, atol=0.015)
    assert min(shares["narrow"][1], shares["narrow"][10]) > 0.25


def test_a_band_of_counts_is_not_called_too_wide_for_holding_its_ends(result):
    class Coin(Itself):
        def sample(self, scenarios, n, random_state):
            return np.random.default_rng(random_state).integers(2, size=(len(scenarios), 1, n))

    frame = queue.frame(100, 0).assign(count=np.random.default_rng(0).integers(2, size=100 * STEPS))
    runs = tsmeta.Runs.from_frame(frame, target="count", static="rate", run="run", time="t")
    tossed = tsmeta.compare(runs, {"coin": Coin()}, modes=["scenario"], split="kfold")
    assert scores(tossed, "coin").loc["coverage", "mean"] == 1 and "too wide" not in " ".join(str(tossed).split())
    assert "too narrow for narrow" in " ".join(str(result).split())


def test_a_statistic_is_averaged_for_the_simulator_and_tested(result):
    own = scores(result, "itself")
    totals = as_runs(queue, 20, 1, replications=12).frame.groupby("run")["count"].sum()
    assert own.loc["total_simulator", "mean"] == pytest.approx(totals.mean())
    assert own.loc["total_mean", "mean"] == pytest.approx(totals.mean(), rel=0.03)
    assert scores(result, "narrow").loc["total_crps", "verdict"] == "worse"
    assert scores(result, "mean").loc["total_crps", "status"] == "not applicable"


def test_the_report_has_the_table_and_both_figures_and_is_read_back(result, tmp_path):
    result.write(tmp_path, labels={"total": "Sum"})
    text = (tmp_path / "runs.md").read_text()
    assert "| Model | Values | Whole path | Peak | Roughness | Sum |" in text and "No paths for mean" in text
    assert (tmp_path / "runs_paths.png").exists() and (tmp_path / "runs_rank_histogram.png").exists()
    again = tsmeta.Result.read(tmp_path)
    first = as_runs(queue, 20, 1, replications=12).y[: 12 * STEPS]
    np.testing.assert_array_equal(again.paths["simulation"], first)
    assert again.to_markdown(metrics=RATIOS) == result.to_markdown(metrics=RATIOS, labels={"total": "Sum"})


def test_without_replications_there_are_scores_and_no_ratios():
    result = tsmeta.compare(as_runs(queue, 10), {"itself": Itself()}, test=as_runs(queue, 9, 1), modes=["scenario"])
    metrics = set(scores(result, "itself").index)
    assert {"energy_score", "peak_crps"} <= metrics and not metrics & set(RATIOS)
    assert result.paths.empty and result.rank_histogram.empty


def test_replications_in_one_file_are_found_across_folds():
    runs = as_runs(queue, 8, replications=15)
    own = scores(tsmeta.compare(runs, {"itself": Itself()}, modes=["scenario"], split="kfold", folds=4), "itself")
    np.testing.assert_allclose(own.loc[RATIOS[:4], "mean"], 1, atol=0.07)


def test_the_scores_of_a_run_are_the_fair_ones_of_scoringrules():
    rng = np.random.default_rng(0)
    actual, paths = rng.normal(size=9), rng.normal(size=(7, 9))
    expected = scoringrules.es_ensemble(actual, paths, estimator="fair") / 3
    assert fair_energy_score(actual, paths) == pytest.approx(expected)
    found = dict(zip(run_score_names(["sum"]), run_scores(actual, paths, {"sum": np.sum}), strict=True))
    for name, statistic in {"peak": max, "roughness": lambda y: np.abs(np.diff(y)).mean(), "sum": sum}.items():
        draws = np.array(list(map(statistic, paths)))
        assert found[f"{name}_crps"] == pytest.approx(
            scoringrules.crps_ensemble(statistic(actual), draws, estimator="fair")
        )


@pytest.mark.parametrize(
    ("statistics", "message"),
    [
        ({"peak": np.max}, "has a metric already"),
        ({"all": lambda y: y}, "the statistic 'all' fails .*one number"),
        ({"total": "sum"}, "must be a function of one curve"),
        ([lambda y: 1], "the statistic .* has no name"),
    ],
)
def test_a_wrong_statistic_is_refused_before_any_fit(statistics, message):
    with pytest.raises(TsmetaError, match=message):
        tsmeta.compare(as_runs(queue, 10), {"itself": Itself()}, statistics=statistics)


def test_a_study_file_and_a_flag_name_statistics(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    queue.frame(6, 0, 3).to_csv("runs.csv", index=False)
    (tmp_path / "mine.py").write_text("def total(y):\n    return y.sum()\n\ndef last(y):\n    return y[-1]\n")
    (tmp_path / "study.toml").write_text(
        'format = 1\nmodes = "scenario"\nmodels = ["adl"]\nstatistics = ["mine.py:total"]\n'
        '[data]\nfile = "runs.csv"\ntarget = "count"\nstatic = ["rate"]\n'
    )
    with pytest.raises(SystemExit) as stopped:
        main(["compare", "study.toml", "--statistic", "end=mine.py:last", "--out", "out", "--jobs", "1"])
    assert stopped.value.code == 0
    assert {"total_ratio", "end_ratio"} <= set(pd.read_csv("out/results.csv")["metric"])


def test_the_stylised_facts_are_those_of_statsmodels_and_scipy():
    from scipy.stats import kurtosis
    from statsmodels.tsa.stattools import acf

    prices = np.asarray(tsmeta.trading_market(seed=1)["price"])
    returns = np.diff(np.log(prices))
    expected = [*acf(np.abs(returns), nlags=20)[[1, 5, 20]], kurtosis(returns), acf(returns)[1]]
    np.testing.assert_allclose([each(prices) for each in stylised_facts.STYLISED_FACTS.values()], expected)


def test_the_trading_study_shows_that_a_linear_model_loses_the_clustering():
    result = tsmeta.compare("trading", ["adl"], modes=["scenario"])
    own = scores(result, "adl")["mean"]
    assert own["clustering_5_simulator"] > 0.15 > 0.05 > own["clustering_5_mean"]
