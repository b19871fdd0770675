import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from planted import bent, points, public, r2, rmse, system

import tsmeta
from tsmeta import ANFIS, Runs, TsmetaError
from tsmeta.models.anfis import model as anfis_module
from tsmeta.models.anfis.consequents import STRENGTHS, Consequents
from tsmeta.models.anfis.hybrid import adapt_step
from tsmeta.models.anfis.partition import Layout, partition
from tsmeta.models.anfis.system import SHAPES, backward_pass, forward_pass

BOX = {"a": (10, 20), "b": (-3, 3)}
WAVE = points(lambda a, b: np.sin(a / 2) * b, 150, BOX, noise=0.01)


def quadratic(a, b):
    return 50 + 2 * a - 5 * b + 0.6 * (a - 12) ** 2 + 0.8 * a * b


def test_mackey_glass_beats_jangs_own_parameters():
    train, test = (
        Runs.from_points(
            pd.read_csv(public(f"benchmarks/mackey_glass_{part}.csv")),
            target="x_p6",
            static=["x_m18", "x_m12", "x_m6", "x_0"],
        )
        for part in ("train", "test")
    )
    model = ANFIS(n_terms=2, membership="bell", partition="grid", epochs=500, structure="given").fit(train)
    assert model.n_rules_ == 16 and rmse(test, model.predict(test)) <= 0.0015


@pytest.mark.parametrize("shape", SHAPES)
def test_moving_the_premises_lowers_the_error(shape):
    still, moved = (
        ANFIS(structure="given", n_terms=3, membership=shape, epochs=n, shrinkage=1e-3).fit(WAVE) for n in (1, 60)
    )
    assert rmse(WAVE, moved.predict(WAVE)) < 0.8 * rmse(WAVE, still.predict(WAVE))
    assert len(moved.curve_.rmse) == 60 and moved.curve_.rmse[moved.curve_.kept - 1] == pytest.approx(
        rmse(WAVE, moved.predict(WAVE))
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_the_premise_gradient_matches_finite_differences(shape):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(30, 2)), rng.normal(size=30)
    system = partition(X, Layout((0, 1), (2, 3)), shape, "even", rng)
    theta = system.moved(system.theta + 0.1 * rng.normal(size=len(system.theta))).theta

    def both(theta):
        return backward_pass(theta, system.meta, X, y, *forward_pass(theta, system.meta, X))

    steps = 1e-6 * np.eye(len(theta))[: system.terms.size]
    numerical = [(np.sum(both(theta - h)[0] ** 2) - np.sum(both(theta + h)[0] ** 2)) / 4e-6 for h in steps]
    np.testing.assert_allclose(both(theta)[1], numerical, atol=1e-5)


@pytest.mark.parametrize("rows", [12, 40])
def test_shrunk_consequents_and_leave_one_out_match_a_literal_ridge(rows):
    rng = np.random.default_rng(0)
    X, y, w = rng.normal(size=(rows, 2)), rng.normal(size=rows), rng.dirichlet(np.ones(5), rows)
    ones = np.column_stack([X, np.ones(rows)])
    design = np.column_stack([ones, (w[:, :, None] * ones[:, None]).reshape(rows, -1)])

    def ridge(kept):
        return np.linalg.solve(
            design[kept].T @ design[kept] + np.diag([0] * 3 + [STRENGTHS[14]] * 15), design[kept].T @ y[kept]
        )

    solver, literal = Consequents(X, y, 5), ridge(np.ones(rows, bool))
    np.testing.assert_allclose(solver.solve(w, STRENGTHS[14])[:-1], literal[:3] + literal[3:].reshape(5, 3), atol=1e-8)
    left_out = [y[row] - design[row] @ ridge(np.arange(rows) != row) for row in range(rows)]
    assert solver.leave_one_out(w)[14] == pytest.approx(np.mean(np.square(left_out)))


def test_jangs_step_rule():
    assert adapt_step(1, [5, 4, 3, 2, 1]) == 1.1
    assert adapt_step(1, [3, 4, 2, 3, 1]) == 0.9
    assert adapt_step(1, [5, 4, 3, 2]) == adapt_step(1, [5, 4, 5, 4, 3]) == 1


