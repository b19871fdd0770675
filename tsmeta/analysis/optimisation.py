"""The best inputs according to a metamodel, and a check of them on the simulator."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from tsmeta.analysis.confirmation import curves_of, simulate_at
from tsmeta.analysis.factors import Bounds, Varied, require_some, split_series
from tsmeta.analysis.feasible import FeasibleSet
from tsmeta.analysis.optimiser import Optimiser
from tsmeta.analysis.scenario import (
    MERIT,
    Scenario,
    as_text,
    given_runs,
    held_line,
    note_lines,
    require_model,
    spelt,
    times,
    variants,
    warned,
)
from tsmeta.analysis.sensitivity import sobol_indices
from tsmeta.analysis.summaries import SUMMARIES, OfPaths, Summary
from tsmeta.data.runs import Runs
from tsmeta.experiments.design import stretched
from tsmeta.experiments.farm import run_design, takes_seed
from tsmeta.experiments.simulator import Simulator
from tsmeta.models.metamodel import Metamodel
from tsmeta.support.arrays import Array, derive_seed
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import FailedRunWarning, TsmetaError
from tsmeta.support.limits import check_bounded
from tsmeta.value.function import ValueFunction, check_value_function, require_attributes


@shared_text(sobol_indices)
@dataclass(frozen=True)
class Constraint:
    """Keep a metamodel's output within limits, in `optimise`.

    Parameters
    ----------
    model : Metamodel
        Fitted. With several outputs, it may be the one that is optimised.
    low, high : float
        The limits; one may be left open.
    output
        As in `sobol_indices`.
    summary : {"mean", "last", "peak"}, Probability or Quantile
        What is taken of the curve, or of the random paths.
    """

    model: Metamodel
    low: float = -np.inf
    high: float = np.inf
    summary: Summary = "mean"
    output: str | None = None


@dataclass(frozen=True)
class Confirmation:
    """The simulator's own mean at the optimum, with a 95% interval, and its means of the constrained outputs.

    For a probability or a quantile, that takes the place of the mean.

    A simulator that takes no seed is run once, and the interval then has no width.
    """

    mean: float
    low: float
    high: float
    replications: int
    constrained: dict[str, float]


@dataclass(frozen=True)
class Optimum:
    """`value` and `constrained` are the metamodels' predictions at `inputs`, with the others `held`.

    An input series has a value per step in `inputs`, and one per piece in `pieces`. `curves` has the chosen series and
    the model's outputs by time, for the first scenario. `bounds` are those of the numbers that were varied. `notes`
    repeats the warnings on where the model had no runs.
    """

    inputs: dict[str, Any]
    value: float
    output: str
    constrained: dict[str, float]
    stop_reason: str
    confirmation: Confirmation | None = None
    held: dict[str, Any] = field(default_factory=dict)
    pieces: dict[str, list[Any]] = field(default_factory=dict)
    curves: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False, repr=False)
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict, compare=False, repr=False)
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        series = {name: ", then ".join(map(as_text, levels)) for name, levels in self.pieces.items()}
        lines = [*spelt(self.inputs | series), *held_line(self.held)]
        lines += [
            f"predicted {name}: {value:.6g}" for name, value in {self.output: self.value, **self.constrained}.items()
        ]
        if (real := self.confirmation) is not None:
            spread = f"95% confidence interval {real.low:.6g} to {real.high:.6g}, {real.replications} replications"
            spread = "one run, as the simulator takes no seed" if real.replications == 1 else spread
            lines.append(f"simulated {self.output}: {real.mean:.6g} ({spread})")
            lines += [f"simulated {name}: {value:.6g}" for name, value in real.constrained.items()]
        return "\n".join([*lines, f"The search stopped because {self.stop_reason}.", *note_lines(self.notes)])


@shared_text(sobol_indices, run_design)
def optimise(
    model: Metamodel,
    bounds: Bounds = None,
    *,
    maximise: bool | None = None,
    output: str | None = None,
    summary: Summary = "mean",
    constraints: Sequence[Constraint] = (),
    runs: Runs | None = None,
    fixed: Mapping[str, Any] | None = None,
    steps: int | None = None,
    simulator: Simulator | None = None,
    replications: int = 20,
    value: ValueFunction | None = None,
    random_state: int = 0,
) -> Optimum:
    """Minimise or maximise an output, or a figure of merit of several, by differential evolution.

    Inputs that were tied in the training runs stay tied, and the region in which runs failed is avoided.

    Parameters
    ----------
    model
        As in `sobol_indices`.
    bounds : dict or list of Factor, optional
        As in `sobol_indices`. ``Factor(name, low, high, integer=True)`` keeps an input whole.
        An input series that is named here is chosen too. As in a design, ``Factor(name, low, high, lags=3)`` gives it
        four levels, each held for a quarter of the run; a pair of numbers gives it one.
    maximise : bool, optional
        By default the output is minimised, and a figure of merit of a joint model's outputs maximised.
    summary : {"mean", "last", "peak"}, Probability or Quantile
        What is taken of the curve, or of the random paths.
    constraints : list of Constraint
        Limits on other outputs, of this model or others.
    output, fixed, steps
        As in `sobol_indices`.
    runs
        As in `sobol_indices`. With several runs, their mean is optimised.
    simulator : function or command, optional
        As in `run_design`. It is run at the optimum, with fresh seeds, and is given the varied and fixed inputs, the
        other static inputs that varied in training, and the series in `runs`.
    replications : int
        The number of those runs. A simulator that takes no seed is run once.
    value : ValueFunction, optional
        For a joint model, with no `output` named: its figure of merit is optimised, step by step from the model's
        outputs and inputs. If the model's target is itself a figure of merit: what makes it from the simulator's.
    random_state : int
        Seeds the search and the simulator.

    Returns
    -------
    Optimum
        With `.inputs`, `.value` and, from a simulator, `.confirmation`.
    """
    fixed = dict(fixed or {})
    require_model(model)
    check_bounded("replications", replications, "RUNS", 2)
    runs, folded = given_runs(model, runs), _folded(model, output, value)
    goal = Scenario(model, output, summary, runs, fixed, steps, folded, random_state)
    bounds, pieces = split_series(model.domain_, bounds, fixed, min(map(len, goal.frames)))
    factors, limits = require_some([*goal.factors(bounds), *pieces]), []
    maximise = folded is not None if maximise is None else maximise
    for constraint in constraints:
        if not constraint.low < constraint.high:
            raise TsmetaError(f"a constraint's low ({constraint.low:g}) must be below its high ({constraint.high:g}).")
        own = runs and Runs(runs.frame, constraint.model.domain_.roles, runs.step, starts=runs.starts)
        limits.append(
            Scenario(
                constraint.model,
                constraint.output,
                constraint.summary,
                own,
                fixed,
                None if constraint.model.domain_.roles.points else steps,
                seed=random_state,
            )
        )
    for scenario in (goal, *limits):
        scenario.warn_outside(factors)

    ranged = [(scenario, each.low, each.high) for scenario, each in zip(limits, constraints, strict=True)]
    search = Optimiser(goal, -1 if maximise else 1, ranged, random_state)
    space = FeasibleSet.of(model.domain_, factors, goal.resting, [*fixed, *goal.supplied], is_strict=True)
    settings, reason = search.best_in(space)
    if not space.is_box and space.violation(settings)[0] > 0:  # the bounds leave no room where the runs were
        space = FeasibleSet.box(model.domain_, factors, goal.resting)
        settings, reason = search.best_in(space)
    predicted = goal.final(settings)
    constrained = {limit.label: limit.final(settings) for limit in limits}
    if not (np.isfinite(predicted) and search.is_feasible(settings)):
        nearest = ", ".join(f"{name} {level:.6g}" for name, level in constrained.items()) or "a free run that diverges"
        raise TsmetaError(f"no setting within the bounds is feasible; the nearest has {nearest}. Relax the limits.")
    notes = warned(search.cautions(space, settings))

    varied = [*factors, *(each for each, _ in space.followers)]
    levels = _by_name(varied, settings)
    series = {name: levels[name] for name in levels if name in model.domain_.roles.inputs}
    best = {name: each[0] for name, each in levels.items()}
    best |= {
        name: stretched(np.array([each], object), len(goal.frames[0]))[0].tolist() for name, each in series.items()
    }
    real = None
    if simulator is not None:
        if len(goal.frames) > 1:
            raise TsmetaError("a confirmation needs one scenario. Give runs= with a single run.")
        named = [*fixed, *(model.domain_.roles.inputs if runs is not None else ())]
        given = {name: level for name, level in fixed.items() if name in model.domain_.roles.static} | best
        seed = derive_seed(random_state, "confirm")
        made = simulate_at(simulator, model.domain_, goal.frames[0], given, named, replications, seed)
        if made is not None:
            real = _confirm(made, goal, limits, value, goal.frames[0].assign(**best), takes_seed(simulator))
    curves = _curves(goal, settings, series)
    ranges = {factor.name: (factor.low, factor.high) for factor in factors if not factor.levels}
    held = goal.held(varied)
    return Optimum(best, predicted, goal.label, constrained, reason, real, held, series, curves, ranges, notes)


def _folded(model: Metamodel, output: str | None, value: ValueFunction | None) -> ValueFunction | None:
    """The value function, if it is to be applied to the model's outputs."""
    check_value_function(value)
    domain = model.domain_
    is_of_merit = len(domain.roles.targets) == 1 and value is not None and domain.roles.target not in value.names
    if value is None or output is not None or not domain.roles.joint or is_of_merit:
        return None
    require_attributes(value, domain.ranges)
    return value


