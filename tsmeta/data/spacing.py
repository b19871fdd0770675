"""Rows without holes, evenly spaced: checked, cut or resampled. A remedy is offered only after it has been tried."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from tsmeta.data import mixing, timing
from tsmeta.data.places import located, run_starts, same_run
from tsmeta.data.roles import Roles
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError, check_amount

Checked = tuple[pd.DataFrame, Roles, float | None]


class Flaw(TsmetaError):
    """An empty cell or an odd step, before it is known which options would mend it."""

    def __init__(self, cause: str, by_hand: str, condition: str = "", further: str = "") -> None:
        super().__init__(cause)
        self.by_hand, self.condition, self.further = by_hand, condition, further


class OddStep(Flaw):
    """A flaw of the times."""


def remedy(flaw: Flaw, roles: Roles, attempt: Callable[[str, str | None], Checked], *, may_resample: bool) -> str:
    """What to do. `attempt` reads the table again, with these values of `missing` and `resample`."""

    def tried(missing: str, resample: str | None) -> Checked | None:
        if (resample and not may_resample) or (missing == "split" and roles.is_scenario):
            return None
        try:
            frame, found, step = attempt(missing, resample)
        except Flaw:
            return None
        is_shredded = not roles.points and len(frame) < 2 * (len(run_starts(frame, found)) - 1)
        return None if is_shredded else (frame, found, step)

    split, options = 'missing="split" (--missing split)', []
    if tried("split", None):
        options.append(f"{'drop such rows' if roles.points else 'cut the run at each such place'} with {split}")
    if found := tried("refuse", "auto") or (None if options else tried("split", "auto")):
        also = "" if isinstance(flaw, OddStep) else f"leave such rows out with {split} and "
        options.append(f"{also}interpolate to an even grid with resample={found[2]:.6g} (--resample {found[2]:.6g})")
    if flaw.condition and options:
        return f"{flaw.condition}, {options[-1]}; else {flaw.by_hand}."
    return ", or ".join([flaw.by_hand[0].upper() + flaw.by_hand[1:], *options]) + f".{flaw.further}"


def without_empty_rows(frame: pd.DataFrame, roles: Roles, needed: list[str], split: bool) -> tuple[pd.DataFrame, Array]:
    """The full rows, and which of them follow one that was left out."""
    empty = frame[needed].isna().any(axis=1).to_numpy()
    if empty.any() and (not split or empty.all()):
        row = int(empty.argmax())
        name = next(name for name in needed if pd.isna(frame[name].iloc[row]))
        by_hand = "a scenario needs every input in every row: fill it in" if roles.is_scenario else "fill it in"
        by_hand = "so is the whole column: choose another, or fill it in" if frame[name].isna().all() else by_hand
        joint = f" Outputs that are modelled together must have the same rows; else leave {name!r} out."
        further = joint if len(roles.targets) > 1 and name in roles.targets else ""
        raise Flaw(located(frame, roles, row, f"{name!r} is empty"), by_hand, further=further)
    return frame[~empty] if empty.any() else frame, np.append(False, empty[:-1])[~empty]


def check_steps(frame: pd.DataFrame, roles: Roles, cuts: Array, split: bool) -> tuple[float | None, Array]:
    """The time step, and the cuts with those at gaps."""
    t = timing.clock(frame[roles.time])
    step, breaks = timing.find_step(t, same_run(frame, roles) & ~cuts[1:])
    gaps = t[breaks] - t[breaks - 1]
    is_gap = gaps >= 1.5 * (step or np.inf)
    if len(refused := np.flatnonzero(~(is_gap & split))):
        row, gap = int(breaks[refused[0]]), gaps[refused[0]]
        if gap == 0:
            other = "delete the extra row"
            if roles.run is None or np.sum(gaps == 0) > mixing.MOST_LABELLED * len(t):
                other += f"; for several runs, {mixing.how_to_tell_apart(frame, roles)}"
            raise OddStep(located(frame, roles, row, "the time is repeated"), other, "If it marks an event")
        cause = f"time moves by {gap:.6g} where the usual step is {step:.6g},"
        if is_gap[refused[0]]:
            by_hand = "a scenario needs a row for every step: fill it in" if roles.is_scenario else "add the rows"
            raise OddStep(located(frame, roles, row, f"there is a gap: {cause}"), by_hand)
        by_hand = "lags need even steps: write the results at a fixed interval"
        raise OddStep(located(frame, roles, row, f"the steps are uneven: {cause}"), by_hand)
    cuts = cuts.copy()
    cuts[breaks] = True
    return step, cuts


def resampled(frame: pd.DataFrame, roles: Roles, step: float | str, held: list[str]) -> tuple[pd.DataFrame, float]:
    """On an even grid; the columns in `held` are not interpolated."""
    if roles.time is None:
        raise TsmetaError("resampling needs times. Name the time column with time= (--time).")
    if step == "auto":
        step = timing.suitable_step(timing.clock(frame[roles.time], calendar=False), same_run(frame, roles)) or 0
        if not step:
            cause = "no even step suits these times: it would invent most rows, or lose nearly all."
            raise OddStep(cause, "take out the rows that lie far from the rest")
    check_amount('resample, unless it is "auto",', step)
    frame, held = frame.loc[:, ~frame.columns.duplicated()], [*held, *roles.keys, *roles.run_parts, *roles.static]
    smooth = [name for name in frame if frame[name].dtype.kind == "f" and name not in held]
    return timing.resample(frame, roles.time, run_starts(frame, roles), float(step), smooth), float(step)


def cut(frame: pd.DataFrame, roles: Roles, cuts: Array) -> tuple[pd.DataFrame, Roles]:
    """Each piece of a cut run becomes a run, numbered in a new column."""
    cuts, firsts, name = cuts.copy(), run_starts(frame, roles)[:-1], "piece"
    cuts[firsts] = True
    while name in frame or f"{name}_resumes" in frame:
        name += "_"
    pieces = np.cumsum(cuts)
    added = {name: pieces, f"{name}_resumes": pieces - np.repeat(pieces[firsts], np.diff([*firsts, len(frame)]))}
    return frame.assign(**added), replace(roles, run=name, resumed=f"{name}_resumes")
