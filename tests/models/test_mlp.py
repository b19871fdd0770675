import copy

import numpy as np
import pandas as pd
import pytest
from planted import as_runs, bent, points, public, r2, rmse, system, system_frame

import tsmeta
from tsmeta import ADL, LaggedMLP, Runs
from tsmeta.dynamics.ensemble import trimmed_mean
from tsmeta.models.mlp import model as mlp_module
from tsmeta.models.mlp.network import Network, forward_pass


def test_levenberg_marquardt_recovers_a_planted_network():
    def teacher(y, u, t, s):
        return 0.5 * y[t - 1] + np.tanh(u[t] - 0.4 * y[t - 1] + 0.3)

    train, test = system(teacher, noise=0), system(teacher, noise=0, seed=1)
    model = LaggedMLP(output_lags=1, input_lags=0, hidden=2, restarts=3).fit(train)
    assert rmse(test, model.simulate(test)) < 1e-4 and model.hidden_ == 2


def test_early_stopping_keeps_the_best_step_on_the_validation_runs():
    train, validation = system(bent, lengths=[200], noise=0.5), system(bent, noise=0.5, seed=1)
    model = LaggedMLP(output_lags=2, input_lags=2, hidden=15, decay=0).fit(train, validation)
    curve = model.training_.curve
    assert rmse(validation, model.predict(validation)) == pytest.approx(min(curve))
    assert curve[-1] > min(curve) and "did not fall" in model.training_.stop_reason


def test_the_published_set_up_reaches_the_papers_r_and_beats_naive():
    train, validation, test = tsmeta.simulate_trading(steps=400, seed=3).split()
    model = LaggedMLP(output_lags=10, input_lags=1, hidden=10, bypass=False, algorithm="conjugate_gradient", epochs=300)
    predicted = model.fit(train, validation).predict(test)
    assert model.structure_.transform == "level" and predicted.corr(test.frame["price"]) >= 0.99643
    assert rmse(test, predicted) < 0.7 * rmse(test, test.frame.groupby("rep")["price"].shift())


@pytest.mark.parametrize("short", [5_000, 100])
def test_the_free_run_search_beats_one_step_training_under_measurement_noise(short, monkeypatch):
    monkeypatch.setattr(mlp_module, "SHORT_RECORD", short)
    frame = system_frame(lambda y, u, t, s: 0.9 * y[t - 1] + np.tanh(2 * u[t]), [250] * 6, noise=0)
    noisy = as_runs(frame.assign(y=frame["y"] + np.random.default_rng(0).normal(size=len(frame))), static=None)
    clean = as_runs(frame, static=None)
    free, one_step = (LaggedMLP(objective=o, max_lag=1, budget=1).fit(noisy) for o in ("free_run", "one_step"))
    assert rmse(clean, free.simulate(clean)) < 0.6 * rmse(clean, one_step.simulate(clean))


@pytest.mark.parametrize("short", [5_000, 100])
@pytest.mark.parametrize("seed", range(3))
def test_the_search_never_ends_worse_than_the_linear_model_on_validation(short, seed, monkeypatch):
    monkeypatch.setattr(mlp_module, "SHORT_RECORD", short)
    train, validation, _ = system(noise=1, seed=seed).split()
    found = LaggedMLP(objective="free_run", max_lag=4, budget=0.2).fit(train, validation)
    for objective in ("one_step", "free_run"):
        linear = ADL(max_lag=4, objective=objective).fit(train, validation)
        assert rmse(validation, found.simulate(validation, 4)) <= 1.002 * rmse(
            validation, linear.simulate(validation, 4)
        )
    assert found.training_.validation_rmse == pytest.approx(rmse(validation, found.simulate(validation, 4)))


def test_the_budget_sets_the_work_and_the_seed_the_result():
    runs = system(bent)
    small, again, other, large = (
        LaggedMLP(objective="free_run", budget=budget, random_state=seed, max_lag=2).fit(runs)
        for budget, seed in ((0.2, 0), (0.2, 0), (0.2, 1), (1.2, 0))
    )
    assert large.training_.trained > 2 * small.training_.trained
    assert small.simulate(runs).equals(again.simulate(runs)) and not small.simulate(runs).equals(other.simulate(runs))


def test_the_trimmed_mean_is_not_carried_off_by_a_minority():
    paths = [np.array([1.0, 1.0]), np.array([2.0, np.nan]), np.array([1e9, 3.0])]
    assert trimmed_mean(paths).tolist() == [2.0, 3.0]


