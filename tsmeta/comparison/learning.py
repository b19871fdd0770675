"""Learning curves: the same models and the same test runs, with fewer runs to learn from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tsmeta.comparison.assembly import rmse_table
from tsmeta.comparison.preparation import Prepared
from tsmeta.data.splits.division import Split
from tsmeta.support.arrays import derive_seed
from tsmeta.support.errors import TsmetaError

COLUMNS = ["study", "target", "mode", "model", "runs", "rmse", "lower", "upper", "status"]


def with_fewer_runs(prepared: Prepared, size: int) -> Prepared:
    """Each fold learns from `size` of its training and validation runs, and a larger size has those of a smaller one.

    They are taken in a random order, in which the replications of a scenario follow each other.
    """
    division = prepared.division
    name = prepared.study.name
    if division.is_in_time:
        raise TsmetaError(f"a learning curve counts whole runs, but {name!r} is split in time. Leave out the sizes.")

    def smaller(fold: Split, repeat: int) -> Split:
        spans = fold.train if fold.validation is None else np.vstack([fold.train, fold.validation])
        if size > len(spans):
            raise TsmetaError(f"{name!r} has only {len(spans):,} training runs, not {size:,}. Use smaller sizes.")
        groups = division.grouped.groups
        places = np.random.default_rng(derive_seed(division.protocol.seed, "sizes", repeat)).permutation(
            groups.max() + 1
        )
        order = np.argsort(places[groups[division.runs.run_of(spans[:, 0])]], kind="stable")
        return Split(np.sort(spans[order[:size]], axis=0), None, fold.test)

    splits = [[smaller(fold, repeat) for fold in folds] for repeat, folds in enumerate(prepared.splits, 1)]
    repeats = [[division.parts(fold, prepared.scoring.warmup) for fold in folds] for folds in splits]
    return replace(prepared, splits=splits, repeats=repeats, scoring=replace(prepared.scoring, paths=0), cells={})


def learning_table(by_size: Sequence[tuple[int, Prepared]], models: list[str]) -> pd.DataFrame:
    tables = [rmse_table(prepared, models).assign(runs=size) for size, prepared in by_size]
    return pd.concat(tables).query("split == 'test'")[COLUMNS].reset_index(drop=True)
