"""The numbers of a comparison on disk: CSV files, a workbook, and the manifest that versions them."""

import io
import json
import re
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.comparison.findings import Findings
from tsmeta.comparison.intervals import SCALES
from tsmeta.data.numbers import EXACT_FLOATS
from tsmeta.data.sizes import check_cells
from tsmeta.report.reuse import Earlier
from tsmeta.support import text
from tsmeta.support.errors import TsmetaError
from tsmeta.support.files import read_json, read_limited

# Format 2 lacks the folds and the processor's seconds. Its predictions are the first 20,000 rows of the first repeat.
FORMAT = 3
MANIFEST = "manifest.json"
_FILES = {
    "table": "results.csv", "summary": "summary.csv", "significance": "significance.csv", "ranks": "ranks.csv",
    "horizon": "horizon.csv", "timings": "timings.csv", "predictions": "predictions.csv", "curves": "curves.csv",
    "folds": "folds.csv",
}  # fmt: skip
_SINCE_FORMAT = {"curves": 2, "folds": 3}
_OPTIONAL = {  # left out if empty
    name: f"{name}.csv"
    for name in ("learning", "losses", "leaderboard", "breakdown", "rank_histogram", "paths", "sweep")
}
FILE_NAMES = (*_FILES.values(), *_OPTIONAL.values(), "results.xlsx")
_TEXT = (
    "study", "target", "model", "against", "split", "mode", "metric", "status", "verdict", "test", "task", "part",
    "by", "name", "setting",
)  # fmt: skip
_SHEETS = ("leaderboard", "breakdown", "summary", "results", "significance", "ranks", "horizon", "learning", "sweep")
_LABELS = ("run", "setting_value")  # text or numbers
TABLES = "tables"  # the folder with a file for each table
MOST_SHEET_ROWS = 1_000_000


def numbers(found: Findings, earlier: Earlier) -> dict[str, str | bytes]:
    """The content of each file, by name."""
    tables = {name: getattr(found, key) for key, name in _names(found).items()}
    files: dict[str, str | bytes] = {
        name: earlier.made(name, partial(_csv, table), table) for name, table in tables.items()
    }
    sheets = {name: tables[name] for name in (f"{sheet}.csv" for sheet in _SHEETS) if name in tables}
    try:
        return files | {"results.xlsx": earlier.made("results.xlsx", partial(_workbook, sheets), sheets)}
    except OSError as error:  # openpyxl builds each sheet in a temporary file
        message = (
            f"results.xlsx is left out, as the temporary folder cannot take it ({error}). The CSV files have the same "
            "numbers. Make room or set TMPDIR, and `tsmeta report` adds it."
        )
        warnings.warn(message, stacklevel=2)
        return files


def _names(found: Findings) -> dict[str, str]:
    return _FILES | {key: name for key, name in _OPTIONAL.items() if len(getattr(found, key))}


def _csv(table: pd.DataFrame) -> bytes:
    return text.to_csv(table).encode()


def _workbook(sheets: dict[str, pd.DataFrame]) -> bytes:
    import openpyxl
    from openpyxl.styles import Font

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, table in sheets.items():
        if len(table) > MOST_SHEET_ROWS:
            warnings.warn(f"results.xlsx has no sheet for {name}, which is too long for one.", stacklevel=2)
            continue
        sheet = book.create_sheet(name.removesuffix(".csv"))
        for row in [list(table.columns), *table.itertuples(index=False)]:
            sheet.append(
                [text.one_line(v) if isinstance(v, str) else v if abs(v) < float("inf") else None for v in row]
            )
        for row in sheet.iter_rows():
            for cell in row:
                if isinstance(cell.value, str):
                    cell.data_type = "s"  # never a formula
                    cell.quotePrefix = text.inert(cell.value) != cell.value
        for cell in sheet[1]:
            cell.font = Font(bold=True)
            sheet.column_dimensions[cell.column_letter].width = 22 if cell.value in ("study", "target", "model") else 14
        sheet.freeze_panes = "A2"
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def manifest(found: Findings, style: dict[str, Any], files: list[str]) -> str:
    """`files` lets a later write remove what it no longer makes."""
    content = {"tsmeta": "result", "format": FORMAT, **found.manifest, "style": style, "files": sorted(files)}
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def style_in(folder: Path) -> dict[str, Any]:
    """That of the last write."""
    return read_json(folder / MANIFEST, "result", FORMAT)["style"]


