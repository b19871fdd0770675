"""Setting a study up before any fit: its folds, its warm-up, its modes, and each repeat's seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tsmeta.comparison import notes
from tsmeta.comparison.cells import CellResult
from tsmeta.comparison.evaluation import Scoring, mode_name
from tsmeta.comparison.study import Study
from tsmeta.comparison.units import Units
from tsmeta.data.splits.division import Division, Parts, Split
from tsmeta.data.splits.protocol import Protocol
from tsmeta.models.contract.copies import change, copy_of, is_seeded, settings_of
from tsmeta.models.contract.method import Method
from tsmeta.models.metamodel import Metamodel
from tsmeta.structure.window import LONGEST
from tsmeta.support.arrays import derive_seed
from tsmeta.support.errors import TsmetaError
from tsmeta.support.limits import check_limit


@dataclass(eq=False)
class Prepared:
    """`splits` and `repeats` have each fold of each repeat. `cells` gets the results, by model, repeat and fold."""

    study: Study
    division: Division
    splits: list[list[Split]]
    repeats: list[list[Parts]]
    scoring: Scoring
    units: Units
    note: notes.SplitNote
    reaches: dict[str, int]  # how far back each model may look
    cells: dict[tuple[str, int, int], list[CellResult]] = field(default_factory=dict)


def seed_of(template: Any, protocol: Protocol, repeat: int) -> int:
    """A seed that the user set holds for the first repeat."""
    own = template.random_state if is_seeded(template) else None
    return own if own is not None and repeat == 1 else derive_seed(protocol.seed, "model", own, repeat)


def seeded(template: Any, protocol: Protocol, repeat: int, reach: int = 0) -> Any:
    """A fresh copy for one cell. A warm-up bounds an open lag search, which would else `reach` further."""
    model = copy_of(template)
    if is_seeded(model):
        change(model, random_state=seed_of(template, protocol, repeat))
    settings = settings_of(model) if isinstance(model, Metamodel) else {}
    is_open = "max_lag" in settings and settings["max_lag"] is None
    if is_open and protocol.warmup is not None and protocol.warmup < max(reach, LONGEST):
        change(model, max_lag=protocol.warmup)
    if {"jobs", "progress"} <= set(settings):
        change(model, jobs=1, progress=False)  # the cells are what runs in parallel
    return model


def all_splits(study: Study, division: Division, models: int = 1) -> list[list[Split]]:
    """The folds of each repeat. They depend on no model."""
    first = division.folds(1)
    repeats = division.protocol.repeats
    count = repeats * len(first)
    remedy = "Use fewer repeats or folds"
    check_limit("FITS", count * models, f"{study.name!r} would take {count * models:,} fits", remedy)
    size = count * study.runs.frame.size  # each fold holds a copy
    check_limit("VALUES", size, f"the {count:,} folds of {study.name!r} would hold {size:,} values", remedy)
    return [first, *(division.folds(repeat) for repeat in range(2, repeats + 1))]


def prepare(study: Study, models: Mapping[str, Any], protocol: Protocol, modes: Sequence[str]) -> Prepared:
    division = study.division(protocol)
    splits = all_splits(study, division, len(models))
    every_fold = [fold for repeat in splits for fold in repeat]
    needs = {}
    scoring = study.scoring or Scoring({"static": 1})
    if study.scoring is None and not study.runs.is_points:
        needs = {name: need for name, model in models.items() if (need := _need(model, study, every_fold))}
        scoring = replace(_scoring(study, division, every_fold, needs, modes), statistics=study.statistics)
    repeats = [[division.parts(fold, scoring.warmup) for fold in repeat] for repeat in splits]
    for repeat in repeats if scoring.has_warm_up else ():
        for split in repeat[0].runs:
            longest = [parts.runs[split].lengths.max() for parts in repeat]
            # Folds are pooled, so one may have no row to score.
            if (min if split == "train" else max)(longest) <= scoring.warmup:
                raise TsmetaError(
                    f"too few rows for the lags: no {split} run of {study.name!r} is longer than the warm-up of "
                    f"{scoring.warmup}. Use longer runs, or a shorter warm-up (--warmup) or fewer lags (--max-lag)."
                )
    note = notes.describe(division, splits[0], scoring, needs)
    reaches = {name: reach for name, (reach, _) in needs.items()}
    return Prepared(study, division, splits, repeats, scoring, Units.of(division), note, reaches)


def _scoring(
    study: Study, division: Division, folds: Sequence[Split], needs: notes.Needs, asked: Sequence[str]
) -> Scoring:
    """The warm-up is fixed by how far back the models may look, so no result can move it."""
    horizons = sorted({1, *(horizon for _, horizon in needs.values())})
    reach = max((reach for reach, _ in needs.values()), default=1)
    warmup = max(division.protocol.warmup or reach + horizons[-1] - 1, horizons[-1])
    whole = () if division.is_in_time else _scenario_splits(study, folds)
    modes: dict[str, int] = {}
    if not asked or "one_step" in asked:
        modes |= {mode_name(steps): steps for steps in horizons}
    if not asked or "free_run" in asked:
        modes["free_run"] = 1
    if whole and (not asked or "scenario" in asked):
        modes["scenario"] = 1
    if not modes:
        raise TsmetaError(
            f"{study.name!r} cannot be scored from the scenario, as that takes whole test runs beside other training "
            "runs. Give it three or more runs without gaps, or add the mode free_run (--mode free_run)."
        )
    return Scoring(modes, warmup, whole if "scenario" in modes else ())


def _need(model: Any, study: Study, folds: Sequence[Split]) -> tuple[int, int] | None:
    """How far back it may look, and how far ahead it predicts."""
    needs = []
    for fold in folds:
        train = study.runs.take(fold.train)
        try:
            need = Method(model).lags(train)
        except TsmetaError:
            continue  # its own cell will say so
        if need and need[0] < train.lengths.max() / 2:
            needs.append(need)
    return max(needs, default=None)


def _scenario_splits(study: Study, folds: Sequence[Split]) -> tuple[str, ...]:
    """Those whose runs are there from their first row. None unless the test runs are, and there are several runs."""

    def is_whole(split: str) -> bool:
        parts = [getattr(fold, split) for fold in folds]
        return all(spans is None or np.isin(spans[:, 0], study.runs.starts).all() for spans in parts)

    splits = tuple(filter(is_whole, ("train", "validation", "test")))
    return splits if "test" in splits and len(study.runs) > 1 and not study.is_cut else ()
