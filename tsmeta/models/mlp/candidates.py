"""The networks that the search may try, for each objective."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, cast

import numpy as np

from tsmeta.data.spans import count_rows
from tsmeta.dynamics.system import LagSystem
from tsmeta.models.mlp.network import Network
from tsmeta.structure.candidates import Recipe, ScenarioStructures, Structures
from tsmeta.structure.terms import Structure
from tsmeta.support.arrays import Array, derive_seed
from tsmeta.training.descent import check_size
from tsmeta.training.search import SearchAxis, SearchSpace
from tsmeta.training.start import fit_start
from tsmeta.training.trainer import Trainer, Trial

DECAY = 0.1  # light: early stopping does most of the work
MOST_PARAMETERS = 900  # that the search tries by itself; the cost of a step grows with their square
MOST_STARTING_ROWS = 20_000  # on which the output weights are first set
EARLY = 0.25  # of the budget. Until then a size that did not help may only have been stuck, so the next is tried too.
OTHER_TRANSFORM = 0.8  # levels of a random walk do not carry beyond their range, so they must win by this much

# Each search begins small, and grows while that clearly helps. A share is of the budget: what follows it is for the
# final trainings, which gain more than a finer choice.
ONE_STEP_HIDDEN, SMALLER, LARGER = 8, (3,), (16, 32)
LAGS_SHARE, SIZES_SHARE = 0.4, 0.6
FREE_RUN_HIDDEN, FREE_RUN_LARGER, FREE_RUN_DECAYS, FREE_RUN_SHARE = 6, (12, 24), (0.003, 3.0), 0.35
FREE_RUN_MISSES = 4  # the error of a free run is uneven in the number of lags
SCENARIO_HIDDEN, SCENARIO_LARGER, SCENARIO_SHARE = 6, (10, 16), 0.5
SCENARIO_DECAY, SCENARIO_DECAYS = 1.0, (10.0, 0.1)
# A static input has one value per run and not one per row, so far less is known of its nonlinear effect. Its
# weights into the hidden units get this many times the decay.
STATIC_DECAY = 20.0

# Where networks are drawn at random. Small ones are drawn twice as often: short records rarely carry more.
DRAWN_HIDDEN, DRAWN_DECAYS, DRAWN_BYPASS = (3, 3, 5, 5, 8, 12), (0.03, 0.2, 1.0, 5.0), 0.7
ROWS_PER_PARAMETER, ALWAYS_AFFORDABLE, MOST_DRAWS = 3, 40, 50
VARIED = ("structures", "hidden", "decay", None, None)  # two variants in five are plain restarts


@dataclass(frozen=True)
class Fixed:
    """What the user set; None is left to choose."""

    hidden: int | None
    decay: float | None
    bypass: bool | None


@dataclass(frozen=True)
class NetworkCandidate:
    """A network for each output."""

    structures: Structures
    hidden: int
    decay: float
    bypass: bool
    recipe: Recipe = field(default=Recipe(1), compare=False)  # of the structures, for whole curves


class Networks(SearchSpace):
    """`structures` are in order of preference. With one of them and a given size, there is nothing to search."""

    def __init__(self, trainer: Trainer, fixed: Fixed, structures: Sequence[Structures], hidden: int) -> None:
        self.trainer, self.fixed, self.structures = trainer, fixed, structures
        self.first = self.candidate(structures[0], hidden)
        self.rows = count_rows(trainer.data.train_spans)

    def candidate(
        self, structures: Structures, hidden: int, decay: float = DECAY, bypass: bool = True
    ) -> NetworkCandidate:
        """These choices, except where the user made them."""
        fixed = self.fixed
        decay, bypass = decay if fixed.decay is None else fixed.decay, bypass if fixed.bypass is None else fixed.bypass
        return NetworkCandidate(structures, fixed.hidden or hidden, decay, bool(bypass))

    def with_axes(self, *axes: SearchAxis) -> "Networks":
        self.axes = axes if len(self.structures) > 1 or self.fixed.hidden is None else ()
        return self

    def size(self, candidate: NetworkCandidate) -> int:
        widths = [(self.seen(structure), len(structure.terms)) for structure in candidate.structures]
        return sum((seen + 2) * candidate.hidden + candidate.bypass * width + 1 for seen, width in widths)

    def seen(self, structure: Structure) -> int:
        """How many of the columns the hidden layer sees."""
        return len(structure.terms)

    def vary(self, candidate: NetworkCandidate, setting: str, value: Any) -> NetworkCandidate | None:
        other = replace(candidate, **{setting: value})
        if getattr(self.fixed, setting, None) is not None:
            return None
        if other.hidden > 2 * candidate.hidden and self.trainer.share_spent > EARLY:
            return None
        most = min(MOST_PARAMETERS, self.rows * len(other.structures) / 2) if setting == "hidden" else MOST_PARAMETERS
        return other if self.size(other) <= max(most, self.size(candidate)) else None

    def margin(self, rival: NetworkCandidate, leader: NetworkCandidate, clear_gain: float) -> float:
        if rival.structures[0].transform != self.structures[0][0].transform and rival.structures != leader.structures:
            return OTHER_TRANSFORM
        return super().margin(rival, leader, clear_gain)

    def draw(self, rng: np.random.Generator, parent: Callable[[], NetworkCandidate] | None = None) -> NetworkCandidate:
        drawn, affordable = self.candidate(self.structures[0], DRAWN_HIDDEN[0]), self.rows / ROWS_PER_PARAMETER
        for _ in range(MOST_DRAWS):
            structures = self.structures[int(rng.integers(len(self.structures)))]
            hidden, decay = int(rng.choice(DRAWN_HIDDEN)), float(rng.choice(DRAWN_DECAYS))
            candidate = self.candidate(structures, hidden, decay, rng.random() < DRAWN_BYPASS)
            if self.size(candidate) <= min(MOST_PARAMETERS, max(ALWAYS_AFFORDABLE, affordable)):
                drawn = candidate
                break
        if parent is None:
            return drawn
        original, setting = parent(), VARIED[rng.integers(len(VARIED))]
        variant = replace(original, **{setting: getattr(drawn, setting)}) if setting else original
        return variant if self.size(variant) <= max(self.size(original), affordable) else original

    def begin(self, candidate: NetworkCandidate, spans: Array) -> Trial:
        trainer, rows = self.trainer, self.trainer.data.rows_of(candidate.structures, spans)
        if trainer.is_second_order:
            check_size(self.size(candidate))
        rng = np.random.default_rng(derive_seed(trainer.data.seed, "network", trainer.trained))
        some = slice(None, None, 1 + len(rows[0]) // MOST_STARTING_ROWS)
        networks = [
            Network.start(
                each.matrix[each.index[some]],
                each.y[some],
                candidate.hidden,
                rng,
                bypass=candidate.bypass,
                seen=self.seen(each.structure),
            )
            for each in rows
        ]
        system = LagSystem.of(rows, networks)
        trainer.spent += 2 * trainer.step_cost(system, min(len(rows[0]), MOST_STARTING_ROWS))
        # No decay on each network's constant.
        return Trial(system, np.concatenate([[*[candidate.decay] * (len(each.theta) - 1), 0.0] for each in networks]))


def for_one_step(trainer: Trainer, fixed: Fixed, structures: Sequence[Structures]) -> Networks:
    """More lags, and then another size, while that clearly helps."""
    return Networks(trainer, fixed, structures, ONE_STEP_HIDDEN).with_axes(
        SearchAxis("structures", structures[1:], LAGS_SHARE),
        SearchAxis("hidden", SMALLER),
        SearchAxis("hidden", LARGER, SIZES_SHARE),
    )


def for_free_runs(trainer: Trainer, fixed: Fixed, structures: Sequence[Structures]) -> Networks:
    """The decay is settled before the largest size is tried, as that size depends on it most."""
    is_open = len(structures) > 1 or fixed.hidden is None
    return Networks(trainer, fixed, structures, FREE_RUN_HIDDEN if is_open else ONE_STEP_HIDDEN).with_axes(
        SearchAxis("structures", structures[1:], FREE_RUN_SHARE, FREE_RUN_MISSES),
        SearchAxis("hidden", FREE_RUN_LARGER[:-1], FREE_RUN_SHARE),
        SearchAxis("decay", FREE_RUN_DECAYS, FREE_RUN_SHARE),
        SearchAxis("hidden", FREE_RUN_LARGER[-1:], FREE_RUN_SHARE),
    )


class ScenarioNetworks(Networks):
    """Networks with a start that is trained with them, on structures that are put together by a `Recipe`.

    The squares and products that the `linear` model found are tried in the bypass.
    """

    def __init__(self, trainer: Trainer, fixed: Fixed, structures: ScenarioStructures, linear: LagSystem) -> None:
        self.recipes, first = structures, Recipe(1, structures.forms[0], timed=True)
        super().__init__(trainer, fixed, [structures.make(first)], SCENARIO_HIDDEN)
        self.first = replace(self.candidate(self.structures[0], SCENARIO_HIDDEN, SCENARIO_DECAY), recipe=first)
        products = tuple(tuple(term for term in each.terms if len(term) > 1) for each in linear.structures)
        if not (structures.is_exact and fixed.hidden):
            self.axes = [
                SearchAxis("products", [products] if self.first.bypass else [], SCENARIO_SHARE),
                SearchAxis("form", structures.forms, SCENARIO_SHARE),
                SearchAxis("order", structures.higher_orders, SCENARIO_SHARE, misses=1),
                SearchAxis("hidden", SCENARIO_LARGER, SCENARIO_SHARE, misses=1),
                SearchAxis("decay", SCENARIO_DECAYS, SCENARIO_SHARE),
                SearchAxis("timed", (False,), SCENARIO_SHARE),
                SearchAxis("identified", (True,), SCENARIO_SHARE),
            ]

    def seen(self, structure: Structure) -> int:
        return len(structure.terms) if self.recipes.is_exact else sum(len(term) == 1 for term in structure.terms)

    def vary(self, candidate: NetworkCandidate, setting: str, value: Any) -> NetworkCandidate | None:
        if setting not in (each.name for each in fields(Recipe)):
            return super().vary(candidate, setting, value)
        recipe = replace(candidate.recipe, **{setting: value})
        other = super().vary(candidate, "structures", self.recipes.make(recipe))
        return other and replace(other, recipe=recipe)

    def margin(self, rival: NetworkCandidate, leader: NetworkCandidate, clear_gain: float) -> float:
        return SearchSpace.margin(self, rival, leader, clear_gain)

    def begin(self, candidate: NetworkCandidate, spans: Array) -> Trial:
        trial = super().begin(candidate, spans)
        start = fit_start(self.trainer.data, trial.system.reach, spans, trainable=True)
        system, own = replace(trial.system, start=start), len(trial.decay)
        is_static = [
            cast(Network, network).weights_from([term[0].column in self.recipes.runs.static for term in each.terms])
            for network, each in zip(system.kernels, system.structures, strict=True)
        ]
        decay = trial.decay * np.where(np.concatenate(is_static), STATIC_DECAY, 1.0)
        decay = np.append(decay, np.full(start.coefficients.size, candidate.decay))
        return Trial(system, decay, np.where(np.arange(len(decay)) < own, 0.0, system.theta))
