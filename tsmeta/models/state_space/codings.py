"""Which inputs a hidden state may see, and on which scales it may give the outputs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from tsmeta.data.runs import common_origin
from tsmeta.dynamics.coding import CodedOutput, Coding, values_of
from tsmeta.dynamics.logarithms import Logarithm
from tsmeta.dynamics.rows import Scaler
from tsmeta.models.state_space.schedule import schedule_of
from tsmeta.models.state_space.subspace import regress
from tsmeta.structure.candidates import LOG_RANGE, ScenarioStructures
from tsmeta.structure.identification import identify_request
from tsmeta.structure.request import Request
from tsmeta.structure.variables import Variable, input_terms, static_terms, static_terms_in_logs
from tsmeta.support.arrays import Array, span_ages
from tsmeta.support.errors import TsmetaError
from tsmeta.training.data import TrainingData, moments_of

SHORTEST_DELAY = 3  # steps. A shorter dead time is left to the states.
NEAR_ZERO = 4.0  # deviations of an output. If its mean is within them, a rate scales it about zero, not about the mean.
FIRST_RIDGE = 1e-6


class Codings:
    """`scale` is the user's, for all outputs."""

    def __init__(
        self, data: TrainingData, requests: Sequence[Request], scale: str | None, *, from_scenario: bool
    ) -> None:
        self.data, self.runs, self.requests, self.scale = data, data.train, requests, scale
        self.from_scenario, self.structures = from_scenario, ScenarioStructures(data.train, requests)
        self.window = 0 if self.runs.is_points else max(1, requests[0].max_lag)
        self.can_be_timed = bool(self.window and self.structures.time)
        self._made: dict[object, Coding] = {}

    @cached_property
    def transforms(self) -> list[str]:
        """Those by which the errors are judged."""
        if self.from_scenario:
            return self.structures.transforms
        return list(self.structures.identified_transforms.values())

    @cached_property
    def scales(self) -> list[tuple[str, ...]]:
        """The likeliest first. Changes are not added up across a bound, which a sum would forget."""
        columns = dict(zip(self.runs.targets, self.data.runs.outputs().T, strict=True))
        if self.scale:
            for name in [name for name, y in columns.items() if self.scale.startswith("log") and y.min() <= 0]:
                raise TsmetaError(f"{name!r} is not always positive, so it has no logarithm. Use another scale.")
            return [(self.scale,) * len(columns)]
        usual, logs = [], []
        for (name, y), transform in zip(columns.items(), self.transforms, strict=True):
            hold = self.data.holds[name]
            usual.append("level" if hold.is_fed_back and np.isin(hold.bounds, y).any() else transform)
            logs.append("log" if usual[-1] == "level" and 0 < LOG_RANGE * y.min() < y.max() else usual[-1])
        return list(dict.fromkeys([tuple(usual), *[tuple(logs)] * self.from_scenario, ("level",) * len(columns)]))

    @cached_property
    def dead_times(self) -> list[Variable]:
        """Each input at the first lag by which identification sees it act, where that is late."""
        found = []
        for request in self.requests if self.runs.inputs else ():
            structure = identify_request(self.runs.for_output(request.target), request, "linear").structure
            firsts = {name: min(structure.lags(name), default=0) for name in sorted(self.runs.inputs)}
            late = [input_terms(self.runs, name, [lag]) for name, lag in firsts.items() if lag >= SHORTEST_DELAY]
            found += [term[0] for terms in late for term in terms]
        return [variable for variable in dict.fromkeys(found) if variable not in self._series]

    def make(self, scales: tuple[str, ...], *, has_rates: bool = False, is_delayed: bool = False) -> Coding:
        """Static inputs that set rates are in logarithms where they can be, which makes the rates power laws."""
        key = scales, has_rates, is_delayed
        if key not in self._made:
            statics = (static_terms_in_logs if has_rates else static_terms)(self.runs)
            variables = [*self._series, *(term[0] for term in statics), *(self.dead_times if is_delayed else ())]
            self._made[key] = self._standardised(variables, scales, has_rates)
        return self._made[key]

    def scheduled(self, coding: Coding, spans: Array) -> Coding:
        """With the schedule of these runs alone, as held-out curves must have no part in it."""
        coding = replace(coding, schedule=schedule_of(self.data.runs, spans))
        outcomes = list(coding.outcomes)
        for place in np.flatnonzero(coding.is_summed):  # their first values do not depend on the schedule
            *slopes, constant = outcomes[place].first
            outcomes[place] = replace(outcomes[place], first=(*slopes, *[0.0] * len(coding.schedule[0]), constant))
        return replace(coding, outcomes=tuple(outcomes))

    @cached_property
    def _series(self) -> list[Variable]:
        """Every input series as it is now, and after each long dead time."""
        now = [term[0] for name in sorted(self.runs.inputs) for term in input_terms(self.runs, name, [0])]
        late: dict[object, Variable] = {}
        for request in self.requests:
            for (variable,) in request.delayed(0, "level"):
                if variable.column in self.runs.inputs:
                    late.setdefault((request.target, variable.column, variable.level), variable)
        return list(dict.fromkeys([*now, *late.values()]))

    def _standardised(self, variables: Sequence[Variable], scales: Sequence[str], has_rates: bool) -> Coding:
        backcast, origin = self.data.backcast, common_origin(self.runs)
        moments = {variable: moments_of(values_of(self.runs, variable, backcast, origin)) for variable in variables}
        moments = {variable: pair for variable, pair in moments.items() if pair[1] > 0}
        scaler = Scaler(tuple(mean for mean, _ in moments.values()), tuple(spread for _, spread in moments.values()))
        firsts = Coding(tuple(moments), scaler, (), backcast, origin).inputs(self.runs)[self.runs.starts[:-1]]
        outcomes = (self._outcome(*pair, firsts, has_rates) for pair in zip(self.runs.targets, scales, strict=True))
        return Coding(tuple(moments), scaler, tuple(outcomes), backcast, origin)

    def _outcome(self, name: str, scale: str, firsts: Array, has_rates: bool) -> CodedOutput:
        values, hold = self.runs.frame[name].to_numpy(float), self.data.holds[name]
        values = np.log(values) if scale.startswith("log") else values
        if scale == "log":
            knee = Logarithm.up_to(self.data.runs.frame[name].max()).knee if self.from_scenario else np.inf
            return CodedOutput(name, scale, *moments_of(values), hold, knee=knee)
        if scale == "level":
            mean, spread = moments_of(values)
            return CodedOutput(name, scale, 0.0 if has_rates and abs(mean) < NEAR_ZERO * spread else mean, spread, hold)
        mean, spread = moments_of(np.diff(values)[span_ages(self.runs.spans())[1:] > 0])
        return CodedOutput(
            name, scale, mean, spread or abs(mean) or 1.0, hold, _plane(firsts, values[self.runs.starts[:-1]])
        )


def _plane(inputs: Array, values: Array) -> tuple[float, ...]:
    """By least squares, with the constant last; the mean, if there are too few values for more."""
    centre, slopes = inputs[:, :-1].mean(axis=0), np.zeros(inputs.shape[1] - 1)
    if len(values) > 2 * inputs.shape[1]:
        slopes = regress(inputs[:, :-1] - centre, (values - values.mean())[:, None], FIRST_RIDGE)[0]
    return (*slopes.tolist(), float(values.mean() - slopes @ centre))
