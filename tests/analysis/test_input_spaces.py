"""Questions on designs that are no uniform box of independent inputs, and on runs that fail or end early."""

import contextlib
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tsmeta
from tsmeta import ADL, ExtrapolationWarning, Factor, FailedRunWarning, Runs, TsmetaError, latin_hypercube, run_design

T = np.arange(30)
RISE = 1 - np.exp(-T / 5)
DECADES = [Factor("a", 1, 2), Factor("k", 1e-3, 10, log=True)]


def charging(a, k):
    return {"y": a * (1 - np.exp(-k * T))}


def hypercube(factors, runs, seed=0):
    return latin_hypercube(factors, runs, candidates=20, random_state=seed)


def fitted(runs):
    return ADL(objective="scenario", budget=2).fit(runs)


def reloaded(model, folder):
    model.save(folder / "model.json")
    return tsmeta.load(folder / "model.json")


@contextlib.contextmanager
def no_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.fixture(scope="module")
def wide_runs():
    return run_design(charging, hypercube(DECADES, 40))


@pytest.fixture(scope="module", params=["described", "recognised"])
def wide(request, wide_runs, tmp_path_factory):
    runs = wide_runs
    if request.param == "recognised":
        runs = Runs.from_frame(runs.frame, target="y", static=["a", "k"], run="run", time="step")
    return reloaded(fitted(runs), tmp_path_factory.mktemp("wide"))


def test_an_input_over_decades_gets_its_share_and_the_distribution_is_printed(wide):
    found = tsmeta.sobol_indices(wide, summary="last")
    assert found.table.loc["k", "total"] == pytest.approx(0.90, abs=0.04)
    assert "k: log-uniform from 0.001" in str(found) and "a: uniform from 1" in str(found)
    assert tsmeta.sobol_indices(wide, {"k": (0.01, 1)}, n=16).distributions == {"k": "log-uniform from 0.01 to 1"}
    assert tsmeta.sobol_indices(wide, [Factor("k", 0.01, 1)], n=16).distributions == {"k": "uniform from 0.01 to 1"}


def test_suggestions_surfaces_and_warnings_follow_the_decades(wide):
    assert set(np.floor(np.log10(tsmeta.suggest(wide, 16).frame["k"]))) >= {-3, -2, -1, 0}
    axis = tsmeta.surface(wide, resolution=5).grid.columns
    np.testing.assert_allclose(np.diff(np.log(axis), 2), 0, atol=1e-9)
    for outside in (-0.3, 0, 1e-4, 20):
        with pytest.warns(ExtrapolationWarning, match="'k' reaches"):
            assert np.isfinite(wide.simulate({"a": 1.5, "k": outside}, steps=3)).all()


def test_kriging_is_as_good_as_on_the_logarithm_and_calibrates_in_the_lowest_decade(wide_runs):
    test = run_design(charging, hypercube(DECADES, 30, seed=1)).frame
    frames = [each.assign(k=np.log(each["k"])) for each in (wide_runs.frame, test)]
    by_hand = Runs.from_frame(frames[0], target="y", static=["a", "k"], run="run", time="step")
    model, peer = (tsmeta.baseline("curve_kriging", components=6).fit(runs) for runs in (wide_runs, by_hand))
    errors = [np.std(each.simulate(frame) - test["y"]) for each, frame in ((model, test), (peer, frames[1]))]
    assert errors[0] < 1.2 * errors[1]
    found = tsmeta.calibrate(model, {"a": 1.5, **charging(1.5, 0.004)})
    assert found.table.loc["k", "estimate"] == pytest.approx(0.004, rel=0.1) and found.table.loc["k", "identified"]
    assert "k: log-uniform from 0.001 to 10" in str(found)


MIXED = [
    Factor("d", distribution=stats.lognorm(0.3)),
    Factor("policy", levels=["a", "b"]),
    Factor("n", levels=[1, 2, 4]),
    Factor("idle", distribution=stats.norm(10, 2)),
]


def mixed(d, policy, n, idle):
    return {"y": (d + 0.5 * (policy == "b") + 0.2 * n) * RISE}


