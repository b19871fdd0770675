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


MEMBERSHIPS = {
    "trimf": lambda x, a, b, c: np.interp(x, [a, b, c], [0, 1, 0]),
    "trapmf": lambda x, a, b, c, d: np.interp(x, [a, b, c, d], [0, 1, 1, 0]),
    "gaussmf": lambda x, sigma, c: np.exp(-((x - c) ** 2) / (2 * sigma**2)),
    "gbellmf": lambda x, a, b, c: 1 / (1 + np.abs((x - c) / a) ** (2 * b)),
}


def by_mathworks(path, columns):
    """Sugeno inference, written out: each output is the sum of w z over the rules, over the sum of w of all rules."""
    columns = np.asarray(columns)
    sections = dict(re.findall(r"(?ms)^\[(\w+)\]\n(.*?)(?=^\[|\Z)", path.read_text("utf-8")))

    def function(section, number):
        kind, parameters = re.search(rf"MF{number}='.*':'(\w+)',\[(.*)\]", sections[section]).groups()
        return kind, np.array(parameters.split(), float)

    total, sums = 0, {}
    for premises, conclusions, weight in re.findall(r"(.*), (.*) \((.*)\) : 1", sections["Rules"]):
        strength = float(weight)
        for place, term in enumerate(map(int, premises.split())):
            if term:
                kind, parameters = function(f"Input{place + 1}", term)
                strength = strength * MEMBERSHIPS[kind](columns[:, place], *parameters)
        total = total + strength
        for output, plane in enumerate(map(int, conclusions.split()), 1):
            if plane:
                *slopes, constant = function(f"Output{output}", plane)[1]
                sums[output] = sums.get(output, 0) + strength * (columns @ slopes + constant)
    return np.squeeze(np.transpose([each / total for each in sums.values()]))


@pytest.mark.parametrize("settings", [{"n_terms": 2}, {"n_terms": 4}, {"partition": "cluster", "n_rules": 4}], ids=str)
@pytest.mark.parametrize("shape", ["triangular", "trapezoidal", "gaussian", "bell"])
def test_one_step_in_the_users_units(shape, settings, tmp_path):
    model = ANFIS(structure=COLUMNS, premises=COLUMNS[:2], membership=shape, epochs=3, **settings).fit(RUNS)
    model.export(path := tmp_path / "rules.fis")
    assert re.findall(r"Name='(.*)'", path.read_text()) == ["rules", *COLUMNS, "y"]
    ours = model.predict(RUNS)
    columns = model.structure_.matrix(RUNS)[ours.notna()]
    np.testing.assert_allclose(by_mathworks(path, columns), ours.dropna(), rtol=0, atol=1e-9)
    theirs = by_fuzzylite(path, columns, lifted=settings != {"n_terms": 2})
    np.testing.assert_allclose(theirs, ours.dropna(), rtol=0, atol=1e-9)


def test_the_else_rule_answers_where_no_triangle_reaches(tmp_path):
    model = ANFIS(structure=["a"], membership="triangular", n_terms=2, epochs=2).fit(
        points(lambda a: a * a - 0.5, 40, {"a": (0, 1)})
    )
    model.export(tmp_path / "rules.fis")
    far = pd.DataFrame({"a": [-30, 0.5, 40]})
    for theirs in (by_mathworks(tmp_path / "rules.fis", far), by_fuzzylite(tmp_path / "rules.fis", far, lifted=True)):
        np.testing.assert_allclose(theirs, model.simulate(far), rtol=0, atol=1e-9)


def test_each_output_of_a_joint_model_gets_a_file_of_its_own(tmp_path, cli):
    runs = coupled(noise=0.05)
    structure = {"a": ["d(a)[t-1]", "u[t]"], "b": ["u[t]", "d(a)[t-1]", "s"]}
    model = ANFIS(structure=structure, transform="difference", n_terms=2, membership="bell", epochs=2).fit(runs)
    with pytest.warns(AssumptionWarning, match="rules.fis is written as rules_a.fis and rules_b.fis"):
        paths = model.export(tmp_path / "rules.fis")
    assert sorted(tmp_path.iterdir()) == paths
    changes = (model.predict(runs) - runs.frame[["a", "b"]].shift()).dropna()
    for name, path in zip("ab", paths, strict=True):
        columns = model.structure_[name].matrix(runs)[changes.index]
        assert re.findall(r"Name='(.*)'", path.read_text())[1:] == [*model.structure_[name].labels, f"d({name})"]
        for runtime in (by_mathworks, by_fuzzylite):
            np.testing.assert_allclose(runtime(path, columns), changes[name], rtol=0, atol=1e-9)
    model.save("model.json")
    assert "Wrote again_a.fis.\nWrote again_b.fis." in cli("export", "model.json", "--out", "again.fis")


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
