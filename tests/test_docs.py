"""The manual is run as a reader would run it."""

import re

import pandas as pd
import pytest
from examples import BLOCK, exit_code, run_page
from planted import ROOT

import tsmeta
from tsmeta.cli import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
READMES = sorted([*ROOT.glob("reports/*/*.md"), *ROOT.glob("studies/*/README.md")])


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda page: page.name)
def test_examples_run(page, example):
    run_page(page, vars(example))


@pytest.mark.parametrize("page", [*PAGES, *READMES], ids=lambda page: page.parent.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), f"{page.name} links to {path}"
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], anchor


def test_the_help_and_the_manual_have_every_command_in_the_same_groups(capsys):
    assert exit_code("tsmeta --help") == 0
    shown = re.findall(r"^(\w.*):\n|^  ([a-z]+)  ", capsys.readouterr().out.partition("--help ")[2], re.MULTILINE)
    written = re.findall(
        r"^## (.*)\n\n\| Command|^\| `([a-z]+)", (ROOT / "docs/commands.md").read_text("utf-8"), re.MULTILINE
    )
    assert shown == written
    assert {name for _, name in shown if name} == {command.callback.__name__ for command in app.registered_commands}


def test_every_source_file_that_the_manual_names_exists():
    named = {path for page in PAGES for path in re.findall(r"`(\w+/[\w/]+\.py)`", page.read_text("utf-8"))}
    assert len(named) > 40
    assert [path for path in named if not any((ROOT / top / path).exists() for top in ("", "tsmeta"))] == []


def test_the_first_table_is_of_the_leaderboard():
    board = pd.read_csv(ROOT / "reports" / "suite" / "leaderboard.csv", index_col="model")
    columns = ["relative_rmse", "relative_rmse_lower", "relative_rmse_upper", "win_rate", "failures"]
    row = re.compile(r"^\| `(\w+)`.*? \| (\S+) \[(\S+), (\S+)\] \| (\S+) \| (\d+) \|$", re.MULTILINE)
    rows = row.findall((ROOT / "README.md").read_text("utf-8"))
    assert rows[0][0] == board["relative_rmse"].idxmin()
    for model, *shown in rows:
        assert list(map(float, shown)) == pytest.approx(list(board.loc[model, columns]), abs=0.01), model


def test_every_file_in_reports_is_linked():
    links = {
        (page.parent / path).resolve()
        for page in [*PAGES, *READMES]
        for path in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    }
    assert set((ROOT / "reports").rglob("*.*")) - links == set()


def test_every_picture_is_shown():
    pages = "".join(page.read_text("utf-8") for page in PAGES)
    assert {path.name for path in (ROOT / "docs" / "pictures").iterdir()} == set(re.findall(r"pictures/(.*?)\)", pages))


def test_the_citation_is_of_this_version():
    assert f"\nversion: {tsmeta.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
