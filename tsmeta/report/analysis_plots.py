"""Figures of the answers to questions: indices over time, calibrations, designs, refinements, optima and risks."""

from itertools import combinations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tsmeta.analysis.calibration import Calibration
from tsmeta.analysis.optimisation import Optimum
from tsmeta.analysis.refinement import Refinement
from tsmeta.analysis.risks import Risk
from tsmeta.analysis.scenario import as_text, spelt
from tsmeta.analysis.sensitivity import KINDS, SensitivityOverTime
from tsmeta.analysis.suggestion import Suggestion
from tsmeta.experiments.design import Design
from tsmeta.report.style import BLUE, CYCLE, GREY, ORANGE, PALE, RED, SKY, dashes_and_marker, legend, log_scale, panels
from tsmeta.support.errors import TsmetaError

MOST_LINES, MOST_PANELS = 10, 12
SHOWN_RUNS, SHOWN_INPUTS, NUMBERED = 3, 5, 20


def _columns(count: int) -> int:
    return 2 if count == 4 else min(3, count)


def indices_over_time(found: SensitivityOverTime) -> Figure:
    """Of very many inputs, those that matter most."""
    leading = found.overall["total"].nlargest(MOST_LINES).index
    clock, half = found.variance.index.to_numpy(), np.diff(found.variance.index[:2]).sum() / 2 or 0.5
    is_still = found.table["total"].iloc[: len(clock)].isna().to_numpy()
    edges = np.flatnonzero(np.diff(is_still, prepend=False, append=False)).reshape(-1, 2)
    with panels(3, height=1.7, sharex=True) as (figure, axes):
        for each, kind in zip(axes, KINDS, strict=False):
            for place, name in enumerate(name for name in found.overall.index if name in leading):
                rows, colour = found.table[found.table["input"] == name], CYCLE[place % len(CYCLE)]
                each.fill_between(
                    clock, rows[f"{kind}_low"], rows[f"{kind}_high"], color=colour, alpha=0.2, linewidth=0
                )
                each.plot(clock, rows[kind], color=colour, label=name, **dashes_and_marker(place + 1, len(clock)))
            for start, stop in edges:
                each.axvspan(clock[start] - half, clock[stop - 1] + half, color=PALE, linewidth=0, label="undefined")
            each.set(ylabel=f"{kind.replace('_', '-')} index", ylim=(-0.05, 1.05))
        axes[2].plot(clock, np.sqrt(found.variance), color="black")
        axes[2].set(xlabel="time", ylabel=f"standard deviation of {found.output}", ylim=(0, None))
        legend(figure, axes, 4)
    return figure


def calibration(found: Calibration) -> Figure:
    """Each input's posterior within its bounds, and then the curves of the first runs."""
    names, runs = list(found.table.index[:MOST_PANELS]), found.curves["run"].unique()
    is_points = found.curves["time"].nunique() == 1
    shown = found.curves if is_points else found.curves[found.curves["run"].isin(runs[:SHOWN_RUNS])]
    fits = list(shown.groupby(["output"] if is_points else ["run", "output"], sort=False))[:MOST_PANELS]
    with panels(len(names) + len(fits), _columns(len(names) + len(fits)), 1.8) as (figure, axes):
        for each, name in zip(axes, names, strict=False):
            row, draws, bounds = found.table.loc[name], found.samples[name], found.bounds[name]
            if pd.isna(row["lower"]):
                each.bar(list(map(as_text, bounds)), [np.mean(draws == level) for level in bounds], color=BLUE)
                each.set(ylabel="probability", ylim=(0, 1))
            else:
                label = f"{100 * found.level:g}% interval"
                each.axvspan(row["lower"], row["upper"], color=SKY, alpha=0.35, linewidth=0, label=label)
                is_log = name in found.priors and found.priors[name].log
                ends = min(bounds[0], draws.min()), max(bounds[1], draws.max())
                bins = (np.geomspace if is_log else np.linspace)(*ends, 51)
                each.hist(draws, bins, color=BLUE, histtype="stepfilled", label="posterior")
                each.set(xlim=ends, yticks=[])
                if is_log:
                    log_scale(each, "x")
                else:
                    each.locator_params(axis="x", nbins=4)
            each.set(xlabel=name, title="" if row["identified"] else "not identified")
        for each, (key, rows) in zip(axes[len(names) :], fits, strict=True):
            x, marks = (np.arange(1, len(rows) + 1), "x") if is_points else (rows["time"], "")
            each.plot(x, rows["observed"], ".", color="black", markersize=3, label="observed")
            each.plot(x, rows["metamodel"], marks or "-", color=ORANGE, label="metamodel at the best setting")
            if "simulator" in rows:
                each.plot(x, rows["simulator"], "+" if marks else "--", color=RED, label="simulator there")
            title = f"run {key[0]}" if len(runs) > 1 and not is_points else ""
            each.set(xlabel="observation" if is_points else "time", ylabel=key[-1], title=title)
            each.locator_params(axis="x", integer=bool(is_points), min_n_ticks=1)
        if not found.explained:
            figure.supxlabel("No setting explains the data: do not rely on the estimates.", color=RED)
        legend(figure, axes, 3)
    return figure


