import json
import re
from html.parser import HTMLParser

import openpyxl
import pandas as pd
import pytest
from planted import FIXTURES, as_runs, linear, system_frame

import tsmeta
from tsmeta import ADL, Result, TsmetaError
from tsmeta.report import stored
from tsmeta.support import text

TARGET = "a_b & 50% #1"
NAMES = ["=1+1", "<script>alert(1)</script>", r"[x] $y$ \input{z} ~^| α 温"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    frame = system_frame(linear, [20] * 20).rename(columns={"y": TARGET, "u": "<img src=x>"})
    runs = as_runs(frame, target=TARGET, inputs="<img src=x>")
    folder = tmp_path_factory.mktemp("report")
    models = {name: ADL(output_lags=lags, input_lags=2) for lags, name in enumerate(NAMES)}
    with pytest.warns(UserWarning) as caught:
        result = tsmeta.compare(runs, models, name="../@study", split="holdout", out=folder)
    assert sorted(str(each.message)[:24] for each in caught) == [
        "pdflatex cannot print 温 ",
        "the figures' font lacks ",
    ]
    return result, folder


def test_the_latex_compiles_with_awkward_names(written, pdflatex):
    assert "Output written" in pdflatex(written[1] / "report.tex")
    assert r"a\_b \& 50\% \#1" in (written[1] / "study.tex").read_text()


def test_names_stay_text_in_an_offline_page(written):
    tags, words, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = (
        lambda tag, attributes: tags.append((tag, dict(attributes))),
        words.append,
    )
    parser.feed((written[1] / "report.html").read_text())
    assert not {"script", "link", "iframe"} & {tag for tag, _ in tags} and NAMES[1] in words
    assert [attributes["src"][:10] for tag, attributes in tags if tag == "img"] == ["data:image"] * 6
    assert "<script>" not in written[0]._repr_html_() + (written[1] / "report.md").read_text()


def test_formulas_stay_text_in_csv_and_xlsx(written):
    assert "'=1+1" in set(pd.read_csv(written[1] / "results.csv")["model"])
    cells = [cell for sheet in openpyxl.load_workbook(written[1] / "results.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    for cell in ("=1", "'=1", "''@a", "-3.5", "-x", "'a", " +1+1", "plain"):
        assert text.uninert(text.inert(cell)) == cell and not re.match(r"\s*[=@]", text.inert(cell))


def test_markdown_rows_keep_their_columns(written):
    rows = [line for line in written[0].to_markdown().splitlines() if line.startswith("|")]
    assert {len(re.findall(r"(?<!\\)\|", row)) for row in rows} == {5}


def test_the_table_shows_the_stored_number_and_marks_the_best(written):
    errors = written[0].summary.query("split == 'test' and metric == 'mae'").groupby("mode")["mean"].min()
    panels = written[0].to_markdown(metrics=["mae"], digits=4).split("\n| *")[1:]
    shown = [re.search(r"\| \*\*([\d.]+)", panel)[1] for panel in panels]
    assert list(map(float, shown)) == pytest.approx(list(errors[["scenario", "free_run", "one_step"]]), abs=1e-4)


@pytest.mark.filterwarnings("ignore:pdflatex cannot", "ignore:the figures")
def test_reading_back_and_restyling_change_no_number(written, tmp_path):
    result, folder = written
    again = Result.read(folder)
    pd.testing.assert_frame_equal(again.table, result.table, check_exact=True)
    again.write(tmp_path, metrics=["mae", "mse", "aic", "coverage", "rmse"], digits=2)
    assert (tmp_path / "results.csv").read_bytes() == (folder / "results.csv").read_bytes()
    assert "AIC (train)" in (tmp_path / "study.md").read_text()


def test_the_manifest_records_versions_seeds_settings_and_hashes(written):
    manifest = json.loads((written[1] / "manifest.json").read_text())
    assert manifest["versions"]["tsmeta"] == tsmeta.__version__ and len(manifest["studies"][0]["sha256"]["data"]) == 64
    assert manifest["models"]["=1+1"]["settings"]["input_lags"] == 2 and len(manifest["models"]["=1+1"]["seeds"]) == 1
    assert all((written[1] / name).is_file() for name in manifest["files"])


@pytest.mark.filterwarnings("ignore:pdflatex cannot", "ignore:the figures")
def test_a_result_of_format_1_opens_and_an_earlier_studys_tables_go(written, tmp_path):
    old = Result.read(FIXTURES / "result_format_1")
    old.write(tmp_path)
    assert "17 points" in (tmp_path / "bowl.md").read_text()
    assert "An earlier release made these tests" in Result.read(tmp_path).to_markdown()
    for table in ("summary", "significance"):
        kept = pd.read_csv(FIXTURES / "result_format_1" / f"{table}.csv").select_dtypes("number")
        pd.testing.assert_frame_equal(getattr(Result.read(tmp_path), table)[kept.columns], kept)
    (tmp_path / "notes.md").write_text("mine")
    written[0].write(tmp_path)
    assert not (tmp_path / "bowl.md").exists() and (tmp_path / "notes.md").exists()


def test_a_failed_write_leaves_earlier_results_whole(tmp_path, monkeypatch):
    old = Result.read(FIXTURES / "result_format_1")
    old.write(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    monkeypatch.setattr(stored, "numbers", lambda found, earlier: {"results.csv": "new", "no/such/folder": ""})
    with pytest.raises(TsmetaError, match="cannot write"):
        old.write(tmp_path, digits=1)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before
