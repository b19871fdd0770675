"""An entry is all that the leaderboard needs of one fit: its loss on each test run of one target."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

import tsmeta
from tsmeta.comparison.assembly import scorer_of
from tsmeta.comparison.evaluation import Evaluation, Scoring
from tsmeta.comparison.pooling import Repeat
from tsmeta.comparison.preparation import Prepared
from tsmeta.comparison.study import Study
from tsmeta.data.roles import as_names
from tsmeta.simulators.suite.catalogue import USUAL_SIZE, benchmark, benchmark_names, benchmark_task
from tsmeta.simulators.suite.task import TEST_SCENARIOS, Task
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError
from tsmeta.uncertainty.path_scores import fair_crps

MODE = "scenario"
PATHS = 10  # for each test run of a random task, and so 100 for a scenario
SIMULATOR = "simulator"  # the entry of its own replications: what no model can beat but by chance


@dataclass(frozen=True, eq=False)
class Entry:
    """Unless the `status` is "ok", the losses are NaN. So is the CRPS on a deterministic task, or if the paths failed.

    A model that draws no paths has a point forecast, whose CRPS is its absolute error. Times are of the processor,
    and for all targets together.
    """

    task: str
    target: str
    runs: int
    model: str
    status: str
    mse: Array
    crps: Array
    has_paths: bool = False
    paths_status: str = "ok"
    fit_seconds: float = np.nan
    simulate_seconds: float = np.nan
    fallback: str = ""
    version: str = tsmeta.__version__

    @property
    def rmse(self) -> float:
        return float(np.sqrt(self.mse.mean()))

    @property
    def mean_crps(self) -> float:
        return float(self.crps.mean())


def suite_studies(names: str | Iterable[str] | None = None, runs: int = USUAL_SIZE) -> list[Study]:
    """These tasks, or all, in the suite's order."""
    chosen = benchmark_names() if names is None else [benchmark_task(name).name for name in as_names(names)]
    if not chosen:
        raise TsmetaError("names is empty. Leave it out, or name some of tsmeta.benchmark_names().")
    studies = []
    for task in (benchmark_task(name) for name in benchmark_names() if name in chosen):
        scoring = Scoring({MODE: 1}, scenario_splits=("test",), paths=PATHS if task.is_random else 0)
        studies.append(Study(task.name, *benchmark(task.name, runs), task.about, scoring=scoring))
    return studies


def entries_of(prepared: Prepared, models: Sequence[str]) -> Iterator[Entry]:
    """For each target: `naive`, these models, and on a random task the simulator."""
    task = benchmark_task(prepared.study.name)
    runs = len(prepared.study.runs)
    for output, target in enumerate(task.targets):
        (repeat,) = scorer_of(prepared, output, list(models), Evaluation()).repeats
        for model in repeat.cells:
            yield _entry(task, target, runs, model, repeat)
        if task.is_random:
            yield Entry(task.name, target, runs, SIMULATOR, "ok", *_own_losses(task, repeat.rows(MODE).actual), True)


def _entry(task: Task, target: str, runs: int, model: str, repeat: Repeat) -> Entry:
    (cell,) = repeat.cells[model]
    actual = repeat.rows(MODE).actual
    unknown = np.full(len(actual), np.nan)
    predicted = repeat.predicted(model, MODE)
    status = repeat.why_none(model, f"test/{MODE}") if predicted is None else "ok"
    errors = unknown if predicted is None else actual - predicted
    paths = repeat.pooled(model, f"paths/{MODE}")
    has_paths = paths is not None and not np.isnan(paths[:, 2]).all()
    crps = paths[:, 2] if paths is not None and has_paths else np.abs(errors)
    paths_status = status
    if status == "ok" and (cause := cell.errors.get(f"paths/{MODE}")):
        paths_status = f"failed: {cause}"
    elif status == "ok" and not np.isfinite(crps).all():
        paths_status = "diverged"
    if paths_status != "ok" or not task.is_random:
        crps = unknown
    mse, crps = (losses.reshape(-1, task.steps).mean(axis=1) for losses in (errors**2, crps))
    fit, simulate = (cell.seconds.get(part, (np.nan, np.nan))[1] for part in ("fit", MODE))
    fallback = cell.description.fallback
    return Entry(task.name, target, runs, model, status, mse, crps, has_paths, paths_status, fit, simulate, fallback)


def _own_losses(task: Task, actual: Array) -> tuple[Array, Array]:
    """Of each replication against the others: its squared error from the true mean, and its CRPS."""
    values = actual.reshape(TEST_SCENARIOS, -1, task.steps)
    count = values.shape[1]
    squares = (values - values.mean(axis=1, keepdims=True)) ** 2 * count / (count - 1)
    others = [np.sort(np.delete(values, each, axis=1), axis=1).transpose(0, 2, 1) for each in range(count)]
    crps = np.stack([fair_crps(values[:, each], others[each]) for each in range(count)], axis=1)
    return squares.mean(axis=2).ravel(), crps.mean(axis=2).ravel()
