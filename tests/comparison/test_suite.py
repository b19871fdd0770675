"""Joining the stored results of the suite, and the leaderboard."""

import json

import numpy as np
import pandas as pd
import pytest
import scoringrules

import tsmeta
from tsmeta.comparison.harness import Execution
from tsmeta.comparison.suite import store
from tsmeta.comparison.suite.entries import Entry
from tsmeta.comparison.suite.leaderboard import Standings, with_intervals
from tsmeta.models.catalogue import NAMES

TASKS = ["ants", "supply_chain", "solow"]
MINE = """
class Mine:
    def fit(self, runs):
        self.curves = runs.frame.groupby("time")[list(runs.targets)].median()

    def simulate(self, scenarios):
        return self.curves.loc[scenarios["time"]].to_numpy()
"""


class Median:
    """The median training curve. It keeps what it was given."""

    given = []

    def fit(self, runs, validation=None):
        self.given.append((len(runs), validation))
        self.curves = runs.frame.groupby("time")[list(runs.targets)].median()

    def simulate(self, scenarios):
        assert not set(self.curves) & set(scenarios)
        return self.curves.loc[scenarios["time"]].to_numpy()


class Coin(Median):
    def sample(self, scenarios, n, random_state):
        return np.tile(np.arange(n) % 2, (len(scenarios), 1, 1)).astype(float)


class Fussy(Median):
    def fit(self, runs):
        if "saving" in runs.inputs:
            raise ValueError("no economics")
        super().fit(runs)


@pytest.fixture(scope="module")
def result():
    Median.given.clear()
    return tsmeta.run_suite({"mine": Median(), "coin": Coin(), "fussy": Fussy()}, TASKS)


def rmse_by_hand(name, curve, runs=40):
    train, test = tsmeta.benchmark(name, runs)
    curves = train.frame.groupby("time")[list(train.targets)].agg(curve)
    return np.sqrt(((test.frame[list(test.targets)] - curves.loc[test.frame["time"]].to_numpy()) ** 2).mean())


def test_only_the_newcomers_are_fitted_on_all_runs_and_every_built_in_model_has_a_row(result):
    assert Median.given == [(40, None)] * 8
    assert set(result.leaderboard["model"]) == {"mine", "coin", "fussy", "naive", *NAMES}
    assert set(result.curves.filter(like="scenario/")) == {f"scenario/{m}" for m in ("naive", "mine", "coin", "fussy")}


def test_the_relative_error_is_the_one_worked_out_by_hand(result):
    by_task = [np.exp(np.log(rmse_by_hand(name, "median") / rmse_by_hand(name, "mean")).mean()) for name in TASKS]
    board = result.leaderboard.set_index("model")
    assert board.loc["mine", "relative_rmse"] == pytest.approx(np.prod(by_task) ** (1 / 3))
    assert board.loc["fussy", "relative_rmse"] == pytest.approx((by_task[0] * by_task[1] * 10) ** (1 / 3))
    assert board.loc["fussy", "failures"] == 1 and "fussy on Solow failed" in result.to_markdown()
    by_trait = result.breakdown.query("model == 'mine' and name == 'decades'")
    assert by_trait["relative_rmse"].item() == pytest.approx(np.sqrt(by_task[0] * by_task[2]))
    found = result.table.query("model == 'mine' and metric == 'rmse' and study == 'supply_chain'")
    assert found["value"].tolist() == pytest.approx(rmse_by_hand("supply_chain", "median").tolist())


def test_the_crps_and_the_simulators_own_match_scoringrules(result):
    values = tsmeta.benchmark("ants")[1].y.reshape(40, 10, 100)
    others = [np.delete(values, each, axis=1).transpose(0, 2, 1) for each in range(10)]
    own = np.mean([scoringrules.crps_ensemble(values[:, k], others[k], estimator="fair") for k in range(10)])
    coin = scoringrules.crps_ensemble(values, np.broadcast_to(np.arange(10.0) % 2, (40, 10, 100, 10)), estimator="fair")
    median = tsmeta.benchmark("ants")[0].frame.groupby("time")["share"].median().to_numpy()
    board = result.leaderboard.set_index("model")
    assert board.loc["coin", "relative_crps"] == pytest.approx(coin.mean() / own)
    assert board.loc["mine", "relative_crps"] == pytest.approx(np.abs(values - median).mean() / own)
    assert board.loc[["coin", "mine"], "has_paths"].tolist() == [True, False]
    floor = result.losses.query("model == 'simulator'")["mse"].mean()
    assert floor == pytest.approx(values.var(axis=1, ddof=1).mean())


