"""The best static inputs according to a metamodel, and a check of them on the simulator."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

from tsmeta.analysis.factors import Bounds, settings_at
from tsmeta.analysis.scenario import SUMMARIES, Scenario, given_runs, held_line, spelt
from tsmeta.data.factors import label
from tsmeta.data.runs import Runs
from tsmeta.experiments.farm import run_design
from tsmeta.experiments.simulator import Simulator
from tsmeta.models.base import Metamodel
from tsmeta.support.arrays import Array, derive_seed
from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.support.limits import check_bounded
from tsmeta.value.function import ValueFunction


@dataclass(frozen=True)
class Constraint:
    """Keep a metamodel's output, summarised by "mean", "last" or "peak", within limits.

    `output` names one of several; the model may then be the one that is optimised.
    """

    model: Metamodel
    low: float = -np.inf
    high: float = np.inf
    summary: str = "mean"
    output: str | None = None


@dataclass(frozen=True)
class Confirmation:
    """The simulator's own mean at the optimum, with a 95% interval, and its means of the constrained outputs."""

    mean: float
    low: float
    high: float
    replications: int
    constrained: dict[str, float]


@dataclass(frozen=True)
class Optimum:
    """`value` and `constrained` are the metamodels' predictions at `inputs`, with the others `held`."""

    inputs: dict[str, Any]
    value: float
    output: str
    constrained: dict[str, float]
    stop_reason: str
    confirmation: Confirmation | None = None
    held: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        lines = [*spelt(self.inputs), *held_line(self.held)]
        lines += [
            f"predicted {name}: {value:.6g}" for name, value in {self.output: self.value, **self.constrained}.items()
        ]
        if (real := self.confirmation) is not None:
            lines.append(
                f"simulated {self.output}: {real.mean:.6g} (95% interval {real.low:.6g} to {real.high:.6g}, "
                f"{real.replications} replications)"
            )
            lines += [f"simulated {name}: {value:.6g}" for name, value in real.constrained.items()]
        return "\n".join([*lines, f"The search stopped because {self.stop_reason}."])


