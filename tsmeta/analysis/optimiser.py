"""The search for the best setting, by differential evolution."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from tsmeta.analysis.feasible import FeasibleSet
from tsmeta.analysis.scenario import Scenario
from tsmeta.support.arrays import Array

POPULATION, GENERATIONS = 20, 300  # members for each input
OF_PATHS = 8, 30  # the same for a probability or a quantile, which is slow to find and known only roughly
PROBES = 256  # settings that are drawn at random, to learn the spread of the output and what the search rests on


@dataclass(frozen=True, eq=False)
class Optimiser:
    """For the least `sign` times the goal. It runs in the unit cube, so each input is searched on its own scale."""

    goal: Scenario
    sign: int
    limits: list[tuple[Scenario, float, float]]  # each with its least and greatest value
    seed: int

    def cost(self, settings: Mapping[str, Array]) -> Array:
        return _finite_or_inf(self.sign * self.goal(settings))

    def is_feasible(self, settings: Mapping[str, Array]) -> bool:
        return all(low <= scenario(settings)[0] <= high for scenario, low, high in self.limits)

    def probes(self, space: FeasibleSet) -> dict[str, Array]:
        return space.settings(np.random.default_rng(self.seed).random((PROBES, len(space.free))))

    def best_in(self, space: FeasibleSet) -> tuple[dict[str, Array], str]:
        """One setting, and why the search stopped."""

        def settings(points: Array) -> dict[str, Array]:
            return space.settings(np.reshape(points.T, (-1, len(space.free))))

        def within(function: Callable[[Any], Array], low: float, high: float) -> optimize.NonlinearConstraint:
            def values(points: Array) -> Array:
                found = _finite_or_inf(function(settings(points)))
                return found[None] if points.ndim > 1 else found

            return optimize.NonlinearConstraint(values, low, high)

        constraints = [within(*limit) for limit in self.limits]
        if not space.is_box:
            constraints.append(within(space.violation, -np.inf, 0))
        costs = self.cost(self.probes(space))
        is_random = self.goal.is_random or any(scenario.is_random for scenario, *_ in self.limits)
        population, generations = OF_PATHS if is_random else (POPULATION, GENERATIONS)
        found = optimize.differential_evolution(
            lambda points: self.cost(settings(points)) if points.size else np.empty(0),
            [(0, 1)] * len(space.free),
            constraints=constraints,
            strategy="rand1bin",
            popsize=population,
            maxiter=generations,
            tol=0,
            atol=1e-7 * np.std(costs[np.isfinite(costs)]) if np.isfinite(costs).any() else 0,
            rng=self.seed,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
        stop_reason = "its population converged" if found.success else f"it reached {generations} generations"
        return settings(found.x), stop_reason

    def cautions(self, space: FeasibleSet, best: Mapping[str, Array]) -> list[str]:
        probes = self.probes(space)
        scenarios = [self.goal, *(scenario for scenario, *_ in self.limits)]
        found = [message for scenario in scenarios for message in scenario.cautions(best, probes)]
        if space.avoids_failures and np.any(space.may_fail(probes) & (self.cost(probes) <= self.cost(best))):
            found.append(
                "the model predicts better values where runs of the simulator failed. The optimum keeps away from "
                "there, but the edge of that region is known only roughly: confirm it with simulator=."
            )
        return found


def _finite_or_inf(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.inf)
