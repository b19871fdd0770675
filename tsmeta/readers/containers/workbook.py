"""Excel workbooks (.xlsx). A sheet becomes text, and so may have any layout that text has."""

import csv
import datetime
import io
import itertools
import operator
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

import pandas as pd

from tsmeta.data.sizes import check_area
from tsmeta.readers.sources import FEWER
from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.support.files import check_size


def recognises(raw: bytes) -> bool:
    return raw[:4] == b"PK\x03\x04" and (b"[Content_Types].xml" in raw or b"xl/" in raw[:2_000])


def _cell(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return pd.Timestamp(value).round("ms").isoformat(sep=" ")
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    # An exponent shows that this point is a decimal point, whatever the text cells around it use.
    if isinstance(value, float):
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    return "" if value is None else " ".join(str(value).split())


def as_text(raw: bytes, sheet: str | None, wanted: Sequence[str], notes: list[str]) -> bytes:
    """One sheet as tab-separated lines, one per row."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            check_size(sum(entry.file_size for entry in archive.infolist()), "unpacked, the workbook has", FEWER)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            for each in book.worksheets:
                each.reset_dimensions()  # some writers state them wrongly
            chosen = _choose_sheet(book, sheet, wanted)
            out = io.StringIO()
            writer = csv.writer(out, delimiter="\t", lineterminator="\n")
            rows, width = _rows_of(book[chosen])
            writer.writerows(map(row.get, range(width)) if width > 1 else row.values() for row in rows)
    except TsmetaError:
        raise
    except Exception as error:  # openpyxl raises whatever its XML and zip parsers do
        raise TsmetaError(f"it is no readable .xlsx workbook ({error}). Save it again as .xlsx or CSV.") from error
    notes.append(f"Sheet {chosen!r}.")
    return out.getvalue().encode()


def _rows_of(sheet: Any) -> tuple[list[dict[int, str]], int]:
    """The cells that hold something, by their places; and the width. The size is checked as it grows."""
    rows: list[dict[int, str]] = []
    width, empty = 0, dict[int, str]()
    for row in sheet.iter_rows(values_only=True):
        if len(row) > width or len(rows) % 1_000 == 0:
            check_area(len(rows) + 1, width := max(width, len(row)))
        filled = itertools.compress(range(len(row)), map(operator.is_not, row, itertools.repeat(None)))
        rows.append({place: text for place in filled if (text := _cell(row[place]))} or empty)
    return rows, width


def _choose_sheet(book: Any, sheet: str | None, wanted: Sequence[str]) -> str:
    if sheet is not None:
        matches = [name for name in book.sheetnames if name.strip().casefold() == str(sheet).strip().casefold()]
        if not matches:
            raise TsmetaError(f"there is no sheet {sheet!r}. {suggest(sheet, book.sheetnames)}")
        return matches[0]
    tops = {
        each.title: {_cell(cell).casefold() for row in each.iter_rows(max_row=50, values_only=True) for cell in row}
        for each in book.worksheets
    }
    filled = [name for name, cells in tops.items() if cells - {""}]
    fitting = [name for name in filled if {column.casefold() for column in wanted} <= tops[name]] or filled
    if len(fitting) > 1:
        raise TsmetaError(
            f"several sheets hold data: {', '.join(map(repr, fitting))}. Choose one with sheet= (--sheet)."
        )
    return (fitting or book.sheetnames)[0]
