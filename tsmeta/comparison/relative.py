"""Errors relative to a reference, and their mean over studies. This follows fev (Shchur et al. 2025)."""

import numpy as np
import pandas as pd

from tsmeta.comparison import significance

# A relative error is kept within these, so that no single study decides a mean. A failure counts as the worst.
BEST_RATIO = 0.001
WORST_RATIO = 10.0


def by_study(ratios: pd.DataFrame) -> pd.DataFrame:
    """Of each study (rows) and model (columns): the geometric mean over its targets. A failure on any is NaN.

    `ratios` has the columns study, model and ratio, and a row for each target.
    """
    logs = np.log(ratios["ratio"].astype(float).clip(BEST_RATIO, WORST_RATIO))
    groups = logs.groupby([ratios["study"], ratios["model"]])
    means = groups.mean().where(groups.count() == groups.size())
    return np.exp(means.unstack()).reindex(index=ratios["study"].unique(), columns=ratios["model"].unique())


def geometric_means(ratios: pd.DataFrame) -> pd.Series:
    """Of each model, over the studies."""
    return np.exp(np.log(ratios.fillna(WORST_RATIO)).mean())


def tests_across(ratios: pd.DataFrame) -> pd.DataFrame:
    """Sign-flip tests of equal geometric means, with the study as the unit."""
    logs = np.log(ratios.fillna(WORST_RATIO))
    return significance.pairwise({model: logs[model].to_numpy() / len(logs) for model in logs})
