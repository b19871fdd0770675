"""Generative on planted random simulators, whose distributions are known."""

import json

import numpy as np
import pandas as pd
import pytest
from planted_random import as_runs, fitted, outbreak, queue, switch, volatile
from scipy import special, stats

import tsmeta
from tsmeta import Auto, Generative, TsmetaError
from tsmeta.dynamics.generative_loops import CHANGES, GAPS, LEVEL, VOLATILITIES, filter_states
from tsmeta.models.storage import model_file
from tsmeta.training import density, density_loops


def paths_of(model, scenario, n=1_000, steps=40, seed=0):
    """(outputs, paths, steps)."""
    return model.sample(scenario, n, seed, steps=steps).to_numpy().reshape(steps, -1, n).transpose(1, 2, 0)


def test_counts_stay_whole_and_have_the_planted_distribution():
    """Thinned by a half, with Poisson arrivals: in the long run the count is Poisson with twice their mean."""
    (paths,) = paths_of(fitted(queue), {"rate": 2.0, "shift": "day"})
    late = paths[:, 20:]
    assert (paths == paths.round()).all() and paths.min() == 0
    shares = np.bincount(late.astype(int).ravel(), minlength=12)[:12] / late.size
    assert np.abs(shares - stats.poisson.pmf(np.arange(12), 4)).sum() / 2 < 0.07
    assert np.corrcoef(late[:, 1:].ravel(), late[:, :-1].ravel())[0, 1] == pytest.approx(0.5, abs=0.07)


def test_simulate_gives_the_mean_and_follows_a_text_factor():
    means = [fitted(queue).simulate({"rate": 2.0, "shift": shift}, steps=40)[20:].mean() for shift in ("day", "night")]
    np.testing.assert_allclose(means, [4, 8], rtol=0.1)


def test_a_switch_gets_two_outcomes_and_none_between():
    (paths,) = paths_of(fitted(switch), {"lean": 0.0})
    last = paths[:, -1]
    assert np.mean(np.abs(last) < 0.5) < 0.03 and 0.3 < np.mean(last > 0) < 0.7


def test_a_total_never_falls_and_an_extinction_is_final():
    model = fitted(outbreak)
    ill, total = paths_of(model, {"spread": 1.1, "first": 2})
    is_over = np.maximum.accumulate(ill == 0, axis=1)
    assert (np.diff(total) >= 0).all() and (ill[:, 0] == 2).all()
    assert (ill[is_over] == 0).all() and (np.diff(total)[is_over[:, :-1]] == 0).all()
    rng = np.random.default_rng(1)
    true = np.mean([outbreak.run(rng, spread=1.1, first=2)["ill"][-1] == 0 for _ in range(1_000)])
    assert is_over[:, -1].mean() == pytest.approx(true, abs=0.12)
    assert "never falls; stays as it is once 'ill' has fallen to 0" in " ".join(model.summary().split())


@pytest.mark.parametrize(("bounds", "is_kept"), [(None, True), ((0, None), False)])
def test_a_capacity_is_kept_unless_the_bounds_are_stated(bounds, is_kept):
    frame = queue.frame(30, 0).assign(count=lambda table: table["count"].clip(upper=6))
    runs = tsmeta.Runs.from_frame(frame, target="count", static=["rate", "shift"], run="run", time="t", bounds=bounds)
    assert (paths_of(Generative(budget=0.3).fit(runs), {"rate": 2.5, "shift": "night"}).max() == 6) == is_kept


def test_a_zero_that_is_left_again_is_no_extinction():
    (paths,) = paths_of(fitted(queue), {"rate": 0.6, "shift": "day"})
    assert np.mean(paths[:, 1:][paths[:, :-1] == 0] > 0) == pytest.approx(1 - np.exp(-0.6), abs=0.12)


def test_an_extinction_of_two_outputs_together_is_found():
    frame = outbreak.frame(40, 0)
    frame["isolated"] = frame.groupby("run")["ill"].shift(fill_value=0)
    frame["ill"] = frame["ill"].where(frame["t"] != 3, 0)  # each alone comes back
    frame["isolated"] = frame["isolated"].where(frame["t"] != 6, 0)
    runs = tsmeta.Runs.from_frame(frame, target=["ill", "isolated"], static=["spread", "first"], run="run", time="t")
    assert "once 'ill' and 'isolated' have fallen to 0" in " ".join(Generative(budget=0.01).fit(runs).summary().split())


