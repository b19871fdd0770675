"""Terms and structures: which columns a model sees, and in which form it sees the target."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from tsmeta.data.runs import Runs
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError, check_choice, suggest

TRANSFORMS = ("level", "difference", "log_difference")


@dataclass(frozen=True)
class Variable:
    """A series at a lag, a static input (no lag), or one level of a text-valued static input."""

    column: str
    lag: int | None = None
    level: str | None = None

    def __str__(self) -> str:
        if self.level is not None:
            return f"{self.column}={self.level}"
        if self.lag is None:
            return self.column
        return f"{self.column}[t-{self.lag}]" if self.lag else f"{self.column}[t]"


Term = tuple[Variable, ...]  # a product of variables; a lag of the target always stands alone


@dataclass(frozen=True)
class Structure:
    """The columns of a model. Any family accepts one as `structure=`.

    Attributes
    ----------
    target : str
    terms : tuple
        One product of variables per column; `labels` spells them out.
    transform : {"level", "difference", "log_difference"}
        Under a difference the model predicts the change, and sees past changes as the target's lags.
    horizon : int
        How many steps beyond the last known target value the model predicts.
    """

    target: str
    terms: tuple[Term, ...]
    transform: str = "level"
    horizon: int = 1

    @classmethod
    def from_labels(cls, runs: Runs, labels: Iterable[str], *, transform: str = "level", horizon: int = 1) -> Structure:
        """The structure with these columns, spelt as in `labels`: ``["y[t-1]", "u[t]", "s", "s^2", "s*z"]``."""
        check_choice("transform", transform, TRANSFORMS)
        empty = cls(runs.target, (), transform, horizon)
        labels = list(labels)
        lags = {0, *(int(lag) for label in labels for lag in re.findall(r"\[t-(\d+)\]", str(label)))}
        inputs = [term for name in runs.inputs for term in lag_terms(name, sorted(lags))] + static_terms(runs)
        own = [] if runs.is_points else lag_terms(runs.target, [lag for lag in sorted(lags) if lag >= horizon])
        known = {empty.label(term): term for term in [*own, *inputs]}
        if any(label not in known for label in labels):
            known |= {empty.label(a + b): a + b for a in inputs for b in inputs}
        for label in labels:
            if label not in known:
                raise TsmetaError(f"{label!r} is no term of these runs. {suggest(label, known)}")
        return empty.with_terms(known[label] for label in labels)

    def __str__(self) -> str:
        return f"{self.response} ~ {' + '.join(self.labels) or '1'}"

    @property
    def differenced(self) -> bool:
        return self.transform != "level"

    @property
    def labels(self) -> list[str]:
        """The columns' names, such as ``y[t-1]``, ``u[t]``, ``s^2`` and ``s*z``."""
        return [self.label(term) for term in self.terms]

    @property
    def response(self) -> str:
        """The name of what the model predicts; ``d(y)`` is a difference, ``dlog(y)`` a log difference."""
        steps = str(self.horizon) if self.horizon > 1 else ""
        return self._transformed_name(steps)

    @property
    def warmup(self) -> int:
        """The number of rows that must come before the first prediction."""
        return max([self.target_reach, *(variable.lag or 0 for variable in self.variables())])

    @cached_property
    def target_reach(self) -> int:
        """How far back the model reads the target. A difference looks one row further than its lag."""
        own = [lag + self.differenced for lag in self.lags(self.target)]
        return max([self.horizon * self.differenced, *own])

    def label(self, term: Term) -> str:
        if self.is_fed_back(term):
            return str(replace(term[0], column=self._transformed_name()))
        if len(term) == 2 and term[0] == term[1]:
            return f"{term[0]}^2"
        return "*".join(map(str, term))

    def _transformed_name(self, steps: str = "") -> str:
        prefix = "d" if self.transform == "difference" else "dlog"
        return f"{prefix}{steps}({self.target})" if self.differenced else self.target

    def is_fed_back(self, term: Term) -> bool:
        return term[0].column == self.target

    def lags(self, column: str) -> list[int]:
        """The lags at which a series is a column of its own."""
        return [t[0].lag for t in self.terms if len(t) == 1 and t[0].column == column and t[0].lag is not None]

    def variables(self) -> list[Variable]:
        """The inputs in use, each once."""
        return list(dict.fromkeys(v for term in self.terms if not self.is_fed_back(term) for v in term))

    def with_terms(self, terms: Iterable[Term]) -> Structure:
        """The same target with other terms, in the usual order: target, inputs, static inputs, products."""

        def place(term: Term) -> tuple[object, ...]:
            parts = [(v.lag is None, v.column, v.lag or 0, v.level or "") for v in term]
            return not self.is_fed_back(term), len(term), len(set(term)), parts

        return replace(self, terms=tuple(sorted(set(terms), key=place)))

    def state(self, runs: Runs, target: Array | None = None) -> Array:
        """The series that a free run carries forward: the target, or its logarithm."""
        y = runs.y if target is None else target
        if self.transform != "log_difference":
            return y
        if (y <= 0).any():
            raise TsmetaError(
                f"{self.target!r} falls to {np.nanmin(y):g}, and a log difference needs positive values. "
                'Fit with transform="difference" or "level".'
            )
        return np.log(y)

    def from_state(self, state: Array) -> Array:
        """Back to the target's own units."""
        with np.errstate(over="ignore"):
            return np.exp(state) if self.transform == "log_difference" else state

    def outcome(self, state: Array) -> Array:
        """What the model predicts at each row."""
        return state - _shifted(state, self.horizon) if self.differenced else state

    def matrix(self, runs: Runs, state: Array) -> Array:
        """The design matrix, (rows, terms). The warm-up rows of each run are meaningless: use `runs.spans`."""
        fed = state - _shifted(state, 1) if self.differenced else state
        matrix = np.empty((len(state), len(self.terms)))
        for index, term in enumerate(self.terms):
            if self.is_fed_back(term):
                matrix[:, index] = _shifted(fed, term[0].lag or 0)
            elif len(term) == 1:
                matrix[:, index] = _values(runs.frame, term[0])
            else:
                matrix[:, index] = np.prod([_values(runs.frame, variable) for variable in term], axis=0)
        return matrix


def _shifted(values: Array, lag: int) -> Array:
    return np.concatenate([np.zeros(min(lag, len(values))), values[:-lag]]) if lag else values


def _values(frame: pd.DataFrame, variable: Variable) -> Array:
    if variable.column not in frame:
        raise TsmetaError(f"the model needs the column {variable.column!r}. {suggest(variable.column, frame.columns)}")
    column = frame[variable.column]
    if variable.level is not None:
        return (column == variable.level).to_numpy(float)
    return _shifted(column.to_numpy(float), variable.lag or 0)


def static_terms(runs: Runs) -> list[Term]:
    """One term per numeric static input, and one per level but the first of a text-valued one."""
    terms: list[Term] = []
    for name in sorted(runs.static):
        if runs.frame[name].dtype.kind == "f":
            terms.append((Variable(name),))
        else:
            terms += [(Variable(name, level=level),) for level in sorted(runs.frame[name].unique())[1:]]
    return terms


def second_order(terms: Iterable[Term]) -> list[Term]:
    """The squares and products of static terms."""
    pairs = combinations_with_replacement([term[0] for term in terms], 2)
    return [(a, b) for a, b in pairs if a.column != b.column or a.level is None]


def lag_terms(column: str, lags: Iterable[int]) -> list[Term]:
    """One term per lag of a series."""
    return [(Variable(column, int(lag)),) for lag in lags]