def test_a_newcomer_has_a_paired_test_against_each_stored_model_with_the_scenario_as_its_unit(result):
    tests = result.significance.query("study == 'ants' and metric == 'mse' and model == 'mine'").set_index("against")
    losses = result.losses.query("study == 'ants'").groupby(["model", "scenario"])["mse"].mean()
    gaps = losses["mine"] - losses["auto"]
    assert set(tests["units"]) == {40} and "state_space" in tests.index
    assert tests.loc["auto", "mse_difference"] == pytest.approx(gaps.mean())
    assert tests.loc["auto", "statistic"] == pytest.approx(gaps.mean() / gaps.sem())


def test_planted_entries_give_the_scores_worked_out_by_hand():
    rmse = {"naive": [2, 4, 1], "a": [1, 1, 1e-9], "b": [1, 400, np.nan], "c": [4, 2, np.nan]}
    entries = [
        Entry(task, "y", 40, model, "ok", np.full(40, errors[place] ** 2.0), np.full(40, np.nan))
        for model, errors in rmse.items()
        for place, task in enumerate(["solow", "drug", "reactor"])
    ]
    board = Standings(entries).leaderboard().set_index("model")
    assert list(board.index) == ["a", "naive", "c", "b"]
    assert board["relative_rmse"].tolist() == pytest.approx(np.cbrt([0.5 * 0.25 * 0.001, 1, 10, 50]))
    assert board["win_rate"].tolist() == pytest.approx(np.array([8.5, 4, 2.5, 3]) / 9)
    assert board["mean_rank"].dropna().tolist() == pytest.approx(np.array([3.5, 7.5, 7]) / 3)


def test_the_interval_across_tasks_holds_the_true_geometric_mean():
    rng = np.random.default_rng(0)
    ratios = {"naive": np.ones(16), **{f"m{k}": 0.3 * np.exp(0.8 * rng.normal(size=16)) for k in range(200)}}

    ends = with_intervals(pd.DataFrame(ratios), "x").drop("naive")
    assert 0.92 <= ((ends["x_lower"] < 0.3) & (ends["x_upper"] > 0.3)).mean() < 1


def test_the_store_is_complete():
    stored = {(entry.task, entry.target, entry.runs, entry.model) for entry in store.stored_entries()}
    for task in map(tsmeta.benchmark_task, tsmeta.benchmark_names()):
        for size, models in {40: NAMES, **dict.fromkeys([10, 20, 80], store.AT_EVERY_SIZE)}.items():
            assert {(task.name, target, size, model) for target in task.targets for model in models} <= stored


def test_the_stored_results_are_those_of_todays_models():
    """If this fails after a change to a model, run `make suite`."""
    models = ["adl", "adl_scenario", "polynomial_narx", "response_surface", "curve_kriging"]
    query = "metric == 'rmse'"
    stored, again = (tsmeta.run_suite(each, "solow").table.query(query).set_index("model") for each in (None, models))
    assert again["value"][models].tolist() == pytest.approx(stored["value"][models].tolist(), rel=0.02)


def test_the_store_is_made_again_for_some_models_and_resumes(tmp_path, monkeypatch):
    before = [entry for entry in store.stored_entries() if entry.task == "solow"]
    monkeypatch.setattr(store, "stored_entries", lambda: before)
    monkeypatch.setattr(store, "suite_studies", lambda runs, make=store.suite_studies: make("solow", runs))
    monkeypatch.setattr(store, "FILE", tmp_path / "results.json.gz")
    monkeypatch.setattr(store, "Execution", lambda checkpoint, **_: Execution(checkpoint=checkpoint))
    first = store.fit_again(["adl"], Execution(checkpoint=tmp_path / "cells"))
    monkeypatch.setattr("tsmeta.comparison.harness.run_cell", None)
    store.main(str(tmp_path / "cells"), "adl")
    written = pd.DataFrame(json.loads(store.gzip.decompress(store.FILE.read_bytes()))["entries"])
    assert len(written) == len(before) and not (tmp_path / "cells").exists()
    seconds = [entry.fit_seconds for entry in first if entry.model == "adl"]
    assert written.query("model == 'adl'")["fit_seconds"].tolist() == pytest.approx(seconds, rel=1e-4)


