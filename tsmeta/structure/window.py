"""How far back the search for lags looks.

All candidates are compared on the rows after that window, so it must not hide where the data say something: the
step of a step test, or the runs that are short.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.structure.variables import input_terms, input_values, static_terms
from tsmeta.support.arrays import Array, span_ages, span_rows
from tsmeta.support.limits import limit

LONGEST = 20
ROWS_PER_COLUMN, MOST_COLUMNS = 6, 300
KEPT_MOVEMENT = 1 / 3  # of a column's variance. A steady ramp keeps over half, and leaves the window as it is.
SHORT_SHARE, TOO_SHORT = 0.1, 6  # all but this share of the runs keep half their rows, unless they have under six
AT_REST = 0.05  # of the variance
WHITE = 3.0  # standard errors of an autocorrelation


def usual_window(runs: Runs) -> int:
    """Up to 20, leaving three quarters of a typical run and six rows per candidate column."""
    series = len(runs.targets) + sum(len(input_terms(runs, name, [0])) for name in runs.inputs)
    affordable = len(runs.frame) // (ROWS_PER_COLUMN * series), MOST_COLUMNS // series
    return max(1, min(LONGEST, int(np.median(runs.lengths)) // 4, *affordable))


def typical_length(runs: Runs) -> int:
    """Of the run that a typical row lies in."""
    lengths = np.sort(runs.lengths)
    return int(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])


def longest_delay(runs: Runs) -> int:
    """That a model takes up by itself."""
    return min(typical_length(runs) // 3, limit("LAG"))


def farthest_lag(runs: Runs) -> int:
    """That is looked at: beyond half a run, too few rows are left to tell."""
    return min(typical_length(runs) // 2, limit("LAG"))


def informative_window(runs: Runs, longest: int) -> int:
    """The longest window, up to this one, after which every input still moves and the short runs still count."""
    records = np.zeros(runs.records().max() + 1, dtype=int)
    np.maximum.at(records, runs.records(), runs.lengths)  # a piece between two gaps is no short run
    lengths = np.append(records[records >= TOO_SHORT], runs.lengths.max())
    window = min(longest, int(np.quantile(lengths, SHORT_SHARE, method="lower")) // 2)
    if window <= 1:
        return min(1, longest)
    ages = span_ages(runs.spans())
    for values in _columns_to_keep(runs, ages >= window):
        whole = movement(runs, values, ages >= 0)
        while window > 1 and movement(runs, values, ages >= window) < KEPT_MOVEMENT * whole:
            window -= 1
    return window


def _columns_to_keep(runs: Runs, is_late: Array) -> Iterator[Array]:
    """The inputs, and each target whose later rows are only noise around where it has settled."""
    series = [term for name in runs.inputs for term in input_terms(runs, name, [0])]
    for term in series + (static_terms(runs) if np.ptp(runs.lengths) else []):
        yield input_values(runs, term[0])
    for y in runs.outputs().T:
        late = _deviations(runs, y, is_late)
        if abs(late[1:] @ late[:-1]) <= WHITE * (late @ late) / np.sqrt(is_late.sum()):
            yield y


def _deviations(runs: Runs, values: Array, is_kept: Array) -> Array:
    """From each run's mean on the kept rows; 0 on the others."""
    firsts = runs.starts[:-1]
    values = values - np.repeat(values[runs.starts[1:] - 1], runs.lengths)  # so that a constant gives exactly 0
    means = np.add.reduceat(values * is_kept, firsts) / np.maximum(1, np.add.reduceat(is_kept, firsts, dtype=int))
    return (values - np.repeat(means, runs.lengths)) * is_kept


def movement(runs: Runs, values: Array, is_kept: Array) -> float:
    """The variance on the kept rows: within runs for a column that changes there, and else between them."""
    if not is_kept.any():
        return 0.0
    if (values == np.repeat(values[runs.starts[:-1]], runs.lengths)).all():
        return float(np.var(values[is_kept] - values[is_kept][0]))
    return float(np.sum(_deviations(runs, values, is_kept) ** 2) / is_kept.sum())


def at_rest(runs: Runs, spans: Array, names: Iterable[str]) -> list[str]:
    """Those of these series that move within the runs, but hardly within these spans."""
    is_inside, everywhere, found = np.zeros(len(runs.frame), dtype=bool), np.ones(len(runs.frame), dtype=bool), []
    is_inside[span_rows(spans)] = True
    for name in names:
        columns = [input_values(runs, term[0]) for term in input_terms(runs, name, [0])]
        inside, whole = (
            sum(np.sum(_deviations(runs, x, rows) ** 2) / rows.sum() for x in columns)
            for rows in (is_inside, everywhere)
        )
        found += [name] if inside < AT_REST * whole else []
    return found


def moves(runs: Runs, name: str, is_kept: Array) -> bool:
    """Whether an input takes more than one value on the kept rows."""
    values = runs.frame[name].to_numpy()[is_kept]
    return bool((values != values[:1]).any())
