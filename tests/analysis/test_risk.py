"""Risks of a planted queue, whose true probabilities come from its own replications."""

import numpy as np
import pandas as pd
import pytest
from planted_random import STEPS, as_runs, fitted, outbreak, queue
from scipy import stats

import tsmeta
from tsmeta import Constraint, Probability, Quantile, TsmetaError
from tsmeta.analysis.summaries import Passing, wilson_interval
from tsmeta.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::tsmeta.ExtrapolationWarning")
DAY = {"rate": 2.0, "shift": "day"}


def replications(n=2_000, **inputs):
    rng = np.random.default_rng(5)
    return np.array([queue.run(rng, **inputs)["count"] for _ in range(n)])


def simulator(rate, shift, seed=None):
    return pd.DataFrame(queue.run(np.random.default_rng(seed), rate, shift))


@pytest.mark.parametrize("by", [None, 10])
def test_the_probability_is_the_simulators_and_its_interval_holds_it(by):
    true = np.mean(replications(**DAY)[:, : by and by + 1].max(axis=1) > 8)
    found = tsmeta.risk(fitted(queue), DAY, above=8, by=by, steps=STEPS)
    assert found.probability == pytest.approx(true, abs=0.1)
    assert found.low < true < found.high < found.low + 0.6
    assert str(found).startswith(
        f"P(count > 8{' by 10' if by else ''}) = {found.probability:.3f}, 95% confidence interval"
    )


@pytest.mark.parametrize("model", [lambda: fitted(queue), lambda: tsmeta.ADL().fit(as_runs(queue, 20))])
def test_it_is_the_share_of_the_paths_that_pass(model):
    model = model()
    paths = model.sample(DAY, 300, 4, steps=STEPS).to_numpy()
    found = tsmeta.risk(model, DAY, above=6, below=0, n=300, random_state=4, steps=STEPS)
    passed = np.maximum.accumulate((paths > 6) | (paths < 0)).mean(axis=1)
    np.testing.assert_allclose(found.over_time["probability"], passed)
    assert found.probability == passed[-1]
    assert ("resampled residuals" in " ".join(found.notes)) == isinstance(model, tsmeta.ADL)


def test_many_paths_do_not_hide_that_the_runs_were_few():
    model = tsmeta.Generative(budget=1).fit(as_runs(queue, 8))
    found = tsmeta.risk(model, DAY, above=8, steps=STEPS, n=10_000)
    assert found.high - found.low > 0.4


def test_scenarios_keep_their_names_and_their_clock():
    table = pd.DataFrame({"run": np.repeat(["b", "a"], 20), "t": np.tile(range(20), 2), "shift": "day"})
    table["rate"] = np.repeat([3.0, 1.0], 20)
    found = tsmeta.risk(fitted(queue), table.sample(frac=1, random_state=0), above=8, by=15, n=300)
    assert found.table.loc["b", "probability"] > 0.5 > 0.1 > found.table.loc["a", "probability"]
    assert found.over_time.groupby("scenario")["time"].max().tolist() == [15, 15]
    with pytest.raises(TsmetaError, match="there are 2 scenarios"):
        _ = found.probability


def test_measured_rows_start_the_paths_and_do_not_count():
    frame = pd.DataFrame({"t": range(8), "rate": 0.5, "shift": "day", "count": [12, 6, 1, *[np.nan] * 5]})
    runs = tsmeta.Runs.from_frame(frame, target="count", static=["rate", "shift"], time="t", partial_target=True)
    found = tsmeta.risk(fitted(queue), runs, above=10, warmup=3, n=300)
    assert found.probability < 0.05 and found.over_time["time"].tolist() == [3, 4, 5, 6, 7]


def test_a_date_is_a_time():
    clock = pd.date_range("2025-01-01", periods=9).to_numpy()
    assert Passing(above=1, by="2025-01-04").last_row(clock) == 3
    with pytest.raises(TsmetaError, match="Give a time within it"):
        Passing(above=1, by=3).last_row(clock)
    assert Passing(above=1, by=0.3).last_row(0.1 * np.arange(9)) == 3


