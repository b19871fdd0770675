"""The errors of a model's whole curves, run by run: how large they are, and how they hang together in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.dynamics.member import combined_path
from tsmeta.models.domain import Domain
from tsmeta.models.training_scenarios import LONGEST, TrainingScenarios, rows_by_run, sampled_spans
from tsmeta.support.arrays import Array, to_digits
from tsmeta.training.data import TrainingData
from tsmeta.training.residuals import LARGEST, HeldOut, widening

WINDOWS = 40  # over the length of a run, and a few shorter ones at its start, where errors change fastest
MOST_VALUES, FEWEST_RUNS = 20_000, 40
DIGITS = 4


def window_edges(length: int) -> Array:
    edges = [0]
    while edges[-1] < length:
        edges.append(min(length, edges[-1] + max(1, min(edges[-1] // 3, -(-length // WINDOWS)))))
    return np.array(edges)


def roughness(values: Array, steps: Array) -> Array:
    """The deviation of white noise that would make (..., steps) as jagged as it is (Gasser et al. 1986)."""
    if len(steps) < 3:
        return np.zeros(values.shape[:-1])
    before = (steps[2:] - steps[1:-1]) / (steps[2:] - steps[:-2])
    off_line = before * values[..., :-2] + (1 - before) * values[..., 2:] - values[..., 1:-1]
    return np.sqrt(np.mean(off_line**2 / (1 + before**2 + (1 - before) ** 2), axis=-1))


def _by_run(held: HeldOut, length: int) -> Array:
    """(runs, length, outputs)."""
    stops = np.cumsum(lengths := held.spans[:, 1] - held.spans[:, 0])
    return held.path[rows_by_run(np.column_stack([stops - lengths, stops]), length)]


@dataclass(frozen=True)
class CurveErrors:
    """The simulator's values less the model's, for the runs of `TrainingScenarios`.

    `sizes` has each run's RMS error, in deviations of the outputs. The rest is of the runs at `places`, of which the
    first `held_out` were predicted by a fit that had not seen them. All tuples are flat: `means` of (runs, outputs,
    windows), `scatter` of (outputs, windows) for the deviation within a window, and `roughness` of (runs, outputs).
    """

    sizes: tuple[float, ...]
    places: tuple[int, ...]
    held_out: int
    edges: tuple[int, ...]
    means: tuple[float, ...]
    scatter: tuple[float, ...]
    roughness: tuple[float, ...]

    @classmethod
    def of(cls, runs: Runs, spans: Array, path: Array, unseen: Sequence[HeldOut], widened: float | None) -> CurveErrors:
        """Errors of the fit's own `path` are `widened`, and enlarged to those of the unseen. None leaves them out."""
        length, place_of = path.shape[1], {start: place for place, start in enumerate(spans[:, 0])}
        measured, is_held, path = runs.outputs()[rows_by_run(spans, length)], np.zeros(len(spans), bool), path.copy()
        for held in unseen:
            places = np.array([place_of.get(start, -1) for start in held.spans[:, 0]])
            path[places[places >= 0]], is_held[places[places >= 0]] = _by_run(held, length)[places >= 0], True
        with np.errstate(all="ignore"):
            errors = (measured - path).transpose(0, 2, 1)
            is_finite = (np.abs(errors) < LARGEST).all(axis=(1, 2))
            errors[~is_finite] = 0
            errors[~is_held] *= widened or 1
            if (is_held & is_finite).any() and (~is_held & is_finite).any():
                new, own = (np.median(_rms(errors[each & is_finite]), axis=0) for each in (is_held, ~is_held))
                errors[~is_held] *= np.maximum(1, new / np.where(own > 0, own, np.inf))[:, None]
        deviations = measured.std(axis=(0, 1))
        sizes = _rms(_rms(errors) / np.where(deviations > 0, deviations, np.inf))
        sizes[~is_finite] = sizes.max()

        edges = window_edges(length)
        usable = np.flatnonzero(is_finite & (spans[:, 1] - spans[:, 0] == length) & (is_held | (widened is not None)))
        most = max(FEWEST_RUNS, MOST_VALUES // (errors.shape[1] * len(edges)))
        usable = np.random.default_rng(0).permutation(usable)
        usable = usable[np.argsort(~is_held[usable], kind="stable")][:most]
        errors, widths = errors[usable], np.diff(edges)
        means = np.add.reduceat(errors, edges[:-1], axis=2) / widths
        squares = np.add.reduceat((errors - means.repeat(widths, axis=2)) ** 2, edges[:-1], axis=2).sum(axis=0)
        scatter = np.sqrt(squares / np.maximum(1, len(usable) * (widths - 1)))
        flat = [
            tuple(to_digits(each, DIGITS).ravel().tolist())
            for each in (sizes, means, scatter, roughness(errors, np.arange(length)))
        ]
        return cls(flat[0], tuple(usable.tolist()), int(is_held[usable].sum()), tuple(edges.tolist()), *flat[1:])

    def is_consistent(self, runs: int, length: int, outputs: int) -> bool:
        count, windows = len(self.places), len(self.edges) - 1
        parts = self.sizes, self.means, self.scatter, self.roughness
        return (
            list(map(len, parts)) == [runs, count * outputs * windows, outputs * windows, count * outputs]
            and all((np.abs(part) < LARGEST**1.5).all() for part in parts)
            and min(self.sizes) >= 0
            and all(0 <= place < runs for place in self.places)
            and 0 <= self.held_out <= count
            and (self.edges[0], self.edges[-1]) == (0, length)
            and bool((np.diff(self.edges) > 0).all())
        )


def _rms(values: Array) -> Array:
    return np.sqrt(np.mean(values**2, axis=-1))


class OwnCurves(NamedTuple):
    """The sampled runs of `data`, and the model's `path` for them as (runs, length, outputs)."""

    data: TrainingData
    spans: Array
    path: Array

    def scenarios(self, domain: Domain) -> TrainingScenarios:
        return TrainingScenarios.of(self.data.runs, domain, self.spans, self.path)


def own_curves(model: Any, data: TrainingData) -> OwnCurves | None:
    """None if the runs are too few to count as scenarios."""
    if not (data.has_scenarios or data.train.is_points):
        return None
    spans, length = sampled_spans(data, model.domain_.length), min(model.domain_.length, LONGEST)
    sample = data.runs.take(spans)
    cut = np.minimum(sample.spans(), sample.spans()[:, :1] + length)
    path = _by_run(HeldOut(cut, combined_path(model.members_, sample, cut, None)), length)
    return OwnCurves(data, np.minimum(spans, spans[:, :1] + length), path)


def of_fit(model: Any, own: OwnCurves, held: HeldOut | None) -> CurveErrors | None:
    """None if the errors on the training runs would flatter, and the fit has no others: `by_refit` then makes some."""
    (data, spans, path), size = own, model.n_parameters_
    unseen = [held] if held is not None and (model._trained_on == "scenario" or data.train.is_points) else []
    if (is_given := spans[:, 0] >= len(data.train.frame)).any():
        unseen.append(HeldOut(spans[is_given], path[is_given].reshape(-1, path.shape[2])))
    if not unseen and (size is None or data.is_few_points):
        return None
    shared_by = len(model.members_) * len(data.train.targets)
    widened = None if size is None else widening(size / shared_by, len(data.train.frame))
    return CurveErrors.of(data.runs, spans, path, unseen, widened)


def by_refit(model: Any, own: OwnCurves) -> CurveErrors:
    runs = own.data.runs
    unseen = [HeldOut(held, combined_path(members, runs, held, None)) for members, held in model._twins]
    return CurveErrors.of(runs, own.spans, own.path, unseen, None)
