import sys

import numpy as np
import onnx
import onnxruntime
import pytest
from planted import FIXTURES, as_runs, curves, points, system, system_frame
from runtimes import by_onnx

import tsmeta
from tsmeta import ADL, Attribute, TsmetaError, ValueFunction

STORED = FIXTURES / "model_format_3" / "adl.json"


def test_onnx_has_the_columns_names_and_shapes_in_doubles(tmp_path):
    frame = system_frame(lambda y, u, t, s: u[t]).assign(unused=1.0).rename(columns={"u": "tsmeta_1"})
    ADL(max_lag=1).fit(as_runs(frame, inputs="tsmeta_1", static=["s", "unused"])).export(tmp_path / "m.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    found = {each.name: each.shape for each in (*session.get_inputs(), *session.get_outputs())}
    assert found == {"tsmeta_1": ["steps"], "s": [1], "unused": [1], "y": ["steps"]}
    assert {each.type for each in (*session.get_inputs(), *session.get_outputs())} == {"tensor(double)"}


def test_onnx_takes_many_points_and_by_default_the_training_length(tmp_path):
    runs = points(lambda a, b: a * b, 30, {"a": (0, 1), "b": (0, 1)})
    ADL().fit(runs).export(tmp_path / "points.onnx")
    np.testing.assert_allclose(by_onnx(tmp_path / "points.onnx", runs.frame)["y"], runs.y, atol=1e-9)
    ADL(output_lags=1).fit(curves(lambda t, a: a * 0.9**t, 6, {"a": (1, 2)})).export(tmp_path / "curves.onnx")
    (curve,) = onnxruntime.InferenceSession(tmp_path / "curves.onnx").run(None, {"a": np.array([1.5])})
    np.testing.assert_allclose(curve, 1.5 * 0.9 ** np.arange(30), atol=1e-6)


def test_what_follows_from_static_inputs_alone_is_computed_outside_the_scan(tmp_path):
    runs = curves(lambda t, a: np.exp(-a * t), 8, {"a": (0.1, 0.3)})
    tsmeta.baseline("curve_kriging").fit(runs).export(tmp_path / "m.onnx")
    assert {"Sqrt", "Exp", "Scan"} <= {node.op_type for node in onnx.load(tmp_path / "m.onnx").graph.node}


def test_a_number_that_is_no_level_gives_no_value(tmp_path):
    frame = (
        system_frame(lambda y, u, t, s: u[t])
        .eval("y = y + run % 2")
        .assign(s=lambda f: np.where(f["run"] % 2, "b", "a"))
    )
    ADL(max_lag=1).fit(as_runs(frame)).export(tmp_path / "m.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    lasts = [session.run(None, {"u": np.zeros(5), "s": np.array([code])})[0][-1] for code in (1.0, 2.0, 0.0)]
    np.testing.assert_allclose(lasts, [0, 1, np.nan], atol=0.05)


@pytest.mark.parametrize(
    ("model", "name", "settings", "message"),
    [
        (lambda: tsmeta.baseline("rbf", max_lag=1).fit(system()), "m.html", {}, "cannot be exported.*ADL, ANFIS.* can"),
        (ADL, "m.html", {}, "not fitted"),
        (lambda: tsmeta.load(STORED), "m.onx", {}, "Did you mean '.onnx'"),
        (lambda: tsmeta.load(STORED), "m.json", {}, "use save"),
        (lambda: tsmeta.load(STORED), "m.fmu", {"test": system()}, "go with a page"),
        (lambda: tsmeta.load(STORED), "m.html", {"test": system().frame}, "test must be Runs"),
        (lambda: tsmeta.load(STORED), "m.html", {"value": "value.toml"}, "ValueFunction.load"),
        (
            lambda: tsmeta.load(STORED),
            "m.html",
            {"value": ValueFunction.from_swings([Attribute("y", 1, 0, "std")], {"std(y)": 1})},
            r"needs 'std\(y\)'",
        ),
        (lambda: tsmeta.load(STORED), "m.html", {"labels": {"yy": "Level"}}, "no column.*Did you mean 'y'"),
        (lambda: ADL(max_lag=1).fit(system()), "m.html", {"labels": {"y": "u"}}, "both read 'u'"),
        (lambda: tsmeta.load(STORED), "m.html", {"units": "m"}, "units must be a dict"),
        (lambda: tsmeta.load(STORED), "m.html", {"descriptions": {"y": 3}}, "some text for 'y'"),
        (lambda: tsmeta.load(STORED), "m.html", {"introduction": ["a"]}, "introduction must be some text"),
        (lambda: tsmeta.load(STORED), "m.html", {"timing": "delayed"}, "goes with an FMU"),
        (lambda: tsmeta.load(STORED), "m.fmu", {"timing": "late"}, "timing.*'delayed'"),
        (lambda: tsmeta.load(STORED), "m.fis", {"units": {"y": "m"}}, "no place for labels"),
    ],
    ids=range(16),
)
def test_what_cannot_be_exported_says_so_and_leaves_the_old_file(model, name, settings, message, tmp_path):
    (tmp_path / name).write_text("old")
    with pytest.raises(TsmetaError, match=message):
        model().export(tmp_path / name, **settings)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnx", None)
    with pytest.raises(TsmetaError, match="pip install onnx"):
        tsmeta.load(STORED).export(tmp_path / "m.onnx")


def test_the_command(cli, tmp_path):
    system().frame.to_csv("runs.csv", index=False)
    system(seed=5).frame.to_csv("new.csv", index=False)
    system(seed=5).frame.drop(columns="y").to_csv("scenarios.csv", index=False)
    ValueFunction.from_swings([Attribute("y", -3, 3)], {"y": 1}).save("value.toml")
    cli("fit", "runs.csv", "--target", "y", "--input", "u", "--static", "s", "--model", "adl", "--out", "m.json")
    cli("export", "m.json", "--out", "page.html", "--test", "new.csv", "--value", "value.toml", "--title", "Tank")
    assert all(part in (tmp_path / "page.html").read_text() for part in ("<h1>Tank", "6 runs", '"hasMerit":true'))
    words = ["--label", "y=Level", "--unit", "y=m", "--description", "y=At x=0.", "--introduction", "Of one tank."]
    cli("export", "m.json", "--out", "m.onnx", *words)
    found = onnx.load("m.onnx")
    assert found.doc_string == "A metamodel of Level\n\nOf one tank."
    assert {each.key: each.value for each in found.metadata_props}["descriptions"] == '{"y": "At x=0."}'
    assert "NAME=TEXT" in cli("export", "m.json", "--out", "m.onnx", "--unit", "m", code=2)
    frame = system(seed=5).frame.query("run == 0")
    np.testing.assert_allclose(
        by_onnx(tmp_path / "m.onnx", frame)["y"], tsmeta.load("m.json").simulate(frame), atol=1e-9
    )
    assert "--test" in cli("export", STORED, "--out", "old.html")
    assert "overwrite an input" in cli("export", "m.json", "--out", "m.json", code=2)
    assert "whole curves" in cli("export", "m.json", "--out", "page.html", "--test", "scenarios.csv", code=2)
