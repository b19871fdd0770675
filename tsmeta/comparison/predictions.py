"""Predictions that were made elsewhere, matched to the test rows of a study."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.comparison.cells import CellResult
from tsmeta.comparison.evaluation import MODES
from tsmeta.comparison.preparation import Prepared
from tsmeta.comparison.rows import KEYS, joined_labels, row_keys, run_column
from tsmeta.data.dates import parse_dates
from tsmeta.data.factors import label
from tsmeta.data.frames import as_frame
from tsmeta.data.names import fold, spare_name
from tsmeta.data.numbers import to_numbers
from tsmeta.data.runs import Runs
from tsmeta.models.contract.method import FitDescription
from tsmeta.readers.tables import read_table
from tsmeta.support.arrays import Array, span_rows
from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.support.files import PathLike

TIME_TOLERANCE = 0.01  # of a step: other programs round the times that they write
MOST_NAMED = 3  # rows in a message
ELSEWHERE = "Its predictions were made elsewhere, and were not checked for data leakage."
EXPORT = "`tsmeta compare --splits-only` or export_splits, with the same settings, writes the rows to predict."


class Predictions:
    """Predictions that were made elsewhere, as in R or MATLAB, to stand in a comparison as a model does.

    `export_splits` writes the training rows and the rows to predict. Rows that are missing, doubled or unknown
    are refused before any model is fitted.

    Parameters
    ----------
    source : path or DataFrame
        A row for each test row, in any order: `run`, `time`, and a column named after each target. It needs `repeat`
        or `study` where there are several, and may have `fold`. The predictions are from the scenario, unless a
        column `mode` says "free_run" or "one_step".
    """

    def __init__(self, source: PathLike | pd.DataFrame) -> None:
        self.source = source

    def __repr__(self) -> str:
        return f"Predictions({path_of(self) or 'a table'!s})"


def path_of(predictions: Predictions) -> Path | None:
    return Path(predictions.source) if isinstance(predictions.source, str | Path) else None


class PredictionTable:
    """The content of some `Predictions`. `studies` are the names of all in the comparison."""

    def __init__(self, name: str, predictions: Predictions, studies: Sequence[str]) -> None:
        path = path_of(predictions)
        self.called = str(path or f"the predictions {name!r}")
        self.row_word = "line" if path else "row"
        frame = as_frame(predictions.source) if path is None else read_table(path).frame
        if frame is None:
            raise TsmetaError(f"{self.called} must be a file or a DataFrame, not {type(predictions.source).__name__}.")
        self.frame = frame if path else frame.reset_index(drop=frame.index.names == [None])
        self.studies = self._known("study", list(dict.fromkeys(studies)))

    @cached_property
    def settings(self) -> dict[str, str]:
        """For the manifest."""
        digest = hashlib.sha256(pd.util.hash_pandas_object(self.frame, index=False).to_numpy().tobytes())
        return {"source": Path(self.called).name, "sha256": digest.hexdigest()}

    def cells(self, prepared: Prepared) -> dict[tuple[int, int], list[CellResult]]:
        """By repeat and fold, a result for each target."""
        source = prepared.division.test or prepared.division.runs
        rows = self._rows(prepared, source)
        modes = [mode for mode in prepared.scoring.modes if (rows["mode"] == mode).any()]
        if len(rows) and not modes:
            raise self._error(
                f"its predictions are of the mode {rows['mode'].iloc[0]!r}, and {prepared.study.name!r} is scored in "
                f"{', '.join(prepared.scoring.modes)}. Say how they were made in a column 'mode'."
            )
        lacks = {f"test/{mode}": "its table has no such predictions" for mode in prepared.scoring.modes}
        lacks |= {f"paths/{mode}": "its table has no random paths" for mode in modes}
        if len(rows):  # an empty row may be that of another target
            rows = rows.dropna(subset=list(range(len(source.targets))), how="all")
        cells = {}
        for repeat, folds in enumerate(prepared.repeats):
            own = rows[rows["repeat"] == str(repeat + 1)]
            self._require_test_rows(own, prepared, repeat)
            values = {mode: self._values(own[own["mode"] == mode], prepared, repeat, mode) for mode in modes}
            for place in range(len(folds)):
                cells[repeat, place] = [
                    CellResult(
                        {f"test/{mode}": values[mode][place][:, output] for mode in modes},
                        lacks,
                        description=FitDescription(cautions=(ELSEWHERE,)),
                    )
                    for output in range(len(source.targets))
                ]
        return cells

    def _rows(self, prepared: Prepared, source: Runs) -> pd.DataFrame:
        """Those of one study: their keys, their `position` in the source or -1, and then a column for each target."""
        roles = source.roles
        keys = row_keys(source)
        if roles.run_parts and set(roles.run_parts) <= set(self.frame):
            run = joined_labels(self.frame[list(roles.run_parts)])
        else:
            run = self._column("run", run_column(source), default=keys["run"].iloc[0] if len(source) == 1 else None)
        time = 0 if source.is_points else self._column("time", roles.time)
        modes = self._known("mode", [*dict.fromkeys([*MODES, "static", *prepared.scoring.modes])], default="scenario")
        rows = pd.DataFrame(
            {
                "run": run,
                "time": time,
                "repeat": self._known("repeat", [str(number + 1) for number in range(len(prepared.repeats))]),
                "fold": self._column("fold", default="").astype(object).map(label),
                "mode": modes.replace("scenario", "static") if source.is_points else modes,
            }
        )
        rows["position"] = _positions(rows, keys, source.step or 1.0)
        rows = rows[self.studies == prepared.study.name]
        for output, target in enumerate(source.targets if len(rows) else ()):
            aliases = ("predicted", "prediction") if len(source.targets) == 1 else ()
            column = self._column(spare_name(target, KEYS), *aliases)[self.studies == prepared.study.name]
            rows[output], is_text = to_numbers(column)
            if is_text.any():
                cause = f"{target!r} is {column[is_text].iloc[0]!r}, which is no number"
                raise self._error(f"{cause}: {self._named(rows[is_text].head(1))}. Correct that cell.")
        return rows

    def _column(self, *names: str | None, default: Any = None) -> pd.Series:
        """The first that is there, in any letter case."""
        for name in filter(None, names):
            found = [each for each in self.frame if each == name] or [
                each for each in self.frame if fold(each) == fold(name)
            ]
            if len(found) > 1:
                raise self._error(f"two columns are called {name!r}. Remove one of them.")
            if found:
                return self.frame[found[0]]
        if default is None:
            raise self._error(f"there is no column {names[0]!r}. {suggest(names[0], self.frame.columns)} {EXPORT}")
        return pd.Series(default, index=self.frame.index)

    def _known(self, name: str, allowed: Sequence[str], default: str | None = None) -> pd.Series:
        """A column of labels, which may be absent if there is only one to choose."""
        column = self._column(name, default=allowed[0] if len(allowed) == 1 else default).astype(object).map(label)
        if len(unknown := column[~column.isin(allowed)]):
            where = f"{self.row_word} {unknown.index[0]}"
            raise self._error(
                f"the {name} {unknown.iloc[0]!r} ({where}) is unknown. {suggest(unknown.iloc[0], allowed)}"
            )
        return column

    def _require_test_rows(self, rows: pd.DataFrame, prepared: Prepared, repeat: int) -> None:
        sources = [prepared.division.sources(split)["test"] for split in prepared.splits[repeat]]
        fold_of = np.zeros(len(sources[0][0].frame) + 1, dtype=int)  # 0 where it is no test row, as at position -1
        for number, (_, spans) in enumerate(sources, 1):
            fold_of[span_rows(spans)] = number
        folds = fold_of[rows["position"]]
        if len(unknown := rows[rows["position"] < 0]):
            raise self._error(f"unknown rows, which the data does not have: {self._named(unknown)}. {EXPORT}")
        if len(untested := rows[folds == 0]):
            raise self._error(f"unknown rows, which are not among the test rows: {self._named(untested)}. {EXPORT}")
        if len(misplaced := rows[(rows["fold"] != "") & (rows["fold"] != folds.astype(str))]):
            raise self._error(f"unknown rows, which another fold tests: {self._named(misplaced)}. {EXPORT}")
        if len(doubled := rows[rows.duplicated(["mode", "position"])]):
            raise self._error(f"doubled rows: {self._named(doubled)}. Give each test row once.")

    def _values(self, rows: pd.DataFrame, prepared: Prepared, repeat: int, mode: str) -> list[Array]:
        """For each fold, (scored rows, targets). An empty cell counts as a missing row."""
        source = prepared.division.test or prepared.division.runs
        values = np.full((len(source.frame), len(source.targets)), np.nan)
        values[rows["position"]] = rows[list(range(len(source.targets)))]
        wanted = []
        for parts in prepared.repeats[repeat]:
            test = parts.of("test", mode)
            labels = test.frame.index[span_rows(prepared.scoring.spans(test, mode))]
            wanted.append(source.frame.index.get_indexer(labels))
        scored = np.concatenate(wanted)
        if len(missing := scored[np.isnan(values[scored]).any(axis=1)]):
            where = f" in repeat {repeat + 1}" if len(prepared.repeats) > 1 else ""
            named = self._named(row_keys(source).iloc[missing], is_points=source.is_points)
            raise self._error(f"missing rows, or empty cells{where}: {named}. {EXPORT}")
        return [values[positions] for positions in wanted]

    def _named(self, rows: pd.DataFrame, *, is_points: bool = False) -> str:
        """The first few, by their run and time; and where they stand, if they are the table's own."""
        names = []
        for place, row in rows.head(MOST_NAMED).astype(object).iterrows():
            name = f"run {label(row['run'])}"
            if not (is_points or row.get("mode") == "static"):
                name += f" at time {label(row['time'])}"
            names.append(f"{name} ({self.row_word} {place})" if "position" in row else name)
        more = f", and {len(rows) - MOST_NAMED:,} more" if len(rows) > MOST_NAMED else ""
        return ", ".join(names) + more

    def _error(self, text: str) -> TsmetaError:
        return TsmetaError(f"{self.called}: {text}")


