"""Keeping users' text as text in Markdown and spreadsheets."""

import functools
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence

import pandas as pd

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def one_line(text: object) -> str:
    """The text with line breaks and other control characters as spaces."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", str(text))


def wrap(text: str, indent: str = "") -> str:
    """Lines of at most 100 characters; `indent` goes before all but the first."""
    return textwrap.fill(text, 100, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False)


def words(text: str) -> list[str]:
    """The pieces between which a heading may break, each with its closing space or underscore.

    A short phrase in parentheses, such as a unit, is one piece.
    """
    return re.findall(r"\([^()]{0,18}\)\S* *|[^ _]*[ _]+|[^ _]+", text)


def broken(text: str, width: float, measure: Callable[[str], float] = len) -> list[str]:
    """Lines that are no wider than `width`, unless a single word is."""
    lines = [""]
    for word in words(text):
        if lines[-1] and measure((lines[-1] + word).rstrip()) > width:
            lines.append("")
        lines[-1] += word
    return [line.rstrip() for line in lines]


def listed(names: Iterable[str]) -> str:
    *most, last = names
    return f"{', '.join(most)} and {last}" if most else last


def quoted(names: Sequence[str], most: int = 8) -> str:
    """The first few names."""
    return ", ".join(map(repr, names[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def superscript(number: int) -> str:
    return str(number).translate(_SUPERSCRIPTS)


def markdown(text: object) -> str:
    """Text that Markdown shows as it stands, also in a table cell."""
    escaped = re.sub(r"([\\`*|~$]|(?<![^\W_])_|_(?![^\W_])|\](?=[(\[:]))", r"\\\1", one_line(text))
    return re.sub(r"&(?=#?\w+;)", "&amp;", escaped).replace("<", "&lt;")


@functools.lru_cache(10_000)
def inert(text: str) -> str:
    """A CSV cell that no spreadsheet takes for a formula. `uninert` undoes it."""
    is_formula = re.match(r"'*\s*[=+\-@]|'*[\t\r]", text) and not re.fullmatch(r"[+-][\d.]+(e[+-]?\d+)?", text)
    return f"'{text}" if is_formula else text


def uninert(text: str) -> str:
    """The cell as it was before `inert`."""
    return text[1:] if text.startswith("'") and inert(text[1:]) == text else text


def to_csv(frame: pd.DataFrame) -> str:
    """A table as CSV text, with numbers at full precision and text made inert."""
    safe = frame.copy()
    for name in safe.columns[[kind.kind not in "biufmM" for kind in safe.dtypes]]:
        safe[name] = safe[name].astype(object).map(lambda cell: inert(cell) if isinstance(cell, str) else cell)
    return safe.rename(columns=lambda name: inert(str(name))).to_csv(index=False, lineterminator="\n")
