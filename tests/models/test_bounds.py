import warnings

import numpy as np
import pandas as pd
import pytest
from planted import FIXTURES, as_runs, curves_frame, points, rmse, system_frame

import tsmeta
from tsmeta import ADL, ANFIS, DivergenceWarning, LaggedMLP, Runs, TsmetaError
from tsmeta.cli import main
from tsmeta.training.data import TrainingData


def queue(y, u, t, s):
    return max(0.0, 0.9 * y[t - 1] + u[t] - 0.3 * s)


def tank(y, u, t, s):
    return min(3.0, queue(y, 2 * u, t, s))


QUEUE, FRESH = (system_frame(queue, [80] * 8, noise=0, seed=seed) for seed in (0, 1))
MODELS = [
    ADL(),
    ANFIS(),
    LaggedMLP(),
    ADL(objective="free_run"),
    ADL(objective="scenario"),
    LaggedMLP(objective="scenario", budget=1),
    tsmeta.baseline("response_surface"),
]


@pytest.mark.parametrize("model", [*MODELS, tsmeta.baseline("curve_kriging")], ids=str)
def test_a_queue_is_never_negative(model):
    model.fit(as_runs(QUEUE))
    draining = FRESH.assign(u=FRESH["u"] - 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DivergenceWarning)
        for given in (as_runs(draining), draining):
            assert model.simulate(given).min() == model.sample(given, 20).min().min() == 0
            assert model.bands(given, n=40)["lower"].min() == 0
    assert model.bounds_ == (0, np.inf) and "Kept non-negative: 'y'" in model.summary()


def test_the_bound_is_fed_back_as_in_a_literal_loop():
    model = ADL(structure=["y[t-1]", "u[t]"]).fit(as_runs(QUEUE))
    (const, own, slope), run = model.params_, FRESH[FRESH["run"] == 0]
    literal = [run["y"].iloc[0]]
    for u in run["u"].iloc[1:]:
        literal.append(max(0.0, const + own * literal[-1] + slope * u))
    assert min(literal[1:]) == 0
    np.testing.assert_allclose(model.simulate(as_runs(run)).iloc[1:], literal[1:], atol=1e-12)
    assert model.predict(as_runs(run)).min() == 0


@pytest.mark.parametrize("objective", ["free_run", "scenario"])
def test_training_through_the_bounds_recovers_the_law_between_them(objective):
    runs = as_runs(system_frame(tank, [80] * 8, noise=0), bounds=(0, 3))
    model = ADL(structure=["y[t-1]", "u[t]", "s"], objective=objective).fit(runs)
    np.testing.assert_allclose(model.params_, [0, 0.9, 2, -0.3], atol=0.01)
    fresh = as_runs(system_frame(tank, [80], noise=0, seed=5))
    assert rmse(fresh, model.simulate(fresh)) < 0.01 and "within its bounds of 0 to 3" in model.summary()


@pytest.mark.parametrize("from_scenario", [False, True])
def test_the_jacobian_through_the_bounds_equals_finite_differences(from_scenario):
    runs = as_runs(system_frame(tank, [30] * 6, noise=0, start=[0, 0, 0, 1, 2, 3]), bounds=(0, 3))
    system = LaggedMLP(structure=["y[t-1]", "u[t]", "s"], hidden=2, epochs=2).fit(runs).members_[0].system
    rollout = TrainingData(runs, None, 0).rollout(system)
    rollout = rollout.on(runs.spans(), system.start) if from_scenario else rollout
    path = rollout.path(system)
    exact = np.vstack([block[:, 0].copy() for _, block, _ in rollout.jacobian_blocks(system, path)]) * rollout.scale
    nudged = [rollout.path(system.moved(system.theta + 1e-7 * unit)) for unit in np.eye(len(system.theta))]
    assert ((path == 0) | (path == 3)).any()
    np.testing.assert_allclose(exact, (np.hstack(nudged) - path) / 1e-7, atol=1e-3)


def test_bounds_hold_a_model_in_logarithms_and_each_of_several_outputs():
    frame = QUEUE.assign(level=np.exp(QUEUE["y"] / 4), free=QUEUE["y"] - 1)
    model = ADL(transform="log_difference").fit(as_runs(frame, target="level", bounds=(1, 9)))
    assert model.simulate({"u": -2.0, "s": 1}, steps=50).min() == pytest.approx(1)
    both = ADL(output_lags=0, input_lags=0).fit(as_runs(frame, target=["level", "free"], bounds={"level": (1, None)}))
    assert both.bounds_ == {"level": (1, np.inf), "free": (-np.inf, np.inf)}


