"""Reading one file into a table of numbers and text, indexed by line number."""

import csv
import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from tsmeta.data.checking import LINE
from tsmeta.data.factors import is_truth
from tsmeta.data.frames import nested_cell
from tsmeta.data.names import fold
from tsmeta.data.numbers import EXACT_FLOATS, MISSING, choose_decimal, decimal_evidence, is_number, to_numbers
from tsmeta.readers import sources
from tsmeta.readers.layout import COMMENT, NONE, SPACES, Layout, find_layout, split
from tsmeta.support.errors import TsmetaError, check_choice
from tsmeta.support.files import PathLike
from tsmeta.support.limits import limit
from tsmeta.support.text import quoted, uninert

TOP_LINES = 300
PLAIN_FROM = 1_000_000  # bytes
_WORDS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", SPACES: "spaces"}


@dataclass(frozen=True)
class Dialect:
    """What the user said about how a file is written; None is worked out."""

    sheet: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None


def read_table(
    path: PathLike, dialect: Dialect | None = None, wanted: Sequence[str] = (), *, ragged: bool = False
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and notes on what was assumed.

    `wanted` names help to find the header. With `ragged`, lines may leave out their last cell.
    """
    dialect = dialect or Dialect()
    notes: list[str] = []
    check_choice("decimal", dialect.decimal, [None, ".", ","])
    separator = {"tab": "\t", "\\t": "\t", "space": SPACES}.get(dialect.separator or "", dialect.separator)
    if separator is not None and (len(separator) != 1 or not separator.isascii() or separator in '"\r\n'):
        raise TsmetaError(f'the separator must be one character, "tab" or "space", not {separator!r}.')
    try:
        raw = sources.read_bytes(Path(path))
        if raw[:4] == b"PAR1":
            return _without_nested(sources.read_parquet(raw), wanted, notes), notes
        if raw[:4] == b"PK\x03\x04":
            raw = sources.workbook_as_text(raw, dialect.sheet, wanted, notes)
            text = _Text(_upright(raw, notes))
            return _parse(
                text, "\t" if b"\t" in raw else None, dialect.decimal, wanted, ragged, notes, quiet=True
            ), notes
        if dialect.encoding is None and _is_plain(raw, Path(path)):
            text = _Text(raw, Path(path))
        else:
            text = _Text(_upright(_unwrapped(sources.to_utf8(raw, dialect.encoding, notes), notes), notes))
        return _parse(text, separator, dialect.decimal, wanted, ragged, notes), notes
    except TsmetaError as error:
        raise TsmetaError(f"{path}: {error}") from error


def _without_nested(frame: pd.DataFrame, wanted: Sequence[str], notes: list[str]) -> pd.DataFrame:
    is_nested = np.array([nested_cell(column) is not None for _, column in frame.items()], dtype=bool)
    for name in frame.columns[is_nested]:
        if fold(name) in map(fold, wanted):
            raise TsmetaError(f"the cells of {name!r} hold several values. Write the file with a row for each.")
    if is_nested.any():
        notes.append(f"Left out, as their cells hold several values: {quoted(list(frame.columns[is_nested]))}.")
    return frame.loc[:, ~is_nested]


@dataclass(frozen=True)
class _Text:
    """UTF-8 text, and the file that holds exactly these bytes, if one does: pandas reads files much faster."""

    raw: bytes
    file: Path | None = None

    @cached_property
    def lines(self) -> list[bytes]:
        return self.raw.splitlines()


def _top(raw: bytes) -> list[str]:
    lines = [line.decode(errors="ignore") for line in raw[:2_000_000].splitlines()[: TOP_LINES + 1]]
    return lines[:-1] if len(lines) > TOP_LINES or (len(raw) > 2_000_000 and len(lines) > 1) else lines or [""]


def _is_plain(raw: bytes, path: Path) -> bool:
    """Whether a large file needs no decoding or mending, so that it can be parsed where it lies."""
    if len(raw) < PLAIN_FROM or len(raw) != path.stat().st_size or not raw.isascii():
        return False
    top = b"\n".join(raw[:200_000].splitlines()[:TOP_LINES]) + b"\n"
    is_odd = any(mark in raw for mark in (b"#", b"\0", b"\x1a")) or b"\r\r" in raw[:200_000]
    is_odd = is_odd or any(line.count(b'"') % 2 for line in top.splitlines())
    return not is_odd and _upright(_unwrapped(top, []), []) is top


def _parse(
    text: _Text,
    separator: str | None,
    decimal: str | None,
    wanted: Sequence[str],
    ragged: bool,
    notes: list[str],
    *,
    quiet: bool = False,
) -> pd.DataFrame:
    if len(text.raw) > 2 * limit("ROWS"):
        sources.check_length(text.raw.count(b"\n") - TOP_LINES)
    lines = _top(text.raw)
    if any(line.startswith('"[all run data]"') or "Spreadsheet version" in line[:80] for line in lines[:30]):
        raise TsmetaError('this is BehaviorSpace\'s spreadsheet form. Run the experiment with "Table output".')
    sources.check_width(max(line.count(mark) for line in lines[-3:] + lines[:1] for mark in ";\t") + 1)
    sources.check_width(min(line.count(",") for line in lines if line) + 1 if any(lines) else 0)
    layout = find_layout(lines, separator, wanted)
    sources.check_width(len(layout.names))
    if len(text.raw) * layout.width > limit("VALUES"):
        sources.check_cells(max(0, text.raw.count(b"\n") - TOP_LINES), layout.width)
    if layout.separator not in (",", NONE) and not quiet:
        notes.append(f"Columns are separated by {_WORDS.get(layout.separator, repr(layout.separator))}.")
    if any(line.strip(" \t,;") for line in lines[: layout.header]):
        notes.append(f"The header is on line {layout.header + 1}; the lines above it are skipped.")
    if any(line.strip(" \t,;") for line in lines[layout.header + 1 : layout.first]):
        notes.append(
            f"Skipped as units under the header: {' '.join(lines[layout.header + 1 : layout.first]).strip()[:80]!r}."
        )

    if b"#" in text.raw:
        text = _Text(re.sub(f"(?m)^{COMMENT}$".encode(), b"", text.raw))
    frame, decimal = _cells(text, layout, decimal)
    if decimal == ",":
        notes.append("The comma is the decimal mark.")
    frame = _without_blank_lines(frame, layout, text, notes)
    _check_shape(frame, layout, text, ragged)
    frame = frame.iloc[:, : len(layout.names)].set_axis(layout.names, axis=1)
    if "" in layout.names:
        frame = _name_first_column(frame, notes)
    sources.check_length(len(frame))
    return frame


def _unwrapped(raw: bytes, notes: list[str]) -> bytes:
    """A spreadsheet that took each line for one cell saves it as one quoted field."""
    lines = [line for line in _top(raw) if line.strip(" ,;\t")]
    whole = r'"((?:[^"]|"")*)"[,;\t]*'
    wrapped = [match[1] for line in lines if (match := re.fullmatch(whole, line))]
    if (
        not wrapped
        or len(wrapped) < len(lines) / 2
        or all(map(is_number, wrapped[1:]))
        and not re.search("[,;\t]", wrapped[0])
    ):
        return raw
    notes.append("Each line was one quoted field; the quotes are removed.")
    pattern = re.compile(whole.encode())
    return b"\n".join(
        m[1].replace(b'""', b'"') if (m := pattern.fullmatch(line)) else line for line in raw.split(b"\n")
    )


def _upright(raw: bytes, notes: list[str]) -> bytes:
    """Vensim's own export has a line per variable, with time running across."""
    match = re.match(rb'"?Time(?: \([^)\n]*\))?"?([\t,;])', raw)
    if not match:
        return raw
    mark = match[1].decode()
    first = [cell for cell in split(raw[: raw.find(b"\n")].decode(), mark)[1:] if cell]
    if len(first) < 3 or not all(map(is_number, first)):
        return raw
    rows = [split(line, mark) for line in raw.decode().split("\n") if line.strip()]
    out = io.StringIO()
    padded = [[*row, *[""] * len(first)][: len(first) + 1] for row in rows]
    csv.writer(out, delimiter=mark, lineterminator="\n").writerows(zip(*padded, strict=True))
    notes.append("Time runs across the file, so its lines are read as columns.")
    return out.getvalue().encode()


def _read(text: _Text, layout: Layout, decimal: str | None) -> pd.DataFrame:
    """With no decimal mark, every cell stays text."""
    skipped = layout.first if text.file else 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                text.file or io.BytesIO(text.raw.split(b"\n", layout.first)[-1]),
                skiprows=skipped,
                compression=None,
                sep=r"\s+" if layout.separator == SPACES else layout.separator,
                header=None,
                names=range(layout.width),
                decimal=decimal if decimal and decimal != layout.separator else ".",
                dtype=None if decimal and decimal != layout.separator else str,
                na_values=MISSING,
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=b" " in text.raw,
                **EXACT_FLOATS,
            )
    except pd.errors.ParserError as error:
        if found := re.search(r"in line (\d+), saw (\d+)", str(error)):
            raise _wrong_width(int(found[1]) + layout.first - skipped, int(found[2]), layout) from error
        raise TsmetaError("a quotation mark is opened and never closed. Remove it, or double it.") from error
    return frame.set_axis(pd.RangeIndex(layout.first + 1, layout.first + 1 + len(frame), name=LINE))


