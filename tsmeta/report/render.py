"""Tables as Markdown, as CSV and as terminal text."""

import io
import re
from csv import writer

from tsmeta.report.columns import PLUS_MINUS, plain_number
from tsmeta.report.table import FELL_BACK, NO_BETTER, TIED, Cell, Table, by_columns, continued
from tsmeta.support import text

TERMINAL_WIDTH = 110
NARROWEST_HEADING = 10  # letters
_SPACE = "\u2800"  # rich strips white space
_INTERVAL_PARTS = {"lower": r"\[(.*), .*\]", "upper": r"\[.*, (.*)\]", "SD": f"{PLUS_MINUS} (.*)"}
_MARK_WORDS = {"*": "bold", TIED: "tied", NO_BETTER: "no better than naive", FELL_BACK: "fallback"}


def markdown(table: Table) -> str:
    """A pipe table, with the caption above and the note below."""
    width = len(table.header)

    def cell(item: Cell) -> str:
        shown = text.markdown(item.text)
        shown = f"**{shown}**" if item.best else shown
        return f"{shown}{item.marks} {item.interval}".rstrip() + " |" * (width - 2) * item.fills

    rules = [":--" if place in (0, table.prose) else "--:" for place in range(width)]
    lines = [list(map(text.markdown, table.flat_header)), rules]
    for title, rows in table.panels:
        lines += [[f"*{text.markdown(title)}*", *[""] * (width - 1)]] * bool(title)
        lines += [list(map(cell, row)) for row in rows]
    body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return f"**{text.markdown(table.caption)}**\n\n{body}\n\n{text.markdown(table.note)}\n"


def csv(table: Table) -> str:
    """The numbers as they are printed. Each end of an interval has a column of its own, and so have the marks."""
    rows = [(title, row) for title, rows in table.panels for row in rows]
    columns = [("Panel", [title for title, _ in rows])]
    for place, heading in enumerate(table.flat_header):
        cells = [row[place] if place < len(row) else Cell("") for _, row in rows]
        heading = heading or "Name"
        columns.append((heading, [plain_number(cell.text) if place else cell.text for cell in cells]))
        for suffix, pattern in _INTERVAL_PARTS.items():
            found = [re.fullmatch(pattern, cell.interval) for cell in cells]
            columns.append((f"{heading}: {suffix}", [plain_number(each[1]) if each else "" for each in found]))
        columns.append((f"{heading}: marks", list(map(_marks_in_words, cells))))
    out = io.StringIO()
    lines = zip(*([heading, *values] for heading, values in columns if any(values)), strict=True)
    writer(out, lineterminator="\n").writerows([text.inert(value) for value in line] for line in lines)
    return out.getvalue()


def _marks_in_words(cell: Cell) -> str:
    return ", ".join(_MARK_WORDS.get(mark, mark) for mark in _marks(cell))


def terminal(table: Table) -> str:
    """Plain text. A star marks the best value, since bold does not survive a pipe."""
    is_tight = not _fits(_grid(table, is_tight=False))
    parts = by_columns(table, lambda part: _fits(_grid(part, is_tight=True))) if is_tight else [table]
    blocks = [f"{text.one_line(part.caption)}\n\n{_grid(part, is_tight=is_tight)}" for part in continued(parts)]
    return "\n\n".join([*blocks, text.wrap(table.note.replace("Bold:", "*:"))])


def _fits(grid: str) -> bool:
    return max(map(len, grid.splitlines())) <= TERMINAL_WIDTH


def _grid(table: Table, *, is_tight: bool) -> str:
    """A tight one breaks its headings into lines."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=is_tight)
    places = range(len(table.header))
    intervals = list(map(table.interval_width, places))
    marks = [max([1, *(len(_marks(cell)) for cell in table.column(place))]) for place in places]
    for place, group, title in zip(places, table.groups or [""] * len(places), table.header, strict=True):
        lines = [text.one_line(part) for part in (group, title) if part]
        if is_tight:
            room = max([NARROWEST_HEADING, *(len(cell.text) + intervals[place] for cell in table.column(place))])
            lines = [line for part in lines for line in text.broken(part, room)]
        heading = "\n".join(line + _SPACE * bool(place) for line in lines)
        grid.add_column(Text(heading), justify="right" if place else "left")
    for title, rows in table.panels:
        if title:
            grid.add_row(Text(title))
        elif grid.row_count:
            grid.add_row()
        for name, *cells in rows:
            first = f"{'  ' * bool(title)}{text.one_line(name.text)} {name.marks}"
            values = []
            for place, cell in enumerate(cells, 1):
                interval = (
                    _SPACE + cell.interval.ljust(intervals[place], _SPACE)
                    if intervals[place] and not cell.fills
                    else ""
                )
                values.append(cell.text + _marks(cell).ljust(marks[place], _SPACE) + interval)
            grid.add_row(Text(first), *map(Text, values))
    out = io.StringIO()
    Console(file=out, width=1_000, color_system=None, force_jupyter=False).print(grid)
    return "\n".join(line.replace(_SPACE, " ").rstrip() for line in out.getvalue().splitlines())


def _marks(cell: Cell) -> str:
    return "*" * cell.best + cell.marks