def by_hand(markdown, row):
    """Evaluate the exported tables, with nothing from tsmeta."""
    shapes = {
        "triangular": lambda x, a, b, c: max(0, min((x - a) / (b - a), (c - x) / (c - b))),
        "trapezoidal": lambda x, a, b, c, d: max(0, min((x - a) / (b - a), 1, (d - x) / (d - c))),
        "gaussian": lambda x, c, s: np.exp(-(((x - c) / s) ** 2) / 2),
        "bell": lambda x, a, b, c: 1 / (1 + abs((x - c) / a) ** (2 * b)),
    }
    lines = [[cell.strip() for cell in line.replace("\\", "").split("|")[1:-1]] for line in markdown.splitlines()]
    grades, total, weighted = {}, 0, 0
    for column, term, function in (line for line in lines if len(line) == 3 and "(" in line[2]):
        shape, numbers = function.rstrip(")").split("(")
        grades[f"{column} is {term}"] = shapes[shape](row[column], *map(float, numbers.split(",")))
    for _, premise, consequent, _ in (line for line in lines if len(line) == 4 and "=" in line[2]):
        constant, *rest = consequent.split(" = ")[1].split()
        output = float(constant) + sum(
            float(s + n) * row[name] for s, n, name in zip(rest[::3], rest[1::3], rest[2::3], strict=True)
        )
        if premise == "ELSE":
            return weighted / total if total > 1e-250 else output
        strength = np.prod([grades[part] for part in premise.removeprefix("IF ").split(" AND ")])
        total, weighted = total + strength, weighted + strength * output
    raise AssertionError("no ELSE rule")


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("layout", [{"n_terms": [2, 3]}, {"n_terms": 3, "placement": "cmeans"}, {"n_rules": 4}])
def test_exported_rules_give_the_prediction_by_hand(shape, layout):
    model = ANFIS(structure=["a", "b", "a*b"], membership=shape, epochs=5, **layout).fit(WAVE)
    frame = pd.concat([WAVE.frame.head(8), pd.DataFrame({"a": [400.0], "b": 170.0, "y": 0.0})])
    predicted = model.predict(Runs.from_points(frame, target="y", static=BOX))
    rows = frame.assign(**{"a*b": frame["a"] * frame["b"]}).to_dict("records")
    np.testing.assert_allclose([by_hand(model.rules("markdown"), row) for row in rows], predicted, rtol=1e-6, atol=1e-7)


def test_256_rules_on_17_points_generalise_and_unsupported_ones_are_marked(pdflatex, tmp_path):
    train, test = points(quadratic, 17, BOX, noise=1), points(quadratic, 200, BOX, seed=1)
    settings = {"structure": ["a", "b", "a^2", "a*b"], "n_terms": 4, "membership": "triangular", "epochs": 20}
    shrunk, plain = ANFIS(**settings).fit(train), ANFIS(shrinkage=0, **settings).fit(train)
    assert shrunk.n_rules_ == 256 and r2(test, shrunk.predict(test)) > 0.98
    assert rmse(train, plain.predict(train)) < 1e-4 < rmse(test, shrunk.predict(test)) < rmse(test, plain.predict(test))
    support = [rule.support for rule in shrunk.rules_]
    assert sum(support) == pytest.approx(17) and support[:-1] == sorted(support[:-1], reverse=True)
    assert shrunk.rules().count("(unsupported)") == sum(s < 0.05 for s in support[:-1]) > 100
    preamble = r"\documentclass{article}\usepackage{array,booktabs,longtable}\begin{document}"
    (tmp_path / "rules.tex").write_text(f"{preamble}\n{shrunk.rules('latex', 4)}\\end{{document}}")
    assert "Output written" in pdflatex(tmp_path / "rules.tex")


def test_neurofuzzy_training_pays_on_a_noisy_quadratic():
    errors, test = [], points(quadratic, 300, BOX, seed=99)
    for seed in range(9):
        train = points(quadratic, 17, BOX, noise=1, seed=seed)
        models = [
            ANFIS(structure=kind, n_terms=4, membership="triangular", epochs=10) for kind in ("identified", "given")
        ]
        errors.append([rmse(test, model.fit(train).predict(test)) for model in models])
    derived, plain = np.median(errors, axis=0)
    assert derived <= 0.7 * plain


def test_a_derived_structure_that_does_worse_is_revised_and_then_dropped(monkeypatch):
    frame = points(lambda a, b: a + b, 60, BOX, noise=0.01).frame
    runs = Runs.from_points(frame, target="y", static=BOX)
    misled = tsmeta.Structure.from_labels(runs, ["a^2", "b^2"])
    monkeypatch.setattr(anfis_module, "_training_structure", lambda *_: misled)
    model = ANFIS(epochs=3).fit(runs)
    assert model.structure_.labels == ["a", "b"]
    assert re.search("derived.*revised.*falls back", " ".join(model.validation_)) and "falls" in model.summary()


def test_premises_on_few_columns_keep_consequents_on_all():
    model = ANFIS(structure="given", output_lags=3, input_lags=3, premises=["u[t]"], n_terms=4, epochs=20).fit(
        system(bent)
    )
    assert model.n_rules_ == 4 and {t.column for rule in model.rules_ for t in rule.premises} == {"u[t]"}
    assert len(model.rules_[0].slopes) == 8


@pytest.mark.parametrize("shape", SHAPES)
def test_awkward_columns_and_far_queries_stay_finite(shape):
    frame = WAVE.frame.assign(a=WAVE.frame["a"] + 1e6, flat=3.0, twin=WAVE.frame["b"])
    runs = Runs.from_points(frame, target="y", static=["a", "b", "flat", "twin"])
    for structure in ("given", "identified"):
        model = ANFIS(structure=structure, membership=shape, n_terms=3, epochs=10).fit(runs)
        far = Runs.from_points(frame.assign(b=100 * frame["b"].std(), a=1e6 - 300), target="y", static=runs.static)
        assert r2(runs, model.predict(runs)) > 0.9 and np.isfinite(model.predict(far)).all()


def test_an_oversized_grid_is_refused_before_it_is_allocated():
    runs = system()
    tracemalloc.start()
    with pytest.raises(TsmetaError, match='16,777,216 rules.*partition="cluster"'):
        ANFIS(structure="given", output_lags=6, input_lags=4, n_terms=4, partition="grid").fit(runs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
