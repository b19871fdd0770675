"""The cells of one repeat on one target, with their folds pooled so that the repeat has one score."""

from dataclasses import dataclass

import numpy as np

from tsmeta.comparison.cells import CellResult
from tsmeta.comparison.evaluation import Scoring
from tsmeta.comparison.findings import NOT_APPLICABLE
from tsmeta.data.domain import has_diverged
from tsmeta.data.splits.division import Parts
from tsmeta.support.arrays import Array, span_ages, span_rows

OVERFLOWS = 1e150  # when it is squared


@dataclass(frozen=True, eq=False)
class ScoredRows:
    """The rows that count in one split and mode. `labels` are theirs in the study's table."""

    actual: Array
    labels: Array
    ages: Array  # since the first scored row of the run
    folds: Array  # from 1

    @property
    def firsts(self) -> Array:
        return np.flatnonzero(self.ages == 0)


class Repeat:
    """`cells` has each model's result on each fold, and `extent` the least and the greatest value of the target."""

    def __init__(
        self, folds: list[Parts], cells: dict[str, list[CellResult]], scoring: Scoring, extent: tuple[float, float]
    ) -> None:
        self.folds = folds
        self.cells = cells
        self.scoring = scoring
        self.extent = extent
        self._rows: dict[tuple[str, str], ScoredRows] = {}

    def rows(self, mode: str, split: str = "test") -> ScoredRows:
        if (mode, split) not in self._rows:
            by_fold = []
            for number, fold in enumerate(self.folds, 1):
                runs = fold.of(split, mode)
                spans = self.scoring.spans(runs, mode)
                rows = span_rows(spans)
                labels = runs.frame.index.to_numpy()[rows]
                by_fold.append((runs.y[rows], labels, span_ages(spans), np.full(len(rows), number)))
            self._rows[mode, split] = ScoredRows(*map(np.concatenate, zip(*by_fold, strict=True)))
        return self._rows[mode, split]

    def pooled(self, model: str, key: str) -> Array | None:
        cells = self.cells[model]
        if any(key not in cell.arrays for cell in cells):
            return None
        return np.concatenate([cell.arrays[key] for cell in cells])

    def predicted(self, model: str, mode: str, split: str = "test") -> Array | None:
        """None if there are no predictions, or they diverged."""
        values = self.pooled(model, f"{split}/{mode}")
        if values is None:
            return None
        is_wild = has_diverged(values, *self.extent) if mode in ("free_run", "scenario") else ~(abs(values) < OVERFLOWS)
        return None if is_wild.any() else values

    def why_none(self, model: str, key: str) -> str:
        """The status of predictions that do not count."""
        for cell in self.cells[model]:
            if cause := cell.failure or cell.errors.get(key):
                return f"failed: {cause}"
        return NOT_APPLICABLE if self.pooled(model, key) is None else "diverged"