def test_naive_is_stored_at_every_size_at_which_a_model_is():
    cells = {(entry.task, entry.runs, entry.model) for entry in store.stored_entries()}
    assert all((task, runs, "naive") in cells for task, runs, _ in cells)


def test_other_sizes_join_the_learning_curves_on_one_scale():
    result = tsmeta.run_suite({"mine": Median()}, ["solow"], runs=20, sizes=[10])
    assert set(result.leaderboard["model"]) == {"mine", "naive", *store.AT_EVERY_SIZE}
    curves = result.learning.query("study == 'all'").set_index(["model", "runs"])["relative_rmse"]
    expected = [
        rmse_by_hand("solow", "median", runs).item() / rmse_by_hand("solow", "mean", 20).item() for runs in (10, 20)
    ]
    assert curves["mine"].tolist() == pytest.approx(expected) and list(curves["trees"].index) == [10, 20, 40, 80]


@pytest.mark.prints_figures
def test_one_command_gives_the_page_and_latex_and_the_result_opens_again(cli, tmp_path, pdflatex):
    (tmp_path / "mine.py").write_text(MINE)
    tasks = [word for name in [*TASKS, "drug", "clinic", "reactor"] for word in ("--task", name)]
    printed = cli("compare", "suite", "--model", "A&B_1=mine.py:Mine", *tasks, "--jobs", 1)
    assert "Leaderboard on 6 tasks" in printed and "A&B_1 takes place" in printed
    assert "A&amp;B_1" in (tmp_path / "results/report.html").read_text()
    assert "Overfull" not in pdflatex(tmp_path / "results/report.tex")
    first = (tmp_path / "results/leaderboard.tex").read_text()
    assert tsmeta.Result.read("results").to_markdown() in (tmp_path / "results/leaderboard.md").read_text()
    assert r"A\&B\_1" in first


def test_a_result_is_written_again_as_it_was_and_takes_labels(result, tmp_path):
    result.write(tmp_path / "a")
    again = tsmeta.Result.read(tmp_path / "a")
    again.write(tmp_path / "b")
    for name in ("report.tex", "losses.csv", "leaderboard.csv", "learning.csv", "breakdown.csv"):
        assert (tmp_path / "a" / name).read_text() == (tmp_path / "b" / name).read_text()
    assert "Blend" in again.to_markdown(labels={"auto": "Blend"})


def test_predictions_made_elsewhere_join_the_suite(cli, result):
    cli("compare", "suite", "--task", "solow", "--splits-only", "--out", "splits")
    train, rows = (pd.read_csv(f"splits/splits/solow_{part}.csv") for part in ("train", "test"))
    rows["consumption"] = rows["time"].map(train.groupby("time")["consumption"].median())
    found = tsmeta.run_suite({"mine": tsmeta.Predictions(rows)}, "solow")
    query = "model == 'mine' and study == 'solow'"
    assert found.losses.query(query)["mse"].tolist() == pytest.approx(result.losses.query(query)["mse"].tolist())


def test_compare_and_a_study_file_know_the_suite(tmp_path, monkeypatch):
    monkeypatch.setattr("tsmeta.comparison.suite.entries.benchmark_names", lambda: ["solow"])
    (tmp_path / "study.toml").write_text('[data]\nbenchmark = "suite"')
    boards = [tsmeta.run_suite(), tsmeta.compare("suite"), tsmeta.run_study(tmp_path / "study.toml")]
    assert len({each.to_markdown() for each in boards}) == 1 and "Leaderboard on 1 task" in str(boards[0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--repeats", 3], "Leave out repeats"),
        (["--mode", "one_step"], "Leave out the mode one_step"),
        (["--score", "peak_error"], "Leave out the score peak_error"),
        (["--metric", "mae"], "columns are fixed"),
        (["--runs", 30], "10, 20, 40 or 80"),
        (["--size", 15], "10, 20, 40 or 80"),
        (["--task", "solo"], "solow"),
        (["--model", "auto=mine.py:Mine"], "names a stored row"),
        (["--model", "adl", "--max-lag", 1], "names a stored row"),
    ],
)
def test_what_would_make_results_incomparable_is_refused(cli, tmp_path, arguments, cause):
    (tmp_path / "mine.py").write_text(MINE)
    assert cause in " ".join(cli("compare", "suite", "--task", "solow", *arguments, code=2).split())
