"""The text of a file, as the parser and the layouts look at it."""

import csv
import io
import re
from collections.abc import Container, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tsmeta.data.numbers import is_number

TOP_LINES = 300
# Of long lines fewer are looked at: once the top has so many bytes, so many lines are enough.
_ENOUGH = ((2_000_000, 4), (400_000, 40))


@dataclass(frozen=True)
class Text:
    """UTF-8 text; the file that holds exactly these bytes, if one does, as pandas reads files much faster; and the
    separator, if the container has decided it. In a text that `is_edited`, the blank lines are our own.
    """

    raw: bytes
    file: Path | None = None
    separator: str | None = None
    is_edited: bool = False

    @classmethod
    def of_cells(cls, rows: Iterable[Iterable[str]], separator: str) -> "Text":
        csv.writer(out := io.StringIO(), delimiter=separator, lineterminator="\n").writerows(rows)
        return cls(out.getvalue().encode(), separator=separator)

    @cached_property
    def lines(self) -> list[bytes]:
        return self.raw.splitlines()

    @cached_property
    def count(self) -> int:
        """Of the lines, without making them."""
        return self.raw.count(b"\n") or self.raw.count(b"\r")

    @cached_property
    def top(self) -> list[str]:
        """The first lines."""
        lines: list[str] = []
        for found in re.finditer(rb"([^\r\n]*)(?:\r\n|\r|\n|$)", self.raw):
            is_enough = any(found.start() > size and len(lines) >= count for size, count in _ENOUGH)
            if is_enough or len(lines) == TOP_LINES or not found[0]:
                break
            lines.append(found[1].decode(errors="ignore"))
        return lines or [""]

    def with_lines(self, lines: Iterable[bytes], *, is_edited: bool = False) -> "Text":
        return Text(b"\n".join(lines), separator=self.separator, is_edited=is_edited)

    def without(self, numbers: Container[int]) -> "Text":
        """With these lines blank, so that the others keep their numbers."""
        return self.with_lines((b"" if n in numbers else line for n, line in enumerate(self.lines)), is_edited=True)


def unwrapped(text: Text, notes: list[str]) -> Text:
    """A spreadsheet that took each line for one cell saves it as one quoted field."""
    lines = [line for line in text.top if line.strip(" ,;\t")]
    whole = r'"((?:[^"]|"")*+)"[,;\t]*'
    wrapped = [match[1] for line in lines if (match := re.fullmatch(whole, line))]
    if (
        not wrapped
        or len(wrapped) < len(lines) / 2
        or all(map(is_number, wrapped[1:]))
        and not re.search("[,;\t]", wrapped[0])
    ):
        return text
    notes.append("Each line was one quoted field; the quotes are removed.")
    pattern = re.compile(whole.encode())
    return text.with_lines(m[1].replace(b'""', b'"') if (m := pattern.fullmatch(line)) else line for line in text.lines)
