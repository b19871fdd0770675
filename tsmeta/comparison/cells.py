"""One cell of a comparison: one model fitted on one fold, its predictions, and its checkpoint."""

import io
import json
import time
import warnings
import zipfile
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.models.base import Metamodel
from tsmeta.models.member import average_path
from tsmeta.support.arrays import Array, span_rows
from tsmeta.support.errors import DivergenceWarning, ExtrapolationWarning, TsmetaError
from tsmeta.support.files import write_atomic
from tsmeta.support.jit import one_thread

LEVEL = 0.9  # of the bands
MOST_BANDED = 50_000  # rows
LONGEST_HORIZON = 50
ORIGINS = 200


@dataclass
class Cell:
    """`arrays` holds "split/mode" predictions on the scored rows, the test bands, and paths from many origins."""

    arrays: dict[str, Array] = field(default_factory=dict)
    failure: str | None = None
    summary: str = ""
    parameters: int | None = None
    is_least_squares: bool = False
    target_lags: int = 0
    seconds: dict[str, float] = field(default_factory=dict)

    def save(self, path: Path) -> None:
        facts, buffer = {key: value for key, value in asdict(self).items() if key != "arrays"}, io.BytesIO()
        np.savez(buffer, facts=np.array(json.dumps(facts)), **self.arrays)  # type: ignore[arg-type]
        write_atomic(path, buffer.getvalue())

    @classmethod
    def load(cls, path: Path) -> "Cell | None":
        """None if there is no sound checkpoint: the cell is then run again."""
        try:
            with np.load(path, allow_pickle=False) as file:
                return cls({key: file[key] for key in file if key != "facts"}, **json.loads(str(file["facts"])))
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return None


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


def run_cell(model: Metamodel, parts: dict[str, Runs], warmup: int, horizons: list[int]) -> Cell:
    """A failure is recorded, not raised, so that the other cells finish."""
    try:
        with warnings.catch_warnings(), one_thread():
            warnings.simplefilter("ignore", DivergenceWarning)  # scoring reports it
            warnings.simplefilter("ignore", ExtrapolationWarning)
            return _run(model, parts, warmup, horizons)
    except Exception as error:
        return Cell(failure=str(error) if isinstance(error, TsmetaError) else f"{type(error).__name__}: {error}")


def _run(model: Metamodel, parts: dict[str, Runs], warmup: int, horizons: list[int]) -> Cell:
    cell, started = Cell(), time.perf_counter()
    model.fit(parts["train"], validation=parts.get("validation"))
    cell.seconds["fit"] = time.perf_counter() - started
    for split, runs in parts.items():
        modes: dict[str, int | None] = {"static": 1}
        if not runs.is_points:
            modes = {**{mode_name(steps): steps for steps in horizons if steps >= model.horizon}, "free_run": None}
        for mode, steps in modes.items():
            started = time.perf_counter()
            if steps is None:
                series = model.simulate(runs, warmup=warmup)
            else:
                series = model.predict(runs) if steps == 1 else model.predict(runs, steps=steps)
            cell.seconds[mode] = time.perf_counter() - started  # the test split comes last, and stays
            cell.arrays[f"{split}/{mode}"] = np.asarray(series, dtype=float)[span_rows(runs.spans(warmup))]
    if not model.__sklearn_is_fitted__():  # a subclass that replaces fit, predict and simulate altogether
        return cell

    test = parts["test"]
    cell.summary, cell.parameters = model.summary(), model.n_parameters_
    cell.is_least_squares = getattr(model, "inference_", None) is not None
    cell.target_lags = len(model.structure_.lags(test.target))
    banded = test.take(np.minimum(test.spans(), MOST_BANDED)[test.starts[:-1] < MOST_BANDED])
    try:
        bands = model.bands(banded, LEVEL, n=200, warmup=warmup, random_state=model.random_state).to_numpy()
        edges = np.full((len(test.frame), 2), np.nan)
        edges[: len(bands)] = bands[:, [0, 2]]
        cell.arrays["bands"] = edges[span_rows(test.spans(warmup))]
    except TsmetaError:  # too few rows for held-out residuals: the scores stand without bands
        pass
    if not test.is_points:
        cell.arrays["horizon"] = average_path(model.members_, test, horizon_spans(test, warmup), test.y)
    return cell
