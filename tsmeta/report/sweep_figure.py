"""A validation curve: the error on each split against the value of one setting."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from tsmeta.report.labels import mode_title, value_text
from tsmeta.report.style import BLUE, GREY, ORANGE, WIDTH, legend, log_scale, panels

CAPTION = (
    "RMSE on each split against one setting, with the 95% confidence interval of the test error. A fit that failed or "
    "diverged has no point."
)
LOG_SPAN = 8  # values that span this factor, in steps that grow, get a logarithmic axis
MOST_TICKS = 7
_LOOKS: dict[str, dict[str, Any]] = {
    "train": {"label": "Training", "color": GREY, "linestyle": "dotted", "marker": "s", "markerfacecolor": "white"},
    "validation": {"label": "Validation", "color": ORANGE, "linestyle": "dashed", "marker": "^"},
    "test": {"label": "Test", "color": BLUE, "marker": "o"},
}


def sweep_figure(rows: pd.DataFrame, names: Mapping[str, str], setting: str, unit: str, narrow: bool) -> Figure:
    """Of one target in one mode, with a panel for each model."""
    models = list(rows["model"].unique())
    columns = 1 if narrow and len(models) <= 4 else min(len(models), 3)
    width = min(WIDTH, 1.6 + 2.6 * columns)
    height = 1.5 if narrow and models[1:] else 2.3
    with panels(len(models), columns, height, width, narrow=narrow, sharex=True, sharey=True) as (figure, axes):
        values = rows["setting_value"].unique()
        is_numeric = values.dtype.kind in "if" and bool(np.isfinite(values).all())
        places = pd.Series(values if is_numeric else range(len(values)), values).sort_values()
        for each, model in zip(axes, models, strict=True):
            for split, own in rows[rows["model"] == model].groupby("split", sort=False):
                curve = own.set_index("setting_value").reindex(places.index)
                each.plot(places, curve["rmse"], markersize=4, **_LOOKS[split])
                each.vlines(places, curve["lower"], curve["upper"].clip(upper=3 * curve["rmse"]), BLUE, linewidth=0.7)
            each.set_title(names.get(model, model))
        _label_values(axes[0], places, is_numeric)
        errors = rows["rmse"][rows["rmse"] > 0]
        if len(errors) and errors.max() > LOG_SPAN * errors.min():
            log_scale(axes[0], "y")
        mode = rows["mode"].iloc[0]
        figure.supxlabel(setting)
        figure.supylabel(f"RMSE{unit}" if mode == "static" else f"RMSE{unit}, {mode_title(mode).lower()}")
        legend(figure, axes)
    return figure


def _label_values(axes: Any, places: pd.Series, is_numeric: bool) -> None:
    values = places.to_numpy()
    is_growing = is_numeric and values[0] > 0 and values[-1] - values[-2] > 2 * (values[1] - values[0])
    if is_growing and values[-1] >= LOG_SPAN * values[0]:
        log_scale(axes, "x")
        axes.xaxis.set_minor_locator(NullLocator())
    if len(values) <= MOST_TICKS or not is_numeric:
        axes.set_xticks(values, list(map(value_text, places.index)))
