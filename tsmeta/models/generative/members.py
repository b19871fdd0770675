"""Training the members of a generative system: one for each fold, with a network for each output."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tsmeta.data.runs import common_origin
from tsmeta.data.splits.validation import FOLDS, scenario_folds
from tsmeta.dynamics.generative import GenerativeMember, GenerativeSystem, InputFeatures, levels_of_values
from tsmeta.dynamics.generative_loops import LEVEL, STATE, VALUE, MixtureNetwork, filter_states
from tsmeta.models.generative.support import is_extinct, support_of, usual_size
from tsmeta.structure.request import Request
from tsmeta.structure.variables import Variable, input_terms, input_values, static_terms, time_term
from tsmeta.support.arrays import Array, derive_seed, evenly_chosen, span_ages, span_rows
from tsmeta.support.deadline import seconds_left, time_limit
from tsmeta.support.progress import report_progress
from tsmeta.training.data import TrainingData
from tsmeta.training.density import DensitySettings, FittedDensity, Outcomes, fit_density, ridge_regression

HIDDEN, COMPONENTS = 32, 3
MOST_STEPS = 3_000  # for one network
STEP_SECONDS, FEATURE_SECONDS = 7e-5, 1e-6  # nominal: of one step of training, and further for each feature
USUAL_BUDGET = 30.0
START_HIDDEN, START_STEPS = 4, 300  # a run has only one first row to learn from
INPUT_LAGS = 3
RESOLUTION = 0.01  # of the usual error: a continuous value counts as an interval so wide, so that atoms can be learnt
MOST_KEPT, MOST_HELD = 200_000, 5_000  # rows


def _variables(data: TrainingData, requests: Sequence[Request]) -> tuple[Variable, ...]:
    """Static inputs, and recent and delayed values of series. Only several runs can show what the time does."""
    runs = data.train
    terms = static_terms(runs)
    for name in sorted(runs.inputs):
        terms += input_terms(runs, name, range(min(INPUT_LAGS, requests[0].max_lag) + 1))
    terms += [term for request in requests for term in request.delayed(1, "level") if term[0].column in runs.inputs]
    varying = [variable for (variable,) in terms if np.ptp(input_values(runs, replace(variable, lag=None)))]
    return (*dict.fromkeys(varying), *(time_term(runs) if data.has_scenarios else ()))


class MemberTraining:
    """Trains one member after another. The first also chooses, for each output, whether to start from a regression."""

    def __init__(
        self,
        data: TrainingData,
        requests: Sequence[Request],
        budget: float | None = None,
        hidden: int = HIDDEN,
        components: int = COMPONENTS,
    ) -> None:
        runs = data.runs
        self.data = data
        self.folds = scenario_folds(data.train, data.seed) if data.has_scenarios or runs.is_points else data.folds(0)
        self.support = support_of(data)
        self.inputs = InputFeatures(_variables(data, requests), data.backcast, common_origin(data.train))
        self.window = 0 if runs.is_points else max(1, requests[0].max_lag)
        self.members: list[GenerativeMember] = []

        cost = STEP_SECONDS + FEATURE_SECONDS * (self.inputs.width + len(runs.targets) * STATE)
        steps = (budget or USUAL_BUDGET) / cost / (len(runs.targets) * (FOLDS + 1))
        self._settings = DensitySettings(hidden, components, int(np.clip(steps, 1, MOST_STEPS)))
        self._chosen: dict[tuple[int, bool], DensitySettings] = {}
        self._features = self.inputs.of(runs)
        self._ages = span_ages(runs.spans())
        values = runs.outputs()
        self._after = filter_states(values, levels_of_values(self.support, values), self._ages)[0]
        self._before = np.where(self._ages[:, None, None] > 0, np.roll(self._after, 1, axis=0), 0.0)

    @property
    def system(self) -> GenerativeSystem:
        return GenerativeSystem(self.data.runs.targets, self.inputs, self.support, tuple(self.members), self.window)

    def held_out(self) -> list[tuple[Array, GenerativeSystem]]:
        """Each member, with the spans of the training runs that it did not learn from."""
        places = range(len(self.members))
        return [(self.folds[place][1], self.system.only(slice(place, place + 1))) for place in places]

    def train(self, count: int = FOLDS) -> None:
        """Until there are so many members, or the time is up. There is always one."""
        count = min(count, len(self.folds))
        while len(self.members) < count and (seconds_left() or not self.members):
            outputs = range(len(self.support.unit))
            starts, transitions = [], []
            for output in outputs:
                left = (count - len(self.members)) * len(outputs) - output
                with time_limit(seconds_left() / left):
                    starts.append(self._network(output, is_start=True))
                    transitions.append(self._network(output, is_start=False) if self.window else starts[-1])
                report_progress(1 - (left - 1) / (count * len(outputs)))
            self.members.append(GenerativeMember(_stacked(starts), _stacked(transitions)))

    def _network(self, output: int, *, is_start: bool) -> MixtureNetwork:
        settings = self._settings
        if is_start and self.window:
            settings = replace(settings, hidden=START_HIDDEN, steps=min(settings.steps, START_STEPS))
        kept, held = self._outcomes(output, is_start)
        seed = derive_seed(self.data.seed, "density", len(self.members), output)
        key = output, is_start
        if key in self._chosen:
            return fit_density(kept, held, self._chosen[key], seed).network
        candidates = [replace(settings, has_regression=choice) for choice in (False, True)]
        fits: dict[DensitySettings, FittedDensity] = {}
        for candidate in candidates:
            with time_limit(seconds_left() / (len(candidates) - len(fits))):
                fits[candidate] = fit_density(kept, held, candidate, seed)
        self._chosen[key] = min(fits, key=lambda candidate: fits[candidate].loss)
        return fits[self._chosen[key]].network

    def _outcomes(self, output: int, is_start: bool) -> tuple[Outcomes, Outcomes]:
        """The rows that the next member learns from, and those that stop it: any validation runs, or the rest."""
        kept, held = self.folds[len(self.members)]
        held = held if self.data.validation_spans is None else self.data.validation_spans
        is_drawn = (self._ages == 0) == is_start
        for extinct in self.support.extinct[self.support.frozen[:, output]]:
            is_drawn &= ~is_extinct(self._before, extinct)
        kept, held = (rows[is_drawn[rows]] for rows in map(span_rows, (kept, held)))
        if not (len(kept) and len(held)):  # the first rows of one or two runs
            kept = held = np.flatnonzero(is_drawn)
        kept = kept[evenly_chosen(len(kept), MOST_KEPT)]
        held = held[evenly_chosen(len(held), MOST_HELD)]
        exact = [self._changes(rows, output) for rows in (kept, held)]
        errors = ridge_regression(*exact)[1]
        sizes = [size for size in (usual_size(exact[0].value), usual_size(errors)) if size]
        resolution = max(RESOLUTION * min(sizes, default=1.0), 1e-9)
        return self._intervals(exact[0], kept, output, resolution), self._intervals(exact[1], held, output, resolution)

    def _changes(self, rows: Array, output: int) -> Outcomes:
        """An output sees the new states of those before it, and the old states of itself and the later ones."""
        states = np.concatenate([self._after[rows, :output], self._before[rows, output:]], axis=1)
        change = self._after[rows, output, LEVEL] - self._before[rows, output, LEVEL]
        return Outcomes(np.hstack([self._features[rows], states.reshape(len(rows), -1)]), change, change, change)

    def _intervals(self, changes: Outcomes, rows: Array, output: int, resolution: float) -> Outcomes:
        """All the draws that would have given each value. At a bound, that is every draw beyond it."""
        support = self.support
        value = self._after[rows, output, VALUE]
        is_unmoved = (changes.value == 0) & (self._ages[rows] > 0)
        half = 0.5 / support.unit[output] if support.is_whole[output] else resolution
        is_least = (value <= support.low[output]) | (is_unmoved & (support.direction[output] > 0))
        is_most = (value >= support.high[output]) | (is_unmoved & (support.direction[output] < 0))
        low = np.where(is_least, -np.inf, changes.value - half)
        high = np.where(is_most, np.inf, changes.value + half)
        return replace(changes, low=low, high=high)


def _stacked(networks: Sequence[MixtureNetwork]) -> MixtureNetwork:
    return MixtureNetwork(*map(np.array, zip(*networks, strict=True)))
