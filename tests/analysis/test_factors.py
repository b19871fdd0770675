import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import tsmeta
from tsmeta import ADL, ANFIS, LaggedMLP, Runs, TsmetaError
from tsmeta.cli import main

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"x": RNG.uniform(size=90), "z": RNG.uniform(size=90), "code": np.tile([0, 1, 2], 30)})
FRAME = FRAME.assign(y=FRAME["x"] + np.array([0, 7, 3])[FRAME["code"]] + 0.01 * RNG.normal(size=90))
LEVELS = {"text": ["a", "b", "c"], "category": [10, 20, 30], "fractions": [0.5, 1.0, 2.5]}
SHARE = np.var([0, 7, 3]) / (np.var([0, 7, 3]) + 1 / 12)


def points(kind="text", static=("x", "policy")):
    policy = pd.Series(np.array(LEVELS[kind])[FRAME["code"]], dtype=None if kind == "text" else "category")
    return Runs.from_points(FRAME.assign(policy=policy), target="y", static=static)


@pytest.mark.parametrize("bounds", [None, {"x": (0, 1)}])
@pytest.mark.parametrize("kind", LEVELS)
def test_a_factor_gets_its_share_and_its_best_level(kind, bounds):
    model = ADL().fit(points(kind))
    assert tsmeta.sobol_indices(model, bounds).table.loc["policy", "first_order"] == pytest.approx(SHARE, abs=0.01)
    best = tsmeta.optimise(model, bounds, maximise=True)
    assert best.inputs["policy"] == LEVELS[kind][1] and best.value == pytest.approx(8, abs=0.05)
    grid = tsmeta.surface(model).grid
    np.testing.assert_allclose(grid.iloc[0][LEVELS[kind]] - grid.index[0], [0, 7, 3], atol=0.03)


@pytest.mark.parametrize("model", [ANFIS(), LaggedMLP(), tsmeta.baseline("kriging")], ids=str)
def test_other_families_take_a_numbered_category_as_a_factor(model):
    assert model.fit(points("category")).simulate({"x": 0.5, "policy": 20}).iloc[0] == pytest.approx(7.5, abs=0.1)
    with pytest.raises(TsmetaError, match="'15', which the training data never showed"):
        model.simulate({"x": 0.5, "policy": 15})


def test_true_or_false_is_varied_beside_named_bounds_and_never_halved():
    frame = FRAME.assign(on=FRAME["code"] == 1)
    model = ADL().fit(Runs.from_points(frame.assign(y=frame["x"] + 5 * frame["on"]), target="y", static=["x", "on"]))
    assert tsmeta.optimise(model, {"x": (0, 1)}, maximise=True).inputs["on"] == 1
    assert tsmeta.sobol_indices(model, {"x": (0, 1), "on": (0, 1)}).table.loc["x", "total"] == pytest.approx(
        1 / 12 / (1 / 12 + 25 / 4), abs=0.003
    )


def test_levels_can_be_chosen_or_fixed_and_what_is_held_is_said():
    model = ADL().fit(points(static=["x", "z", "policy"]))
    best = tsmeta.optimise(model, {"x": (0, 1), "policy": ["a", "c"]}, maximise=True)
    assert best.inputs["policy"] == "c" and "Held at typical values: z = 0.5" in str(best)
    assert list(tsmeta.sobol_indices(model, fixed={"policy": "b"}).table.index) == ["x", "z"]
    with pytest.warns(tsmeta.AssumptionWarning, match="for policy = a alone"):
        assert tsmeta.surface(model).held == {"policy": "a"}
    with pytest.raises(TsmetaError, match="List two or more of its levels.*a, b, c"):
        tsmeta.sobol_indices(model, {"policy": (0, 1)})


def simulator(x, policy, seed):
    return {"y": x + {10: 0, 20: 7, 30: 3}[policy] + 0.01 * np.random.default_rng(seed).normal()}


def test_the_simulator_gets_the_level_as_the_user_wrote_it():
    best = tsmeta.optimise(ADL().fit(points("category")), maximise=True, simulator=simulator, replications=3)
    assert best.confirmation.mean == pytest.approx(8, abs=0.05)


