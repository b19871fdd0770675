"""One cell of a comparison: one model fitted on one fold, its predictions, and its checkpoint."""

import io
import json
import os
import time
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numba.core.event import install_timer

from tsmeta.comparison.evaluation import BANDED, Scoring
from tsmeta.comparison.path_losses import row_scores, run_score_names, run_scores
from tsmeta.data.splits.division import Parts
from tsmeta.models.contract.leaks import Leak, require_no_leak
from tsmeta.models.contract.method import FitDescription, Method, Unable
from tsmeta.support.arrays import Array, derive_seed, span_rows
from tsmeta.support.errors import AssumptionWarning, DivergenceWarning, ExtrapolationWarning, TsmetaError, in_words
from tsmeta.support.files import write_atomic
from tsmeta.support.identity.hashing import watch_of
from tsmeta.support.identity.watch import Files, are_unchanged
from tsmeta.support.jit import one_thread
from tsmeta.uncertainty.path_scores import LEVEL

# A regressor that is not compiled gets about so many values drawn. The coverage of its bands does not depend on
# the number of paths, and with the fewest they are wider by about a tenth.
SLOW_VALUES = 500_000
FEWEST_PATHS = 24
EXAMPLE_STEPS, EXAMPLE_PATHS = 1_000, 20
SAMPLED_AT_ONCE = 50_000  # rows, or one run if it is longer
HELD = "A free run diverged without the bounds of the target, and is scored as held within them."


@dataclass
class CellResult:
    """For one target. The keys are "split/mode" for the scored rows, "paths/mode", "runs/mode", and two more.

    Under "paths/mode" each scored test row has its `row_scores`, and under "runs/mode" each test run its `run_scores`.
    "examples" are paths of the first test scenario, and "horizon" short free runs. Where a key has no array,
    `lacks` says which ability the model lacks, or `errors` what went wrong. A `failure` voids the whole cell.
    """

    arrays: dict[str, Array] = field(default_factory=dict)
    lacks: dict[str, str] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    failure: str | None = None
    description: FitDescription = FitDescription()
    seconds: dict[str, tuple[float, float]] = field(default_factory=dict)  # by task: elapsed, and of the processor
    used: Files = field(default_factory=dict)  # by a model of the user's own

    def save(self, path: Path) -> None:
        facts = asdict(replace(self, arrays={}))
        buffer = io.BytesIO()
        np.savez(buffer, facts=np.array(json.dumps(facts)), **self.arrays)  # type: ignore[arg-type]
        write_atomic(path, buffer.getvalue())

    @classmethod
    def load(cls, path: Path) -> "CellResult | None":
        """None if there is no sound checkpoint, or a file that made it has changed: the cell is then run again."""
        try:
            with np.load(path, allow_pickle=False) as file:
                facts = json.loads(str(file["facts"]))
                facts["arrays"] = {key: file[key] for key in file if key != "facts"}
            cell = cls(**facts | {"description": FitDescription(**facts["description"])})
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return None
        return cell if are_unchanged(cell.used) else None


def run_cell(model: Any, parts: Parts, scoring: Scoring, seed: int, is_watched: bool = False) -> list[CellResult]:
    """One for each target. A failure is recorded, not raised, so that the other cells finish. `seed` is for paths."""
    watch = watch_of(type(model)) if is_watched else None
    try:
        with warnings.catch_warnings(), one_thread(), watch.here() if watch else nullcontext():
            for category in (AssumptionWarning, DivergenceWarning, ExtrapolationWarning):
                warnings.simplefilter("ignore", category)  # the tables report the first two
            cells = _CellRun(Method(model), parts, scoring, seed).results()
    except (Exception, SystemExit) as error:
        return failed_cells(parts, in_words(error))
    return [replace(cell, used=dict(watch.files)) for cell in cells] if watch else cells


def failed_cells(parts: Parts, why: str) -> list[CellResult]:
    return [CellResult(failure=why) for _ in parts.runs["train"].targets]


def _clocks() -> Array:
    """Elapsed time, and the processor time of this process and of the children that it has waited for."""
    times = os.times()
    return np.array([time.perf_counter(), time.process_time() + times.children_user + times.children_system])


