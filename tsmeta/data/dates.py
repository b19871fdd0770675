"""Turning date stamps into times, without guessing the order of day and month."""

import re

import numpy as np
import pandas as pd

from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError

_CLOCK = r"(?P<hour>\d{1,2}):(?P<minute>\d{2})(?::(?P<second>\d{2}(?:[.,]\d+)?))?\s*(?P<half>[AaPp][Mm])?"
_NUMERIC = rf"^(?P<a>\d{{1,2}})[/.-](?P<b>\d{{1,2}})(?:[/.-](?P<year>\d{{4}}|\d{{2}}))?(?:[\sT,]+{_CLOCK})?$"
_ISO = r"\d{4}[-/.]\d{1,2}([-/.]\d{1,2})?([T ].*)?"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?:{'|'.join(_MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_NAMED = rf"(?i).*\b{_NAME}\b.*\d.*"
_MONTH_AND_NUMBER = rf"(?i){_NAME}(?:[-/. ']{{1,2}}\d|[-/. ']{{0,2}}(?:\d\d){{1,2}})|(?:\d\d?|\d{{4}})[-/. ]{_NAME}"
_QUARTER = r"\d{4}[- ]?[Qq][1-4]"
_DURATION = r"(\d+ days?,? )?\d+:\d{2}(:\d{2}(\.\d+)?)?"
_SHAPES = list(map(re.compile, (_NUMERIC, _ISO, _NAMED, _MONTH_AND_NUMBER, _QUARTER, _DURATION)))


def looks_like_date(text: str) -> bool:
    """Whether a cell has the shape of a date or a clock time."""
    return any(pattern.fullmatch(text.strip()) for pattern in _SHAPES)


def is_dated(column: pd.Series) -> bool:
    """Whether a column holds dates or clock times."""
    if column.dtype.kind in "mM":
        return True
    return column.dtype.kind not in "biuf" and all(
        not isinstance(cell, float) and looks_like_date(str(cell)) for cell in column.head(5)
    )


def lacks_years(column: pd.Series) -> bool:
    """Whether its stamps may be without a year, as EnergyPlus writes them."""
    first = str(column.iloc[0]).strip()
    return bool(re.fullmatch(_MONTH_AND_NUMBER, first) or ((m := re.fullmatch(_NUMERIC, first)) and not m["year"]))


def month_number(name: str) -> int | None:
    """From an English name, whole or cut short."""
    return _MONTHS.index(name[:3].lower()) + 1 if re.fullmatch(_NAME, name.lower()) else None


def parse_dates(column: pd.Series, day_first: bool | None = None, runs: Array | None = None) -> pd.Series:
    """Stamps as datetimes (durations for bare clock times); NaT where a cell is not like the others.

    Where they have no year, each of the `runs`, given as a number per row, counts its own years.
    """
    text = column.astype("string").str.strip().fillna("")
    first = next((cell for cell in text if cell), "")
    if re.fullmatch(_DURATION, first):
        with_seconds = text.where(text.str.count(":") != 1, text + ":00").str.replace(",", "")
        return pd.to_timedelta(with_seconds.astype(object), errors="coerce")
    if re.fullmatch(_QUARTER, first):
        parts = text.str.extract(r"^(\d{4})[- ]?[Qq]([1-4])$").astype(float)
        return pd.to_datetime({"year": parts[0], "month": 3 * parts[1] - 2, "day": 1}, errors="coerce")
    if re.fullmatch(_NUMERIC, first):
        return _numeric_dates(text, day_first, runs)
    if re.fullmatch(_MONTH_AND_NUMBER, first):
        return _month_stamps(text, runs)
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


def _month_stamps(text: pd.Series, runs: Array | None) -> pd.Series:
    """Jan-20 is a month of 2020, or the twentieth of January: whichever spaces the stamps more evenly."""
    text = text.where(text.str.fullmatch(_MONTH_AND_NUMBER), "")
    month = text.str.extract("([A-Za-z]{3})")[0].map(month_number, na_action="ignore").astype(float)
    number = text.str.extract(r"(\d+)")[0].astype(float)
    months = pd.to_datetime({"year": _with_century(number), "month": month, "day": 1}, errors="coerce")
    days = _days_without_year(month, number.where(number <= 31), runs)
    if days.count() < months.count():
        return months
    as_days, as_months = _evenness(days.dt.day_of_year), _evenness(12 * months.dt.year + month)
    return days if as_days > as_months else months


def _evenness(counts: pd.Series) -> tuple[float, float]:
    """The share of the commonest step; and then, the shorter that step, the better."""
    steps, times = np.unique(np.diff(np.unique(counts.dropna())), return_counts=True)
    return (times.max() / times.sum(), -steps[times.argmax()]) if len(steps) else (1.0, 0.0)


def _with_century(year: pd.Series) -> pd.Series:
    """Two digits mean 1969 to 2068, unless the years run across that edge: then they begin after their widest gap."""
    used, first = np.unique(year[year < 100]), 69
    if 68 in used and 69 in used:
        first = used[(np.diff([*used, used[0] + 100]).argmax() + 1) % len(used)]
    century = 1900 if first >= 50 else 2000
    return year.where(year >= 100, year + century + 100 * (year < first))


def _days_without_year(month: pd.Series, day: pd.Series, runs: Array | None) -> pd.Series:
    """A run begins in 2001, or so that its 29 February exists, and goes on from December into the next year."""
    run = np.zeros(len(month)) if runs is None else runs
    date = 100 * month + day
    last = date.groupby(run).shift()
    into_january = (last > 1200) & (month == 1)
    is_shuffled = ((date < last) & ~into_january).groupby(run).transform("any")
    new_year = into_january & (~is_shuffled | ((last == 1231) & (day == 1)))
    years_on = new_year.groupby(run).cumsum()
    leap_year = years_on.where((month == 2) & (day == 29)).groupby(run).transform("first")
    year = (2004 - leap_year).fillna(2001) + years_on
    return pd.to_datetime({"year": year, "month": month, "day": day}, errors="coerce")


def _numeric_dates(text: pd.Series, day_first: bool | None, runs: Array | None) -> pd.Series:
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
        days = pd.to_datetime({"year": _with_century(year), "month": month, "day": day}, errors="coerce")
    else:
        days = _days_without_year(month, day, runs)
    hour = parts["hour"].astype(float).fillna(0)
    half = parts["half"].fillna("").str.lower().to_numpy(dtype=object)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "pm"))
    seconds = 3600 * hour + 60 * parts["minute"].astype(float).fillna(0)
    seconds += parts["second"].str.replace(",", ".").astype(float).fillna(0)
    return days + pd.to_timedelta(seconds, unit="s")
