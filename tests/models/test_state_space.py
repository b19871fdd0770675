import json

import numpy as np
import pandas as pd
import pytest
from planted import as_runs, curves, curves_frame, r2, rmse, scenario_error, system, system_frame
from scipy.signal import lfilter

import tsmeta
from tsmeta import StateSpace, TsmetaError
from tsmeta.models.state_space.subspace import subspace_model
from tsmeta.models.storage import model_file

POLES = [0.95, 0.6 + 0.5j, 0.6 - 0.5j]


def record(rows, seed, noise=0.0):
    """A third-order filter of white noise, measured with noise."""
    rng = np.random.default_rng(seed)
    u = rng.normal(size=rows + 200)
    y = lfilter([0, 1, -0.4, -0.2], np.poly(POLES), u) + noise * rng.normal(size=len(u))
    return as_runs(pd.DataFrame({"t": np.arange(rows), "u": u[200:], "y": y[200:]}), static=None, run=None)


def stocks_frame(runs, seed):
    """A tank that fills at u and drains at the rate s into a second one, of which only the saturating outflow shows."""
    rng, frames = np.random.default_rng(seed), []
    for run in range(runs):
        s, u, first, second, y = rng.uniform(0.1, 0.3), rng.uniform(0, 1, 8).repeat(5), 0.0, 0.0, []
        for inflow in u:
            y.append(np.tanh(second / 6))
            first, second = first + inflow - s * first, second + s * first - 0.1 * second
        frames.append(pd.DataFrame({"run": run, "t": np.arange(40), "u": u, "s": s, "y": y}))
    return pd.concat(frames, ignore_index=True)


@pytest.fixture(scope="module")
def stocks():
    return StateSpace(budget=1.5).fit(as_runs(stocks_frame(30, 0)))


def test_it_finds_stocks_that_the_output_does_not_show(stocks):
    fresh, kriging = stocks_frame(30, 1), tsmeta.baseline("curve_kriging").fit(as_runs(stocks_frame(30, 0)))
    assert scenario_error(stocks, fresh) < min(0.02, scenario_error(kriging, fresh) / 2)
    assert len(stocks.members_) >= 3 and "tanh units, driven by u[t]" in stocks.summary()


def test_it_goes_on_from_the_middle_of_a_run_and_a_warm_up_at_the_beginning_does_no_harm(stocks):
    fresh = stocks_frame(30, 1)
    late, whole = as_runs(fresh[fresh["t"] >= 15].assign(t=lambda frame: frame["t"] - 15)), as_runs(fresh)
    assert rmse(late, stocks.simulate(late)) < rmse(late, stocks.simulate(late.frame).where(late.frame["t"] >= 10)) / 3
    assert rmse(whole, stocks.simulate(whole)) < 1.3 * rmse(whole, stocks.simulate(fresh).where(fresh["t"] >= 10))


def test_bands_hold_most_of_new_noisy_curves():
    def noisy(seed):
        frame = stocks_frame(30, seed)
        return frame.assign(y=frame["y"] + np.random.default_rng(seed).normal(0, 0.05, len(frame)))

    model, fresh = StateSpace(budget=0.7).fit(as_runs(noisy(0), bounds=(None, None))), noisy(1)
    bands = model.bands(fresh)
    assert 0.85 < fresh["y"].between(bands["lower"], bands["upper"]).mean() < 0.96
    assert np.sqrt(np.mean((model.simulate(fresh) - fresh["y"]) ** 2)) < 0.056


def test_the_subspace_fit_alone_gives_back_planted_poles():
    runs = record(500, 0)
    inputs = np.column_stack([runs.frame["u"], np.ones(500)])
    linear = subspace_model(inputs, runs.outputs(), np.array([True, False]), runs.spans(), 3, 6)
    np.testing.assert_allclose(
        np.sort_complex(np.linalg.eigvals(linear.matrix[:3, :3])), np.sort_complex(POLES), atol=1e-6
    )


@pytest.mark.parametrize(("noise", "tolerance"), [(0.0, 1e-5), (0.3, 0.02)])
def test_the_linear_form_chooses_the_order_and_shows_the_poles(noise, tolerance):
    model = StateSpace(hidden=0).fit(record(3_000, 0, noise))
    np.testing.assert_allclose(model.poles_, POLES, atol=tolerance)
    assert (model.states_, model.hidden_, len(model.members_)) == (3, 0, 1)
    assert noise or "0.9500: time constant 19.5 steps" in model.summary() and "period 9.04 steps" in model.summary()


def test_only_a_linear_model_has_poles(stocks):
    with pytest.raises(AttributeError, match="hidden=0"):
        _ = stocks.poles_


def test_the_state_of_a_record_comes_from_its_warm_up_and_a_longer_one_tells_more():
    model, fresh = StateSpace(states=3, hidden=0, decay=1.0).fit(record(2_000, 0, 0.3)), record(60, 1)
    tail = fresh.frame["t"] >= 30
    short, long = (rmse(fresh, model.simulate(fresh, warmup).where(tail)) for warmup in (1, 30))
    assert long < 0.1 and long < short


def test_a_bent_record_beats_the_linear_form():
    def bent_record(seed):
        runs = record(1_500, seed)
        return as_runs(runs.frame.assign(y=np.tanh(runs.y / 3)), static=None, run=None)

    train, fresh = bent_record(0), bent_record(1)
    network, linear = (StateSpace(states=3, hidden=hidden, decay=1.0).fit(train) for hidden in (4, 0))
    assert rmse(fresh, network.simulate(fresh)) < rmse(fresh, linear.simulate(fresh)) / 10


