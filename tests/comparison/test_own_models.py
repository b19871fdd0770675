"""Any object with fit and simulate in a comparison, and what the harness keeps from it."""

import inspect
import re
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from outsiders import Complete, Recursion, Wrapped, first_order, first_order_runs, score, words
from planted import as_runs, coupled, points, system, system_frame

import tsmeta
from tsmeta import ADL, Metamodel, TsmetaError, compare

EXACT, NOISY = first_order_runs(), first_order_runs(noise=0.2)
LAGS = {"output_lags": 1, "input_lags": 0}


def held_out(runs, models, **settings):
    return compare(runs, models, split="holdout", **settings)


def test_a_plain_object_is_scored_from_the_scenario_and_told_why_not_elsewhere():
    result = held_out(NOISY, {"mine": (model := Recursion())})
    train, _, test = NOISY.split()
    assert not hasattr(model, "slopes")
    model.fit(train)
    assert score(result, "mine") == pytest.approx(np.sqrt(np.mean((test.y - model.simulate(test.frame)) ** 2)))
    assert score(result, "mine", column="lower") < score(result, "mine") < score(result, "mine", column="upper")
    assert {score(result, "mine", mode, column="status") for mode in ("free_run", "one_step")} == {"not applicable"}
    assert "Not applicable to mine: it cannot continue from measured values." in words(result)
    assert "- mine: it has no method forecast" in words(result) and "forecast" not in result.to_markdown()
    assert "no model was scored" in words(result) and "None should be used" not in words(result)


def test_the_optional_methods_earn_the_other_scores():
    result = compare(first_order_runs(70, noise=0.2), {"mine": Complete()})
    assert score(result, "mine", "one_step") == pytest.approx(0.2, rel=0.1)
    assert score(result, "mine", "free_run") == pytest.approx(0.2 / 0.8, rel=0.15)
    assert score(result, "mine", metric="band_width") == pytest.approx(2 * 1.645 * 0.2, rel=0.05)
    assert score(result, "mine", metric="parameters") == 3 and score(result, "mine", column="verdict") == "best"
    curve = result.horizon.query("model == 'mine'")["rmse"]
    assert curve.iloc[0] == pytest.approx(0.2, rel=0.15) and curve.iloc[-1] > curve.iloc[0]


RECORD = as_runs(system_frame(first_order, [150]).drop(columns=["run", "t"]), run=None, time=None, static=None)
TEXT = NOISY.frame.assign(run="r" + NOISY.frame["run"].astype(str), rule=np.where(NOISY.frame["run"] % 2, "a", "b"))
DATES = NOISY.frame.assign(t=pd.Timestamp("2024-01-01") + pd.to_timedelta(NOISY.frame["t"], "D"))
SHAPES = {
    "runs": (system(lengths=[20, 24, 18] * 4), {}),
    "joint": (coupled(runs=10, length=15, noise=0.1), {}),
    "tiles": (NOISY, {"free_run_length": 6}),
    "record": (RECORD, {}),
    "rolling": (RECORD, {"split": "rolling", "folds": 2}),
    "text, shuffled": (as_runs(TEXT.sample(frac=1, random_state=0).reset_index(drop=True), static=["s", "rule"]), {}),
    "dates": (as_runs(DATES), {}),
    "keys in the index": (as_runs(DATES.set_index(["run", "t"]), run=None, time=None), {}),
    "an index of dates": (as_runs(DATES[:20].set_index("t")[["u", "y"]], run=None, time=None, static=None), {}),
    "gaps": (as_runs(NOISY.frame.drop(index=[10, 50]), missing="split"), {}),
    "points": (points(lambda a: a * a, 50, {"a": (0, 1)}, 0.1), {}),
}


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_a_built_in_family_gets_the_numbers_that_it_would_get_as_an_outsider(shape):
    (runs, settings), adl = SHAPES[shape], ADL(max_lag=2, random_state=4)
    wrapped = Wrapped(adl)
    wrapped.random_state = 4
    result = compare(runs, {"adl": adl, "wrapped": wrapped}, warmup=2, **{"split": "holdout"} | settings)
    table = result.table.pivot(index=["target", "split", "mode", "metric"], columns="model", values="value")
    table = table.query("metric in ('rmse', 'max_error') or (metric == 'crps' and mode != 'free_run')")
    assert table["adl"].notna().all()
    np.testing.assert_allclose(table["wrapped"], table["adl"], rtol=1e-9)
    np.testing.assert_allclose(*(result.horizon.query("model == @m")["rmse"].astype(float) for m in ("wrapped", "adl")))


