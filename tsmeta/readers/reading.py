"""The one reader: from a file, folder or pattern to Runs, saying what it assumed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tsmeta.data.bounds import GivenBounds
from tsmeta.data.checking import check_table
from tsmeta.data.dates import is_dated, parse_dates
from tsmeta.data.keys import with_run_number
from tsmeta.data.names import RUN_NAMES, bare, fold, spare_name
from tsmeta.data.roles import Names, Roles
from tsmeta.data.runs import Runs
from tsmeta.data.settings import find_settings, unused_settings
from tsmeta.readers import folders, roles
from tsmeta.readers.tables import Dialect, read_table
from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.support.files import PathLike
from tsmeta.support.text import quoted


def read_runs(
    path: PathLike,
    *,
    target: str | Iterable[str],
    inputs: Names = None,
    static: Names = None,
    run: Names = None,
    time: str | None = None,
    design: PathLike | None = None,
    missing: str = "refuse",
    resample: float | str | None = None,
    partial_target: bool = False,
    bounds: GivenBounds = None,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
) -> Runs:
    """Read simulation runs from a table (CSV, TSV, xlsx, gzip, Parquet), or a folder or pattern of them.

    Names match regardless of letter case and stray spaces. What was assumed is in `Runs.notes`.

    Parameters
    ----------
    target, inputs, static, missing, resample, partial_target, bounds
        As in `Runs.from_frame`. If no input of either kind is named, static inputs are worked out; input
        series never are. Static inputs alone, with no time column, mean one row per run.
    run, time : str, optional
        Left out, they are worked out. "" says that there is no such column. `run` may be a list of columns.
    design : path, optional
        A table of static inputs with a row per run, and a column that names the run or its file.
    sheet, separator, decimal, encoding, day_first : optional
        Needed only where the file is ambiguous; the error then says which.
    """
    named = Roles.of(target, inputs, static, run, time, bounds)
    dialect = Dialect(sheet, separator, decimal, encoding)
    table = understand(
        path,
        named,
        dialect,
        design=design,
        day_first=day_first,
        partial_target=partial_target,
        find_static=not (named.inputs or named.static) and static is None,
    )
    return table.runs(missing=missing, resample=resample, partial_target=partial_target)


@dataclass(frozen=True, eq=False)
class Understood:
    """A table with the roles of its columns, before its rows are checked."""

    path: str
    frame: pd.DataFrame
    roles: Roles
    notes: tuple[str, ...]

    def runs(
        self, *, missing: str = "refuse", resample: float | str | None = None, partial_target: bool = False
    ) -> Runs:
        try:
            checked = check_table(
                self.frame, self.roles, missing=missing, resample=resample, partial_target=partial_target
            )
        except TsmetaError as error:
            raise TsmetaError(f"{self.path}: {error}") from error
        notes = list(self.notes)
        if resample is not None:
            notes.append(
                f"Resampled to a step of {checked[2]:.6g}: {len(self.frame):,} rows became {len(checked[0]):,}."
            )
        elif checked[1].run != self.roles.run or len(checked[0]) < len(self.frame):
            notes.append(
                f"Runs are cut at gaps; {len(self.frame) - len(checked[0]):,} row(s) with empty cells are left out."
            )
        return Runs(checked[0].reset_index(drop=True), *checked[1:], tuple(notes))


def understand(
    path: PathLike,
    named: Roles,
    dialect: Dialect,
    *,
    design: PathLike | None = None,
    day_first: bool | None = None,
    partial_target: bool = False,
    find_static: bool = False,
    optional: Sequence[str] = (),
    is_series: bool = False,
) -> Understood:
    """Read the table, and complete the roles that the user named.

    The target may be "", for a first look. Names in `optional` lose their role if the file lacks them.
    """
    wanted = [name for name in (*named.columns, *named.run_parts) if name]
    files = folders.list_files(path, design)
    if files is None:
        frame, notes = read_table(path, dialect, wanted, ragged=partial_target)
    else:
        frame, notes = folders.read_files(files, dialect, wanted, partial_target)
    try:
        settings = None if design is None else read_table(design, replace(dialect, sheet=None))[0]
        if settings is not None:
            settings = _renamed(settings, wanted)
        frame = _renamed(frame, wanted)
        known = [*frame.columns, *([] if settings is None else settings.columns)]
        named = named.without([name for name in optional if name not in known])
        wanted = [name for name in (*named.columns, *named.run_parts) if name]
        for name in wanted:
            if name not in known and not (partial_target and name in named.targets):
                raise TsmetaError(f"there is no column {name!r}. {suggest(name, known)}")
        frame = _without_twins(frame, wanted, notes)
        frame, found = _find_keys(frame, named, files is not None, day_first, is_series, notes)
        if settings is not None:
            frame, found = _with_design(frame, found, settings, notes)
        if find_static and not found.points and (more := find_settings(frame, found)):
            notes.append(f"Assumed static inputs, being constant within each run: {quoted(more)}.")
            found = replace(found, static=(*found.static, *more))
        notes += unused_settings(frame, found) if found.target and not find_static else []
        if found.points and found.target and not found.static:
            raise TsmetaError("each row is a run, and inputs cannot be told from outputs. Name them with --static.")
    except TsmetaError as error:
        raise TsmetaError(f"{path}: {error}") from error
    unused = [name for name in frame if name not in found.columns and bare(name) not in RUN_NAMES]
    unused = [name for name in unused if name != "index" and (frame[name] != frame[name].iloc[0]).any()]
    if unused and found.target and not (named.inputs or named.static):
        notes.append(f"Not used, since they may be other outputs: {quoted(unused)}. Name input series with --input.")
    return Understood(str(path), frame, found, tuple(notes))


def _renamed(frame: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    """The columns under the user's own spelling of their names."""
    spelling: dict[str, str] = {}
    for name in wanted:
        alike = [] if name in frame else [column for column in frame if fold(column) == fold(name)]
        if len(set(alike)) > 1:
            raise TsmetaError(f"{name!r} may mean {quoted(alike)}. Write it in the file's own letter case.")
        spelling |= {column: name for column in alike if column not in wanted}
    return frame.rename(columns=spelling)


