"""Figures of a fitted model: its curves and bands, its intervals at points, and an ANFIS's terms."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tsmeta.data.frames import as_frame
from tsmeta.data.runs import Runs
from tsmeta.models.anfis.model import ANFIS
from tsmeta.models.anfis.rules import grade
from tsmeta.models.free_runs import as_scenarios
from tsmeta.models.metamodel import Metamodel, require_fitted
from tsmeta.report.style import BLUE, CYCLE, DASHES, SKY, legend, panels

SHOWN_RUNS = 3
SHOWN_COLUMNS = 8  # of an ANFIS


def clock(runs: Runs, rows: pd.DataFrame) -> Any:
    return rows[runs.roles.time] if runs.roles.time else np.arange(len(rows))


def _as_runs(model: Metamodel, given: Any, steps: int | None) -> Runs:
    """Scenarios keep any outputs that their table holds, to be drawn beside the model's."""
    scenarios = as_scenarios(
        given, model.domain_, model.ensemble_.columns(from_scenario=not isinstance(given, Runs)), steps
    )
    runs = scenarios.runs
    if (given := as_frame(given)) is None or steps is not None:
        return runs
    known = {
        name: pd.to_numeric(given[name], errors="coerce").to_numpy()[scenarios.order]
        for name in runs.targets
        if name in given
    }
    return Runs(runs.frame.assign(**known), runs.roles, runs.step, starts=runs.starts)


def _of(model: Metamodel, table: Any, target: str) -> Any:
    return table[target] if model.domain_.roles.joint else table


def fan_chart(model: Metamodel, given: Any, steps: int | None) -> Figure:
    """A panel for each of the first runs and each output."""
    runs, targets = _as_runs(model, given, steps), model.domain_.roles.targets
    usable = np.flatnonzero(runs.lengths > (0 if runs.roles.is_scenario else model.warmup_))
    shown = runs.select(usable[:SHOWN_RUNS]) if len(usable) else runs
    wide, narrow, path = model.bands(shown, 0.9), model.bands(shown, 0.5), model.simulate(shown)
    label = "from the scenario" if runs.roles.is_scenario else "free run"
    with panels(len(shown) * len(targets), min(3, len(targets)), height=2.1) as (figure, axes):
        for each, ((start, stop), target) in zip(axes, product(shown.spans(), targets), strict=True):
            rows = shown.frame.iloc[start:stop]
            times = clock(runs, rows)
            for band, alpha, name in ((wide, 0.2, "90% prediction interval"), (narrow, 0.4, "50% prediction interval")):
                edges = _of(model, band, target).iloc[start:stop]
                each.fill_between(
                    times, edges["lower"], edges["upper"], color=BLUE, alpha=alpha, linewidth=0, label=name
                )
            # Wider than the simulation's line, which would hide a good model's.
            each.plot(times, _of(model, path, target).iloc[start:stop], "--", color=BLUE, linewidth=2, label=label)
            if rows[target].notna().any():
                each.plot(times, rows[target], color="black", linewidth=0.8, label="simulation")
            title = f"{runs.roles.run} {rows[runs.roles.run].iloc[0]}" if runs.roles.run else ""
            each.set(xlabel=runs.roles.time or "step", ylabel=target, title=title)
        legend(figure, axes)
    return figure


def intervals(model: Metamodel, given: Any) -> Figure:
    runs, targets = _as_runs(model, given, None), model.domain_.roles.targets
    bands, values, place = model.bands(runs, 0.9), model.predict(runs), np.arange(1, len(runs.frame) + 1)
    with panels(len(targets)) as (figure, axes):
        for each, target in zip(axes, targets, strict=True):
            band, predicted = _of(model, bands, target), _of(model, values, target).to_numpy()
            order = np.argsort(predicted)
            each.vlines(
                place, band["lower"].iloc[order], band["upper"].iloc[order], color=SKY, label="90% prediction interval"
            )
            each.plot(place, predicted[order], ".", color=BLUE, label="metamodel")
            each.plot(place, runs.frame[target].iloc[order], "x", color="black", markersize=4, label="simulation")
            each.set(xlabel="points, in order of their prediction", ylabel=target)
        legend(figure, axes)
    return figure


def anfis_terms(model: ANFIS) -> Figure:
    require_fitted(model)
    targets, columns, curves = model.domain_.roles.targets, [], []
    for output, target in enumerate(targets):
        equation = model.ensemble_.lead.equations[output]
        curve = _of(model, model.curve_, target)
        title = target if len(targets) > 1 else ""
        terms = list(dict.fromkeys(term for rule in _of(model, model.rules_, target) for term in rule.premises))
        for place, label in enumerate(equation.structure.labels):
            x = equation.scaler.mean[place] + equation.scaler.scale[place] * np.linspace(-2.5, 2.5, 400)
            if own := sorted((term for term in terms if term.column == label), key=lambda term: term.centre):
                columns.append((title, label, x, own))
        # A panel each: the training error is of the transformed target, and the held-out one of the target itself.
        named = {"training RMSE": curve.rmse, "held-out RMSE": curve.held_out_rmse}
        curves += [(title, name, errors) for name, errors in named.items() if errors]
    columns = columns[:SHOWN_COLUMNS]
    count = len(columns) + len(curves)
    with panels(count, 2 if count == 4 else min(3, count), 2.1) as (figure, axes):
        for each, (title, label, x, own) in zip(axes, columns, strict=False):
            for number, term in enumerate(own):
                look = {"color": CYCLE[number % len(CYCLE)], "linestyle": DASHES[(number + 1) % len(DASHES)]}
                each.plot(x, grade(term, x), label=term.name, **look)
            each.set(xlabel=label, ylabel="grade", ylim=(0, 1.05), title=title)
            each.locator_params(axis="x", nbins=4)
        legend(figure, axes[:1], 6)
        for each, (title, name, errors) in zip(axes[len(columns) :], curves, strict=True):
            each.plot(np.arange(1, len(errors) + 1), errors, ".-", markersize=2, color="black")
            each.set(xlabel="epoch", ylabel=name, title=title)
            each.locator_params(axis="x", integer=True, min_n_ticks=1)
    return figure
