"""The naive forecast, which stands in every table."""

import numpy as np

from tsmeta.comparison.cells import CellResult
from tsmeta.comparison.evaluation import Scoring
from tsmeta.data.runs import Runs
from tsmeta.data.splits.division import Parts
from tsmeta.support.arrays import Array, span_ages, span_rows


def naive_cell(parts: Parts, scoring: Scoring) -> CellResult:
    """The last known value; from the scenario, the mean training curve. The parts have one target."""
    arrays = {}
    for split in parts.runs:
        for mode, steps in scoring.modes.items():
            runs = parts.of(split, mode)
            spans = scoring.spans(runs, mode)
            if mode == "free_run":
                arrays[f"{split}/{mode}"] = _last_value(runs, spans)
            elif mode not in ("scenario", "static"):
                arrays[f"{split}/{mode}"] = runs.y[span_rows(spans) - steps]
            elif scoring.covers(split, mode):
                arrays[f"{split}/{mode}"] = _mean_curve(parts.runs["train"], span_ages(spans))
    free = parts.of("test", "free_run")
    arrays["horizon"] = _last_value(free, scoring.horizon_spans(free))
    return CellResult(arrays)


def _last_value(runs: Runs, spans: Array) -> Array:
    return runs.y[span_rows(spans) - span_ages(spans) - 1]


def _mean_curve(train: Runs, ages: Array) -> Array:
    """The mean of the training runs at each of these ages; beyond the longest of them, its last value."""
    known = span_ages(train.spans())
    curve = np.array([train.y.mean()]) if train.is_points else np.bincount(known, train.y) / np.bincount(known)
    return curve[np.minimum(ages, len(curve) - 1)]