def test_only_a_target_that_comes_near_zero_is_bounded_and_the_user_may_lift_that():
    assert ADL().fit(as_runs(QUEUE.assign(y=QUEUE["y"] + 5))).bounds_ == (-np.inf, np.inf)
    assert ADL().fit(as_runs(QUEUE), as_runs(FRESH.assign(y=FRESH["y"] - 0.1))).bounds_ == (-np.inf, np.inf)
    lifted = ADL().fit(as_runs(QUEUE, bounds=(None, None)))
    assert lifted.simulate(FRESH).min() < 0 and "non-negative" not in lifted.summary()
    assert ADL().fit(points(lambda a: a, 30, {"a": (0, 1)})).simulate({"a": -0.04}).iloc[0] == 0


def test_the_bound_of_a_smooth_output_only_cuts_its_curves_off():
    frame = curves_frame(lambda t, k: k * np.cos(t / 40), 10, {"k": (1, 2)}, length=60)
    held, free = (
        ADL(output_lags=3).fit(as_runs(frame, inputs=None, static="k", bounds=each)) for each in (None, (None, None))
    )
    wave = free.simulate({"k": 1.5}, steps=300)
    assert wave.min() < -1 < 1 < wave.iloc[250]
    np.testing.assert_allclose(held.simulate({"k": 1.5}, steps=300), wave.clip(0), atol=1e-9)


def test_measured_values_beyond_an_assumed_bound_are_pointed_out():
    with pytest.warns(tsmeta.ExtrapolationWarning, match=r"measured at -1.*bounds=\(None, None\)"):
        ADL().fit(as_runs(QUEUE)).simulate(as_runs(FRESH.assign(y=-1.0)))


@pytest.mark.parametrize(("push", "message"), [(1, "^the free run of 'y' diverged"), (-1, "without its bounds")])
def test_a_divergence_is_reported_also_where_a_bound_holds_it(push, message):
    growing = system_frame(lambda y, u, t, s: 1.1 * y[t - 1] + 0.1 * u[t] + 0.5, [25] * 4, noise=0)
    model = ADL(structure=["y[t-1]", "u[t]"]).fit(as_runs(growing))
    with pytest.warns(DivergenceWarning, match=message):
        assert model.simulate({"u": 10.0 * push}, steps=200).min() >= 0
    test = system_frame(queue, [200] * 2, start=[0, 1]).assign(u=10.0 * push)
    found = tsmeta.compare(as_runs(growing), {"adl": model}, test=as_runs(test)).to_markdown()
    assert "diverged" in found and ("diverged without the bounds" in found) == (push < 0)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ((3, 1), "the lower first"),
        (0, "two numbers"),
        (("0", "9"), "two numbers"),
        ((0, np.nan), "two numbers"),
        ({"u": (0, 1)}, "no target"),
        ((0, 1), "outside its bounds of 0 to 1, at t"),
    ],
)
def test_bad_bounds(bounds, message):
    with pytest.raises(TsmetaError, match=message):
        as_runs(QUEUE, bounds=bounds)


def test_bounds_from_the_command_line_and_a_study_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    QUEUE.assign(z=-QUEUE["y"]).to_csv("runs.csv", index=False)
    for given, expected in (("none", (-np.inf, np.inf)), ("y=:50", (-np.inf, 50)), ("-1:inf", (-1, np.inf))):
        with pytest.raises(SystemExit, match="0"):
            main(["fit", "runs.csv", "--target", "y", "--input", "u", "--model", "adl", "--bounds", given])
        assert tsmeta.load("model.json").bounds_ == expected
    data = 'file = "runs.csv"\ntarget = ["y", "z"]\ninputs = ["u"]\nbounds = { z = [-inf, 0] }'
    (tmp_path / "study.toml").write_text(f'format = 1\nmodels = ["adl"]\n[split]\nmethod = "holdout"\n[data]\n{data}')
    found = tsmeta.run_study("study.toml")
    assert found.predictions.query("target == 'z'")["free_run/adl"].max() == 0
    assert "The built-in models keep 'z' within -inf to 0" in found.manifest["studies"][1]["split"]


def test_an_old_file_is_not_bounded():
    assert tsmeta.load(FIXTURES / "model_format_1" / "adl.json").bounds_ == (-np.inf, np.inf)


def test_bounds_follow_their_target():
    runs = Runs.from_frame(pd.DataFrame({"a": [1.0, 2, 3], "b": [5.0, 6, 8]}), target="a", bounds=(0, 4))
    other = runs.with_target("b", bounds=(5, 9))
    assert (other.bounds_of("b"), other.with_target("a").bounds_of("a")) == ((5, 9), (0, 4))
