"""The stored entries of the built-in models. ``make suite`` fits them again, and resumes where it was stopped."""

import gzip
import json
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tsmeta.comparison.assembly import versions
from tsmeta.comparison.harness import Execution, fill_cells
from tsmeta.comparison.preparation import prepare
from tsmeta.comparison.suite.entries import MODE, Entry, entries_of, suite_studies
from tsmeta.data.splits.protocol import Protocol
from tsmeta.models.catalogue import NAMES, make_model
from tsmeta.simulators.suite.catalogue import FROZEN, SIZES, USUAL_SIZE, manifest
from tsmeta.support.errors import TsmetaError, check_choice
from tsmeta.support.files import write_atomic

FILE = FROZEN / "results.json.gz"
AT_EVERY_SIZE = ("adl", "curve_kriging", "trees", "lstm", "state_space")  # the others are fitted at the usual size
DIGITS = 5


@cache
def _content() -> dict[str, Any]:
    content = json.loads(gzip.decompress(FILE.read_bytes()))
    if content["suite"] != manifest():
        raise TsmetaError(f"{FILE} was made on other tasks than the installed ones. Install tsmeta again.")
    return content


def stored_versions() -> dict[str, str]:
    """Of tsmeta and of the libraries that made the stored entries."""
    return dict(_content()["versions"])


def stored_entries() -> list[Entry]:
    return [_entry(**fields) for fields in _content()["entries"]]


def _entry(mse: list[float | None], crps: list[float | None], **fields: Any) -> Entry:
    fields = {name: np.nan if value is None else value for name, value in fields.items()}
    return Entry(mse=np.array(mse, dtype=float), crps=np.array(crps, dtype=float), **fields)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [_plain(each) for each in value.tolist()]
    if isinstance(value, float):
        return float(f"{value:.{DIGITS}g}") if np.isfinite(value) else None
    return value


def write(entries: Sequence[Entry], path: Path) -> None:
    rows = [{name: _plain(value) for name, value in vars(entry).items()} for entry in entries]
    content = {"suite": manifest(), "versions": versions(), "entries": rows}
    write_atomic(path, gzip.compress(json.dumps(content, separators=(",", ":")).encode(), mtime=0))


def fit_again(names: Sequence[str], execution: Execution) -> list[Entry]:
    """These built-in models, on every task, at the sizes at which they are stored."""
    entries: list[Entry] = []
    for size in sorted(SIZES, key=lambda size: size != USUAL_SIZE):
        models = {name: make_model(name) for name in names if size == USUAL_SIZE or name in AT_EVERY_SIZE}
        if not models:
            continue
        prepared = [prepare(study, models, Protocol(), [MODE]) for study in suite_studies(runs=size)]
        fill_cells(prepared, models, Protocol(), execution)
        entries += [entry for each in prepared for entry in entries_of(each, list(models))]
    return entries


def main(checkpoint: str, *names: str) -> None:
    """With the names of some models, the stored entries of the others are kept."""
    for name in names:
        check_choice("the model", name, NAMES)
    execution = Execution(jobs=-1, progress=True, checkpoint=Path(checkpoint))
    entries = fit_again(names or NAMES, execution)
    made = {(entry.model, entry.runs) for entry in entries}  # `naive` comes along, at these sizes alone
    kept = [entry for entry in stored_entries() if (entry.model, entry.runs) not in made] if names else []
    write([*kept, *entries], FILE)
    execution.drop_checkpoints()


if __name__ == "__main__":
    main(*sys.argv[1:])
