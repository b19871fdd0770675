"""Where a row lies: in which run, and where a person finds it."""

import numpy as np
import pandas as pd

from tsmeta.data.roles import Roles
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError

LINE = "line in file"  # the reader's name for an index of line numbers


def run_codes(run: pd.Series) -> Array:
    """Numbers in the order of the runs' labels."""
    return run.to_numpy() if run.dtype == np.int64 else pd.factorize(run, sort=True)[0]


def run_starts(frame: pd.DataFrame, roles: Roles) -> Array:
    """The first row of each run in a sorted table, and then the number of rows."""
    if roles.points:
        return np.arange(len(frame) + 1)
    if roles.run is None:
        return np.array([0, len(frame)])
    codes = run_codes(frame[roles.run])
    return np.concatenate([[0], np.flatnonzero(codes[1:] != codes[:-1]) + 1, [len(frame)]])


def same_run(frame: pd.DataFrame, roles: Roles) -> Array:
    """For each row of a sorted table but the last, whether the next is of its run."""
    same = np.ones(len(frame) - 1, dtype=bool)
    same[run_starts(frame, roles)[1:-1] - 1] = False
    return same


def located(frame: pd.DataFrame, roles: Roles, row: int, cause: str) -> str:
    """A sentence: the run, the cause, the time and the line."""
    label = frame.index[row : row + 1].tolist()[0]
    place = (
        f"{'line' if frame.index.name == LINE else 'row'} {f'{label:,}' if pd.api.types.is_integer(label) else label}"
    )
    if roles.time is not None and pd.notna(frame[roles.time].iloc[row]):
        place = f"{roles.time} {frame[roles.time].iloc[row]} ({place})"
    has_run = roles.run is not None and pd.notna(frame[roles.run].iloc[row])
    run = f"run {frame[roles.run].iloc[row]}: " if has_run else ""
    return f"{run}{cause} at {place}."


def error_at(frame: pd.DataFrame, roles: Roles, row: int, cause: str, remedy: str) -> TsmetaError:
    return TsmetaError(f"{located(frame, roles, row, cause)} {remedy}")
