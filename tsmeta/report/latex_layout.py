"""How wide and how long a table would be in LaTeX, and the layout in which it fits a line. Lengths are in points."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate

from tsmeta.report.table import Row, Table, by_columns, by_rows
from tsmeta.support import text

# Of the article class, which has the shortest lines of the common ones: in one column, in two, and across both.
LINE = 345
COLUMN = 229
BOTH_COLUMNS = 469
WIDEST_NAME = 105  # of a row
NARROWEST_PROSE = 100
LINES_ON_A_PAGE = 57
MARK = 4
LETTER = 4.06  # the mean width of one in a note
# From the most open to the tightest: whether intervals go under their values, the lines of a heading, the least gap.
CHOICES = ((False, 1, 7), (False, 2, 7), (False, 3, 6), (False, 4, 5), (True, 2, 7), (True, 4, 5))
_LETTERS_BY_WIDTH = {
    2.4: ".,:;[]|'il",
    2.9: " fj",
    3.4: "()rst",
    3.8: "cez",
    4.75: "bdhknpquvxy",
    6.7: "\u2212\u00d7\u00b1<%",
    7.8: "MWmw\u0394",
}
_WIDTHS = {letter: width for width, letters in _LETTERS_BY_WIDTH.items() for letter in letters}


@cache
def width_of(words: str, is_bold: bool = False) -> float:
    """About that of Computer Modern at footnote size, which is wider than most fonts."""
    return (1.15 if is_bold else 1) * sum(_WIDTHS.get(letter, 6.3 if letter.isupper() else 4.3) for letter in words)


def broken(title: str, width: float) -> list[str]:
    return text.broken(title, width + 0.01, width_of)


def _least_width(title: str, lines: int) -> float:
    """Of a heading that may take so many lines."""
    width = width_of(title) / lines
    while len(broken(title, width)) > lines:
        width += 2
    return max(map(width_of, broken(title, width)))


@dataclass(frozen=True, eq=False)
class TableLayout:
    """A table on a line of some length. In a stacked one, intervals stand under their values."""

    table: Table
    line: float
    is_stacked: bool
    heading_lines: int
    gap: float

    @classmethod
    def of(cls, table: Table, line: float) -> "TableLayout":
        """The most open one that fits, or else the tightest."""
        for choice in CHOICES[1:] if table.prose else CHOICES:
            layout = cls(table, line, *choice)
            if layout.fits:
                break
        return layout

    @cached_property
    def widths(self) -> list[float]:
        """Of the columns. That of prose is its least."""
        table = self.table
        widths = [
            max(self._body_width(place), _least_width(title, self.heading_lines))
            for place, title in enumerate(table.header)
        ]
        for title, first, stop in self.spans:
            below = sum(widths[first:stop]) + self.gap * (stop - first - 1)
            widths[stop - 1] += max(0, _least_width(title, self.heading_lines) - below)
        return widths

    def _body_width(self, place: int) -> float:
        if place == self.table.prose:
            return NARROWEST_PROSE
        cells = self.table.column(place)
        value = max((width_of(cell.text, cell.best) for cell in cells), default=0) + self.marks_width(place)
        interval = max((width_of(f" {cell.interval}") for cell in cells if cell.interval), default=0)
        width = max(value, interval) if self.is_stacked else value + interval
        return width if place else min(width, WIDEST_NAME)

    def marks_width(self, place: int) -> float:
        return MARK * max((len(cell.marks) for cell in self.table.column(place)), default=0)

    @property
    def spans(self) -> list[tuple[str, int, int]]:
        """Each group's title, its first column, and the column after its last."""
        spanners = self.table.spanners
        stops = accumulate(count for _, count in spanners)
        return [(title, stop - count, stop) for (title, count), stop in zip(spanners, stops, strict=True)]

    def width(self, first: int = 0, stop: int | None = None) -> float:
        """Of these columns, with the gaps between them."""
        widths = self.widths[first:stop]
        return sum(widths) + self.gap * (len(widths) - 1)

    @property
    def fits(self) -> bool:
        return self.width() <= self.line

    def lines_of(self, row: Row) -> float:
        prose = NARROWEST_PROSE + max(0, self.line - self.width())
        wrapped = max(width_of(cell.text) / (prose if place else WIDEST_NAME) for place, cell in enumerate(row))
        return max(1 + self.is_stacked, int(1.1 * wrapped) + 1)


def laid_out(table: Table, width: str) -> list[tuple[Table, TableLayout]]:
    """The parts of a table that each fit a page. One that is too wide for a column goes across both."""
    line = LINE
    if width == "column":
        line = COLUMN if TableLayout.of(table, COLUMN).fits else BOTH_COLUMNS
    parts = []
    for part in by_columns(table, lambda each: TableLayout.of(each, line).fits):
        layout = TableLayout.of(part, line)
        note = len(table.note) * LETTER / min(line, LINE)
        room = max(LINES_ON_A_PAGE / 3, LINES_ON_A_PAGE - 4 - 2 * layout.heading_lines - note)
        parts += [(page, layout) for page in by_rows(part, room, layout.lines_of)]
    return parts
