"""One step of any fitted model from its scenario, as an expression. Every format prints this.

Each function has a counterpart in `dynamics`, which computes what it writes down. A family's own part is
`Kernel.express`.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tsmeta.data.bounds import UNBOUNDED
from tsmeta.dynamics.consensus import NEARER, Consensus
from tsmeta.dynamics.emulator import LEAST_GAP, CurveEmulator, OutputCurves
from tsmeta.dynamics.ensemble import Ensemble
from tsmeta.dynamics.hidden import HiddenSystem
from tsmeta.dynamics.logarithms import Logarithm
from tsmeta.dynamics.start import Start
from tsmeta.dynamics.system import LagSystem
from tsmeta.export.scenario import ScenarioInputs
from tsmeta.support import expressions as ex
from tsmeta.support.arrays import Array
from tsmeta.support.expressions import Expression


def outputs_of(ensemble: Ensemble, scenario: ScenarioInputs) -> Expression:
    """This step's outputs, in their own units. The weights depend on whether an emulator knows the run's length."""
    emulators = ensemble.optional_emulators
    usual = ensemble.weights()
    fallbacks = ensemble.weights(emulates=False) if emulators else usual
    serving = [place for place in range(len(usual)) if usual[place].any() or fallbacks[place].any()]
    members = [ensemble.members[place] for place in serving]
    paths = [_SYSTEMS[type(member.system)](member.system, scenario) for member in members]
    weights = []
    for place in serving:
        weight = ex.of(usual[place])
        for emulator in emulators:
            weight = _if_known(emulator, scenario, weight, fallbacks[place])
        weights.append(weight)

    def weighted_mean(paths: list[Expression]) -> Expression:
        parts = []
        for place, member, weight, path in zip(serving, members, weights, paths, strict=True):
            if not member.votes:
                always_counts = usual[place].all() and fallbacks[place].all()
                parts.append(weight * path if always_counts else ex.if_less(0, weight, weight * path, 0))
        if ballots := [path for member, path in zip(members, paths, strict=True) if member.votes]:
            parts.append(usual[[member.votes for member in ensemble.members]].sum(axis=0) * _vote(ballots))
        return _sum(parts)

    path = weighted_mean(paths)
    if ensemble.consensus and len(paths) > 1:
        reference = _reference(ensemble.consensus, paths, weights, path)
        path = weighted_mean([_restrained(ensemble.consensus, each, reference) for each in paths])
    return ex.clip(path, *np.transpose(ensemble.bounds))


def _reference(
    consensus: Consensus, paths: list[Expression], weights: list[Expression], combined: Expression
) -> Expression:
    low, high = consensus.plausible
    anchor = ex.clip(ex.if_less(combined, high, combined, high), low)
    nearest = combined
    least = ex.of(np.inf)
    for path, weight in zip(paths, weights, strict=True):
        distance = ex.if_less(0, weight, _absolute(path - anchor), np.inf)
        nearest = ex.if_less(distance, least, path, nearest)
        least = ex.if_less(distance, least, distance * NEARER, least)
    return nearest


def _restrained(consensus: Consensus, path: Expression, reference: Expression) -> Expression:
    offset = path - reference
    room = 2 * np.array(consensus.tolerance) - _absolute(offset)
    allowed = ex.if_less(0, room, room, 0)
    return ex.if_less(_absolute(offset), allowed, path, reference + ex.if_less(offset, 0, 0 - allowed, allowed))


def _absolute(x: Expression) -> Expression:
    return ex.if_less(x, 0, 0 - x, x)


def _sum(parts: Sequence[Expression]) -> Expression:
    return functools.reduce(operator.add, parts)


def _vote(paths: list[Expression]) -> Expression:
    """The mean of the middle third, sorted by exchanging neighbours. NaN goes last."""
    if cut := len(paths) // 3:
        paths = [ex.if_less(path, np.inf, path, np.inf) for path in paths]
        for sweep in range(len(paths)):
            for place in range(sweep % 2, len(paths) - 1, 2):
                a, b = paths[place : place + 2]
                paths[place : place + 2] = ex.if_less(a, b, a, b), ex.if_less(a, b, b, a)
    return _sum(paths[cut : len(paths) - cut]) / (len(paths) - 2 * cut)


def _products(pool: Expression, factors: Sequence[Sequence[int]]) -> Expression:
    """For each list of places, the product of the values there. The pool's first value must be 1."""
    width = max(map(len, factors), default=1)
    table = np.array([[*places, *[0] * (width - len(places))] for places in factors]).reshape(-1, width)
    return functools.reduce(operator.mul, (pool[column] for column in table.T))


