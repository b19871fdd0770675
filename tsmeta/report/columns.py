"""A column of scores as text: the digits that its intervals support, and its best value."""

import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsmeta.report.table import Cell
from tsmeta.support.arrays import Array
from tsmeta.support.text import superscript

DASH = "\u2013"
MINUS = "\u2212"
PLUS_MINUS = "\u00b1"
MOST_DIGITS = 6
ENDLESS = 1e3  # times the value. An interval reaches so far where one unit holds all the error.
USUAL_DIGITS = 3  # where no interval says otherwise


class Metric(NamedTuple):
    """`power` is that of the target's unit; `sense` says whether more (1) or less (-1) is better."""

    title: str
    power: int = 0
    sense: int = 0
    decimals: int | None = None


METRICS = {
    "r": Metric("r", sense=1),
    "r2": Metric("R\u00b2", sense=1),
    "adjusted_r2": Metric("Adj. R\u00b2"),
    "mse": Metric("MSE", 2, -1),
    "rmse": Metric("RMSE", 1, -1),
    "mae": Metric("MAE", 1, -1),
    "mape": Metric("MAPE (%)", 0, -1),
    "max_error": Metric("Max. error", 1, -1),
    "skill": Metric("Skill", sense=1),
    "aic": Metric("AIC", decimals=1),
    "bic": Metric("BIC", decimals=1),
    "durbin_watson": Metric("DW", decimals=2),
    "ljung_box": Metric("LB Q"),
    "ljung_box_p": Metric("LB p"),
    "parameters": Metric("Parameters", decimals=0),
    "rows": Metric("Rows", decimals=0),
    "coverage": Metric("Coverage", decimals=2),
    "band_width": Metric("Interval width", 1),
    "noise_floor": Metric("Noise floor", 1),
    "floor_ratio": Metric("RMSE / floor", 0, -1, 2),
    "warmup_gain": Metric("Warm-up gain", decimals=2),
    "peak_error": Metric("Peak error", 1, -1),
    "peak_time_error": Metric("Peak time error (steps)", 0, -1),
    "last_error": Metric("Last-value error", 1, -1),
    "crps": Metric("CRPS", 1, -1),
    "energy_score": Metric("Energy score", 1, -1),
    "peak_crps": Metric("Peak CRPS", 1, -1),
    "roughness_crps": Metric("Roughness CRPS", 1, -1),
    "crps_ratio": Metric("CRPS ratio", 0, -1, 2),
    "energy_ratio": Metric("Energy score ratio", 0, -1, 2),
    "peak_ratio": Metric("Peak CRPS ratio", 0, -1, 2),
    "roughness_ratio": Metric("Roughness CRPS ratio", 0, -1, 2),
}
_UP_TO_ONE = ("r", "r2", "adjusted_r2", "skill")


def kind_of(metric: str) -> Metric:
    """Any other is a loss of the user's, whose unit is unknown."""
    return METRICS.get(metric, Metric(metric, sense=-1))


def place(value: float) -> int:
    """Of the leading digit; 0 for zero."""
    return math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0


def p_text(p: float) -> str:
    return DASH if math.isnan(p) else "< 0.001" if p < 0.001 else f"{p:.3f}"


def number(value: float, decimals: int | None = None) -> str:
    """By default with three significant digits. Negative `decimals` round to tens, hundreds and so on."""
    if not math.isfinite(value):
        return f"{MINUS}\u221e" if value < 0 else "\u221e"
    decimals = (USUAL_DIGITS - 1 - place(value)) * bool(value) if decimals is None else decimals
    is_huge = abs(value) >= 1e8 or (abs(value) >= 1e6 and decimals < -3)
    if is_huge or (value and decimals > MOST_DIGITS and place(value) < -4):
        digits, exponent = f"{value:.1e}".split("e")
        return f"{digits}\u00d710{superscript(int(exponent))}".replace("-", MINUS)
    text = f"{round(value, decimals) if decimals < 0 else value:,.{max(0, decimals)}f}"
    return text.replace("-", MINUS) if text.strip("-0.") else text.lstrip("-")


def plain_number(text: str) -> str:
    """What `number` wrote, as a spreadsheet reads it. Any other text stays as it is."""
    plain = unicodedata.normalize("NFKC", text.replace("\u00d710", "e")).replace(MINUS, "-").replace(",", "")
    plain = plain.replace("\u221e", "inf")
    return plain if re.fullmatch(r"-?([\d.]+(e-?\d+)?|inf)", plain) else "" if text == DASH else text


