"""Setting a study up before any fit: its folds, its warm-up and each repeat's seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from sklearn.base import clone

from tsmeta.comparison import notes
from tsmeta.comparison.cells import Cell, Scoring
from tsmeta.comparison.folds import Division, Fold, Parts
from tsmeta.comparison.scoring import Repeat
from tsmeta.comparison.study import Protocol, Study
from tsmeta.comparison.units import Units
from tsmeta.models.auto.model import Auto
from tsmeta.models.base import Metamodel
from tsmeta.structure.window import LONGEST
from tsmeta.support.arrays import derive_seed
from tsmeta.support.errors import TsmetaError
from tsmeta.support.limits import check_limit


@dataclass(eq=False)
class Prepared:
    """`repeats` has the parts of each fold of each repeat; `cells` gets theirs, by model, repeat and fold."""

    study: Study
    repeats: list[list[Parts]]
    scoring: Scoring
    units: Units
    note: str
    reaches: dict[str, int]  # how far back each model may look
    cells: dict[tuple[str, int, int], list[Cell]] = field(default_factory=dict)

    def for_output(self, output: int, models: Sequence[str]) -> tuple[Study, list[Repeat]]:
        """Each target is scored as a study of its own."""
        name, test = self.study.runs.targets[output], self.study.test
        repeats = [
            Repeat(
                [parts.for_output(name) for parts in folds],
                {model: [self.cells[model, number, fold][output] for fold in range(len(folds))] for model in models},
            )
            for number, folds in enumerate(self.repeats)
        ]
        return replace(self.study, runs=self.study.runs.for_output(name), test=test and test.for_output(name)), repeats


def seeded(template: Metamodel, protocol: Protocol, repeat: int, reach: int = 0) -> Metamodel:
    """A fresh copy. A seed that the user set holds for the first repeat.

    A warm-up bounds an open lag search, which would else `reach` further.
    """
    model = clone(template)
    settings = model.get_params(deep=False)
    if "random_state" in settings and (model.random_state is None or repeat > 1):
        model.set_params(random_state=derive_seed(protocol.seed, "model", model.random_state, repeat))
    if (
        protocol.warmup is not None
        and protocol.warmup < max(reach, LONGEST)
        and "max_lag" in settings
        and model.max_lag is None
    ):
        model.set_params(max_lag=protocol.warmup)
    if isinstance(model, Auto):
        model.set_params(jobs=1, progress=False)  # the cells are what runs in parallel
    return model


def prepare(study: Study, models: Mapping[str, Metamodel], protocol: Protocol) -> Prepared:
    division = Division(study, protocol)
    folds = [division.folds(1)]
    count, remedy = protocol.repeats * len(folds[0]), "Use fewer repeats or folds"
    check_limit("FITS", count * len(models), f"{study.name!r} would take {count * len(models):,} fits", remedy)
    size = count * study.runs.frame.size  # each fold holds a copy
    check_limit("VALUES", size, f"the {count:,} folds of {study.name!r} would hold {size:,} values", remedy)
    folds += [division.folds(repeat) for repeat in range(2, protocol.repeats + 1)]
    every_fold = [fold for repeat in folds for fold in repeat]
    scoring, needs = Scoring(0, (1,)), {}
    if not study.runs.is_points:
        # It is fixed before any fit, by how far back the models may look, so no result can move it.
        needs = {name: need for name, model in models.items() if (need := _need(model, study, every_fold))}
        horizons = sorted({1, *(horizon for _, horizon in needs.values())})
        reach = max((reach for reach, _ in needs.values()), default=1)
        warmup = max(protocol.warmup or reach + horizons[-1] - 1, horizons[-1])
        scoring = Scoring(warmup, tuple(horizons), () if division.is_in_time else _scenario_splits(study, every_fold))
    warmup = scoring.warmup
    repeats = [[division.parts(fold, warmup) for fold in repeat] for repeat in folds]
    for repeat in repeats:
        for split in repeat[0].runs:
            longest = [parts.runs[split].lengths.max() for parts in repeat]
            if (min if split == "train" else max)(longest) <= warmup:  # folds are pooled, so one may have none to score
                raise TsmetaError(
                    f"too few rows for the lags: no {split} run of {study.name!r} is longer than the warm-up of "
                    f"{warmup}. Use longer runs, or a shorter warm-up (--warmup) or fewer lags (--max-lag)."
                )
    note, reaches = notes.describe(division, folds[0], scoring, needs), {name: need[0] for name, need in needs.items()}
    return Prepared(study, repeats, scoring, Units.of(division), note, reaches)


def _need(model: Metamodel, study: Study, folds: Sequence[Fold]) -> tuple[int, int] | None:
    """How far back it may look, and how far ahead it predicts."""
    needs = []
    for fold in folds:
        train = study.runs.take(fold.train)
        try:
            requests = model._requests(train)
        except TsmetaError:
            continue  # its own cell will say so
        if requests and (reach := max(request.warmup_bound() for request in requests)) < train.lengths.max() / 2:
            needs.append((reach, requests[0].horizon))
    return max(needs, default=None)


def _scenario_splits(study: Study, folds: Sequence[Fold]) -> tuple[str, ...]:
    """Those whose runs are there from their first row. None unless the test runs are, and there are several runs."""
    splits = [
        split
        for split in ("train", "validation", "test")
        if all(
            spans is None or np.isin(spans[:, 0], study.runs.starts).all()
            for spans in (getattr(f, split) for f in folds)
        )
    ]
    return tuple(splits) if "test" in splits and len(study.runs) > 1 and not study.is_cut else ()
