"""Finding the separator, the header and the first line of data in the top of a text table."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from tsmeta.data.dates import looks_like_date
from tsmeta.data.names import LIKELY_TIMES, RUN_NAMES, SURE_TIMES, bare, fold
from tsmeta.data.numbers import MISSING, is_number
from tsmeta.support.errors import TsmetaError
from tsmeta.support.text import uninert

SPACES, NONE = " ", "\x1f"  # runs of white space; and a separator that never occurs, for a single column
SEPARATORS = (",", ";", "\t", "|", SPACES, NONE)
COMMENT = r"#+([ \t].*|[a-z][^,;|\t\n]*)?"  # a whole line; #N/A, #DIV/0! and #1 are cells
_UNIT = re.compile(
    r"(?i)|-+|1|[\[(].*[\])]|.*[/%°€$£^²³].*|[mkcnµ]?(s|m|g|v|a|w|j|n|pa|hz|l|wh)"
    r"|k|c|h|min|sec|d|deg ?[cf]?|bar|rpm|rad"
    r"|(second|minute|hour|day|week|month|year|step|tick|unit|count|item|volt|percent)s?|eur|usd|gbp|pcs|dmnl"
)


@dataclass(frozen=True)
class Header:
    """The names, the `line` that holds them and the `first` of the data, counted from 0."""

    separator: str
    names: list[str]
    line: int
    first: int
    width: int  # the most fields on a line, trailing separators included
    sample: Sequence[Sequence[str]]


def split(line: str, separator: str) -> list[str]:
    """The cells of one line."""
    line = line.replace("\t", " ").strip() if separator == SPACES else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def is_value(cell: str) -> bool:
    """Whether a cell is data for sure, and no name."""
    return is_number(cell) or cell.lower() in ("true", "false", "inf", "-inf") or looks_like_date(cell)


def _is_datum(cell: str) -> bool:
    return cell in MISSING or is_value(cell)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]


def _is_units(cells: list[str]) -> bool:
    has_words = any(cell and not is_value(cell) for cell in cells)
    return has_words and sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > 0.6 * len(cells)


def find_header(lines: Sequence[str], separator: str | None, wanted: Sequence[str]) -> Header:
    """The reading under which most cells are values and a header covers them."""
    options = _separators(lines, separator)
    found = [scored for each in options if (scored := _try(lines, each, wanted))]
    if not found:
        if sum(bool(line.strip(' \t,;"')) for line in lines) < 2:
            raise TsmetaError("the table has no rows. Check that the simulation wrote its results.")
        if width := _bare_width(lines, options):
            names = ",".join(["NAME"] * min(width, 9))
            raise TsmetaError(
                f"no header names the {width} column(s). Name them in their order with columns= (--columns), as in "
                f"--columns {names}{',...' * (width > 9)}."
            )
        raise TsmetaError(
            "no header fits the data: a line with one name per column must stand above the numbers. Add it, or name "
            "the columns with --columns. If the lines have more cells than names, quote numbers that hold the "
            "separator, or give --separator."
        )
    return max(found, key=lambda scored: scored[0])[1]


def given_header(lines: Sequence[str], separator: str | None, names: Sequence[str]) -> Header:
    """For columns that the user names. The data begin with the first line that holds values, whatever is above it."""
    widths = [(0.0, 0)]
    for each in _separators(lines, separator):
        rows = _rows_of_values(lines, each)
        width = _usual_width(list(rows.values()))
        widths += [(sum(map(is_value, rows[max(rows)])) / width, width)] if width else []
        if width == len(names):
            last = rows[max(rows)]
            valued = [place for place, cell in enumerate(last) if is_value(cell)]
            first = min(
                n for n, cells in rows.items() if all(map(_is_datum, (cells[p] for p in valued if p < len(cells))))
            )
            sample = [cells for number, cells in rows.items() if number >= first]
            return Header(each, list(names), first, first, max(map(len, sample)), sample)
    raise TsmetaError(
        f"columns= (--columns) gives {len(names)} name(s), and the lines have {max(widths)[1]} cell(s). Name them all."
    )


def _separators(lines: Sequence[str], separator: str | None) -> list[str]:
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0]) if lines else None
    options = [separator] if separator else [declared[1]] if declared else SEPARATORS
    text = "\n".join(lines)
    return [each for each in options if len(options) == 1 or each in (SPACES, NONE) or each in text]


def _rows_of_values(lines: Sequence[str], separator: str) -> dict[int, list[str]]:
    rows = {number: split(line, separator) for number, line in enumerate(lines) if not re.fullmatch(COMMENT, line)}
    return {number: cells for number, cells in rows.items() if any(map(is_value, cells))}


def _usual_width(rows: list[list[str]]) -> int:
    """In the later rows, which are data for sure."""
    tail = rows[len(rows) // 2 :][-40:]
    return Counter(len(_trimmed(cells)) for cells in reversed(tail)).most_common(1)[0][0] if rows else 0


def _bare_width(lines: Sequence[str], separators: Sequence[str]) -> int:
    """The number of columns, if the text begins with data."""
    first = next((n for n, line in enumerate(lines) if line.strip(" \t,;") and not re.fullmatch(COMMENT, line)), 0)
    found = [(0.0, 0)]
    for separator in separators:
        rows = _rows_of_values(lines, separator)
        if first in rows and (width := _usual_width(list(rows.values()))) == len(_trimmed(rows[first])):
            found.append((sum(map(is_value, rows[first])) / width, width))
    return max(found)[1]


def _has_numbers_as_names(cells: list[str]) -> bool:
    """As in "run,rate,0,1,2" or "time,1,2,3": the other columns are times or runs."""
    keys = (*RUN_NAMES, *SURE_TIMES, *LIKELY_TIMES, "variable")
    numbers = [cell for cell in cells if is_value(cell)]
    has_key = any(bare(cell) in keys for cell in cells[: cells.index(numbers[0])])
    return has_key and len(set(numbers)) == len(numbers) > 1


def _try(lines: Sequence[str], separator: str, wanted: Sequence[str]) -> tuple[tuple[float, ...], Header] | None:
    split_lines = {number: split(line, separator) for number, line in enumerate(lines)}
    rows = {number: cells for number, cells in split_lines.items() if any(cells)}
    with_values = [cells for cells in rows.values() if any(map(is_value, cells))]
    if not with_values:
        return None
    width = _usual_width(with_values)
    tail = [cells for cells in with_values[len(with_values) // 2 :][-40:] if len(_trimmed(cells)) == width]
    valued = [place for place in range(width) if sum(is_value(cells[place]) for cells in tail) >= len(tail) / 2]
    if not valued:
        return None

    first_full = next(cells for cells in rows.values() if len(cells) >= width)
    numbered = first_full if any(map(is_value, first_full)) and _has_numbers_as_names(first_full) else None

    def is_data(cells: list[str]) -> bool:
        if cells is numbered:
            return False
        present = [cells[place] for place in valued if place < len(cells) and cells[place] not in MISSING]
        values = sum(map(is_value, present))
        return values > len(present) / 2 or (values == len(present) / 2 > 0 and not _is_units(cells))

    names = {
        n: cells for n in rows if not is_data(rows[n]) and (cells := _names(lines[n], rows[n], separator, tail, valued))
    }
    # A header is the last of a block of names; the block that holds the wanted names comes first.
    asked = {fold(name) for name in wanted} | {"[run number]"}
    hits = {number: len(asked & set(map(fold, cells))) for number, cells in names.items()}
    numbers = list(rows)
    header = next((number for number in names if hits[number] == max(hits.values()) > 0), None)
    if header is None:
        followed = [a for a, b in zip(numbers, numbers[1:], strict=False) if a in names and b not in names]
        if not followed:
            return None
        header = followed[0]
        above = numbers[numbers.index(header) - 1] if header != numbers[0] else None
        header = above if above in names and _is_units(rows[header]) and not _is_units(rows[above]) else header
    # Many full rows of numbers above it mean that this is a repeated or stray header, not the first.
    if (
        sum(
            len(_trimmed(rows[n])) == width and all(is_value(rows[n][p]) for p in valued) for n in numbers if n < header
        )
        > 2
    ):
        return None
    below = [number for number in numbers if number > header]
    skipped = 0
    while skipped < min(2, len(below) - 1) and _is_annotation(rows[below[skipped]], valued):
        skipped += 1
    if not below:
        return None
    sample = [rows[number] for number in below[skipped:] if not re.fullmatch(COMMENT, lines[number])]
    if not sample:
        return None
    fitting = sum(len(_trimmed(cells)) <= len(names[header]) <= len(cells) for cells in sample) / len(sample)
    found = Header(separator, names[header], header, below[skipped], max(len(names[header]), *map(len, sample)), sample)
    return (hits[header], round(fitting, 1), separator not in (SPACES, NONE), len(valued) / width, len(valued)), found


def _is_annotation(cells: list[str], valued: list[int]) -> bool:
    """A line of units or descriptions under the header. A line of missing values is data."""
    present = [cells[place] for place in valued if place < len(cells) and cells[place] not in MISSING]
    return bool(present) and (
        not any(map(is_value, present)) or (set(filter(is_value, present)) == {"1"} and _is_units(cells))
    )


def _names(line: str, cells: list[str], separator: str, data: list[list[str]], valued: list[int]) -> list[str] | None:
    """The line as a header of the data, if it can be one."""
    width = len(_trimmed(data[0]))
    if line.lstrip().startswith("#") and separator == SPACES:
        line = line.lstrip("# \t")
        cells = split(line, separator)
    cells = _trimmed([cells[0].removeprefix("# "), *cells[1:]]) if cells else cells
    if separator == SPACES and len(cells) > width:
        cells = re.split(r"\s{2,}|\t", line.strip())  # aligned columns whose names hold single spaces
    may_lack_one = width > 2 and (separator != "," or line.startswith('"'))  # else it may be a decimal comma
    if len(cells) == width - 1 and may_lack_one and _counts_rows([row[0] for row in data]):
        cells = ["", *cells]  # R and pandas print no name over the row numbers
    unnamed = [place for place in valued if place >= len(cells) or not cells[place]]
    if unnamed not in ([], [0]) or not any(cells) or (separator == SPACES and len(cells) > width + 1):
        return None
    return [uninert(" ".join(cell.split())) for cell in cells]


def _counts_rows(cells: list[str]) -> bool:
    return all(cell.isdigit() for cell in cells) and all(
        int(b) == int(a) + 1 for a, b in zip(cells, cells[1:], strict=False)
    )
