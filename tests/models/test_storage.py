import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from planted import FIXTURES, as_runs, bent, points, system

import tsmeta
from tsmeta import ADL, ANFIS, LaggedMLP, TsmetaError
from tsmeta.models.storage import model_file

RUNS = system(bent)


@pytest.mark.parametrize(
    "model",
    [
        ADL(output_lags=[1, 3], input_lags={"u": [0, 2]}, transform="level", horizon=2),
        ADL(structure=tsmeta.Structure.from_labels(RUNS, ["y[t-1]", "u[t]*s"]), objective="free_run"),
        ANFIS(n_terms={"u": 3}, membership="trapezoidal", epochs=3, random_state=np.int64(4)),
        LaggedMLP(hidden=2, epochs=5, algorithm="conjugate_gradient"),
        LaggedMLP(objective="free_run", budget=0.3, max_lag=2),
        LaggedMLP(objective="scenario", budget=0.5, max_lag=2),
        ANFIS(objective="scenario", epochs=3),
        tsmeta.StateSpace(states=2, hidden=2, decay=1.0),
        tsmeta.StateSpace(states=2, hidden=0, scale="difference", objective="free_run"),
    ],
)
def test_everything_survives_a_round_trip(model, tmp_path):
    model.fit(RUNS).save(tmp_path / "model.json")
    loaded = tsmeta.load(tmp_path / "model.json")
    assert type(loaded) is type(model) and loaded.get_params() == model.get_params()
    assert loaded.summary() == model.summary()
    for method in ("predict", "simulate", "sample"):
        assert getattr(loaded, method)(RUNS).equals(getattr(model, method)(RUNS))
    json.loads((tmp_path / "model.json").read_text(), parse_constant=pytest.fail)


def test_a_model_of_points_keeps_its_intervals(tmp_path):
    runs = points(lambda a: a * a, 15, {"a": (0, 1)}, noise=0.05)
    model = ADL().fit(runs)
    model.save(tmp_path / "model.json")
    assert tsmeta.load(tmp_path / "model.json").bands(runs).equals(model.bands(runs))


