"""EnergyPlus's CSV: design days before the run period, several frequencies, and lines that are cut short."""

import re

import numpy as np
import pandas as pd

from tsmeta.data.dates import month_number
from tsmeta.readers.delimited import read_rows
from tsmeta.readers.header import Header, split
from tsmeta.readers.request import Request, Table
from tsmeta.readers.text import Text
from tsmeta.support.arrays import Array

TIME, ENVIRONMENT = "Date/Time", "environment"
_STAMP = r"(\d\d?)/(\d\d?)(?:\s+(\d\d?):\d\d(?::\d\d)?)?"
_FREQUENCIES = ("each call", "timestep", "hourly", "daily", "monthly", "runperiod", "annual")
_LAST_DAYS = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def read(text: Text, request: Request) -> Table | None:
    found = re.match(rf'"?{TIME}"?\s*([,;\t])', text.top[0])
    if not found or request.dialect.columns:
        return None
    names = [" ".join(name.split()) for name in split(text.top[0].rstrip(f" {found[1]}"), found[1])]
    sample = [split(line, found[1]) for line in text.top[1:] if line.strip(" ,;\t")]
    if not sample or not (re.fullmatch(_STAMP, sample[0][0]) or _has_frequencies(names, sample[0][0])):
        return None
    header = Header(found[1], names, 0, 1, max(len(names), *map(len, sample)), sample)
    frame = read_rows(text, header, request, spare_cells=len(names))
    if by_months := bool(month_number(sample[0][0])):
        frame[TIME] = frame.iloc[:, 0].map(lambda name: f"{month_number(str(name))}/1")
    frame = _run_periods(frame, by_months, request)
    return Table(_at_frequency_of_target(frame, request), "EnergyPlus", ENVIRONMENT, TIME)


def _frequency(name: str) -> int | None:
    return next((rank for rank, word in enumerate(_FREQUENCIES) if name.lower().endswith(f"({word})")), None)


def _has_frequencies(names: list[str], stamp: str) -> bool:
    return all(_frequency(name) is not None for name in names[1:]) and bool(stamp[:1].isdigit() or month_number(stamp))


def _begins(frame: pd.DataFrame, by_months: bool) -> tuple[Array, Array]:
    """The rows that follow the end of a day and are not of the next; and the date of each row."""
    month, day, hour = frame.iloc[:, 0].astype(str).str.extract(f"^{_STAMP}$").to_numpy(float).T
    if np.isnan(month).any() or not ((month >= 1) & (month <= 12)).all():
        return np.arange(len(frame)) == 0, np.arange(len(frame))
    is_month_end = by_months | (day >= _LAST_DAYS[month.astype(int)])
    next_month = is_month_end[:-1] & (month[1:] == month[:-1] % 12 + 1) & (day[1:] == 1)
    next_day = (month[1:] == month[:-1]) & (day[1:] == day[:-1] + 1)
    ends_day = np.isnan(hour) | (hour == 24)
    is_doubled = (np.diff(month) == 0) & (np.diff(day) == 0) & (hour[1:] == 24)
    return np.append(True, ends_day[:-1] & ~(next_day | next_month | is_doubled)), 100 * month + day


def _run_periods(frame: pd.DataFrame, by_months: bool, request: Request) -> pd.DataFrame:
    """Design days only size the equipment. Each is simulated by itself, and so is each run period."""
    begins, dates = _begins(frame, by_months)
    environment = np.cumsum(begins)
    is_one_day = (pd.Series(dates).groupby(environment).transform("nunique") == 1).to_numpy()
    design_days = np.logical_and.accumulate(is_one_day)
    if design_days.any() and not design_days.all() and not request.wanted_among([ENVIRONMENT]):
        request.notes.append(
            f"Left out: {environment[design_days].max()} design day(s) before the run period, {design_days.sum():,} "
            f"rows. To keep them as runs of their own, give --run {ENVIRONMENT}."
        )
        frame, environment = frame[~design_days], np.cumsum(begins[~design_days])
    if environment[-1] > 1:
        request.notes.append(f"The dates jump {environment[-1] - 1} time(s); each stretch is taken as a run.")
    return frame.assign(**{ENVIRONMENT: environment})


def _at_frequency_of_target(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    targets = request.targets_among(frame.columns)
    finest = min((rank for rank in map(_frequency, frame.columns) if rank is not None), default=0)
    if not targets or request.partial_target or any((_frequency(name) or 0) <= finest for name in targets):
        return frame
    reported = frame[targets].notna().any(axis=1).to_numpy()
    if not reported.any():
        return frame
    request.notes.append(
        f"{targets[0]!r} is reported in {reported.sum():,} of {len(frame):,} rows, and only those are read. Other "
        "columns give their value in that row, and no mean or sum."
    )
    return frame[reported]