def _lags(system: LagSystem, scenario: ScenarioInputs) -> Expression:
    names, start = [each.target for each in system.structures], system.start
    variables = list(
        dict.fromkeys(v for each in system.structures for term in each.terms for v in term if v.column not in names)
    )
    memory = ex.state(system.reach * len(names))  # the outputs one step ago, then two steps ago, ...
    changes = memory[: -len(names)] - memory[len(names) :]
    pool = ex.join([1, scenario.values(variables, start.backcast if start else {}), memory, changes])

    def past(name: str, lag: int, is_change: bool = False) -> int:
        return 1 + len(variables) + is_change * memory.size + (lag - 1) * len(names) + names.index(name)

    stepped = []
    for equation, kernel in zip(system.equations, system.kernels, strict=True):
        structure, mean, scale = equation.structure, equation.scaler.mean, equation.scaler.scale
        factors = [
            [
                past(v.column, v.lag or 0, structure.is_change(v)) if v.column in names else 1 + variables.index(v)
                for v in term
            ]
            for term in structure.terms
        ]
        value = kernel.express((_products(pool, factors) - mean[:-1]) / scale[:-1]) * scale[-1] + mean[-1]
        stepped.append(value + pool[past(structure.target, structure.horizon)] if structure.differenced else value)
    path = ex.join(stepped)
    if start is not None and start.rows:
        path = scenario.at_first(start.rows, _start(start, system.in_logs, scenario), path)
    held = [
        each.structure.to_state(np.array(each.hold.bounds if each.hold.is_fed_back else UNBOUNDED))
        for each in system.equations
    ]
    path = ex.clip(path, *np.transpose(held))
    # Before the run, the outputs hold their first values.
    first = path[np.tile(np.arange(len(names)), system.reach)]
    memory.following = scenario.at_first(1, first, ex.join([path, memory])[: memory.size])
    return ex.where(system.in_logs, ex.exp(path), path)


def _start(start: Start, in_logs: Sequence[bool], scenario: ScenarioInputs) -> Expression:
    variables = list(dict.fromkeys(variable for term in start.terms for variable in term))
    pool = ex.join([1, scenario.values(variables, start.backcast)])
    terms = _products(pool, [[1 + variables.index(variable) for variable in term] for term in start.terms])
    features = ex.join([(terms - start.scaler.mean) / start.scaler.scale, 1])
    values = ex.product(ex.row(start.coefficients, scenario.step), features, len(in_logs), 1) * start.units
    return ex.where(in_logs, ex.log(ex.clip(values, start.floors)), values)


def _hidden(system: HiddenSystem, scenario: ScenarioInputs) -> Expression:
    coding, count = system.coding, system.states
    values = scenario.values(coding.variables, coding.backcast)
    values = (values - coding.scaler.mean) / coding.scaler.scale
    schedule = [ex.row(np.array(coding.schedule), scenario.step)] if coding.schedule else []
    inputs = ex.join([values, *schedule, 1])
    memory, totals = ex.state(count), ex.state(len(coding.outcomes))
    x = scenario.at_first(1, system.observers[0].start @ inputs, memory)
    z = ex.join([x, inputs])
    sums = system.inner @ z
    ramps = sums[: system.ramps]
    out = system.paced @ ex.join([z, (ramps + ex.sqrt(ramps * ramps + 1)) / 2, ex.tanh(sums[system.ramps :])])
    if system.rates.size:
        out = out * ex.exp(system.rates.T @ values[coding.statics])
    memory.following = x + out[:count]
    path = out[count:] * coding.moments[1] + coding.moments[0]
    firsts = np.array([each.first or np.zeros(inputs.size) for each in coding.outcomes])
    totals.following = scenario.at_first(1, firsts @ inputs, totals + path)
    path = ex.clip(ex.where(coding.is_summed, totals.following, path), *coding.held_within)
    logarithms = [Logarithm(knee=each.knee) if each.scale.startswith("log") else None for each in coding.outcomes]
    return ex.join(_undone(logarithm, path[output]) for output, logarithm in enumerate(logarithms))


