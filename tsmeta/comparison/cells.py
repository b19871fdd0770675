"""One cell of a comparison: one model fitted on one fold, its predictions, and its checkpoint."""

import io
import json
import time
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np
from numba.core.event import install_timer

from tsmeta.comparison.folds import Parts
from tsmeta.data.runs import Runs
from tsmeta.dynamics.member import combined_path, measured_in
from tsmeta.models.base import Metamodel
from tsmeta.models.free_runs import FreeRun
from tsmeta.support.arrays import Array, span_rows
from tsmeta.support.errors import (
    AssumptionWarning,
    DivergenceWarning,
    ExtrapolationWarning,
    HeldDivergence,
    TsmetaError,
    in_words,
)
from tsmeta.support.files import write_atomic
from tsmeta.support.identity import watch_of
from tsmeta.support.jit import one_thread
from tsmeta.support.watch import Files, are_unchanged

LEVEL, PATHS = 0.9, 100  # of the bands
# A regressor that is not compiled gets about so many values drawn. The coverage of its bands does not depend on
# the number of paths, and with the fewest they are wider by about a tenth.
SLOW_VALUES, FEWEST_PATHS = 500_000, 24
MOST_BANDED = 50_000  # rows
LONGEST_HORIZON = 50
ORIGINS = 200
HELD = "A free run diverged without the bounds of the target, and is scored as held within them."


@dataclass
class Cell:
    """For one target. `arrays` has "split/mode" predictions of the scored rows, bands, and paths from many origins."""

    arrays: dict[str, Array] = field(default_factory=dict)
    failure: str | None = None
    summary: str = ""
    cautions: list[str] = field(default_factory=list)
    outline: str = ""
    equations: list[str] = field(default_factory=list)
    parameters: int | None = None
    is_least_squares: bool = False
    target_lags: int = 0
    seconds: dict[str, float] = field(default_factory=dict)
    used: Files = field(default_factory=dict)  # by a model of the user's own

    def save(self, path: Path) -> None:
        facts, buffer = {key: value for key, value in asdict(self).items() if key != "arrays"}, io.BytesIO()
        np.savez(buffer, facts=np.array(json.dumps(facts)), **self.arrays)  # type: ignore[arg-type]
        write_atomic(path, buffer.getvalue())

    @classmethod
    def load(cls, path: Path) -> "Cell | None":
        """None if there is no sound checkpoint, or a file that made it has changed: the cell is then run again."""
        try:
            with np.load(path, allow_pickle=False) as file:
                cell = cls({key: file[key] for key in file if key != "facts"}, **json.loads(str(file["facts"])))
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return None
        return cell if are_unchanged(cell.used) else None


def mode_name(steps: int) -> str:
    """The name of predicting this many steps ahead."""
    return "one_step" if steps == 1 else f"{steps}_step"


