"""A schedule: input series that are the same in every run, such as opening hours, and that the user did not give.

Whatever happens at fixed times shows in the mean training curves and in their changes. Their leading principal
components serve as further inputs.
"""

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.support.arrays import Array, span_ages, span_rows

MOST_SERIES = 6


def schedule_of(runs: Runs, spans: Array) -> tuple[tuple[float, ...], ...]:
    """A row for each step, from these whole runs."""
    ages = span_ages(spans)
    sums = np.column_stack([np.bincount(ages, output) for output in runs.outputs()[span_rows(spans)].T])
    means = sums / np.bincount(ages)[:, None]
    columns = np.column_stack([np.arange(len(means)), means, np.diff(means, axis=0, append=means[-1:])])
    deviations = columns.std(axis=0)
    columns = (columns - columns.mean(axis=0)) / np.where(deviations > 0, deviations, np.inf)
    scores, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    series = scores[:, :MOST_SERIES] * sizes[:MOST_SERIES]
    return tuple(map(tuple, np.round(series / series[:, 0].std(), 6).tolist()))
