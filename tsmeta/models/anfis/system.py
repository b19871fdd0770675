"""A first-order Sugeno system: the five layers of ANFIS (Jang 1993), and their gradient."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Self

import numpy as np

from tsmeta.dynamics.kernel import Kernel
from tsmeta.support import expressions as ex
from tsmeta.support.arrays import Array
from tsmeta.support.jit import inline, jit

SHAPES = ("triangular", "trapezoidal", "gaussian", "bell")
TRIANGULAR, TRAPEZOIDAL, GAUSSIAN, BELL = range(4)
SIZES = (3, 4, 2, 3)  # (a, b, c); (a, b, c, d); (centre, sigma); (half-width, slope, centre)
LEAST_FIRING = 1e-250  # a total firing strength below this is no firing, and the ELSE rule answers
NARROWEST = 1e-3  # standard deviations
HEAD = 6  # meta: columns, terms, rules, premises per rule, shape, parameters per term; then the two tables


@inline
def _grade(shape: int, theta: Array, p: int, x: float) -> float:
    """Layer 1: how far x belongs to the term whose parameters start at theta[p]."""
    if shape == GAUSSIAN:
        return np.exp(-0.5 * ((x - theta[p]) / theta[p + 1]) ** 2)
    if shape == BELL:
        return 1.0 / (1.0 + np.exp(theta[p + 1] * np.log(((x - theta[p + 2]) / theta[p]) ** 2)))
    top = p + 1 + (shape == TRAPEZOIDAL)
    rising, falling = ((x - theta[p]) / (theta[p + 1] - theta[p]), (theta[top + 1] - x) / (theta[top + 1] - theta[top]))
    return max(0.0, min(rising, 1.0, falling))


@inline
def _pass_back(shape: int, theta: Array, p: int, x: float, grade: float, derivative: float, gradient: Array) -> float:
    """Add derivative * d log(grade) / d parameters to `gradient`; return derivative * d log(grade) / dx."""
    if grade <= 0.0 or grade >= 1.0:
        return 0.0
    if shape == GAUSSIAN:
        z = (x - theta[p]) / theta[p + 1]
        gradient[p] += derivative * z / theta[p + 1]
        gradient[p + 1] += derivative * z * z / theta[p + 1]
        return -derivative * z / theta[p + 1]
    if shape == BELL:
        offset, common = x - theta[p + 2], derivative * (1.0 - grade)
        gradient[p] += common * 2.0 * theta[p + 1] / theta[p]
        gradient[p + 1] -= common * np.log((offset / theta[p]) ** 2)
        gradient[p + 2] += common * 2.0 * theta[p + 1] / offset
        return -common * 2.0 * theta[p + 1] / offset
    top = p + 1 + (shape == TRAPEZOIDAL)
    foot, shoulder = (p, p + 1) if x < theta[p + 1] else (top + 1, top)
    near, run = 1.0 / (x - theta[foot]), 1.0 / (theta[shoulder] - theta[foot])
    gradient[foot] += derivative * (run - near)
    gradient[shoulder] -= derivative * run
    return derivative * near


@inline
def _fire(theta: Array, meta: Array, x: Array, grades: Array, strengths: Array) -> bool:
    """Layers 1 to 3: grades, their product per rule, normalised. False if no rule fires."""
    terms, rules, premises = meta[1], meta[2], meta[3]
    for m in range(terms):
        grades[m] = _grade(meta[4], theta, m * meta[5], x[meta[HEAD + m]])
    total, table = 0.0, meta[HEAD + terms :]
    for r in range(rules):
        strength = 1.0
        for d in range(premises):
            strength *= grades[table[r * premises + d]]
        strengths[r] = strength
        total += strength
    fires = total > LEAST_FIRING
    for r in range(rules):
        strengths[r] = strengths[r] / total if fires else 0.0
    return fires


@inline
def _conclude(theta: Array, start: int, x: Array, k: int) -> float:
    """The linear consequent whose coefficients start at theta[start]."""
    value = theta[start + k]
    for i in range(k):
        value += theta[start + i] * x[i]
    return value


@inline
def _combine(theta: Array, meta: Array, x: Array, strengths: Array, outputs: Array) -> float:
    """Layers 4 and 5: each rule's output, weighted and summed."""
    k, first, value = meta[0], meta[1] * meta[5], 0.0
    for r in range(meta[2]):
        outputs[r] = _conclude(theta, first + r * (k + 1), x, k) if strengths[r] != 0.0 else 0.0
        value += strengths[r] * outputs[r]
    return value


@inline
def _term_derivatives(meta: Array, strengths: Array, outputs: Array, value: float, derivatives: Array) -> None:
    """d value / d log(grade) of each term."""
    terms, premises = meta[1], meta[3]
    table = meta[HEAD + terms :]
    for m in range(terms):
        derivatives[m] = 0.0
    for r in range(meta[2]):
        derivative = strengths[r] * (outputs[r] - value)
        for d in range(premises):
            derivatives[table[r * premises + d]] += derivative


def _sugeno_row(theta: Array, meta: Array, x: Array, work: Array, differentiate: bool) -> float:
    k, terms, rules, size = meta[0], meta[1], meta[2], len(theta)
    grades, derivatives = work[size + k :], work[size + k + terms :]
    strengths, outputs = work[size + k + 2 * terms :], work[size + k + 2 * terms + rules :]
    fires, otherwise = _fire(theta, meta, x, grades, strengths), size - k - 1
    value = _combine(theta, meta, x, strengths, outputs) if fires else _conclude(theta, otherwise, x, k)
    if differentiate:
        for p in range(size + k):
            work[p] = 0.0
        for r in range(rules + 1):
            weight, start = strengths[r] if r < rules else 1.0 - fires, terms * meta[5] + r * (k + 1)
            work[start + k] = weight
            for i in range(k):
                work[start + i] = weight * x[i]
                work[size + i] += weight * theta[start + i]
        if fires:
            _term_derivatives(meta, strengths, outputs, value, derivatives)
            for m in range(terms):
                column = meta[HEAD + m]
                work[size + column] += _pass_back(
                    meta[4], theta, m * meta[5], x[column], grades[m], derivatives[m], work
                )
    return value


