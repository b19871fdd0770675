"""From a table to clean, sorted, evenly spaced runs, or an error that says where and why."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tsmeta.data import timing
from tsmeta.data.dates import parse_dates
from tsmeta.data.factors import MOST_SERIES_LEVELS, is_truth, may_be_series, typed_input
from tsmeta.data.frames import as_frame, in_numpy, nested_cell
from tsmeta.data.keys import with_named_levels, with_run_number
from tsmeta.data.numbers import to_numbers
from tsmeta.data.roles import Roles
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError, check_amount, check_choice, suggest

LINE = "line in file"  # the reader's name for an index of line numbers
MOST_REPEATED = 0.45  # of the times. With more, the rows are several runs.


class UnevenSteps(TsmetaError):
    """The rows are in order, but not evenly spaced."""


def run_starts(frame: pd.DataFrame, roles: Roles) -> Array:
    """The first row of each run in a sorted table, and then the number of rows."""
    if roles.points:
        return np.arange(len(frame) + 1)
    if roles.run is None:
        return np.array([0, len(frame)])
    codes = _run_codes(frame[roles.run])
    return np.concatenate([[0], np.flatnonzero(codes[1:] != codes[:-1]) + 1, [len(frame)]])


def _run_codes(run: pd.Series) -> Array:
    """Numbers in the order of the runs' labels."""
    return run.to_numpy() if run.dtype == np.int64 else pd.factorize(run, sort=True)[0]


def check_table(
    frame: pd.DataFrame,
    roles: Roles,
    *,
    missing: str = "refuse",
    resample: float | str | None = None,
    partial_target: bool = False,
    order_only: bool = False,
) -> tuple[pd.DataFrame, Roles, float | None]:
    """The table sorted and typed, its roles (splitting may add a run column), and its time step.

    Rows keep their labels if those are unique, and are else labelled by their place in the table. With `order_only`,
    the time sorts the rows, and is then no longer their time.
    """
    check_choice("missing", missing, ["refuse", "split"])
    frame = with_named_levels(require_frame(frame), roles)
    if not frame.index.is_unique and frame.index.name != LINE:  # the files of a folder share line numbers
        frame = frame.reset_index(drop=True)
    if partial_target and not any(name in frame for name in roles.targets):
        frame, roles = frame.assign(**dict.fromkeys(roles.targets, np.nan)), replace(roles, is_scenario=True)
    if roles.run_parts and roles.run not in frame:
        frame, roles = with_run_number(_plain(frame, replace(roles, run=None, time=None), roles.run_parts), roles)
    frame = _plain(frame, roles, roles.columns)
    held = [name for name in roles.columns if resample is not None and is_truth(frame[name])]
    frame = _sorted(_typed(frame, roles), roles)
    roles = replace(roles, time=None) if order_only else roles

    needed = [*([] if partial_target else roles.targets), *roles.inputs, *roles.static]
    empty = frame[needed].isna().any(axis=1).to_numpy()
    if empty.any() and (missing == "refuse" or empty.all()):
        row = int(empty.argmax())
        name = next(name for name in needed if pd.isna(frame[name].iloc[row]))
        remedy = "drop such rows" if roles.points else "cut the run there"
        remedy = f'Fill it in, or {remedy} with missing="split" (--missing split).'
        if roles.is_scenario:
            remedy = "A scenario needs every input in every row: fill it in."
        elif len(roles.targets) > 1 and name in roles.targets:
            remedy += f" Outputs that are modelled together must have the same rows; else leave {name!r} out."
        raise _error(frame, roles, row, f"{name!r} is empty", remedy)
    cuts = np.append(False, empty[:-1])[~empty]
    frame = frame[~empty] if empty.any() else frame
    _check_static(frame, roles)
    _check_bounds(frame, roles)

    step = None
    if resample is not None:
        frame, step = _resampled(frame, roles, resample, held)
        cuts = np.zeros(len(frame), dtype=bool)
    elif roles.time is not None:
        step, cuts = _check_steps(frame, roles, cuts, split=missing == "split")
    if cuts.any() and not roles.points:
        frame, roles = _cut(frame, roles, cuts)
    return frame.reset_index(drop=True) if resample is not None else frame, roles, step


def require_frame(table: object) -> pd.DataFrame:
    if (frame := as_frame(table)) is None:
        raise TsmetaError(
            f"expected a pandas DataFrame, or a polars or pyarrow table, not {type(table).__name__}. For a file, "
            "use read_runs."
        )
    return frame


def _error(frame: pd.DataFrame, roles: Roles, row: int, cause: str, remedy: str) -> TsmetaError:
    label = frame.index[row : row + 1].tolist()[0]
    place = (
        f"{'line' if frame.index.name == LINE else 'row'} {f'{label:,}' if pd.api.types.is_integer(label) else label}"
    )
    if roles.time is not None and pd.notna(frame[roles.time].iloc[row]):
        place = f"{roles.time} {frame[roles.time].iloc[row]} ({place})"
    has_run = roles.run is not None and pd.notna(frame[roles.run].iloc[row])
    run = f"run {frame[roles.run].iloc[row]}: " if has_run else ""
    return TsmetaError(f"{run}{cause} at {place}. {remedy}")