def test_wilsons_interval_is_scipys():
    for passed in (0, 7, 20):
        expected = stats.binomtest(passed, 20).proportion_ci(method="wilson")
        np.testing.assert_allclose(wilson_interval(passed / 20, 20), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: tsmeta.risk(m, DAY, steps=9), "name the level"),
        (lambda m: tsmeta.risk(m, DAY, steps=9, above="5"), "above must be a number"),
        (lambda m: tsmeta.risk(m, DAY, steps=9, above=1, below=2), "every value is above"),
        (lambda m: tsmeta.risk(m, DAY, steps=9, above=1, by=50), "runs from 0 to 8"),
        (lambda m: tsmeta.risk(m, DAY, steps=9, above=1, by="noon"), "runs from 0 to 8"),
        (lambda m: tsmeta.risk(fitted(outbreak), DAY, above=1), "Name one with output"),
        (lambda m: Quantile(95), "between 0 and 1"),
        (lambda m: Quantile(0.999), "at least 1,000 paths"),
        (lambda m: tsmeta.sobol_indices(m, summary=Probability(above=900, paths=5), n=16), "is 0 at every setting"),
    ],
)
def test_a_wrong_question_gets_a_named_error(call, message):
    with pytest.raises(TsmetaError, match=message):
        call(fitted(queue))


def test_sobol_indices_of_a_risk_see_an_input_that_leaves_the_mean_alone():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(0.5, 2, (60, 2)).repeat(20, axis=0), columns=["noise", "idle"])
    frame = frame.assign(run=np.arange(1_200) // 20, t=np.arange(1_200) % 20, y=frame["noise"] * rng.normal(size=1_200))
    runs = tsmeta.Runs.from_frame(frame, target="y", static=["noise", "idle"], run="run", time="t")
    model = tsmeta.Generative(budget=1).fit(runs)
    for summary in (Probability(above=2, paths=100), Quantile(0.9, paths=100)):
        table = tsmeta.sobol_indices(model, summary=summary, n=32).table
        assert table.loc["noise", "total"] > 0.7 > 0.1 > table.loc["idle", "total"]


def test_the_optimum_under_a_limit_on_a_risk_is_the_simulators():
    limit = Constraint(fitted(queue), high=0.5, summary=Probability(above=8, paths=100))
    best = tsmeta.optimise(
        fitted(queue), maximise=True, fixed={"shift": "day"}, constraints=[limit], simulator=simulator, replications=200
    )
    assert np.mean(replications(rate=best.inputs["rate"], shift="day").max(axis=1) > 8) == pytest.approx(0.5, abs=0.15)
    assert best.constrained["P(count > 8)"] == pytest.approx(0.5, abs=0.12)
    assert best.confirmation.constrained["P(count > 8)"] == pytest.approx(0.5, abs=0.2)


def test_a_quantile_is_optimised_and_confirmed_as_a_quantile():
    summary = Quantile(0.9, paths=50)
    best = tsmeta.optimise(fitted(queue), {"rate": (2, 3)}, summary=summary, simulator=simulator, replications=100)
    true = np.quantile(replications(**best.inputs).max(axis=1), 0.9)
    assert best.inputs["shift"] == "day" and best.inputs["rate"] < 2.4 and best.output == "90% quantile of peak count"
    assert abs(best.value - true) <= 1.5 and best.confirmation.low <= true <= best.confirmation.high


def test_the_commands(tmp_path, monkeypatch, capsys):
    def run(line):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        assert stopped.value.code == 0
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    fitted(queue).save("model.json")
    pd.DataFrame({"rate": [2.0, 3.0], "shift": "day"}).to_csv("new.csv", index=False)
    assert "P(count > 8 by 10)" in run("risk model.json new.csv --above 8 --by 10 --out risk.csv --plot risk.png")
    expected = tsmeta.risk(fitted(queue), DAY, above=8, by=10, steps=STEPS)
    assert pd.read_csv("risk.csv")["probability"][0] == expected.probability and (tmp_path / "risk.png").exists()
    assert "predicted P(count > 8)" in run("optimise model.json --above 8 --paths 10 --steps 10 --fix shift=night")
    assert "50% quantile of last count" in run(
        "sensitivity model.json --quantile 0.5 --summary last --paths 5 --steps 5"
    )