def test_few_points_need_no_validation_data():
    box = {"a": (0, 3), "b": (0, 1)}
    train, test = (
        points(lambda a, b: np.sin(2 * a) + b, n, box, noise, seed) for n, noise, seed in ((30, 0.02, 0), (200, 0, 1))
    )
    assert r2(test, LaggedMLP().fit(train).predict(test)) > 0.97


def test_cascaded_tanks_on_a_fifth_of_the_budget():
    train, test = (
        Runs.from_frame(pd.read_csv(public(f"benchmarks/cascaded_tanks_{part}.csv")), target="y", inputs="u")
        for part in ("train", "test")
    )
    assert rmse(test, LaggedMLP(objective="free_run", budget=3).fit(train).simulate(test, 50)) < 0.5


def test_evolution_finds_a_lag_that_acts_only_through_its_square():
    runs = system(lambda y, u, t, s: u[t - 3] ** 2, lengths=[100] * 5)
    found = tsmeta.evolve(runs, model=LaggedMLP(max_lag=4, epochs=20), evaluations=20, population=6, max_hidden=5)
    assert "u[t-3]" in found.model.structure_.labels and len(found.history) == 20
    assert found.history["validation_rmse"].min() < 0.2 < found.history["validation_rmse"].max()


@pytest.mark.parametrize("seed", range(3))
def test_the_search_gets_past_the_plateau_of_a_wavy_surface(seed):
    def waves(a, b):
        return np.sin(3 * a) * np.cos(2 * b) + 0.3 * a

    train, test = (points(waves, 500, {"a": (-2, 2), "b": (-2, 2)}, seed=each) for each in (seed, 99))
    assert rmse(test, LaggedMLP().fit(train).predict(test)) < 0.05 * test.y.std()


def test_a_free_run_is_the_same_to_the_last_bit_wherever_its_arrays_lie():
    runs, rng, clutter, paths = system(bent), np.random.default_rng(0), [], set()
    model = LaggedMLP(output_lags=8, input_lags=8, hidden=16, epochs=1).fit(runs)
    for _ in range(150):
        paths.add(copy.deepcopy(model).simulate(runs).to_numpy().tobytes())
        clutter += [np.ones(size) for size in rng.integers(1, 900, 5)]
    assert len(paths) == 1


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"bypass": False},
        {"transform": "difference"},
        {"objective": "free_run", "budget": 1},
        {"objective": "scenario", "budget": 1},
    ],
    ids=str,
)
def test_a_forward_pass_by_hand_gives_the_prediction(settings):
    runs = system(bent)
    model, frame, paths = LaggedMLP(max_lag=2, **settings).fit(runs), runs.frame, []
    by_run = frame.assign(**{"d(y)": frame.groupby("run")["y"].diff()}).groupby("run")

    def column(label):
        if "*" in label or "^2" in label:
            return np.prod([column(part) for part in (label.split("*") if "*" in label else [label[:-2]] * 2)], axis=0)
        name, _, lag = label.removesuffix("]").partition("[t")
        return by_run[name].shift(-int(lag or 0))

    for net in model.weights_:
        z = (pd.DataFrame({label: column(label) for label in net.structure.labels}) - net.input_mean) / net.input_scale
        out = np.tanh(z @ net.hidden + net.hidden_bias) @ net.output + z @ net.bypass + net.output_bias
        paths.append(
            net.outcome_mean + net.outcome_scale * out + (column("y[t-1]") if net.structure.differenced else 0)
        )
    votes, weights = (np.array([getattr(net, name) for net in model.weights_]) for name in ("votes", "weight"))
    ballots = np.sort(np.array(paths)[votes], axis=0)[votes.sum() // 3 : votes.sum() - votes.sum() // 3]
    by_hand = weights[~votes] @ np.array(paths)[~votes] + (
        weights[votes].sum() * ballots.mean(axis=0) if votes.any() else 0
    )
    predicted = model.predict(runs)
    np.testing.assert_allclose(by_hand[predicted.notna()], predicted.dropna(), atol=1e-10)


@pytest.mark.parametrize(
    ("columns", "seen", "bypass"), [(4, None, True), (5, None, False), (6, 3, True), (1, None, True)]
)
def test_the_compiled_network_equals_the_readable_forward_pass(columns, seen, bypass):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20, columns))
    network = Network.start(X, X[:, 0], 3, rng, bypass=bypass, seen=seen)
    network = network.moved(rng.normal(size=len(network.theta)))
    np.testing.assert_allclose(network.predict(X), [forward_pass(x, network.layers) for x in X], rtol=1e-12)
