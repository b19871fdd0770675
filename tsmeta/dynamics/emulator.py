"""A model with no step: whole curves as weighted sums of basis curves, with weights from the scenario."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tsmeta.data.bounds import UNBOUNDED, Pair
from tsmeta.data.runs import Runs
from tsmeta.dynamics.interface import Dynamics, Measured
from tsmeta.dynamics.logarithms import Logarithm
from tsmeta.structure.variables import Term, Variable, input_values
from tsmeta.support.arrays import Array, span_rows
from tsmeta.support.errors import TsmetaError

AT_ONCE = 5_000  # scenarios
LEAST_GAP = 1e-6  # steps between two knots, which keeps their times in order


def matern(points: Array, design: Array, length_scales: Array) -> Array:
    """The Matern covariance of smoothness 5/2, of each point with each of the design's."""
    from scipy.spatial.distance import cdist

    r = np.sqrt(5) * cdist(points / length_scales, design / length_scales)
    return (1 + r + r**2 / 3) * np.exp(-r)


def by_run(runs: Runs, variable: Variable) -> Array:
    """A series as (runs, length)."""
    return input_values(runs, variable).reshape(len(runs), -1)


@dataclass(frozen=True, eq=False)
class Basis:
    """A series is `mean` plus its scores times `curves`, (components, length), which are orthogonal."""

    name: str
    mean: Array
    curves: Array
    level: str | None = None

    @property
    def variable(self) -> Variable:
        return Variable(self.name, level=self.level)

    def scores(self, series: Array) -> Array:
        return (series - self.mean) @ self.curves.T / np.sum(self.curves**2, axis=1)


@dataclass(frozen=True, eq=False)
class ScenarioCode:
    """A scenario as a point: its standardised static inputs, and the scores of its input series."""

    terms: tuple[Term, ...]
    mean: Array
    scale: Array
    series: tuple[Basis, ...]

    @property
    def width(self) -> int:
        return len(self.terms) + sum(len(basis.curves) for basis in self.series)

    def points(self, runs: Runs) -> Array:
        static = np.array([input_values(runs, term[0])[runs.starts[:-1]] for term in self.terms]).reshape(-1, len(runs))
        series = [each.scores(by_run(runs, each.variable)) for each in self.series]
        return np.hstack([(static.T - self.mean) / self.scale, *series])


@dataclass(frozen=True, eq=False)
class OutputCurves:
    """A Gaussian process for each score of a basis.

    Attributes
    ----------
    length_scales : (components, width), or one row for all components.
    weights : (components, points), on the covariance with each training scenario.
    trend : (components, width + 1), with the constant last.
    logarithm : the scale of the basis, if that is not the output's own.
    """

    basis: Basis
    length_scales: Array
    weights: Array
    bounds: Pair = UNBOUNDED
    trend: Array | None = None
    logarithm: Logarithm | None = None

    def scores(self, points: Array, design: Array) -> Array:
        if len(self.length_scales) == 1:
            scores = matern(points, design, self.length_scales[0]) @ self.weights.T
        else:
            pairs = zip(self.length_scales, self.weights, strict=True)
            scores = np.reshape([matern(points, design, scales) @ own for scales, own in pairs], (-1, len(points))).T
        return scores if self.trend is None else scores + points @ self.trend[:, :-1].T + self.trend[:, -1]

    def curves(self, scores: Array, times: Array | None = None) -> Array:
        """(scenarios, steps), in the output's units. With `times`, each value of the basis falls at its own time."""
        curves = self.basis.mean + scores @ self.basis.curves
        if times is not None:
            steps = np.arange(curves.shape[1])
            rising = np.maximum.accumulate(times, axis=1) + LEAST_GAP * steps
            curves = np.array([np.interp(steps, *pair) for pair in zip(rising, curves, strict=True)])
        return self.logarithm.undone(curves) if self.logarithm else curves

    def mean_only(self) -> OutputCurves:
        basis = replace(self.basis, curves=self.basis.curves[:0])
        return replace(self, basis=basis, length_scales=self.length_scales[:0], weights=self.weights[:0], trend=None)

    def is_consistent(self, points: int, width: int) -> bool:
        components = len(self.basis.curves)
        return (
            self.length_scales.shape in [(components, width), (min(1, components), width)]
            and self.weights.shape == (components, points)
            and (self.trend is None or self.trend.shape == (components, width + 1))
            and (self.logarithm is None or self.logarithm.is_consistent())
            and self.bounds[0] < self.bounds[1]
        )


@dataclass(frozen=True, eq=False)
class CurveEmulator(Dynamics):
    """It reads no measured value, so a warm-up only hides the first rows of its curves.

    Where the curves are aligned, their values stand at knots, and the `clock` gives the time of each knot.
    """

    code: ScenarioCode
    design: Array  # the training scenarios, as points
    outputs: tuple[OutputCurves, ...]
    clock: OutputCurves | None = None

    def only(self, is_needed: Array) -> CurveEmulator:
        """The outputs that are not needed shrink to their mean curve."""
        pairs = zip(self.outputs, is_needed, strict=True)
        return replace(self, outputs=tuple(each if needed else each.mean_only() for each, needed in pairs))

    @property
    def has_step(self) -> bool:
        return False

    @property
    def bounds(self) -> tuple[Pair, ...]:
        return tuple(each.bounds for each in self.outputs)

    def unbounded(self) -> CurveEmulator:
        return replace(self, outputs=tuple(replace(each, bounds=UNBOUNDED) for each in self.outputs))

    @property
    def length(self) -> int:
        return len(self.outputs[0].basis.mean)

    def columns(self, from_scenario: bool) -> list[str]:
        names = [*(term[0].column for term in self.code.terms), *(basis.name for basis in self.code.series)]
        return list(dict.fromkeys(names))

    def knows(self, runs: Runs) -> Array:
        """For each run, whether it has a length that the curves serve."""
        return runs.lengths == self.length if self.code.series else runs.lengths <= self.length

    def path(self, runs: Runs, spans: Array, measured: Measured) -> Array:
        wrong = runs.lengths[~self.knows(runs)]
        if len(wrong):
            raise TsmetaError(
                f"this emulator knows only whole curves of {self.length:,} rows, and a scenario has {wrong[0]:,}. Give "
                "it that length, or use a family with a step, such as LaggedMLP."
            )
        points = self.code.points(runs)
        curves = np.vstack([self._curves(batch) for batch in np.array_split(points, 1 + len(points) // AT_ONCE)])
        rows = span_rows(spans)
        return curves[runs.run_of(rows), runs.ages(rows)]

    def _curves(self, points: Array) -> Array:
        """(scenarios, steps, outputs)."""
        times = self.clock.curves(self.clock.scores(points, self.design)) if self.clock else None
        return np.stack([each.curves(each.scores(points, self.design), times) for each in self.outputs], axis=2)

    def is_consistent(self) -> bool:
        code = self.code
        count, width = self.design.shape
        processes = [*self.outputs, *filter(None, [self.clock])]
        bases = [*code.series, *(each.basis for each in processes)]
        return (
            all(each.mean.shape == each.curves.shape[1:] == (self.length,) for each in bases)
            and all(each.is_consistent(count, width) for each in processes)
            and code.mean.shape == code.scale.shape == (len(code.terms),)
            and code.width == width
            and all(code.terms)
        )
