"""The tables that a comparison leaves. A report needs no more than these, and so loads no model."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

NAIVE = "naive"  # the baseline, which stands in every table
NOT_APPLICABLE = "not applicable"  # the status of a score that needs an ability which the model lacks
WIDTHS = ("page", "column")  # that a report can be laid out for
ALL = "all"  # on the suite, in place of a task's name


def no_rows() -> pd.DataFrame:
    return pd.DataFrame(columns=["study", "target"])


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """All that a comparison found. `tsmeta.Result` documents the tables."""

    table: pd.DataFrame
    summary: pd.DataFrame
    significance: pd.DataFrame
    ranks: pd.DataFrame
    horizon: pd.DataFrame
    timings: pd.DataFrame
    predictions: pd.DataFrame
    manifest: dict[str, Any]
    curves: pd.DataFrame = field(default_factory=no_rows)
    folds: pd.DataFrame = field(default_factory=no_rows)
    learning: pd.DataFrame = field(default_factory=no_rows)
    losses: pd.DataFrame = field(default_factory=no_rows)
    leaderboard: pd.DataFrame = field(default_factory=no_rows)
    breakdown: pd.DataFrame = field(default_factory=no_rows)
    rank_histogram: pd.DataFrame = field(default_factory=no_rows)
    paths: pd.DataFrame = field(default_factory=no_rows)
    sweep: pd.DataFrame = field(default_factory=no_rows)
