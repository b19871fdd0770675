"""Even time steps: finding the step, finding what breaks it, and resampling."""

import numpy as np
import pandas as pd

from tsmeta.data.sizes import check_area
from tsmeta.support.arrays import Array
from tsmeta.support.limits import check_limit

DAY = 86_400.0
MONTH = 365.25 * DAY / 12
FEWEST_STEPS = 10  # that an automatic step leaves of a run
CLOCK_CHANGES = (0, 3600, -3600, 1800, -1800)  # seconds


def clock(time: pd.Series, *, calendar: bool = True) -> Array:
    """Times as floats. Dates become seconds; with `calendar`, all months count the same, and so do all days."""
    if pd.api.types.is_datetime64_any_dtype(time):
        on_the_hour = (time.dt.hour == time.dt.hour.iloc[0]).all() and (time.dt.minute == 0).all()
        if calendar and on_the_hour:
            same_day = (time.dt.day == time.dt.day.iloc[0]).all() or time.dt.is_month_end.all()
            if same_day and time.dt.second.eq(0).all() and time.nunique() > 1:
                return (12 * time.dt.year + time.dt.month).to_numpy(float) * MONTH
        seconds = (time - time.min()).dt.total_seconds().to_numpy(float)
        return _in_whole_days(time, seconds) if calendar else seconds
    if pd.api.types.is_timedelta64_dtype(time):
        return time.dt.total_seconds().to_numpy(float)
    return (time - time.min() if pd.api.types.is_integer_dtype(time) else time).to_numpy(float)


def _in_whole_days(time: pd.Series, seconds: Array) -> Array:
    """For daily rows: a day on which the clocks change counts in full, and a weekend with no rows not at all."""
    days = np.round(seconds / DAY)
    shifts = seconds - DAY * days
    if not np.isin(shifts, CLOCK_CHANGES).all() or np.ptp(shifts) > 3600:
        return seconds
    distinct = np.unique(seconds)
    if len(np.unique(days)) < len(distinct):
        return seconds
    dates = np.datetime64(time.min().date()) + days.astype(np.int64)
    is_daily = len(distinct) > 2 and np.quantile(np.diff(np.unique(days)), 0.5, method="lower") == 1
    return DAY * (np.busday_count(dates.min(), dates) if is_daily and np.is_busday(dates).all() else days).astype(float)


def _printed_resolution(t: Array) -> Array:
    """The last printed digit of each time, for a fixed number of decimals or of significant digits."""
    magnitude = 10.0 ** np.floor(np.log10(np.maximum(np.abs(t), 1e-30)))
    resolution = np.zeros(len(t))
    for unit in (np.ones(len(t)), magnitude):
        for digits in range(13):
            scaled = t / unit * 10.0**digits
            if np.all(np.abs(scaled - np.round(scaled)) <= 1e-14 * np.abs(scaled) + 1e-9):
                resolution = np.maximum(resolution, unit * 10.0**-digits)
                break
    return resolution


def find_step(t: Array, same_run: Array) -> tuple[float | None, Array]:
    """The usual step, and the positions of rows that do not follow the row before by that step.

    `same_run[i]` says whether rows i and i + 1 belong to one run.
    """
    gaps = np.diff(t)
    forward = same_run & (gaps > 0)
    if not forward.any():
        return None, np.flatnonzero(same_run) + 1
    step = float(np.quantile(gaps[forward], 0.5, method="lower"))
    even = np.abs(gaps - step) <= 1e-3 * step
    if not even[same_run].all():
        resolution = _printed_resolution(t)
        slack = 1.001 * np.maximum(resolution[1:], resolution[:-1])
        # Whole-number times are usually exact, so they get less benefit of the doubt.
        most = 0.05 if np.all(t == np.round(t)) else 0.5001
        rounded = even | (np.abs(gaps - step) <= np.minimum(slack, most * step))
        if not _drifts(t, same_run & rounded, np.maximum(resolution, 1e-3 * step)):
            even = rounded
    return float(gaps[same_run & even].mean()), np.flatnonzero(same_run & ~even) + 1


def _drifts(t: Array, linked: Array, resolution: Array) -> bool:
    """Rounding stays within a printed digit of a straight line; real unevenness adds up."""
    for rows in np.split(np.arange(len(t)), np.flatnonzero(~linked) + 1):
        line = np.linspace(t[rows[0]], t[rows[-1]], len(rows))
        if np.abs(t[rows] - line).max() > 1.001 * resolution[rows].max():
            return True
    return False


def suitable_step(t: Array, same_run: Array) -> float | None:
    """The usual step or, where that would invent most rows, the one in which half of the time passes.

    None if that one would leave next to nothing of the rows.
    """
    gaps = np.sort(np.diff(t)[same_run])
    gaps, usual = gaps[gaps > 0], find_step(t, same_run)[0] or 1.0
    if np.minimum(gaps, usual).sum() >= gaps.sum() / 2:
        return usual
    step = float(f"{gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)]:.4g}")
    runs = np.sum(~same_run) + 1
    return step if gaps.sum() / step >= min(FEWEST_STEPS * runs, len(gaps) / 3) else None


def resample(frame: pd.DataFrame, time: str, starts: Array, step: float, smooth: list[str]) -> pd.DataFrame:
    """Put each run on an even grid: `smooth` columns are interpolated, others hold their last value.

    Rows with the same time are an event. The first is what the run came to, and the last what it goes on from, so a
    jump stays where it is.
    """
    t = clock(frame[time], calendar=False)
    counts = np.floor((t[starts[1:] - 1] - t[starts[:-1]]) / step + 1e-9) + 1
    check_limit("ROWS", counts.sum(), f"a step of {step:g} gives {counts.sum():,.0f} rows", "Use a longer step")
    check_area(int(counts.sum()), frame.shape[1])
    pieces, columns = [], {name: frame[name].to_numpy(float) for name in smooth}
    for start, stop, count in zip(starts[:-1], starts[1:], counts, strict=True):
        offsets = step * np.arange(int(count))
        grid = t[start] + offsets
        before = start + np.searchsorted(t[start:stop], grid + 1e-9 * step, side="right") - 1
        after = np.minimum(before + 1, stop - 1)
        is_between = (grid - t[before] > 1e-9 * step) & (after > before)
        share = np.divide(grid - t[before], t[after] - t[before], out=np.zeros(len(grid)), where=is_between)
        piece = frame.iloc[before].copy()
        for name, y in columns.items():
            piece[name] = np.where(is_between, y[before] + share * (y[after] - y[before]), y[before])
        is_number = pd.api.types.is_numeric_dtype(frame[time])
        piece[time] = frame[time].iloc[start] + (offsets if is_number else pd.to_timedelta(offsets, unit="s"))
        pieces.append(piece)
    return pd.concat(pieces)
