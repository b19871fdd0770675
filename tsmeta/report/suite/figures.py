"""The suite's figures: errors by task, learning curves, and accuracy against time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from tsmeta.comparison.findings import NAIVE
from tsmeta.report.learning import draw_curve, label_sizes
from tsmeta.report.style import BLUE, ORANGE, RED, WIDTH, legend, log_scale, panels

QUICKEST = 0.01  # seconds, at which a quicker fit is drawn
MOST_NARROW_TASKS = 4  # in a map that fits a column


def error_map(
    rows: pd.DataFrame,
    leads: Mapping[str, tuple[str, bool]],
    names: Mapping[str, str],
    titles: Mapping[str, str],
    narrow: bool,
) -> Figure:
    """Models by tasks, from the breakdown by task. `leads` has each task's best model, and whether it is clearly so."""
    models = [model for model in names if model != NAIVE]
    scores = rows["relative_rmse"].where(rows["failures"] == 0)
    errors = rows.assign(score=scores).pivot(index="model", columns="name", values="score").loc[models, list(titles)]
    shade = LogNorm(0.05, 1.5, clip=True)
    narrow = narrow and len(titles) <= MOST_NARROW_TASKS
    width = min(WIDTH, 2.4 + 0.5 * len(titles))
    with panels(height=0.5 + 0.165 * len(models), width=width, narrow=narrow) as (figure, (axes,)):
        axes.pcolormesh(errors.to_numpy(), norm=shade, cmap="Blues_r", edgecolors="white", linewidth=0.5)
        for (row, column), error in np.ndenumerate(errors.to_numpy()):
            text = "\u00d7" if np.isnan(error) else f"{error:.{2 if error < 9.995 else 0}f}"
            text = f"{error:.3f}"[1:] if error < 0.0095 else text
            colour = "white" if error < 0.22 else "black"
            axes.text(column + 0.5, row + 0.55, text, color=colour, fontsize=7, ha="center", va="center")
        for column, (best, is_significant) in enumerate(leads[task] for task in titles):
            if best in models:
                frame: dict[str, Any] = {"edgecolor": ORANGE, "linewidth": 2.4 if is_significant else 0.9}
                axes.add_patch(Rectangle((column, models.index(best)), 1, 1, fill=False, clip_on=False, **frame))
        axes.set_yticks(np.arange(len(models)) + 0.5, [names[model] for model in models], fontsize=8)
        look = {"rotation": 40, "ha": "right", "rotation_mode": "anchor", "fontsize": 8}
        axes.set_xticks(np.arange(len(titles)) + 0.5, titles.values(), **look)
        axes.invert_yaxis()
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
    return figure


def learning_curves(rows: pd.DataFrame, titles: Mapping[str, str], names: Mapping[str, str], narrow: bool) -> Figure:
    """A panel for each study in `titles`, with a line for each model in `names`."""
    columns = min(len(titles), 4)
    height = 1.6 if len(titles) > 1 else 2.2 if narrow else 3.2
    with panels(len(titles), columns, height, narrow=narrow, sharex=True) as (figure, axes):
        for each, (study, title) in zip(axes, titles.items(), strict=True):
            for model in names:
                curve = rows[(rows["study"] == study) & (rows["model"] == model)]
                has_failed = (curve["failures"] > 0) & (len(titles) > 1)
                draw_curve(each, curve["runs"], curve["relative_rmse"].mask(has_failed), model, names)
            each.set_title(title)
            label_sizes(each, rows["runs"])
        figure.supxlabel("Training runs")
        figure.supylabel("Relative RMSE")
        legend(figure, axes, 4)
    return figure


def accuracy_against_time(
    board: pd.DataFrame, names: Mapping[str, str], newcomers: Sequence[str], narrow: bool
) -> Figure:
    """`board` is the leaderboard by model, the best first."""
    board = board.dropna(subset="fit_seconds")
    seconds = board["fit_seconds"].clip(lower=QUICKEST)
    with panels(height=max(2.6, 0.19 * len(board)), narrow=narrow) as (figure, (axes,)):
        by_time = board.loc[seconds.sort_values().index, "relative_rmse"]
        front = by_time[by_time == by_time.cummin()]
        axes.step(seconds[front.index], front, where="post", color=BLUE, linestyle="dashed", linewidth=0.9)
        # The names stand in a column at the right, in the order of the errors, so that none hides another.
        for height, (model, error) in zip(
            np.linspace(0.02, 0.98, len(board)), board["relative_rmse"].items(), strict=True
        ):
            look: dict[str, Any] = (
                {"color": RED, "marker": "D"} if model in newcomers else {"color": BLUE, "marker": "o"}
            )
            axes.plot(seconds[model], error, markersize=4.5, zorder=3, **look)
            leader = {"arrowstyle": "-", "color": "0.75", "linewidth": 0.5, "relpos": (0, 0.5)}
            weight = "bold" if model in newcomers else "normal"
            point = (seconds[model], error)
            axes.annotate(
                names[model], point, (1.03, height), "data", "axes fraction", leader, va="center", fontweight=weight
            )
        log_scale(axes, "x")
        log_scale(axes, "y")
        axes.set_ylabel("Relative RMSE")
        figure.supxlabel("Processor seconds to fit a task")
    return figure
