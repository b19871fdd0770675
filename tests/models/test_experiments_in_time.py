"""Step tests, dead times and short runs: planted gains, or a word on what was left out."""

import numpy as np
import pandas as pd
import pytest
from planted import public
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression

import tsmeta
from tsmeta import ADL, ANFIS, AssumptionWarning, LaggedMLP, Runs
from tsmeta.structure.crossing import Crossing, innovations
from tsmeta.structure.subsets import Subsets

T = np.arange(200)
FAMILIES = [ADL(), ANFIS(), LaggedMLP(), ADL(objective="free_run"), tsmeta.Regressor(LinearRegression())]
pytestmark = pytest.mark.filterwarnings("error::tsmeta.AssumptionWarning")


def answer(u, delay=1, pole=0.9):
    """Of a first-order system with a gain of 2."""
    return lfilter([0] * delay + [2 * (1 - pole)], [1, -pole], u)


def record(inputs, output, noise=0.005, seed=0):
    rng = np.random.default_rng(seed)
    frames = [
        pd.DataFrame({"run": run, "u": u, "y": 10 + output(u) + rng.normal(0, noise, len(u))})
        for run, u in enumerate(inputs)
    ]
    return Runs.from_frame(pd.concat(frames, ignore_index=True), target="y", inputs="u", run="run")


def white(*shape, seed=1):
    return np.random.default_rng(seed).normal(size=shape)


def gain(model):
    return tsmeta.response(model, "u", steps=300).change.iloc[-1]


@pytest.mark.parametrize("model", FAMILIES, ids=str)
@pytest.mark.parametrize(("start", "delay"), [(10, 1), (3, 1), (10, 30)])
def test_every_family_finds_the_gain_of_a_step_test(model, start, delay):
    model.fit(record([1.0 * (start <= T)], lambda u: answer(u, delay)))
    assert gain(model) == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(
    "inputs",
    [[1.0 * ((T >= 5) & (T < 10))], [1.0 * (T == 4)], [size * (T >= 5) for size in (0.5, 1, 2, -1)]],
    ids=["pulse", "impulse", "steps of several sizes"],
)
def test_other_early_moves(inputs):
    assert ADL().fit(record(inputs, lambda u: answer(u, 3), 0.001)).long_run_["u"] == pytest.approx(2, rel=0.1)


def test_an_early_step_counts_under_a_large_max_lag_too():
    assert ADL(max_lag=40).fit(record([1.0 * (T >= 10)], answer)).long_run_["u"] == pytest.approx(2, rel=0.05)


@pytest.mark.filterwarnings("ignore:.u. is left out")
def test_a_shortened_window_still_finds_a_long_own_lag():
    y = lfilter([1], [1, *[0] * 11, -0.6], white(600))
    found = tsmeta.identify(record([1.0 * (np.arange(600) >= 6)], lambda u: y))
    assert "y[t-12]" in found.structure.labels


def test_a_transient_that_is_over_within_the_usual_window_is_learnt():
    frames = [
        pd.DataFrame({"run": run, "y": start * 0.5**T + 0.01 * white(200, seed=run)})
        for run, start in enumerate((-30, 10, 50))
    ]
    model = ADL().fit(Runs.from_frame(pd.concat(frames, ignore_index=True), target="y", run="run"))
    assert model.largest_root_ == pytest.approx(0.5, abs=0.05)


def test_an_input_that_never_moves_is_named():
    with pytest.warns(AssumptionWarning, match="'u' is left out: it is constant"):
        model = ADL().fit(record([np.ones(200)], answer))
    assert "'u' is left out" in model.summary()


def test_an_input_that_moves_only_within_named_lags_is_named():
    with pytest.warns(AssumptionWarning, match="'u' is left out: it hardly moves after the first 12 rows"):
        ANFIS(output_lags=12, input_lags=0).fit(record([1.0 * (T >= 5)], answer))


@pytest.mark.parametrize("model", [*FAMILIES[:4], ADL(objective="scenario")], ids=str)
def test_every_family_finds_a_dead_time(model):
    model.fit(record(3 * white(4, 160), lambda u: answer(u, 35, 0.5), 0.02))
    assert gain(model) == pytest.approx(2, rel=0.1) and "acts on 'y' after 35 steps" in model.summary()


@pytest.mark.parametrize(
    ("u", "output"),
    [
        (white(600), lambda u: answer(u, 140)),
        (white(600), lambda u: answer(u, 20)),
        (lfilter([0.1], [1, -1.8, 0.82], white(800)), lambda u: answer(u, 50)),
        (np.repeat(np.sign(white(60)), 10), lambda u: answer(u, 60)),
        (white(800), lambda u: 0.6 * answer(u) + 0.4 * answer(u, 50)),
        (white(800), lambda u: np.mean([answer(u, delay, 0.5) for delay in range(30, 42)], axis=0)),
    ],
    ids=["far", "at the window's edge", "smooth input", "random steps", "an echo", "spread over twelve lags"],
)
def test_kinds_of_dead_time(u, output):
    assert ADL().fit(record([u], output, 0.02)).long_run_["u"] == pytest.approx(2, rel=0.1)