class _CellRun:
    """Gathers arrays of (rows, targets) in `found`."""

    def __init__(self, method: Method, parts: Parts, scoring: Scoring, seed: int) -> None:
        self.method = method
        self.parts = parts
        self.scoring = scoring
        self.seed = seed
        self.targets = len(parts.runs["train"].targets)
        self.found = CellResult()
        self.cautions: list[str] = []

    def results(self) -> list[CellResult]:
        found = self.found
        validation = self.parts.runs.get("validation")
        if validation is not None and not len(validation.spans(self.scoring.warmup)):
            validation = None
        with self._timed("fit"):
            self.method.fit(self.parts.runs["train"], validation)
        for mode in reversed(list(self.scoring.modes)):  # those that show the model least come first
            for split in [split for split in self.parts.runs if self.scoring.covers(split, mode)]:
                with self._recording(f"{split}/{mode}"):
                    found.arrays[f"{split}/{mode}"] = self._predictions(split, mode)
            if mode in BANDED and self.scoring.paths and f"test/{mode}" in found.arrays:
                with self._recording(f"paths/{mode}"):
                    self._score_paths(mode)
        free = self.parts.of("test", "free_run")
        if "test/free_run" in found.arrays and len(spans := self.scoring.horizon_spans(free)):
            with self._recording("horizon"):
                found.arrays["horizon"] = self.method.forecast_from_origins(free, spans)
        return [self._for_target(output) for output in range(self.targets)]

    def _for_target(self, output: int) -> CellResult:
        description = self.method.describe(output)
        description = replace(description, cautions=(*description.cautions, *self.cautions))
        arrays = {key: values[:, output] for key, values in self.found.arrays.items()}
        return replace(self.found, arrays=arrays, description=description)

    def _predictions(self, split: str, mode: str) -> Array:
        runs = self.parts.of(split, mode)
        warmup = self.scoring.warmup_of(mode)
        steps = self.scoring.modes[mode]
        if not len(runs.spans(warmup)):  # a fold may have only short runs, or none of the free runs
            return np.empty((0, self.targets))
        with self._timed(mode):  # the test split comes last, and its time stays
            if mode in ("scenario", "static"):
                values = self.method.simulate(runs)
            elif mode == "free_run":
                values = self.method.forecast(runs, runs.spans(warmup))
            else:
                values = self.method.predict(runs, warmup, steps)
        if np.isnan(values).all():
            raise TsmetaError("it gave no numbers, only NaN, as a model does that reads the withheld answers")
        if split == "test" and mode not in BANDED and self.method.is_given_answers:
            require_no_leak(self.method, runs, warmup, steps, values)
        if split == "test" and mode in ("scenario", "free_run") and self.method.was_held(runs, warmup, values):
            self.cautions.append(HELD)
        return values

    def _score_paths(self, mode: str) -> None:
        test = self.parts.of("test", mode)
        warmup = self.scoring.warmup_of(mode)
        whole = test.spans()[test.lengths > warmup]
        count = self.scoring.paths
        if self.method.is_slow_to_sample:
            count = min(count, max(SLOW_VALUES // max(1, test.y.size), FEWEST_PATHS))
        batch = whole[:, 0] // SAMPLED_AT_ONCE
        by_row = [np.empty((0, self.targets, 4))]
        by_run = [np.empty((0, self.targets, len(run_score_names(self.scoring.statistics))))]
        has_paths = True
        for number in np.unique(batch):
            seed = derive_seed(self.seed, "rows", number) if number else self.seed
            runs = test.take(whole[batch == number])
            if (bands := self.method.own_bands(runs, warmup, LEVEL)) is not None:  # they need not be those of any paths
                by_row.append(np.dstack([bands, np.full_like(bands, np.nan)]))
                has_paths = False
                continue
            paths = self.method.sample(runs, warmup, count, seed)
            actual = runs.outputs()[span_rows(runs.spans(warmup))]
            with np.errstate(all="ignore"):
                by_row.append(row_scores(actual, paths, np.random.default_rng(derive_seed(seed, "ties"))))
                if mode != "static":
                    by_run.append(self._run_scores(actual, paths, runs.lengths - warmup))
            if mode == "scenario" and not number:
                self.found.arrays["examples"] = paths[: min(runs.lengths[0], EXAMPLE_STEPS), :, :EXAMPLE_PATHS].copy()
        self.found.arrays[f"paths/{mode}"] = np.concatenate(by_row)
        if has_paths and mode != "static":
            self.found.arrays[f"runs/{mode}"] = np.concatenate(by_run)

    def _run_scores(self, actual: Array, paths: Array, lengths: Array) -> Array:
        """(runs, targets, scores)."""
        cuts = np.cumsum(lengths)[:-1]
        scores = []
        for run, drawn in zip(np.split(actual, cuts), np.split(paths, cuts), strict=True):
            pairs = zip(run.T, drawn.transpose(1, 2, 0), strict=True)
            scores.append([run_scores(*pair, self.scoring.statistics) for pair in pairs])
        return np.array(scores)

    @contextmanager
    def _recording(self, key: str) -> Iterator[None]:
        """What goes wrong with one ability leaves the others standing."""
        try:
            yield
        except Leak:
            raise
        except Unable as reason:
            self.found.lacks[key] = str(reason)
        except Exception as error:
            self.found.errors[key] = in_words(error)

    @contextmanager
    def _timed(self, task: str) -> Iterator[None]:
        """Compiling is not counted: whichever model came first would pay for all."""
        started = _clocks()
        compiling = [0.0]
        with install_timer("numba:compiler_lock", compiling.append):
            yield
        elapsed, processor = np.maximum(_clocks() - started - sum(compiling), 0).tolist()
        self.found.seconds[task] = elapsed, processor