def earlier_files(folder: Path) -> list[str]:
    """The names of what an earlier write put in this folder."""
    try:
        names = read_json(folder / MANIFEST, "result", FORMAT)["files"]
        own = [name for name in names if Path(name).name == name.removeprefix(f"{TABLES}/")]
        return [name for name in own if (folder / name).is_file()]
    except (TsmetaError, KeyError, TypeError):
        return []


def read(folder: Path) -> dict[str, Any]:
    """The fields of `Findings`."""
    content = read_json(folder / MANIFEST, "result", FORMAT)
    fields: dict[str, Any] = {"manifest": {k: v for k, v in content.items() if k not in ("tsmeta", "format", "files")}}
    optional = {key: name for key, name in _OPTIONAL.items() if name in content.get("files", ())}
    for key, name in (_FILES | optional).items():
        if content["format"] < _SINCE_FORMAT.get(key, 1):
            continue
        try:
            fields[key] = _read_table(folder / name)
        except TsmetaError:
            raise
        except (OSError, ValueError) as error:
            raise TsmetaError(f"{folder / name} is missing or damaged ({error}). Run the comparison again.") from error
    if not {"study", "target", "model", "mean", "status"} <= set(fields["summary"]) or "studies" not in content:
        raise TsmetaError(f"the results in {folder} were changed after they were written. Run the comparison again.")
    for record in content["studies"] if "suite" not in content else ():
        _update_record(record)
    if "metric" not in fields["significance"]:  # before format 3, only the MSE was tested
        fields["significance"]["metric"] = "mse"
    return fields if "lower" in fields["summary"] else _from_format_1(fields)


def _read_table(path: Path) -> pd.DataFrame:
    """Only an empty cell of a number is missing: a target may well be called NA, and a model None."""
    raw = read_limited(path)
    names = pd.read_csv(io.BytesIO(raw), nrows=0).columns
    check_cells(raw.count(b"\n"), len(names))
    words = [name for name in names if name in _TEXT]
    empty = {name: [""] for name in names if name not in (*_TEXT, *_LABELS)}
    options = {
        "dtype": dict.fromkeys([*words, *_LABELS], str),
        "na_values": empty,
        "keep_default_na": False,
        "low_memory": False,
        **EXACT_FLOATS,
    }
    table = pd.read_csv(io.BytesIO(raw), **options)
    table = table.assign(**{name: _as_typed(table[name]) for name in words})
    return table.assign(**{name: _labels(table[name]) for name in _LABELS if name in table})


def _labels(column: pd.Series) -> pd.Series:
    """Numbers if all are written as numbers are, so that a run called 007 keeps its name."""
    labels = pd.Series(column.unique())
    numbers = pd.to_numeric(labels, errors="coerce")
    if numbers.notna().all() and list(map(str, numbers)) == list(labels):
        return column.astype(numbers.dtype)
    return _as_typed(column)


def _as_typed(column: pd.Series) -> pd.Series:
    """Without the apostrophes that kept text from being a formula."""
    return column.map(text.uninert) if column.str.startswith("'").any() else column


def _update_record(record: dict[str, Any]) -> None:
    """Before format 3, the note on the split held advice too, and only the outline told of a fallback."""
    if "advice" in record:
        return
    advice = r" (The warm-up is this long because of .*? set warmup to hold it fixed\.|Test on another run\.)"
    record["advice"] = re.findall(advice, record["split"])
    record["split"] = re.sub(advice, "", record["split"])
    record["fallbacks"] = {
        model: ["a linear model, at least in the first fit"]
        for model, outline in record.get("outlines", {}).items()
        if outline.startswith(("linear, as no network", "1 rule;"))
    }


def _from_format_1(fields: dict[str, Any]) -> dict[str, Any]:
    """Its intervals were symmetric, and its tests Holm-adjusted. Every stored number stays as it is."""
    summary = fields["summary"]
    low, high = np.reshape([SCALES.get(metric, SCALES["mse"]).bounds for metric in summary["metric"]], (-1, 2)).T
    summary["lower"] = (summary["mean"] - summary["half_width"]).clip(low, high)
    summary["upper"] = (summary["mean"] + summary["half_width"]).clip(low, high)
    fields["significance"]["p_adjusted"] = fields["significance"]["p_holm"]
    fields["ranks"]["critical_difference"] = np.nan
    return fields