def _whole_if_possible(numbers: pd.Series) -> pd.Series:
    return numbers.astype("int64") if (numbers % 1 == 0).all() and numbers.abs().max() < 2**53 else numbers


def _text_columns(frame: pd.DataFrame) -> list[int]:
    return [place for place in frame if frame[place].dtype.kind not in "biuf"]


def _cells(text: _Text, layout: Layout, decimal: str | None) -> tuple[pd.DataFrame, str]:
    """Numbers wherever a column holds them. The decimal mark must be beyond doubt."""
    evidence = decimal_evidence(cell for row in layout.sample for cell in row)
    sure = [mark for mark in ".," if mark in evidence]
    doubtful = layout.separator == ";" or "," in evidence.get("?", "")
    guess = decimal or (sure[0] if sure else None if doubtful and evidence else ".")
    frame = _read(text, layout, guess)
    if decimal is None:
        for place in _text_columns(frame):
            evidence = decimal_evidence(cell for cell in frame[place].unique() if isinstance(cell, str)) | evidence
        decimal = choose_decimal(evidence, layout.separator)
        if guess not in (None, decimal):
            frame = _read(text, layout, decimal)
    for place in _text_columns(frame):
        column = frame[place]
        if any(isinstance(cell, str) and "\n" in cell for cell in column.unique()):
            line = column.index[column.astype(str).str.contains("\n").to_numpy(bool).argmax()]
            if column[line].count(layout.separator) >= len(layout.names) - 1:
                raise TsmetaError(f"line {line:,} opens a quotation mark that swallows the next lines. Remove it.")
        numbers, is_text = to_numbers(column, decimal)
        if not is_text.any():
            frame[place] = numbers.map({0: False, 1: True}) if is_truth(column) else _whole_if_possible(numbers)
            continue
        if decimal == "," and (wrong := next(filter(is_number, map(str, column[is_text].unique())), None)):
            raise TsmetaError(
                f"{wrong!r} is no number if the comma is the decimal mark. Correct it, or drop --decimal."
            )
        tidy = {cell: uninert(str(cell).strip()) for cell in column[is_text].unique()}
        frame[place] = column.map(tidy).astype(object).where(is_text, numbers)
    return frame, decimal


