"""Whole curves from the scenario alone: the forms that a scenario takes, and training on its error."""

import itertools

import numpy as np
import pandas as pd
import pytest
from planted import as_runs, coupled, coupled_frame, curves, curves_frame, scenario_error, system, system_frame

import tsmeta
from tsmeta import ADL, ANFIS, ExtrapolationWarning, Factor, LaggedMLP, TsmetaError

RULES = {"fifo": 0.0, "lifo": 2.0}
RISING = {"k": (1, 3), "rate": (0.1, 0.3)}


def by_hand(s, u, rule="fifo"):
    y = [4 * s]
    for value in u[1:]:
        y.append(0.5 * y[-1] + value + s + RULES[rule])
    return np.array(y)


def frame_of(runs, seed=0):
    rng, frames = np.random.default_rng(seed), []
    for run in range(runs):
        s, u, rule = 1 + run / (runs - 1), rng.uniform(-1, 1, 12), list(RULES)[run % 2]
        columns = {"run": run, "t": 2000 + np.arange(12) / 2, "u": u, "s": s, "rule": rule, "y": by_hand(s, u, rule)}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def rising(t, k, rate):
    return k * (1 - (1 - rate) ** t)


MODEL = ADL(objective="scenario").fit(as_runs(frame_of(20), static=["s", "rule"]))
NEW, U = frame_of(3, seed=1), np.linspace(-1, 1, 12)
ONE = {"s": 1.5, "rule": "lifo", "u": U}


@pytest.mark.parametrize("u", [np.sin(np.arange(9.0)), np.arange(9), 0.5])
def test_a_dict_of_plain_numbers_gives_what_its_table_does(u):
    model = tsmeta.ADL(output_lags=1, input_lags=2).fit(system())
    expected = model.simulate(pd.DataFrame({"u": u, "s": 1}, index=range(9)))
    pd.testing.assert_series_equal(model.simulate({"u": u, "s": 1}, steps=9), expected)
    with pytest.raises(TsmetaError, match="'u' is empty"):
        model.simulate({"u": u * np.nan, "s": 1}, steps=9)


def test_a_dict_is_one_scenario():
    np.testing.assert_allclose(MODEL.simulate(ONE), by_hand(1.5, U, "lifo"), atol=1e-6)
    np.testing.assert_allclose(MODEL.simulate(ONE | {"u": 0.5}, steps=7), by_hand(1.5, [0.5] * 7, "lifo"), atol=1e-6)
    dated = pd.Series(U, index=pd.date_range("2030-01-01", periods=12))
    assert MODEL.simulate(ONE | {"u": dated}).index.equals(dated.index)


def test_a_table_gets_its_values_on_its_own_rows_in_any_order():
    shuffled = NEW.sample(frac=1, random_state=0).rename(index=lambda row: f"row {row}")
    for table in (shuffled, shuffled.set_index(["run", "t"]), NEW[NEW["run"] == 1].drop(columns=["run", "t"])):
        pd.testing.assert_series_equal(MODEL.simulate(table.drop(columns="y")), table["y"], atol=1e-6)


def test_a_table_with_a_row_per_scenario():
    found = MODEL.simulate(pd.DataFrame({"s": [1.2, 1.8], "rule": "fifo", "u": 0.0}, index=["low", "high"]), steps=5)
    np.testing.assert_allclose(found["high"], by_hand(1.8, np.zeros(5)), atol=1e-6)


def test_a_design_is_run_as_the_simulator_would_run_it():
    def simulator(s, u, seed):
        return {"y": by_hand(s, u)}

    factors = [Factor("s", 1, 2), Factor("u", -1, 1, lags=3)]
    runs = tsmeta.run_design(simulator, tsmeta.latin_hypercube(factors, 20), steps=12)
    design = tsmeta.latin_hypercube(factors, 4, random_state=1)
    expected = tsmeta.run_design(simulator, design, steps=12).y
    np.testing.assert_allclose(ADL(objective="scenario").fit(runs).simulate(design), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("scenario", "settings", "message"),
    [
        ({"s": 1.5, "rule": "fifo"}, {"steps": 5}, "lacks the input series 'u'.*Add it"),
        (NEW.drop(columns="s"), {}, "lacks the static input 's'.*Add it"),
        (ONE | {"S": 1}, {}, "'S', which is no input.*Did you mean 's'"),
        (ONE | {"t": np.arange(11) / 2}, {}, "'u' has 12, 't' has 11.*one value per step"),
        (ONE | {"rule": "edd"}, {}, "'rule' is 'edd'.*never showed.*'fifo', 'lifo'"),
        (ONE | {"t": 2000 + np.arange(12)}, {}, "steps of 0.5.*move by 1.*row every 0.5"),
        (ONE | {"u": 0}, {}, "steps="),
        (ONE, {"steps": 5}, "steps is 5.*12"),
        (ONE | {"s": 1 + U**2}, {}, "'s' takes one value"),
        (ONE | {"u": [0, None, 0]}, {}, "'u' is empty at row 1"),
        (ONE | {"u": np.zeros((3, 3))}, {}, "'u' must be one value, or a series"),
        (NEW.drop(index=5), {}, "gap.*a row for every step"),
        (NEW.drop(columns="run"), {}, "add the column 'run'"),
        (NEW, {"warmup": 3}, "no measured rows"),
        (NEW.to_numpy(), {}, "DataFrame or a dict"),
    ],
)
def test_a_bad_scenario_gets_its_cause_and_a_remedy(scenario, settings, message):
    for method in (MODEL.simulate, MODEL.sample, MODEL.bands):
        with pytest.raises(TsmetaError, match=message):
            method(scenario, **settings)


