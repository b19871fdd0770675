"""The figures that set a model's random paths beside the simulator's replications."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from tsmeta.report.style import GREY, colours, panels

COLUMNS = 3  # of panels
RANKS = (
    "Rank histograms: the share of the simulator's test values that fall in each tenth of a model's random paths. Flat "
    "is right; a U means too little scatter, a hump too much, and a slope a bias."
)
PATHS = "The simulator's replications of the first test scenario, and as many random paths of each model."


def _size(count: int) -> dict[str, Any]:
    columns = 2 if count == 4 else min(count, COLUMNS)
    return {"columns": columns, "height": 1.9 if count <= columns else 1.5, "width": min(6.5, 0.8 + 2.6 * columns)}


def rank_figure(shares: pd.DataFrame, names: dict[str, str], narrow: bool) -> Figure:
    """`names` has the label of every model of the study, by its key."""
    models = [model for model in names if model in set(shares["model"])]
    with panels(len(models), **_size(len(models)), narrow=narrow, sharex=True, sharey=True) as (figure, axes):
        for each, model in zip(axes, models, strict=True):
            own = shares.loc[shares["model"] == model, "share"]
            middles = [(place + 0.5) / len(own) for place in range(len(own))]
            each.bar(middles, own, 0.92 / len(own), color=colours(list(names))[model])
            each.axhline(1 / len(own), color=GREY, linewidth=0.8, linestyle="--")
            each.set_title(names[model])
            each.set_xticks([0, 0.5, 1])
        figure.supxlabel("Share of the model's paths below the simulator's value")
        figure.supylabel("Share of test values")
    return figure


def path_figure(paths: pd.DataFrame, names: dict[str, str], label: str, narrow: bool) -> Figure:
    shown = {"simulation": ("Simulator", "#555555")}
    for model, colour in colours(list(names)).items():
        if (column := f"scenario/{model}") in paths and paths[column].notna().any():
            shown[column] = names[model], colour
    with panels(len(shown), **_size(len(shown)), narrow=narrow, sharex=True, sharey=True) as (figure, axes):
        for each, (column, (title, colour)) in zip(axes, shown.items(), strict=True):
            each.plot(paths.pivot(index="step", columns="path", values=column), color=colour, linewidth=0.5, alpha=0.6)
            each.set_title(title)
            each.locator_params(nbins=4)
        figure.supxlabel("Step")
        figure.supylabel(label)
    return figure
