"""Setting a study up before any fit: its folds, its warm-up and each repeat's seeds."""

from collections.abc import Mapping
from dataclasses import dataclass

from sklearn.base import clone

from tsmeta.comparison.floor import scenario_keys
from tsmeta.comparison.scoring import Repeat
from tsmeta.comparison.study import Protocol, Study, describe_split, make_folds
from tsmeta.models.base import Metamodel
from tsmeta.support.arrays import derive_seed
from tsmeta.support.errors import TsmetaError


@dataclass(eq=False)
class Prepared:
    study: Study
    repeats: list[Repeat]
    warmup: int
    horizons: list[int]
    note: str


def seeded(template: Metamodel, protocol: Protocol, repeat: int) -> Metamodel:
    """A fresh copy. A seed that the user set holds for the first repeat; a warm-up bounds an open lag search."""
    model = clone(template)
    settings = model.get_params(deep=False)
    if "random_state" in settings and (model.random_state is None or repeat > 1):
        model.set_params(random_state=derive_seed(protocol.seed, "model", model.random_state, repeat))
    if protocol.warmup is not None and protocol.warmup < 20 and "max_lag" in settings and model.max_lag is None:
        model.set_params(max_lag=protocol.warmup)
    return model


def prepare(study: Study, models: Mapping[str, Metamodel], protocol: Protocol) -> Prepared:
    folds = [make_folds(study, protocol, repeat) for repeat in range(1, protocol.repeats + 1)]
    horizons, warmup = [1], 0
    if not study.runs.is_points:
        # It is fixed before any fit, by how far back the models may look, so no result can move it.
        reaches = []
        for model in models.values():
            for fold in (fold for repeat in folds for fold in repeat):
                try:
                    request = model._request(study.runs.take(fold.train))
                except TsmetaError:
                    continue  # its own cell will say so
                if request.warmup_bound() < study.runs.take(fold.train).lengths.max() / 2:
                    reaches.append(request.warmup_bound())
                    horizons = sorted({*horizons, request.horizon})
        warmup = max(protocol.warmup or max(reaches, default=1) + horizons[-1] - 1, horizons[-1])
    repeats = [Repeat([fold.parts(study, warmup) for fold in repeat]) for repeat in folds]
    for parts in (parts for repeat in repeats for parts in repeat.folds):
        for split, runs in parts.items():
            if runs.lengths.max() <= warmup:
                raise TsmetaError(
                    f"too few rows for the lags: no {split} run of {study.name!r} is longer than the warm-up of "
                    f"{warmup}. Use longer runs, or a shorter warm-up (--warmup) or fewer lags (--max-lag)."
                )
    note = describe_split(study, protocol, folds[0], warmup)
    parts = repeats[0].folds[0]
    if short := int((study.runs.lengths <= warmup).sum()):
        note += f" {short} run(s) end within the warm-up, and are not scored."
    has_inputs = study.runs.inputs or study.runs.static
    if has_inputs and len(study.runs) > 2 and set(scenario_keys(parts["test"])) <= set(scenario_keys(parts["train"])):
        note += " The test runs repeat inputs of the training runs, so they do not test new inputs."
    return Prepared(study, repeats, warmup, horizons, note)