def _without_twins(frame: pd.DataFrame, wanted: Sequence[str], notes: list[str]) -> pd.DataFrame:
    for name in frame.columns[frame.columns.duplicated()].unique():
        twins = frame[name]
        if not all(twins.iloc[:, 0].equals(twins.iloc[:, place]) for place in range(twins.shape[1])):
            if name in wanted or bare(name) in (*RUN_NAMES, "time", "step"):
                raise TsmetaError(f"two columns are called {name!r}, and they differ. Rename one of them.")
            frame = frame.drop(columns=name)
            notes.append(f"Several columns are called {name!r}; they are left out.")
    return frame.loc[:, ~frame.columns.duplicated()]


def _find_keys(
    frame: pd.DataFrame, named: Roles, is_folder: bool, day_first: bool | None, is_series: bool, notes: list[str]
) -> tuple[pd.DataFrame, Roles]:
    free = [name for name in frame if name not in named.columns and not (is_folder and name == folders.FILE)]
    static = [name for name in named.static if name in frame]
    if named.points:
        return frame, replace(named, run=None, time=None)
    time = roles.find_time(frame, free) if named.time is None else named.time or None
    if time is not None and is_dated(frame[time]) and frame[time].dtype.kind not in "mM":
        frame = _with_dates(frame, time, [] if named.time else free, day_first, notes)
    if time is not None and time.startswith("Time"):  # Vensim prints a constant once, in the first row
        constants = [
            name
            for name in (*free, *static, *named.inputs)
            if name in frame and pd.notna(frame[name].iloc[0]) and frame[name].iloc[1:].isna().all()
        ]
        frame = frame.assign(**{name: frame[name].iloc[0] for name in constants})

    free = [name for name in free if name != time]
    if is_told := named.run is not None or bool(named.run_parts):
        keys = [named.run] if named.run else list(named.run_parts)
    elif is_folder:
        keys = [name for name in free if bare(name) in RUN_NAMES]
        keys = [
            name
            for name in keys
            if 1 < frame.groupby(folders.FILE, observed=True)[name].nunique().max() < len(frame) / 3
        ]
    else:
        keys = roles.find_run(frame, free, static, time)
    keys = [folders.FILE, *(key for key in keys if key != folders.FILE)] if is_folder else keys

    one_row_each = bool(keys) and len(frame) > 1 and not frame.duplicated(keys).any()
    varies_within = not keys or any(
        (frame.groupby(keys, observed=True)[name].nunique() > 1).any() for name in static if time is None
    )
    if not (is_series or named.inputs or named.time) and (
        one_row_each or (time is None and static and varies_within and not (named.run or named.run_parts))
    ):
        notes.append("Each row is taken as one run without time: a point.")
        return frame, replace(named, run=None, time=None, points=True, run_parts=())
    keys = [] if one_row_each and not is_told and not is_folder and time is None else keys

    if time is None and named.time is None:
        notes.append("No time column was found: rows are taken to be in order and evenly spaced.")
        if not (keys or is_series or named.inputs or static):
            notes.append("If each row is a run of its own, name its inputs with --static.")
    elif named.time is None:
        notes.append(f"Assumed time column: {time!r}.")
    numbers = None
    if len(keys) > 1 or (keys and keys[0] in static):
        notes.append(f"Runs are told apart by {quoted(keys)}.")
        frame, found = with_run_number(frame, replace(named, run=None, time=time, run_parts=tuple(keys)))
        return frame, replace(found, run_parts=named.run_parts)  # another file may tell its runs apart otherwise
    if keys and named.run is None and not is_folder:
        notes.append(f"Assumed run column: {keys[0]!r}.")
    elif (
        not keys
        and named.run is None
        and time is not None
        and (numbers := roles.number_restarts(frame[time])) is not None
    ):
        notes.append(f"{time!r} starts again {np.max(numbers) - 1} time(s); each stretch is taken as a run.")
    if numbers is None:
        return frame, replace(named, run=keys[0] if keys else None, time=time)
    run = spare_name("run", frame.columns)
    return frame.assign(**{run: numbers}), replace(named, run=run, time=time)


