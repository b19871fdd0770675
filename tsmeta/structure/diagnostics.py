"""Tests for serial correlation in residuals that are pooled over runs.

`run` gives each residual's run. Products and differences stay inside a run: the jump from one run to
the next is not a residual.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # loads its parts on first use, and a report needs none

from tsmeta.support.arrays import Array

EXACT_UP_TO = 300  # rows; beyond this the normal approximation to Durbin-Watson is close enough


@dataclass(frozen=True)
class TestResult:
    """A test's outcome. A NaN p-value means that the test could not be made, which is not a pass."""

    __test__ = False  # not a pytest class

    statistic: float
    df: int | None
    p_value: float

    def __str__(self) -> str:
        if np.isnan(self.statistic):
            return "undefined"
        df = "" if self.df is None else f"df {self.df}, "
        p = "p undefined" if np.isnan(self.p_value) else f"p = {self.p_value:.3g}"
        return f"{self.statistic:.4g} ({df}{'p < 1e-10' if self.p_value < 1e-10 else p})"


UNDEFINED = TestResult(np.nan, None, np.nan)


def _lagged(residuals: Array, run: Array, lag: int) -> Array:
    """Each residual's predecessor `lag` steps back, or 0 where that is outside its run."""
    lagged = np.zeros(len(residuals))
    lagged[lag:] = np.where(run[lag:] == run[:-lag], residuals[:-lag], 0)
    return lagged


def _basis(regressors: Array) -> Array:
    return scipy.linalg.orth(np.column_stack([np.ones(len(regressors)), regressors - regressors.mean(axis=0)]))


def durbin_watson_statistic(residuals: Array, run: Array) -> float:
    """Near 2 for uncorrelated residuals, near 0 for strongly positively correlated ones."""
    total = residuals @ residuals
    return float(np.sum(np.diff(residuals)[run[1:] == run[:-1]] ** 2) / total) if total > 0 else np.nan


def durbin_watson(residuals: Array, run: Array, regressors: Array) -> TestResult:
    """The test against positive autocorrelation, for a least-squares fit on `regressors` and a constant."""
    d, n = durbin_watson_statistic(residuals, run), len(residuals)
    spread = regressors.std(axis=0)
    q = _basis(regressors / np.where(spread > 0, spread, 1))
    free, inside = n - q.shape[1], run[1:] == run[:-1]
    if np.isnan(d) or free < 2 or not inside.any():
        return UNDEFINED
    if n <= EXACT_UP_TO:
        differences = np.diff(scipy.linalg.null_space(q.T), axis=0)[inside]
        weights = scipy.linalg.eigvalsh(differences.T @ differences) - d
        return TestResult(d, None, _probability_below_zero(weights))
    # Mean and variance of e'Ae / e'e, where A = D'D and D takes the differences inside runs.
    dq = np.diff(q, axis=0) * inside[:, None]
    aq = np.diff(dq, axis=0, prepend=0, append=0)
    trace = 2 * inside.sum() - np.sum(dq**2)
    trace_squared = 4 * inside.sum() + 2 * np.sum(inside[1:] & inside[:-1]) - 2 * np.sum(aq**2)
    trace_squared += np.sum((dq.T @ dq) ** 2)
    variance = 2 * (trace_squared - trace**2 / free) / (free * (free + 2))
    return TestResult(d, None, float(scipy.stats.norm.cdf(d, trace / free, np.sqrt(variance))))


def _probability_below_zero(weights: Array) -> float:
    """P(sum of weights * independent chi-square(1) < 0), by Imhof's integral."""

    def integrand(u: float) -> float:
        scaled = weights * u
        return np.sin(np.arctan(scaled).sum() / 2) / u * np.exp(-np.log1p(scaled**2).sum() / 4)

    area = scipy.integrate.quad(integrand, 0, np.inf, epsabs=1e-13, epsrel=1e-12, limit=500, full_output=1)[0]
    return float(np.clip(0.5 - area / np.pi, 0, 1))


def acf(residuals: Array, run: Array, lags: int) -> Array:
    """Autocorrelations at lags 1..lags."""
    centred = residuals - residuals.mean()
    total = centred @ centred
    products = np.array([centred @ _lagged(centred, run, lag) for lag in range(1, lags + 1)])
    return products / total if total > 0 else np.zeros(lags)


def pacf(autocorrelations: Array) -> Array:
    """Partial autocorrelations at the same lags, from the Yule-Walker equations of each order."""
    r = np.concatenate([[1.0], autocorrelations])
    return np.array([scipy.linalg.solve_toeplitz(r[:order], r[1 : order + 1])[-1] for order in range(1, len(r))])


def ljung_box(residuals: Array, run: Array, lags: int, target_lags: int = 0) -> TestResult:
    """One degree of freedom is lost per lag of the target, not per coefficient."""
    n, df = len(residuals), lags - target_lags
    pairs = np.array([np.sum(run[lag:] == run[:-lag]) for lag in range(1, lags + 1)])
    if lags < 1 or pairs.min() == 0 or np.ptp(residuals) == 0:
        return UNDEFINED
    q = float(n * (n + 2) * np.sum(acf(residuals, run, lags) ** 2 / pairs))
    return TestResult(q, df, float(scipy.stats.chi2.sf(q, df)) if df > 0 else np.nan)


def breusch_godfrey(residuals: Array, run: Array, regressors: Array, lags: int) -> TestResult:
    """n R^2 of the residuals on the regressors and their own past. Valid with a lagged target."""
    n = len(residuals)
    if lags < 1 or n <= regressors.shape[1] + lags + 2 or np.ptp(residuals) == 0:
        return UNDEFINED
    both = np.column_stack([regressors, *(_lagged(residuals, run, lag) for lag in range(1, lags + 1))])
    both -= both.mean(axis=0)
    both /= np.where(both.std(axis=0) > 0, both.std(axis=0), 1)
    explained = both @ scipy.linalg.lstsq(both, residuals, lapack_driver="gelsy", cond=1e-10)[0]
    lm = float(n * (explained @ explained) / np.sum((residuals - residuals.mean()) ** 2))
    return TestResult(lm, lags, float(scipy.stats.chi2.sf(lm, lags)))


def durbin_h(residuals: Array, run: Array, variance: float) -> TestResult:
    """`variance` is that of the coefficient on the target's first lag; h exists only below 1 / n."""
    n = len(residuals)
    if not n * variance < 1:
        return UNDEFINED
    h = float(acf(residuals, run, 1)[0] * np.sqrt(n / (1 - n * variance)))
    return TestResult(h, None, float(2 * scipy.stats.norm.sf(abs(h))))


def portmanteau_lags(run: Array, target_lags: int = 0) -> int:
    """How many autocorrelations to test: ten beyond the target's lags, where the runs are long enough."""
    longest = int(np.unique(run, return_counts=True)[1].max())
    return max(0, min(10 + target_lags, max(1, len(run) // 4), longest - 1))
