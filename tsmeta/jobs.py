"""Whole jobs: from runs, benchmarks or a study file to a result."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from tsmeta.comparison.benchmarks import SUITE, built_in
from tsmeta.comparison.evaluation import Evaluation
from tsmeta.comparison.harness import Execution, check_studies, run_comparison
from tsmeta.comparison.predictions import Predictions, path_of
from tsmeta.comparison.preparation import all_splits
from tsmeta.comparison.rows import fold_table, split_tables, stacked
from tsmeta.comparison.study import Study
from tsmeta.comparison.study_file import StudyFile
from tsmeta.comparison.suite.entries import suite_studies
from tsmeta.comparison.suite.joining import join_suite
from tsmeta.data.runs import Runs, require_runs
from tsmeta.data.splits.protocol import Protocol
from tsmeta.experiments.farm import run_design
from tsmeta.models.catalogue import DEFAULT_MODELS, NAMES, make_model
from tsmeta.report import stored
from tsmeta.report.labels import check_labels
from tsmeta.report.result import Result, check_style, check_suite_style
from tsmeta.support.arrays import Array
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.support.files import PathLike, check_folder, file_stems, refuse_overwrite, staged
from tsmeta.support.text import to_csv

CHECKPOINTS = ".cells"
Data = Runs | str | Sequence[Runs | str] | Mapping[str, Runs]
TestData = Runs | Sequence[Runs | None] | Mapping[str, Runs] | None


@shared_text(Runs.split, Result.write, run_design)
def compare(
    runs: Data,
    models: Mapping[str, Any] | Sequence[str] | None = None,
    *,
    modes: Sequence[str] | None = None,
    scores: Mapping[str, Callable[[Array, Array], float] | str] | Sequence[str] | None = None,
    statistics: Mapping[str, Callable[[Array], float]] | None = None,
    sizes: Sequence[int] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    name: str = "runs",
    test: TestData = None,
    split: str = "auto",
    folds: int = 5,
    train: float = 0.7,
    group: str | None = None,
    split_replications: bool = False,
    repeats: int = 1,
    warmup: int | None = None,
    free_run_length: int | None = None,
    labels: Mapping[str, str] | None = None,
    random_state: int = 0,
    out: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Result:
    """Fit several models on the same splits, and score them on the same rows beside a naive forecast.

    Parameters
    ----------
    runs : Runs, or the name of a built-in benchmark
        "trading", "planning" or "all", say; "suite" is `run_suite`. A list, or a dict by study name, makes several
        studies. Runs with a list of targets get joint models, and a table for each target.
    models : dict by name, or list of built-in names
        Each is a `Metamodel`, any object with `fit` and `simulate`, or `Predictions`. It is copied for each fit.
        By default adl, anfis, mlp, mlp_free_run and mlp_scenario.
    modes : list of str, optional
        What is scored, of "scenario", "free_run" and "one_step"; by default all that the runs allow.
    scores : dict of functions, or list of built-in names, optional
        Further scores, each with a column, intervals and tests. A function gets the actual and the predicted values
        of one test run of one target, and returns a loss; the score is its mean. Built in are "peak_error",
        "peak_time_error" and "last_error", and for random paths "crps", "energy_score", "peak_crps" and
        "roughness_crps". A dict gives those by their names.
    statistics : dict of functions, optional
        Each makes one number of one run of one target, as `numpy.sum` does. Its distribution over a model's random
        paths is scored against the simulator's values, as the metric NAME_crps.
    sizes : list of int, optional
        For learning curves: each model is also fitted on so many of the runs, and scored on the same test runs.
    sweep : dict, optional
        One setting and its values, such as ``{"hidden": [1, 2, 4, 8]}``. Each model that has the setting is also
        fitted with each value, which adds a table and a figure.
    name : str
        The study's name in the tables.
    test : Runs, optional
        Separate test data. For several studies it is a list in their order, or a dict by their names; a study that
        the dict leaves out is split.
    split : {"auto", "holdout", "kfold", "rolling", "leave_one_out"}
        "auto" is a hold-out as in `Runs.split`, or k-fold where that would leave under ten scenarios to test on.
        With it, the built-in benchmarks are tested on fresh runs.
    folds : int
        For "kfold" and "rolling".
    train : float
        For "holdout": the share that trains.
    group : str, optional
        A column whose runs must stay on one side of every split. Left out, runs with the same inputs do.
    split_replications
        As in `Runs.split`.
    repeats : int
        Each repeat has other seeds and, unless runs are split in time order, other splits.
    warmup : int, optional
        Measured rows that start one-step predictions and free runs, and are not scored there; by default as many
        as any model may look back. From the scenario, every row is scored.
    free_run_length : int, optional
        The steps after which a free run starts anew from measured values. By default it goes to the end of its run;
        with rolling origins, a tenth of the record.
    labels
        As in `Result.write`.
    random_state : int
        Seeds the splits, the models and the built-in benchmarks.
    out : folder, optional
        Write the report here. Until then it keeps finished cells, so the same call resumes after a crash.
    jobs, scheduler, progress
        As in `run_design`.
    """
    protocol = Protocol(split, folds, train, repeats, warmup, group, random_state, split_replications, free_run_length)
    parallel: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "progress": progress}
    evaluation = replace(Evaluation.of(modes, scores, sizes=sizes, statistics=statistics), sweep=sweep)
    named = _by_name(models, () if isinstance(runs, str) and runs == SUITE else DEFAULT_MODELS)
    check_folder(out)
    studies = as_studies(runs, name, test, protocol, parallel)
    return run_studies(studies, named, protocol, evaluation, out, parallel, {"labels": labels})


def _by_name(models: Any, usual: Sequence[str]) -> Mapping[str, Any]:
    if isinstance(models, Mapping):
        return models
    names = [models] if isinstance(models, str) or not isinstance(models, Iterable | None) else list(models or usual)
    if not all(isinstance(each, str) for each in names):
        raise TsmetaError('give each model a name, in a dict such as {"mine": Mine(), "adl": tsmeta.ADL()}.')
    return {each: make_model(each) for each in names}


@shared_text(compare)
def run_suite(
    models: Mapping[str, Any] | Sequence[str] | None = None,
    names: Sequence[str] | None = None,
    runs: int = 40,
    out: PathLike | None = None,
    *,
    sizes: Sequence[int] | None = None,
    labels: Mapping[str, str] | None = None,
    random_state: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Result:
    """Fit your models on the benchmark suite, and rank them among the stored results of the built-in ones.

    Parameters
    ----------
    models : dict by name, optional
        Each is any object with `fit` and `simulate`, or `Predictions`. A built-in model under its own name is fitted
        again, in place of its stored result. With none, the leaderboard has the stored results alone.
    names : list of str, optional
        Some of `benchmark_names`; by default all.
    runs : {10, 20, 40, 80}
        The training runs of each task. Every built-in model is stored at 40, and a few at the other sizes.
    sizes : list of int, optional
        Further ones of those four, at which your models are fitted for the learning curves.
    random_state : int
        Seeds your models. The runs are frozen.
    out, labels, jobs, scheduler, progress
        As in `compare`.
    """
    parallel: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "progress": progress}
    named = _by_name(models, ())
    evaluation = Evaluation.of(None, None, sizes=sizes)
    check_folder(out)
    studies = suite_studies(names, runs)
    return run_studies(studies, named, Protocol(seed=random_state), evaluation, out, parallel, {"labels": labels})


@shared_text(compare)
def run_study(
    path: PathLike,
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Result:
    """Run a study file.

    Parameters
    ----------
    path : path
        The TOML file. ``tsmeta init`` writes a starter.
    seed : int, optional
        Overrides the file's.
    out, jobs, scheduler, progress
        As in `compare`.
    """
    file = StudyFile.read(path)
    check_folder(out)
    protocol = file.protocol if seed is None else replace(file.protocol, seed=seed)
    parallel: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "progress": progress}
    studies = file.studies(protocol, None if out is None else Path(out), **parallel)
    return run_studies(studies, file.models, protocol, file.evaluation, out, parallel, file.style, file.inputs)


@shared_text(compare)
def export_splits(
    runs: Data,
    out: PathLike | None = None,
    *,
    name: str = "runs",
    test: TestData = None,
    split: str = "auto",
    folds: int = 5,
    train: float = 0.7,
    group: str | None = None,
    split_replications: bool = False,
    repeats: int = 1,
    random_state: int = 0,
) -> pd.DataFrame:
    """The splits that `compare` makes with the same arguments, for a method that is fitted elsewhere.

    Parameters
    ----------
    runs, name, test, split, folds, train, group, split_replications, repeats, random_state
        As in `compare`.
    out : folder, optional
        Write folds.csv here; and in splits/, each study's training rows and its rows to predict.

    Returns
    -------
    DataFrame
        Which run has which part in each fold of each repeat, as in `Result.folds`.
    """
    protocol = Protocol(split, folds, train, repeats, None, group, random_state, split_replications)
    check_folder(out)
    return write_splits(as_studies(runs, name, test, protocol, {}), protocol, out)


def write_splits(
    studies: Sequence[Study], protocol: Protocol, out: PathLike | None, inputs: Iterable[PathLike] = ()
) -> pd.DataFrame:
    """The rows to predict have a column `study` where there are several."""
    check_studies(studies)
    parts = []
    files = {}
    stems = file_stems([(study.name, study.runs.targets[0]) for study in studies])
    for study, stem in zip(studies, stems, strict=True):
        division = study.division(protocol)
        splits = all_splits(study, division)
        table = fold_table(division, splits)
        for target in study.runs.targets:
            parts.append(table.assign(study=study.name, target=target)[["study", "target", *table]])
        for kind, rows in split_tables(division, splits).items() if out is not None else ():
            if len({each.name for each in studies}) > 1:
                rows.insert(0, "study", study.name)
            files[f"splits/{stem}_{kind}.csv"] = rows
    files["folds.csv"] = stacked(parts)
    if out is not None:
        with staged(out, inputs) as draft:
            (draft / "splits").mkdir()
            for name, rows in files.items():
                (draft / name).write_bytes(to_csv(rows).encode())
    return files["folds.csv"]


def as_studies(data: Data, name: str, test: TestData, protocol: Protocol, parallel: dict[str, Any]) -> list[Study]:
    """Built-in benchmarks first, then the user's runs."""
    items = (
        list(data.items())
        if isinstance(data, Mapping)
        else [(name, each) for each in (data if isinstance(data, list | tuple) else [data])]
    )
    own = [(label, each) for label, each in items if not isinstance(each, str)]
    tests = _tests_in_order(test, [label for label, _ in own])
    if len(tests) != len(own) or not items:
        raise TsmetaError("give at least one study, and with test= one test set for each set of your own runs.")
    for argument, runs in [
        *(("runs", each) for _, each in own),
        *(("test", each) for each in tests if each is not None),
    ]:
        require_runs(runs, argument)
    studies = built_in([each for _, each in items if isinstance(each, str)], protocol, **parallel)
    return studies + [Study(str(label), runs, held) for (label, runs), held in zip(own, tests, strict=True)]  # type: ignore[arg-type]


