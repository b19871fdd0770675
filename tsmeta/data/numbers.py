"""Turning text into numbers without guessing."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from packaging.version import Version

from tsmeta.support.errors import TsmetaError

MISSING = ["", "NA", "N/A", "n/a", "na", "NaN", "nan", "NAN", "null", "NULL", "#N/A", ":NA:"]
# From version 3.1 on, pandas parses floats exactly unasked.
EXACT_FLOATS = {"float_precision": "round_trip"} if Version(pd.__version__) < Version("3.1") else {}
_TRUTH = {"true": 1.0, "false": 0.0}
_SPACES = "[ \u00a0\u202f\u2009'\u2019]"


def _pattern(decimal: str) -> str:
    mark, other = (r"\.", ",") if decimal == "." else (",", r"\.")
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:{other}|{_SPACES})[0-9]{{3}})+"
    return rf"[+-]?(?:(?:{grouped}|[0-9]+)(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eEdD][+-]?[0-9]+)?"


_NUMBER = {decimal: re.compile(_pattern(decimal)) for decimal in ".,"}


def _tidy(text: str) -> str:
    return text.strip().replace("\u2212", "-")


def is_number(text: str) -> bool:
    """Whether a cell is a number under either decimal convention."""
    return any(pattern.fullmatch(_tidy(text)) for pattern in _NUMBER.values())


def decimal_evidence(cells: Iterable[str]) -> dict[str, str]:
    """One example each of cells that need a decimal point ("."), a comma (","), or could be either ("?")."""
    found: dict[str, str] = {}
    for cell in cells:
        if "." in cell or "," in cell:
            fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_tidy(cell))]
            if fits:
                found.setdefault(fits[0] if len(fits) == 1 else "?", cell.strip())
    return found


def parse_number(text: str, decimal: str) -> float | None:
    """The value of a cell; NaN if it is empty, None if it is other text."""
    text = _tidy(text)
    if text in MISSING:
        return float("nan")
    if not _NUMBER[decimal].fullmatch(text):
        return _TRUTH.get(text.lower())
    digits = re.sub(_SPACES, "", text).replace("," if decimal == "." else ".", "")
    return float(digits.replace(",", ".").lower().replace("d", "e"))


def to_numbers(column: pd.Series, decimal: str = ".") -> tuple[pd.Series, pd.Series]:
    """A column as floats, and the mask of its cells that hold text which is no number."""
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_complex_dtype(column):
        return column.astype(float), pd.Series(False, index=column.index)
    codes, cells = pd.factorize(column)
    parsed = [
        float(cell) if isinstance(cell, int | float | np.number) else parse_number(str(cell), decimal) for cell in cells
    ]
    # An empty cell has the code -1, and so finds the last entry.
    values = np.array([np.nan if value is None else value for value in parsed] + [np.nan])[codes]
    is_text = np.array([value is None for value in parsed] + [False])[codes]
    return pd.Series(values, index=column.index), pd.Series(is_text, index=column.index)


def choose_decimal(evidence: dict[str, str], separator: str | None) -> str:
    """The decimal mark of a file, from `decimal_evidence` of all its cells."""
    if "." in evidence and "," in evidence:
        raise TsmetaError(
            f"numbers are written both as {evidence['.']!r} and as {evidence[',']!r}. Use one decimal mark, "
            'or name it with decimal="," or "." (--decimal).'
        )
    if "." in evidence or "," in evidence:
        return "." if "." in evidence else ","
    if "?" in evidence and ("," in evidence["?"] or separator == ";"):
        raise TsmetaError(
            f"{evidence['?']!r} may hold a decimal mark or a thousands separator, and no other number "
            'settles it. Name the decimal mark with decimal="," or "." (--decimal).'
        )
    return "."
