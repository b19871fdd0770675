"""One call that draws any of tsmeta's results."""

import textwrap
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tsmeta.analysis.calibration import Calibration
from tsmeta.analysis.optimisation import Optimum
from tsmeta.analysis.refinement import Refinement
from tsmeta.analysis.responses import Response, Surface
from tsmeta.analysis.risks import Risk
from tsmeta.analysis.scenario import spelt
from tsmeta.analysis.sensitivity import Sensitivity, SensitivityOverTime
from tsmeta.data.factors import label
from tsmeta.data.runs import Runs
from tsmeta.experiments.design import Design
from tsmeta.models.anfis.model import ANFIS
from tsmeta.models.metamodel import Metamodel, require_fitted
from tsmeta.report import analysis_plots
from tsmeta.report.model_plots import anfis_terms, clock, fan_chart, intervals
from tsmeta.report.style import BLUE, CYCLE, DASHES, GREY, ORANGE, as_bytes, legend, log_scale, panels
from tsmeta.structure.trace import Identification
from tsmeta.support.errors import TsmetaError, check_choice
from tsmeta.support.files import PathLike, write_atomic


def plot(thing: Any, runs: Any = None, *, steps: int | None = None, path: PathLike | None = None) -> Figure:
    """Draw a result, and return the matplotlib figure, which shows itself in a notebook.

    | `thing` | figure |
    | --- | --- |
    | Runs | the target of each run |
    | Identification | residual ACF and PACF at each stage |
    | a fitted model, with `runs` | a fan chart of its free runs, or intervals at the points |
    | a fitted model, with a scenario and perhaps `steps` | its curves and bands, beside any outputs in the table |
    | a fitted ANFIS alone | its terms and its error curves |
    | Sobol indices, a response, a surface | bars or curves over time, a curve, a contour and surface plot |
    | a risk | the probability of having passed the level, over time |
    | a calibration | the posteriors, and the fitted curves beside the observed ones |
    | a Design | its scenarios; suggested ones among the training runs |
    | a refinement, an optimum | the error by round; the chosen series and the predicted curves |

    Parameters
    ----------
    thing : object
        One of the above.
    runs : Runs, DataFrame, dict or Design, optional
        For a model: what it is run on.
    steps : int, optional
        The length of a scenario that holds no series.
    path : path, optional
        Also write the figure, as .png, .pdf or .svg.
    """
    form = check_figure_path(path)
    if isinstance(thing, Metamodel) and runs is not None:
        require_fitted(thing)
        figure = intervals(thing, runs) if thing.domain_.roles.points else fan_chart(thing, runs, steps)
    else:
        drawers = {
            Runs: _runs,
            Identification: _correlograms,
            ANFIS: anfis_terms,
            Sensitivity: _sobol,
            Response: _response,
            Surface: _surface,
            SensitivityOverTime: analysis_plots.indices_over_time,
            Calibration: analysis_plots.calibration,
            Design: analysis_plots.design,
            Refinement: analysis_plots.refinement,
            Optimum: analysis_plots.optimum,
            Risk: analysis_plots.risk,
        }
        drawer: Any = next((drawer for kind, drawer in drawers.items() if isinstance(thing, kind)), None)
        if drawer is None:
            remedy = "Give runs as well, for a fan chart." if isinstance(thing, Metamodel) else "See help(tsmeta.plot)."
            raise TsmetaError(f"there is no figure of a {type(thing).__name__} alone. {remedy}")
        figure = drawer(thing)
    if path is not None:
        write_atomic(path, as_bytes(figure, form))
    return figure


def check_figure_path(path: PathLike | None) -> str:
    """The format that a path asks for."""
    form = "png" if path is None else Path(path).suffix.lower().lstrip(".")
    check_choice("a figure's file ending", form, ["png", "pdf", "svg"])
    return form


def _runs(runs: Runs) -> Figure:
    """A row of panels for each target."""
    names = list(runs.static[:6]) if runs.is_points else [runs.roles.time or "step"]
    columns = len(names) if len(runs.targets) > 1 else min(3, len(names))
    with panels(len(names) * len(runs.targets), columns, sharey="row") as (figure, axes):
        for each, (target, name) in zip(axes, product(runs.targets, names), strict=True):
            if runs.is_points:
                each.scatter(runs.frame[name], runs.frame[target], s=14, color=BLUE)
            for place, (start, stop) in enumerate(() if runs.is_points else runs.spans()[:60]):
                rows = runs.frame.iloc[start:stop]
                each.plot(clock(runs, rows), rows[target], color=CYCLE[place % len(CYCLE)], linewidth=0.7)
            each.set(xlabel=name, ylabel=target if name == names[0] else "")
    return figure