def _tests_in_order(test: Any, names: list[str]) -> Sequence[Any]:
    """`names` are those of the user's studies."""
    if isinstance(test, Mapping):
        for name in test:
            if name not in names:
                hint = suggest(str(name), list(map(str, names))) if names else "Built-in benchmarks have their own."
                raise TsmetaError(f"test has runs for {name!r}, but no study of yours has that name. {hint}")
            if names.count(name) > 1:
                raise TsmetaError(f"several studies are called {name!r}. Give test as a list, in their order.")
        return [test.get(name) for name in names]
    if test is None:
        return [None] * len(names)
    return test if isinstance(test, list | tuple) else [test]


def run_studies(
    studies: Sequence[Study],
    models: Mapping[str, Any],
    protocol: Protocol,
    evaluation: Evaluation,
    out: PathLike | None,
    parallel: dict[str, Any],
    style: dict[str, Any],
    inputs: Iterable[PathLike] = (),
) -> Result:
    """Compare, write, and only then drop the checkpoints. `style` has arguments of `Result.write`."""
    check_style(style.get("metrics"), style.get("digits"), style.get("width"), evaluation.metrics)
    is_suite = any(study.scoring for study in studies)
    if is_suite:
        check_suite_style(style.get("metrics"))
    if style.get("labels") is not None:
        roles = [(study.name, *study.runs.targets, *study.runs.inputs, *study.runs.static) for study in studies]
        known = [*models, *NAMES] if is_suite else models
        statistics = [*evaluation.statistics, *(name for study in studies for name in study.statistics)]
        names = [*(name for names in roles for name in names), *evaluation.metrics, *statistics]
        names += evaluation.sweep if isinstance(evaluation.sweep, Mapping) else ()
        check_labels(style["labels"], known, names)
    inputs = [*inputs, *filter(None, (path_of(model) for model in models.values() if isinstance(model, Predictions)))]
    execution = Execution(**parallel, checkpoint=None if out is None else Path(out) / CHECKPOINTS)
    for name in () if out is None else stored.FILE_NAMES:
        refuse_overwrite(Path(out or "") / name, inputs)
    found = (join_suite if is_suite else run_comparison)(studies, models, protocol, evaluation, execution)
    found.manifest["style"] = style
    result = Result(**vars(found))
    if out is not None:
        result.write(out, protect=inputs, jobs=execution.jobs)
        execution.drop_checkpoints()
    return result