def _by_name(factors: Sequence[Varied], setting: Mapping[str, Array]) -> dict[str, list[Any]]:
    """The value of each input, or of each piece of a series, as a user would write it."""
    levels = {}
    for each in factors:
        values = np.ravel(setting[each.name]).tolist()
        levels[each.name] = list(map(round, values)) if each.integer and not each.levels else values
    return levels


def _curves(goal: Scenario, settings: dict[str, Array], series: Iterable[str]) -> pd.DataFrame:
    domain, frame = goal.model.domain_, goal.frames[0]
    rows, paths = next(variants(goal.model, frame, settings))
    table = rows[list(series)].assign(**dict(zip(domain.roles.targets, paths[0].T, strict=True)))
    if goal.value is not None:
        table[MERIT] = next(goal.paths(frame, settings))[0]
    return table.set_axis(pd.Index(times(domain, len(frame)), name="time"))


def _confirm(
    real: Runs,
    goal: Scenario,
    limits: list[Scenario],
    value: ValueFunction | None,
    inputs: pd.DataFrame,
    is_random: bool,
) -> Confirmation | None:
    def summarised(scenario: Scenario, table: pd.DataFrame, name: str) -> Array:
        paths = [curve[None, scenario.skipped : scenario.steps] for curve in curves_of(table, name)]
        if isinstance(scenario.summary, OfPaths):
            clock = times(scenario.model.domain_, int(real.lengths.max()))[scenario.skipped :]
            return np.concatenate([scenario.summary.of_each(path, clock) for path in paths])
        return np.concatenate([SUMMARIES[scenario.summary](path, axis=1) for path in paths])

    def estimate(scenario: Scenario) -> float:
        values = summarised(scenario, real.frame, scenario.output)
        return scenario.summary.of_all(values) if isinstance(scenario.summary, OfPaths) else float(values.mean())

    # An input series may be an attribute, as a cost is, and the simulator need not hand it back.
    lacking = [name for name in goal.model.domain_.roles.inputs if name not in real.frame]
    if value is not None and (real.lengths == len(inputs)).all():
        columns = {name: np.tile(inputs[name].to_numpy(), len(real)) for name in lacking if name in value.names}
        real = Runs(real.frame.assign(**columns), real.roles, real.step, starts=real.starts)
    count = len(real)
    if is_random and count < 2 + (value is not None):
        message = f"the optimum is not confirmed: {count} replication(s) finished, too few for an interval."
        warnings.warn(message, FailedRunWarning, stacklevel=3)
        return None
    results = summarised(goal, real.frame, goal.output) if value is None else np.empty(0)

    others = {limit.label: estimate(limit) for limit in limits}
    if isinstance(goal.summary, OfPaths):
        found = goal.summary.of_all(results)
        return Confirmation(found, *(goal.summary.interval(results) if is_random else (found, found)), count, others)

    def mean_of(kept: Array) -> float:
        if value is None:
            return float(results[kept].mean())
        return float(summarised(goal, value.apply(real.select(kept)).frame, MERIT)[0])

    # Merit is a function of means over the replications, so the standard error comes from the jackknife.
    mean = mean_of(np.arange(count))
    half = 0.0
    if is_random:
        error = np.std([mean_of(np.delete(np.arange(count), out)) for out in range(count)]) * np.sqrt(count - 1)
        half = stats.t.isf(0.025, count - 1) * error
    return Confirmation(float(mean), float(mean - half), float(mean + half), count, others)
