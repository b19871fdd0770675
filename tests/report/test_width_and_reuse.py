"""A report for a two-column journal, a file for each table, and writing again only what changed."""

import base64
import re
import subprocess
import sys

import pytest
from PIL import Image
from planted import as_runs, bent, linear, system_frame
from runtimes import chromium

from tsmeta import ADL, Result, TsmetaError, compare
from tsmeta.report import stored, style
from tsmeta.report.latex_layout import width_of

MODELS = {
    "adl": ADL(output_lags=1, input_lags=2),
    "anfis_free_run": ADL(output_lags=2, input_lags=1),  # for its label, which is the longest
    "blind": ADL(output_lags=1, input_lags=[3]),
}
TWO_COLUMNS = r"\documentclass[twocolumn]{article}\usepackage{booktabs}\begin{document}%s\end{document}"


@pytest.fixture(scope="module")
def result():
    studies = {
        "a_study_with_a_very_long_name_indeed": as_runs(system_frame(linear, [30] * 12)),
        "second": as_runs(system_frame(bent, [30] * 12)),
    }
    return compare(studies, MODELS, folds=2, repeats=2, warmup=3, sizes=[4], sweep={"output_lags": [1, 3]})


@pytest.fixture(scope="module")
def narrow(result, tmp_path_factory):
    result.write(folder := tmp_path_factory.mktemp("narrow"), width="column")
    return folder


@pytest.mark.slow
def test_every_table_fits_a_column_or_goes_across_both(narrow, pdflatex):
    sources = [file.read_text(encoding="utf-8") for file in sorted((narrow / "tables").glob("*.tex"))]
    (narrow / "paper.tex").write_text(TWO_COLUMNS % r"\clearpage ".join(sources), encoding="utf-8")
    log = pdflatex(narrow / "paper.tex")
    assert "Overfull" not in log and "too large" not in log
    assert {re.search(r"\\begin\{(table\*?)\}", source)[1] for source in sources} == {"table", "table*"}


def test_the_width_of_a_text_is_not_underestimated(pdflatex, tmp_path):
    texts = ["MLP (multistep loss)", "Planning by week", "Significant lead", "pharma (min)", "untested", "0.0 0.02"]
    boxes = "".join(rf"\settowidth{{\dimen0}}{{\footnotesize {text}}}\typeout{{width \the\dimen0}}" for text in texts)
    (tmp_path / "widths.tex").write_text(TWO_COLUMNS % boxes)
    measured = re.findall(r"width ([\d.]+)pt", pdflatex(tmp_path / "widths.tex"))
    ratios = [width_of(text) / float(points) for text, points in zip(texts, measured, strict=True)]
    assert min(ratios) > 0.995 and max(ratios) < 1.06


def test_the_report_compiles_in_two_columns(narrow, pdflatex):
    log = pdflatex(narrow / "report.tex")
    assert "Overfull" not in log and "too large" not in log
    assert "[twocolumn]" in (narrow / "report.tex").read_text(encoding="utf-8")


def test_figures_are_drawn_for_a_column(narrow):
    inches = {file.name: Image.open(file).width / 300 for file in narrow.glob("*.png")}
    assert len(inches) == 16 and max(inches.values()) <= 229.5 / 72.27


def test_no_text_of_a_narrow_figure_is_small_or_cut_off(result):
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.text import Text

    for chapter in result._report(result._style(width="column")).chapters()[:2]:
        for stem, (_, draw) in chapter.drawers.items():
            figure = draw()
            FigureCanvasAgg(figure).draw()
            assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 7, stem
            drawn = figure.get_tightbbox()
            assert drawn.x0 > -0.02 and drawn.x1 < figure.get_figwidth() + 0.02, stem


