"""Variables and terms: what the columns of a model are made of, and their values."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Literal

import numpy as np

from tsmeta.data.factors import as_factor
from tsmeta.data.names import spare_name
from tsmeta.data.runs import Runs
from tsmeta.support.arrays import Array, span_ages
from tsmeta.support.errors import TsmetaError, suggest

LOG_FLOOR = 0.1  # of an input's least value in the design, so that 0 has a logarithm too
MOST_SKEWNESS = 1.0  # as the logarithms of values that are spread evenly from 1 to about 25 have


@dataclass(frozen=True)
class Variable:
    """A series at a lag, or a static input (no lag); of a factor, whether it is at one `level`.

    Two forms are special. "time" counts the steps since the simulation began. "undifferenced" is an output
    itself, or its logarithm, in a model that otherwise sees its changes. With a `log_floor`, it is the logarithm of a
    static input, in which lower values count as that floor.
    """

    column: str
    lag: int | None = None
    level: str | None = None
    form: Literal["plain", "time", "undifferenced"] = "plain"
    log_floor: float | None = None

    def __str__(self) -> str:
        if self.log_floor is not None:
            return f"log({self.column})"
        when = "" if self.lag is None else f"[t-{self.lag}]" if self.lag else "[t]"
        return f"{self.column}{when}" + ("" if self.level is None else f"={self.level}")


Term = tuple[Variable, ...]  # a product of variables, of which at most one is an output
Backcast = Mapping[str, tuple[float, float]]  # each input series' mean and autocorrelation


def shifted(values: Array, lag: int) -> Array:
    """The values `lag` rows earlier, with zeros before the table."""
    return np.concatenate([np.zeros(min(lag, len(values))), values[:-lag]]) if lag else values


def input_values(runs: Runs, variable: Variable, backcast: Backcast | None = None) -> Array:
    """One value per row. Lags that reach before a run are meaningless, unless there is a `backcast`.

    That guesses them as an AR(1) would: a smooth input held its first value, and a white one was at its mean. A
    factor held its first level.
    """
    if variable.column not in runs.frame:
        known = suggest(variable.column, runs.frame.columns)
        raise TsmetaError(f"the model needs the column {variable.column!r}. {known}")
    column = runs.frame[variable.column]
    series = (column if variable.level is None else as_factor(column) == variable.level).to_numpy(float)
    if variable.log_floor is not None:
        series = np.log(np.maximum(series, variable.log_floor))
    values = shifted(series, lag := variable.lag or 0)
    if lag and backcast is not None and (variable.column in backcast or variable.level is not None):
        (mean, rho), firsts, lengths = backcast.get(variable.column, (0.0, 1.0)), runs.starts[:-1], runs.lengths
        for age in range(min(lag, lengths.max())):
            first = firsts[lengths > age]
            values[first + age] = mean + rho ** (lag - age) * (series[first] - mean)
    return values


def elapsed(runs: Runs, origin: float | None) -> Array:
    """Steps since the simulation began: at the time `origin`, or else at the first row of each run."""
    ages, firsts = span_ages(runs.spans()).astype(float), runs.first_times()
    if origin is None or firsts is None or runs.step is None or runs.roles.is_scenario:
        return ages
    return ages + np.repeat(np.round((firsts - origin) / runs.step), runs.lengths)


def time_term(runs: Runs) -> Term:
    """The time as a column, called t unless an input or output is."""
    return (Variable(spare_name("t", (*runs.targets, *runs.inputs, *runs.static)), form="time"),)


def levels_of(runs: Runs, name: str) -> tuple[str | None, ...]:
    """Those that get a column: of a factor, all but the first, which the constant stands for. Numbers have None."""
    return tuple(runs.levels(name)[1:]) if runs.is_factor(name) else (None,)


def static_terms(runs: Runs) -> list[Term]:
    """An input on a log scale has two: a simulator may be linear in the input itself, or in its logarithm."""
    terms: list[Term] = []
    for name in sorted(runs.static):
        terms += [(Variable(name, level=level),) for level in levels_of(runs, name)]
        if (factor := runs.roles.space.factor(name)) and factor.log:
            terms.append((Variable(name, log_floor=LOG_FLOOR * factor.span[0]),))
    return terms


def on_own_scales(terms: Sequence[Term]) -> list[Term]:
    """Without an input in its own units where its logarithm is there too."""
    logged = {term[0].column for term in terms if term[0].log_floor}
    return [term for term in terms if term[0].log_floor or term[0].column not in logged]


def static_terms_in_logs(runs: Runs) -> list[Term]:
    """Each static input once: a positive one as its logarithm, unless that makes outliers of its least values."""
    terms: list[Term] = []
    for (variable,) in on_own_scales(static_terms(runs)):
        values = input_values(runs, variable)[runs.starts[:-1]]
        is_positive = variable.log_floor is None and 0 < values.min() < values.max()
        if is_positive and _skewness(np.log(values)) < max(_skewness(values), MOST_SKEWNESS):
            variable = Variable(variable.column, log_floor=LOG_FLOOR * float(values.min()))
        terms.append((variable,))
    return terms


def _skewness(values: Array) -> float:
    """Without its sign."""
    centred = values - values.mean()
    return abs(float(np.mean((centred / (centred.std() or 1.0)) ** 3)))


def second_order(terms: Iterable[Term]) -> list[Term]:
    """The squares and products of single variables."""
    pairs = combinations_with_replacement([term[0] for term in terms], 2)
    return [(a, b) for a, b in pairs if (a.column, a.lag) != (b.column, b.lag) or a.level is None]


def lag_terms(column: str, lags: Iterable[int], levels: Sequence[str | None] = (None,)) -> list[Term]:
    """One term per lag of a series, and per level."""
    return [(Variable(column, int(lag), level),) for lag in lags for level in levels]


def input_terms(runs: Runs, name: str, lags: Iterable[int]) -> list[Term]:
    return lag_terms(name, lags, levels_of(runs, name))