def test_predictions_are_identical_in_a_fresh_process(tmp_path):
    model = LaggedMLP(hidden=2, max_lag=2).fit(RUNS)
    model.save(tmp_path / "model.json")
    RUNS.frame.to_csv(tmp_path / "runs.csv", index=False)
    command = [sys.executable, "-m", "tsmeta", "predict", "model.json", "runs.csv", "--mode", "free_run"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    written = pd.read_csv(tmp_path / "predicted.csv", converters={"predicted": lambda cell: float(cell or "nan")})
    np.testing.assert_array_equal(written["predicted"], model.simulate(RUNS))


@pytest.mark.parametrize("name", ["adl", "anfis", "mlp", "mlp_free_run"])
def test_files_of_format_1_still_open_and_predict(name):
    expected = pd.read_csv(FIXTURES / "model_format_1" / "expected.csv")
    model = tsmeta.load(FIXTURES / "model_format_1" / f"{name}.json")
    np.testing.assert_allclose(model.simulate(as_runs(expected)), expected[name], rtol=1e-9)
    assert "'y'" in model.summary() and model.sample(as_runs(expected), 5).iloc[-1].nunique() > 1


@pytest.mark.parametrize("name", ["adl", "anfis", "mlp", "mlp_free_run"])
def test_files_of_format_1_keep_their_paths_and_say_that_they_have_no_start(name, tmp_path):
    expected = pd.read_csv(FIXTURES / "model_format_1" / "expected.csv")
    paths = pd.read_csv(FIXTURES / "model_format_1" / "paths.csv")
    tsmeta.load(FIXTURES / "model_format_1" / f"{name}.json").save(tmp_path / "again.json")
    model = tsmeta.load(tmp_path / "again.json")
    np.testing.assert_allclose(model.sample(as_runs(expected), 2, random_state=3)[1], paths[name], rtol=1e-9)
    with pytest.warns(tsmeta.ExtrapolationWarning, match="saved without an initial state.*Fit it again"):
        assert model.simulate(expected).notna().all()


@pytest.mark.parametrize("name", ["adl", "anfis_scenario", "mlp_scenario", "curve_kriging"])
def test_files_of_format_2_still_open_and_predict(name):
    expected = pd.read_csv(FIXTURES / "model_format_2" / "expected.csv")
    model = tsmeta.load(FIXTURES / "model_format_2" / f"{name}.json")
    np.testing.assert_allclose(model.simulate(expected), expected[[f"{name}_a", f"{name}_b"]], rtol=1e-7, atol=1e-7)
    assert "== b ==" in model.summary() and model.sample(expected, 5)["a"].iloc[-1].nunique() > 1


@pytest.mark.parametrize("name", ["adl", "curve_kriging"])
def test_files_of_format_3_keep_their_bounds_and_levels(name):
    expected = pd.read_csv(FIXTURES / "model_format_3" / "expected.csv")
    model = tsmeta.load(FIXTURES / "model_format_3" / f"{name}.json")
    np.testing.assert_allclose(model.simulate(expected), expected[name], rtol=1e-7, atol=1e-7)
    assert model.bounds_ == (0, np.inf) and "Kept non-negative" in model.summary()


@pytest.mark.parametrize("name", ["state_space", "auto"])
def test_files_of_format_4_keep_their_hidden_states_and_blends(name):
    expected = pd.read_csv(FIXTURES / "model_format_4" / "expected.csv")
    model = tsmeta.load(FIXTURES / "model_format_4" / f"{name}.json")
    np.testing.assert_allclose(model.simulate(expected), expected[name], rtol=1e-7, atol=1e-7)
    np.testing.assert_allclose(model.simulate(as_runs(expected)), expected[f"{name}_free_run"], rtol=1e-7, atol=1e-7)
    assert "RMSE" in model.summary() and model.sample(expected, 5).iloc[-1].nunique() > 1


def test_a_file_of_format_5_keeps_its_held_out_error(tmp_path):
    expected = pd.read_csv(FIXTURES / "model_format_5" / "expected.csv")
    tsmeta.load(FIXTURES / "model_format_5" / "adl.json").save(tmp_path / "again.json")
    (model := tsmeta.load(tmp_path / "again.json")).export(tmp_path / "page.html")
    np.testing.assert_allclose(model.simulate(expected), expected["adl"], rtol=1e-7, atol=1e-7)
    assert "tried on 2 runs" in (tmp_path / "page.html").read_text("utf-8")


def test_a_file_of_format_5_keeps_its_training_runs_and_their_errors():
    """It was fitted on y = 0.6 y[t-1] + s u[t] with a little noise."""
    model, u = tsmeta.load(FIXTURES / "model_format_5" / "adl_with_runs.json"), np.cos(np.arange(8))
    y = np.append(0, np.convolve(1.2 * u[1:], 0.6 ** np.arange(7))[:7])
    found = tsmeta.calibrate(model, {"u": u, "y": y}).table.loc["s"]
    assert 1.1 < found["lower"] < 1.2 < found["upper"] < 1.3
    assert tsmeta.sobol_indices(model, summary="each_step", n=64).overall["total"].idxmax() == "u"
    assert tsmeta.suggest(model, 2).frame.shape == (2, 9)


def test_a_file_of_format_6_keeps_the_description_of_its_inputs_and_its_region():
    expected = pd.read_csv(FIXTURES / "model_format_6" / "expected.csv")
    model = tsmeta.load(FIXTURES / "model_format_6" / "adl.json")
    np.testing.assert_allclose(model.simulate(expected), expected["adl"], rtol=1e-7, atol=1e-7)
    with pytest.warns(tsmeta.ExtrapolationWarning) as said:
        found = tsmeta.sobol_indices(model, n=64)
    assert found.distributions["k"] == "log-uniform from 0.001 to 1" and found.distributions["s"] == "beta(a=2, b=2)"
    for words in ("'s' and 'rest' always sum to 1", "simulator failed", "end sooner"):
        assert any(words in str(each.message) for each in said)


def resealed(content):
    return json.dumps({**content, "sha256": model_file._checksum(content)})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text, content: text[:300], "damaged"),
        (lambda text, content: "[]", "not a tsmeta model"),
        (lambda text, content: json.dumps({**content, "format": model_file.FORMAT + 1}), "newer.*Upgrade"),
        (lambda text, content: text.replace("1", "2", 30).replace('"format": 2', '"format": 1'), "checksum"),
        (lambda text, content: resealed({**content, "family": "os.system"}), "damaged"),
        (
            lambda text, content: resealed({**content, "members": [{**content["members"][0], "theta": [1.0]}]}),
            "do not fit",
        ),
    ],
)
def test_a_damaged_or_newer_file_gets_a_clear_error(damage, message, tmp_path):
    text = (FIXTURES / "model_format_1" / "anfis.json").read_text()
    (tmp_path / "model.json").write_text(damage(text, json.loads(text)))
    with pytest.raises(TsmetaError, match=message):
        tsmeta.load(tmp_path / "model.json")


def test_a_wrapped_regressor_says_that_it_cannot_be_stored(tmp_path):
    with pytest.raises(TsmetaError, match="cannot be stored safely"):
        tsmeta.baseline("splines").fit(RUNS).save(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["aligned_kriging", "state_space", "auto"])
def test_files_of_format_7_keep_their_alignment_rates_and_consensus(name):
    expected = pd.read_csv(FIXTURES / "model_format_7" / "expected.csv")
    model = tsmeta.load(FIXTURES / "model_format_7" / f"{name}.json")
    np.testing.assert_allclose(model.simulate(expected), expected[name], rtol=1e-7, atol=1e-7)
    assert model.ensemble_.consensus is not None


@pytest.mark.parametrize("name", ["generative", "auto"])
def test_files_of_format_8_draw_the_paths_that_they_drew(name):
    expected = pd.read_csv(FIXTURES / "model_format_8" / "expected.csv")
    model = tsmeta.load(FIXTURES / "model_format_8" / f"{name}.json")
    np.testing.assert_allclose(model.simulate(expected)["total"], expected[name], rtol=1e-7)
    np.testing.assert_array_equal(model.sample(expected, 3, 1)["total", 2], expected[f"{name}_path"])
