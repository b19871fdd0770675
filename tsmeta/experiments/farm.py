"""Running a simulator over a design, with every finished run kept on disk."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.data.roles import as_names
from tsmeta.data.runs import Runs
from tsmeta.experiments.command import Command, command_takes_seed
from tsmeta.experiments.design import Design
from tsmeta.experiments.gathering import Returned, TrainingClock
from tsmeta.experiments.origin import Origin, named_files
from tsmeta.experiments.simulator import Function, Outcome, Outputs, Simulator, function_takes_seed
from tsmeta.experiments.store import Job, Store
from tsmeta.support import guardian
from tsmeta.support.arrays import derive_seed
from tsmeta.support.errors import TsmetaError, check_amount, check_count
from tsmeta.support.files import PathLike
from tsmeta.support.identity.watch import UNKNOWN, Files, digest
from tsmeta.support.limits import check_bounded, check_limit
from tsmeta.support.parallel import as_finished, count_workers, in_threads
from tsmeta.support.progress import progress_bar

Maker = Callable[[list[Job]], Iterator[tuple[int, Outcome]]]


def run_design(
    simulator: Simulator,
    design: Design | pd.DataFrame,
    *,
    target: str | list[str] | None = None,
    inputs: str | Iterable[str] | None = None,
    replications: int = 1,
    steps: int | None = None,
    resample: float | str | TrainingClock | None = None,
    fixed: Mapping[str, Any] | None = None,
    seed: int = 0,
    store: PathLike | None = None,
    depends: PathLike | Sequence[PathLike] | None = None,
    version: str | int | None = None,
    timeout: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    folder: PathLike = ".",
) -> Runs:
    """Run a simulator at every scenario of a design.

    Parameters
    ----------
    simulator : function or list of str
        A function is called as ``simulator(**inputs, seed=seed)``, and returns a dict or DataFrame of
        numbers (points) or series. A command is a list of arguments, and never goes through a
        shell. In them, ``{name}`` is a static input, ``{seed}`` the seed, ``{input}`` a CSV file of all
        inputs, and ``{output}`` the CSV file to write; without that, what it prints is read.
    design : Design or DataFrame
        A row per scenario.
    target : str or list of str, optional
        The output to model, by default the first; or several, for a joint model. The others stay in the table:
        see `Runs.with_target`.
    inputs : names, optional
        Series that the simulator returns but that drive it, such as the weather that it drew.
    replications : int
        Runs of each scenario, each with its own seed.
    steps : int, optional
        The length to which the design's input series are stretched.
    resample : float or "auto", optional
        For a simulator that returns uneven times, as an adaptive solver does: interpolate to this time step.
    fixed : dict, optional
        Further inputs, the same in every run.
    seed : int
        The seed of every run is derived from it.
    store : folder, optional
        Runs are kept here as they end, and never made twice. A changed simulator, input or seed is a new run.
        The simulator counts by the files that it is seen to use; with `progress`, they are printed.
    depends : paths, optional
        Further files, folders or patterns, relative to `folder`, whose change makes the runs new.
    version : str, optional
        Another one makes the runs new: for a change that no file shows.
    timeout : float, optional
        Seconds after which a run is ended, and counts as failed.
    jobs : int
        Worker processes; -1 is one per core. The results are the same with any number.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the work.
    progress : bool
        Show a bar on standard error.
    folder : path
        Where a command runs, and what `depends` is relative to.

    Returns
    -------
    Runs
        With the columns run, scenario, replication and seed. A run fails if it raises an error, passes the time limit,
        lacks an output, or has NaN, inf or a wrong length. Failed runs are left out, named in `notes` and in a
        `FailedRunWarning`, and tried again next time; a model of these runs knows where they lie. NaN at the end of
        a series only ends its run early.
    """
    design = design if isinstance(design, Design) else Design(design)
    check_bounded("replications", replications, "RUNS")
    check_count("seed", seed, 0)
    check_amount("timeout", timeout)
    if not isinstance(resample, TrainingClock) and resample != "auto":
        check_amount('resample, unless it is "auto",', resample)
    fixed, varied = dict(fixed or {}), [*design.static, *design.series]
    for name in set(fixed) & set(varied):
        raise TsmetaError(f"{name!r} is both fixed and in the design. Keep one.")
    count, workers, is_kept = len(design) * replications, count_workers(jobs), store is not None
    check_limit("RUNS", count, f"{count:,} runs were asked for", "Use fewer scenarios or replications")
    scenarios, named = design.scenarios(steps), named_files(depends, Path(folder), store)
    rows = count * max(np.size(value) for value in scenarios[0].values())
    check_limit("ROWS", rows, f"the runs would have {rows:,} rows", "Use fewer steps or replications")
    runner: Function | Command
    if callable(simulator):
        isolated = workers > 1 or timeout is not None or scheduler is not None
        runner = Function(simulator, [*varied, *fixed], isolated=isolated, is_watched=is_kept)
    else:
        runner = Command(simulator, [*design.static, *fixed], list(design.series), Path(folder), is_watched=is_kept)
    if replications > 1 and not takes_seed(simulator):
        raise TsmetaError("replications need a seed. Give the function an argument seed, or the command {seed}.")

    plan = [
        Job(
            (number - 1) * replications + replication,
            number,
            replication,
            {**scenario, **fixed},
            derive_seed(seed, "run", number, replication),
        )
        for number, scenario in enumerate(scenarios, 1)
        for replication in range(1, replications + 1)
    ]

    def make(todo: list[Job]) -> Iterator[tuple[int, Outcome]]:
        tasks = [(job.inputs, job.seed, timeout) for job in todo]
        if scheduler is None:
            return in_threads(runner.run, tasks, workers)
        return as_finished(runner.run, tasks, scheduler=scheduler, lost=lambda place, how: Outcome(None, how))

    kept, version = None, None if version is None else str(version)
    if store is not None and isinstance(runner, Command):
        kept = Store(store, Origin.of_command(runner, named, version))
    elif store is not None and callable(simulator):
        kept = Store(store, Origin.of_function(simulator, fixed, named, version))
    at_first = kept.files if kept else {}
    judge = partial(Returned, design, named_target=target, drivers=as_names(inputs), resample=resample)
    try:
        outcomes, notes = _work_through(plan, make, judge, kept, progress)
    finally:
        runner.stop()
        guardian.dismiss()
    outdated = _outdated({job: outcome.used for job, outcome in outcomes.items()}, at_first, workers)
    failures = {job: str(outcome.problem) for job, outcome in outcomes.items() if outcome.outputs is None} | outdated
    returned = {job: outputs for job, (outputs, *_) in outcomes.items() if outputs and job not in outdated}
    return judge(returned).runs(plan, failures, outdated, notes)


def _work_through(
    plan: list[Job], make: Maker, judge: Callable[[dict[Job, Outputs]], Returned], store: Store | None, progress: bool
) -> tuple[dict[Job, Outcome], list[str]]:
    """The outcome of each run, and a note on those from the store.

    Whatever a run returns is stored, so that a slip in the name of a target loses nothing. A stored run that counts as
    failed is made again.
    """
    outcomes = {}
    remarks = store.changes() if store else []
    if store:
        stored = {job: outputs for job in plan if (outputs := store.get(job))}
        stored |= _from_format_1(store, [job for job in plan if job not in stored], make, remarks)
        files = store.files
        outcomes = {job: Outcome(outputs, None, files) for job, outputs in judge(stored).sound().items()}
    notes = [f"{len(outcomes)} of {len(plan)} runs came from the store."] if outcomes else []
    if progress and remarks:
        print(*remarks, sep="\n", file=sys.stderr)
    todo = [job for job in plan if job not in outcomes]
    with progress_bar("simulating", len(plan), show=progress, done=len(outcomes)) as advance:
        for place, outcome in make(todo):
            outcomes[todo[place]] = outcome
            if store and outcome.outputs is not None:
                store.put(todo[place], outcome.outputs, outcome.used)
            advance()
    if progress and store:
        print(store.covers(), file=sys.stderr)
    return {job: outcomes[job] for job in plan}, notes


def _from_format_1(store: Store, jobs: list[Job], make: Maker, remarks: list[str]) -> dict[Job, Outputs]:
    """They are taken to be of the present files. If one of these is newer, one run is made again to see."""
    found = store.of_format_1(jobs)
    doubted = [job for job in found if store.may_be_outdated(job)][-1:]
    outcome = dict(make(doubted)).get(0, Outcome({}))
    if outcome.outputs is None or not found:
        return {}
    is_same = not doubted or json.dumps(outcome.outputs) == json.dumps(found[doubted[0]])
    store.settle_format_1(outcome.used, is_same=is_same)
    if doubted:
        verdict = "gave the same, so the stored runs are used" if is_same else "differed, so all are made again"
        remarks.append(f"A file of the simulator is newer than the stored runs. One run was repeated: it {verdict}.")
    return found if is_same else {}


def _outdated(used: Mapping[Job, Files], at_first: Files, workers: int) -> dict[Job, str]:
    """Where the runs were made by several versions of a file: why those of an earlier version do not count.

    A file that changes during most runs is one that the simulator writes. One may also be saved again as it was
    `at_first`.
    """
    versions: dict[str, list[str]] = {}
    for files in used.values():
        for path, version in files.items():
            versions.setdefault(path, []).append(version)
    edited = {}
    for path, seen in versions.items():
        is_written = seen.count(UNKNOWN) > max(workers, len(seen) // 2)
        is_as_it_was = set(seen) == {UNKNOWN, at_first.get(path)}
        if len(set(seen)) > 1 and not (is_written or is_as_it_was) and os.path.exists(path):
            edited[path] = digest(path)
    return {
        job: f"{Path(path).name} was edited after this run began, so start again to make it with the present code"
        for job, files in used.items()
        for path, now in edited.items()
        if files.get(path, now) != now
    }


def takes_seed(simulator: Simulator) -> bool:
    """Whether it can give replications."""
    return function_takes_seed(simulator) if callable(simulator) else command_takes_seed(simulator)
