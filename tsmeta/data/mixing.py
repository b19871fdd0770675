"""Telling the events of one run from the rows of several runs or variables, which must never be merged."""

import numpy as np
import pandas as pd

from tsmeta.data import timing
from tsmeta.data.names import RUN_NAMES, bare
from tsmeta.data.places import error_at, run_codes, same_run
from tsmeta.data.roles import Roles
from tsmeta.support.arrays import Array

MOST_REPEATED = 0.45  # of the rows. Two runs in one repeat half of them.
MOST_LABELLED = 0.25  # the same, where a column of text tells the repeated rows apart
SHORTEST_STRETCH = 4  # rows. A shuffled table rises for two at a time.


def refuse_restarts(frame: pd.DataFrame, roles: Roles, *, any_overlap: bool = False) -> None:
    """Refuse unlabelled runs, one below the other: sorting would shuffle them into one.

    The table is in its own order. A run that begins at the first time again is beyond doubt. With `any_overlap`, so is
    a long stretch that goes back over the one before.
    """
    run = run_codes(frame[roles.run]) if roles.run is not None else np.zeros(len(frame))
    order = np.argsort(run, kind="stable")
    t = pd.Series(timing.clock(frame[roles.time])[order])
    by_run = t.groupby(run[order])
    falls, at_start = (by_run.diff() < 0).to_numpy(), t == by_run.transform("min")
    again = falls & (at_start & (at_start.groupby(run[order]).cumsum() > 1)).to_numpy()
    begins = falls | by_run.diff().isna().to_numpy()
    if any_overlap and SHORTEST_STRETCH * begins.sum() <= len(t):
        stretches = t.groupby(np.cumsum(begins))
        again |= falls & (stretches.transform("last") > stretches.transform("first").shift()).to_numpy()
    if again.any():
        remedy = f"These rows are several runs: {how_to_tell_apart(frame, roles)}."
        raise error_at(frame, roles, int(order[again.argmax()]), "time starts again", remedy)


def refuse_merging(frame: pd.DataFrame, roles: Roles) -> None:
    """Refuse a sorted table in which the rows that share a time are different things."""
    pairs = _repeated_times(frame, roles)
    if len(pairs) < max(1, MOST_LABELLED * (len(frame) - 1)):
        return
    label = _label(frame, roles)
    is_named = label is not None and (frame[label].dtype.kind not in "biuf" or bare(label) in RUN_NAMES)
    if is_named or (_is_crowded(frame, roles, pairs) and (roles.run is None or label is not None)):
        remedy = f"So many are that these rows are several runs or variables: {how_to_tell_apart(frame, roles)}."
        raise error_at(frame, roles, int(pairs[0]) + 1, "the time is repeated", remedy)


def may_be_merged(frame: pd.DataFrame, roles: Roles) -> bool:
    """Whether the repeated times are events for all that can be seen. Rows of two curves zigzag; a jump lasts."""
    pairs = _repeated_times(frame, roles)
    if _is_crowded(frame, roles, pairs):
        return False
    before, after, later = _around(frame, roles, pairs)
    jumps = np.abs(after - before) > 0
    return jumps.sum() < 5 or (np.abs(later - before) < np.abs(after - before) / 2)[jumps].mean() < 0.8


def _repeated_times(frame: pd.DataFrame, roles: Roles) -> Array:
    """The rows of a sorted table whose time the next row has too."""
    return np.flatnonzero((np.diff(timing.clock(frame[roles.time], calendar=False)) == 0) & same_run(frame, roles))


def _around(frame: pd.DataFrame, roles: Roles, pairs: Array) -> tuple[Array, Array, Array]:
    """The targets, or else all numbers, in both rows of each pair and in the next."""
    numeric = [name for name in frame.select_dtypes("number").columns.unique() if name not in roles.keys]
    y = frame[[name for name in roles.targets if frame[name].nunique() > 1] or numeric].to_numpy(float)
    return y[pairs], y[pairs + 1], y[np.minimum(pairs + 2, len(y) - 1)]


def _is_crowded(frame: pd.DataFrame, roles: Roles, pairs: Array) -> bool:
    """Whether most times are repeated, and not by events: across those a value stays, or else until the next."""
    times = len(np.setdiff1d(pairs, pairs + 1))
    if len(pairs) <= MOST_REPEATED * (len(frame) - 1) or (pairs[0] and times < 0.8 * (len(frame) - len(pairs))):
        return False
    before, after, later = _around(frame, roles, pairs)
    moves = ((before != after) | (after != later)) & ~np.isnan(after)
    return not moves.any() or ((before == after) | (after == later))[moves].mean() < 0.9


def _label(frame: pd.DataFrame, roles: Roles) -> str | None:
    """A column without a role that has a few values, and a different one in each row of a time."""
    for name in frame.columns.drop_duplicates(keep=False).difference(roles.columns, sort=False):
        if frame[name].dtype.kind == "f" or not frame[name].head().map(pd.api.types.is_scalar).all():
            continue
        if frame[name].nunique() <= len(frame) / 2 and not frame.duplicated([*roles.keys, name]).any():
            return str(name)
    return None


def how_to_tell_apart(frame: pd.DataFrame, roles: Roles) -> str:
    """A clause."""
    if (label := _label(frame, roles)) is None:
        return "name the columns that tell them apart with run= (--run), or add one"
    names = [*(roles.run_parts or filter(None, [roles.run])), label]
    flags = " ".join(f"--run {name!r}" for name in names)
    return f"if {label!r} names runs, give run={names} ({flags}); if it names variables, give each a column"
