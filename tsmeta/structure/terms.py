"""Structures: which columns an equation sees, and in which form it sees the outputs."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tsmeta.data.runs import Runs, common_origin
from tsmeta.structure.variables import (
    Backcast,
    Term,
    Variable,
    elapsed,
    input_terms,
    input_values,
    lag_terms,
    shifted,
    static_terms,
    time_term,
)
from tsmeta.support.arrays import Array
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import TsmetaError, check_choice, suggest

TRANSFORMS = ("level", "difference", "log_difference")


@shared_text()
@dataclass(frozen=True)
class Structure:
    """The columns of one output's equation. Any family accepts one as `structure=`.

    Attributes
    ----------
    target : str
        The output whose equation it is.
    terms : tuple
        One product of variables per column; `labels` spells them out.
    transform : {"level", "difference", "log_difference"}
        Under a difference the model predicts the change, and sees past changes as the target's lags.
    horizon : int
        How many steps beyond the last known target value the model predicts.
    others : tuple
        In a model of several outputs, the name and transform of each other one.
    origin : float or None
        The time at which the training runs start, from which the column ``t`` counts steps.
    """

    target: str
    terms: tuple[Term, ...]
    transform: str = "level"
    horizon: int = 1
    others: tuple[tuple[str, str], ...] = ()
    origin: float | None = None

    @classmethod
    def from_labels(
        cls, runs: Runs, labels: Iterable[str], *, transform: str = "level", horizon: int = 1, target: str | None = None
    ) -> Structure:
        """The structure with exactly these columns.

        Parameters
        ----------
        runs : Runs
            They supply the names, and the levels of factors.
        labels : list of str
            Spelt as in ``["y[t-1]", "u[t]", "s", "s^2", "s*z"]``.
        transform, horizon
            As in `Structure`.
        target : str, optional
            With several targets, whose equation it is; by default the first's.
        """
        check_choice("transform", transform, TRANSFORMS)
        check_choice("target", target, [None, *runs.targets])
        target, labels = target or runs.targets[0], list(labels)
        empty = cls(target, (), transform, horizon, tuple((name, transform) for name in runs.targets if name != target))
        lags = sorted({0, *(int(lag) for label in labels for lag in re.findall(r"\[t-(\d+)\]", str(label)))})
        inputs = [term for name in runs.inputs for term in input_terms(runs, name, lags)]
        inputs += static_terms(runs.as_training())
        outputs: list[Term] = []
        if not runs.is_points:
            inputs.append(time_term(runs))
            outputs = [term for name in runs.targets for term in lag_terms(name, (n for n in lags if n >= horizon))]
            outputs += [(replace(term[0], form="undifferenced"),) for term in outputs if empty.differenced]
        known = {empty.label(term): term for term in [*outputs, *inputs]}
        if any(label not in known for label in labels):
            known |= {empty.label(a + b): a + b for a in inputs for b in inputs}
            known |= {empty.label(term): a + b for a in inputs for b in outputs for term in (a + b, b + a)}
        for label in labels:
            if label not in known:
                raise TsmetaError(f"{label!r} is no term of these runs. {suggest(label, known)}")
        structure = empty.with_terms(known[label] for label in labels)
        return replace(structure, origin=common_origin(runs)) if structure.uses_time else structure

    def __str__(self) -> str:
        return f"{self.response} ~ {' + '.join(self.labels) or '1'}"

    @property
    def differenced(self) -> bool:
        return self.transform != "level"

    @property
    def in_logs(self) -> bool:
        return self.transform == "log_difference"

    @property
    def integrates(self) -> bool:
        """Whether it integrates its changes with no mean reversion, so that errors accumulate."""
        levels = (v.column == self.target and v.form == "undifferenced" for v in self.fed_variables())
        return self.differenced and not any(levels)

    @property
    def uses_time(self) -> bool:
        return any(variable.form == "time" for term in self.terms for variable in term)

    @cached_property
    def transforms(self) -> dict[str, str]:
        """Of every output of the model."""
        return {self.target: self.transform, **dict(self.others)}

    @property
    def labels(self) -> list[str]:
        """The columns' names, such as ``y[t-1]``, ``u[t]``, ``s^2`` and ``s*z``."""
        return [self.label(term) for term in self.terms]

    @property
    def response(self) -> str:
        """The name of what the model predicts; ``d(y)`` is a difference, ``dlog(y)`` a log difference."""
        steps = str(self.horizon) if self.horizon > 1 else ""
        return f"{'dlog' if self.in_logs else 'd'}{steps}({self.target})" if self.differenced else self.target

    @cached_property
    def warmup(self) -> int:
        """The number of rows that must come before the first prediction."""
        return max([self.target_reach, *(variable.lag or 0 for variable in self.variables())])

    @cached_property
    def target_reach(self) -> int:
        """How far back the equation reads the outputs. A difference looks one row further than its lag."""
        lags = [(variable.lag or 0) + self.is_change(variable) for variable in self.fed_variables()]
        return max([self.horizon * self.differenced, *lags])

    def label(self, term: Term) -> str:
        """The name of a `term`, such as ``s*z``."""
        names = [self._name(variable) for variable in term]
        return f"{names[0]}^2" if len(term) == 2 and term[0] == term[1] else "*".join(names)

    def _name(self, variable: Variable) -> str:
        prefix = "d" * self.is_change(variable) + "log" * (self.transforms.get(variable.column) == "log_difference")
        return str(replace(variable, column=f"{prefix}({variable.column})") if prefix else variable)

    def is_change(self, variable: Variable) -> bool:
        """Whether a `variable` stands for an output's change from the row before."""
        return self.transforms.get(variable.column, "level") != "level" and variable.form == "plain"

    def is_fed_back(self, term: Term) -> bool:
        """Whether a `term` is a lag of the target, alone."""
        return len(term) == 1 and term[0].column == self.target

    def output_in(self, term: Term) -> Variable | None:
        """The lag of an output that a `term` holds, if any."""
        return next((variable for variable in term if variable.column in self.transforms), None)

    def lags(self, column: str) -> list[int]:
        """The lags at which the series `column` is a term of its own."""
        return [t[0].lag for t in self.terms if len(t) == 1 and t[0].column == column and t[0].lag is not None]

    def variables(self) -> list[Variable]:
        """The inputs in use, each once."""
        used = dict.fromkeys(variable for term in self.terms for variable in term)
        return [variable for variable in used if variable.column not in self.transforms and variable.form != "time"]

    def fed_variables(self) -> list[Variable]:
        """The lags of outputs in use, each once."""
        return list(dict.fromkeys(filter(None, map(self.output_in, self.terms))))

    def with_terms(self, terms: Iterable[Term]) -> Structure:
        """The same target with other `terms`, in the usual order: outputs, inputs, static inputs, products."""

        def place(term: Term) -> tuple[object, ...]:
            parts = [
                (v.column not in self.transforms, v.lag is None, v.column, v.lag or 0, v.level or "") for v in term
            ]
            forms = [(v.form == "plain", v.log_floor or 0) for v in term]
            return not self.is_fed_back(term), len(term), len(set(term)), parts, forms

        return replace(self, terms=tuple(sorted(set(terms), key=place)))

    def state(self, runs: Runs, target: Array | None = None, *, output: str | None = None) -> Array:
        """The series that a free run carries forward: an `output` (by default the target), or its logarithm.

        `target` stands in for its values in `runs`.
        """
        output = output or self.target
        y = runs.frame[output].to_numpy(float) if target is None else target
        if self.transforms[output] != "log_difference":
            return y
        if (y <= 0).any():
            raise TsmetaError(
                f"{output!r} falls to {np.nanmin(y):g}, and a log difference needs positive values. "
                'Fit with transform="difference" or "level".'
            )
        return np.log(y)

    def to_state(self, values: Array) -> Array:
        """From `values` in the target's own units. In logarithms, nothing is below zero."""
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values, 0)) if self.in_logs else values

    def from_state(self, state: Array) -> Array:
        """From a `state` back to the target's own units."""
        with np.errstate(over="ignore"):
            return np.exp(state) if self.in_logs else state

    def outcome(self, state: Array) -> Array:
        """What the model predicts at each row of a `state`."""
        return state - shifted(state, self.horizon) if self.differenced else state

    def matrix(self, runs: Runs, state: Array | None = None, backcast: Backcast | None = None) -> Array:
        """The design matrix of `runs`, (rows, terms). The warm-up rows of each run are meaningless: use `runs.spans`.

        `state` stands in for the target's, and `backcast` extends the inputs before their first row.
        """
        matrix, states = np.empty((len(runs.frame), len(self.terms))), {} if state is None else {self.target: state}
        for index, column in enumerate(self._columns(runs, self._fed_states(runs, None) | states, backcast)):
            matrix[:, index] = column
        return matrix

    def column_values(
        self, runs: Runs, measured: Mapping[str, Array] | None, backcast: Backcast | None
    ) -> Iterator[Array]:
        """The columns of `matrix` for `runs` and a `backcast`, one by one. `measured` stands in for the outputs."""
        return self._columns(runs, self._fed_states(runs, measured), backcast)

    def _fed_states(self, runs: Runs, measured: Mapping[str, Array] | None) -> dict[str, Array]:
        names = {variable.column for variable in self.fed_variables()}
        return {name: self.state(runs, None if measured is None else measured[name], output=name) for name in names}

    def _columns(self, runs: Runs, states: Mapping[str, Array], backcast: Backcast | None) -> Iterator[Array]:
        for term in self.terms:
            if (output := self.output_in(term)) is None:
                yield self.inputs_of(term, runs, backcast)
                continue
            series = states[output.column]
            fed = shifted(series - shifted(series, 1) if self.is_change(output) else series, output.lag or 0)
            yield fed * self.inputs_of(term, runs, backcast) if len(term) > 1 else fed

    def inputs_of(self, term: Term, runs: Runs, backcast: Backcast | None = None) -> Array:
        """The product of the variables of a `term`, less any output among them. `runs`, `backcast`: see `matrix`."""
        factors = [
            elapsed(runs, self.origin) if variable.form == "time" else input_values(runs, variable, backcast)
            for variable in term
            if variable.column not in self.transforms
        ]
        return factors[0] if len(factors) == 1 else np.prod(factors, axis=0)
