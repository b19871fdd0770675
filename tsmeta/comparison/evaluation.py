"""What a comparison scores: its modes, their rows, and any further losses."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from tsmeta.comparison.losses import Loss, find_losses, named_scores
from tsmeta.comparison.metrics import FIT_STATISTICS, METRICS
from tsmeta.comparison.path_losses import Statistic, find_statistics, metrics_of
from tsmeta.data.roles import as_names
from tsmeta.data.runs import Runs
from tsmeta.support.arrays import Array, evenly_chosen, span_rows
from tsmeta.support.errors import TsmetaError, check_choice, check_count

MODES = ("scenario", "free_run", "one_step")
BANDED = ("scenario", "free_run", "static")  # the modes that have random paths and a noise floor
LONGEST_HORIZON = 50
ORIGINS = 200
PATHS = 100


@dataclass(frozen=True)
class Evaluation:
    """What the user asked for. With no `modes`, a study gets all that it allows.

    `sizes` are of learning curves, and `sweep` is a setting with its values, as the user gave them.
    """

    modes: tuple[str, ...] = ()
    losses: Mapping[str, Loss | None] = field(default_factory=dict)
    sizes: tuple[int, ...] = ()
    statistics: Mapping[str, Statistic] = field(default_factory=dict)
    sweep: Any = None

    @classmethod
    def of(
        cls, modes: Any, scores: Any, folder: Path | None = None, sizes: Any = None, statistics: Any = None
    ) -> "Evaluation":
        losses = find_losses(named_scores(scores), FIT_STATISTICS, folder)
        return cls(checked_modes(modes), losses, checked_sizes(sizes)).with_statistics(statistics, folder)

    def with_statistics(self, given: Any, folder: Path | None) -> "Evaluation":
        added = find_statistics(named_scores(given, "statistic"), [*METRICS, *self.losses], folder)
        return replace(self, statistics={**self.statistics, **added})

    @property
    def tested(self) -> dict[str, Loss | None]:
        """The scores that get tests, besides the MSE."""
        return {**self.losses, **{f"{name}_crps": None for name in self.statistics}}

    @property
    def metrics(self) -> list[str]:
        """The names that it adds to the built-in ones."""
        return [*self.losses, *metrics_of(self.statistics)]


def checked_sizes(sizes: Any) -> tuple[int, ...]:
    listed = [] if sizes is None else list(sizes) if np.ndim(sizes) else [sizes]
    for size in listed:
        check_count("each of sizes", size)
    return tuple(sorted(set(map(int, listed))))


def checked_modes(modes: Any) -> tuple[str, ...]:
    """Points have one mode, which is that of the scenario under another name."""
    if modes is not None and not as_names(modes):
        raise TsmetaError(f"modes is empty. Leave it out, or name some of {', '.join(MODES)}.")
    names = tuple("scenario" if mode == "static" else mode for mode in as_names(modes))
    for mode in names:
        check_choice("a mode", mode, MODES)
    return names


@dataclass(frozen=True)
class Scoring:
    """What one study scores.

    `modes` has, for each, the steps since the last measured value where that is fixed. From the scenario every row
    counts, on the `scenario_splits`; in the other modes, the rows after the `warmup`. Each test run gets so many
    random `paths`, of which the `statistics` are taken.
    """

    modes: Mapping[str, int]
    warmup: int = 0
    scenario_splits: tuple[str, ...] = ()
    paths: int = PATHS
    statistics: Mapping[str, Statistic] = field(default_factory=dict)

    def warmup_of(self, mode: str) -> int:
        return 0 if mode == "scenario" else self.warmup

    def spans(self, runs: Runs, mode: str) -> Array:
        return runs.spans(self.warmup_of(mode))

    def covers(self, split: str, mode: str) -> bool:
        return mode != "scenario" or split in self.scenario_splits

    @property
    def has_warm_up(self) -> bool:
        return bool(set(self.modes) - {"scenario", "static"})

    def horizon_spans(self, test: Runs) -> Array:
        """Free runs of equal length, from origins spread over the test runs. There may be none."""
        spans = test.spans(self.warmup)
        if "free_run" not in self.modes or not len(spans):
            return spans[:0]
        length = int(np.clip(np.median(spans[:, 1] - spans[:, 0]) // 2, 1, LONGEST_HORIZON))
        spans = spans[spans[:, 1] - spans[:, 0] >= length]
        origins = span_rows(spans - [0, length - 1])
        origins = origins[evenly_chosen(len(origins), ORIGINS)]
        return np.column_stack([origins, origins + length])


def mode_name(steps: int) -> str:
    """The name of predicting this many steps ahead."""
    return "one_step" if steps == 1 else f"{steps}_step"
