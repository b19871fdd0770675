"""Learning curves: test error against the number of training runs."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from tsmeta.report.labels import in_order, mode_title
from tsmeta.report.style import colours, dashes_and_marker, legend, log_scale, panels

CAPTION = "Test RMSE against the number of training runs. A fit that failed or diverged has no point."


def learning_figure(rows: pd.DataFrame, names: Mapping[str, str], unit: str, narrow: bool) -> Figure:
    """Of one target, with a panel for each mode."""
    modes = in_order(rows["mode"])
    columns = 1 if narrow else min(len(modes), 3)
    with panels(len(modes), columns, 1.7 if narrow else 2.6, narrow=narrow, sharex=True) as (figure, axes):
        for each, mode in zip(axes, modes, strict=True):
            for model in names:
                curve = rows[(rows["mode"] == mode) & (rows["model"] == model)]
                draw_curve(each, curve["runs"], curve["rmse"], model, names)
            each.set_title(mode_title(mode))
            label_sizes(each, rows["runs"])
        figure.supxlabel("Training runs")
        figure.supylabel(f"RMSE{unit}")
        legend(figure, axes, 4)
    return figure


def draw_curve(axes: Any, runs: pd.Series, errors: pd.Series, model: str, names: Mapping[str, str]) -> None:
    """`names` has the label of every model that is drawn."""
    if (errors > 0).any():
        look = dashes_and_marker(list(names).index(model) + 1, len(runs)) | {"markevery": 1}
        if len(runs) == 1:  # with no line, an open marker is easily missed
            look |= {"markerfacecolor": None, "markersize": 6, "zorder": 3}
        # matplotlib hides legend entries that start with an underscore
        axes.plot(runs, errors, label=f" {names[model]}", color=colours(list(names))[model], **look)


def label_sizes(axes: Any, runs: pd.Series) -> None:
    """Both axes are logarithmic, and the sizes that were fitted are the ticks."""
    if axes.lines:
        log_scale(axes, "y")
    log_scale(axes, "x")
    axes.set_xticks(runs.unique())
    axes.xaxis.set_minor_locator(NullLocator())
