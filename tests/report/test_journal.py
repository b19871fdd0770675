"""What an author would otherwise mend by hand."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from planted import as_runs, bent, linear, points, system, system_frame

import tsmeta
from tsmeta import ADL, LaggedMLP, Result, TsmetaError, compare
from tsmeta.report import columns, latex
from tsmeta.report.figures import StudyFigures
from tsmeta.support.latex import escape

MODELS = {
    "adl": ADL(output_lags=1, input_lags=2),
    "anfis": tsmeta.ANFIS(max_lag=2, epochs=2),
    "blind": ADL(output_lags=0, input_lags=[5]),
}
LABELS = {"blind": "Dąbrowski–Nguyễn", "y": "CO₂ in Győr", "first": "Șantier", "rmse": "Error"}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder, frames = tmp_path_factory.mktemp("journal"), [system_frame(rule, [30] * 12) for rule in (linear, bent)]
    studies = {"first": as_runs(frames[0]), "second": as_runs(frames[1].assign(y=frames[1]["y"] * 1e-5))}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "pdflatex|the figures")
        return compare(studies, MODELS, folds=3, labels=LABELS, out=folder), folder


def cells(values, metric="rmse", reach=np.nan, digits=None):
    values = pd.Series(values, dtype=float)
    rows = pd.DataFrame({"mean": values, "lower": values - reach, "upper": values + 2 * reach, "status": "ok"})
    return columns.column(metric, rows, digits)


def test_values_that_print_alike_are_marked_alike():
    found = cells([17.04, 16.96, 38.0], reach=4.0)
    assert [(cell.text, cell.best) for cell in found] == [("17", True), ("17", True), ("38", False)]
    assert found[1].interval == "[12, 25]"
    assert [cell.best for cell in cells([0.5001, 0.5004, 0.6], digits=2)] == [True, True, False]


def test_no_value_shrinks_to_nothing_and_no_r_grows_to_one():
    assert [cell.text for cell in cells([250, 240, 0.0031], reach=np.array([40, 40, 0.0004]))][2] == "0.0031"
    assert [cell.text for cell in cells([0.5, 0.6, 0.99993], "r", np.array([0.1, 0.1, 1e-5]))][2] == "0.99993"
    assert cells([2.0, 3e-15])[1].text == "3.0×10⁻¹⁵"


def test_an_interval_that_says_nothing_has_no_end():
    assert cells([0.25], reach=0.2)[0].interval == "[0.05, 0.65]"
    rows = pd.DataFrame({"mean": [0.25], "lower": [1e-9], "upper": [7e6], "status": "ok"})
    assert columns.column("rmse", rows, None)[0].interval == "[0.00, ∞]"


def test_labels_are_in_the_tables_and_keys_in_the_numbers(written, tmp_path):
    page, numbers = ((written[1] / name).read_text(encoding="utf-8") for name in ("report.html", "results.csv"))
    assert all(label in page and label not in numbers for label in LABELS.values()) and ",blind," in numbers
    again = Result.read(written[1]).to_markdown(labels={"adl": "Regression"})
    assert "| Regression" in again and "| ANFIS" in again and "Șantier: CO₂ in Győr" in again


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"anfiss": "x"}, "Did you mean 'anfis'"),
        ({"adl": "ANFIS"}, "both read"),
        ({"adl": 3}, "some text"),
        (["x"], "dict"),
    ],
)
def test_bad_labels_are_refused_before_any_fit(labels, message):
    with pytest.raises(TsmetaError, match=message):
        compare(system(), MODELS | {"adl": ADL(output_lags=999)}, labels=labels)


def test_labels_come_from_the_study_file_and_the_command_line(cli, tmp_path):
    system_frame(lambda y, u, t, s: u[t], [1] * 20).assign(y=lambda f: f["s"] ** 2).to_csv("points.csv", index=False)
    lines = ["format = 1", 'models = ["adl"]', "[data]", 'file = "points.csv"', 'target = "y"', 'static = "s"']
    (tmp_path / "study.toml").write_text("\n".join([*lines, "[labels]", 'y = "Yield"']))
    assert "points: Yield" in cli("compare", "study.toml", "--jobs", 1, "--all")
    assert "Field trial: Yield" in cli("report", "results", "--label", "points=Field trial", "--all")
    assert "NAME=TEXT" in cli("report", "results", "--label", "points", code=2)


def test_an_objective_without_effect_gives_no_second_row():
    models = {
        name: LaggedMLP(objective=aim, decay=0.1, restarts=1)
        for name, aim in (("mlp", "one_step"), ("mlp_free_run", "free_run"))
    }
    twins = {"adl": ADL(), "twin": ADL()}
    found = compare(points(lambda a: a**2, 20, {"a": (0, 1)}, 0.01), models | twins, folds=2)
    assert re.findall(r"^\| ([A-Za-z ]+?)\W* \|", found.to_markdown(), re.M) == [
        "Model",
        "Naive",
        "Lagged MLP",
        "ADL",
        "twin",
    ]
    assert "MLP (multistep loss) is the same as Lagged MLP" in found.to_markdown() and "mlp_free_run" in set(
        found.table["model"]
    )


def test_no_training_score_is_bold(written):
    rows = (
        (written[1] / "first.md")
        .read_text(encoding="utf-8")
        .partition("Scores by split")[2]
        .split("\n\n")[1]
        .splitlines()
    )
    header = rows[0].split("|")
    bold = {header[place].strip() for row in rows for place, cell in enumerate(row.split("|")) if "**" in cell}
    assert bold == {"Error: Test", "r: Test"}


def test_the_table_says_which_model_is_no_better_than_naive(written):
    from_scenario = written[0].to_markdown().partition("*Free run*")[0]
    assert re.findall(r"^\| (.*)‡", from_scenario, re.M) == [LABELS["blind"]]
    assert "Not significantly better than Naive" in written[0].to_markdown()


def test_the_pairs_table_has_the_differences_of_the_scores(written):
    errors = written[0].summary.query("study == 'first' and split == 'test' and mode == 'scenario' and metric == 'mse'")
    errors = errors.set_index("model")["mean"]
    row = (
        (written[1] / "first.md")
        .read_text(encoding="utf-8")
        .partition("*Against Naive*")[2]
        .splitlines()[1]
        .split(" | ")
    )
    assert row[0] == "| ADL" and float(row[1].replace("−", "-")) == pytest.approx(
        errors["adl"] - errors["naive"], rel=0.01
    )


def test_a_band_that_misses_its_level_is_pointed_out():
    def verdict(noise):
        found = compare(system(noise=0.2), {"adl": MODELS["adl"]}, test=system(lengths=[60] * 10, noise=noise, seed=1))
        return " ".join(str(found).split())

    assert "prediction interval is too narrow for ADL" in verdict(0.5)
    assert "prediction interval is too wide for ADL" in verdict(0.05)
    assert "prediction interval is too" not in verdict(0.2)


def test_the_paper_compiles_and_nothing_leaves_the_page(written, pdflatex):
    source = (written[1] / "report.tex").read_text(encoding="utf-8")
    assert "Overfull" not in pdflatex(written[1] / "report.tex")
    assert set(re.findall(r"\\(tiny|scriptsize|footnotesize|small|large)\b", source)) == {"footnotesize"}
    for part in (
        "first_scenario.pdf",
        "across_studies_ranks.pdf",
        "Westfall",
        "$_{t-2}$",
        "y at lag 1; u at lags 0--2",
    ):
        assert part in source
    assert r"CO\textsubscript{2}" in source and "U+" not in source and r"(10\textsuperscript{$-$}" in source


def test_wide_and_long_tables_fit_a_plain_article(written, pdflatex, tmp_path):
    study = written[0]._report(written[0]._style(labels={"adl": "A_very_long_name " * 4})).studies[0]
    table = tsmeta.report.tables.test_table(study, ["r", "r2", "mse", "rmse", "mae", "mape", "skill", "max_error"])
    table = type(table)(**{**vars(table), "panels": table.panels * 4})
    parts = latex.tables(table, "wide") + (written[1] / "second.tex").read_text(encoding="utf-8")
    opening = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(opening + parts + r"\end{document}", encoding="utf-8")
    log = pdflatex(tmp_path / "paper.tex")
    assert "continued" in parts and "Overfull" not in log and "too large" not in log


def test_every_accented_latin_letter_prints_or_warns(pdflatex, tmp_path):
    letters = [chr(code) for code in (*range(0xA1, 0x250), *range(0x1E00, 0x1F00), *range(0x2070, 0x208F))]
    with pytest.warns(UserWarning, match="cannot print .*U\\+0126"):
        printed = dict(zip(letters, escape(" ".join(letters)).replace(" U+", "U+").split(" "), strict=True))
    assert all("U+" not in printed[letter] for letter in "ąęįųćśźżłńčďěňřšťůžőűășțğıİāēģķļņėđðþåøæœñãõçëïÿǎḍṣệ₀₉⁴⁻")
    body = " ".join(printed.values())
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", encoding="utf-8"
    )
    assert "Output written" in pdflatex(tmp_path / "a.tex")


def test_an_equation_is_set_as_mathematics():
    found = latex.formula("a_b[t] = -1.5e-05 + 2 a_b[t-1] - 0.5 u1*s^2")
    assert r"a\_b$_{t}$" in found and r"$-1.5{\times}10^{-5}$" in found and r"$0.5$\,u1$\cdot$s$^2$" in found


def test_figures_are_fit_to_print(written):
    for picture in written[1].glob("*.png"):
        assert Image.open(picture).info["dpi"] == pytest.approx((300, 300), abs=0.1)
        assert b"/Type3" not in picture.with_suffix(".pdf").read_bytes()
    figures = StudyFigures(written[0]._report(written[0]._style()).studies[0])
    assert [axes.get_title("left")[:7] for axes in figures.scenario().axes[:3]] == ["(a) Nai", "(b) Nai", "(c) ADL"]
    looks = {(line.get_linestyle(), line.get_marker()) for line in figures.horizon().axes[0].lines}
    assert len(looks) == 4