def _correlograms(found: Identification) -> Figure:
    stages = [stage for stage in found.stages if stage.acf]
    if not stages:
        with panels() as (figure, axes):
            axes[0].bar([stage.title for stage in found.stages], [stage.r2 for stage in found.stages], color=BLUE)
            axes[0].set(ylabel="R\u00b2", title=str(found.structure))
        return figure
    with panels(2 * len(stages), 2, 1.5, sharex=True) as (figure, axes):
        for place, stage in enumerate(stages):
            for each, name, values in zip(axes[2 * place :], ("ACF", "PACF"), (stage.acf, stage.pacf), strict=False):
                each.axhspan(
                    -1.96 / np.sqrt(found.rows),
                    1.96 / np.sqrt(found.rows),
                    color=GREY,
                    alpha=0.25,
                    label="95% band of white noise",
                )
                each.bar(np.arange(1, len(values) + 1), values, 0.5, color=BLUE)
                each.set(title=stage.title, ylabel=f"residual {name}")
                each.locator_params(axis="x", integer=True)
        figure.supxlabel("lag", fontsize=9)
        legend(figure, axes)
    return figure


def _sobol(found: Sensitivity) -> Figure:
    table = found.table
    with panels(height=1.2 + 0.5 * len(table)) as (figure, axes):
        for kind, shift, colour in (("first_order", -0.2, BLUE), ("total", 0.2, ORANGE)):
            place = np.arange(len(table)) + shift
            axes[0].barh(place, table[kind], 0.38, color=colour, label=kind.replace("_", " "))
            axes[0].hlines(place, table[f"{kind}_low"], table[f"{kind}_high"], color="black")
        labels = ["\n".join([name, *textwrap.wrap(found.distributions.get(name, ""), 36)[:2]]) for name in table.index]
        axes[0].set_yticks(np.arange(len(table)), labels)
        axes[0].invert_yaxis()
        axes[0].set_xlabel(f"share of the variance of {found.output}, with 95% sampling interval")
        legend(figure, axes)
    return figure


def _response(found: Response) -> Figure:
    with panels() as (figure, axes):
        axes[0].axhline(0, color="black", linewidth=0.6)
        axes[0].plot(found.change, ".-", color=BLUE, markersize=3)
        move = "to" if np.isnan(found.size) else f"of {found.size:g} in"
        axes[0].set(
            xlabel=f"steps after the {found.kind} {move} {found.input}",
            ylabel=f"change in {found.change.name}",
        )
    return figure


def _surface(found: Surface) -> Figure:
    grid = found.grid
    if any(isinstance(axis, pd.CategoricalIndex) or len(axis) == 2 for axis in grid.axes):
        return _curves_by_level(found)
    x, y = np.meshgrid(grid.index, grid.columns, indexing="ij")
    with panels(2, 2, 3.0) as (figure, axes):
        figure.colorbar(axes[0].contourf(x, y, grid, 12, cmap="viridis"), label=found.output)
        axes[0].set(xlabel=grid.index.name, ylabel=grid.columns.name, title=", ".join(spelt(found.held)))
        labels = [grid.index.name, grid.columns.name]
        for axis in [axis for axis, name in zip("xy", labels, strict=True) if name in found.logged]:
            log_scale(axes[0], axis)
        x, y = (np.log10(each) if name in found.logged else each for each, name in zip((x, y), labels, strict=True))
        labels = [f"log10 {name}" if name in found.logged else name for name in labels]
        place = axes[1].get_subplotspec()
        axes[1].remove()
        solid: Any = figure.add_subplot(place, projection="3d")
        axes[1] = solid
        solid.plot_surface(x, y, grid.to_numpy(), cmap="viridis", linewidth=0)
        solid.set(xlabel=labels[0], ylabel=labels[1])
        solid.set_box_aspect(None, zoom=0.9)
        solid.view_init(25, -125)
        solid.locator_params(nbins=4)
    return figure


def _curves_by_level(found: Surface) -> Figure:
    """Nothing lies between two levels, so a factor gets a line for each."""
    grid = found.grid
    is_factor = [isinstance(axis, pd.CategoricalIndex) or len(axis) == 2 for axis in grid.axes]
    grid = grid if is_factor[1] else grid.T
    x = list(map(label, grid.index)) if all(is_factor) else grid.index
    with panels() as (figure, axes):
        for place, (level, values) in enumerate(grid.items()):
            look = {
                "color": CYCLE[place % len(CYCLE)],
                "linestyle": DASHES[place % len(DASHES)],
                "marker": "o" * all(is_factor),
            }
            axes[0].plot(x, values.to_numpy(), label=f"{grid.columns.name} = {label(level)}", **look)
        axes[0].set(xlabel=grid.index.name, ylabel=found.output, title=", ".join(spelt(found.held)))
        if grid.index.name in found.logged and not all(is_factor):
            log_scale(axes[0], "x")
        legend(figure, axes)
    return figure