def design(found: Design) -> Figure:
    """Each pair of the first inputs that vary. A series is shown by its mean, and by its courses."""
    courses = {name: found.frame[columns] for name, columns in found.series.items()}
    courses = {name: each for name, each in courses.items() if (each.dtypes.map(pd.api.types.is_numeric_dtype)).all()}
    new = found.frame[found.static].assign(**{name: each.mean(axis=1) for name, each in courses.items()})
    old = found.known if isinstance(found, Suggestion) else new.iloc[:0]
    new = new.assign(**{name: found.frame[name] for name in old if name in found.frame})
    names = [name for name in old if name in new and len({*new[name], *old[name]}) > 1][:SHOWN_INPUTS]
    pairs = list(combinations(names, 2)) or [(name, "") for name in names]
    courses = {name: each for name, each in courses.items() if name in names and each.shape[1] > 1}
    if not pairs:
        raise TsmetaError("no input of this design varies, so there is nothing to draw.")
    logged = [factor.name for factor in found.factors if factor.log]
    sizes = 8 + 60 * found.errors / (found.errors.max() or 1) if isinstance(found, Suggestion) else None

    def place(table: pd.DataFrame, name: str) -> pd.Series:
        if not name:
            return pd.Series(0, table.index)
        return table[name] if pd.api.types.is_numeric_dtype(new[name]) else table[name].astype(object).map(as_text)

    count = len(pairs) + len(courses)
    with panels(count, _columns(count), 2.0 if count > 1 else 3.4) as (figure, axes):
        for each, pair in zip(axes, pairs, strict=False):
            if len(old):
                label = "training run, sized by its error"
                each.scatter(
                    *(place(old, name) for name in pair), sizes, facecolors="none", edgecolors=GREY, label=label
                )
            x, y = (place(new, name) for name in pair)
            each.scatter(x, y, 22, RED if len(old) else BLUE, marker="D", label="suggested" if len(old) else "scenario")
            for number, at in enumerate(
                zip(x, y, strict=True) if len(old) and len(new) <= NUMBERED and count < 4 else (), 1
            ):
                each.annotate(str(number), at, (4, 3), textcoords="offset points", fontsize=7)
            labels = [f"mean {name}" if name in found.series else name for name in pair]
            each.set(xlabel=labels[0], ylabel=labels[1], **({} if pair[1] else {"yticks": []}))
            for axis in [axis for axis, name in zip("xy", pair, strict=True) if name in logged]:
                log_scale(each, axis)
        for each, (name, levels) in zip(axes[len(pairs) :], courses.items(), strict=True):
            for number, course in enumerate(levels.to_numpy(float)[:NUMBERED]):
                each.stairs(course, np.linspace(0, 1, len(course) + 1), baseline=None, color=CYCLE[number % len(CYCLE)])
            each.set(xlabel="share of the run", ylabel=name)
        legend(figure, axes)
    return figure


