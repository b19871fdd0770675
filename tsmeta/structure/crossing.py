"""Cross-correlations of a regression's residuals with the past of a series, pooled over runs."""

from functools import cached_property

import numpy as np
from scipy import fft, linalg, stats

from tsmeta.data.runs import Runs
from tsmeta.structure.diagnostics import TestResult
from tsmeta.structure.subsets import Fit, Subsets
from tsmeta.structure.window import farthest_lag
from tsmeta.support.arrays import Array, span_ages

WHITENING_LAGS, WHITENING_ROWS = 4, 20_000
FEW_EVENTS = 10  # steps or pulses. Each is a single innovation, which noise can hide.
FEWEST_TO_CALIBRATE = 10  # lags
NORMAL_MAD = 0.6745


def innovations(runs: Runs, values: Array) -> Array:
    """What a series' own recent past does not predict (Box and Jenkins' prewhitening). A step becomes a spike."""
    rows, ages, values = np.arange(len(values)), span_ages(runs.spans()), values - values.mean()
    past = [values[rows - np.minimum(lag, ages)] for lag in range(1, WHITENING_LAGS + 1)]
    X, some = np.column_stack([np.ones(len(rows)), *past]), np.flatnonzero(ages)[:: 1 + len(rows) // WHITENING_ROWS]
    fresh = (values - X @ np.linalg.lstsq(X[some], values[some], rcond=1e-9)[0]) * (ages > 0)
    return fresh * (fresh.std() > 1e-7 * values.std())


class Crossing:
    """All lags at once, by Fourier transforms. Runs are laid out far enough apart for no lag to join two."""

    def __init__(self, runs: Runs, subsets: Subsets, fit: Fit) -> None:
        self.runs, self.subsets, self.fit, self.farthest = runs, subsets, fit, farthest_lag(runs)
        self._places = np.arange(len(runs.frame)) + self.farthest * np.repeat(np.arange(len(runs)), runs.lengths)
        self._size = fft.next_fast_len(int(self._places[-1]) + self.farthest + 1, real=True)
        self._residuals, self._ones = (self._on_rows(each) for each in (subsets.residuals(fit), np.ones(subsets.rows)))

    def z(self, values: Array) -> Array:
        """At lags 0 to `farthest`, in standard errors: the correlation with the series' innovations.

        For a few steps or pulses, it is the t with which the series itself would enter the regression.
        """
        fresh = innovations(self.runs, values)
        if not fresh.any():
            return np.zeros(self.farthest + 1)
        if (fresh @ fresh) ** 2 < FEW_EVENTS * np.sum(fresh**4):
            moved = values - np.repeat(values[self.runs.starts[:-1]], self.runs.lengths)  # at rest before the run
            return self._standardised(moved, self._regressors)
        z = self._standardised(fresh, [])
        # Where runs share their inputs, or residuals are smooth, all lags scatter more than theory says.
        return z / max(1, np.median(np.abs(z)) / NORMAL_MAD if len(z) > FEWEST_TO_CALIBRATE else 1)

    def _standardised(self, values: Array, regressors: list[Array]) -> Array:
        series = self._spectrum(self._places, values)
        squares = self._sums(self._ones, self._spectrum(self._places, values**2))
        squares -= sum(self._sums(column, series) ** 2 for column in regressors)
        is_new = squares > 1e-9 * (values @ values)
        return (
            is_new * self._sums(self._residuals, series) / np.sqrt(np.where(is_new, squares * self.fit.unexplained, 1))
        )

    @cached_property
    def _regressors(self) -> list[Array]:
        columns = np.column_stack([np.ones(self.subsets.rows), self.subsets.columns(self.fit.terms)])
        return [self._on_rows(column) for column in linalg.qr(columns, mode="economic")[0].T]

    def _on_rows(self, values: Array) -> Array:
        return self._spectrum(self._places[self.subsets.index], values)

    def _spectrum(self, places: Array, values: Array) -> Array:
        return fft.rfft(np.bincount(places, values, self._size))

    def _sums(self, later: Array, earlier: Array) -> Array:
        """Of the products at each lag, from two spectra."""
        return fft.irfft(later * earlier.conj(), self._size)[: self.farthest + 1]


def largest_correlation(z: Array) -> TestResult:
    """The largest of many, with Bonferroni's p-value."""
    largest = float(np.abs(z).max())
    return TestResult(largest, None, float(min(1, 2 * z.size * stats.norm.sf(largest))))
