"""The harness: every model on the same folds and the same scored rows."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tsmeta.comparison.assembly import gather, rmse_table, versions
from tsmeta.comparison.cells import CellResult, failed_cells, run_cell
from tsmeta.comparison.evaluation import Evaluation, Scoring
from tsmeta.comparison.findings import NAIVE, Findings
from tsmeta.comparison.learning import learning_table, with_fewer_runs
from tsmeta.comparison.losses import run_losses
from tsmeta.comparison.path_losses import number_of
from tsmeta.comparison.predictions import Predictions, PredictionTable
from tsmeta.comparison.preparation import Prepared, prepare, seed_of, seeded
from tsmeta.comparison.rows import stacked
from tsmeta.comparison.study import Study
from tsmeta.comparison.sweep import Sweep
from tsmeta.data.domain import Domain
from tsmeta.data.runs import require_fittable
from tsmeta.data.splits.division import Parts
from tsmeta.data.splits.protocol import Protocol
from tsmeta.models.contract.copies import copy_of, require_contract
from tsmeta.support.errors import TsmetaError, in_words
from tsmeta.support.identity.hashing import Code, identity, watch_of
from tsmeta.support.parallel import as_finished
from tsmeta.support.progress import progress_bar


@dataclass(frozen=True, eq=False)
class _Task:
    """A cell to run. `paths` are its checkpoints, one for each target, and `results` is where it goes."""

    model: Any
    parts: Parts
    scoring: Scoring
    seed: int
    code: Code | None
    paths: list[Path]
    results: list[CellResult]

    @property
    def arguments(self) -> tuple[Any, ...]:
        return self.model, self.parts, self.scoring, self.seed, self.code is not None and self.code.is_users

    def keep(self, cells: list[CellResult]) -> None:
        self.results.extend(cells)
        for cell, path in zip(cells, self.paths, strict=False):
            if self.code is not None and not (cell.failure or cell.errors):
                used = {file: digest for file, digest in cell.used.items() if os.path.exists(file)}
                replace(cell, used=self.code.files | used).save(path)


@dataclass(frozen=True)
class Execution:
    """Where the fits run. Cells that `checkpoint` holds from an identical request are not run again."""

    jobs: int = 1
    scheduler: str | None = None
    progress: bool = False
    checkpoint: Path | None = None

    def drop_checkpoints(self) -> None:
        if self.checkpoint is None:
            return
        for file in (*self.checkpoint.glob("*.npz"), *self.checkpoint.glob(".*.tmp")):
            file.unlink()
        with contextlib.suppress(OSError):
            self.checkpoint.rmdir()


def run_comparison(
    studies: Sequence[Study],
    models: Mapping[str, Any],
    protocol: Protocol,
    evaluation: Evaluation,
    execution: Execution,
) -> Findings:
    check_models(models)
    check_studies(studies)
    studies = [replace(study, statistics={**study.statistics, **evaluation.statistics}) for study in studies]
    prepared = [prepare(study, models, protocol, evaluation.modes) for study in studies]
    _try_losses(prepared[0], evaluation)
    _try_statistics(studies, evaluation)
    smaller = [(size, with_fewer_runs(each, size)) for each in prepared for size in evaluation.sizes]
    fitted = {name: model for name, model in models.items() if not isinstance(model, Predictions)}
    sweep = None if evaluation.sweep is None else Sweep.of(evaluation.sweep, models)
    # A longer lag needs a longer warm-up. The sweep has its own, so that it changes no other score.
    swept = [_without_paths(prepare(study, sweep.models, protocol, evaluation.modes)) for study in studies if sweep]
    scored = fill_cells(prepared, models, protocol, execution)
    require_a_fit(prepared)
    found = gather(prepared, scored, protocol, evaluation)
    if smaller and fitted:
        fill_cells([each for _, each in smaller], fitted, protocol, execution)
        found = replace(found, learning=learning_table(smaller, list(fitted)))
    if sweep:
        fill_cells(swept, sweep.models, protocol, execution)
        errors = [rmse_table(each, list(sweep.models)).assign(warmup=each.scoring.warmup) for each in swept]
        found = replace(found, sweep=sweep.table(stacked(errors)))
    return found


def _without_paths(prepared: Prepared) -> Prepared:
    return replace(prepared, scoring=replace(prepared.scoring, paths=0))


def fill_cells(
    prepared: Sequence[Prepared], models: Mapping[str, Any], protocol: Protocol, execution: Execution
) -> dict[str, Any]:
    """Give each study the cells of each model. Returns the models, with a file of predictions as it was read."""
    tables = {
        name: PredictionTable(name, model, [each.study.name for each in prepared])
        for name, model in models.items()
        if isinstance(model, Predictions)
    }
    fitted = {name: model for name, model in models.items() if name not in tables}
    for each in prepared:
        for name, table in tables.items():
            each.cells |= {(name, *place): cells for place, cells in table.cells(each).items()}

    every_task = list(_tasks(prepared, fitted, protocol, execution.checkpoint))
    tasks = [task for task in every_task if not task.results]
    # The longest first, so that no worker is left with one at the end.
    tasks.sort(key=lambda task: (getattr(task.model, "objective", "") == "one_step", -task.parts.runs["train"].y.size))

    def lost(index: int, how: str) -> list[CellResult]:
        return failed_cells(tasks[index].parts, how)

    arguments = [task.arguments for task in tasks]
    done = len(every_task) - len(tasks)
    with progress_bar("fitting and scoring", len(every_task), show=execution.progress, done=done) as advance:
        finished = as_finished(run_cell, arguments, jobs=execution.jobs, scheduler=execution.scheduler, lost=lost)
        for index, cells in finished:
            tasks[index].keep(cells)
            advance()
    return {name: tables.get(name, model) for name, model in models.items()}


def require_a_fit(prepared: Sequence[Prepared]) -> None:
    failures = [cells[0].failure for each in prepared for cells in each.cells.values()]
    if failures and all(failures):
        raise TsmetaError(f"no model could be fitted: {failures[0]}")


def _tasks(
    prepared: Sequence[Prepared], models: Mapping[str, Any], protocol: Protocol, checkpoint: Path | None
) -> Iterator[_Task]:
    """Every cell, with its results already there if its checkpoints are sound."""
    codes = {}
    for name, model in models.items() if checkpoint else ():
        codes[name] = Code.of(copy_of(model), used_before=watch_of(type(model)).files)
    for each in prepared:
        for repeat, folds in enumerate(each.repeats):
            for fold, parts in enumerate(folds):
                data = parts.fingerprints() if checkpoint else []
                for name, template in models.items():
                    model = seeded(template, protocol, repeat + 1, each.reaches.get(name, 0))
                    seed = seed_of(template, protocol, repeat + 1)
                    paths = []
                    if checkpoint:
                        stem = identity(versions(), codes[name].key, model, data, each.scoring, seed)[:32]
                        paths = [checkpoint / f"{stem}-{output}.npz" for output in range(len(each.study.runs.targets))]
                    found = [cell for cell in map(CellResult.load, paths) if cell]
                    results = each.cells[name, repeat, fold] = found if len(found) == len(paths) else []
                    yield _Task(model, parts, each.scoring, seed, codes.get(name), paths, results)


def _try_losses(prepared: Prepared, evaluation: Evaluation) -> None:
    """On one test run that is predicted perfectly, so that a slip shows before any fit."""
    run = prepared.repeats[0][0].runs["test"].select([0])
    for name, loss in evaluation.losses.items():
        try:
            if loss is not None:
                run_losses(loss, run.outputs()[:, 0], run.outputs()[:, 0], run.starts[:1])
        except ArithmeticError:
            continue  # it may well divide by an error of zero
        except Exception as error:
            raise TsmetaError(
                f"the score {name!r} fails ({in_words(error)}). It gets the actual and the predicted values of one "
                "run as two arrays, and must return one number."
            ) from error


def _try_statistics(studies: Sequence[Study], evaluation: Evaluation) -> None:
    series = [study.runs for study in studies if not study.runs.is_points]
    for name, statistic in evaluation.statistics.items():
        if not series:
            raise TsmetaError(f"the statistic {name!r} is of a curve, and points have none. Leave it out.")
        try:
            number_of(statistic, series[0].select([0]).outputs()[:, 0])
        except Exception as error:
            raise TsmetaError(
                f"the statistic {name!r} fails ({in_words(error)}). It gets the values of one run as an array, and "
                "must return one number."
            ) from error


def check_models(models: Mapping[str, Any]) -> None:
    if not isinstance(models, Mapping) or not models:
        raise TsmetaError('models must be a dict of at least one model, such as {"adl": tsmeta.ADL()}.')
    for name, model in models.items():
        if not isinstance(model, Predictions):
            require_contract(model, f"the model {name!r}")
        if name == NAIVE or not isinstance(name, str) or not name.strip():
            raise TsmetaError(f"{name!r} cannot name a model; {NAIVE!r} is in every comparison. Choose another name.")


def check_studies(studies: Sequence[Study]) -> None:
    keys = [(study.name, target) for study in studies for target in study.runs.targets]
    for key in keys:
        if keys.count(key) > 1:
            raise TsmetaError(f"two studies are called {key[0]!r} and have the target {key[1]!r}. Rename one.")
    for study in studies:
        if study.test is not None:
            require_fittable(study.runs)
            Domain.of(study.runs).checked(study.test, [*study.runs.targets, *study.runs.inputs, *study.runs.static])
