"""A table as text cells with marks, and its division into parts that fit a page."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, chain, pairwise

Row = list["Cell"]
Panel = tuple[str, list[Row]]  # its title may be empty
TIED = "\u2020"
NO_BETTER = "\u2021"
FELL_BACK = "\u00b6"


@dataclass(frozen=True)
class Cell:
    """One that `fills` stands alone after the row's name, across all other columns."""

    text: str
    interval: str = ""
    best: bool = False
    marks: str = ""
    fills: bool = False


@dataclass(frozen=True)
class Table:
    """Panels of rows under one header. `groups` has, for each column, the heading that it shares with its neighbours.

    The first column names the rows; `prose` is another that holds words.
    """

    name: str
    caption: str
    header: list[str]
    panels: list[Panel]
    note: str
    groups: tuple[str, ...] = ()
    prose: int | None = None

    def column(self, place: int) -> list[Cell]:
        return [row[place] for _, rows in self.panels for row in rows if not (place and row[-1].fills)]

    def interval_width(self, place: int) -> int:
        """The letters of the longest interval in a column."""
        return max((len(cell.interval) for cell in self.column(place)), default=0)

    @property
    def spanners(self) -> list[tuple[str, int]]:
        """Each group, and the columns under it. A column outside any group is its own."""
        found: list[tuple[str, int]] = []
        for title in self.groups or [""] * len(self.header):
            joins = bool(title and found and found[-1][0] == title)
            found.append((title, found.pop()[1] + 1 if joins else 1))
        return found

    @property
    def flat_header(self) -> list[str]:
        groups = self.groups or [""] * len(self.header)
        return [f"{group}: {title}" if group else title for group, title in zip(groups, self.header, strict=True)]

    def only(self, places: list[int]) -> "Table":
        """The first column and these."""
        kept = [0, *places]
        panels = [(t, [row if row[-1].fills else [row[p] for p in kept] for row in rows]) for t, rows in self.panels]
        groups = tuple(self.groups[place] for place in kept) if self.groups else ()
        prose = kept.index(self.prose) if self.prose in places else None
        return replace(self, header=[self.header[p] for p in kept], panels=panels, groups=groups, prose=prose)


def by_columns(table: Table, fits: Callable[[Table], bool]) -> list[Table]:
    """As few tables as `fits` allows, with no group parted, and with equally many groups if that fits too."""
    if fits(table):
        return [table]
    stops = list(accumulate(count for _, count in table.spanners))
    groups = [list(range(first, stop)) for first, stop in pairwise(stops)]
    parts: list[list[int]] = [[]]
    for places in groups:
        if parts[-1] and not fits(table.only(parts[-1] + places)):
            parts.append([])
        parts[-1] += places
    size = math.ceil(len(groups) / len(parts))
    even = [table.only(list(chain(*groups[first : first + size]))) for first in range(0, len(groups), size)]
    return even if all(map(fits, even)) else [table.only(places) for places in parts]


def by_rows(table: Table, most: float, lines: Callable[[Row], float]) -> Iterator[Table]:
    """Tables of at most so many lines. Only a panel that is longer than that is parted."""
    panels: list[Panel] = []
    used = 0.0
    for title, rows in table.panels:
        size = 1.5 + sum(map(lines, rows))
        step = max(1, int(len(rows) * min(1, most / size)))
        for part in [rows[first : first + step] for first in range(0, len(rows), step)]:
            size = 1.5 + sum(map(lines, part))
            if panels and used + size > most:
                yield replace(table, panels=panels)
                panels, used = [], 0.0
            panels, used = [*panels, (title, part)], used + size
    yield replace(table, panels=panels)


def continued(parts: list[Table]) -> list[Table]:
    """The note stands once, under the first."""
    later = [
        replace(part, name=f"{part.name}_{number}", caption=f"{part.caption}, continued", note="")
        for number, part in enumerate(parts[1:], 2)
    ]
    return [parts[0], *later]