def refinement(found: Refinement) -> Figure:
    history, watched = found.history, "runs that decide when to stop" if found.goal else "test runs, round by round"
    with panels(history.shape[1], _columns(history.shape[1]), 2.6) as (figure, axes):
        for each, (name, errors) in zip(axes, history.items(), strict=True):
            last, row = history.index[-1], found.table.loc[name]
            each.plot(errors.index, errors, ".-", color=BLUE, label=watched)
            each.plot(last, row["rmse"], "D", color=RED, label="test runs, with 95% interval")
            each.vlines(last, row["lower"], row["upper"], color=RED)
            if name in found.goal:
                each.axhline(found.goal[name], color=GREY, linestyle="--", label="goal")
            each.set(
                xlabel="training scenarios", ylabel=f"RMSE of {name}", yscale="log" if errors.min() > 0 else "linear"
            )
            each.locator_params(axis="x", integer=True, min_n_ticks=1)
            each.yaxis.set_major_formatter("{x:g}")
            each.yaxis.set_minor_formatter(lambda y, _: f"{y:g}" if f"{y:e}"[0] in "25" else "")
        legend(figure, axes)
    return figure


def optimum(found: Optimum) -> Figure:
    """The chosen series, and what the model gives for them."""
    curves = found.curves.iloc[:, :MOST_PANELS]
    if len(curves) < 2:
        raise TsmetaError("the optimum of a model of points has no curves. Draw its surface instead.")
    with panels(curves.shape[1], _columns(curves.shape[1]), 2.0) as (figure, axes):
        for each, (name, values) in zip(axes, curves.items(), strict=True):
            is_chosen = name in found.pieces
            look = {"color": ORANGE, "drawstyle": "steps-post"} if is_chosen else {"color": BLUE}
            each.plot(curves.index, values.tolist(), label="chosen" if is_chosen else "predicted", **look)
            for edge in found.bounds.get(name, ()):
                each.axhline(edge, color=GREY, linestyle=":", label="bounds")
            each.set(xlabel="time", ylabel=name)
        static = {name: value for name, value in found.inputs.items() if name not in found.pieces}
        figure.supxlabel(", ".join(spelt(static | {f"predicted {found.output}": found.value})), wrap=True)
        legend(figure, axes)
    return figure


def risk(found: Risk) -> Figure:
    """Of the first few scenarios. At points there is no time, and each has its interval."""
    groups = list(found.over_time.groupby("scenario", sort=False))
    with panels(height=2.8) as (figure, axes):
        if len(found.over_time) == len(found.table):
            probability, low, high = found.table.to_numpy().T
            errors = np.maximum([probability - low, high - probability], 0)
            axes[0].errorbar(np.arange(1, len(probability) + 1), probability, errors, fmt="o", color=BLUE)
            axes[0].set(xlabel="Scenario", ylabel=found.event)
        else:
            for place, (name, rows) in enumerate(groups[: len(CYCLE)]):
                look = dashes_and_marker(place + 1, len(rows)) | {"color": CYCLE[place]}
                axes[0].plot(rows["time"], rows["probability"], label=f"scenario {name}", **look)
                axes[0].fill_between(
                    rows["time"], rows["low"], rows["high"], color=CYCLE[place], alpha=0.15, linewidth=0
                )
            shown = f", first {len(CYCLE)} of {len(groups):,} scenarios" if len(groups) > len(CYCLE) else ""
            axes[0].set(xlabel="Time", ylabel="Probability by then")
            axes[0].set_title(f"{found.event}, with 95% confidence intervals{shown}")
            if len(groups) > 1:
                legend(figure, axes, 3)
        axes[0].set_ylim(-0.02, 1.02)
    return figure