def _positions(rows: pd.DataFrame, keys: pd.DataFrame, step: float) -> Array:
    """Where each of the rows stands among the keys; -1 if nowhere."""
    known = pd.DataFrame({"run": _run_labels(keys["run"]), "time": _clock(keys["time"], keys["time"])})
    given = pd.DataFrame({"run": _run_labels(rows["run"]), "time": _clock(rows["time"], keys["time"])})
    matched = pd.merge_asof(
        given.reset_index(names="row").dropna().sort_values("time"),
        known.reset_index(names="position").sort_values("time"),
        on="time",
        by="run",
        direction="nearest",
        tolerance=TIME_TOLERANCE * step,
    )
    return matched.set_index("row")["position"].reindex(range(len(rows))).fillna(-1).to_numpy(int)


def _run_labels(column: pd.Series) -> pd.Series:
    """7, 7.0 and "007" are one run, as a file may hold any of them."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    labels = [str(int(text)) if text.isdecimal() else text for text in map(label, values)]
    return pd.Series(np.array(labels, dtype=object)[codes], dtype=object)


def _clock(times: pd.Series, like: pd.Series) -> Array:
    """As numbers, or NaN. Where the runs have dates, these are seconds."""
    if like.dtype.kind not in "mM":
        return to_numbers(times)[0].to_numpy()
    if like.dtype.kind == "m":
        return pd.to_timedelta(times, errors="coerce").dt.total_seconds().to_numpy()
    stamps = pd.to_datetime(times if times.dtype.kind == "M" else parse_dates(times.astype(str)), utc=True)
    return (stamps - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
