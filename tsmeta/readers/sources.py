"""From a file to UTF-8 text, whatever its container and encoding."""

import csv
import datetime
import gzip
import io
import itertools
import operator
import re
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.support.files import check_size, read_limited
from tsmeta.support.limits import check_limit, limit

_MARKS = {b"\xff\xfe\0\0": "utf-32", b"\0\0\xfe\xff": "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
FEWER = "Export fewer rows or columns"
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "cp950", "gb18030", "cp1252"]


def check_width(columns: int) -> None:
    """Refuse a table that is too wide."""
    check_limit("COLUMNS", columns, f"the table has {columns:,} columns", "Export fewer")


def check_length(rows: int) -> None:
    """Refuse a table that is too long."""
    check_limit("ROWS", rows, f"the table has {rows:,} rows", "Export fewer")


def check_cells(rows: int, columns: int) -> None:
    """Refuse a table that is too large. Empty cells take memory too, though they take no room in a file."""
    check_width(columns)
    check_length(rows)
    cause = f"the table spans {rows:,} rows and {columns:,} columns, or {rows * columns:,} cells"
    check_limit("VALUES", rows * columns, cause, "Delete any stray cell far from the data")


def read_bytes(path: Path) -> bytes:
    """The content, unpacked if it is gzip."""
    try:
        raw = read_limited(path, FEWER, called="the file")
        if raw[:2] != b"\x1f\x8b":
            return raw
        size = 0
        with gzip.open(io.BytesIO(raw)) as stream:  # measured first, so that a huge one is never held
            while size <= limit("FILE_MB") * 1e6 and (chunk := stream.read(1 << 22)):
                size += len(chunk)
        check_size(size, "unpacked, the file has at least", FEWER)
        return gzip.decompress(raw)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise TsmetaError(f"the gzip file is damaged or cut short ({error}). Get a fresh copy.") from error
    except OSError as error:
        known = f" {suggest(path.name, [p.name for p in path.parent.glob('*.*')])}" if path.parent.is_dir() else ""
        hint = known if known.startswith(" Did") else " Check the path."
        raise TsmetaError(f"cannot open it: {error.strerror}.{hint}") from error


def to_utf8(raw: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """UTF-8 with LF line ends."""
    if raw[:4] == b"\xd0\xcf\x11\xe0":
        raise TsmetaError("this is an old .xls or a protected workbook. Save it as .xlsx or CSV.")
    encoding = encoding or next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and raw[:400].count(0) > len(raw[:400]) / 4:
        encoding = "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"
    if encoding is None and b"\0" in raw:
        raise TsmetaError("it is no text table, workbook or Parquet file, or it is damaged. Export it as CSV.")
    if encoding is None and not raw.isascii():
        try:
            raw.decode()
        except UnicodeDecodeError as error:
            text = raw[:1_000_000].decode(errors="replace")
            if len(re.findall("[\u00a0-\u052f]", text)) > text.count("\ufffd") > 0:
                line = raw.count(b"\n", 0, error.start) + 1
                raise TsmetaError(f"line {line:,} has a byte that is not UTF-8, as the rest is. Retype it.") from error
            encoding = _code_page(raw)
            notes.append(f"The text is not UTF-8; read as {encoding}. If names look wrong, give --encoding.")
    if encoding is not None:
        try:
            raw = raw.decode(encoding).encode()
        except (UnicodeError, LookupError) as error:
            raise TsmetaError(f"it cannot be read as {encoding} text. Name its encoding with --encoding.") from error
    raw = raw.replace(b"\xef\xbb\xbf", b"").removesuffix(b"\x1a")
    if b"\0" in raw:
        raise TsmetaError(f"it cannot be read as {encoding} text. Export it as CSV, or give --encoding.")
    return re.sub(rb"\r\r(?=\n)", b"", raw).replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in raw else raw


def _code_page(raw: bytes) -> str:
    """Accents among Latin letters mean Western Windows; whole words of high bytes mean another script."""
    words = re.findall(rb"[\x80-\xff]{4,}", raw[:1_000_000])
    if words:
        import charset_normalizer

        best = charset_normalizer.from_bytes(b" ".join(words[:200]), cp_isolation=_CODE_PAGES).best()
        if best is not None:
            return best.encoding
    return "cp1250" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", raw) else "cp1252"


def _cell(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return pd.Timestamp(value).round("ms").isoformat(sep=" ")
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    # An exponent shows that this point is a decimal point, whatever the text cells around it use.
    if isinstance(value, float):
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    return "" if value is None else " ".join(str(value).split())


def workbook_as_text(raw: bytes, sheet: str | None, wanted: Sequence[str], notes: list[str]) -> bytes:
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
            check_cells(len(rows) + 1, width := max(width, len(row)))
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


def read_parquet(raw: bytes) -> pd.DataFrame:
    """A Parquet file, checked against the limits by its metadata."""
    try:
        from pyarrow import parquet
    except ImportError as error:
        raise TsmetaError('Parquet needs pyarrow. Install it with: pip install "tsmeta[parquet]"') from error
    try:
        file = parquet.ParquetFile(io.BytesIO(raw))
        check_width(file.metadata.num_columns)
        check_length(file.metadata.num_rows)
        check_size(8 * file.metadata.num_rows * file.metadata.num_columns, "unpacked, the file has about", FEWER)
        frame = file.read().to_pandas()
    except (TsmetaError, MemoryError):
        raise
    except Exception as error:  # also pandas, when it reads its own notes in the file
        raise TsmetaError(f"the Parquet file is damaged ({error}). Get a fresh copy.") from error
    is_named = any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex)
    return frame.reset_index(drop=not is_named).rename(columns=lambda name: str(name).strip())