def test_volatility_clusters_as_in_the_simulator():
    def clustering(prices):
        sizes = np.abs(np.diff(np.log(prices)))
        return [np.corrcoef(sizes[:, lag:].ravel(), sizes[:, :-lag].ravel())[0, 1] for lag in (1, 5)]

    true = clustering(volatile.frame(200, 1)["price"].to_numpy().reshape(200, -1))
    assert min(true) > 0.15
    np.testing.assert_allclose(clustering(paths_of(fitted(volatile), {"size": 1.0}, 200, 300)[0]), true, atol=0.06)


def test_paths_go_on_from_measured_rows():
    frame = pd.DataFrame({"t": range(12), "rate": 1.0, "shift": "day", "count": [3, 4, 8, *[np.nan] * 9]})
    runs = tsmeta.Runs.from_frame(frame, target="count", static=["rate", "shift"], time="t", partial_target=True)
    paths = fitted(queue).sample(runs, 2_000, warmup=3)
    assert paths[:3].isna().all().all()
    np.testing.assert_allclose(paths.mean(axis=1)[3:6], [5, 3.5, 2.75], atol=0.5)


def test_few_runs_give_paths_that_hold_the_uncertainty_of_the_fit():
    def scatter(runs):
        """Of the mean between the members, each of which draws every fifth path."""
        model = Generative(budget=2).fit(as_runs(queue, runs))
        (paths,) = paths_of(model, {"rate": 2.0, "shift": "day"}, 2_000)
        return np.std([paths[member::5].mean() for member in range(5)])

    assert scatter(6) > 3 * scatter(150)


def test_replications_of_a_few_scenarios_are_enough():
    rng = np.random.default_rng(0)
    parts = [pd.DataFrame(queue.run(rng, rate, "day")).assign(rate=rate) for rate in (1.0, 2.0, 3.0) for _ in range(15)]
    frame = pd.concat(parts, keys=range(45), names=["run", "t"]).reset_index()
    model = Generative(budget=2).fit(tsmeta.Runs.from_frame(frame, target="count", static="rate", run="run", time="t"))
    means = [model.simulate({"rate": rate}, steps=40)[20:].mean() for rate in (1.0, 2.0, 3.0)]
    np.testing.assert_allclose(means, [2, 4, 6], rtol=0.2)


def test_seeds_and_runs_get_independent_paths():
    model, twice = fitted(queue), pd.DataFrame({"rate": [2.0, 2.0], "shift": "day"})
    paths = model.sample(twice, 300, 1, steps=30).to_numpy().reshape(2, 30, 300)[:, 10:]
    assert abs(np.corrcoef(paths[0].ravel(), paths[1].ravel())[0, 1]) < 0.06
    assert model.sample(twice, 5, 1, steps=9).equals(model.sample(twice, 5, 1, steps=9))
    assert not model.sample(twice, 5, 1, steps=9).equals(model.sample(twice, 5, 2, steps=9))


def test_a_saved_model_draws_the_same_paths(tmp_path):
    model, scenario = fitted(outbreak), {"spread": 1.2, "first": 1}
    model.save(tmp_path / "model.json")
    loaded = tsmeta.load(tmp_path / "model.json")
    assert loaded.sample(scenario, 50, 3, steps=40).equals(model.sample(scenario, 50, 3, steps=40))
    assert loaded.simulate(scenario, steps=40).equals(model.simulate(scenario, steps=40))
    assert loaded.summary() == model.summary()


@pytest.mark.parametrize("part", ["scaling", "linear", "first", "second", "bias", "last", "skip"])
def test_a_file_with_a_network_of_another_size_is_refused(tmp_path, part):
    fitted(queue).save(path := tmp_path / "model.json")
    content = json.loads(path.read_text())
    content["members"][0]["system"]["transitions"][1][part].pop()
    path.write_text(json.dumps(content | {"sha256": model_file._checksum(content)}))
    with pytest.raises(TsmetaError, match="is damaged"):
        tsmeta.load(path)


@pytest.mark.parametrize("ending", ["html", "fmu", "onnx", "fis"])
def test_it_says_what_it_cannot_be_exported_to(tmp_path, ending):
    with pytest.raises(TsmetaError, match=f"cannot be exported to .*{ending}.* Share it with save"):
        fitted(queue).export(tmp_path / f"model.{ending}")
    assert not list(tmp_path.iterdir())


def test_it_passes_the_checks_for_any_model():
    assert tsmeta.check_model(Generative(budget=0.05)) is None


