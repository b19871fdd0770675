"""Turning date stamps into times, without guessing the order of day and month."""

import re

import numpy as np
import pandas as pd

from tsmeta.support.errors import TsmetaError

_CLOCK = r"(?P<hour>\d{1,2}):(?P<minute>\d{2})(?::(?P<second>\d{2}(?:[.,]\d+)?))?\s*(?P<half>[AaPp][Mm])?"
_NUMERIC = rf"^(?P<a>\d{{1,2}})[/.-](?P<b>\d{{1,2}})(?:[/.-](?P<year>\d{{4}}|\d{{2}}))?(?:[\sT,]+{_CLOCK})?$"
_ISO = r"\d{4}[-/.]\d{1,2}([-/.]\d{1,2})?([T ].*)?"
_NAMED = r"(?i).*\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b.*\d.*"
_QUARTER = r"\d{4}[- ]?[Qq][1-4]"
_DURATION = r"(\d+ days?,? )?\d+:\d{2}(:\d{2}(\.\d+)?)?"


def looks_like_date(text: str) -> bool:
    """Whether a cell has the shape of a date or a clock time."""
    return any(re.fullmatch(pattern, text.strip()) for pattern in (_NUMERIC, _ISO, _NAMED, _QUARTER, _DURATION))


def is_dated(column: pd.Series) -> bool:
    """Whether a column holds dates or clock times."""
    if column.dtype.kind in "mM":
        return True
    return column.dtype.kind not in "biuf" and all(looks_like_date(str(cell)) for cell in column.head(5))


def parse_dates(column: pd.Series, day_first: bool | None = None) -> pd.Series:
    """Stamps as datetimes (durations for bare clock times); NaT where a cell is not like the others."""
    text = column.astype("string").str.strip().fillna("")
    first = next((cell for cell in text if cell), "")
    if re.fullmatch(_DURATION, first):
        with_seconds = text.where(text.str.count(":") != 1, text + ":00").str.replace(",", "")
        return pd.to_timedelta(with_seconds.astype(object), errors="coerce")
    if re.fullmatch(_QUARTER, first):
        parts = text.str.extract(r"^(\d{4})[- ]?[Qq]([1-4])$").astype(float)
        return pd.to_datetime({"year": parts[0], "month": 3 * parts[1] - 2, "day": 1}, errors="coerce")
    if re.fullmatch(_NUMERIC, first):
        return _numeric_dates(text, day_first)
    if not looks_like_date(first):
        return pd.Series(pd.NaT, index=column.index)
    midnight = text.str.contains(r"[T ]24:00(?::00)?$").astype(bool)
    text = text.str.replace(r"([T ])24:00", r"\g<1>00:00", regex=True)
    layout = "ISO8601" if re.match(r"\d{4}-\d\d", first) else "mixed"
    local = text.str.replace(r"(?<=:\d\d)\s*(Z|[+-]\d\d:?\d\d)$", "", regex=True)
    # Daily rows keep the date on their own clock, whose offset changes in summer. Others go by UTC.
    is_daily = layout == "ISO8601" and local.str[10:].nunique() == 1
    stamps = pd.to_datetime(local if is_daily else text, format=layout, errors="coerce", utc=True).dt.tz_localize(None)
    return stamps + pd.to_timedelta(midnight.astype(int), unit="D")


def _numeric_dates(text: pd.Series, day_first: bool | None) -> pd.Series:
    parts = text.str.extract(_NUMERIC)
    a, b, year = (parts[name].astype(float) for name in ("a", "b", "year"))
    has_year = year.notna().any()
    if day_first is None:
        if (a > 12).any() or (b > 12).any():
            day_first = bool((a > 12).any())
        elif not has_year and text.str.contains("/").any():
            day_first = False  # EnergyPlus writes month/day with no year
        elif (a.dropna() != b.dropna()).any():
            raise TsmetaError(
                f"the date {text[(a != b) & a.notna()].iloc[0]!r} in {text.name!r} may be day/month or month/day. "
                "Say which with day_first=True or False (--day-first or --month-first)."
            )
    day, month = (a, b) if day_first else (b, a)
    if has_year:
        year = year.where(year >= 100, year + np.where(year < 69, 2000, 1900))
    else:
        new_year = (month.shift() == 12) & (day.shift() == 31) & (month == 1) & (day == 1)
        years_on = new_year.cumsum()
        leap_day = (month == 2) & (day == 29)
        year = (2004 - years_on[leap_day].iloc[0] if leap_day.any() else 2001) + years_on
    hour = parts["hour"].astype(float).fillna(0)
    half = parts["half"].fillna("").str.lower().to_numpy(dtype=object)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "pm"))
    seconds = 3600 * hour + 60 * parts["minute"].astype(float).fillna(0)
    seconds += parts["second"].str.replace(",", ".").astype(float).fillna(0)
    days = pd.to_datetime({"year": year, "month": month, "day": day}, errors="coerce")
    return days + pd.to_timedelta(seconds, unit="s")