def _curves(emulator: CurveEmulator, scenario: ScenarioInputs) -> Expression:
    """NaN for a run of a length that the curves do not serve."""
    code = emulator.code
    parts = [(scenario.values([term[0] for term in code.terms], {}) - code.mean) / code.scale]
    for basis in code.series:
        series = scenario.whole(basis.name, basis.level, emulator.length)
        parts.append(basis.curves @ (series - basis.mean) / np.sum(basis.curves**2, axis=1))
    point = ex.join(parts)

    def whole_curve(curves: OutputCurves) -> Expression:
        return curves.basis.curves.T @ _scores(curves, point, emulator.design) + curves.basis.mean

    outputs = []
    for each in emulator.outputs:
        if emulator.clock:
            times = _undone(emulator.clock.logarithm, whole_curve(emulator.clock))
            value = _interpolated(scenario.step, times, whole_curve(each))
        else:
            curves = np.column_stack([each.basis.curves.T, each.basis.mean])
            value = ex.row(curves, scenario.step) @ ex.join([_scores(each, point, emulator.design), 1])
        outputs.append(_undone(each.logarithm, value))
    return _if_known(emulator, scenario, ex.join(outputs), np.nan)


def _scores(curves: OutputCurves, point: Expression, design: Array) -> Expression:
    count, width = design.shape
    offsets = point[np.tile(np.arange(width), count)] - design
    # The Matern covariance of smoothness 5/2, for each training scenario and set of length scales.
    r = ex.sqrt(5 * ex.product(offsets * offsets, curves.length_scales.T**-2.0, count, len(curves.length_scales)))
    covariances = (1 + r + r * r / 3) * ex.exp(0 - r)
    if len(curves.length_scales) == 1:
        scores = curves.weights @ covariances
    else:
        scores = ex.product(np.ones(count), covariances * curves.weights.T, 1, len(curves.weights))
    return scores if curves.trend is None else scores + curves.trend @ ex.join([point, 1])


def _interpolated(step: Expression, times: Expression, values: Expression) -> Expression:
    """The running maximum of the times is found by comparing each with those 1, 2, 4, ... places before it."""
    places = np.arange(times.size)
    for gap in 2 ** np.arange(times.size.bit_length()):
        earlier = times[np.maximum(places - gap, 0)]
        times = ex.if_less(times, earlier, earlier, times)
    times = times + LEAST_GAP * places
    passed = ex.clip((step - times[:-1]) / (times[1:] - times[:-1]), 0.0, 1.0)
    return values[:1] + passed @ (values[1:] - values[:-1])


def _undone(logarithm: Logarithm | None, values: Expression) -> Expression:
    if logarithm is None:
        return values
    below = ex.clip(values, high=logarithm.knee)
    return ex.exp(below) * ex.if_less(logarithm.knee, values, 1 + values - below, 1) - logarithm.shift


def _if_known(emulator: CurveEmulator, scenario: ScenarioInputs, then: ex.Operand, otherwise: ex.Operand) -> Expression:
    then = ex.if_less(scenario.length, emulator.length, otherwise, then) if emulator.code.series else then
    return ex.if_less(emulator.length, scenario.length, otherwise, then)


_SYSTEMS: dict[type, Callable[[Any, ScenarioInputs], Expression]] = {
    LagSystem: _lags,
    HiddenSystem: _hidden,
    CurveEmulator: _curves,
    Ensemble: outputs_of,
}
