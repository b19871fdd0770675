"""The figures of one study of a comparison. Each model has its own panel, so that none relies on colour."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tsmeta.report.labels import mode_title, outcome
from tsmeta.report.style import PALE, WIDTH, colours, dashes_and_marker, legend, panels

if TYPE_CHECKING:  # a worker that only draws need not load the models
    from tsmeta.report.study_view import StudyView

MOST_DOTS = 1_200
MOST_STEPS, FIRST_STEPS = 2_000, 60  # of a free run, and of predictions one step ahead
MOST_ROWS = 6  # of panels. With more models, or in a column, a figure shows one run or one mode.
CAPTIONS = {
    "scenario": "Each model's curve from the scenario alone (thin), on the simulation (thick, pale).",
    "scatter": "Metamodel against simulation on the test data. A perfect model lies on the diagonal.",
    "series": "The start of the test data: each model (thin), on the simulation (thick, pale).",
    "residuals": "Test residuals (simulation minus metamodel). A pattern means that the model misses something.",
    "horizon": "Test error against the number of steps since the last measured value.",
}


def _first_repeat(rows: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that no figure draws."""
    if "repeat" not in rows:
        return rows
    return rows[rows["repeat"] == 1].drop(columns=["study", "target", "run", "time"])


class StudyFigures:
    """Draws from the stored predictions alone, and keeps only what it needs, since it may go to another process."""

    def __init__(self, study: "StudyView", narrow: bool = False) -> None:
        self.narrow = narrow
        self.rows = _first_repeat(study.of(study.found.predictions))
        self.curves = _first_repeat(study.of(study.found.curves))
        self.errors = study.of(study.found.horizon)
        self.modes = [mode for mode in study.modes if mode in ("scenario", "one_step", "free_run", "static")]
        self.colours, self.models = colours(study.models), study.models[1:]
        self.names = {model: study.marked(model) for model in study.models}
        self.status = {mode: study.rows("mse", mode)["status"].to_dict() for mode in self.modes}
        self.unit = f" ({study.record['unit']})" if study.record["unit"] else ""
        self.label = study.target + self.unit

    @property
    def kinds(self) -> list[str]:
        has_series = bool({"free_run", "one_step"} & set(self.modes))
        needs = {"scenario": not self.curves.empty, "series": has_series, "horizon": "free_run" in self.modes}
        return [kind for kind in CAPTIONS if needs.get(kind, True)]

    def _predicted(self, axes: Any, rows: pd.DataFrame, mode: str, model: str) -> pd.Series | None:
        """Where there is nothing to draw, the panel says why."""
        column = rows.get(f"{mode}/{model}")
        if column is not None and column.notna().any():
            return column
        why = outcome(self.status[mode][model])
        axes.text(0.5, 0.5, why, ha="center", va="center", transform=axes.transAxes)
        return None

    def _dots(self, modes: list[str], *, residuals: bool) -> Figure:
        columns = len(modes) if len(modes) > 1 else len(self.models) if len(self.models) <= 3 else 3
        columns += len(self.models) > 9 and len(modes) == 1
        pairs = [(mode, model) for model in self.models for mode in modes]
        height = 1.45 if len(pairs) > 2 * columns else 1.9
        width = min(WIDTH, 0.6 + 2.4 * columns)
        with panels(len(pairs), columns, height, width, narrow=self.narrow, sharex=True, sharey=True) as drawn:
            if len(modes) == 1 and modes != ["static"]:
                drawn[0].suptitle(mode_title(modes[0]))
            for axes, (mode, model) in zip(drawn[1], pairs, strict=True):
                axes.set_title(self.names[model] + (f"\n{mode_title(mode).lower()}" if modes[1:] else ""))
                axes.locator_params(nbins=4)
                rows = self.curves if mode == "scenario" else self.rows
                rows = rows.iloc[:: 1 + len(rows) // MOST_DOTS]
                if (predicted := self._predicted(axes, rows, mode, model)) is None:
                    continue
                actual, are_few = rows["simulation"], len(rows) < 200
                x, y = (predicted, actual - predicted) if residuals else (actual, predicted)
                size, alpha = (3.5, 0.9) if are_few else (1.8, 0.5)
                axes.plot(x, y, "o", markersize=size, markeredgewidth=0, color=self.colours[model], alpha=alpha)
                if residuals:
                    axes.axhline(0, color="black", linewidth=0.6)
                else:
                    axes.plot(*[[actual.min(), actual.max()]] * 2, color="black", linewidth=0.6)
            drawn[0].supxlabel(f"{self.label}, {'metamodel' if residuals else 'simulation'}")
            drawn[0].supylabel("Residual" if residuals else "Metamodel")
        return drawn[0]

    def _lines(self, views: list[tuple[str, str, pd.DataFrame]], models: list[str], steps: str) -> Figure:
        """A column of panels for each view: a title, a mode and its rows."""
        views = views[:1] if self.narrow or len(models) > MOST_ROWS else views
        columns, shared = (len(views), "col") if len(views) > 1 else (1 + (len(models) > 2) + (len(models) > 8), True)
        pairs = [(model, view) for model in models for view in views]
        height = (1.15 if columns < 3 else 1.35) if len(pairs) > 2 * columns else 1.8
        with panels(len(pairs), columns, height, narrow=self.narrow, sharex=shared, sharey=shared) as (figure, axes):
            if len(views) == 1:
                figure.suptitle(views[0][0].capitalize())
            for each, (model, (title, mode, rows)) in zip(axes, pairs, strict=True):
                each.set_title(f"{self.names[model]}, {title}" if views[1:] else self.names[model])
                each.locator_params(axis="both" if self.narrow else "y", nbins=4)
                if (predicted := self._predicted(each, rows, mode, model)) is not None:
                    each.plot(rows["step"], rows["simulation"], color=PALE, linewidth=2.2)
                    each.plot(rows["step"], predicted, color=self.colours[model], linewidth=0.8)
            figure.supxlabel(steps)
            figure.supylabel(self.label)
        return figure

    def scenario(self) -> Figure:
        runs = self.curves[self.curves["stretch"] <= 2].groupby("stretch")
        views = [(f"test run {number}", "scenario", rows.head(MOST_STEPS)) for number, rows in runs]
        return self._lines(views, list(self.colours), "Step")

    def scatter(self) -> Figure:
        has_room = not self.narrow and len(self.models) <= MOST_ROWS
        return self._dots(self.modes if has_room else self.modes[:1], residuals=False)

    def residuals(self) -> Figure:
        """In the last of the modes in which most models were scored."""
        mode = max(reversed(self.modes), key=lambda mode: list(self.status[mode].values()).count("ok"))
        return self._dots([mode], residuals=True)

    def series(self) -> Figure:
        first = self.rows[self.rows["stretch"] == 1]
        lengths = {"free_run": MOST_STEPS, "one_step": FIRST_STEPS}
        views = [(mode_title(mode).lower(), mode, first.head(lengths[mode])) for mode in self.modes if mode in lengths]
        return self._lines(views, self.models, "Steps after the warm-up")

    def horizon(self) -> Figure:
        with panels(height=2.2 if self.narrow else 2.8, narrow=self.narrow) as (figure, axes):
            for place, model in enumerate(self.colours):
                curve = self.errors[self.errors["model"] == model]
                if np.isfinite(curve["rmse"]).any():
                    look = dashes_and_marker(place, len(curve)) | {"color": self.colours[model]}
                    # matplotlib hides legend entries that start with an underscore
                    axes[0].plot(curve["horizon"], curve["rmse"], label=f" {self.names[model]}", **look)
            top = 1.3 * self.errors.loc[self.errors["model"] == "naive", "rmse"].max()
            axes[0].set(xlabel="Steps ahead", ylabel=f"RMSE{self.unit}")
            axes[0].set_ylim(0, min(axes[0].get_ylim()[1], top) or 1)
            legend(figure, axes, 3 if len(self.colours) <= 6 else 4)
        return figure