def horizon_spans(test: Runs, warmup: int) -> Array:
    """Free runs of equal length, from origins spread over the test runs."""
    spans = test.spans(warmup)
    length = int(np.clip(np.median(spans[:, 1] - spans[:, 0]) // 2, 1, LONGEST_HORIZON))
    spans = spans[spans[:, 1] - spans[:, 0] >= length]
    origins = span_rows(spans - [0, length - 1])
    origins = origins[np.unique(np.linspace(0, len(origins) - 1, ORIGINS).astype(int))]
    return np.column_stack([origins, origins + length])


@dataclass(frozen=True)
class Scoring:
    """What a study scores: the rows after `warmup` at these `horizons`, and whole curves on some of its splits."""

    warmup: int
    horizons: tuple[int, ...]
    scenario_splits: tuple[str, ...] = ()

    def modes(self, is_points: bool) -> dict[str, int]:
        """Each with the steps since the last measured value, where that is fixed."""
        stepped = {**{mode_name(steps): steps for steps in self.horizons}, "free_run": 1}
        return {"static": 1} if is_points else stepped | ({"scenario": 1} if self.scenario_splits else {})

    def spans(self, runs: Runs, mode: str) -> Array:
        return runs.spans(0 if mode == "scenario" else self.warmup)


def run_cell(model: Metamodel, parts: Parts, scoring: Scoring, is_watched: bool = False) -> list[Cell]:
    """One for each target. A failure is recorded, not raised, so that the other cells finish."""
    watch = watch_of(type(model)) if is_watched else None
    try:
        with warnings.catch_warnings(), one_thread(), watch.here() if watch else nullcontext():
            for category in (AssumptionWarning, DivergenceWarning, ExtrapolationWarning):
                warnings.simplefilter("ignore", category)  # the tables report the first two
            cells = _run(model, parts, scoring)
    except (Exception, SystemExit) as error:
        return failed_cells(parts, in_words(error))
    return [replace(cell, used=dict(watch.files)) for cell in cells] if watch else cells


def failed_cells(parts: Parts, why: str) -> list[Cell]:
    return [Cell(failure=why) for _ in parts.runs["train"].targets]


@contextmanager
def _timed(seconds: dict[str, float], task: str) -> Iterator[None]:
    """Compiling is not counted: whichever model came first would pay for all."""
    started, compiling = time.perf_counter(), [0.0]
    with install_timer("numba:compiler_lock", compiling.append):
        yield
    seconds[task] = time.perf_counter() - started - sum(compiling)


def _run(model: Metamodel, parts: Parts, scoring: Scoring) -> list[Cell]:
    train, test, arrays = parts.runs["train"], parts.runs["test"], {}
    seconds: dict[str, float] = {}
    validation = parts.runs.get("validation")
    with _timed(seconds, "fit"):
        model.fit(train, validation=validation if validation and len(validation.spans(scoring.warmup)) else None)
    is_ours = model.__sklearn_is_fitted__()  # or else a subclass that replaces fit, predict and simulate altogether
    count = len(train.targets)
    for split in parts.runs:
        for mode, steps in scoring.modes(train.is_points).items():
            if mode == "scenario" and not (is_ours and split in scoring.scenario_splits):
                continue
            if mode.endswith("step") and not (model._has_step and steps >= model.horizon):
                continue
            runs, found = parts.of(split, mode), np.empty(0)
            if len(scoring.spans(runs, mode)):  # a fold may have only short runs, or none of the free runs
                with _timed(seconds, mode):  # the test split comes last, and stays
                    found = np.asarray(_predict(model, runs, mode, steps, scoring.warmup), dtype=float)
            arrays[f"{split}/{mode}"] = found.reshape(-1, count)[span_rows(scoring.spans(runs, mode))]
    if is_ours:
        for mode in ["free_run", *["scenario"] * ("test" in scoring.scenario_splits)]:
            arrays |= _bands(model, parts.of("test", mode), scoring, mode)
        if not test.is_points and model._has_step and len((free := parts.of("test", "free_run")).spans(scoring.warmup)):
            spans = horizon_spans(free, scoring.warmup)
            arrays["horizon"] = combined_path(model.members_, free, spans, measured_in(free))
    cells = [Cell({key: each[:, output] for key, each in arrays.items()}, seconds=seconds) for output in range(count)]
    cautions = [*model._cautions, *[HELD] * _is_held(model, parts, scoring, arrays)] if is_ours else []
    for output, cell in enumerate(cells if is_ours else ()):
        cell.cautions = cautions
        sizes, name = model._parameters, train.targets[output]
        cell.summary, cell.parameters = (
            model.summary(),
            model.n_parameters_ if sizes is None or count == 1 else int(sizes[output]),
        )
        cell.outline, cell.equations = model._outline(output), model._formulas(output)
        cell.is_least_squares = hasattr(model, "inference_") and model._of("inference_", output) is not None
        cell.target_lags = len(model._equation(output).structure.lags(name)) if model._has_lags else 0
    return cells


def _is_held(model: Metamodel, parts: Parts, scoring: Scoring, arrays: dict[str, Array]) -> bool:
    """Whether only a bound kept a test run from diverging."""
    if not (model._feeds_back and np.isfinite(model.members_[0].system.bounds).any()):
        return False
    for mode in [mode for mode in ("free_run", "scenario") if len(arrays.get(f"test/{mode}", ()))]:
        runs = parts.of("test", mode)
        given, warmup = (runs.without_outputs(), None) if mode == "scenario" else (runs, scoring.warmup)
        plan = FreeRun.plan(model.members_, model.domain_, given, warmup, None)
        if isinstance(plan.divergence(model.members_, model.domain_, arrays[f"test/{mode}"][None]), HeldDivergence):
            return True
    return False


def _predict(model: Metamodel, runs: Runs, mode: str, steps: int, warmup: int) -> object:
    if mode == "scenario":
        return model.simulate(runs.without_outputs())
    if mode == "free_run":
        return model.simulate(runs, warmup=warmup)
    return model.predict(runs) if steps == 1 else model.predict(runs, steps=steps)


def bands_key(mode: str) -> str:
    return "scenario_bands" if mode == "scenario" else "bands"


def _bands(model: Metamodel, test: Runs, scoring: Scoring, mode: str) -> dict[str, Array]:
    """(scored rows, targets, lower and upper)."""
    if not len(scoring.spans(test, mode)):
        return {bands_key(mode): np.empty((0, len(test.targets), 2))}
    banded = test.take(test.clipped(0, MOST_BANDED))
    given, warmup = (banded.without_outputs(), None) if mode == "scenario" else (banded, scoring.warmup)
    is_slow = model.n_parameters_ is None and model._has_step
    paths = int(np.clip(SLOW_VALUES // banded.y.size, FEWEST_PATHS, PATHS)) if is_slow else PATHS
    try:
        bands = model.bands(given, LEVEL, n=paths, warmup=warmup, random_state=model.random_state).to_numpy()
    except TsmetaError:  # too few rows for held-out residuals: the scores stand without bands
        return {}
    edges = np.full((len(test.frame), bands.shape[1] // 3, 2), np.nan)
    edges[: len(bands)] = bands.reshape(len(bands), -1, 3)[..., [0, 2]]
    return {bands_key(mode): edges[span_rows(scoring.spans(test, mode))]}
