"""The simulator as its own model: the scores that its replications get against each other."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsmeta.comparison.losses import CRPS
from tsmeta.comparison.path_losses import ENERGY, Statistic, statistics_of
from tsmeta.comparison.study import Study
from tsmeta.data.runs import Runs
from tsmeta.support.arrays import Array
from tsmeta.uncertainty.path_scores import STATISTICS

MOST_OTHERS = 30  # replications that a run is set against


def ratio_name(loss: str) -> str:
    """The metric of a loss over the simulator's own."""
    return f"{loss.removesuffix('_crps').removesuffix('_score')}_ratio"


@dataclass(frozen=True, eq=False)
class Replications:
    """The runs of one target from which the test runs come. Those of a `group` have the same inputs and length.

    `losses` has a column for each score and a row for each row of the runs. Each is half the mean distance to the other
    replications, which is what the true distribution scores on average; NaN for a run that has none.
    """

    runs: Runs
    group: Array
    losses: pd.DataFrame

    @classmethod
    def of(cls, study: Study, statistics: Mapping[str, Statistic]) -> Replications | None:
        """None unless most runs have replications, and these differ."""
        runs = study.test or study.runs
        if study.is_cut or not (runs.inputs or runs.static):  # runs that differ in nothing named may still differ
            return None
        group = np.unique(np.column_stack([runs.scenarios(), runs.lengths]), axis=0, return_inverse=True)[1].ravel()
        sizes = np.bincount(group)
        if np.mean(sizes[group] > 1) <= 0.5:
            return None
        names = [CRPS] if runs.is_points else [CRPS, ENERGY, *(f"{name}_crps" for name in (*STATISTICS, *statistics))]
        losses = np.full((len(runs.frame), len(names)), np.nan)
        values = runs.y
        for number in np.flatnonzero(sizes > 1):
            members = np.flatnonzero(group == number)
            rows = runs.starts[members, None] + np.arange(runs.lengths[members[0]])
            losses[rows, 0] = np.abs(_gaps(values[rows])).mean(axis=0) / 2
            if not runs.is_points:
                losses[rows, 1:] = _of_whole_runs(values[rows], statistics)[:, None]
        if not np.nansum(losses[:, 0]):
            return None
        return cls(runs, group, pd.DataFrame(losses, runs.frame.index, names))

    def curves_like(self, label: object) -> Array:
        """(replications, rows) of the run that has the row with this label."""
        run = self.runs.run_of(self.runs.frame.index.get_indexer([label]))[0]
        starts = self.runs.starts[:-1][self.group == self.group[run]]
        return self.runs.y[starts[:, None] + np.arange(self.runs.lengths[run])]


def _gaps(values: Array) -> Array:
    """(others, replications, ...): the difference of each replication from each of some others."""
    shifts = range(1, min(len(values), MOST_OTHERS + 1))
    return np.array([values - np.roll(values, shift, axis=0) for shift in shifts])


def _of_whole_runs(curves: Array, statistics: Mapping[str, Statistic]) -> Array:
    """(replications, scores): the energy score, and the CRPS of each statistic."""
    energy = np.sqrt(np.mean(_gaps(curves) ** 2, axis=2)).mean(axis=0)
    return np.column_stack([energy, np.abs(_gaps(statistics_of(curves, statistics).T)).mean(axis=0)]) / 2
