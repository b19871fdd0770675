"""The result of a comparison: its tables, and the report that it writes."""

import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from tsmeta.comparison.findings import WIDTHS, Findings
from tsmeta.comparison.metrics import METRICS
from tsmeta.comparison.path_losses import metrics_of
from tsmeta.data.roles import as_names
from tsmeta.report import documents, render, stored, tables
from tsmeta.report.contents import Report, StudyReport
from tsmeta.report.documents import Documents
from tsmeta.report.labels import check_labels
from tsmeta.report.reuse import STAMPS, Earlier
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import TsmetaError, check_choice
from tsmeta.support.files import PathLike, staged
from tsmeta.support.limits import check_bounded


@shared_text()
class Result(Findings):
    """What `compare` or `run_suite` found. It shows as its overview; `print` adds each study's table and verdict.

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
        With `sizes`, the test RMSE by the number of training runs. On the suite, the relative RMSE.
    sweep : DataFrame
        With `sweep`, the RMSE on each split at each value of the setting.
    leaderboard, breakdown, losses : DataFrame
        On the suite alone: each model's scores across the tasks; by trait and by task; and on each test run.
    rank_histogram, paths : DataFrame
        With replications: the share of test values in each tenth of a model's random paths; and the first test
        scenario's replications beside as many paths of each model.
    manifest : dict
        Versions, seeds, settings, data hashes, and each fitted model's summary.
    origin : Path or None
        The folder that it was read from. `write` takes from there what has not changed.
    """

    origin: Path | None = None

    @classmethod
    def read(cls, folder: PathLike) -> "Result":
        """Open a stored comparison.

        Parameters
        ----------
        folder : path
            One that `write` made, in this release or an earlier one.
        """
        result = cls(**stored.read(Path(folder)))
        result.origin = Path(folder).resolve()
        return result

    def _style(
        self,
        metrics: Sequence[str] | None = None,
        digits: int | None = None,
        labels: Mapping[str, str] | None = None,
        width: str | None = None,
    ) -> dict[str, Any]:
        """What is given now, over what was kept."""
        if "suite" in self.manifest:
            check_suite_style(metrics)
        kept = self.manifest.get("style", {})
        records = self.manifest["studies"]
        scores = list(self.manifest.get("scores", ()))
        usual = [*tables.DEFAULT_METRICS, *scores]
        style: dict[str, Any] = {"metrics": list(dict.fromkeys(as_names(metrics) or kept.get("metrics") or usual))}
        style["width"] = (kept.get("width") or "page") if width is None else width
        statistics = [name for each in records for name in each.get("statistics", ())]
        scores += metrics_of(statistics)
        check_style(style["metrics"], digits, style["width"], scores)
        names = [name for each in records for name in (each["study"], each["target"], *each["inputs"], *each["static"])]
        if labels is None or isinstance(labels, Mapping):
            labels = {**(kept.get("labels") or {}), **(labels or {})}
        check_labels(labels, self.manifest["models"], [*names, *scores, *statistics, *self.sweep.get("setting", ())])
        return style | {"digits": digits or kept.get("digits"), "labels": labels}

    def _report(self, style: dict[str, Any]) -> Report:
        if "suite" not in self.manifest:
            return StudyReport(self, style)
        from tsmeta.report.suite.chapters import SuiteReport  # it loads the suite's tasks

        return SuiteReport(self, style)

    def to_markdown(
        self,
        *,
        metrics: Sequence[str] | None = None,
        digits: int | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> str:
        """The test tables of the studies.

        Parameters
        ----------
        metrics, digits, labels
            As in `Result.write`.
        """
        report = self._report(self._style(metrics, digits, labels))
        main = [table for table, _ in report.details()] or [report.overview()[0]]
        return "\n".join(map(render.markdown, main))

    def __str__(self) -> str:
        """The overview, and then each study's table and verdict."""
        return self._report(self._style()).text(is_whole=True)

    def __repr__(self) -> str:
        """The overview alone."""
        return self._report(self._style()).text(is_whole=False)

    def _repr_html_(self) -> str:
        report = self._report(self._style())
        table, paragraphs = report.overview()
        folded = [each for each, _ in report.details()]
        return documents.page(fragment=table, paragraphs=[*paragraphs, *report.advice()], folded=folded)

    def write(
        self,
        folder: PathLike,
        *,
        metrics: Sequence[str] | None = None,
        digits: int | None = None,
        labels: Mapping[str, str] | None = None,
        width: str | None = None,
        protect: Iterable[PathLike] = (),
        jobs: int = 1,
    ) -> None:
        """Write the numbers, tables, figures and reports. A failure leaves the folder as it was.

        Figures and files of numbers that would come out the same are not made again.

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
        width : {"page", "column"}, optional
            "column" is for a two-column journal: figures are drawn for one column, and a table fits one or becomes
            a ``table*``. By default it stays as it was, which at first is "page".
        protect : paths
            None of these is overwritten.
        jobs : int
            Figures that are drawn at once.
        """
        style = self._style(metrics, digits, labels, width)
        folder = Path(folder)
        earlier = Earlier(list(filter(None, [folder, self.origin])))
        report = self._report(style)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            warnings.simplefilter("ignore", DeprecationWarning)  # between libraries: passed on, it would blame the user
            chapters = report.chapters()
            pictures = documents.pictures(chapters, earlier, jobs)
            texts = Documents(chapters, report.method(), report.advice(), self.manifest, pictures, style["width"])
            files = {**pictures, **texts.files(), **stored.numbers(self, earlier)}
        files[STAMPS] = json.dumps({name: earlier.stamps[name] for name in sorted(files) if name in earlier.stamps})
        files[stored.MANIFEST] = stored.manifest(self, style, list(files))
        _replace_files(folder, files, list(protect))
        for message in {str(each.message): each.message for each in caught}.values():  # a name is in many tables
            warnings.warn(message, stacklevel=2)


def _replace_files(folder: Path, files: Mapping[str, str | bytes], protected: list[PathLike]) -> None:
    """One that has not changed is left alone. Those of an earlier study go, as they would pass for these."""
    earlier = stored.earlier_files(folder)
    kept = {Path(path).resolve() for path in protected}
    stale = [folder / name for name in earlier if name not in files and (folder / name).resolve() not in kept]
    with staged(folder, protected, stale) as draft:
        (draft / stored.TABLES).mkdir()
        for name, content in files.items():
            content = content.encode() if isinstance(content, str) else content
            if not (name in earlier and _holds(folder / name, content)):
                (draft / name).write_bytes(content)


def _holds(path: Path, content: bytes) -> bool:
    return path.stat().st_size == len(content) and path.read_bytes() == content


def check_suite_style(metrics: Sequence[str] | None) -> None:
    if metrics:
        raise TsmetaError("the leaderboard's columns are fixed. Leave out the metrics; results.csv has further ones.")


def check_style(
    metrics: Sequence[str] | None, digits: int | None, width: str | None, scores: Iterable[str] = ()
) -> None:
    """Refuse unknown metrics, before any work is spent. `scores` are the names of the user's."""
    if width is not None:
        check_choice("width", width, WIDTHS)
    for metric in as_names(metrics):
        check_choice("a metric", metric, [*METRICS, *scores])
    check_bounded("digits", digits, "DIGITS", optional=True)
