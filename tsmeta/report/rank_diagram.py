"""The critical-difference diagram of Demsar (2006)."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from tsmeta.comparison.significance import ALPHA
from tsmeta.report.labels import in_order, mode_title
from tsmeta.report.style import TALLEST_IN_A_COLUMN, panels

CAPTION = (
    "Mean ranks; 1 is best. A bar joins models whose ranks are not significantly different: they differ by less than "
    "the critical difference (CD; Nemenyi's test at the 5% level), or Friedman's test is not significant."
)
LINE = 0.17  # inches
NARROW_LINE = 0.145
MOST_NUMBERS = 14  # on the axis; with more models, not every rank is numbered


def cliques(ranks: list[float], critical: float) -> list[tuple[int, int]]:
    """The first and last place of each longest stretch of sorted ranks that lie within the critical difference."""
    lasts = [max(place for place, rank in enumerate(ranks) if rank - first <= critical) for first in ranks]
    return [(first, last) for first, last in enumerate(lasts) if last > first and last not in lasts[:first]]


def rank_diagram(ranks: pd.DataFrame, names: Mapping[str, str], noun: str, narrow: bool) -> Figure:
    """The `noun` is what the models were ranked on. A narrow diagram has all its names on the right."""
    modes = in_order(ranks["mode"])
    most = ranks.groupby("mode").size().max()
    narrow = narrow and len(modes) * (NARROW_LINE * (4.5 + most) + 0.25) <= TALLEST_IN_A_COLUMN
    lines = 4.5 + (most if narrow else most / 2)
    with panels(len(modes), height=(NARROW_LINE if narrow else LINE) * lines + 0.25, narrow=narrow) as (figure, axes):
        for each, mode in zip(axes, modes, strict=True):
            rows = ranks[ranks["mode"] == mode].sort_values("mean_rank", kind="stable")
            _draw(each, rows, names, lines, narrow)
            each.set_title(f"{mode_title(mode)}, {rows['studies'].iloc[0]} {noun}")
    return figure


def _draw(axes: Any, rows: pd.DataFrame, names: Mapping[str, str], lines: float, narrow: bool) -> None:
    ranks, count, critical = rows["mean_rank"].tolist(), len(rows), rows["critical_difference"].iloc[0]
    margin, black = 0.5 * (count - 1), {"color": "black", "clip_on": False}
    axes.set(xlim=(1 - margin / 8, count + 2.6 * margin) if narrow else (1 - margin, count + margin))
    axes.set(ylim=(lines - 2.2, -2.2))
    axes.axis("off")
    axes.plot([1, count], [0, 0], linewidth=0.8, **black)
    for rank in range(1, count + 1):
        axes.plot([rank, rank], [0, -0.25], linewidth=0.8, **black)
        if (rank - 1) % math.ceil(count / (MOST_NUMBERS / 2 if narrow else MOST_NUMBERS)) == 0:
            axes.text(rank, -0.35, str(rank), ha="center", va="bottom")
    shown = min(critical, count - 1 + margin / 2)
    axes.plot([1, 1 + shown], [-1.7, -1.7], marker="|", markevery=[0, 1][: 1 + (shown == critical)], **black)
    axes.text(1 + shown + 0.05 * margin, -1.7, f" CD = {critical:.2f}", va="center")
    for place, (model, rank) in enumerate(zip(rows["model"], ranks, strict=True)):
        is_left = place < count / 2 and not narrow
        level = 1.7 + (place if is_left else count - 1 - place)
        edge = 1 - margin / 12 if is_left else count + margin / 12
        axes.plot([rank, rank, edge], [0, level, level], color="0.4", linewidth=0.6)
        name = f" {names[model]}, {rank:.2f} "
        axes.text(edge, level, name, ha="right" if is_left else "left", va="center")
    bars = cliques(ranks, critical) if rows["p_value"].iloc[0] <= ALPHA else [(0, count - 1)]
    width = min(2.5, 10 / (len(bars) + 1))
    for number, (first, last) in enumerate(bars):
        level = 1.5 * (number + 1) / (len(bars) + 1)
        axes.plot([ranks[first], ranks[last]], [level, level], linewidth=width, solid_capstyle="projecting", **black)
