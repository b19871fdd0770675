"""The report as files: a web page, Markdown and LaTeX, with their figures."""

import base64
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import resources
from typing import Any

from tsmeta.report import latex, render
from tsmeta.report.chapters import Chapter
from tsmeta.report.reuse import Earlier
from tsmeta.report.stored import TABLES
from tsmeta.report.table import Table
from tsmeta.support import text
from tsmeta.support.parallel import as_finished

TITLE = "Metamodel comparison"
NOTATION = (
    "These are of the first fit, to four digits, in the data's own names and units. A subscript is the time step; d "
    "is a change from the step before, and dlog that of the logarithm. An ANFIS predicts the mean of its rules, each "
    "weighted by the product of its membership grades."
)
POINTS_PER_INCH = 72.27
PIXELS_PER_INCH = 128  # on the page


def pictures(chapters: Sequence[Chapter], earlier: Earlier, jobs: int) -> dict[str, bytes]:
    """Each figure's PNG and PDF, by file name. Only those that have changed are drawn."""
    from tsmeta.report import style

    files: dict[str, bytes] = {}
    changed = []
    for stem, (_, draw) in (pair for chapter in chapters for pair in chapter.drawers.items()):
        recipe = earlier.recipe(draw)
        names = f"{stem}.png", f"{stem}.pdf"
        kept = {name: content for name in names if (content := earlier.find(name, recipe)) is not None}
        files |= kept
        if len(kept) < len(names):
            changed.append((names, recipe, draw))
    lacking = set[str]()
    for number, (*contents, letters) in as_finished(style.printed, [(draw,) for *_, draw in changed], jobs=jobs):
        names, recipe, _ = changed[number]
        lacking.update(letters)
        for name, content in zip(names, contents, strict=True):
            files[name] = content
            earlier.stamp(name, recipe, content)
    if lacking:
        warnings.warn(
            f"the figures' font lacks {', '.join(sorted(lacking))}, so boxes show. Set a label.", stacklevel=2
        )
    return files


@dataclass(frozen=True, eq=False)
class Documents:
    """The first chapter is the overview. `advice` is for the page alone, as the others are for print."""

    chapters: list[Chapter]
    method: str
    advice: list[str]
    manifest: dict[str, Any]
    pictures: dict[str, bytes]
    width: str

    def files(self) -> dict[str, str]:
        """The content of each, by name."""
        files = {}
        for chapter in self.chapters:
            files[f"{chapter.stem}.md"] = "\n".join(map(render.markdown, chapter.tables))
            files[f"{chapter.stem}.tex"] = latex.NEEDS + "\n".join(
                self._in_latex[id(table)] for table in chapter.tables
            )
            for table in self._new_tables(chapter):
                files |= {f"{TABLES}/{name}": content for name, content in self._sources(chapter, table).items()}
        files[f"{self.chapters[0].stem}.md"] = self._in_markdown(self.chapters[0])
        return files | {"report.md": self._markdown(), "report.tex": self._paper(), "report.html": self._page()}

    def _new_tables(self, chapter: Chapter) -> list[Table]:
        """Those that the overview has not shown."""
        first = self.chapters[0]
        return [table for table in chapter.tables if chapter is first or table not in first.tables]

    @cached_property
    def _in_latex(self) -> dict[int, str]:
        pairs = [(chapter, table) for chapter in self.chapters for table in self._new_tables(chapter)]
        return {id(table): latex.tables(table, chapter.stem, self.width) for chapter, table in pairs}

    def _sources(self, chapter: Chapter, table: Table) -> dict[str, str]:
        """A table's own two files."""
        stem = table.name if chapter is self.chapters[0] else f"{chapter.stem}-{table.name}"
        return {f"{stem}.tex": latex.NEEDS + self._in_latex[id(table)], f"{stem}.csv": render.csv(table)}

    def _inches(self, stem: str) -> float:
        from tsmeta.report.style import inches_wide

        return inches_wide(self.pictures[f"{stem}.png"])

    def _markdown(self) -> str:
        parts = [f"# {TITLE}\n"]
        for chapter in self.chapters:
            parts += [f"## {text.markdown(chapter.title)}\n", self._in_markdown(chapter)]
        return "\n".join([*parts, "## Method\n", f"{text.markdown(self.method)}\n"])

    def _in_markdown(self, chapter: Chapter) -> str:
        paragraphs = [f"{text.markdown(paragraph)}\n" for paragraph in chapter.verdict]
        figures = [f"![{caption}]({stem}.png)\n" for stem, (caption, _) in chapter.drawers.items()]
        return "\n".join([*paragraphs, *map(render.markdown, self._new_tables(chapter)), *figures])

    def _paper(self) -> str:
        chapters = list(map(self._in_paper, self.chapters))
        chapters[1] = [latex.section("Method"), latex.prose(self.method), *chapters[1]]
        return latex.document(["\n\n".join(parts) for parts in [*chapters, self._equations()] if parts], self.width)

    def _in_paper(self, chapter: Chapter) -> list[str]:
        from tsmeta.report.style import COLUMN

        parts = [latex.section(chapter.title), *map(latex.prose, chapter.verdict)]
        parts += [self._in_latex[id(table)] for table in self._new_tables(chapter)]
        for stem, (caption, _) in chapter.drawers.items():
            inches = self._inches(stem)
            named = f"{chapter.title}. {caption}" if chapter.study else caption
            spans_columns = self.width == "column" and inches > COLUMN + 0.01
            parts.append(latex.figure(stem, named, inches * POINTS_PER_INCH, spans_columns=spans_columns))
        return parts

    def _equations(self) -> list[str]:
        parts = []
        for chapter in self.chapters:
            for label, lines in chapter.formulas.items():
                parts += [latex.section(f"{chapter.title}. {label}", "subsubsection"), *map(latex.formula, lines)]
        return [latex.section("Fitted equations"), latex.prose(NOTATION), *parts] if parts else []

    def _page(self) -> str:
        return page(
            title=TITLE,
            chapters=self.chapters,
            tables_of=self._new_tables,
            sources=self._sources,
            encoded=lambda content: base64.b64encode(content).decode(),
            pictures=self.pictures,
            pixels=lambda stem: round(self._inches(stem) * PIXELS_PER_INCH),
            method=self.method,
            advice=self.advice,
            manifest=self.manifest,
        )


def page(**content: Any) -> str:
    """The whole page or, with `fragment`, a notebook's view: these tables, and the `folded` ones under them."""
    import jinja2

    source = resources.files("tsmeta.report").joinpath("page.html").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True).from_string(source).render(**content)