def _with_dates(
    frame: pd.DataFrame, time: str, free: Sequence[str], day_first: bool | None, notes: list[str]
) -> pd.DataFrame:
    stamps = parse_dates(frame[time], day_first)
    days = [name for name in free if bare(name) == "date" and name != time and is_dated(frame[name])]
    if stamps.dtype.kind == "m" and days:
        stamps = parse_dates(frame[days[0]], day_first) + stamps
        notes.append(f"{days[0]!r} and {time!r} together give the time.")
    # Where a stamp cannot be read, the text stays, so that the check of the rows can quote it.
    return frame if (stamps.isna() & frame[time].notna()).any() else frame.assign(**{time: stamps})


def _with_design(
    frame: pd.DataFrame, found: Roles, design: pd.DataFrame, notes: list[str]
) -> tuple[pd.DataFrame, Roles]:
    shared = [name for name in design if name in frame and bare(name) in RUN_NAMES]
    key = shared[0] if shared else folders.FILE if folders.FILE in frame else found.run
    if key is None:
        raise TsmetaError("a design table needs several runs to describe. Name the run column with --run.")
    frame, added, by = folders.join_design(frame, key, design)
    notes.append(f"The design table is matched to the runs by its column {by!r}.")
    if found.static:
        return frame, found
    static = [name for name in added if bare(name) not in (*RUN_NAMES, "index") and name not in found.columns]
    notes.append(f"Static inputs from the design table: {quoted(static)}.")
    return frame, replace(found, static=tuple(static))
