"""A model's error on runs that it was not fitted on, in the outputs' own units."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from sklearn.base import clone

from tsmeta.data import splits
from tsmeta.data.runs import Runs
from tsmeta.dynamics.member import Member, combined_path, measured_in
from tsmeta.support.arrays import Array, span_rows
from tsmeta.support.errors import TsmetaError
from tsmeta.training.data import TrainingData
from tsmeta.training.residuals import HeldOut

Source = Literal["validation", "refit", "test"]


@dataclass(frozen=True)
class HeldOutError:
    """For each output, the RMSE and the deviation of the simulator's values. An RMSE that is not finite is None.

    "validation" runs also served to choose the settings. A "refit" is the same model, fitted on four fifths of the
    runs. "test" runs are the user's.
    """

    rmse: tuple[float | None, ...]
    deviation: tuple[float, ...]
    runs: int
    rows: int
    is_from_scenario: bool
    source: Source

    @classmethod
    def along(cls, runs: Runs, spans: Array, path: Array, source: Source, *, is_from_scenario: bool) -> HeldOutError:
        measured = runs.outputs()[span_rows(spans)]
        with np.errstate(all="ignore"):
            rmse = np.sqrt(np.mean((measured - path) ** 2, axis=0)).tolist()
        finite = tuple(each if np.isfinite(each) else None for each in rmse)
        count = len(np.unique(runs.run_of(spans[:, 0])))
        return cls(finite, tuple(measured.std(axis=0).tolist()), count, len(measured), is_from_scenario, source)

    @classmethod
    def from_scenarios(cls, members: Sequence[Member], runs: Runs, spans: Array, source: Source) -> HeldOutError:
        return cls.along(runs, spans, combined_path(members, runs, spans, None), source, is_from_scenario=True)

    def is_consistent(self, outputs: int) -> bool:
        sizes = [*(each or 0 for each in self.rmse), *self.deviation, self.runs, self.rows]
        return len(self.rmse) == len(self.deviation) == outputs and all(0 <= size < np.inf for size in sizes)


def of_fit(model: Any, data: TrainingData, held: HeldOut | None) -> HeldOutError | None:
    """What the fit found by the way. An error one step ahead does not count: it flatters whole curves."""
    is_whole = model._trained_on == "scenario" or data.train.is_points
    if held is None or not (is_whole or model._trained_on == "free_run"):
        return None
    return HeldOutError.along(data.runs, held.spans, held.path, "validation", is_from_scenario=is_whole)


def by_refit(model: Any, runs: Runs) -> HeldOutError | None:
    """On the fifth of the runs that a twin did not see; of a few records, on their ends. None if they are too few."""
    kept, held = splits.hold_out(runs.grouped(splits.FEWEST_TO_VALIDATE), 0)
    if not (len(kept) and len(held)):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a part of the runs, and so not of the model
            twin = clone(model).fit(runs.take(kept))
            twin.domain_.checked(runs.take(held), [*runs.inputs, *runs.static])
    except TsmetaError:
        return None
    if np.isin(held[:, 0], runs.beginnings()[:, 0]).all():
        return HeldOutError.from_scenarios(twin.members_, runs, held, "refit")
    if not len(held := runs.after(held, twin.warmup_)):
        return None
    path = combined_path(twin.members_, runs, held, measured_in(runs))
    return HeldOutError.along(runs, held, path, "refit", is_from_scenario=False)
