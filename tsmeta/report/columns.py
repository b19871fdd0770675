"""A column of scores as text: the digits that its intervals support, and its best value."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsmeta.report.table import Cell
from tsmeta.support.text import superscript

DASH, MINUS = "\u2013", "\u2212"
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
    "band_width": Metric("Band width", 1),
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
    """By default with three significant digits."""
    if not math.isfinite(value):
        return f"{MINUS}\u221e" if value < 0 else "\u221e"
    decimals = (USUAL_DIGITS - 1 - place(value)) * bool(value) if decimals is None else decimals
    if abs(value) >= 1e8 or (value and decimals > MOST_DIGITS and place(value) < -4):
        digits, exponent = f"{value:.1e}".split("e")
        return f"{digits}\u00d710{superscript(int(exponent))}".replace("-", MINUS)
    text = f"{value:,.{max(0, decimals)}f}"
    return text.replace("-", MINUS) if text.strip("-0.") else text.lstrip("-")


def _decimals(metric: str, rows: pd.DataFrame, digits: int | None) -> pd.Series:
    """As far as can be the same for all. The typical interval decides, and no value may shrink to nothing."""
    values, fixed = rows["mean"], kind_of(metric).decimals
    if fixed == 0 or (fixed is not None and digits is None):
        return pd.Series(fixed, rows.index)
    is_share = metric in _UP_TO_ONE
    typical = -1 if is_share else place(values.abs().median())
    needed = (-(1 - values).map(place)).clip(2, MOST_DIGITS) if is_share else 1 - values.map(place)
    if digits is not None:
        return pd.Series(digits - 1 - typical, rows.index).clip(lower=None if is_share else needed - 1)
    reach = pd.concat([values - rows["lower"], rows["upper"] - values], axis=1).min(axis=1)
    # From 3 to 29 units of the last digit, on the interval's shorter side.
    supported = -(reach[reach > 0] / 3).map(place)
    common = math.ceil(supported.median()) if len(supported) else USUAL_DIGITS - 1 - typical
    common = min(max(common, min(needed.max(), common + 2)), MOST_DIGITS - 1 - typical)
    most = np.fmin(MOST_DIGITS - 1 - values.map(place), (supported + 2).reindex(rows.index))
    return np.fmax(np.fmin(most.where(values != 0), common), needed.where(values != 0)).astype(int)


def _interval(row: pd.Series, decimals: int, *, is_share: bool) -> str:
    """Rounded outward, so that it never reads as narrower than it is."""
    unit, reach = 10.0 ** -max(decimals, 0), ENDLESS * (max(abs(row["mean"]), is_share) or 1)
    lower, upper = (end if abs(end) <= reach else end * np.inf for end in (row["lower"], row["upper"]))
    ends = np.floor(lower / unit + 1e-9) * unit, np.ceil(upper / unit - 1e-9) * unit
    return f"[{number(ends[0], decimals)}, {number(ends[1], decimals)}]"


def column(metric: str, rows: pd.DataFrame, digits: int | None, contest: slice = slice(None)) -> list[Cell]:
    """A cell for each of these rows of the summary. Those in the `contest` that print like its best are marked."""
    known, cells = rows[rows["mean"].notna()], []
    decimals = _decimals(metric, known, digits) if len(known) else pd.Series()
    texts = {
        model: p_text(value) if metric == "ljung_box_p" else number(value, decimals[model])
        for model, value in known["mean"].items()
    }
    rivals = rows["mean"].iloc[contest].dropna() * kind_of(metric).sense
    is_open = kind_of(metric).sense and len({texts[model] for model in rivals.index}) > 1
    best = texts[rivals.idxmax()] if is_open else None
    for model, row in rows.iterrows():
        if model not in texts:
            cells.append(Cell("undefined" if row["status"] == "undefined" and metric == "mape" else DASH))
            continue
        interval = _interval(row, decimals[model], is_share=metric in _UP_TO_ONE) if row["upper"] > row["lower"] else ""
        cells.append(Cell(texts[model], interval, texts[model] == best and model in rivals))
    return cells
