"""The statistics by which a model of prices is judged (Cont 2001). Each is of one run's log returns."""

from functools import partial

import numpy as np

from tsmeta.comparison.path_losses import Statistic
from tsmeta.support.arrays import Array


def _autocorrelation(values: Array, lag: int) -> float:
    centred = values - values.mean()
    return float(centred[lag:] @ centred[:-lag] / (centred @ centred))


def _returns(prices: Array) -> Array:
    """A path that is not positive has none."""
    return np.diff(np.log(prices))


def volatility_clustering(prices: Array, lag: int) -> float:
    """The autocorrelation of absolute returns."""
    return _autocorrelation(np.abs(_returns(prices)), lag)


def excess_kurtosis(prices: Array) -> float:
    centred = _returns(prices) - _returns(prices).mean()
    return float(np.mean(centred**4) / np.mean(centred**2) ** 2 - 3)


def return_autocorrelation(prices: Array) -> float:
    return _autocorrelation(_returns(prices), 1)


STYLISED_FACTS: dict[str, Statistic] = {
    **{f"clustering_{lag}": partial(volatility_clustering, lag=lag) for lag in (1, 5, 20)},
    "excess_kurtosis": excess_kurtosis,
    "return_autocorrelation": return_autocorrelation,
}
