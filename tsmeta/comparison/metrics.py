"""Fit statistics. One that is undefined for the data is NaN, never a substitute value."""

import numpy as np

from tsmeta.comparison.losses import BUILT_IN
from tsmeta.structure import diagnostics
from tsmeta.support.arrays import Array
from tsmeta.uncertainty.path_scores import LEVEL

ERRORS = ("r", "r2", "mse", "rmse", "mae", "mape", "max_error", "skill")
FIT_STATISTICS = (
    *ERRORS, "adjusted_r2", "aic", "bic", "durbin_watson", "ljung_box", "ljung_box_p", "parameters", "rows",
    "coverage", "band_width", "noise_floor", "floor_ratio", "warmup_gain",
)  # fmt: skip
METRICS = (*FIT_STATISTICS, *BUILT_IN, "crps_ratio", "energy_ratio", "peak_ratio", "roughness_ratio")


def error_metrics(actual: Array, predicted: Array, naive: Array) -> dict[str, float]:
    """MAPE is in percent. Skill is 1 - MSE / the naive MSE."""
    errors = np.abs(actual - predicted)
    mse, spread, naive_mse = np.mean(errors**2), np.var(actual), np.mean((actual - naive) ** 2)
    varies = np.ptp(actual) > 0
    values = {
        "r": np.corrcoef(actual, predicted)[0, 1]
        if varies and np.ptp(predicted) > 1e-14 * np.abs(predicted).max()
        else np.nan,
        "r2": 1 - mse / spread if varies else np.nan,
        "mse": mse,
        "rmse": np.sqrt(mse),
        "mae": errors.mean(),
        "mape": 100 * np.mean(errors / np.abs(actual)) if actual.all() else np.nan,
        "max_error": errors.max(),
        "skill": 1 - mse / naive_mse if naive_mse > 0 else np.nan,
    }
    return {name: float(value) for name, value in values.items()}


def residual_metrics(errors: Array, run: Array, target_lags: int) -> dict[str, float]:
    """`run` numbers the unbroken stretches of rows."""
    test = diagnostics.ljung_box(errors, run, diagnostics.portmanteau_lags(run, target_lags), target_lags)
    return {
        "durbin_watson": diagnostics.durbin_watson_statistic(errors, run),
        "ljung_box": test.statistic,
        "ljung_box_p": test.p_value,
    }


def likelihood_metrics(r2: float, mse: float, rows: int, parameters: int) -> dict[str, float]:
    """They mean something only for least squares, on the rows that it was fitted to."""
    if rows <= parameters or not mse > 0:
        return dict.fromkeys(("adjusted_r2", "aic", "bic"), np.nan)
    deviance = rows * (float(np.log(2 * np.pi * mse)) + 1)
    return {
        "adjusted_r2": 1 - (1 - r2) * (rows - 1) / (rows - parameters),
        "aic": deviance + 2 * parameters,
        "bic": deviance + float(np.log(rows)) * parameters,
    }


def band_metrics(actual: Array, bands: Array) -> dict[str, float]:
    """The share of values inside their band, and the mean width."""
    drawn = np.isfinite(bands).all(axis=1)
    if not drawn.any():
        return {}
    actual, (lower, upper) = actual[drawn], bands[drawn].T
    return {
        "coverage": float(np.mean((actual >= lower) & (actual <= upper))),
        "band_width": float(np.mean(upper - lower)),
    }


def rank_metrics(ranks: Array) -> dict[str, float]:
    """The coverage with ties broken at random. A band of counts holds its ends, and so more than its level."""
    return {"rank_coverage": float(np.mean(np.abs(ranks - 0.5) <= LEVEL / 2))} if np.isfinite(ranks).all() else {}


def floor_metrics(errors: Array, floor: Array) -> dict[str, float]:
    """`floor` has each row's least squared error, or NaN where that is unknown."""
    known = np.isfinite(floor)
    least = float(np.sqrt(floor[known].mean()))
    return {"noise_floor": least, "floor_ratio": float(np.sqrt(np.mean(errors[known] ** 2))) / least}
