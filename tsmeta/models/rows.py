"""Runs as standardised rows, and the division of training data into rows to fit and rows to judge by."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tsmeta.data import splits
from tsmeta.data.runs import Runs
from tsmeta.structure.terms import Structure
from tsmeta.support.arrays import Array, span_ages, span_rows
from tsmeta.support.errors import TsmetaError

FEW_POINTS = 200  # up to here, holding a fifth out once would judge by luck


@dataclass(frozen=True)
class Scaler:
    """The training mean and deviation of each column, and last those of the outcome."""

    mean: tuple[float, ...]
    scale: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Rows:
    """The standardised design matrix of all rows, and the spans of it that are in use.

    A rollout starts afresh from measured values at each span, so spans of one row predict one step ahead.
    """

    structure: Structure
    scaler: Scaler
    matrix: Array
    state: Array
    spans: Array
    by_changes: bool = False  # train on the rollout's changes from row to row, not on its levels

    @classmethod
    def make(cls, runs: Runs, structure: Structure, scaler: Scaler, spans: Array, target: Array) -> Rows:
        state = np.array(structure.state(runs, target), dtype=float)
        matrix = structure.matrix(runs, state)
        matrix -= scaler.mean[:-1]
        matrix /= scaler.scale[:-1]
        return cls(structure, scaler, matrix, state, spans)

    def on(self, spans: Array) -> Rows:
        return replace(self, spans=spans)

    def cut(self, length: int) -> Rows:
        """The same rows in segments of at most this length."""
        return self.on(splits.chop(self.spans, length))

    @cached_property
    def index(self) -> Array:
        return span_rows(self.spans).astype(np.int64, copy=False)

    @cached_property
    def ages(self) -> Array:
        return span_ages(self.spans).astype(np.int64, copy=False)

    @cached_property
    def feedback(self) -> tuple[Array, Array, Array, int]:
        """Each column's lag of the target (0 if it is none), the scaling, and the lag that a change adds to."""
        structure = self.structure
        lags = np.array([term[0].lag if structure.is_fed_back(term) else 0 for term in structure.terms], np.int64)
        base = structure.horizon * structure.differenced
        return lags, np.array(self.scaler.mean), np.array(self.scaler.scale), base

    @property
    def X(self) -> Array:
        return self.matrix[self.index]

    @property
    def y(self) -> Array:
        return (self.structure.outcome(self.state)[self.index] - self.scaler.mean[-1]) / self.scaler.scale[-1]

    def errors(self, path: Array) -> Array:
        """Measured minus modelled, in the target's own units."""
        return self.structure.from_state(self.state[self.index]) - self.structure.from_state(path)

    def __len__(self) -> int:
        return splits.count_rows(self.spans)


class TrainingData:
    """Training runs and any validation runs in one table, so that spans can address both."""

    def __init__(self, train: Runs, validation: Runs | None, seed: int) -> None:
        self.train, self.seed = train, seed
        self.runs = train if validation is None else _joined(train, validation)
        self.train_spans = train.spans()
        self.validation_spans = None if validation is None else validation.spans() + len(train.frame)

    @property
    def is_few_points(self) -> bool:
        return self.train.is_points and len(self.train) <= FEW_POINTS

    def after(self, spans: Array, warmup: int) -> Array:
        """The spans without the first `warmup` rows of their runs."""
        first = self.runs.starts[np.searchsorted(self.runs.starts, spans[:, 0], side="right") - 1]
        spans = np.column_stack([np.maximum(spans[:, 0], first + warmup), spans[:, 1]])
        return spans[spans[:, 0] < spans[:, 1]]

    def validation(self, warmup: int) -> Array | None:
        """The validation runs that the user gave, after a warm-up."""
        if self.validation_spans is None:
            return None
        spans = self.after(self.validation_spans, warmup)
        if not len(spans):
            raise TsmetaError(
                f"too few rows in the validation runs: none is longer than the warm-up of {warmup}. Use fewer "
                "lags (output_lags, input_lags, max_lag), or longer runs."
            )
        return spans

    def _usable(self, warmup: int) -> tuple[Array, Array]:
        return self.train.spans(warmup), self.train.groups()[self.train.lengths > warmup]

    def hold_out(self, warmup: int) -> tuple[Array, Array]:
        """Spans to fit and spans to judge by: the user's validation runs, or a fifth of the training data."""
        given = self.validation(warmup)
        return (
            (self.train.spans(warmup), given)
            if given is not None
            else splits.hold_out(*self._usable(warmup), self.seed)
        )

    def folds(self, warmup: int, k: int = 5) -> list[tuple[Array, Array]]:
        """Cross-validation within the training data."""
        return splits.folds(*self._usable(warmup), k, self.seed)

    def rows(self, structure: Structure) -> Rows:
        """The training rows, standardised. Columns that are constant there are left out."""
        spans = self.train.spans(structure.warmup)
        state = np.array(structure.state(self.runs), dtype=float)
        matrix, index = structure.matrix(self.runs, state), span_rows(spans)
        moments = [_moments(column[index]) for column in (*matrix.T, structure.outcome(state))]
        varying = [term for term, (_, spread) in zip(structure.terms, moments, strict=False) if spread > 0]
        if len(varying) < len(structure.terms):
            return self.rows(replace(structure, terms=tuple(varying)))
        scaler = Scaler(tuple(mean for mean, _ in moments), tuple(spread or 1.0 for _, spread in moments))
        matrix -= scaler.mean[:-1]
        matrix /= scaler.scale[:-1]
        return Rows(structure, scaler, matrix, state, spans)


def _moments(values: Array) -> tuple[float, float]:
    spread = float(values.std())
    return float(values.mean()), spread if spread > 1e-13 * np.abs(values).max() else 0.0


def _joined(first: Runs, second: Runs) -> Runs:
    columns = [first.target, *first.inputs, *first.static]
    frame = pd.concat([first.frame[columns], second.frame[columns]], ignore_index=True)
    joined = Runs(frame, replace(first.roles, run=None, time=None), first.step)
    joined.starts = np.concatenate([first.starts[:-1], second.starts + len(first.frame)])
    return joined
