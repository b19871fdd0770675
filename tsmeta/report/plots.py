"""One call that draws any of tsmeta's results."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tsmeta.analysis.responses import Response, Surface
from tsmeta.analysis.sensitivity import Sensitivity
from tsmeta.data.runs import Runs
from tsmeta.models.anfis.model import ANFIS
from tsmeta.models.anfis.rules import grade
from tsmeta.models.base import Metamodel
from tsmeta.report.style import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, as_bytes, legend, panels
from tsmeta.structure.trace import Identification
from tsmeta.support.errors import TsmetaError, check_choice
from tsmeta.support.files import PathLike, write_atomic

_CYCLE = (BLUE, ORANGE, GREEN, PINK, SKY, RED)


def plot(thing: Any, runs: Runs | None = None, *, path: PathLike | None = None) -> Figure:
    """Draw a result. The figure shows itself in a notebook; `path` (.png, .pdf or .svg) also writes it.

    | `thing` | figure |
    | --- | --- |
    | Runs | the target of each run |
    | Identification | residual ACF and PACF at each stage |
    | a fitted model, with `runs` | a fan chart of its free runs, or intervals at the points |
    | a fitted ANFIS alone | its terms and its error curves |
    | Sensitivity, Response, Surface | bars, a curve, a contour and surface plot |
    """
    form = check_figure_path(path)
    if isinstance(thing, Metamodel) and runs is not None:
        figure = _intervals(thing, runs) if runs.is_points else _fan(thing, runs)
    else:
        drawers = {
            Runs: _runs,
            Identification: _correlograms,
            ANFIS: _anfis,
            Sensitivity: _sobol,
            Response: _response,
            Surface: _surface,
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


def _clock(runs: Runs, rows: pd.DataFrame) -> Any:
    return rows[runs.roles.time] if runs.roles.time else np.arange(len(rows))


def _runs(runs: Runs) -> Figure:
    names = [name for name in runs.static[:6] if runs.is_points]
    with panels(len(names) or 1, min(3, len(names)) or 1, sharey=True) as (figure, axes):
        for each, name in zip(axes, names, strict=False):
            each.scatter(runs.frame[name], runs.y, s=14, color=BLUE)
            each.set_xlabel(name)
        for place, (start, stop) in enumerate(() if runs.is_points else runs.spans()[:60]):
            rows = runs.frame.iloc[start:stop]
            axes[0].plot(_clock(runs, rows), rows[runs.target], color=_CYCLE[place % len(_CYCLE)], linewidth=0.7)
            axes[0].set_xlabel(runs.roles.time or "step")
        axes[0].set_ylabel(runs.target)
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


def _fan(model: Metamodel, runs: Runs) -> Figure:
    shown = (
        runs.select(np.flatnonzero(runs.lengths > model.warmup_)[:3]) if runs.lengths.max() > model.warmup_ else runs
    )
    wide, narrow, path = model.bands(shown, 0.9), model.bands(shown, 0.5), model.simulate(shown)
    with panels(len(shown), height=2.1) as (figure, axes):
        for each, (start, stop) in zip(axes, shown.spans(), strict=True):
            rows, part = shown.frame.iloc[start:stop], slice(start, stop)
            for band, alpha, label in ((wide, 0.2, "90% band"), (narrow, 0.4, "50% band")):
                edges = band.iloc[part]
                each.fill_between(
                    _clock(runs, rows),
                    edges["lower"],
                    edges["upper"],
                    color=BLUE,
                    alpha=alpha,
                    linewidth=0,
                    label=label,
                )
            each.plot(_clock(runs, rows), path.iloc[part], color=BLUE, label="free run")
            each.plot(_clock(runs, rows), rows[runs.target], color="black", linewidth=0.8, label="simulation")
            title = f"{runs.roles.run} {rows[runs.roles.run].iloc[0]}" if runs.roles.run else ""
            each.set(xlabel=runs.roles.time or "step", ylabel=runs.target, title=title)
        legend(figure, axes)
    return figure


def _intervals(model: Metamodel, runs: Runs) -> Figure:
    band, predicted = model.bands(runs, 0.9), model.predict(runs).to_numpy()
    order, place = np.argsort(predicted), np.arange(1, len(runs) + 1)
    with panels() as (figure, axes):
        axes[0].vlines(place, band["lower"].iloc[order], band["upper"].iloc[order], color=SKY, label="90% interval")
        axes[0].plot(place, predicted[order], ".", color=BLUE, label="metamodel")
        axes[0].plot(place, runs.y[order], "x", color="black", markersize=4, label="simulation")
        axes[0].set(xlabel="points, in order of their prediction", ylabel=runs.target)
        legend(figure, axes)
    return figure


def _anfis(model: ANFIS) -> Figure:
    model._require_fitted()
    terms = list(dict.fromkeys(term for rule in model.rules_ for term in rule.premises))
    columns = [label for label in model.structure_.labels if any(term.column == label for term in terms)][:8]
    scaler = model.members_[0].scaler
    # A panel each: the training error is of the transformed target, and the held-out one of the target itself.
    curves = {"training RMSE": model.curve_.rmse, "held-out RMSE": model.curve_.held_out_rmse}
    curves = {name: errors for name, errors in curves.items() if errors}
    count = len(columns) + len(curves)
    with panels(count, 2 if count == 4 else min(3, count), 2.1) as (figure, axes):
        for each, column in zip(axes, columns, strict=False):
            place = model.structure_.labels.index(column)
            x = scaler.mean[place] + scaler.scale[place] * np.linspace(-2.5, 2.5, 400)
            own = sorted((term for term in terms if term.column == column), key=lambda term: term.centre)
            for number, term in enumerate(own):
                each.plot(x, grade(term, x), color=_CYCLE[number % len(_CYCLE)], label=term.name)
            each.set(xlabel=column, ylabel="grade", ylim=(0, 1.05))
            each.locator_params(axis="x", nbins=4)
        legend(figure, axes[:1], 6)
        for each, (name, errors) in zip(axes[len(columns) :], curves.items(), strict=True):
            each.plot(np.arange(1, len(errors) + 1), errors, ".-", markersize=2, color="black")
            each.set(xlabel="epoch", ylabel=name)
            each.locator_params(axis="x", integer=True, min_n_ticks=1)
    return figure


def _sobol(found: Sensitivity) -> Figure:
    table = found.table
    with panels(height=1.2 + 0.4 * len(table)) as (figure, axes):
        for kind, shift, colour in (("first_order", -0.2, BLUE), ("total", 0.2, ORANGE)):
            place = np.arange(len(table)) + shift
            axes[0].barh(place, table[kind], 0.38, color=colour, label=kind.replace("_", " "))
            axes[0].hlines(place, table[f"{kind}_low"], table[f"{kind}_high"], color="black")
        axes[0].set_yticks(np.arange(len(table)), table.index)
        axes[0].invert_yaxis()
        axes[0].set_xlabel(f"share of the variance of {found.output}, with 95% sampling interval")
        legend(figure, axes)
    return figure


def _response(found: Response) -> Figure:
    with panels() as (figure, axes):
        axes[0].axhline(0, color="black", linewidth=0.6)
        axes[0].plot(found.change, ".-", color=BLUE, markersize=3)
        axes[0].set(
            xlabel=f"steps after the {found.kind} of {found.size:g} in {found.input}",
            ylabel=f"change in {found.change.name}",
        )
    return figure


def _surface(found: Surface) -> Figure:
    grid = found.grid
    x, y = np.meshgrid(grid.index, grid.columns, indexing="ij")
    with panels(2, 2, 3.0) as (figure, axes):
        figure.colorbar(axes[0].contourf(x, y, grid, 12, cmap="viridis"), label=found.output)
        axes[0].set(xlabel=grid.index.name, ylabel=grid.columns.name)
        place = axes[1].get_subplotspec()
        axes[1].remove()
        solid: Any = figure.add_subplot(place, projection="3d")
        solid.plot_surface(x, y, grid.to_numpy(), cmap="viridis", linewidth=0)
        solid.set(xlabel=grid.index.name, ylabel=grid.columns.name)
        solid.set_box_aspect(None, zoom=0.9)
        solid.view_init(25, -125)
        solid.locator_params(nbins=4)
    return figure