def _places(values: Array) -> Array:
    return np.array([place(value) for value in values])


def _decimals(metric: str, values: Array, lower: Array, upper: Array, digits: int | None) -> Array:
    """As far as can be the same for all. The typical interval decides, and no value may shrink to nothing."""
    fixed = kind_of(metric).decimals
    places = _places(values)
    if fixed == 0:
        return np.zeros(len(values), int)
    is_share = metric in _UP_TO_ONE
    typical = -1 if is_share else place(float(np.median(np.abs(values))))
    # A value far above the others, such as a skill of -2,970, gets no more digits than they have.
    is_outlier = places > (0 if is_share or fixed else typical + 1)
    if fixed is not None and digits is None:
        return np.where(is_outlier & bool(kind_of(metric).sense), np.minimum(fixed, USUAL_DIGITS - 1 - places), fixed)
    most = np.where(is_outlier, (digits or USUAL_DIGITS) - 1, MOST_DIGITS - 1) - places
    needed = np.minimum(np.clip(-_places(1 - values), 2, MOST_DIGITS), most) if is_share else 1 - places
    if digits is not None:
        common = np.where(is_outlier, most, digits - 1 - typical)
        return common if is_share else np.maximum(common, needed - 1)
    reach = np.fmin(values - lower, upper - values)
    # From 3 to 29 units of the last digit, on the interval's shorter side.
    supported = np.where(reach > 0, -_places(reach / 3), np.nan)
    shared = math.ceil(np.nanmedian(supported)) if (reach > 0).any() else USUAL_DIGITS - 1 - typical
    shared = min(max(shared, min(needed.max(), shared + 2)), MOST_DIGITS - 1 - typical)
    own = np.maximum(np.fmin(np.fmin(most, supported + 2), shared), needed)
    return np.where(values == 0, shared, own).astype(int)


def _interval(mean: float, ends: tuple[float, float], decimals: int, *, is_share: bool) -> str:
    """Rounded outward, so that it never reads as narrower than it is."""
    texts = []
    for end, sign in zip(ends, (-1, 1), strict=True):
        if abs(end) > ENDLESS * (max(abs(mean), is_share) or 1):
            texts.append(number(end * math.inf))
            continue
        is_far = abs(end) >= 10 and place(end) > place(mean)
        own = min(decimals, max(USUAL_DIGITS - 1, decimals + place(mean)) - place(end)) if is_far else decimals
        own = max(own, min(0, 1 - place(end)))  # an end near zero keeps two digits
        unit = 10.0**-own
        texts.append(number(sign * math.ceil(sign * end / unit - 1e-9) * unit, own))
    return f"[{texts[0]}, {texts[1]}]"


def column(metric: str, rows: pd.DataFrame, digits: int | None, contest: slice = slice(None)) -> list[Cell]:
    """A cell for each of these rows of the summary. Those in the `contest` that print like its best are marked.

    Where the rows have a `deviation`, it takes the place of the interval.
    """
    means, lower, upper = (rows[name].to_numpy(float) for name in ("mean", "lower", "upper"))
    is_known = ~np.isnan(means)
    decimals = np.zeros(len(rows), int)
    if is_known.any():
        decimals[is_known] = _decimals(metric, means[is_known], lower[is_known], upper[is_known], digits)
    texts = [
        p_text(mean) if metric == "ljung_box_p" else number(mean, own)
        for mean, own in zip(means.tolist(), decimals.tolist(), strict=True)
    ]
    rivals = [row for row in range(len(rows))[contest] if is_known[row]]
    sense = kind_of(metric).sense
    is_open = sense and len({texts[rival] for rival in rivals}) > 1
    best = texts[max(rivals, key=lambda rival: sense * means[rival])] if is_open else None
    cells = []
    for row, (mean, own) in enumerate(zip(means.tolist(), decimals.tolist(), strict=True)):
        if not is_known[row]:
            is_undefined = metric == "mape" and rows["status"].iloc[row] == "undefined"
            cells.append(Cell("undefined" if is_undefined else DASH))
            continue
        interval = ""
        if "deviation" in rows:
            deviation = rows["deviation"].iloc[row]
            interval = f"{PLUS_MINUS} {number(deviation, max(own, min(0, -place(deviation))))}"
        elif upper[row] > lower[row]:
            interval = _interval(mean, (lower[row], upper[row]), own, is_share=metric in _UP_TO_ONE)
        cells.append(Cell(texts[row], interval, texts[row] == best and row in rivals))
    return cells
