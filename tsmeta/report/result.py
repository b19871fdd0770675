"""The result of a comparison: its tables, and the report that it writes."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from tsmeta.comparison.findings import Findings
from tsmeta.comparison.metrics import METRICS
from tsmeta.comparison.path_losses import metrics_of
from tsmeta.data.roles import as_names
from tsmeta.report import documents, render, stored, tables
from tsmeta.report.labels import Labels, check_labels
from tsmeta.report.method import method_paragraph
from tsmeta.report.study_view import StudyView
from tsmeta.report.suite.chapters import suite_chapters, suite_method, suite_verdict
from tsmeta.report.suite.tables import leaderboard_table
from tsmeta.report.suite.view import SuiteView
from tsmeta.report.table import Table
from tsmeta.report.verdict import verdict
from tsmeta.support import text
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import TsmetaError, check_choice
from tsmeta.support.files import PathLike, staged
from tsmeta.support.limits import check_bounded


@shared_text()
class Result(Findings):
    """What `compare` or `run_suite` found. It prints as tables, and shows them in a notebook.

    Attributes
    ----------
    table : DataFrame
        One number a row: study, model, split, mode, metric, value, repeat, target, status. It is results.csv.
    summary : DataFrame
        Means over repeats; for test scores also a 95% interval (lower, upper, and half_width between them), and the
        verdict against the best model: best, tied, worse or unknown.
    significance, ranks : DataFrame
        The test of every pair of models, on the MSE and each of `scores`, of which p_adjusted decides;
        Friedman ranks across studies.
    horizon, timings : DataFrame
        Test RMSE by steps ahead; elapsed and processor seconds per fit and prediction.
    predictions, curves : DataFrame
        Every test row of every repeat, by run, time, fold and repeat: after the warm-up, and from the scenario.
    folds : DataFrame
        Which run had which part (train, validation or test) in each fold, from its first to its last time.
    learning : DataFrame
        With `sizes`, the test RMSE by the number of runs to learn from. On the suite, the relative RMSE.
    leaderboard, breakdown, losses : DataFrame
        On the suite alone: each model's scores across the tasks; by trait and by task; and on each test run.
    rank_histogram, paths : DataFrame
        With replications: the share of test values in each tenth of a model's random paths; and the first test
        scenario's replications beside as many paths of each model.
    manifest : dict
        Versions, seeds, settings, data hashes, and each fitted model's summary.
    """

    @classmethod
    def read(cls, folder: PathLike) -> "Result":
        """Open a stored comparison.

        Parameters
        ----------
        folder : path
            One that `write` made, in this release or an earlier one.
        """
        return cls(**stored.read(Path(folder)))

    def _style(
        self, metrics: Sequence[str] | None = None, digits: int | None = None, labels: Mapping[str, str] | None = None
    ) -> dict[str, Any]:
        """What is given now, over what was kept."""
        if "suite" in self.manifest:
            check_suite_style(metrics)
        kept = self.manifest.get("style", {})
        records = self.manifest["studies"]
        scores = list(self.manifest.get("scores", ()))
        usual = [*tables.DEFAULT_METRICS, *scores]
        style = {"metrics": list(dict.fromkeys(as_names(metrics) or kept.get("metrics") or usual))}
        statistics = [name for each in records for name in each.get("statistics", ())]
        scores += metrics_of(statistics)
        check_style(style["metrics"], digits, scores)
        names = [name for each in records for name in (each["study"], each["target"], *each["inputs"], *each["static"])]
        if labels is None or isinstance(labels, Mapping):
            labels = {**(kept.get("labels") or {}), **(labels or {})}
        check_labels(labels, self.manifest["models"], [*names, *scores, *statistics])
        return style | {"digits": digits or kept.get("digits"), "labels": labels}

    def _studies(self, style: dict[str, Any]) -> list[StudyView]:
        return [StudyView(self, each, Labels(style["labels"]), style["digits"]) for each in self.manifest["studies"]]

    def _suite(self, style: dict[str, Any]) -> SuiteView | None:
        return SuiteView(self, Labels(style["labels"]), style["digits"]) if "suite" in self.manifest else None

    def _chapters_and_method(self, style: dict[str, Any]) -> tuple[list[documents.Chapter], str]:
        if suite := self._suite(style):
            return suite_chapters(suite), suite_method(suite)
        studies = self._studies(style)
        return documents.study_chapters(studies, style["metrics"]), method_paragraph(studies)

    def _main_tables(self, style: dict[str, Any]) -> list[Table]:
        if suite := self._suite(style):
            return [leaderboard_table(suite)]
        found = [tables.test_table(study, style["metrics"]) for study in self._studies(style)]
        return found + list(filter(None, [tables.rank_table(self, Labels(style["labels"]))]))

    def to_markdown(
        self,
        *,
        metrics: Sequence[str] | None = None,
        digits: int | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> str:
        """The test tables.

        Parameters
        ----------
        metrics, digits, labels
            As in `Result.write`.
        """
        return "\n".join(map(render.markdown, self._main_tables(self._style(metrics, digits, labels))))

    def __str__(self) -> str:
        style = self._style()
        parts = list(map(render.terminal, self._main_tables(style)))
        suite = self._suite(style)
        for place, paragraphs in enumerate([suite_verdict(suite)] if suite else map(verdict, self._studies(style))):
            parts[place] += "\n\n" + "\n".join(map(text.wrap, paragraphs))
        return "\n\n\n".join(parts)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return documents.page(fragment=self._main_tables(self._style()))

    def write(
        self,
        folder: PathLike,
        *,
        metrics: Sequence[str] | None = None,
        digits: int | None = None,
        labels: Mapping[str, str] | None = None,
        protect: Iterable[PathLike] = (),
        jobs: int = 1,
    ) -> None:
        """Write the numbers, tables, figures and reports. A failure leaves the folder as it was.

        Parameters
        ----------
        folder : path
            It is made if need be.
        metrics : list of str, optional
            The columns of the main tables.
        digits : int, optional
            Significant digits; left out, the intervals decide.
        labels : dict, optional
            How models, studies, columns and metrics read, by their names. The CSV files keep the names.
        protect : paths
            None of these is overwritten.
        jobs : int
            Figures that are drawn at once.
        """
        style = self._style(metrics, digits, labels)
        folder = Path(folder)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            warnings.simplefilter("ignore", DeprecationWarning)  # between libraries: passed on, it would blame the user
            files = documents.documents(*self._chapters_and_method(style), self.manifest, jobs) | stored.numbers(self)
        files[stored.MANIFEST] = stored.manifest(self, style, list(files))

        protected = list(protect)
        kept = {Path(path).resolve() for path in protected}
        stale = [file for file in stored.earlier_files(folder) if file.name not in files and file.resolve() not in kept]
        with staged(folder, protected) as draft:
            for name, content in files.items():
                (draft / name).write_bytes(content.encode() if isinstance(content, str) else content)
        for file in stale:  # tables of an earlier study would pass for these
            file.unlink()
        for message in {str(each.message): each.message for each in caught}.values():  # a name is in many tables
            warnings.warn(message, stacklevel=2)


def check_suite_style(metrics: Sequence[str] | None) -> None:
    if metrics:
        raise TsmetaError("the leaderboard's columns are fixed. Leave out the metrics; results.csv has further ones.")


def check_style(metrics: Sequence[str] | None, digits: int | None, scores: Iterable[str] = ()) -> None:
    """Refuse unknown metrics, before any work is spent. `scores` are the names of the user's."""
    for metric in as_names(metrics):
        check_choice("a metric", metric, [*METRICS, *scores])
    check_bounded("digits", digits, "DIGITS", optional=True)
