"""Whether a far lag is a dead time or a coincidence.

Among hundreds of lags, one will pair a spike of an input with an unrelated spike of the target, or one transient with
another. A t test takes that for proof. A dead time must also show in the rows that did not suggest it.
"""

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.structure.crossing import NORMAL_MAD
from tsmeta.structure.subsets import Fit, Subsets
from tsmeta.support.arrays import Array

BLOCKS = 10
LEAST_GAIN = 25.0  # residual variances: a t of 5, which the best of a thousand lags seldom has by chance
KEPT_SHARE = 0.2  # of a lag's gain: what must be left of it beside other lags, and on held-out rows
SPIKE = 2  # rows: an outlier shows in its own row, and through the target's lag in the next
REPEATED = 0.98  # the correlation of an input with itself one period later
MOST_JUMPS = 20
STEPWISE = 0.95  # the share of an input's variance that its jumps must explain, for it to count as steps or pulses
HEAVY_TAIL = 6.0  # robust standard deviations, which normal noise does not reach
OUTSTANDING = 5.0  # times the largest residual that is left


def is_dead_time(
    runs: Runs, series: Array, subsets: Subsets, without: Fit, with_lag: Fit, *, acts_sooner: bool
) -> bool:
    """`with_lag` has far lags of the input `series` beside the terms of `without`.

    The input `acts_sooner` if its near lags explain more than these do.
    """
    if with_lag.is_exact:
        return True
    period = _period(series)
    if _is_one_event(series[:period], runs.starts[runs.starts < period]):
        return _stands_out(subsets.residuals(without), subsets.residuals(with_lag))
    return _holds_on_held_out_rows(subsets, without, with_lag, subsets.index % period, acts_sooner)


def _period(series: Array) -> int:
    """The rows after which an input repeats itself, as a test signal or a replication does; else all its rows."""
    from scipy.signal import correlate

    size = len(series)
    centred = series - series.mean()
    products = correlate(centred, centred, method="fft")[size - 1 : size + 2 * size // 3]
    squares = np.cumsum(centred**2)
    lags = np.arange(len(products))
    overlap = squares[size - 1 - lags] + squares[-1] - np.append(0, squares)[lags]
    likeness = 2 * products / np.maximum(overlap, 1e-300)
    is_repeat = (likeness > REPEATED) & np.logical_or.accumulate(likeness < 0)
    if not is_repeat.any():
        return size
    first = int(is_repeat.argmax())
    return first + int(likeness[first : first + first // 2].argmax())


def _holds_on_held_out_rows(subsets: Subsets, without: Fit, with_lag: Fit, phases: Array, acts_sooner: bool) -> bool:
    """In cross-validation over blocks of rows. The block in which the lag gains most takes no part.

    Where the input repeats itself, so does any misfit. Rows of one phase are then held out together, and count as one
    as far as their residuals agree.

    A nonlinear system answers each step with another size, which no other block predicts. So it is also enough that
    the lag is significant in a second block by itself.
    """
    blocks = np.array_split(np.argsort(phases, kind="stable"), BLOCKS)
    residuals = subsets.residuals(with_lag)
    copies = max(1.0, float(np.sum(np.bincount(phases, residuals) ** 2) / np.sum(residuals**2)))
    residuals_without = subsets.residuals(without)
    gains = residuals_without**2 - residuals**2
    without_spikes = [np.sort(np.bincount(phases[rows], gains[rows]))[:-SPIKE].sum() for rows in blocks]
    if sorted(without_spikes)[-2] > LEAST_GAIN * copies * with_lag.unexplained:
        return True
    blocks.pop(int(np.argmax([gains[rows].sum() for rows in blocks])))
    before = _held_out_squares(subsets, without, blocks)
    after = _held_out_squares(subsets, with_lag, blocks)
    rest = np.concatenate(blocks)
    variance = after / len(rest)
    if acts_sooner:  # the misfit of that effect is largest at the input's steps, just where a far lag acts too
        effects = (residuals_without - residuals)[rest] ** 2
        variance = max(variance, float(effects @ residuals[rest] ** 2 / max(effects.sum(), 1e-300)))
    share = 1 - with_lag.unexplained / without.unexplained
    return before - after > max(LEAST_GAIN * copies * variance, KEPT_SHARE * share * before)


def _held_out_squares(subsets: Subsets, fit: Fit, blocks: list[Array]) -> float:
    """The sum of squared errors in each block, of the regression on the other blocks."""
    table = np.column_stack([np.ones(subsets.rows), subsets.columns(fit.terms), subsets.residuals(fit)])
    factors = [np.asarray(np.linalg.qr(table[rows], mode="r")) for rows in blocks]  # with the same sums of squares
    squares = 0.0
    for place, own in enumerate(factors):
        others = np.vstack([*factors[:place], *factors[place + 1 :]])
        coefficients = np.linalg.lstsq(others[:, :-1], others[:, -1], rcond=1e-9)[0]
        squares += float(np.sum((own[:, -1] - own[:, :-1] @ coefficients) ** 2))
    return squares


def _is_one_event(series: Array, starts: Array) -> bool:
    """Whether the input is at rest but for one step or pulse, or a few in a row. No rows can then be held out."""
    changes = np.abs(np.diff(series, prepend=series[0]))
    changes[starts] = 0
    largest = np.argsort(-changes, kind="stable")[:MOST_JUMPS]
    total = _within_segments(series, starts)
    for count in range(1, len(largest) + 1):
        if _within_segments(series, np.union1d(starts, largest[:count])) <= (1 - STEPWISE) * total:
            return bool(count <= 2 or np.ptp(largest[:count]) <= 2 * len(series) / BLOCKS)
    return False


def _within_segments(series: Array, starts: Array) -> float:
    """The sum of squares around the mean of each segment."""
    lengths = np.diff(starts, append=len(series))
    return float(np.sum((series - np.repeat(np.add.reduceat(series, starts) / lengths, lengths)) ** 2))


def _stands_out(before: Array, after: Array) -> bool:
    """Where the noise has spikes of its own, what one event explains must be far larger than any of them."""
    largest = np.abs(after).max()
    has_spikes = largest > HEAVY_TAIL * np.median(np.abs(after)) / NORMAL_MAD
    gains = before**2 - after**2
    is_one_spike = np.sort(gains)[-SPIKE:].sum() > gains.sum() / 2
    return not (has_spikes and is_one_spike) or bool(gains.sum() > (OUTSTANDING * largest) ** 2)
