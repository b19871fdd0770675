"""The manual and the course are run as a reader would run them."""

import re
import shlex
import sys
import types

import jupytext
import matplotlib.pyplot as plt
import pytest
from planted import ROOT

from tsmeta.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LESSONS = sorted((ROOT / "studies" / "course").glob("*.py"))
BLOCK = re.compile(r"^```(python|console|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture
def namespace(tmp_path, monkeypatch):
    """An empty folder, and a module for the examples to live in."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(plt, "show", lambda: None)
    monkeypatch.setitem(sys.modules, "example", module := types.ModuleType("example"))
    plt.switch_backend("agg")
    yield vars(module)
    plt.close("all")


def exit_code(line):
    try:
        main(shlex.split(line, comments=True)[1:])
    except SystemExit as stop:
        return stop.code or 0
    return 0


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda page: page.name)
def test_examples_run(page, namespace, tmp_path):
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if named := re.match(r"# (\w+\.\w+)\n", code):
            (tmp_path / named[1]).write_text(code)
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "console":
            for line in filter(None, code.splitlines()):
                assert exit_code(line) == 0, line


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.stem)
def test_lesson_runs_as_a_notebook_with_a_figure_and_solutions(lesson, namespace):
    cells = jupytext.read(lesson).cells
    for cell in cells:
        if cell.cell_type == "code":
            exec(compile(cell.source, lesson.name, "exec"), namespace)
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    exercises = re.findall(r"^(\d)\. ", text.partition("## Exercises")[2], re.MULTILINE)
    assert len(exercises) >= 2 and exercises == re.findall(r"### Solution (\d)", text)
    assert any(axes.has_data() for axes in plt.gcf().axes)


@pytest.mark.parametrize("page", [*PAGES, *(ROOT / "reports").glob("*/README.md")], ids=lambda page: page.parent.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), f"{page.name} links to {path}"
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], anchor


def test_every_command_is_in_the_manual(capsys):
    assert exit_code("tsmeta --help") == 0
    commands = re.findall(r"^  (\w+)  ", capsys.readouterr().out.partition("Commands:")[2], re.MULTILINE)
    assert sorted(commands) == sorted(re.findall(r"^\| `(\w+)", (ROOT / "docs/commands.md").read_text(), re.MULTILINE))
