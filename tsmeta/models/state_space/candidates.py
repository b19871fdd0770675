"""The hidden-state networks to try, and how each begins.

In an ablation on 10 short records, squareplus units (`ramps`) multiply the error by 0.87.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsmeta.dynamics.coding import Coding
from tsmeta.dynamics.hidden import GAINS, HiddenSystem, Observer
from tsmeta.models.state_space.codings import Codings
from tsmeta.models.state_space.priors import relevance_prior
from tsmeta.models.state_space.subspace import LinearModel, subspace_model
from tsmeta.support.arrays import Array, derive_seed
from tsmeta.training.descent import check_size
from tsmeta.training.hidden_curves import hidden_stages
from tsmeta.training.search import SearchAxis, SearchSpace
from tsmeta.training.trainer import Trainer, Trial

SPREAD = 0.5  # the initial standard deviation of a unit's input: nonlinear, and far from saturated
FIRST_WEIGHT = 1e-3  # from a unit: small enough to leave the linear model as it is, and not zero, or W would not move
TURNS, RATES = 8.0, (0.1, 2.0)  # without a subspace fit, the states relax at these rates, times so many per run
FIRST_COUPLING = 0.1  # and they are coupled this loosely to inputs and outputs
LINEAR_DECAY, GAIN_DECAY = 0.01, 1e-3  # on a record, the share of the decay on the linear part; and that on the gains
PINNED = 1e12  # a decay that keeps a weight at zero
DEEPEST, MOST_COLUMNS = 20, 120  # of the past that the subspace fit reads: rows, and their values
# On whole curves it begins with the first size, in states and units, of which the budget allows a few fits.
SIZES, FEWEST_FITS = ((4, 16), (3, 8), (2, 4)), 5
SMALL = 2, 6
SEARCH_SHARE = 0.35  # of the budget. The rest gains more as further members than as a finer choice.


@dataclass(frozen=True)
class StateCandidate:
    """`scales` has one for each output.

    If it `is_affine`, the input series act through the linear part alone, as forces and inflows do. That leaves
    less to go wrong on inputs of a kind that the runs did not show. With `has_rates`, the static inputs
    multiply each state's change and each output. With `has_ramps`, half of the units are ramps.
    """

    states: int
    hidden: int
    decay: float
    scales: tuple[str, ...]
    is_scheduled: bool = False
    is_delayed: bool = False
    spread: float = SPREAD
    is_affine: bool = False
    has_rates: bool = False
    has_ramps: bool = False


class StateSearchSpace(SearchSpace):
    """`fixed` has the settings that the user gave."""

    def __init__(self, trainer: Trainer, codings: Codings, fixed: dict[str, Any], *, from_scenario: bool) -> None:
        self.trainer, self.codings, self.fixed, self.from_scenario = trainer, codings, fixed, from_scenario
        self._has_series = bool(codings.runs.inputs)
        first, axes = self._plan()
        self.first = replace(first, **fixed)
        self.axes = [axis for axis in axes if axis.setting not in fixed and len(axis.values)]

    def _plan(self) -> tuple[StateCandidate, list[SearchAxis]]:
        codings, scales = self.codings, self.codings.scales
        first = StateCandidate(4, 8, 1.0, scales[0])
        forms = [SearchAxis("scales", scales[1:]), SearchAxis("is_delayed", [True] * bool(codings.dead_times))]
        if not codings.window:
            return replace(first, hidden=4), [SearchAxis("hidden", (2, 8, 16)), SearchAxis("decay", (0.1, 10.0))]
        if self.fixed.get("hidden") == 0:
            return replace(first, states=1), [*forms, SearchAxis("states", (2, 3, 4, 5, 6, 8, 10, 12, 16), 0.7, 4)]
        if not self.from_scenario:
            return replace(first, states=2, hidden=6, is_affine=self._has_series), [
                SearchAxis("states", (1,)),
                SearchAxis("states", (4, 6, 8, 12), 0.3, 2),
                SearchAxis("is_affine", (False,)),
                SearchAxis("states", (1, 2, 4, 6, 8, 12), 0.4),
                *forms,
                SearchAxis("hidden", (12, 24), 0.4, 1),
                SearchAxis("decay", (10.0, 0.1), 0.45),
            ]
        first = replace(first, has_rates=bool(codings.runs.static))
        sized = [replace(first, states=states, hidden=hidden) for states, hidden in SIZES]
        first = next((each for each in sized if FEWEST_FITS * self._cost(each) <= self.trainer.left), sized[-1])
        options: list[tuple[str, Sequence[Any]]] = [
            *((axis.setting, axis.values) for axis in forms),
            ("is_scheduled", [True] * codings.can_be_timed),
            ("has_rates", [False] * first.has_rates),
            ("decay", [4.0]),
            ("has_ramps", [True]),
            ("size", [(first.states + 2, min(2 * first.hidden, 16))]),
            ("decay", [0.25]),
        ]
        axes = [SearchAxis(setting, values, SEARCH_SHARE) for setting, values in options]
        axes.insert(len(forms) + 1, SearchAxis("size", [SMALL] * (first.hidden > SMALL[1])))  # always, as it is cheap
        return first, axes

    def _cost(self, candidate: StateCandidate) -> float:
        """Of training it on whole curves."""
        spans = self.trainer.data.train_spans
        system = self._untrained(replace(candidate, **self.fixed), spans, np.random.default_rng(0))
        return self.trainer.cost(system, hidden_stages(self.trainer, system, spans))

    def size(self, candidate: StateCandidate) -> int:
        coding = self._coding(candidate, self.trainer.data.train_spans)
        k = candidate.states + coding.width
        seen = k - candidate.is_affine * int(coding.is_series.sum())
        per_result = k + candidate.hidden + candidate.has_rates * len(coding.statics)
        return candidate.hidden * seen + (candidate.states + len(candidate.scales)) * per_result

    def vary(self, candidate: StateCandidate, setting: str, value: Any) -> StateCandidate:
        """A "size" is the states and the units together, as far as the user left them open."""
        changes = dict(zip(("states", "hidden"), value, strict=True)) if setting == "size" else {setting: value}
        return replace(candidate, **changes | self.fixed)

    def margin(self, rival: StateCandidate, leader: StateCandidate, clear_gain: float) -> float:
        """On whole curves even a smaller network must clearly win, as it may do so by luck and then stay."""
        return clear_gain if self.from_scenario else super().margin(rival, leader, clear_gain)

    def draw(self, rng: np.random.Generator, parent: Callable[[], Any] | None = None) -> StateCandidate:
        choices: dict[str, Any] = {
            "states": (1, 2, 2, 3, 3, 4, 4, 5, 6),
            "hidden": (2, 3, 4, 6, 8),
            "decay": (0.1, 0.3, 1.0, 3.0, 10.0),
            "spread": (SPREAD, 2 * SPREAD, 4 * SPREAD),
            "scales": self.codings.scales,
            "is_affine": (False, False, False, self._has_series),
            "has_ramps": (False, True),
            "is_delayed": (False, bool(self.codings.dead_times)),
        }
        drawn = {name: values[rng.integers(len(values))] for name, values in choices.items()}
        kept = [name for name in drawn if parent is None or rng.random() < 1 / 3]
        return replace(parent() if parent else self.first, **{name: drawn[name] for name in kept} | self.fixed)

    def begin(self, candidate: StateCandidate, spans: Array) -> Trial:
        """As a subspace fit; or where the runs are too short for that, as a set of leaking stocks."""
        rng = np.random.default_rng(derive_seed(self.trainer.data.seed, "hidden", self.trainer.trained))
        system = self._untrained(candidate, spans, rng)
        n = candidate.states
        k = system.inner.shape[1]
        outer = system.outer.copy()
        if n and (linear := self._subspace_fit(system, spans)):
            observer = replace(system.observers[0], gains=linear.gains())
            system = replace(system, pace=linear.paces, observers=(observer,))
            outer[:, :k] = (linear.matrix - np.eye(len(outer), k) * (np.arange(k) < n)) / system.paces[:, None]
        else:
            outer[:, :k] = FIRST_COUPLING * rng.normal(size=(len(outer), k))
            outer[:n, :n] = -np.diag(np.geomspace(*RATES, n))
        system = replace(system, outer=outer)
        has_prior = self.from_scenario and system.units and system.states
        prior = relevance_prior(system, candidate.decay, spans) if has_prior else None
        return Trial(system, self._decay(system, candidate), prior=prior)

    def _untrained(self, candidate: StateCandidate, spans: Array, rng: np.random.Generator) -> HiddenSystem:
        check_size(self.size(candidate))
        coding = self._coding(candidate, spans)
        n, units, outputs = candidate.states, candidate.hidden, len(coding.outcomes)
        k = n + coding.width
        inner = candidate.spread * rng.normal(size=(units, k)) / np.append(np.full(k - 1, np.sqrt(k - 1)), 1)
        inner[:, n:][:, coding.is_series & candidate.is_affine] = 0.0
        return HiddenSystem(
            coding,
            inner,
            outer=FIRST_WEIGHT * rng.normal(size=(n + outputs, k + units)),
            pace=np.full(n, min(TURNS / np.median(spans[:, 1] - spans[:, 0]), 1 / RATES[1])),
            observers=(Observer(np.zeros((n, coding.width)), np.zeros((GAINS, n, outputs))),),
            window=self.codings.window,
            trained=("inner", "start" if self.from_scenario else "gains"),
            rates=np.zeros((candidate.has_rates * len(coding.statics), n + outputs)),
            ramps=candidate.has_ramps * units // 2,
        )

    def _coding(self, candidate: StateCandidate, spans: Array) -> Coding:
        coding = self.codings.make(candidate.scales, has_rates=candidate.has_rates, is_delayed=candidate.is_delayed)
        return self.codings.scheduled(coding, spans) if candidate.is_scheduled else coding

    def _subspace_fit(self, system: HiddenSystem, spans: Array) -> LinearModel | None:
        """None if the runs are too short."""
        data, coding = self.trainer.data, system.coding
        passes, spans = data.rollout(system), data.runs.after(spans, 1)
        is_series = coding.is_series
        columns, rows = len(coding.outcomes) + is_series.sum(), spans[:, 1] - spans[:, 0]
        depth = int(min(DEEPEST, rows.max(initial=0) // 5, MOST_COLUMNS // columns, rows.sum() // (20 * columns)))
        if depth < 1:
            return None
        assert passes.states is not None
        return subspace_model(passes.inputs, coding.standardised(passes.states), is_series, spans, system.states, depth)

    def _decay(self, system: HiddenSystem, candidate: StateCandidate) -> Array:
        decay = candidate.decay
        is_unseen = np.append(np.zeros(system.states, dtype=bool), system.coding.is_series & candidate.is_affine)
        linear = decay * (1.0 if self.from_scenario and system.units else LINEAR_DECAY)
        outer = np.where(np.arange(system.outer.shape[1]) < system.inner.shape[1], linear, decay)
        shares = zip(
            system.parts.values(), (np.where(is_unseen, PINNED, decay), outer, decay, linear, GAIN_DECAY), strict=True
        )
        return np.concatenate([np.full(part.shape, share).ravel() for part, share in shares])[system.span]