def test_no_call_is_given_an_answer_or_another_output():
    calls = []

    class Spy(Complete):
        def simulate(self, scenarios):
            calls.append((None, scenarios.copy()))
            return super().simulate(scenarios)

        def forecast(self, history, future):
            calls.append((history.copy(), future.copy()))
            return super().forecast(history, future)

    held_out(as_runs(NOISY.frame.assign(copy_of_y=NOISY.y)), {"spy": Spy()}, free_run_length=5)
    assert sum(history is not None for history, _ in calls) > 10
    for history, future in calls:
        assert list(future) == ["run", "t", "u", "s"]
        if history is not None:
            assert list(history) == [*future, "y"] and history["y"].notna().all()
            assert (history.groupby("run")["t"].max() + 1 == future.groupby("run")["t"].min()).all()


class Cheat(Metamodel):
    def fit(self, runs, validation=None):
        return self

    def simulate(self, runs, warmup=None):
        return runs.frame["y"]


class Interpolates(Cheat):
    """The warm-up of the next free run is the end of this one."""

    def simulate(self, runs, warmup=None):
        return runs.frame["y"].bfill().ffill()


class CheatsAtPoints(Cheat):
    def predict(self, runs):
        return runs.frame["y"]


def test_a_model_that_returns_the_answers_fails_and_does_not_win():
    result = held_out(NOISY, {"cheat": Cheat(), "adl": ADL(**LAGS)})
    rows = result.summary.query("model == 'cheat' and split == 'test'")
    assert rows["mean"].isna().all() and rows["status"].str.contains("failed: .*withheld answers").all()
    assert set(result.summary.query("verdict == 'best'")["model"]) == {"adl"}
    at_points = compare(SHAPES["points"][0], {"cheat": CheatsAtPoints()})
    assert score(at_points, "cheat", "static", column="status").startswith("failed")


def test_the_warm_up_of_a_later_free_run_gives_nothing_away():
    result = held_out(RECORD, {"peeks": Interpolates()}, warmup=4, free_run_length=4, modes="free_run")
    assert score(result, "peeks", "free_run") == score(result, "naive", "free_run")


LEAKS = {
    "its own": lambda y: y,
    "a little of its own": lambda y: y.shift() + 1e-4 * y,
    "the next": lambda y: y.shift(-1).ffill(),
    "the mean of all": lambda y: y.shift() + y.mean(),
    "only in the last row": lambda y: y.shift().mask(np.arange(len(y)) == len(y) - 1, y),
}


@pytest.mark.parametrize("leak", LEAKS)
def test_a_leak_one_step_ahead_fails_the_model_in_every_mode(leak):
    class Leaky(ADL):
        def predict(self, runs):
            return runs.frame.groupby("run")["y"].transform(LEAKS[leak])

    result = held_out(NOISY, {"leaky": Leaky(**LAGS), "adl": ADL(**LAGS)})
    assert result.table.query("model == 'leaky'")["status"].str.startswith("failed: it has a data leak").all()
    assert score(result, "adl", "one_step", column="status") == "ok"


def test_a_subclass_is_scored_from_the_scenario_and_a_perfect_one_is_best():
    class Perfect(Recursion, Metamodel):
        pass

    result = compare(EXACT, {"perfect": Perfect(), "blind": ADL(output_lags=0, input_lags=[3])})
    assert score(result, "perfect") < 1e-12 and score(result, "perfect", column="verdict") == "best"
    assert "From the scenario: perfect has the least test error" in words(result)
    assert "Not scored: perfect (it cannot continue from measured values)" in words(result)


def test_a_subclass_with_its_parents_signature_may_take_tables_alone_and_count_its_parameters():
    class Own(Recursion, Metamodel):
        def fit(self, runs, validation=None):
            super().fit(runs)
            self.n_parameters_ = 3

        def simulate(self, runs, warmup=None, *, steps=None):
            return super().simulate(runs)

    result = held_out(EXACT, {"own": Own()}, modes="scenario")
    assert score(result, "own") < 1e-12 and score(result, "own", metric="parameters") == 3


