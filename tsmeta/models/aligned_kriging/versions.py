"""The versions of the emulator: with inputs and outputs in levels or logarithms, and with or without alignment."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from tsmeta.data.bounds import UNBOUNDED, Pair
from tsmeta.data.runs import Runs
from tsmeta.dynamics.emulator import Basis, CurveEmulator, OutputCurves, ScenarioCode
from tsmeta.dynamics.logarithms import Logarithm
from tsmeta.models.aligned_kriging.alignment import at_knots, knot_times
from tsmeta.models.aligned_kriging.process import Process
from tsmeta.models.baselines.curve_kriging import check_kriging_size, principal_curves, scenario_code
from tsmeta.structure.variables import Term, on_own_scales, static_terms, static_terms_in_logs
from tsmeta.support.arrays import Array

MOST_COMPONENTS, VARIANCE = 24, 1 - 1e-8  # components are kept until they hold this share, up to that number
LEAST_VALUE = 1e-3  # of an output's greatest. An output that comes nearer to zero is shifted before its logarithm.


@dataclass(frozen=True)
class Version:
    """The `terms` are the static inputs. With `in_logs`, each output that is never negative is in logarithms."""

    terms: tuple[Term, ...]
    in_logs: bool
    is_aligned: bool


def versions_for(runs: Runs) -> list[Version]:
    """Those that differ on these runs, the plainest first."""
    terms = dict.fromkeys([tuple(on_own_scales(static_terms(runs))), tuple(static_terms_in_logs(runs))])
    in_logs = [False, True] if (runs.outputs().min(axis=0) >= 0).any() else [False]
    is_aligned = [False, True] if runs.lengths[0] > 2 else [False]
    return [Version(*choice) for choice in product(terms, in_logs, is_aligned)]


def emulate(version: Version, runs: Runs, bounds: Mapping[str, Pair]) -> tuple[CurveEmulator, Array]:
    """With each training curve as it is predicted when its scenario is left out: (rows, outputs)."""
    code = _code(runs, version.terms)
    design = code.points(runs)
    check_kriging_size(design, "max_runs")
    groups = runs.scenarios()
    curves = runs.outputs().reshape(len(runs), runs.lengths[0], -1)

    times = clock = left_out_times = None
    if version.is_aligned:
        times = knot_times(curves)
        clock, scores = _fit("time", times, Logarithm.up_to(times.max(), 1.0), design, groups)
        left_out_times = clock.curves(scores)
    outputs = []
    left_out = []
    for name, values in zip(runs.targets, curves.transpose(2, 0, 1), strict=True):
        logarithm = _logarithm(values) if version.in_logs else None
        output, scores = _fit(name, values if times is None else at_knots(values, times), logarithm, design, groups)
        outputs.append(replace(output, bounds=bounds[name]))
        left_out.append(np.clip(output.curves(scores, left_out_times), *bounds[name]).ravel())
    return CurveEmulator(code, design, tuple(outputs), clock), np.column_stack(left_out)


def _code(runs: Runs, terms: tuple[Term, ...]) -> ScenarioCode:
    """A component of an input series keeps its size relative to the first, so that minor ones count for little."""
    code = scenario_code(runs, terms, None)
    series = []
    for basis in code.series:
        sizes = np.linalg.norm(basis.curves, axis=1, keepdims=True)
        series.append(replace(basis, curves=basis.curves * sizes[0] / sizes))
    return replace(code, series=tuple(series))


def _logarithm(values: Array) -> Logarithm | None:
    if values.min() < 0 or values.max() == 0:
        return None
    return Logarithm.up_to(values.max(), max(0.0, LEAST_VALUE * values.max() - values.min()))


def _fit(
    name: str, values: Array, logarithm: Logarithm | None, design: Array, groups: Array
) -> tuple[OutputCurves, Array]:
    """With the left-out scores of the curves' principal components."""
    values = logarithm.of(values) if logarithm else values
    basis = Basis(name, *principal_curves(values, MOST_COMPONENTS, VARIANCE))
    scores = basis.scores(values)
    if not len(basis.curves):
        return OutputCurves(basis, np.empty((0, design.shape[1])), scores.T, UNBOUNDED, None, logarithm), scores
    sizes = np.linalg.norm(basis.curves, axis=1)
    process = Process.fit(design, scores, sizes / sizes[0])
    weights, trend = process.coefficients(scores)
    curves = OutputCurves(basis, process.length_scales[None], weights, UNBOUNDED, trend, logarithm)
    return curves, process.left_out(scores, groups)