@jit
def forward_pass(theta: Array, meta: Array, X: Array) -> tuple[Array, Array]:
    """Grades (rows, terms) and normalised firing strengths (rows, rules)."""
    grades, strengths = np.empty((len(X), meta[1])), np.empty((len(X), meta[2]))
    for i in range(len(X)):
        _fire(theta, meta, X[i], grades[i], strengths[i])
    return grades, strengths


@jit
def backward_pass(
    theta: Array, meta: Array, X: Array, y: Array, grades: Array, strengths: Array
) -> tuple[Array, Array]:
    """The errors, and the direction in which the premise parameters lower their squares fastest."""
    k, terms = meta[0], meta[1]
    errors, downhill = np.empty(len(X)), np.zeros(terms * meta[5])
    outputs, derivatives = np.empty(meta[2]), np.empty(terms)
    for i in range(len(X)):
        x, firing = X[i], strengths[i]
        if firing.sum() == 0.0:
            errors[i] = y[i] - _conclude(theta, len(theta) - k - 1, x, k)
            continue
        value = _combine(theta, meta, x, firing, outputs)
        errors[i] = y[i] - value
        _term_derivatives(meta, firing, outputs, value, derivatives)
        for m in range(terms):
            _pass_back(
                meta[4], theta, m * meta[5], x[meta[HEAD + m]], grades[i, m], errors[i] * derivatives[m], downhill
            )
    return errors, downhill


class Sugeno(Kernel):
    """theta: the terms' parameters, then each rule's slopes and constant, last those of the ELSE rule."""

    kind = "sugeno"
    row = _sugeno_row

    @classmethod
    def build(cls, columns: int, shape: str, terms: Array, term_columns: Array, table: Array) -> Sugeno:
        """`terms` is (terms, parameters); `table` is (rules, premises) and names each rule's terms."""
        head = [columns, len(terms), *table.shape, SHAPES.index(shape), terms.shape[1]]
        meta = np.concatenate([head, term_columns, table.ravel()]).astype(np.int64)
        theta = np.append(terms.ravel(), np.zeros((len(table) + 1) * (columns + 1)))
        return cls(theta, meta).moved(theta)

    @property
    def shape(self) -> str:
        return SHAPES[self.meta[4]]

    @property
    def units(self) -> int:
        return int(self.meta[1] + self.meta[2])

    @property
    def terms(self) -> Array:
        return self.theta[: self.meta[1] * self.meta[5]].reshape(self.meta[1], self.meta[5])

    @property
    def term_columns(self) -> Array:
        return self.meta[HEAD : HEAD + self.meta[1]]

    @property
    def table(self) -> Array:
        return self.meta[HEAD + self.meta[1] :].reshape(self.meta[2], self.meta[3])

    @property
    def consequents(self) -> Array:
        """(rules + 1, columns + 1)."""
        return self.theta[self.meta[1] * self.meta[5] :].reshape(self.meta[2] + 1, self.meta[0] + 1)

    def work(self) -> Array:
        return np.zeros(len(self.theta) + self.meta[0] + 2 * self.meta[1] + 2 * self.meta[2])

    def moved(self, theta: Array) -> Self:
        system = replace(self, theta=theta.copy())
        terms = system.terms
        if self.meta[4] == GAUSSIAN:
            terms[:, 1] = np.maximum(np.abs(terms[:, 1]), NARROWEST)
        elif self.meta[4] == BELL:
            terms[:, :2] = np.maximum(np.abs(terms[:, :2]), [NARROWEST, 0.5])
        else:
            terms.sort(axis=1)
            terms[:, 0] = np.minimum(terms[:, 0], terms[:, 1] - NARROWEST)
            terms[:, -1] = np.maximum(terms[:, -1], terms[:, -2] + NARROWEST)
        return system

    def express(self, x: ex.Expression) -> ex.Expression:
        at, p = x[self.term_columns], self.terms.T
        if self.meta[4] == GAUSSIAN:
            z = (at - p[0]) / p[1]
            grades = ex.exp(-0.5 * (z * z))
        elif self.meta[4] == BELL:
            z = (at - p[2]) / p[0]
            grades = 1 / (1 + ex.exp(p[1] * ex.log(z * z)))
        else:
            rising, falling = (at - p[0]) / (p[1] - p[0]), (p[-1] - at) / (p[-1] - p[-2])
            grades = ex.clip(ex.if_less(rising, falling, rising, falling), 0.0, 1.0)
        strengths = math.prod((grades[terms] for terms in self.table.T), start=ex.of(np.ones(len(self.table))))
        total, outputs = ex.total(strengths), self.consequents @ ex.join([x, 1])
        return ex.if_less(LEAST_FIRING, total, (strengths / total) @ outputs[:-1], outputs[-1])

    def is_consistent(self) -> bool:
        if len(self.meta) < HEAD or self.meta.min() < 0 or self.meta[4] >= len(SHAPES):
            return False
        k, terms, rules, premises, shape, size = map(int, self.meta[:HEAD])
        if size != SIZES[shape] or len(self.meta) != HEAD + terms + rules * premises:
            return False
        fits = len(self.theta) == terms * size + (rules + 1) * (k + 1)
        return bool(fits and (self.term_columns < k).all() and (self.table < terms).all())