def test_a_scenario_that_starts_at_another_time_is_named():
    with pytest.warns(ExtrapolationWarning, match="begins at the time 2003"):
        MODEL.simulate(NEW[NEW["t"] >= 2003])


def test_the_adl_prints_its_step_and_its_start():
    assert MODEL.params_[["y[t-1]", "u[t]", "s", "rule=lifo"]].tolist() == pytest.approx([0.5, 1, 1, 2], abs=1e-5)
    assert (
        "0.5 y[t-1]" in MODEL.equation(4)
        and "Initial state, row 0: y = " in MODEL.summary()
        and "4 s" in MODEL.summary()
    )


@pytest.mark.parametrize(
    "model", [ADL(objective="scenario"), ANFIS(objective="scenario"), LaggedMLP(objective="scenario", budget=2)]
)
def test_smooth_curves_keep_their_static_inputs(model):
    """One step ahead, the past explains these runs alone; from the scenario it takes k*rate and rate*y[t-1]."""
    model.fit(curves(rising, 30, RISING))
    assert scenario_error(model, curves_frame(rising, 10, {"k": (1.2, 2.8), "rate": (0.12, 0.28)}, seed=1)) < 0.01
    assert len(model.structure_.lags("y")) <= 3


def test_anfis_prints_rules_that_beat_the_linear_model():
    def saturating(y, u, t, s):
        return 0.6 * y[t - 1] + np.tanh(2 * u[t]) + 0.3 * s

    runs, fresh = system(saturating, lengths=[40] * 20), system_frame(saturating, [40] * 5, seed=1, settings=[1] * 5)
    rules, plane = ANFIS(objective="scenario").fit(runs), ADL(objective="scenario").fit(runs)
    assert "IF u[t] is" in rules.rules() and scenario_error(rules, fresh) < scenario_error(plane, fresh) / 2


def test_an_event_at_a_fixed_time_is_learnt_from_the_time():
    def with_event(t, k):
        return k * (1 + np.tanh((t - 15) / 2))

    model = LaggedMLP(objective="scenario", budget=2).fit(curves(with_event, 20, {"k": (1, 2)}))
    assert scenario_error(model, curves_frame(with_event, 5, {"k": (1.2, 1.8)}, seed=1)) < 0.02
    with pytest.warns(ExtrapolationWarning, match="60 rows.*had 30.*time is an input"):
        model.simulate({"k": 1.5}, steps=60)


def test_a_dead_time_is_found():
    def delayed(y, u, t, s):
        return 0.5 * y[t - 1] + u[t - 7]

    model = ADL(objective="scenario").fit(system(delayed, lengths=[80] * 12))
    assert model.params_[["y[t-1]", "u[t-7]"]].tolist() == pytest.approx([0.5, 1], abs=0.03)


def test_pieces_after_a_gap_do_not_bias_the_start():
    frame = coupled_frame(runs=20)
    frame.loc[frame["t"].eq(20) & frame["run"].ge(5), "b"] = np.nan
    runs = as_runs(frame, target=["a", "b"], missing="split")
    for model in (ADL(), ADL(objective="scenario")):
        first = model.fit(runs).simulate({"s": 1.5, "u": np.zeros(9)}).iloc[0]
        assert first.tolist() == pytest.approx([4.5, -1.5], abs=1e-4)
    assert "15 piece(s) after a gap were left out" in model.summary()


def test_too_few_runs_for_whole_curves_is_said():
    model = ADL(objective="scenario").fit(coupled(runs=2, length=100, noise=0.01))
    assert "trained on free-run error" in model.summary() and "takes 3 runs" in model.summary()


def test_bands_are_as_narrow_as_the_start_is_sure():
    bands = ADL(objective="scenario").fit(coupled(runs=40, noise=0.2)).bands({"s": 1.5, "u": np.zeros(40)})["a"]
    width = bands["upper"] - bands["lower"]
    assert width[0] < width[20] / 3 and width[1] == pytest.approx(2 * 1.645 * 0.2, rel=0.3)


def test_static_inputs_of_equal_weight_do_not_hide_each_other_from_the_start_on_few_runs():
    corners = pd.DataFrame(list(itertools.product([1.0, 2.0], repeat=4)), columns=list("abcd"))
    frame = corners.rename_axis("run").reset_index().merge(pd.DataFrame({"time": range(12)}), how="cross")
    frame["y"] = (frame["a"] - frame["b"] + frame["c"] - frame["d"] + 5) * 0.8 ** frame["time"]
    runs = tsmeta.Runs.from_frame(frame, target="y", static=list("abcd"), run="run", time="time")
    model = tsmeta.ADL(output_lags=1, transform="level").fit(runs)
    curve = model.simulate({"a": 1.9, "b": 1.1, "c": 1.7, "d": 1.2}, steps=12)
    np.testing.assert_allclose(curve, 6.3 * 0.8 ** np.arange(12), atol=1e-6)
