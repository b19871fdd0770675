"""Across studies: mean ranks, Friedman's test and Nemenyi's critical difference, as in Demsar (2006)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy  # loads its parts on first use, and a report needs none

from tsmeta.comparison.findings import NAIVE
from tsmeta.comparison.significance import ALPHA

FEWEST_STUDIES = 3
COLUMNS = ["mode", "model", "mean_rank", "studies", "statistic", "p_value", "critical_difference"]


def friedman(errors: pd.DataFrame) -> pd.DataFrame:
    """Mean ranks over studies (rows) of models (columns). A model that failed or diverged ranks last."""
    ranks, (studies, models) = errors.rank(axis=1, na_option="bottom"), errors.shape
    statistic = p_value = np.nan
    if studies >= FEWEST_STUDIES and models >= 3 and ranks.std(axis=1).any():
        statistic, p_value = scipy.stats.friedmanchisquare(*ranks.to_numpy().T)
    critical = scipy.stats.studentized_range.isf(ALPHA, models, np.inf) * np.sqrt(
        models * (models + 1) / (12 * studies)
    )
    table = ranks.mean().rename("mean_rank").rename_axis("model").reset_index()
    return table.assign(studies=studies, statistic=statistic, p_value=p_value, critical_difference=critical)


def duplicates(scores: pd.DataFrame, models: Mapping[str, Any]) -> dict[str, str]:
    """The models that repeat an earlier one here, as their objective had no effect: on points, say.

    `scores` are rows of the summary, and `models` the manifest's entry.
    """
    errors = scores[(scores["split"] == "test") & (scores["metric"] == "mse")]
    seen: dict[str, tuple[str, Any]] = {}
    found = {}
    for name, model in models.items():
        own, settings = errors.loc[errors["model"] == name, "mean"], dict(model["settings"])
        objective = settings.pop("objective", None)
        first, its_objective = seen.setdefault(repr([model["class"], settings, own.tolist()]), (name, objective))
        if its_objective != objective and own.notna().any():
            found[name] = first
    return found


def rank(summary: pd.DataFrame, models: Mapping[str, Any]) -> pd.DataFrame:
    """Each mode over the studies that have it. `naive` is left out: its last place alone would pass the test."""
    errors = summary[(summary["split"] == "test") & (summary["metric"] == "mse") & (summary["model"] != NAIVE)]
    tables = []
    for mode in ("scenario", "one_step", "free_run", "static"):
        rows = errors[errors["mode"] == mode]
        absent = {*rows.loc[rows["status"] == "not applicable", "model"], *duplicates(rows, models)}
        wide = rows.pivot(index=["study", "target"], columns="model", values="mean")
        wide = wide[[model for model in rows["model"].unique() if model not in absent]]
        if min(wide.shape) > 1:
            tables.append(friedman(wide).assign(mode=mode)[COLUMNS])
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)