def test_auto_takes_its_paths_from_a_generative_model_on_a_random_simulator(tmp_path):
    model = Auto(families=["adl"], budget=15, jobs=1).fit(as_runs(outbreak, 40))
    scenario = {"spread": 1.1, "first": 2}
    paths = paths_of(model, scenario, 50)
    assert (paths == paths.round()).all() and "paths come from a generative model" in model.summary()
    assert model.race_["family"].unique().tolist() == ["adl"]
    model.save(tmp_path / "auto.json")
    np.testing.assert_array_equal(paths_of(tsmeta.load(tmp_path / "auto.json"), scenario, 50), paths)
    model.export(tmp_path / "auto.html")
    assert (tmp_path / "auto.html").stat().st_size


def test_a_scenario_without_an_input_that_only_the_paths_need_gets_residuals_and_a_warning():
    frame = queue.frame(20, 0)
    model = tsmeta.ADL().fit(tsmeta.Runs.from_frame(frame, target="count", static="rate", run="run", time="t"))
    model.uncertainty_.generator = fitted(queue).uncertainty_.generator
    with pytest.warns(tsmeta.AssumptionWarning, match="lacks 'shift'"):
        paths = paths_of(model, {"rate": 2.0}, 5)
    assert np.isfinite(paths).all() and (paths != paths.round()).any()


def test_auto_keeps_its_residuals_on_a_deterministic_simulator():
    rates = np.linspace(0.05, 0.3, 20)
    frame = pd.concat(pd.DataFrame({"run": k, "t": range(30), "k": k, "y": np.sin(k * np.arange(30))}) for k in rates)
    runs = tsmeta.Runs.from_frame(frame.reset_index(drop=True), target="y", static="k", run="run", time="t")
    model = Auto(families=["curve_kriging"], budget=5, jobs=1).fit(runs)
    assert (
        model.uncertainty_.generator is None
        and "paths are the ensemble's curve plus resampled residuals" in model.summary()
    )


def test_the_state_is_that_of_a_literal_computation():
    values = np.random.default_rng(0).normal(size=(200, 1))
    states = filter_states(values, values, np.arange(200))[0][-1, 0]
    y, changes = values[:, 0], np.diff(values[:, 0])
    assert states[LEVEL] == y[-1] and list(states[CHANGES:GAPS]) == list(changes[:-4:-1])
    assert states[GAPS] == pytest.approx(pd.Series(y).ewm(alpha=1 / 4).mean().iloc[-1] - y[-1])
    assert states[VOLATILITIES] ** 2 == pytest.approx(pd.Series(abs(changes)).ewm(alpha=1 / 4).mean().iloc[-1])


def test_the_loss_and_its_gradient_are_those_of_a_literal_mixture():
    rng = np.random.default_rng(0)
    weights = density._first_weights(4, density.DensitySettings(5, 2, 1), rng)
    weights.flat[:] += 0.2 * rng.normal(size=len(weights.flat))
    features, ties = rng.normal(size=(30, 4)).astype(np.float32), density._ties(2)
    low = rng.normal(size=30)
    low, high = np.where(low < -1, -np.inf, low), np.where(low > 1, np.inf, low + 0.3)

    def literal(flat):
        parts = np.split(flat, np.cumsum([layer.size for layer in weights[1:]])[:-1])
        first, second, bias, last, skip = (part.reshape(w.shape) for part, w in zip(parts, weights[1:], strict=True))
        hidden = np.maximum(np.maximum(features @ first, 0) @ second + bias, 0)
        logits, means, logs = np.split((hidden @ last + features @ skip) @ ties, 3, axis=1)
        below, above = (stats.norm.cdf(end[:, None], means, np.exp(logs)) for end in (low, high))
        return -np.log(np.sum(special.softmax(logits, axis=1) * (above - below), axis=1)).mean()

    flat = weights.flat.astype(float)
    assert density_loops.loss_of(weights, ties, features, low, high) == pytest.approx(literal(flat), rel=1e-5)
    adam = density_loops.Adam.at(weights)
    one_step = np.arange(30)[None], np.ones(1, int), np.zeros(1)
    density_loops.train_steps(weights, adam, ties, features, low, high, *one_step, 0.0)
    slopes = [(literal(flat + nudge) - literal(flat - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(len(flat))]
    np.testing.assert_allclose(adam.gradient.flat, slopes, atol=1e-4)
