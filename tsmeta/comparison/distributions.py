"""The tables behind the figures of a study with replications: the rank histogram, and example paths."""

import numpy as np
import pandas as pd

from tsmeta.comparison.path_losses import RANK
from tsmeta.comparison.scoring import Scorer

BINS = 10


def rank_histogram(scorer: Scorer) -> pd.DataFrame:
    """For each model, the share of the test values in each tenth of its paths, over all repeats."""
    tables = []
    for model in scorer.models if scorer.replications else ():
        found = [repeat.pooled(model, f"paths/{scorer.whole_mode}") for repeat in scorer.repeats]
        ranks = np.concatenate([[np.nan] if paths is None else paths[:, RANK] for paths in found])
        if np.isfinite(ranks).all():
            shares = np.histogram(ranks, BINS, (0, 1))[0] / len(ranks)
            tables.append(pd.DataFrame({"model": model, "bin": np.arange(1, BINS + 1), "share": shares}))
    return pd.concat(tables) if tables else pd.DataFrame(columns=["model", "bin", "share"])


def example_paths(scorer: Scorer) -> pd.DataFrame:
    """The replications of the first test scenario, and as many paths of each model for it."""
    repeat = scorer.repeats[0]
    drawn = {model: cells[0].arrays.get("examples") for model, cells in repeat.cells.items()}
    paths = {f"scenario/{model}": each.T for model, each in drawn.items() if each is not None}
    if not (scorer.replications and paths):
        return pd.DataFrame()
    curves = {"simulation": scorer.replications.curves_like(repeat.rows("scenario").labels[0]), **paths}
    count, steps = np.min([each.shape for each in curves.values()], axis=0)
    places = {"path": np.repeat(np.arange(1, count + 1), steps), "step": np.tile(np.arange(1, steps + 1), count)}
    return pd.DataFrame(places | {name: each[:count, :steps].ravel() for name, each in curves.items()})