def _without_blank_lines(frame: pd.DataFrame, layout: Layout, text: _Text, notes: list[str]) -> pd.DataFrame:
    empty = frame.isna().all(axis=1).to_numpy()
    if not empty.any():
        return frame
    lines = text.lines[layout.first :] + [b""]
    blank = np.zeros(len(frame), dtype=bool)
    blank[empty] = [not lines[row].strip(b' \t,;|"') for row in np.flatnonzero(empty)]  # "NA,NA" is no blank line
    inside = blank & (np.cumsum(~blank[::-1])[::-1] > 0)
    if len(layout.names) == 1 and inside.sum() < (~blank).sum() - 1:
        blank &= ~inside  # in a single column, an odd blank line is an empty cell
    elif inside.any():
        notes.append(
            f"{inside.sum():,} blank line(s) among the data are skipped, the first at line {frame.index[inside][0]:,}."
        )
    # Blank lines turn whole numbers into floats, which would change how runs and steps are printed.
    kept = frame[~blank].copy()
    for place in kept:
        if kept[place].dtype.kind == "f" and all(row[place].isdigit() for row in layout.sample if place < len(row)):
            kept[place] = _whole_if_possible(kept[place])
    return kept


def _wrong_width(line: int, cells: int, layout: Layout) -> TsmetaError:
    cause = "Quote numbers that hold the separator" if cells > len(layout.names) else "The file may be cut short"
    return TsmetaError(
        f"line {line:,} has {cells} cell(s), and the header {len(layout.names)}. {cause}; else complete or "
        "delete the line."
    )


def _check_shape(frame: pd.DataFrame, layout: Layout, text: _Text, ragged: bool) -> None:
    """A line with too many or too few cells would shift values into the wrong columns."""
    width = len(layout.names)
    if frame.empty:
        raise TsmetaError("the table has no rows. Check that the simulation wrote its results.")
    spills = frame.iloc[:, width:].notna().any(axis=1).to_numpy()
    suspects = np.flatnonzero(spills | frame[width - 1].isna().to_numpy())
    for row in suspects if width > 1 or spills.any() else ():
        cells = len(split(text.lines[frame.index[row] - 1].decode(), layout.separator))
        if spills[row] or cells < width - ragged:
            raise _wrong_width(frame.index[row], cells, layout)
    label = str(frame.iloc[-1, 0])
    if re.fullmatch(r"(?i)(grand )?(total|sum|mean|average)s?:?", label) and (frame[0] == label).sum() == 1:
        raise TsmetaError(f"line {frame.index[-1]:,} is a summary ({label!r}), not data. Delete it.")


def _name_first_column(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """An unnamed first column is kept as 'index': it may hold dates, or show where runs start again."""
    names = list(frame.columns)
    if not names[0] and "index" not in names and frame.iloc[:, 0].notna().any():
        names[0] = "index"
        notes.append("The first column has no name, and is called 'index'.")
    return frame.set_axis(names, axis=1).loc[:, [bool(name) for name in names]]