def test_distributions_and_levels_reach_every_question_through_a_saved_model(tmp_path):
    model = reloaded(fitted(run_design(mixed, hypercube(MIXED, 30))), tmp_path)
    variances = np.array([stats.lognorm(0.3).var(), 0.25**2, np.var([0.2, 0.4, 0.8]), 0])
    with no_warnings():
        found = tsmeta.sobol_indices(model)
        best = tsmeta.optimise(model, maximise=True, simulator=mixed)
        suggested = tsmeta.suggest(model, 6).frame
        posterior = tsmeta.calibrate(model, {"d": 1, "policy": "a", "n": 2, **mixed(1, "a", 2, 0)}, level=0.8)
    np.testing.assert_allclose(found.table["total"], variances / variances.sum(), atol=0.02)
    assert (best.inputs["policy"], best.inputs["n"]) == ("b", 4)
    assert best.inputs["d"] == pytest.approx(stats.lognorm(0.3).ppf(0.99), rel=1e-3)
    assert best.confirmation.mean == pytest.approx(best.value, rel=1e-3) and "one run" in str(best)
    assert set(suggested["n"]) <= {1, 2, 4} and suggested["d"].between(0.49, 2.02).all()
    # The data say nothing of idle, so its posterior is its prior.
    np.testing.assert_allclose(posterior.table.loc["idle", ["lower", "upper"]].tolist(), [7.44, 12.56], atol=0.5)


def test_refine_follows_the_description_and_goes_on_from_its_store(tmp_path, monkeypatch):
    settings = {"budget": 23, "test": 3, "store": tmp_path}
    found = tsmeta.refine(mixed, MIXED, ADL(max_lag=1), **settings)
    assert len(found.runs) == 20 and tsmeta.sobol_indices(found.model, n=16).distributions["d"] == "lognorm(s=0.3)"
    monkeypatch.setattr("tsmeta.analysis.refinement.suggest_beside", lambda *_: pytest.fail("a round was made again"))
    assert tsmeta.refine(mixed, MIXED, ADL(max_lag=1), **settings).runs.frame.equals(found.runs.frame)


@pytest.fixture(scope="module")
def soil(tmp_path_factory):
    design = pd.DataFrame(np.random.default_rng(0).dirichlet([2, 2, 2], 30), columns=["sand", "silt", "clay"])
    runs = run_design(lambda sand, silt, clay: {"y": (sand + 2 * silt + 5 * clay) * RISE}, design)
    return reloaded(fitted(runs), tmp_path_factory.mktemp("soil"))


def test_shares_keep_their_sum_in_optima_and_suggestions(soil):
    assert "'sand', 'silt' and 'clay' always sum to 1" in soil.summary()
    with no_warnings():
        best = tsmeta.optimise(soil, maximise=True).inputs
        pinned = tsmeta.optimise(soil, fixed={"clay": 0.3}).inputs
        suggested = tsmeta.suggest(soil, 8).frame
    assert sum(best.values()) == pytest.approx(1) and best["clay"] == pytest.approx(soil.domain_.ranges["clay"].high)
    assert sum(pinned.values()) == pytest.approx(0.7)
    np.testing.assert_allclose(suggested.sum(axis=1), 1)
    assert (suggested > 0).all(axis=None)


@pytest.mark.parametrize(
    "question",
    [
        lambda model: tsmeta.sobol_indices(model, n=16),
        lambda model: tsmeta.surface(model, {"sand": (0.1, 0.6), "silt": (0.2, 0.6)}),
        lambda model: tsmeta.response(model, "clay", size=0.2, steps=5),
        lambda model: tsmeta.optimise(model, {"sand": (0.6, 0.7), "silt": (0.5, 0.6)}),
        lambda model: tsmeta.calibrate(model, {"y": 2.5 * RISE, "sand": 0.4}),
        lambda model: model.simulate({"sand": 0.5, "silt": 0.5, "clay": 0.5}, steps=3),
    ],
)
def test_a_question_that_breaks_a_tie_says_so(soil, question):
    with pytest.warns(ExtrapolationWarning, match="always sum to 1"):
        question(soil)


def test_an_input_that_is_a_curve_of_another_follows_it():
    a = np.linspace(-1, 1, 25)
    runs = Runs.from_points(pd.DataFrame({"a": a, "b": a**2, "y": a**2 - a}), target="y", static=["a", "b"])
    assert tsmeta.optimise(ADL().fit(runs)).inputs == pytest.approx({"a": 0.5, "b": 0.25}, abs=1e-3)


def test_a_one_at_a_time_design_cannot_answer_for_its_corner():
    moved = np.linspace(0.2, 1, 5)
    design = pd.DataFrame({"a": [0, *moved, *0 * moved], "b": [0, *0 * moved, *moved]})
    model = fitted(run_design(lambda a, b: {"y": (1 + 4 * a * b + 0.2 * a) * RISE}, design))
    assert "interactions cannot be seen" in model.notes_[-1]
    with pytest.warns(ExtrapolationWarning, match="one at a time"):
        assert "one at a time" in tsmeta.sobol_indices(model, n=16).notes[0]
    with pytest.warns(ExtrapolationWarning, match="intervals leave them out"):
        model.bands({"a": 1, "b": 1}, steps=5)
    with no_warnings():
        model.simulate({"a": 0.5, "b": 0}, steps=5)


