"""How a model holds out a part of its training runs, to choose its settings or to measure its error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tsmeta.data.runs import Runs
from tsmeta.data.splits.groups import FEWEST_TO_VALIDATE, Fold, Grouped, hold_out, k_fold
from tsmeta.support.arrays import Array

FOLDS = 5
FEW_POINTS = 200  # up to here, holding a fifth out once would judge by luck
FEWEST_SCENARIOS = 3  # two to learn from and one to judge by
FEW_VALUES = 3  # of a numeric setting. Each is then a level: the others do not tell what it does.
MOST_DEALS = 20  # random hold-outs that are tried; then the end of each run is held out


def has_new_level(runs: Runs, fold: Fold, factors: Sequence[str] | None = None) -> Array:
    """For each held-out span, whether it has a level of a static factor that no kept span has."""
    kept, held = fold
    is_new = np.zeros(len(held), dtype=bool)
    for name in filter(runs.is_factor, runs.static) if factors is None else factors:
        codes = pd.factorize(runs.frame[name].iloc[runs.starts[:-1]])[0]
        is_new |= ~np.isin(codes[runs.run_of(held[:, 0])], codes[runs.run_of(kept[:, 0])])
    return is_new


def after_warm_up(runs: Runs, grouped: Grouped, warmup: int) -> Grouped:
    """The groups of the runs, without the first rows of each run."""
    return replace(grouped.only(runs.lengths > warmup), spans=runs.spans(warmup))


def hold_out_known_levels(runs: Runs, grouped: Grouped, seed: int) -> Fold:
    """Hold out a fifth of the data, but never all the runs with some level."""
    settings = runs.frame[list(runs.static)].iloc[runs.starts[:-1]]
    factors = [name for name in runs.static if runs.is_factor(name) or settings[name].nunique() <= FEW_VALUES]
    for attempt in range(MOST_DEALS):
        fold = hold_out(grouped, seed + attempt)
        if not has_new_level(runs, fold, factors).any():
            return fold
    if grouped.longest < FEWEST_TO_VALIDATE:
        return fold
    return grouped.between(0, 0.8), grouped.between(0.8, 1)


def scenario_folds(runs: Runs, seed: int) -> list[Fold]:
    """Folds of whole runs, with the replications of a scenario together."""
    grouped = runs.grouped(FEWEST_SCENARIOS)
    return k_fold(grouped, min(FOLDS, max(grouped.count, 2)), seed)


def refit_folds(runs: Runs, fewest: int) -> list[Fold]:
    """Folds of whole runs; with under `fewest` groups of series, one that holds out the end of each record.

    A run with a level that its fold's training runs lack cannot be predicted, and is left out.
    """
    grouped = runs.grouped(fewest)
    if grouped.count < fewest and not runs.is_points:
        return [hold_out(grouped, 0)]
    folds = k_fold(grouped, min(FOLDS, grouped.count), 0)
    folds = [(kept, held[~has_new_level(runs, (kept, held))]) for kept, held in folds]
    return [(kept, held) for kept, held in folds if len(held)]
