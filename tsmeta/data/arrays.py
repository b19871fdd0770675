"""Named arrays as a table: their shapes say which are series, which are settings, and which way time runs."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.data.names import RUN_NAMES, bare, is_time_name, spare_name, spelt_in
from tsmeta.data.roles import Roles
from tsmeta.data.sizes import check_cells
from tsmeta.data.stacking import SPARE_VALUES, Long, affordable, stack
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.support.files import check_size
from tsmeta.support.text import quoted

MOST_PARAMETERS = 100  # columns of a matrix with a row per run, which become NAME_1, NAME_2, ...
Stored = Any  # an array, or something with its shape that np.asarray loads, such as a data set of HDF5


def as_arrays(given: Mapping[str, Any]) -> dict[str, Array]:
    """A list of runs of different lengths is padded."""
    arrays = {}
    for name, values in given.items():
        try:
            arrays[str(name)] = np.asarray(values)
        except ValueError:
            arrays[str(name)] = padded(name, values)
    return arrays


def padded(name: str, runs: Any) -> Array:
    """(runs, times), with NaN after the end of each."""
    try:
        rows = [np.asarray(run, float).squeeze() for run in runs]
        check_cells(len(rows) * max(row.size for row in rows), 1)
        matrix = np.full((len(rows), max(row.size for row in rows)), np.nan)
        for place, row in enumerate(rows):
            matrix[place, : row.size] = row
    except TsmetaError:
        raise
    except (ValueError, TypeError) as error:
        raise TsmetaError(f"{name!r} is no array of numbers. Give it a row of values for each run.") from error
    return matrix


def shape_of(array: Stored) -> tuple[int, ...]:
    """Without the axes of length 1."""
    return tuple(int(size) for size in array.shape if size != 1)


def load(array: Stored) -> Array:
    """In the machine's byte order, with doubles for all floats and text for bytes."""
    check_cells(math.prod(array.shape), 1)
    check_size(math.prod(array.shape) * array.dtype.itemsize, "an array has", "Save less")
    values = np.asarray(array).reshape(shape_of(array))
    if values.dtype.kind in "SU":
        return (np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values).astype(object)
    return values.astype(float if values.dtype.kind == "f" else values.dtype.newbyteorder("="), copy=False)


def from_named_arrays(
    arrays: Mapping[str, Stored],
    named: Roles,
    *,
    partial_target: bool = False,
    by_columns: bool = False,
    room: int = SPARE_VALUES,
) -> Long:
    """The shape of the target decides; with none, that of the largest array.

    Where nothing shows which way time runs, rows are runs. With `by_columns`, as in MATLAB, there is no such custom.
    """
    arrays = {name: array for name, array in arrays.items() if 0 not in array.shape}
    named = spelt_in(named, arrays)
    if not arrays:
        raise TsmetaError("there is no array of numbers. Check that the simulation wrote its results.")
    if lacking := [name for name in named.targets if name and name not in arrays and not partial_target]:
        raise TsmetaError(f"there is no array {lacking[0]!r}. {suggest(lacking[0], arrays)}")
    asked = [name for name in (*named.targets, *named.inputs) if name in arrays]
    lead = max(asked or arrays, key=lambda name: (len(shape_of(arrays[name])), math.prod(arrays[name].shape)))
    shape, notes = shape_of(arrays[lead]), list[str]()
    if len(shape) > 2:
        raise TsmetaError(
            f"{lead!r} has the shape {shape}, which does not say what its axes are. Save a matrix of runs by times "
            "for each variable, or name the axes in an xarray Dataset."
        )
    time = _find_clock(arrays, shape, named) if named.time is None else named.time or None
    if time is not None and time not in arrays and not partial_target:
        raise TsmetaError(f"there is no array {time!r}. {suggest(time, arrays)}")
    time = time if time in arrays else None
    is_turned = len(shape) == 2 and _is_turned(arrays, lead, time, named, by_columns)
    runs, times = (shape[::-1] if is_turned else shape) if len(shape) == 2 else (1, math.prod(shape))
    if len(shape) == 2:
        notes.append(
            f"{lead!r} is taken as {runs:,} runs of {times:,} times, a {'column' if is_turned else 'row'} each."
        )

    series, per_run = _sorted_by_shape(arrays, named, time, (runs, times), is_turned, notes)
    names = affordable(list(series), [lead, *named.columns, *filter(None, [time])], runs * times, room, notes)
    check_cells(runs * times, len(names) + len(per_run))
    columns = {name: load(series[name]).T if is_turned else load(series[name]) for name in names}
    columns = {name: np.atleast_1d(values) for name, values in columns.items()}
    if time is None and len(shape) == 2:
        notes += ["No array of times was found: steps are counted from 0."] * (named.time is None)
        columns = {(time := spare_name("step", arrays)): np.arange(times), **columns}
    table, run = pd.DataFrame(per_run, index=range(runs)), None
    if runs > 1:
        labels = [name for name in table if bare(name) in RUN_NAMES[:4] and table[name].is_unique]
        run = labels[0] if labels else spare_name("run", arrays)
        table = table if labels else table.assign(**{run: np.arange(1, runs + 1)})
    ends_with = [] if partial_target or runs == 1 else [name for name in named.targets if name in columns]
    return Long(stack(table, columns, ends_with, notes).reset_index(drop=True), run, time, notes)


