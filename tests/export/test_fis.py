import re
import subprocess

import numpy as np
import pandas as pd
import pytest
from planted import bent, coupled, points, system
from runtimes import program

from tsmeta import ADL, ANFIS, AssumptionWarning, Runs, TsmetaError

RUNS = system(bent, lengths=[40] * 8)
COLUMNS = ["y[t-1]", "u[t]", "u[t-1]", "s"]


def by_fuzzylite(path, columns, lifted=False):
    """fuzzylite skips rules that fire below 1e-6. `lifted` multiplies all weights, which leaves their mean alone."""
    if lifted:
        path.write_text(
            re.sub(r"\((1|1e-250)\) :", lambda m: f"({float(m[1]) * 1e260}) :", path.read_text("utf-8")), "utf-8"
        )
    np.savetxt(data := path.with_suffix(".in"), columns)
    options = f"-of fld -o {path.stem}.out -d {data.name} -decimals 15 -dheader false -dinputs false".split()
    subprocess.run([program("fuzzylite"), "-i", path.name, *options], cwd=path.parent, check=True)
    return np.loadtxt(path.with_suffix(".out"))


@pytest.mark.parametrize("settings", [{"n_terms": 2}, {"n_terms": 4}, {"partition": "cluster", "n_rules": 4}], ids=str)
@pytest.mark.parametrize("shape", ["triangular", "trapezoidal", "gaussian", "bell"])
def test_one_step_in_the_users_units(shape, settings, tmp_path):
    model = ANFIS(structure=COLUMNS, premises=COLUMNS[:2], membership=shape, epochs=3, **settings).fit(RUNS)
    model.export(path := tmp_path / "rules.fis")
    assert re.findall(r"Name='(.*)'", path.read_text()) == ["rules", *COLUMNS, "y"]
    ours = model.predict(RUNS)
    theirs = by_fuzzylite(path, model.structure_.matrix(RUNS)[ours.notna()], lifted=settings != {"n_terms": 2})
    np.testing.assert_allclose(theirs, ours.dropna(), rtol=0, atol=1e-9)


def test_the_else_rule_answers_where_no_triangle_reaches(tmp_path):
    model = ANFIS(structure=["a"], membership="triangular", n_terms=2, epochs=2).fit(
        points(lambda a: a * a - 0.5, 40, {"a": (0, 1)})
    )
    model.export(tmp_path / "rules.fis")
    theirs = by_fuzzylite(tmp_path / "rules.fis", [[-30.0], [0.5], [40.0]], lifted=True)
    np.testing.assert_allclose(theirs, model.simulate(pd.DataFrame({"a": [-30, 0.5, 40]})), rtol=0, atol=1e-9)


def test_several_outputs_and_changes(tmp_path):
    runs = coupled(noise=0.05)
    structure = {"a": ["d(a)[t-1]", "u[t]"], "b": ["u[t]", "d(a)[t-1]", "s"]}
    model = ANFIS(structure=structure, transform="difference", n_terms=2, membership="bell", epochs=2).fit(runs)
    model.export(path := tmp_path / "rules.fis")
    columns = pd.concat(
        [pd.DataFrame(each.matrix(runs), columns=each.labels) for each in model.structure_.values()], axis=1
    )
    changes = (model.predict(runs) - runs.frame[["a", "b"]].shift()).dropna()
    theirs = by_fuzzylite(path, columns.loc[changes.index, ~columns.columns.duplicated()])
    np.testing.assert_allclose(theirs, changes, rtol=0, atol=1e-9)
    assert re.findall(r"Name='(.*)'", path.read_text())[-2:] == ["d(a)", "d(b)"]


def test_awkward_names_stay_apart_and_a_bound_is_said_to_be_lost(tmp_path):
    rng, names = np.random.default_rng(0), ["is", "水位", "流量", "a='b'\n[Rules] #%", "a b"]
    frame = pd.DataFrame(rng.random((60, 5)), columns=names)
    runs = Runs.from_points(frame.assign(**{"y: 100%": frame.prod(axis=1)}), target="y: 100%", static=names)
    model = ANFIS(structure=names, partition="cluster", n_rules=2, membership="bell", epochs=2).fit(runs)
    with pytest.warns(AssumptionWarning, match="within 0 to inf"):
        model.export(tmp_path / "rules.fis")
    theirs = by_fuzzylite(tmp_path / "rules.fis", model.structure_.matrix(runs), lifted=True)
    np.testing.assert_allclose(theirs.clip(0), model.predict(runs), rtol=0, atol=1e-9)


def test_another_family_is_told_what_it_can_have(tmp_path):
    with pytest.raises(TsmetaError, match=r"one ANFIS.*\.html, \.fmu or \.onnx"):
        ADL(max_lag=1).fit(RUNS).export(tmp_path / "rules.fis")
    assert not list(tmp_path.iterdir())