def battery(load, capacity):
    used = load * np.arange(60) / capacity / 20
    voltage = 4.2 - 0.6 * used - 0.6 * used**4
    return {"voltage": np.where(voltage >= 3, voltage, np.nan)}


def test_no_question_is_answered_from_beyond_the_end_of_the_runs_in_silence(tmp_path):
    with no_warnings():
        runs = run_design(battery, hypercube({"load": (0.5, 1.2), "capacity": (1, 1.5)}, 30))
    assert len(runs) == 30 and runs.y.min() >= 3 and np.ptp(runs.lengths) > 20
    model = reloaded(fitted(runs), tmp_path)
    for question in (
        lambda: tsmeta.optimise(model, summary="last"),
        lambda: tsmeta.optimise(model, summary="last", maximise=True),
        lambda: tsmeta.sobol_indices(model, summary="each_step", n=16),
        lambda: tsmeta.surface(model, resolution=3),
        lambda: tsmeta.response(model, "load", size=0.3, steps=50),
        lambda: model.simulate({"load": 1.1, "capacity": 1.1}, steps=35),
    ):
        with pytest.warns(ExtrapolationWarning, match=f"end sooner.*steps={runs.lengths.min()}"):
            question()
    with no_warnings():
        model.simulate(runs.frame.drop(columns="voltage"))
        assert 2.7 < tsmeta.optimise(model, summary="last", steps=int(runs.lengths.min())).value < 3.6


def crashing(a, b):
    if a + b > 1.3:
        raise ValueError("unstable")
    return {"y": (a + b) * RISE}


def test_optima_and_suggestions_keep_away_from_failed_runs(tmp_path):
    with pytest.warns(FailedRunWarning):
        runs = run_design(crashing, hypercube({"a": (0, 1), "b": (0, 1)}, 40))
    model = reloaded(fitted(runs.select(range(1, len(runs)))), tmp_path)
    with pytest.warns(ExtrapolationWarning, match="better values where runs of the simulator failed"):
        assert 1.1 < sum(tsmeta.optimise(model, maximise=True).inputs.values()) < 1.35
    with no_warnings():
        assert tsmeta.suggest(model, 15).frame.sum(axis=1).max() < 1.35
        tsmeta.optimise(model)
    for question in (
        lambda: model.simulate({"a": 0.9, "b": 0.9}, steps=3),
        lambda: tsmeta.sobol_indices(model, n=64),
        lambda: tsmeta.suggest(model, 2, bounds={"a": (0.85, 0.9), "b": (0.85, 0.9)}),
        lambda: tsmeta.optimise(model, {"a": (0.85, 0.9), "b": (0.85, 0.9)}),
    ):
        with pytest.warns(ExtrapolationWarning, match="runs of the simulator failed"):
            question()


def test_rounded_copies_of_the_scenarios_do_not_narrow_the_bands():
    design = hypercube({"a": (1, 2), "k": (0.05, 0.5)}, 12).frame
    test = run_design(charging, hypercube({"a": (1.05, 1.95), "k": (0.07, 0.48)}, 20, seed=1))
    model = tsmeta.baseline("curve_kriging").fit(run_design(charging, pd.concat([design, design.round(6)])))
    band = model.bands(test.without_outputs())
    assert np.mean((band["lower"] <= test.y) & (test.y <= band["upper"])) > 0.8


def test_huge_values_are_not_counts():
    design = hypercube({"n": (1e19, 5e19), "a": (1, 2)}, 12).frame
    model = fitted(run_design(lambda n, a: {"y": n / 1e19 * a * RISE}, design))
    assert tsmeta.suggest(model, 3).frame["n"].between(1e19, 5e19).all()


def decay(k):
    return {"y": np.exp(-k * T / 4)}


@pytest.fixture(scope="module")
def decaying():
    return fitted(run_design(decay, hypercube({"k": (0.1, 1)}, 20)))


EVERY_OTHER = pd.DataFrame({"time": T[::2], "y": decay(0.3)["y"][::2]})


@pytest.mark.parametrize("name", ["time", "STEP", "t", "Time (s)", "day", "time_obs"])
def test_a_time_column_of_another_name_places_the_observations(decaying, name):
    observed = EVERY_OTHER.rename(columns={"time": name})
    assert tsmeta.calibrate(decaying, observed).best["k"] == pytest.approx(0.3, abs=0.01)
    with pytest.raises(TsmetaError, match="move by 2 in"):
        decaying.simulate(observed.assign(k=0.3))