def _find_clock(arrays: Mapping[str, Stored], shape: tuple[int, ...], named: Roles) -> str | None:
    """It has the name of one, and it rises: a parameter may be called "period"."""
    fitting = [name for name in arrays if shape_of(arrays[name]) in (shape, shape[:1], shape[1:] or shape)]
    names = [name for name in fitting if is_time_name(name) and name not in named.columns]
    for name in sorted(names, key=lambda name: (not bare(name).startswith("time"), bare(name) not in ("t", "tout"))):
        if _rises(times := load(arrays[name])) or _rises(times.T):
            return name
    return None


def _rises(times: Array) -> bool:
    """Along the last axis, in the first row."""
    first = pd.Series(np.atleast_2d(times)[0]).dropna()
    return bool(first.nunique() > 1 and first.is_monotonic_increasing)


def _is_turned(arrays: Mapping[str, Stored], lead: str, time: str | None, named: Roles, by_columns: bool) -> bool:
    """Whether each column of the matrix is a run."""
    rows, columns = shape_of(arrays[lead])
    along_time = [arrays[name] for name in (time or "", *named.inputs) if name in arrays]
    if time and shape_of(arrays[time]) == (rows, columns):
        return not _rises(load(arrays[time]))
    if rows == columns:
        return by_columns and any(array.shape == (rows, 1) for array in along_time)
    for vectors, when_turned in ((along_time, rows), ([arrays[n] for n in named.static if n in arrays], columns)):
        for vector in vectors:
            if shape_of(vector) in ((rows,), (columns,)):
                return shape_of(vector) == (when_turned,)
    if by_columns:
        raise TsmetaError(
            f"{lead!r} is {rows:,} by {columns:,}, and nothing shows which way time runs. Save a vector 'time' beside "
            "it, or name the one that is there with time= (--time)."
        )
    return False


def _sorted_by_shape(
    arrays: Mapping[str, Stored],
    named: Roles,
    time: str | None,
    size: tuple[int, int],
    is_turned: bool,
    notes: list[str],
) -> tuple[dict[str, Stored], dict[str, Any]]:
    """The series, and the values that hold for a run. With as many runs as times, a vector may be either."""
    runs, times = size
    series, per_run, odd = {}, dict[str, Any](), []
    for name, array in arrays.items():
        shape = shape_of(array)
        is_series = name in (time, *named.targets, *named.inputs)
        is_whole = shape == shape_of(np.broadcast_to(0, size[::-1] if is_turned else size))
        is_shared = shape == (times,) and name not in named.targets and (is_series or runs != times)
        is_setting = runs != times or name in named.static or array.shape == ((1, runs) if is_turned else (runs, 1))
        if is_whole or is_shared:
            series[name] = array
        elif not is_series and (not shape or (shape == (runs,) and is_setting)):
            per_run[name] = load(array)[()]
        elif not is_series and len(shape) == 2 and runs in shape and times != sum(shape) - runs <= MOST_PARAMETERS:
            columns = load(array).T if shape[0] == runs else load(array)
            per_run |= {f"{name}_{place}": column for place, column in enumerate(columns, 1)}
        elif name in (time, *named.columns):
            raise TsmetaError(
                f"{name!r} has the shape {shape}, which does not fit {runs:,} run(s) of {times:,} times. A target "
                "needs a value for each run and time, an input series for each time, a static input for each run."
            )
        else:
            odd.append(name)
    if odd:
        advice = " Name those with a value per run with static= (--static)." * (runs == times)
        notes.append(f"Left out, as their shapes fit neither the runs nor the times, or both: {quoted(odd)}.{advice}")
    return series, per_run