def test_a_category_stays_as_the_user_wrote_it_also_through_a_design():
    design = pd.DataFrame({"x": np.linspace(0, 1, 12), "policy": pd.Categorical([10, 20, 30] * 4)})
    runs = tsmeta.run_design(simulator, design)
    assert (runs.frame["policy"] == 20).sum() == 4
    assert ADL().fit(runs).params_["policy=20"] == pytest.approx(7, abs=0.05)
    assert tsmeta.optimise(ADL().fit(runs), fixed={"x": 0.5}).inputs == {"policy": 10}


def test_commands_take_levels(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ADL().fit(points("category")).save("model.json")
    pd.DataFrame({"x": [0.5, 0.5], "policy": [20, 30]}).to_csv("new.csv", index=False)
    for line in (
        "optimise model.json --maximise --vary policy=10,30",
        "surface model.json --out s.csv",
        "predict model.json new.csv",
    ):
        with pytest.raises(SystemExit, match="0"):
            main(line.split())
    assert "policy = 30" in capsys.readouterr().out and set(pd.read_csv("s.csv")["policy"]) == {10, 20, 30}
    np.testing.assert_allclose(pd.read_csv("predicted.csv")["predicted"], [7.5, 3.5], atol=0.02)


def shifts(seed, names=("day", "late", "night"), dtype=None):
    rng, frames = np.random.default_rng(seed), []
    for run in range(12):
        code = np.repeat(rng.integers(3, size=12), 5)
        y = lfilter([0, 1], [1, -0.5], np.array([1.0, 4, 2])[code]) + 10 + 0.01 * rng.normal(size=60)
        frames.append(pd.DataFrame({"run": run, "shift": np.array(names)[code], "y": y}))
    frame = pd.concat(frames, ignore_index=True)
    return frame.astype({"shift": dtype}) if dtype else frame


@pytest.mark.parametrize("form", [{}, {"names": (1, 2, 3), "dtype": "category"}], ids=["text", "category"])
@pytest.mark.parametrize("model", [ADL(), ANFIS(), LaggedMLP(), ADL(objective="scenario")], ids=str)
def test_an_input_series_of_categories(model, form, tmp_path):
    model.fit(Runs.from_frame(shifts(0, **form), target="y", inputs="shift", run="run")).save(tmp_path / "model.json")
    model, fresh = tsmeta.load(tmp_path / "model.json"), shifts(1, form.get("names", ("day", "late", "night")))
    is_settled = np.tile(np.arange(60) > 8, 12)
    assert (model.simulate(fresh) - fresh["y"])[is_settled].abs().max() < 0.2
    assert model.bands(fresh, n=20).notna().all().all()
    moved = f"shift={fresh['shift'].sort_values().unique()[1]}"
    assert tsmeta.response(model, moved, steps=40).change.iloc[-1] == pytest.approx(6, rel=0.02)


def test_a_series_of_categories_has_a_multiplier_per_level_and_enters_curve_kriging(tmp_path):
    runs = Runs.from_frame(shifts(0), target="y", inputs="shift", run="run")
    model = ADL(structure=["y[t-1]", "shift[t-1]=late", "shift[t-1]=night"]).fit(runs)
    assert model.long_run_.to_dict() == pytest.approx({"shift=late": 6, "shift=night": 2}, rel=0.01)
    tsmeta.baseline("curve_kriging").fit(runs).save(tmp_path / "model.json")
    assert "shift=night" in tsmeta.load(tmp_path / "model.json").summary()


def test_slips_do_not_pass_for_levels():
    with pytest.warns(tsmeta.AssumptionWarning, match="'Day', 'day' count as different levels"):
        ADL().fit(Runs.from_frame(shifts(0, ("day", "Day", "night")), target="y", inputs="shift", run="run"))
    with pytest.raises(TsmetaError, match="not a finite number"):
        Runs.from_frame(shifts(0, ("1.5 kg", "2 kg", "3 kg")), target="y", inputs="shift", run="run")