def test_a_time_in_the_index_is_used_and_a_clock_of_no_known_name_is_refused(decaying):
    assert tsmeta.calibrate(decaying, EVERY_OTHER.set_index("time")["y"]).best["k"] == pytest.approx(0.3, abs=0.01)
    unnamed = EVERY_OTHER.rename(columns={"time": "Zeit"})
    for question in (
        lambda: tsmeta.calibrate(decaying, unnamed),
        lambda: tsmeta.calibrate(decaying, unnamed.iloc[[0, 1, 3, 7, 8]]),
        lambda: decaying.simulate(unnamed.assign(k=0.3)),
        lambda: decaying.predict(Runs.from_frame(unnamed.assign(k=0.3), target="y", static="k")),
    ):
        with pytest.raises(TsmetaError, match="'Zeit' looks like the time.*call it 'step'"):
            question()
    with pytest.raises(TsmetaError, match="'time' looks like the time.*name it with time="):
        decaying.simulate(Runs.from_frame(EVERY_OTHER.assign(k=0.3), target="y", static="k"))
    timed = pd.DataFrame({"run": [1, 1, 2, 2], "k": 0.3, "time": [5.2, 5.2, 4.9, 4.9]})  # how long each run took
    np.testing.assert_allclose(decaying.simulate(timed), decay(0.3)["y"][[0, 1, 0, 1]], atol=0.01)
    shuffled = pd.DataFrame({"time": [2, 0, 1], "k": 0.3})
    np.testing.assert_allclose(decaying.simulate(shuffled), decay(0.3)["y"][[2, 0, 1]], atol=0.01)


def test_a_count_of_steps_is_not_taken_for_a_time_of_another_pace(cli):
    model = fitted(run_design(lambda k: decay(k) | {"time": T / 2}, hypercube({"k": (0.1, 1)}, 12)))
    values = decay(0.3)["y"]
    for observed in ({"t": T[::2] / 2, "y": values[::2]}, {"step": T, "y": values}):
        assert tsmeta.calibrate(model, pd.DataFrame(observed)).best["k"] == pytest.approx(0.3, abs=0.01)
    for name, rows in (("step", T[::2]), ("step", T[5:]), ("Zeit", T[::2] / 2), ("Zeit", T[5:] / 2)):
        with pytest.raises(TsmetaError, match=f"'{name}' looks like the time"):
            tsmeta.calibrate(model, pd.DataFrame({name: rows, "y": values[: len(rows)]}))
    model.save("model.json")
    pd.DataFrame({"step": T, "y": values}).to_csv("all.csv", index=False)
    assert "k      0.3" in cli("calibrate", "model.json", "all.csv")
    pd.DataFrame({"step": T[::2], "y": values[::2]}).to_csv("some.csv", index=False)
    assert "'step' looks like the time" in cli("calibrate", "model.json", "some.csv", code=2)
    pd.DataFrame({"step": T[::2], "k": 0.3}).to_csv("scenario.csv", index=False)
    assert "move by 2 in 'step'" in cli("predict", "model.json", "scenario.csv", code=2)


def test_figures_have_a_log_axis_with_plain_numbers(wide):
    found = tsmeta.calibrate(wide, {"a": 1.5, **charging(1.5, 0.1)})
    for thing, axis in ((tsmeta.surface(wide), "y"), (tsmeta.suggest(wide, 2), "y"), (found, "x")):
        drawn = getattr(tsmeta.plot(thing).axes[0], f"{axis}axis")
        assert drawn.get_scale() == "log" and drawn.get_major_formatter()(0.01) == "0.01"


def test_an_input_in_another_letter_case_is_that_input(soil, decaying):
    np.testing.assert_allclose(decaying.simulate(pd.DataFrame({"K ": [0.3] * 30})), decay(0.3)["y"], atol=0.01)
    observed = pd.DataFrame({"Y": 2.5 * RISE, "SAND": 0.4, "Silt": 0.3})
    assert list(tsmeta.calibrate(soil, observed).table.index) == ["clay"]


def test_a_calibration_outlives_a_confirming_run_that_is_short_or_fails(decaying):
    with pytest.warns(FailedRunWarning, match="gave 29 row"):
        found = tsmeta.calibrate(decaying, decay(0.3), simulator=lambda k: {"y": decay(k)["y"][:-1]}, replications=3)
    assert found.curves["simulator"].isna().tolist() == [False] * 29 + [True] and found.rmse.max(axis=None) < 0.01
    with pytest.warns(FailedRunWarning, match="no confirmation.*ZeroDivisionError"):
        assert tsmeta.calibrate(decaying, decay(0.3), simulator=lambda k: 1 / 0).best == found.best
    with pytest.warns(FailedRunWarning, match="no confirmation"):
        assert tsmeta.optimise(decaying, simulator=lambda k: 1 / 0).confirmation is None
