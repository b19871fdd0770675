"""Answering for many scenarios a few at a time, so that the memory in use does not grow with their number."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.data.alignment import in_training_spelling
from tsmeta.data.domain import Domain
from tsmeta.data.frames import as_frame
from tsmeta.data.runs import Runs
from tsmeta.data.scenarios import stretched_index
from tsmeta.data.spans import ROWS_AT_ONCE, batches
from tsmeta.experiments.design import Design
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError, check_count
from tsmeta.support.limits import check_limit

Part = tuple[Any, Any]  # some of the scenarios in the form in which they were given, and their rows in the result


def in_batches(
    answer: Callable[[Any], Any], given: Any, domain: Domain, steps: int | None, most: int = ROWS_AT_ONCE
) -> Any:
    """`answer(given)`, a Series or a DataFrame. A batch has whole runs, and about `most` rows."""
    index, parts = _split(given, domain, steps, most)
    if index is None:
        return answer(given)
    values = None
    with one_warning_of_each_kind(stacklevel=3):
        for part, rows in parts:
            try:
                found = answer(part)
            except TsmetaError as error:
                raise _located(error, rows) from error
            if values is None:
                values = np.empty((len(index), *found.shape[1:]))
            values[rows] = found.to_numpy()
    if isinstance(found, pd.Series):
        return pd.Series(values, index=index, name=found.name, copy=False)
    return pd.DataFrame(values, index=index, columns=found.columns, copy=False)


@contextmanager
def one_warning_of_each_kind(stacklevel: int) -> Iterator[None]:
    """Hold warnings back, and give the first of those that differ only in their figures."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    said: dict[Any, Any] = {}
    for each in caught:
        said.setdefault((each.category, _without_figures(str(each.message))), each.message)
    for message in said.values():
        warnings.warn(message, stacklevel=stacklevel + 2)


def _without_figures(message: str) -> str:
    """The names in quotes stay as they are."""
    parts = message.split("'")
    parts[::2] = ["".join(filter(str.isalpha, part)) for part in parts[::2]]
    return "'".join(parts)


def _located(error: TsmetaError, rows: Any) -> TsmetaError:
    first = rows.start if isinstance(rows, slice) else rows[0]
    if not first or "row " not in str(error):
        return error
    return TsmetaError(f"{error} (Rows are counted within a batch of runs, which begins at row {first:,}.)")


def _split(given: Any, domain: Domain, steps: int | None, most: int) -> tuple[pd.Index | None, Iterator[Part]]:
    """The index of the whole result, and the batches. The index is None where one batch will do."""
    check_count("steps", steps, optional=True)
    roles = domain.roles
    if isinstance(given, Mapping):
        return None, iter(())
    if isinstance(given, Runs):
        if len(given.frame) > most and len(given) > 1:
            return given.frame.index, _of_runs(given, most)
    elif isinstance(given, Design):
        length = 1 if roles.points else steps or domain.length
        if _is_large(len(given), length, most) and not roles.points:
            index = pd.MultiIndex.from_product([range(1, len(given) + 1), range(length)], names=["scenario", "step"])
            return index, ((Design(part), rows) for part, rows in _of_rows(given.frame, length, most))
    elif (table := as_frame(given)) is not None and _is_large(len(table), steps or 1, most):
        table = in_training_spelling(table, domain)
        if roles.points:
            return table.index, _of_rows(table, 1, most)
        if steps is not None:
            return stretched_index(table, roles, steps), _of_rows(table, steps, most)
        if (codes := _run_codes(table, domain)) is not None:
            return table.index, _of_long_table(table, codes, most)
    return None, iter(())


def _is_large(count: int, length: int, most: int) -> bool:
    check_limit("ROWS", count * length, f"{count * length:,} rows were asked for", "Use fewer steps")
    return count > 1 and count * length > most


def _of_runs(runs: Runs, most: int) -> Iterator[Part]:
    spans = runs.spans()
    for first, stop in batches(runs.starts, most):
        yield runs.take(spans[first:stop]), slice(runs.starts[first], runs.starts[stop])


def _of_rows(table: pd.DataFrame, length: int, most: int) -> Iterator[Part]:
    """Each row of the table is a scenario of this length."""
    count = max(1, most // length)
    for first in range(0, len(table), count):
        yield table.iloc[first : first + count], slice(first * length, (first + count) * length)


def _run_codes(table: pd.DataFrame, domain: Domain) -> Array | None:
    """A number for the run of each row, if the table tells them apart as the training runs did."""
    known = [*table.columns, *table.index.names]
    keys = [domain.roles.run] if domain.roles.run in filter(None, known) else list(domain.roles.run_parts)
    if not keys or not all(known.count(key) == 1 for key in keys):
        return None
    if len(keys) == 1 and keys[0] in table:
        return pd.factorize(table[keys[0]], use_na_sentinel=False)[0]
    return table.groupby(keys, sort=False, dropna=False, observed=True).ngroup().to_numpy()


def _of_long_table(table: pd.DataFrame, codes: Array, most: int) -> Iterator[Part]:
    order = np.argsort(codes, kind="stable")
    starts = np.append(0, np.cumsum(np.bincount(codes)))
    for first, stop in batches(starts, most):
        rows = order[starts[first] : starts[stop]]
        yield table.iloc[rows], rows