def test_a_dead_time_before_an_even_effect():
    model = LaggedMLP().fit(record([white(700)], lambda u: answer(u**2, 40, 0.5), 0.02))
    assert 40 in model.structure_.lags("u")


def test_no_dead_time_is_invented():
    for seed in range(30):
        u = lfilter([1], [1, -0.9 * (seed % 2)], white(500, seed=seed))
        runs = record([u], lambda u: np.tanh(answer(u, 2, 0.6)), 0.05, seed + 100)
        assert tsmeta.identify(runs).structure.warmup <= 20


@pytest.mark.parametrize(("model", "delay"), [(ADL(max_lag=10), 30), (ANFIS(), 80)], ids=["max_lag", "over a third"])
def test_a_dead_time_out_of_reach_is_named(model, delay):
    with pytest.warns(AssumptionWarning, match=rf"follows u\[t-{delay}\], which the model lacks"):
        model.fit(record([white(200)], lambda u: answer(u, delay, 0.5)))
    assert "residuals pass" not in model.identification_.stop_reason
    assert f"follow u[t-{delay}]" in model.identification_.stop_reason
    assert model.identification_.stages[-1].tests["Input CCF"].p_value < 1e-6


def test_cross_correlations_equal_their_literal_sums():
    runs = record([white(n, seed=n) for n in (16, 9, 18)], answer)
    structure = tsmeta.Structure.from_labels(runs, ["y[t-1]"])
    fit = (subsets := Subsets(runs, structure, 1)).fit(structure.terms)
    u, errors = runs.frame["u"].to_numpy(), subsets.residuals(fit)
    fresh, ages, literal = innovations(runs, u), runs.ages(subsets.index), []
    for lag in range(9):
        past = np.where(ages >= lag, fresh[subsets.index - lag], 0)
        literal.append(errors @ past / np.sqrt(past @ past * np.mean(errors**2)))
    np.testing.assert_allclose(Crossing(runs, subsets, fit).z(u), literal, atol=1e-9)


def boosted(lengths, boosts):
    frames = []
    for run, (length, boost) in enumerate(zip(lengths, boosts, strict=True)):
        u = 1 + white(length, seed=run)
        y = lfilter([1], [1, -0.5], 0.3 * u + 4 * boost + 0.05 * white(length, seed=100 + run))
        frames.append(pd.DataFrame({"run": run, "boost": boost, "u": u, "y": y}))
    return Runs.from_frame(pd.concat(frames, ignore_index=True), target="y", inputs="u", static="boost", run="run")


@pytest.mark.parametrize("model", FAMILIES, ids=str)
def test_short_runs_count_in_every_family(model):
    model.fit(boosted([200, 12] * 5, [0, 1] * 5))
    assert model.simulate({"boost": 1, "u": 1.0}, steps=12).iloc[-1] == pytest.approx(8.6, rel=0.1)


def test_one_short_run_among_many_counts():
    assert ADL().fit(boosted([100] * 20 + [8], [0] * 20 + [1])).params_["boost"] == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_early_stopping_never_holds_out_the_only_run_with_a_level(seed):
    model = LaggedMLP(hidden=2, random_state=seed).fit(boosted([8] * 4 + [200], [0] * 4 + [1]))
    assert model.simulate({"boost": 1, "u": 1.0}, steps=30).iloc[-1] == pytest.approx(8.6, rel=0.03)


def test_runs_that_do_not_count_are_named(tmp_path):
    runs = boosted([100, 3, 100, 100, 2], [0] * 5)
    with pytest.warns(AssumptionWarning, match="Too short to count in the model.*runs 1 and 4"):
        ADL(output_lags=3, input_lags=0).fit(runs).save(tmp_path / "model.json")
    assert "runs 1 and 4" in " ".join(tsmeta.load(tmp_path / "model.json").notes_)
    with pytest.warns(AssumptionWarning, match="Too short to count in the choice of lags.*runs 1 and 4"):
        ADL().fit(runs)


def test_a_comparison_says_when_it_scores_only_a_flat_tail():
    found = tsmeta.compare(record([1.0 * (T >= 10)], answer), ["adl"])
    assert "Hardly any movement of 'u' and 'y' falls in the test rows" in found.manifest["studies"][0]["split"]


def test_a_comparison_warms_up_for_a_dead_time_or_says_what_is_lost():
    runs = record([white(600)], lambda u: answer(u, 30, 0.5))
    skill = tsmeta.compare(runs, ["adl"]).summary.query("model == 'adl' and split == 'test' and metric == 'skill'")
    assert (skill["mean"].dropna() > 0.99).all() and skill["mean"].notna().sum() == 2
    assert "which the model lacks" in tsmeta.compare(runs, ["adl"], warmup=20).to_markdown()


@pytest.mark.parametrize(("name", "true"), [("early_step", 2), ("dead_time", 5)])
def test_public_gains(name, true):
    runs = tsmeta.read_runs(public(f"cases/{name}.csv"), target="y", inputs="u")
    assert ADL().fit(runs).long_run_["u"] == pytest.approx(true, rel=0.01)


def test_a_starting_value_is_a_setting_though_it_is_also_the_peak():
    model = ADL().fit(tsmeta.read_runs(public("cases/decay.csv"), target="y"))
    assert tsmeta.sobol_indices(model).table.loc["y0", "first_order"] > 0.95
