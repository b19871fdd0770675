"""What a report holds: the overview, a chapter for each study, and the ranks across them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from tsmeta.report import tables
from tsmeta.report.further_tables import further_tables
from tsmeta.report.overview import Overview
from tsmeta.report.study_view import StudyView
from tsmeta.report.table import FELL_BACK, Table
from tsmeta.report.verdict import verdict
from tsmeta.support.files import file_stems

Drawers = dict[str, tuple[str, Callable[[], Any]]]
OVERVIEW = "overview"  # these two are stems of files
RANKS = "across_studies"
FALLBACK = f" {FELL_BACK}\u00a0A fallback, as the note under the table says."  # the end of a caption


@dataclass(eq=False)
class Chapter:
    """The overview, one study, the ranks, or a part of the suite's report.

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


def study_chapters(studies: Sequence[StudyView], metrics: Sequence[str], narrow: bool) -> list[Chapter]:
    """With `narrow`, the figures are for a column of a journal."""
    from tsmeta.report.rank_diagram import CAPTION, rank_diagram

    chapters = [_overview(Overview(studies), narrow)]
    keys = [(study.record["study"], study.record["target"]) for study in studies]
    for study, stem in zip(studies, file_stems(keys, taken=["report", OVERVIEW, RANKS]), strict=True):
        made = [tables.test_table(study, metrics), *further_tables(study)]
        drawers = {f"{stem}_{kind}": each for kind, each in _figures(study, narrow).items()}
        chapters.append(Chapter(stem, study.title, made, drawers, verdict(study), study))
    if ranks := tables.rank_table(studies):
        drawers = {}
        tested = studies[0].found.ranks.dropna(subset="critical_difference")
        if len(tested):
            names = {model: studies[0].labels.model(model) for model in tested["model"]}
            drawers[f"{RANKS}_ranks"] = CAPTION, partial(rank_diagram, tested, names, "studies", narrow)
        chapters.append(Chapter(RANKS, "Across studies", [ranks], drawers))
    return chapters


def _overview(overview: Overview, narrow: bool) -> Chapter:
    from tsmeta.report.overview_figure import CAPTION, overview_figure

    errors = []
    for study in overview.studies:
        unit = f" ({study.record['unit']})" if study.record["unit"] else ""
        rows = overview.errors(study)[["mean", "lower", "upper", "status", "verdict"]]
        errors.append((study.title + unit, rows.assign(has_fallen_back=rows.index.isin(list(study.fallbacks)))))
    names = {model: overview.studies[0].labels.model(model) for model in overview.models}
    caption = CAPTION + (FALLBACK if any(study.fallbacks for study in overview.studies) else "")
    drawers: Drawers = {f"{OVERVIEW}_rmse": (caption, partial(overview_figure, errors, names, narrow))}
    return Chapter(OVERVIEW, "Overview", [overview.table()], drawers, [" ".join(overview.sentences())])


def _figures(study: StudyView, narrow: bool) -> Drawers:
    """By the end of each file's stem."""
    from tsmeta.report import learning, path_figures, sweep_figure
    from tsmeta.report.figures import CAPTIONS, StudyFigures

    figures = StudyFigures(study, narrow)
    drawers: Drawers = {kind: (CAPTIONS[kind], getattr(figures, kind)) for kind in figures.kinds}
    if len(paths := study.of(study.found.paths)):
        drawers["paths"] = (
            path_figures.PATHS,
            partial(path_figures.path_figure, paths, figures.names, figures.label, narrow),
        )
    if len(shares := study.of(study.found.rank_histogram)):
        drawers["rank_histogram"] = path_figures.RANKS, partial(path_figures.rank_figure, shares, figures.names, narrow)
    if study.fallback_sentences():
        drawers = {kind: (caption + FALLBACK, draw) for kind, (caption, draw) in drawers.items()}
    names = {model: study.labels.model(model) for model in study.scores["model"].unique()}  # these are other fits
    if len(curves := study.of(study.found.learning)):
        shown = {model: names[model] for model in study.models}
        drawers["learning"] = learning.CAPTION, partial(learning.learning_figure, curves, shown, figures.unit, narrow)
    if len(study.sweep):
        draw = partial(sweep_figure.sweep_figure, study.sweep, names, study.setting, figures.unit, narrow)
        drawers["sweep"] = sweep_figure.CAPTION, draw
    return drawers
