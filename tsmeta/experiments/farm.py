"""Running a simulator over a design, with every finished run kept on disk."""

import json
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tsmeta
from tsmeta.data.roles import as_names
from tsmeta.data.runs import Runs
from tsmeta.experiments.design import RESERVED, Design
from tsmeta.experiments.simulator import Command, Function, Outputs, Simulator, stop_processes
from tsmeta.readers.roles import bare
from tsmeta.support.arrays import derive_seed
from tsmeta.support.errors import FailedRunWarning, TsmetaError, check_amount, check_count, suggest
from tsmeta.support.files import PathLike, read_json, write_atomic
from tsmeta.support.identity import identity
from tsmeta.support.parallel import as_finished, count_workers, progress_bar

FORMAT = 1


@dataclass(frozen=True, eq=False)
class _Job:
    run: int
    scenario: int
    replication: int
    inputs: dict[str, Any]
    seed: int


class _Store:
    """A folder with one JSON file per run, named by a hash of the simulator, the inputs and the seed."""

    def __init__(self, folder: PathLike | None, simulator: str) -> None:
        self.folder, self.simulator = None if folder is None else Path(folder), simulator
        if self.folder is not None:
            label = self.folder / "store.json"
            if label.exists():
                read_json(label, "run store", FORMAT)
            else:
                write_atomic(
                    label, json.dumps({"tsmeta": "run store", "format": FORMAT, "written_by": tsmeta.__version__})
                )

    def _path(self, job: _Job) -> Path | None:
        return self.folder and self.folder / f"{identity(self.simulator, job.inputs, job.seed)[:32]}.json"

    def get(self, job: _Job) -> Outputs | None:
        try:
            path = self._path(job)
            return dict(json.loads(path.read_text(encoding="utf-8"))["outputs"]) if path else None
        except (OSError, ValueError, KeyError, TypeError):  # absent or damaged: the run is made again
            return None

    def put(self, job: _Job, outputs: Outputs) -> None:
        if path := self._path(job):
            inputs = {name: np.asarray(value).tolist() for name, value in job.inputs.items()}
            write_atomic(path, json.dumps({"seed": job.seed, "inputs": inputs, "outputs": outputs}))


