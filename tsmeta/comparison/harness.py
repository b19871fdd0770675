"""The harness: every model on the same folds and the same scored rows."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from sklearn.base import clone

from tsmeta.comparison.cells import Cell, failed_cells, run_cell
from tsmeta.comparison.findings import Findings, gather, versions
from tsmeta.comparison.preparation import prepare, seeded
from tsmeta.comparison.ranks import NAIVE
from tsmeta.comparison.study import Protocol, Study
from tsmeta.data.runs import require_fittable
from tsmeta.models.base import Metamodel
from tsmeta.models.domain import Domain
from tsmeta.support.errors import TsmetaError
from tsmeta.support.identity import Code, identity, watch_of
from tsmeta.support.parallel import as_finished, progress_bar


def run_comparison(
    studies: Sequence[Study],
    models: Mapping[str, Metamodel],
    protocol: Protocol,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: Path | None = None,
    progress: bool = False,
) -> Findings:
    """Cells that `checkpoint` holds from an identical request are not run again."""
    _check(studies, models)
    prepared = [prepare(study, models, protocol) for study in studies]
    codes = {
        name: Code.of(clone(model), used_before=watch_of(type(model)).files)
        for name, model in models.items()
        if checkpoint
    }
    todo = []
    for each in prepared:
        for number, folds in enumerate(each.repeats):
            for fold, parts in enumerate(folds):
                prints = (
                    [runs.fingerprint() for by_split in vars(parts).values() for runs in by_split.values()]
                    if checkpoint
                    else []
                )
                for name, template in models.items():
                    model = seeded(template, protocol, number + 1, each.reaches.get(name, 0))
                    stem = identity(versions(), codes[name].key, model, prints, each.scoring)[:32] if checkpoint else ""
                    paths = [checkpoint / f"{stem}-{n}.npz" for n in range(len(each.study.runs.targets)) if checkpoint]
                    found = [cell for cell in map(Cell.load, paths) if cell]
                    each.cells[name, number, fold] = cells = found if len(found) == len(paths) else []
                    task = model, parts, each.scoring, name in codes and codes[name].is_users
                    todo += [] if cells else [(cells, paths, task, codes[name].files if checkpoint else {})]
    # The longest first, so that no worker is left with one at the end.
    todo.sort(key=lambda item: (item[2][0].objective == "one_step", -item[2][1].runs["train"].y.size))
    total = sum(len(each.cells) for each in prepared)
    tasks = [item[2] for item in todo]

    def lost(index: int, how: str) -> list[Cell]:
        return failed_cells(tasks[index][1], how)

    with progress_bar("fitting and scoring", total, show=progress, done=total - len(todo)) as advance:
        for index, made in as_finished(run_cell, tasks, jobs=jobs, scheduler=scheduler, lost=lost):
            cells, paths, _, files = todo[index]
            cells += made
            for cell, path in zip(cells, paths, strict=False):
                if not cell.failure:
                    replace(cell, used=files | {k: v for k, v in cell.used.items() if os.path.exists(k)}).save(path)
            advance()
    failures = [cells[0].failure for each in prepared for cells in each.cells.values()]
    if all(failures):
        raise TsmetaError(f"no model could be fitted: {failures[0]}")
    return gather(prepared, models, protocol)


def _check(studies: Sequence[Study], models: Mapping[str, Metamodel]) -> None:
    if not isinstance(models, Mapping) or not models:
        raise TsmetaError('models must be a dict of at least one model, such as {"adl": tsmeta.ADL()}.')
    for name, model in models.items():
        if not isinstance(model, Metamodel):
            raise TsmetaError(f"the model {name!r} is no Metamodel. Wrap a scikit-learn regressor in tsmeta.Regressor.")
        if name == NAIVE or not isinstance(name, str) or not name.strip():
            raise TsmetaError(f"{name!r} cannot name a model; {NAIVE!r} is in every comparison. Choose another name.")
    keys = [(study.name, target) for study in studies for target in study.runs.targets]
    for key in keys:
        if keys.count(key) > 1:
            raise TsmetaError(f"two studies are called {key[0]!r} and have the target {key[1]!r}. Rename one.")
    for study in studies:
        if study.test is not None:
            require_fittable(study.runs)
            Domain.of(study.runs).checked(study.test, [*study.runs.targets, *study.runs.inputs, *study.runs.static])
