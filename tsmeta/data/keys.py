"""The run and the time, where they are not simply two columns: in the index, or spread over several."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.data.frames import in_numpy
from tsmeta.data.names import LIKELY_TIMES, RUN_NAMES, SURE_TIMES, bare, spare_name
from tsmeta.data.roles import Roles
from tsmeta.support.text import quoted


def with_named_levels(frame: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    """The levels of the index that have a role, as columns too."""
    wanted = {*roles.columns, *roles.run_parts} - set(frame.columns)
    places = {str(name): place for place, name in enumerate(frame.index.names) if name is not None}
    return frame.assign(**{name: frame.index.get_level_values(p).array for name, p in places.items() if name in wanted})


def with_index_keys(frame: pd.DataFrame, roles: Roles) -> tuple[pd.DataFrame, Roles, list[str]]:
    """What the user did not name is taken from the index, if it is there; with notes that say so. "" is none."""
    index = frame.index
    if index.nlevels == 1 and index.name is None and index.dtype.kind in "iu":
        return frame, roles, []
    levels = [in_numpy(pd.Series(index.get_level_values(place).array)) for place in range(index.nlevels)]
    names = [None if name is None else str(name) for name in index.names]
    runs, times = _places(levels, names, roles)
    notes: list[str] = []
    added: dict[str, Any] = {}

    def column(place: int, default: str) -> str:
        name = spare_name(names[place] or default, [*frame.columns, *added])
        added[name] = levels[place].array
        return name

    if roles.time is None and len(times) == 1:
        roles = replace(roles, time=column(times[0], "time"))
        notes.append(f"The time is taken from the index, as the column {roles.time!r}.")
    if runs := [place for place in runs if levels[place].nunique() < len(frame)]:
        parts = tuple(column(place, "run") for place in runs)
        roles = replace(roles, run=parts[0]) if len(parts) == 1 else replace(roles, run_parts=parts)
        notes.append(f"The runs are taken from the index, as {quoted(parts)}.")
    return frame.assign(**added), roles, notes


def _places(levels: list[pd.Series], names: list[str | None], roles: Roles) -> tuple[list[int], list[int]]:
    """Those of the levels that tell the runs apart, and those that may be the time."""
    free = [place for place, name in enumerate(names) if name not in (*roles.columns, *roles.run_parts)]
    numeric = [place for place in free if levels[place].dtype.kind in "iuf"]
    times = [place for place in free if _holds_dates(levels[place])]
    times = times or [place for place in numeric if bare(names[place] or "") in (*SURE_TIMES, *LIKELY_TIMES)]
    if roles.run is not None or roles.run_parts:
        return [], times
    named = [place for place in free if bare(names[place] or "") in RUN_NAMES]
    if len(levels) == 1:
        return named, times
    if times or (roles.time and roles.time in names):
        return [place for place in free if place not in times], times
    # With nothing to tell by, the last level counts the rows, as after pandas.concat(keys=...).
    last = [place for place in free if place not in named][-1:]
    runs = [place for place in free if place not in last]
    return runs, [place for place in last if runs and place in numeric]


def _holds_dates(level: pd.Series) -> bool:
    """Beyond doubt: a label such as 1.10 is none."""
    if level.dtype.kind in "biuf" or level.empty:
        return False
    is_typed = level.dtype.kind in "mM" or isinstance(level.dtype, pd.PeriodDtype)
    return is_typed or all(re.fullmatch(r"\d{4}-\d\d-\d\d([T ]\d\d:.*)?", str(cell)) for cell in level.head(5))


def with_run_number(frame: pd.DataFrame, roles: Roles) -> tuple[pd.DataFrame, Roles]:
    """A column that numbers the combinations of `run_parts` from 1, in their order."""
    codes = [pd.factorize(frame[name], sort=True, use_na_sentinel=False)[0] for name in roles.run_parts]
    numbers = pd.DataFrame(np.transpose(codes)).groupby(list(range(len(codes)))).ngroup().to_numpy() + 1
    run = roles.run or spare_name("run", frame.columns)
    return frame.assign(**{run: numbers}), replace(roles, run=run)