def run_design(
    simulator: Simulator,
    design: Design | pd.DataFrame,
    *,
    target: str | list[str] | None = None,
    inputs: str | Iterable[str] | None = None,
    replications: int = 1,
    steps: int | None = None,
    fixed: Mapping[str, Any] | None = None,
    seed: int = 0,
    store: PathLike | None = None,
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
        numbers (points) or series. A command is a list of arguments, run in `folder` and never through a
        shell. In them, ``{name}`` is a static input, ``{seed}`` the seed, ``{input}`` a CSV file of all
        inputs, and ``{output}`` the CSV file to write; without that, what it prints is read.
    target : str or list of str, optional
        The output to model, by default the first; or several, for a joint model. The others stay in the table:
        see `Runs.with_target`.
    inputs : names, optional
        Series that the simulator returns but that drive it, such as the weather that it drew.
    steps : int, optional
        The length to which the design's input series are stretched.
    fixed : dict, optional
        Further inputs, the same in every run.
    store : folder, optional
        Runs are kept here as they end, and never made twice. A changed simulator, input or seed is a new run.
    timeout : float, optional
        Seconds after which a run is ended, and counts as failed.
    jobs, scheduler
        Runs at once (-1 for all cores), or the address of a Dask scheduler.

    Returns
    -------
    Runs
        With the columns run, scenario, replication and seed. Failed runs are left out, named in `notes` and
        in a `FailedRunWarning`, and tried again next time.
    """
    design = design if isinstance(design, Design) else Design(design)
    check_count("replications", replications)
    check_count("seed", seed, 0)
    check_amount("timeout", timeout)
    fixed, varied = dict(fixed or {}), [*design.static, *design.series]
    for name in set(fixed) & set(varied):
        raise TsmetaError(f"{name!r} is both fixed and in the design. Keep one.")
    runner: Function | Command
    if callable(simulator):
        isolated = count_workers(jobs) > 1 or timeout is not None or scheduler is not None
        runner = Function(simulator, [*varied, *fixed], isolated=isolated)
    else:
        runner = Command(simulator, [*design.static, *fixed], list(design.series), Path(folder))
    if replications > 1 and not runner.takes_seed:
        raise TsmetaError("replications need a seed. Give the function an argument seed, or the command {seed}.")

    plan = [
        _Job(
            (number - 1) * replications + replication,
            number,
            replication,
            {**scenario, **fixed},
            derive_seed(seed, "run", number, replication),
        )
        for number, scenario in enumerate(design.scenarios(steps), 1)
        for replication in range(1, replications + 1)
    ]
    kept = _Store(store, runner.identity)
    done = {job: outputs for job in plan if (outputs := kept.get(job)) is not None}
    todo, failures = [job for job in plan if job not in done], {}
    try:
        with progress_bar("simulating", len(plan), show=progress, done=len(done)) as advance:
            tasks = [(job.inputs, job.seed, timeout) for job in todo]
            for place, (outputs, problem) in as_finished(
                runner.run, tasks, jobs=jobs, scheduler=scheduler, threads=True
            ):
                if outputs is None:
                    failures[todo[place]] = problem
                else:
                    kept.put(todo[place], outputs)
                    done[todo[place]] = outputs
                advance()
    finally:
        stop_processes()
    notes = [f"{len(plan) - len(todo)} of {len(plan)} runs came from the store."] if len(todo) < len(plan) else []
    return _gather(design, plan, done, failures, target, as_names(inputs), notes)


def _gather(
    design: Design,
    plan: list[_Job],
    done: dict[_Job, Outputs],
    failures: dict[_Job, str | None],
    target: str | list[str] | None,
    drivers: tuple[str, ...],
    notes: list[str],
) -> Runs:
    finished = [job for job in plan if job in done]
    names = list(dict.fromkeys(name for job in finished for name in done[job]))
    clock = next((name for word in ("step", "time", "t", "tick") for name in names if bare(name) == word), None)
    is_series = any(isinstance(value, list) for job in finished for value in done[job].values())
    varied = [*design.static, *design.series]
    results = [
        name for name in names if name not in (*varied, *drivers, *RESERVED) and not (is_series and name == clock)
    ]
    target = target or next(iter(results), "")
    needed = *as_names(target), *drivers
    for name in needed if finished else ():
        if name not in names or name in varied:
            raise TsmetaError(f"the simulator has no output {name!r}. {suggest(name, results)}")

    tables = []
    for job in finished:
        outputs = done[job]
        length = max(np.size(value) for value in outputs.values())
        series = {name: job.inputs[name] for name in design.series}
        if unusable := [name for name in needed if not np.isfinite(outputs.get(name, np.nan)).all()]:
            failures[job] = f"its output {unusable[0]!r} is absent or not finite"
        elif is_series and any(len(values) != length for values in series.values()):
            failures[job] = f"it returned {length} steps for input series of {len(next(iter(series.values())))}"
        else:
            row: dict[str, Any] = {
                "run": job.run,
                "scenario": job.scenario,
                "replication": job.replication,
                "seed": job.seed,
            }
            row |= {"step": np.arange(length)} if is_series and clock is None else {}
            settings = design.frame.iloc[[job.scenario - 1]].to_dict("records")[0]
            row |= {**{name: settings[name] for name in design.static}, **series} if is_series else settings
            tables.append(pd.DataFrame(row | {k: v for k, v in outputs.items() if k not in row}, index=range(length)))

    failed = [
        f"scenario {job.scenario}, replication {job.replication}: {failures[job]}" for job in plan if job in failures
    ]
    if not tables:
        raise TsmetaError(f"all {len(plan)} runs failed. The first was {failed[0]}.")
    if failed:
        message = f"{len(failed)} of {len(plan)} runs failed and are left out. {'; '.join(failed[:3])}"
        warnings.warn(message + ("; ..." if len(failed) > 3 else "."), FailedRunWarning, stacklevel=3)
    categories = design.frame[design.static].select_dtypes("category").dtypes.to_dict()
    frame = pd.concat(tables, ignore_index=True).astype(categories)
    if is_series:
        runs = Runs.from_frame(
            frame,
            target=target,
            inputs=[*design.series, *drivers],
            static=design.static,
            run="run",
            time=clock or "step",
        )
    else:
        runs = Runs.from_points(frame, target=target, static=[*design.frame.columns, *drivers])
    return Runs(runs.frame, runs.roles, runs.step, (*notes, *(f"Failed: {line}." for line in failed)))
