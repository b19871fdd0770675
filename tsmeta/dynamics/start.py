"""The initial state of a lag model: the first rows of a run, from its scenario."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.dynamics.rows import Scaler
from tsmeta.structure.variables import Term, input_values
from tsmeta.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Start:
    """A regression on the scenario for each output and each of the first rows; the step takes over after them.

    Where the step looks back beyond the first row, the outputs hold their first values, and the inputs follow
    `backcast`.
    """

    terms: tuple[Term, ...]
    scaler: Scaler  # of the terms alone
    coefficients: Array  # (rows, outputs, terms + 1), in `units`; the constant is last
    units: tuple[float, ...]
    floors: tuple[float, ...]  # the least values for outputs that are modelled in logarithms
    backcast: dict[str, tuple[float, float]]
    is_learnt: bool = True  # a model of format 1 knows only its mean first value

    @property
    def rows(self) -> int:
        return len(self.coefficients)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(variable.column for term in self.terms for variable in term))

    def features(self, runs: Runs, firsts: Array) -> Array:
        """(runs, rows, terms + 1) for the runs that begin at these rows. Rows beyond a run's end are never used."""
        places = np.minimum(firsts[:, None] + np.arange(self.rows), len(runs.frame) - 1)
        variables = {variable for term in self.terms for variable in term}
        values = {variable: input_values(runs, variable, self.backcast)[places] for variable in variables}
        features = np.ones((*places.shape, len(self.terms) + 1))
        for index, (term, mean, scale) in enumerate(zip(self.terms, self.scaler.mean, self.scaler.scale, strict=True)):
            features[..., index] = (np.prod([values[variable] for variable in term], axis=0) - mean) / scale
        return features

    def states(self, features: Array, in_logs: Array) -> tuple[Array, Array]:
        """(runs, rows, outputs) on the scale of the state, and the derivative of each by its regression."""
        values = (features[:, :, None] * self.coefficients).sum(axis=3) * self.units
        slopes = np.broadcast_to(self.units, values.shape).copy()
        for output in np.flatnonzero(in_logs):
            floored = np.maximum(values[..., output], self.floors[output])
            slopes[..., output] *= (floored == values[..., output]) / floored
            values[..., output] = np.log(floored)
        return values, slopes

    def moved(self, theta: Array) -> Start:
        return replace(self, coefficients=theta.reshape(self.coefficients.shape))

    def is_consistent(self, outputs: int) -> bool:
        terms = len(self.terms)
        sizes_agree = len(self.units) == len(self.floors) == outputs and terms == len(self.scaler.mean)
        is_shaped = self.coefficients.shape[1:] == (outputs, terms + 1) and terms == len(self.scaler.scale)
        lags = [variable.lag or 0 for term in self.terms for variable in term]
        return sizes_agree and is_shaped and all(self.terms) and min(lags, default=0) >= 0
