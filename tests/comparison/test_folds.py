"""Splits that cannot flatter: replications, pieces of a record, and the length of a free run."""

import numpy as np
import pandas as pd
import pytest
from planted import as_runs, linear, replicated, rmse, system, system_frame
from scipy.signal import lfilter
from sklearn.neighbors import KNeighborsRegressor

import tsmeta
from tsmeta import ADL, Runs, TsmetaError, compare

SMALL = {"adl": ADL(output_lags=1, input_lags=2)}


def score(result, model, mode, metric="rmse"):
    rows = result.summary.query("model == @model and mode == @mode and metric == @metric and split == 'test'")
    return rows["mean"].item()


def note(result):
    return result.manifest["studies"][0]["split"]


class Spy(ADL):
    seen = []

    def fit(self, runs, validation=None):
        self.seen.append(pd.concat([each.frame for each in (runs, validation) if each]))
        return super().fit(runs, validation)


@pytest.fixture
def spy():
    Spy.seen.clear()
    return Spy(output_lags=1, input_lags=0)


def test_replications_are_found_from_their_inputs_also_if_one_stops_early():
    frame = replicated(4, 3, 20).frame
    frame = frame[(frame["run"] != 4) | (frame["t"] < 7)].drop(columns="scenario")
    assert as_runs(frame).scenarios().tolist() == np.repeat(range(4), 3).tolist()
    frame.loc[(frame["run"] == 1) & (frame["t"] == 19), "u"] += 1e-4
    assert as_runs(frame).scenarios().tolist() == [0, 1, 0, 2, 2, 2, 3, 3, 3, 4, 4, 4]
    assert as_runs(frame, inputs=None).scenarios().tolist() == np.repeat(range(4), 3).tolist()


def test_a_split_keeps_replications_together_unless_asked():
    def shared(**settings):
        train, validation, test = (set(part.frame["scenario"]) for part in replicated(15, 4, 10).split(**settings))
        return (train & test) | (train & validation) | (validation & test)

    assert not shared() and shared(split_replications=True)
    assert list(map(len, tsmeta.simulate_trading(30, 5, shared_news=True).split())) == [21, 5, 4]


@pytest.mark.parametrize("split", ["auto", "holdout"])
def test_a_model_that_memorises_scenarios_scores_as_it_does_on_fresh_ones(split):
    def rough(scenarios, copies, seed):
        a = np.repeat(np.random.default_rng(seed).random(scenarios), copies)
        y = np.sin(997 * a) + 0.1 * np.random.default_rng(seed).normal(size=len(a))
        return Runs.from_points(pd.DataFrame({"a": a, "y": y}), target="y", static="a")

    count = 30 if split == "auto" else 200
    runs, models = rough(count, 4, 0), {"nearest": tsmeta.Regressor(KNeighborsRegressor(1))}
    fresh = rough(500, 1, 1)
    honest, asked = (compare(runs, models, split=split, split_replications=each) for each in (False, True))
    truth = rmse(fresh, models["nearest"].fit(runs).predict(fresh))
    assert score(honest, "nearest", "static") == pytest.approx(truth, rel=0.4)
    assert f"{count} scenarios, each of which stays on one side" in note(honest)
    assert score(asked, "nearest", "static") < truth / 3
    assert "Replications were split." in note(asked) and "do not test new inputs" in note(asked)


@pytest.mark.parametrize("how", [{}, {"group": "scenario"}, {"group": "run"}, {"split_replications": True}, "given"])
def test_the_scenario_is_the_unit(how):
    runs = replicated(8, 5, 20)
    found = compare(replicated(6, 2, 20, seed=1), SMALL, test=runs) if how == "given" else compare(runs, SMALL, **how)
    assert set(found.significance["units"]) == {8} and "8 test scenarios" in found.to_markdown()
    assert ("do not test new inputs" in note(found)) == (how in ({"group": "run"}, {"split_replications": True}))


def test_more_copies_of_the_test_runs_change_no_interval_or_test():
    once = system_frame(linear, [30] * 8, noise=0.5, seed=1)
    often = pd.concat([once.assign(run=once["run"] + 10 * copy) for copy in range(6)])
    few, many = (compare(system(), SMALL, test=as_runs(each)) for each in (once, often))
    pd.testing.assert_frame_equal(*(each.significance for each in (few, many)))
    pd.testing.assert_frame_equal(*(each.summary.query("metric in ['rmse', 'r', 'skill']") for each in (few, many)))


