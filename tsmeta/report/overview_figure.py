"""The figure of the overview: each model's test error on each study, with its interval."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tsmeta.comparison.findings import NAIVE
from tsmeta.report.labels import outcome
from tsmeta.report.style import COLUMN, GREY, TALLEST_IN_A_COLUMN, WIDTH, colours, log_scale, panels
from tsmeta.report.table import FELL_BACK
from tsmeta.support.text import broken

CAPTION = (
    "Test RMSE with its 95% confidence interval, on a logarithmic scale. A star is the best model, a filled circle one "
    "that no model is significantly better than, and an open circle any other. The dashed line is the naive forecast."
)
ROW = 0.15  # inches for a model, or a line of a title
TICKS = 0.35  # inches under a panel
MOST_COLUMNS = 3
REACH = 3  # an interval is drawn up to so many times beyond the errors of the study
_MARKERS: dict[str, dict[str, Any]] = {"best": {"marker": "*", "markersize": 8}, "tied": {"marker": "o"}}


def overview_figure(errors: list[tuple[str, pd.DataFrame]], names: Mapping[str, str], narrow: bool) -> Figure:
    """`errors` has each study's title, and its rows of the summary by model."""
    models = [model for model in names if model != NAIVE]
    margin = 0.2 + 0.065 * max(len(names[model]) for model in models)  # inches for the names
    for is_narrow in (narrow, False):
        most = (1 if len(errors) <= MOST_COLUMNS else 2) if is_narrow else MOST_COLUMNS
        rows_of_panels = math.ceil(len(errors) / most)
        columns = math.ceil(len(errors) / rows_of_panels)
        letters = ((COLUMN if is_narrow else WIDTH) - margin) / columns / 0.065
        title_lines = max(len(broken(f"(a) {title}", letters)) for title, _ in errors)
        height = TICKS + ROW * (len(models) + title_lines)
        if height * rows_of_panels <= TALLEST_IN_A_COLUMN:
            break
    colour = colours(list(names))
    with panels(len(errors), columns, height, narrow=is_narrow, margin=margin, sharey=True) as (figure, axes):
        for each, (title, rows) in zip(axes, errors, strict=True):
            _draw(each, rows, models, colour)
            each.set_title(title)
        axes[0].set_yticks(range(len(models)), [names[model] for model in models])
        axes[0].set_ylim(len(models) - 0.4, -0.6)
        figure.supxlabel("Test RMSE")
    return figure


def _draw(axes: Any, rows: pd.DataFrame, models: list[str], colour: Mapping[str, str]) -> None:
    shown = rows["mean"][rows["mean"] > 0]
    for place, row in enumerate(rows.loc[models].itertuples()):
        if not row.mean > 0:
            words = "0" if row.mean == 0 else outcome(row.status)
            axes.text(0.03, place, words, color=GREY, va="center", transform=axes.get_yaxis_transform())
            continue
        look = {"color": colour[row.Index], "markersize": 4.5}
        look |= _MARKERS.get(row.verdict, {"marker": "o", "markerfacecolor": "white"})
        ends = np.clip([row.lower, row.upper], shown.min() / REACH, shown.max() * REACH)
        axes.plot(ends, [place, place], color=colour[row.Index], linewidth=0.9)
        axes.plot(row.mean, place, **look)
        if row.has_fallen_back:
            axes.annotate(FELL_BACK, (row.mean, place), (3, 1.5), textcoords="offset points", fontsize=7)
    axes.tick_params(axis="y", length=0)
    if NAIVE in shown:
        axes.axvline(shown[NAIVE], color=GREY, linestyle="dashed", linewidth=0.9)
    if len(shown):
        log_scale(axes, "x", few=True)
