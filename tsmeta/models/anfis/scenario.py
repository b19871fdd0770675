"""The rule bases that the search may try on whole curves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsmeta.dynamics.system import LagSystem
from tsmeta.models.anfis.partition import Layout, partition
from tsmeta.models.anfis.training import Settings
from tsmeta.support.arrays import Array
from tsmeta.training.data import TrainingData
from tsmeta.training.search import SearchAxis, SearchSpace
from tsmeta.training.trainer import Trial

SHRINKAGE, OTHER_SHRINKAGES = 1.0, (0.01, 100.0)  # relative to the variance of the errors
MOST_PARAMETERS = 900  # that the search tries by itself
CHOOSING_SHARE = 0.6  # of the budget


@dataclass(frozen=True)
class RuleBase:
    """A layout for each output."""

    layouts: tuple[Layout, ...]
    shrinkage: float


class RuleBases(SearchSpace):
    """Every rule starts as the linear model and is shrunk toward it, so the first curves are that model's."""

    def __init__(
        self, data: TrainingData, linear: LagSystem, options: Sequence[Sequence[Layout]], settings: Settings
    ) -> None:
        self.linear, self.rows, self.settings = linear, data.rows_for(linear), settings
        places = range(max(map(len, options)))
        layouts = [tuple(own[min(place, len(own) - 1)] for own in options) for place in places]
        shrinkage = SHRINKAGE if settings.shrinkage is None else settings.shrinkage
        self.first, *others = sorted((RuleBase(each, shrinkage) for each in layouts), key=self.size)
        self.axes = [
            SearchAxis("layouts", [other.layouts for other in others], CHOOSING_SHARE),
            SearchAxis("shrinkage", OTHER_SHRINKAGES if settings.shrinkage is None else (), CHOOSING_SHARE),
        ]

    def size(self, candidate: RuleBase) -> int:
        pairs = zip(candidate.layouts, self.linear.kernels, strict=True)
        return sum((layout.rules + 1) * len(kernel.theta) for layout, kernel in pairs)

    def vary(self, candidate: RuleBase, setting: str, value: Any) -> RuleBase | None:
        other = replace(candidate, **{setting: value})
        return other if self.size(other) <= max(MOST_PARAMETERS, self.size(candidate)) else None

    def begin(self, candidate: RuleBase, spans: Array) -> Trial:
        settings, kernels = self.settings, []
        for rows, layout, linear in zip(self.rows, candidate.layouts, self.linear.kernels, strict=True):
            rules = partition(
                rows.X, layout, settings.membership, settings.placement, np.random.default_rng(settings.seed)
            )
            rules.consequents[:] = linear.theta
            kernels.append(rules)
        system = LagSystem.of(self.rows, kernels, self.linear.start)
        return Trial(system, np.full(len(system.theta), candidate.shrinkage), system.theta)