def test_a_group_in_the_test_runs_is_a_unit():
    test = as_runs(system_frame(linear, [20] * 14, seed=1).assign(site=lambda frame: frame["run"] // 2))
    train = as_runs(system_frame(linear).assign(site=lambda frame: frame["run"]))
    assert set(compare(train, SMALL, test=test, group="site").significance["units"]) == {7}


def test_where_no_scenario_can_be_held_out_the_table_says_so():
    frame = system_frame(lambda y, u, t, s: 0.5 * y[t - 1] + s, [20] * 12, settings=[1, 2, 3] * 4)
    policies = as_runs(frame.assign(s=frame["s"].map({1: "a", 2: "b", 3: "c"})), inputs=None)
    found = compare(policies, {"adl": ADL(output_lags=1)})
    assert "No scenario could be held out" in note(found) and set(found.significance["units"]) == {12}
    assert score(found, "adl", "free_run") < 0.1


def test_a_run_with_a_level_of_its_own_only_trains():
    frame = system_frame(linear, [20] * 10)
    runs = as_runs(frame.assign(kind=np.where(frame["run"] == 3, "odd", "usual")), static=["s", "kind"])
    found = compare(runs, SMALL)
    assert score(found, "adl", "scenario", "rows") == 9 * 20 and "text level that training would lack: 1 run" in note(
        found
    )


def test_a_fold_may_hold_only_runs_that_end_within_the_warm_up():
    found = compare(system(lengths=[60, 3, 50, 2, 40, 30, 3, 30]), {"adl": ADL(max_lag=4)}, split="leave_one_out")
    assert score(found, "adl", "free_run", "rows") == 210 - 5 * 4 and score(found, "adl", "scenario", "rows") == 218
    assert score(found, "adl", "free_run") < 0.1 and "3 runs that end within the warm-up" in note(found)


def drifting(blanks):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"t": np.arange(800), "u": rng.normal(size=800)})
    frame["y"] = frame["u"] * (1 + frame["t"] / 200) + 0.1 * rng.normal(size=800)
    frame.loc[np.linspace(19, 779, blanks).astype(int), "y"] = np.nan
    return Runs.from_frame(frame, target="y", inputs="u", time="t", missing="split")


def test_pieces_of_a_record_keep_their_order(spy):
    train, validation, test = (part.frame["t"] for part in drifting(39).split())
    assert train.max() < validation.min() and validation.max() < test.min()
    whole, cut = (compare(drifting(blanks), {"spy": spy}) for blanks in (0, 39))
    assert score(cut, "spy", "one_step") == pytest.approx(score(whole, "spy", "one_step"), rel=0.1)
    assert Spy.seen[-1]["t"].max() == validation.max() and "in time order" in note(cut)
    assert set(cut.significance["test"]) <= {"Diebold-Mariano", "too short a series"}


@pytest.mark.parametrize("split", ["rolling", "kfold"])
def test_the_future_of_a_cut_record_never_trains(spy, split):
    found = compare(drifting(39), {"spy": spy}, split=split, folds=4)
    assert sorted(seen["t"].max() for seen in Spy.seen) == pytest.approx([400, 500, 600, 700], abs=3)
    assert "4 rolling origins" in note(found)


def test_pieces_of_one_of_many_runs_stay_together():
    frame = system_frame(linear, [30] * 10)
    runs = as_runs(frame.assign(y=frame["y"].mask(frame["t"].isin([9, 20]))), missing="split")
    assert [part.frame["run"].nunique() for part in runs.split()] == [7, 2, 1]
    assert set(compare(runs, SMALL).significance["units"]) == {10}


def wandering():
    rng = np.random.default_rng(0)
    u = rng.normal(size=2_000)
    frame = pd.DataFrame({"u": u, "y": lfilter([1], [1, -0.999], u + 0.5 * rng.normal(size=2_000))})
    return Runs.from_frame(frame, target="y", inputs="u")


@pytest.mark.parametrize(("asked", "length"), [(None, 200), (25, 25), (600, 600)])
def test_the_free_run_has_its_own_length_whatever_the_folds(asked, length):
    runs, models = wandering(), {"adl": ADL(output_lags=0, input_lags=0, transform="difference")}
    held = runs.y[999 + np.arange(1_000) // length * length]
    errors = []
    for folds in (2, 5, 20):
        found = compare(runs, models, split="rolling", folds=folds, free_run_length=asked)
        assert score(found, "naive", "free_run") == pytest.approx(np.sqrt(np.mean((runs.y[1_000:] - held) ** 2)))
        assert f"every {length} steps" in note(found)
        assert np.allclose(found.predictions["one_step/naive"], runs.y[999:-1])
        errors.append(score(found, "adl", "free_run"))
    assert max(errors) < 1.25 * min(errors)


def test_a_set_length_holds_for_whole_runs_and_a_model_still_knows_the_time():
    frame = system_frame(lambda y, u, t, s: 0.5 * y[t - 1] + 0.2 * t + u[t], [40] * 10, noise=0)
    runs = as_runs(frame.drop(columns="t"), time=None)
    found = compare(
        runs, {"adl": ADL(objective="scenario", max_lag=1, transform="level")}, split="holdout", free_run_length=5
    )
    assert found.predictions["step"].max() == 5 and score(found, "adl", "free_run") < 1e-3
    assert "A free run lasts 39 steps" in note(compare(runs, {"adl": ADL(max_lag=1)}, split="holdout"))


@pytest.mark.parametrize(
    ("runs", "settings", "how"),
    [
        (replicated(30, 1, 10), {}, "5-fold"),
        (replicated(20, 4, 10), {}, "5-fold"),
        (replicated(4, 5, 10), {"split": "kfold"}, "4-fold"),
        (replicated(70, 1, 10), {}, "49 / 11 / 10"),
        (replicated(30, 1, 10), {"train": 0.8}, "24 / 3 / 3"),
    ],
)
def test_auto_takes_folds_where_a_hold_out_could_not_decide(runs, settings, how):
    assert note(compare(runs, SMALL, **settings)).startswith(how)


def test_a_benchmark_is_tested_on_fresh_runs_unless_a_split_is_asked_for():
    assert note(compare("trading", ["adl"], split="holdout")).startswith("21 / 5 / 4 runs")


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"free_run_length": 0}, "at least 1"), ({"group": "run", "split_replications": True}, "Leave out one")],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(TsmetaError, match=message):
        compare(system(), SMALL, **settings)
