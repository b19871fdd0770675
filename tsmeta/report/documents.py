"""The report as files: a web page, Markdown and LaTeX, with their figures."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib import resources
from typing import TYPE_CHECKING, Any

from tsmeta.report import latex, render, tables
from tsmeta.report.further_tables import further_tables
from tsmeta.report.study_view import StudyView
from tsmeta.report.table import Table
from tsmeta.report.verdict import verdict
from tsmeta.support import text
from tsmeta.support.files import file_stems
from tsmeta.support.latex import escape
from tsmeta.support.parallel import as_finished

if TYPE_CHECKING:
    from tsmeta.report.style import Picture

Drawers = dict[str, tuple[str, Callable[[], Any]]]
RANKS = "across_studies"  # the stem of their files
NOTATION = (
    "These are of the first fit, to four digits, in the data's own names and units. A subscript is the time step; d "
    "is a change from the step before, and dlog that of the logarithm. An ANFIS predicts the mean of its rules, each "
    "weighted by the product of its terms' grades."
)


@dataclass(eq=False)
class Chapter:
    """One study, the ranks, or a part of the suite's report.

    `drawers` has each figure's caption and the call that draws it, by file stem.
    """

    stem: str
    title: str
    tables: list[Table]
    drawers: Drawers
    verdict: list[str] = field(default_factory=list)
    study: StudyView | None = None

    @property
    def formulas(self) -> dict[str, list[str]]:
        """By the model's label."""
        if self.study is None:
            return {}
        written = self.study.record.get("equations", {})
        return {self.study.names([model]): written[model] for model in self.study.models if written.get(model)}


def documents(sections: list[Chapter], method: str, manifest: Any, jobs: int) -> dict[str, str | bytes]:
    """The content of each file, by name."""
    from tsmeta.report.style import Picture

    drawers = {stem: draw for section in sections for stem, (_, draw) in section.drawers.items()}
    drawn = dict(as_finished(Picture.of, [(draw,) for draw in drawers.values()], jobs=jobs))
    pictures = {stem: drawn[number] for number, stem in enumerate(drawers)}
    Picture.warn_of_lacking_letters(pictures.values())
    files: dict[str, str | bytes] = {}
    for stem, picture in pictures.items():
        files[f"{stem}.png"], files[f"{stem}.pdf"] = picture.png, picture.pdf
    markdown, paper = ["# Metamodel comparison\n"], [latex.section("Method"), escape(method)]
    for section in sections:
        in_markdown = "\n".join(map(render.markdown, section.tables))
        in_latex = "\n".join(latex.tables(table, section.stem) for table in section.tables)
        files[f"{section.stem}.md"] = in_markdown
        files[f"{section.stem}.tex"] = "% Needs \\usepackage{booktabs}\n" + in_latex
        markdown += [f"## {text.markdown(section.title)}\n", *(f"{text.markdown(p)}\n" for p in section.verdict)]
        markdown += [in_markdown, *(f"![{caption}]({stem}.png)\n" for stem, (caption, _) in section.drawers.items())]
        paper += _in_paper(section, in_latex)
    files["report.md"] = "\n".join([*markdown, "## Method\n", f"{text.markdown(method)}\n"])
    files["report.tex"] = latex.document(paper + _equations(sections))
    files["report.html"] = _whole_page(sections, pictures, method, manifest)
    return files


def study_chapters(studies: Sequence[StudyView], metrics: Sequence[str]) -> list[Chapter]:
    from tsmeta.report import learning, path_figures
    from tsmeta.report.figures import CAPTIONS, StudyFigures
    from tsmeta.report.rank_diagram import CAPTION, rank_diagram

    sections, found, labels = [], studies[0].found, studies[0].labels
    stems = file_stems([(study.record["study"], study.record["target"]) for study in studies], taken=["report", RANKS])
    for study, stem in zip(studies, stems, strict=True):
        figures, made = StudyFigures(study), [tables.test_table(study, metrics), *further_tables(study)]
        drawers = {f"{stem}_{kind}": (CAPTIONS[kind], getattr(figures, kind)) for kind in figures.kinds}
        names = {model: labels.model(model) for model in study.models}
        if len(paths := study.of(found.paths)):
            drawers[f"{stem}_paths"] = (
                path_figures.PATHS,
                partial(path_figures.path_figure, paths, names, figures.label),
            )
        if len(shares := study.of(found.rank_histogram)):
            drawers[f"{stem}_rank_histogram"] = path_figures.RANKS, partial(path_figures.rank_figure, shares, names)
        if len(curves := study.of(found.learning)):
            drawers[f"{stem}_learning"] = (
                learning.CAPTION,
                partial(learning.learning_figure, curves, names, figures.unit),
            )
        sections.append(Chapter(stem, study.title, made, drawers, verdict(study), study))
    if ranks := tables.rank_table(found, labels):
        tested = found.ranks.dropna(subset="critical_difference")
        diagram = {f"{RANKS}_ranks": (CAPTION, partial(rank_diagram, tested, labels))}
        sections.append(Chapter(RANKS, "Across studies", [ranks], dict(diagram) if len(tested) else {}))
    return sections


def _in_paper(section: Chapter, its_tables: str) -> list[str]:
    named = f"{section.title}. " if section.study else ""
    parts = [latex.section(section.title), *map(escape, section.verdict), its_tables]
    parts += [latex.figure(stem, named + caption) for stem, (caption, _) in section.drawers.items()]
    return [*parts, r"\clearpage"]


def _equations(sections: Sequence[Chapter]) -> list[str]:
    parts = []
    for section in sections:
        for label, lines in section.formulas.items():
            parts += [latex.section(f"{section.title}. {label}", "subsubsection"), *map(latex.formula, lines)]
    return [latex.section("Fitted equations"), escape(NOTATION), *parts] if parts else []


def _whole_page(sections: list[Chapter], pictures: dict[str, "Picture"], method: str, manifest: Any) -> str:
    encoded = {stem: base64.b64encode(picture.small).decode() for stem, picture in pictures.items()}
    return page(sections=sections, pictures=encoded, method=method, manifest=manifest)


def page(**content: Any) -> str:
    """The whole page or, with `fragment`, these tables alone."""
    import jinja2

    source = resources.files("tsmeta.report").joinpath("page.html").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True).from_string(source).render(**content)
