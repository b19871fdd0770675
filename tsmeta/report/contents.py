"""What a result has to say, for the terminal, a notebook and the files alike."""

from abc import ABC, abstractmethod
from typing import Any

from tsmeta.comparison.findings import Findings
from tsmeta.report import render, tables
from tsmeta.report.advice import advice
from tsmeta.report.chapters import Chapter, study_chapters
from tsmeta.report.further_tables import sweep_table
from tsmeta.report.labels import Labels
from tsmeta.report.method import method_paragraph
from tsmeta.report.overview import Overview
from tsmeta.report.study_view import StudyView
from tsmeta.report.table import Table
from tsmeta.report.verdict import verdict
from tsmeta.support.text import wrap

Discussed = tuple[Table, list[str]]  # a table, and the paragraphs that go with it


class Report(ABC):
    """`style` has the arguments of `Result.write`."""

    def __init__(self, found: Findings, style: dict[str, Any]) -> None:
        self.found = found
        self.style = style
        self.labels = Labels(style["labels"])
        self.narrow = style["width"] == "column"

    @abstractmethod
    def overview(self) -> Discussed:
        """What comes first."""

    @abstractmethod
    def details(self) -> list[Discussed]:
        """The main tables behind the overview."""

    @abstractmethod
    def chapters(self) -> list[Chapter]:
        """All tables and figures, with the overview first."""

    @abstractmethod
    def method(self) -> str:
        """A paragraph for a paper."""

    @abstractmethod
    def advice(self) -> list[str]:
        """On the software, for the screen alone."""

    def text(self, *, is_whole: bool) -> str:
        """For the terminal."""
        blocks = []
        for table, paragraphs in [self.overview(), *(self.details() if is_whole else ())]:
            blocks.append(f"{render.terminal(table)}\n\n" + "\n".join(map(wrap, paragraphs)))
        blocks = [block.rstrip() for block in blocks]
        if texts := self.advice():
            blocks[-1] += "\n\nAdvice\n" + "\n".join(wrap(f"- {text}", "  ") for text in texts)
        return "\n\n\n".join(blocks)


class StudyReport(Report):
    """Of any comparison but one on the suite."""

    def __init__(self, found: Findings, style: dict[str, Any]) -> None:
        super().__init__(found, style)
        self.studies = [StudyView(found, record, self.labels, style["digits"]) for record in found.manifest["studies"]]

    def overview(self) -> Discussed:
        overview = Overview(self.studies)
        return overview.table(), overview.sentences()

    def details(self) -> list[Discussed]:
        made = [(tables.test_table(study, self.style["metrics"]), verdict(study)) for study in self.studies]
        further = [*map(sweep_table, self.studies), tables.rank_table(self.studies)]
        return made + [(table, []) for table in further if table]

    def chapters(self) -> list[Chapter]:
        return study_chapters(self.studies, self.style["metrics"], self.narrow)

    def method(self) -> str:
        return method_paragraph(self.studies)

    def advice(self) -> list[str]:
        return advice(self.studies)
