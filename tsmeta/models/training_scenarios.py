"""The scenarios that a model learnt from, as far as its file has room for them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial.distance import cdist

from tsmeta.data.factors import as_factor
from tsmeta.data.runs import Runs
from tsmeta.models.domain import Domain
from tsmeta.support.arrays import Array, to_digits
from tsmeta.training.data import TrainingData

MOST_RUNS, MOST_ROWS, FEWEST_RUNS = 2_000, 400_000, 10  # that are looked at; the last holds for long runs
LONGEST = 20_000  # rows of a run
MOST_VALUES = 60_000  # of all input series
DIGITS = 7


def sampled_spans(data: TrainingData, length: int) -> Array:
    """The runs that begin where the simulation did, up to the usual `length`. Of very many, an even choice."""
    spans, given = data.train.beginnings(), data.validation_beginnings
    spans = spans if given is None else np.vstack([spans, given[given[:, 1] - given[:, 0] >= length]])
    count = min(len(spans), MOST_RUNS, max(FEWEST_RUNS, MOST_ROWS // length))
    spans = spans[np.linspace(0, len(spans) - 1, count).round().astype(int)]
    return np.minimum(spans, spans[:, :1] + length)


def rows_by_run(spans: Array, length: int) -> Array:
    """(runs, length). A run that is shorter repeats its last row."""
    return np.minimum(spans[:, :1] + np.arange(length), spans[:, 1:] - 1)


@dataclass(frozen=True)
class SeriesSet:
    """The distinct courses of one input series, and that of each run; if its own is not kept, the nearest."""

    courses: tuple[tuple[float, ...], ...]
    of_run: tuple[int, ...]

    @classmethod
    def of(cls, by_run: Array, most: int) -> SeriesSet:
        distinct = list({course.tobytes(): course for course in by_run}.values())
        kept = np.array(distinct)[np.linspace(0, len(distinct) - 1, min(most, len(distinct))).round().astype(int)]
        nearest = cdist(by_run, kept, "sqeuclidean").argmin(axis=1)
        return cls(tuple(map(tuple, to_digits(kept, DIGITS).tolist())), tuple(nearest.tolist()))

    def by_run(self) -> Array:
        return np.array(self.courses)[list(self.of_run)]


@dataclass(frozen=True)
class TrainingScenarios:
    """For each of `sampled_spans`. A factor's values are places in the domain's levels.

    `still` has, for each output, the spans of steps at which the runs differ by less than the model can resolve.
    """

    count: int
    length: int
    static: dict[str, tuple[float, ...]]
    series: dict[str, SeriesSet]
    still: tuple[tuple[tuple[int, int], ...], ...]

    @classmethod
    def of(cls, runs: Runs, domain: Domain, spans: Array, path: Array) -> TrainingScenarios:
        """`path` is the model's over the spans, as (runs, length, outputs)."""
        rows = rows_by_run(spans, path.shape[1])

        def numbers(name: str, at: Array) -> Array:
            column = runs.frame[name].iloc[at.ravel()]
            if name in domain.levels:
                column = as_factor(column).cat.set_categories(domain.levels[name]).cat.codes
            return column.to_numpy(float).reshape(at.shape)

        static = {name: tuple(numbers(name, spans[:, 0]).tolist()) for name in domain.roles.static}
        most = max(2, MOST_VALUES // (rows.shape[1] * max(1, len(domain.roles.inputs))))
        series = {name: SeriesSet.of(numbers(name, rows), most) for name in domain.roles.inputs}
        return cls(len(spans), rows.shape[1], static, series, _still(runs.outputs()[rows], path))

    def is_consistent(self, domain: Domain) -> bool:
        if (tuple(self.static), tuple(self.series)) != (domain.roles.static, domain.roles.inputs):
            return False
        sets, steps = self.series.values(), [step for output in self.still for span in output for step in span]
        values = {**self.static, **{name: list(chain(*each.courses)) for name, each in self.series.items()}}
        return (
            min(self.count, self.length) > 0
            and all(len(each) == self.count for each in (*self.static.values(), *(s.of_run for s in sets)))
            and all(len(course) == self.length for each in sets for course in each.courses)
            and all(0 <= place < len(each.courses) for each in sets for place in each.of_run)
            and all(np.isfinite(each).all() for each in values.values())
            and all(set(values[name]) <= set(range(len(levels))) for name, levels in domain.levels.items())
            and len(self.still) == len(domain.roles.targets)
            and all(0 <= step <= self.length for step in steps)
        )


def _still(measured: Array, path: Array) -> tuple[tuple[tuple[int, int], ...], ...]:
    """Where every run starts at the same value, a model's curves still differ a little, and that is only its error."""
    with np.errstate(all="ignore"):
        deviation, misplaced = measured.std(axis=0), (measured - path).std(axis=0)
    is_still = (deviation <= 1e-12 * np.abs(measured).max(axis=(0, 1))) | (2 * deviation < misplaced)
    edges = [np.flatnonzero(np.diff(each, prepend=False, append=False)).tolist() for each in is_still.T]
    return tuple(tuple(zip(each[::2], each[1::2], strict=True)) for each in edges)