def optimise(
    model: Metamodel,
    bounds: Bounds = None,
    *,
    maximise: bool = False,
    output: str | None = None,
    summary: str = "mean",
    constraints: Sequence[Constraint] = (),
    runs: Runs | None = None,
    fixed: Mapping[str, Any] | None = None,
    simulator: Simulator | None = None,
    replications: int = 20,
    value: ValueFunction | None = None,
    random_state: int = 0,
) -> Optimum:
    """Minimise (or maximise) the output over the static inputs, by differential evolution.

    Parameters
    ----------
    bounds, output, summary, runs, fixed
        As in `sobol_indices`. Use ``Factor(name, low, high, integer=True)`` for whole numbers.
    simulator : function or command, optional
        As in `run_design`. It is run `replications` times at the optimum, with fresh seeds, and is given the
        varied and fixed inputs, the other static inputs that varied in training, and the series in `runs`.
    value : ValueFunction, optional
        If the model's target is a figure of merit, the function that makes it from the simulator's outputs.
    """
    fixed = dict(fixed or {})
    check_bounded("replications", replications, "RUNS", 2)
    runs = given_runs(model, runs)
    goal = Scenario(model, output, summary, runs, fixed)
    factors, limits = goal.factors(bounds), []
    for constraint in constraints:
        if not constraint.low < constraint.high:
            raise TsmetaError(f"a constraint's low ({constraint.low:g}) must be below its high ({constraint.high:g}).")
        own = runs and Runs(runs.frame, constraint.model.domain_.roles, runs.step, starts=runs.starts)
        limits.append(Scenario(constraint.model, constraint.output, constraint.summary, own, fixed))
    for scenario in (goal, *limits):
        scenario.warn_outside(factors)

    def evaluate(scenario: Scenario, sign: float = 1.0) -> Callable[[Array], Array]:
        def at(points: Array) -> Array:
            values = sign * scenario(settings_at(factors, np.reshape(points.T, (-1, len(factors)))))
            return np.where(np.isfinite(values), values, np.inf)

        return at

    def limited(scenario: Scenario) -> Callable[[Array], Array]:
        return lambda points: evaluate(scenario)(points)[None] if points.ndim > 1 else evaluate(scenario)(points)

    cost = evaluate(goal, -1 if maximise else 1)
    box = np.array([(factor.low, factor.high) for factor in factors], dtype=float)
    probes = cost(np.random.default_rng(random_state).uniform(box[:, 0], box[:, 1], (64, len(box))).T)
    found = optimize.differential_evolution(
        cost,
        box,
        constraints=[
            optimize.NonlinearConstraint(limited(s), c.low, c.high) for s, c in zip(limits, constraints, strict=True)
        ],
        integrality=[factor.integer for factor in factors],
        strategy="rand1bin",
        popsize=20,
        maxiter=300,
        tol=0,
        atol=1e-7 * np.std(np.append(probes[np.isfinite(probes)], [] if np.isfinite(probes).any() else 0)),
        rng=random_state,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    constrained = {limit.label: float(evaluate(limit)(found.x)[0]) for limit in limits}
    if getattr(found, "maxcv", 0) > 0 or not np.isfinite(found.fun):
        nearest = ", ".join(f"{name} {level:.6g}" for name, level in constrained.items()) or "a free run that diverges"
        raise TsmetaError(f"no setting within the bounds is feasible; the nearest has {nearest}. Relax the limits.")
    best = {
        f.name: f.levels[round(x)] if f.levels else round(x) if f.integer else x
        for f, x in zip(factors, found.x.tolist(), strict=True)
    }
    real = None
    if simulator is not None:
        real = _confirm(
            simulator, goal, limits, best, fixed, runs, value, replications, derive_seed(random_state, "confirm")
        )
    reason = "its population agreed" if found.success else "it reached 300 generations"
    return Optimum(best, float(evaluate(goal)(found.x)[0]), goal.label, constrained, reason, real, goal.held(factors))


def _confirm(
    simulator: Simulator,
    goal: Scenario,
    limits: list[Scenario],
    best: dict[str, Any],
    fixed: dict[str, Any],
    runs: Runs | None,
    value: ValueFunction | None,
    replications: int,
    seed: int,
) -> Confirmation:
    domain, frame = goal.model.domain_, goal.frames[0]
    if len(goal.frames) > 1:
        raise TsmetaError("a confirmation needs one scenario. Give runs= with a single run.")
    settings = {
        name: domain.value_of(name, label(frame[name].iloc[0])) if name in domain.levels else frame[name].iloc[0]
        for name in domain.roles.static
        if name in domain.levels or domain.varies(name)
    }
    settings |= {name: level for name, level in fixed.items() if name in domain.roles.static} | best
    series = {name: frame[name].to_numpy() for name in domain.roles.inputs if runs is not None or name in fixed}
    real = run_design(simulator, pd.DataFrame([settings]), fixed=series, replications=replications, seed=seed)

    def summarised(scenario: Scenario, table: pd.DataFrame, name: str) -> Array:
        if name not in table:
            raise TsmetaError(f"the simulator has no output {name!r}. {suggest(name, table.columns)}")
        paths = [run[name].to_numpy(float)[None, scenario.skipped :] for _, run in table.groupby(table.columns[0])]
        return np.concatenate([SUMMARIES[scenario.summary](path, axis=1) for path in paths])

    count = len(real)
    if count < 2 + (value is not None):
        raise TsmetaError(f"only {count} replication(s) finished, too few for an interval. Ask for more.")
    if value is None:
        results = summarised(goal, real.frame, goal.output)
        mean, error = float(results.mean()), stats.sem(results)
    else:  # merit is a function of means over the replications, so its error comes from the jackknife

        def merit(kept: Array) -> float:
            return float(summarised(goal, value.apply(real.select(kept)).frame, "merit")[0])

        mean = merit(np.arange(count))
        error = np.std([merit(np.delete(np.arange(count), out)) for out in range(count)]) * np.sqrt(count - 1)
    half = stats.t.isf(0.025, count - 1) * error
    others = {s.label: float(summarised(s, real.frame, s.output).mean()) for s in limits}
    return Confirmation(float(mean), float(mean - half), float(mean + half), count, others)