def test_the_width_is_kept_and_checked(narrow, result, tmp_path):
    Result.read(narrow).write(tmp_path, digits=2)
    assert "table*" in (tmp_path / "second.tex").read_text(encoding="utf-8")
    Result.read(tmp_path).write(tmp_path, width="page")
    assert "table*" not in (tmp_path / "report.tex").read_text(encoding="utf-8")
    with pytest.raises(TsmetaError, match="width.*'column'"):
        result.write(tmp_path, width="colum")


def test_each_table_is_a_file_of_its_own_until_it_is_no_longer_made(narrow, tmp_path):
    parts = [file.read_text(encoding="utf-8") for file in (narrow / "tables").glob("second-*.tex")]
    whole = (narrow / "second.tex").read_text(encoding="utf-8")
    assert len(parts) == whole.count(r"\caption") == 7 and all(part.partition("\n")[2] in whole for part in parts)
    Result.read(narrow).write(tmp_path)
    (tmp_path / "tables" / "mine.tex").write_text("mine")
    compare(as_runs(system_frame(linear)), {"adl": ADL(max_lag=1)}, folds=2, out=tmp_path)
    assert not list(tmp_path.glob("tables/second*")) and (tmp_path / "tables" / "mine.tex").exists()


@pytest.fixture
def work(monkeypatch):
    """Counts the figures that are drawn, and the files of numbers that are made."""
    done = []

    def count(module, name):
        call = getattr(module, name)
        monkeypatch.setattr(module, name, lambda thing: done.append(name) or call(thing))

    count(style, "printed")
    count(stored, "_csv")
    count(stored, "_workbook")
    return done


def test_only_what_changed_is_made_again(result, tmp_path, work):
    result.write(tmp_path)
    figures = work.count("printed")

    def again(folder=tmp_path, **arguments):
        work.clear()
        Result.read(tmp_path).write(folder, **arguments)
        return list(work)

    before = (tmp_path / "second_scatter.png").stat().st_mtime_ns
    assert again(metrics=["mae"], digits=2) == [] and "MAE" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "second_scatter.png").stat().st_mtime_ns == before
    assert again(tmp_path / "elsewhere") == [] and (tmp_path / "elsewhere" / "curves.csv").exists()
    assert again(labels={"second": "Other"}) == ["printed"]  # only the overview's figure names the studies
    assert again(labels={"adl": "Regression"}) == ["printed"] * figures
    assert again(width="column") == ["printed"] * figures
    (tmp_path / "second_scatter.pdf").write_bytes(b"damaged")
    (tmp_path / "results.xlsx").unlink()
    assert again() == ["printed", "_workbook"]


def test_numbers_that_were_changed_in_memory_are_written_and_drawn(result, tmp_path, work):
    result.write(tmp_path)
    changed = Result.read(tmp_path)
    changed.horizon.loc[changed.horizon["study"] == "second", "rmse"] *= 2
    work.clear()
    changed.write(tmp_path)
    assert Result.read(tmp_path).horizon["rmse"].tolist() == changed.horizon["rmse"].tolist() and "printed" in work


def test_restyling_loads_no_model(narrow):
    code = f"import sys, tsmeta; repr(tsmeta.Result.read({str(narrow)!r})); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "tsmeta.report.result" in loaded and not {"numba", "sklearn", "scipy.stats"} & set(loaded)


def test_the_page_folds_the_studies_and_offers_each_table(narrow):
    with chromium() as browser:
        browser.set_window_size(500, 800)
        browser.get((narrow / "report.html").as_uri())
        shown = "return [...document.querySelectorAll('table')].filter(each => each.checkVisibility()).length"
        assert browser.execute_script(shown) == 1
        browser.find_element("css selector", "nav a[href='#second']").click()
        assert browser.execute_script(shown) == 1 + 7
        assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")
        links = browser.execute_script(
            "return [...document.querySelectorAll('a[download]')].map(a => [a.download, a.href])"
        )
    offered = {name: base64.b64decode(address.partition("base64,")[2]) for name, address in links}
    assert offered == {file.name: file.read_bytes() for file in (narrow / "tables").iterdir()}
