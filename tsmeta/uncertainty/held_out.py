"""A model's curves on runs that it was not fitted on, and the cross-validation that makes them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.data.spans import chop
from tsmeta.data.splits.groups import Fold
from tsmeta.dynamics.ensemble import Ensemble, trimmed_mean
from tsmeta.dynamics.interface import measured_in
from tsmeta.support.arrays import Array
from tsmeta.training.trainer import Trial


@dataclass(frozen=True, eq=False)
class Curves:
    """A model's `path`, of shape (rows, outputs), over some spans of a table of runs."""

    spans: Array
    path: Array

    @classmethod
    def of(cls, ensemble: Ensemble, runs: Runs, spans: Array, mode: str) -> Curves:
        """`mode` is "scenario", "free_run" or "one_step"."""
        if not len(spans):
            return cls(spans, np.empty((0, len(runs.targets))))
        if mode == "scenario":
            return cls(spans, ensemble.path(*runs.only(spans), None))
        started = chop(spans, 1) if mode == "one_step" else spans
        return cls(spans, ensemble.path(runs, started, measured_in(runs)))

    @classmethod
    def of_trials(cls, trials: Sequence[Trial], folds: Sequence[Fold]) -> Curves:
        """On each fold, the trimmed mean of the trials that did not see it."""
        parts = []
        for fold in sorted({trial.fold for trial in trials}):
            paths = [trial.held_out_path for trial in trials if trial.fold == fold and trial.held_out_path is not None]
            parts.append(cls(folds[fold][1], trimmed_mean(paths)))
        return cls.joined(parts)

    @classmethod
    def joined(cls, parts: Sequence[Curves]) -> Curves:
        return cls(np.vstack([part.spans for part in parts]), np.vstack([part.path for part in parts]))


def cross_predict(fit: Callable[[Array], Ensemble], runs: Runs, folds: Sequence[Fold], mode: str) -> Curves:
    """Predict each fold's held-out spans with the ensemble that `fit` makes from its kept spans."""
    parts = []
    for kept, held in folds:
        ensemble = fit(kept)
        if mode != "scenario":
            held = runs.after(held, ensemble.least_warmup)
        parts.append(Curves.of(ensemble, runs, held, mode))
    return Curves.joined(parts)


def inflation(held_out: Array, in_sample: Array, least: float = 1.0) -> Array:
    """For each output, the factor that brings in-sample errors to the RMS of held-out ones, of (rows, outputs)."""
    if not (len(held_out) and len(in_sample)):
        return np.full(in_sample.shape[1], least)
    wanted = np.sqrt(np.mean(held_out**2, axis=0))
    found = np.sqrt(np.mean(in_sample**2, axis=0))
    return np.maximum(least, wanted / np.where(found > 0, found, np.inf))
