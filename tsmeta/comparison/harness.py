"""The harness: every model on the same folds and the same scored rows."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from tsmeta.comparison.cells import Cell, run_cell
from tsmeta.comparison.findings import Findings, gather, versions
from tsmeta.comparison.preparation import prepare, seeded
from tsmeta.comparison.scoring import NAIVE
from tsmeta.comparison.study import Protocol, Study
from tsmeta.data.runs import require_fittable
from tsmeta.models.base import Metamodel
from tsmeta.models.domain import Domain
from tsmeta.support.errors import TsmetaError
from tsmeta.support.identity import identity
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
    todo, total = [], 0
    for each in prepared:
        for number, repeat in enumerate(each.repeats, 1):
            prints = [[runs.fingerprint() for runs in parts.values()] if checkpoint else [] for parts in repeat.folds]
            for name, template in models.items():
                repeat.cells[name] = []
                for place, parts in enumerate(repeat.folds):
                    task = (seeded(template, protocol, number), parts, each.warmup, each.horizons)
                    path = (
                        checkpoint and checkpoint / f"{identity(versions(), task[0], prints[place], task[2:])[:32]}.npz"
                    )
                    found = Cell.load(path) if path else None
                    repeat.cells[name].append(found or Cell())
                    todo += [] if found else [(repeat.cells[name], place, path, task)]
                    total += 1
    # The longest first, so that no worker is left with one at the end.
    todo.sort(key=lambda item: (item[3][0].objective != "free_run", -len(item[3][1]["train"].frame)))
    with progress_bar("fitting and scoring", total, show=progress, done=total - len(todo)) as advance:
        for index, cell in as_finished(run_cell, [item[3] for item in todo], jobs=jobs, scheduler=scheduler):
            cells, place, path, _ = todo[index]
            cells[place] = cell
            if path and not cell.failure:
                cell.save(path)
            advance()
    failures = [cell.failure for each in prepared for r in each.repeats for cells in r.cells.values() for cell in cells]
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
    keys = [(study.name, study.runs.target) for study in studies]
    for key in keys:
        if keys.count(key) > 1:
            raise TsmetaError(f"two studies are called {key[0]!r} and have the target {key[1]!r}. Rename one.")
    for study in studies:
        if study.test is not None:
            require_fittable(study.runs)
            Domain.of(study.runs).check(study.test, [study.runs.target, *study.runs.inputs, *study.runs.static])