def test_a_long_dead_time_becomes_a_delayed_input():
    train, fresh = (system(lambda y, u, t, s: 0.8 * y[t - 1] + u[t - 30], lengths=[600], seed=seed) for seed in (0, 1))
    model = StateSpace(hidden=0).fit(train)
    assert r2(fresh, model.simulate(fresh)) > 0.99 and "u[t-30]" in model.summary()


def test_growth_over_orders_of_magnitude_is_modelled_in_logarithms():
    def growth(t, rate):
        return np.exp(rate * t)

    model = StateSpace(states=1, hidden=2, budget=1).fit(curves(growth, 20, {"rate": (0.05, 0.3)}))
    fresh = curves_frame(growth, 10, {"rate": (0.06, 0.29)}, seed=1)
    assert "modelled in logarithms" in model.summary()
    assert np.median(np.abs(model.simulate(fresh) / fresh["y"] - 1)) < 0.02


def test_a_static_input_sets_a_rate_over_decades_and_inputs_without_effect_are_silenced():
    def frame(runs, seed):
        box = {"rate": (-2.3, -0.7), **dict.fromkeys("abcdef", (-1, 1))}
        frame = curves_frame(lambda t, rate, **idle: 1 - np.exp(-(10**rate) * t), runs, box, seed=seed)
        return frame.assign(rate=10 ** frame["rate"])

    runs, fresh = as_runs(frame(12, 0), inputs=None, static=[*"abcdef", "rate"]), frame(30, 1)
    model, peer = StateSpace(states=2, hidden=2, decay=1.0).fit(runs), tsmeta.baseline("curve_kriging").fit(runs)
    assert scenario_error(model, fresh) < scenario_error(peer, fresh)
    assert "log(rate); the static inputs scale the rates" in " ".join(model.summary().split())
    high, low = (model.simulate(fresh.assign(a=value, b=value, c=value)) for value in (1, -1))
    assert (high - low).std() < 0.02 * fresh["y"].std()


def test_it_learns_a_schedule_that_is_no_input(tmp_path):
    is_open = np.random.default_rng(5).random(10).repeat(4) < 0.5

    def frame(seed):
        return system_frame(lambda y, u, t, s: 0.7 * y[t - 1] + u[t] + 3 * s * is_open[t], [40] * 20, 0.01, seed)

    model = StateSpace(states=2, hidden=4, budget=2).fit(as_runs(frame(0)))
    assert "a learnt schedule" in model.summary() and scenario_error(model, frame(1)) < 0.1
    model.save(tmp_path / "model.json")
    assert tsmeta.load(tmp_path / "model.json").simulate(frame(1)).equals(model.simulate(frame(1)))
    with pytest.warns(tsmeta.ExtrapolationWarning, match="The time is an input"):
        model.simulate({"u": 0, "s": 1.5}, steps=60)


def test_a_queue_is_never_negative():
    frame = system_frame(lambda y, u, t, s: max(0, 0.7 * y[t - 1] + u[t] - 0.2), noise=0)
    model = StateSpace(states=2, hidden=4, decay=1.0).fit(as_runs(frame))
    assert model.simulate(frame).min() == 0 and model.sample(frame, 5).min().min() == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"states": 0}, "states"), ({"hidden": -1}, "hidden"), ({"scale": "log"}, "not always positive"),
     ({"scale": "logs"}, "scale"), ({"objective": "one_step"}, "objective"), ({"states": 200}, "parameters")],
)  # fmt: skip
def test_bad_settings_are_named(settings, message):
    with pytest.raises(TsmetaError, match=message):
        StateSpace(**settings).fit(system())


@pytest.mark.parametrize(
    "damage",
    [
        lambda system: system["inner"].pop(),
        lambda system: system["outer"].append(0.0),
        lambda system: system["pace"].pop(),
        lambda system: system["observers"].clear(),
        lambda system: system["observers"][1]["gains"].pop(),
        lambda system: system["coding"]["variables"].pop(),
        lambda system: system["coding"]["variables"][0].update(lag=-3),
        lambda system: system["coding"]["outcomes"][0].update(scale="difference"),
        lambda system: system.update(window=0),
        lambda system: system["rates"].append(0.0),
        lambda system: system.update(ramps=99),
        lambda system: system["coding"].update(schedule=[[0.0], [0.0, 1.0]]),
    ],
)
def test_a_file_whose_shapes_disagree_never_reaches_the_compiled_loops(stocks, damage, tmp_path):
    stocks.save(tmp_path / "model.json")
    content = json.loads((tmp_path / "model.json").read_text())
    damage(content["members"][0]["system"])
    (tmp_path / "model.json").write_text(json.dumps(content | {"sha256": model_file._checksum(content)}))
    with pytest.raises(TsmetaError, match="damaged"):
        tsmeta.load(tmp_path / "model.json")


def test_restarts_are_trained_though_the_budget_is_spent():
    runs = as_runs(stocks_frame(12, 0))
    counts = [len(StateSpace(states=2, hidden=2, budget=0.01, restarts=n).fit(runs).members_) for n in (None, 3)]
    assert counts == [1, 3]