def test_a_subclass_with_other_curves_gets_nothing_of_its_parents():
    class Shifted(ADL):
        def simulate(self, *arguments, **settings):
            return super().simulate(*arguments, **settings) + 5

    result = held_out(EXACT, {"shifted": Shifted(**LAGS), "adl": ADL(**LAGS)})
    borrowed = {"coverage", "band_width", "crps", "parameters", "aic"}
    assert borrowed <= set(result.table.query("model == 'adl'")["metric"])
    assert not borrowed & set(result.table.query("model == 'shifted'")["metric"])
    assert [score(result, "shifted", mode) for mode in ("scenario", "free_run", "one_step")] == pytest.approx([5] * 3)
    np.testing.assert_allclose(result.horizon.query("model == 'shifted'")["rmse"], 5)
    assert result.manifest["studies"][0]["equations"]["shifted"] == []


def test_a_subclass_with_its_own_bands_is_judged_by_them():
    class Narrow(ADL):
        def bands(self, runs, level=0.9, **settings):
            curve = self.simulate(runs, **settings)
            return pd.DataFrame({"lower": curve - 0.5, "median": curve, "upper": curve + 0.5})

    assert score(held_out(NOISY, {"own": Narrow(**LAGS)}), "own", metric="band_width") == pytest.approx(1)


def test_a_model_that_was_not_scored_is_not_called_worse_than_naive():
    result = held_out(NOISY, {"mine": Recursion(), "poor": Complete(gain=-1)})
    paragraph = words(result).partition("Free run: ")[2].partition("One step")[0]
    assert paragraph.startswith("poor does not beat") and "None should" not in paragraph
    assert score(result, "mine", "free_run", column="verdict") == ""


def test_an_error_in_one_method_leaves_the_others_standing():
    class Patchy(Complete):
        def forecast(self, history, future):
            return np.zeros(3)

        def sample(self, scenarios, n, random_state):
            raise RuntimeError("not yet")

    result = held_out(NOISY, {"patchy": Patchy(), "adl": ADL(**LAGS)}, scores=["crps"])
    assert score(result, "patchy", column="status") == "ok"
    assert "forecast returned values of shape (3,)" in score(result, "patchy", "free_run", column="status")
    assert score(result, "patchy", metric="crps", column="status") == "failed: RuntimeError: not yet"


@pytest.mark.parametrize(
    "form",
    [
        list,
        lambda y: y.to_numpy()[:, None],
        lambda y: y.reset_index(drop=True),
        lambda y: y[::-1],
        lambda y: y.sort_index(),
        lambda y: y.to_frame("y").assign(other=1.0),
        lambda y: {"y": y.to_numpy()},
        lambda y: pd.concat({"second": y[7:], "first": y[:7]}),
    ],
)
def test_any_form_of_result_gives_the_same_score(form):
    class Formed(Recursion):
        def simulate(self, scenarios):
            return form(pd.Series(super().simulate(scenarios), scenarios.index))

    shuffled = as_runs(EXACT.frame.sample(frac=1, random_state=0).reset_index(drop=True))
    for runs, test in ((EXACT, None), (EXACT, shuffled)):
        assert score(held_out(runs, {"mine": Formed()}, test=test, modes="scenario"), "mine") < 1e-12


def test_a_model_that_changes_its_arguments_harms_no_other():
    class Untidy(Recursion):
        def fit(self, runs):
            super().fit(runs)
            runs.frame["y"] = 0.0

        def simulate(self, scenarios):
            curves = super().simulate(scenarios)
            scenarios["u"] = 0.0
            return curves

    result = held_out(EXACT, {"untidy": Untidy(), "mine": Recursion()})
    assert max(score(result, "untidy"), score(result, "mine")) < 1e-12


def test_each_repeat_gets_a_seed_and_validation_goes_to_those_who_take_it():
    seen = []

    class Seeded(Recursion):
        def __init__(self):
            super().__init__()
            self.random_state, self.table = None, np.zeros(1_000)

        def fit(self, runs, validation=None):
            seen.append((self.random_state, len(runs), len(validation)))
            super().fit(runs)

    described = held_out(NOISY, {"mine": Seeded()}, repeats=2).manifest["models"]["mine"]
    assert sorted(seen) == sorted((seed, 21, 5) for seed in described["seeds"]) and len(set(described["seeds"])) == 2
    assert described["settings"]["table"] == "an array of shape (1000,)"