def _plain(frame: pd.DataFrame, roles: Roles, names: Sequence[str]) -> pd.DataFrame:
    """With each of these columns there once, of an ordinary type, and with one value per cell."""
    for name in names:
        if name not in frame:
            raise TsmetaError(f"there is no column {name!r}. {suggest(name, frame.columns)}")
        if names.count(name) > 1:
            raise TsmetaError(f"{name!r} is named twice. Give a column one role: target, input, static, run or time.")
        if list(frame.columns).count(name) > 1:
            raise TsmetaError(f"two columns are called {name!r}. Rename one of them.")
        frame[name] = in_numpy(frame[name])
        if (row := nested_cell(frame[name])) is not None:
            remedy = "Give each value a row of its own, as DataFrame.explode does."
            raise _error(frame, replace(roles, run=None, time=None), row, f"{name!r} holds several values", remedy)
    if frame.empty:
        raise TsmetaError("the table has no rows. Check that the simulation wrote its results.")
    return frame


def _typed(frame: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    for name in [*roles.targets, *roles.inputs, *roles.static]:
        factor = None if name in roles.targets else typed_input(frame[name])
        if factor is not None and (name in roles.static or may_be_series(factor)):
            frame[name] = factor
            continue
        if factor is not None and isinstance(factor.dtype, pd.CategoricalDtype):
            raise TsmetaError(
                f"the input series {name!r} has {factor.nunique():,} categories, and {MOST_SERIES_LEVELS} are the "
                "most. Merge some, or make it a column of numbers."
            )
        values, is_text = to_numbers(frame[name])
        for wrong in (is_text.to_numpy(), np.isinf(values.to_numpy())):
            if wrong.any():
                row = int(wrong.argmax())
                cause = f"{name!r} holds {str(frame[name].iloc[row])!r}, which is not a finite number,"
                raise _error(frame, roles, row, cause, "Correct that cell, or leave the column out.")
        frame[name] = values
    if roles.time is not None:
        frame[roles.time] = _times(frame, roles, frame[roles.time])
    for name in [*roles.keys, *(name for name in roles.run_parts if name in frame and name not in roles.static)]:
        if frame[name].isna().any():
            row = int(frame[name].isna().to_numpy().argmax())
            raise _error(frame, roles, row, f"{name!r} is empty", "Fill it in, or delete the row.")
    return frame


def _times(frame: pd.DataFrame, roles: Roles, time: pd.Series) -> pd.Series:
    if isinstance(time.dtype, pd.CategoricalDtype):
        time = time.astype(object).infer_objects()
    if isinstance(time.dtype, pd.PeriodDtype):
        return time.dt.to_timestamp()
    if time.dtype.kind in "mM":
        return time
    if time.dtype.kind in "iuf":
        parsed, wrong = time, np.isinf(time.astype(float))
    else:
        parsed, wrong = to_numbers(time)
        if wrong.mean() > 0.5:
            parsed = parse_dates(time)
            wrong = wrong & parsed.isna()
    if wrong.any():
        row = int(wrong.to_numpy().argmax())
        cause = f"the time column {roles.time!r} holds {str(time.iloc[row])!r}"
        raise _error(frame, replace(roles, time=None), row, cause, "Use numbers, or dates such as 2024-01-31.")
    return parsed


def _sorted(frame: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    keys = [timing.clock(frame[roles.time])] if roles.time is not None else []
    if roles.run is not None:
        if pd.api.types.infer_dtype(frame[roles.run]).startswith("mixed"):
            frame[roles.run] = frame[roles.run].astype(str)
        keys.append(_run_codes(frame[roles.run]))
    if not keys:
        return frame
    major = np.diff(keys[-1])
    if (major >= 0).all() and (np.diff(keys[0])[major == 0] >= 0).all():
        return frame
    if roles.time is not None:
        _refuse_stacked_runs(frame, roles, keys)
    return frame.iloc[np.lexsort(keys)]


def _refuse_stacked_runs(frame: pd.DataFrame, roles: Roles, keys: list[Array]) -> None:
    """Sorting would shuffle unlabelled runs into one, which resampling would then hide."""
    order = np.argsort(keys[1], kind="stable") if roles.run is not None else np.arange(len(frame))
    t = pd.Series(keys[0][order])
    by_run = t.groupby(keys[1][order] if roles.run is not None else np.zeros(len(t)))
    at_start = t == by_run.transform("min")
    again = at_start & (at_start.groupby(by_run.ngroup()).cumsum() > 1) & (by_run.diff() < 0)
    if again.any():
        remedy = "These rows are several runs: name the column that tells them apart with run= (--run)."
        raise _error(frame, roles, int(order[again.to_numpy().argmax()]), "time starts again", remedy)


def _same_run(frame: pd.DataFrame, roles: Roles) -> Array:
    same = np.ones(len(frame) - 1, dtype=bool)
    same[run_starts(frame, roles)[1:-1] - 1] = False
    return same


def _check_static(frame: pd.DataFrame, roles: Roles) -> None:
    same = _same_run(frame, roles) if roles.static else None
    for name in roles.static:
        values = frame[name].to_numpy()
        changes = (values[1:] != values[:-1]) & same
        if changes.any():
            remedy = (
                "If it varies in time, make it an input (--input); if these rows are different runs, name the "
                "run column (--run), or use Runs.from_points for one row per run."
            )
            raise _error(frame, roles, int(changes.argmax()) + 1, f"the static input {name!r} changes", remedy)


def _check_bounds(frame: pd.DataFrame, roles: Roles) -> None:
    for name, low, high in (each for each in roles.bounds if each[0] in roles.targets):
        if (is_outside := ((frame[name] < low) | (frame[name] > high)).to_numpy()).any():
            row = int(is_outside.argmax())
            cause = f"{name!r} is {frame[name].iloc[row]:.6g}, outside its bounds of {low:g} to {high:g},"
            raise _error(frame, roles, row, cause, "Widen the bounds, or correct that cell.")


def _check_steps(frame: pd.DataFrame, roles: Roles, cuts: Array, *, split: bool) -> tuple[float | None, Array]:
    t = timing.clock(frame[roles.time])
    step, breaks = timing.find_step(t, _same_run(frame, roles) & ~cuts[1:])
    gaps = t[breaks] - t[breaks - 1]
    is_gap = gaps >= 1.5 * (step or np.inf)
    refused = np.flatnonzero(~(is_gap & split))
    if len(refused):
        row, gap = int(breaks[refused[0]]), gaps[refused[0]]
        regrid = f"interpolate to an even grid with resample={step or 1:.6g} (--resample {step or 1:.6g})"
        if gap == 0:
            other = "name the run column with run= (--run)" if roles.run is None else "delete the extra row"
            error = _error(frame, roles, row, "the time is repeated", f"If it marks an event, {regrid}; else {other}.")
            raise UnevenSteps(error) if np.sum(gaps == 0) < MOST_REPEATED * len(t) else error
        cause = f"time moves by {gap:.6g} where the usual step is {step:.6g},"
        if is_gap[refused[0]]:
            remedy = f'Cut the run at each gap with missing="split" (--missing split), or {regrid}.'
            remedy = "A scenario needs a row for every step: fill it in." if roles.is_scenario else remedy
            raise UnevenSteps(_error(frame, roles, row, f"there is a gap: {cause}", remedy))
        raise UnevenSteps(
            _error(frame, roles, row, f"the steps are uneven: {cause}", f"Lags need even steps: {regrid}.")
        )
    cuts = cuts.copy()
    cuts[breaks] = True
    return step, cuts


def _resampled(frame: pd.DataFrame, roles: Roles, step: float | str, held: list[str]) -> tuple[pd.DataFrame, float]:
    if roles.time is None:
        raise TsmetaError("resampling needs times. Name the time column with time= (--time).")
    t, same = timing.clock(frame[roles.time], calendar=False), _same_run(frame, roles)
    if roles.run is None and np.mean(np.diff(t) == 0) > MOST_REPEATED:
        remedy = "Most times are, so these rows are several runs: name the run column with run= (--run)."
        raise _error(frame, roles, int((np.diff(t) == 0).argmax()) + 1, "the time is repeated", remedy)
    if step == "auto":
        step = timing.find_step(t, same)[0] or 1.0
    check_amount('resample, unless it is "auto",', step)
    frame, held = frame.loc[:, ~frame.columns.duplicated()], [*held, *roles.keys, *roles.run_parts, *roles.static]
    smooth = [name for name in frame if frame[name].dtype.kind == "f" and name not in held]
    return timing.resample(frame, roles.time, run_starts(frame, roles), float(step), smooth), float(step)


def _cut(frame: pd.DataFrame, roles: Roles, cuts: Array) -> tuple[pd.DataFrame, Roles]:
    """Each piece of a cut run becomes a run, numbered in a new column."""
    cuts, firsts, name = cuts.copy(), run_starts(frame, roles)[:-1], "piece"
    cuts[firsts] = True
    while name in frame or f"{name}_resumes" in frame:
        name += "_"
    pieces = np.cumsum(cuts)
    added = {name: pieces, f"{name}_resumes": pieces - np.repeat(pieces[firsts], np.diff([*firsts, len(frame)]))}
    return frame.assign(**added), replace(roles, run=name, resumed=f"{name}_resumes")