def test_a_long_history_leaves_one_step_out_and_says_how_to_get_it(monkeypatch):
    monkeypatch.setenv("TSMETA_MAX_HISTORY", "100")
    result = held_out(NOISY, {"mine": Complete()})
    assert score(result, "mine", "one_step", column="status") == "not applicable"
    assert score(result, "mine", "free_run", column="status") == "ok" and "TSMETA_MAX_HISTORY" in words(result)


def test_elapsed_and_processor_time_are_told_apart(tmp_path):
    class Sleepy(Recursion):
        def fit(self, runs):
            time.sleep(0.3)
            super().fit(runs)

    fit = held_out(NOISY, {"mine": Sleepy()}, out=tmp_path).timings.query("task == 'fit'").iloc[0]
    assert fit["seconds"] - fit["cpu_seconds"] > 0.1
    tables = (tmp_path / "runs.md").read_text("utf-8")
    assert "| CPU (s) |" in tables and "wall-clock" in tables and "one core" not in tables


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ({"a": Recursion}, r"is the class Recursion.*Recursion\(\)"),
        ({"a": object()}, "no method fit"),
        ({"a": tsmeta.baseline("splines").estimator}, "no method simulate.*Regressor"),
        ([Recursion()], "give each model a name"),
        (Recursion(), "give each model a name"),
    ],
)
def test_what_is_no_model_is_refused(models, message):
    with pytest.raises(TsmetaError, match=message):
        compare(NOISY, models)


def write_project(folder):
    classes = "\n".join(map(inspect.getsource, (Recursion, Complete)))
    loss = "def bias(actual, predicted):\n    return (predicted - actual).mean()\n"
    Path(folder, "mine.py").write_text(f"import numpy as np\n{classes}\n{loss}")
    NOISY.frame.to_csv(Path(folder, "runs.csv"), index=False)


def test_a_class_in_a_file_joins_from_the_command_line_and_a_study_file_on_two_workers(cli, tmp_path):
    write_project(tmp_path)
    own = ["--model", "mine.py:Complete", "--model", "Short = mine.py:Recursion", "--score", "mine.py:bias"]
    cli(
        "compare",
        "runs.csv",
        "--target",
        "y",
        "--input",
        "u",
        "--static",
        "s",
        *own,
        "--max-lag",
        2,
        "--split",
        "holdout",
        "--jobs",
        2,
    )
    result = tsmeta.Result.read("results")
    expected = held_out(NOISY, {"mine": Complete(), "half": Recursion(0.5)})
    assert score(result, "Complete") == score(result, "Short") == pytest.approx(score(expected, "mine"))
    assert np.isfinite(score(result, "Complete", "one_step", "bias"))

    data = 'file = "runs.csv"\ntarget = "y"\ninputs = "u"\nstatic = "s"\n[split]\nmethod = "holdout"'
    study = f'modes = "scenario"\nscores = ["mine.py:bias", "crps"]\n[data]\n{data}\n'
    Path("study.toml").write_text(f'{study}[models.half]\nfamily = "mine.py:Complete"\ngain = 0.5\n')
    from_file = tsmeta.run_study(tmp_path / "study.toml", jobs=2)
    assert score(from_file, "half") == pytest.approx(score(expected, "half"))
    assert set(from_file.table["mode"]) == {"scenario"} and "| bias | CRPS |" in from_file.to_markdown()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "mine.py"], "file.py:class"),
        (["--model", "mine.py:Compleet"], "Did you mean 'Complete'"),
        (["--model", "other.py:Mine"], "no file other.py"),
        (["--model", "mine.py:bias"], "is no class"),
        (["--model", "pathlib:Path"], "no method fit"),
        (["--model", "mine.py:Complete", "--model", "outsiders:Complete"], "two values of --model.*NAME="),
        (["--model", "outsiders:Wrapped"], "cannot be made.*defaults"),
        (["--score", "peak_eror"], "Did you mean 'peak_error'"),
        (["--mode", "senario"], "Did you mean 'scenario'"),
    ],
)
def test_a_slip_on_the_command_line_is_named(arguments, message, cli, tmp_path):
    write_project(tmp_path)
    assert re.search(message, cli("compare", "runs.csv", "--target", "y", *arguments, code=2))
