"""Choosing the terms of a linear model by the error of its whole curves.

Terms enter, a few at a time, by how much they would lower that error to first order, which the Jacobian of the
rollout tells for all of them at once. Validation scenarios decide when to stop, and how many lags to start from.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsmeta.dynamics.rows import Rows
from tsmeta.dynamics.start import Start
from tsmeta.dynamics.system import LagSystem
from tsmeta.models.lagged.linear import Linear
from tsmeta.structure.candidates import Recipe, ScenarioStructures
from tsmeta.structure.terms import Structure
from tsmeta.support.arrays import Array
from tsmeta.training.data import TrainingData
from tsmeta.training.descent import check_size, rows_per_independent
from tsmeta.training.scenario import WholeCurves, curve_error, curve_stages
from tsmeta.training.search import SearchAxis, SearchSpace, search
from tsmeta.training.start import fit_start
from tsmeta.training.trainer import Trainer, Trial

BUDGET = 25.0  # nominal seconds, which only a large ensemble reaches
FIRST_ORDER_SHARE = 0.35  # of the budget
HIGHER_ORDERS_SHARE = 0.6  # with the rest, the best order grows on
ROUNDS = 12  # enough to multiply the terms by twenty
MISSES = 5  # a model is often unstable for a few rounds, until the terms that hold it have entered too
GROWTH = 0.3  # of the terms so far: the most that one round adds, as first-order gains hold only nearby
ROUND_STEPS = 12  # the model is linear in its step, and starts from the last round's
# The fall in deviance that a term must bring: three standard errors. The errors of curves are correlated in ways
# that this only roughly allows for, so when no term does, lower bars are tried, and validation has the last word.
ENTRIES = (9.0, 3.0, 1.0)
COLLINEAR = 1e-9  # the share of a term's effect that must be its own
# Toward the round before. Noisy outputs that move together otherwise get large weights on each other that cancel,
# and the first product to enter then makes the model unstable.
DECAY = 1.0


@dataclass(frozen=True)
class Growth:
    """The lags that a model starts from, and the rounds in which it took up further terms."""

    order: int
    rounds: int


class LinearSpace(SearchSpace):
    """Each model grows from that of the round before."""

    first = Growth(1, 0)

    def __init__(self, trainer: Trainer, structures: ScenarioStructures, *, products: bool) -> None:
        self.trainer = trainer
        self.structures = structures
        self.products = products
        self._grown: dict[Growth, Trial | None] = {}
        self._widest: dict[int, list[Rows]] = {}
        if not structures.is_exact:
            self.axes = [
                SearchAxis("rounds", range(1, ROUNDS + 1), FIRST_ORDER_SHARE, MISSES),
                SearchAxis("order", structures.higher_orders, HIGHER_ORDERS_SHARE, misses=1),
                SearchAxis("rounds", range(1, ROUNDS + 1), 1.0, MISSES),
            ]

    def size(self, candidate: Growth) -> int:
        return candidate.order + candidate.rounds

    def vary(self, candidate: Growth, setting: str, value: Any) -> Growth | None:
        is_same = setting == "order" and self.structures.make(Recipe(value)) == self.structures.make(Recipe(1))
        return None if is_same or value < getattr(candidate, setting) else replace(candidate, **{setting: value})

    def begin(self, candidate: Growth, spans: Array) -> Trial:
        trial = self._base(candidate.order, spans)
        for rounds in range(1, candidate.rounds + 1):
            if (key := Growth(candidate.order, rounds)) not in self._grown:
                self._grown[key] = self._grow(trial, candidate.order, spans)
            if (grown := self._grown[key]) is None:
                break
            trial = grown
        return trial

    def _base(self, order: int, spans: Array) -> Trial:
        if (known := self._grown.get(Growth(order, 0))) is not None:
            return known
        data = self.trainer.data
        plain = self.structures.make(Recipe(order))
        wide = self._widest[order] = [data.rows(each) for each in self.structures.widest(order, products=self.products)]
        fitted = data.runs.after(spans, max(rows.structure.warmup for rows in wide))
        rows = [
            each.keeping([c for c, term in enumerate(each.structure.terms) if term in own.terms]).on(fitted)
            for each, own in zip(wide, plain, strict=True)
        ]
        system = LagSystem.of(rows, [Linear.fit(each.X, each.y) for each in rows])
        system = replace(system, start=fit_start(data, system.reach, spans, trainable=True))
        trial = self._grown[Growth(order, 0)] = self._trained(system, spans, is_cold=True)
        return trial

    def _trained(self, system: LagSystem, spans: Array, *, is_cold: bool = False) -> Trial:
        trial = Trial(system, np.full(len(system.theta), DECAY), system.theta)
        for stage in curve_stages(self.trainer, system, spans, ROUND_STEPS, is_cold=is_cold):
            trial = self.trainer.to_end(trial, stage)
            if stage.problem.is_by_changes and stage.stops_early:
                break  # a random walk: validation decides whether its levels have more to teach
        return trial

    def _grow(self, trial: Trial, order: int, spans: Array) -> Trial | None:
        """With the terms that promise most, and without those that no longer count; None if there are none."""
        wide = self._widest[order]
        system = trial.system
        assert system.start is not None
        present = np.concatenate([[*_has(rows, own), True] for rows, own in zip(wide, system.structures, strict=True)])
        theta = np.zeros(len(present))
        theta[present] = system.theta[: present.sum()]
        full = _system(wide, np.ones(len(theta), dtype=bool), theta, system.start)
        check_size(len(full.theta))
        problem = curve_error(self.trainer, full, spans)
        path, errors = problem.errors(full)
        if not np.isfinite(errors).all():
            return None
        balance = problem.balance(errors)
        hessian = np.zeros((len(full.theta),) * 2)
        pull = np.zeros(len(full.theta))
        for part, block in problem.linearised(full, path, errors, balance):
            hessian = hessian + block.T @ block
            pull = pull + part
        self.trainer.spent += self.trainer.step_cost(full, len(path), problem.stride)
        errors = errors * balance
        variance = max(np.mean(errors**2), 1e-18) * rows_per_independent(errors)
        active = np.append(present, np.ones(system.start.coefficients.size, dtype=bool))
        kept = np.concatenate([[*self._is_kept(rows, output), True] for output, rows in enumerate(wide)])
        for bar in ENTRIES:
            chosen, step = _stepwise(
                hessian, pull, full.theta, active, np.flatnonzero(~kept), bar * variance, len(wide)
            )
            if (chosen & ~active).any() or (bar == ENTRIES[0] and (chosen != active).any()):
                break
        else:
            return None
        # A term that enters starts from zero, which leaves the curves as they are. One that leaves needs the others
        # to make up for it.
        options = [full.theta + step, full.theta] if (active & ~chosen).any() else [full.theta]
        systems = [
            _system(wide, chosen[: len(theta)], each[: len(theta)], system.start.moved(each[len(theta) :]))
            for each in options
        ]
        score = self.trainer.score(curve_error(self.trainer, systems[0], spans).rollout)
        return self._trained(_with_short_start(min(systems, key=score)), spans)

    def _is_kept(self, rows: Rows, output: int) -> list[bool]:
        request = self.structures.requests[output]
        return [term in (*request.named(), *request.static) for term in rows.structure.terms]


def _with_short_start(system: LagSystem) -> LagSystem:
    """When a lag has left, the step can take over a row earlier."""
    assert system.start is not None
    return replace(system, start=replace(system.start, coefficients=system.start.coefficients[: max(1, system.reach)]))


def _has(rows: Rows, structure: Structure) -> list[bool]:
    return [term in structure.terms for term in rows.structure.terms]


def _system(wide: Sequence[Rows], chosen: Array, theta: Array, start: Start) -> LagSystem:
    """`chosen` and `theta` have, for each equation, an entry per column and one for the constant."""
    edges = np.cumsum([len(each.structure.terms) + 1 for each in wide])[:-1]
    rows = []
    kernels = []
    for each, mask, own in zip(wide, np.split(chosen, edges), np.split(theta, edges), strict=True):
        rows.append(each.keeping(np.flatnonzero(mask[:-1]).tolist()))
        kernels.append(Linear(own[mask], np.array([mask.sum() - 1])))
    return LagSystem.of(rows, kernels, start)


def _stepwise(
    hessian: Array, pull: Array, theta: Array, active: Array, optional: Array, needed: float, fewest: int
) -> tuple[Array, Array]:
    """Stepwise regression on the linearised errors, by the sweep operator: the parameters chosen, and the step.

    A parameter enters if it lowers the sum of squares by `needed`, and an `optional` one leaves if it does not.
    """
    # A parameter moves nothing where a bound holds the curves, which may be in all the rows that were sampled.
    sizes = np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
    pull = pull * (hessian.diagonal() > 0)
    table = hessian / np.outer(sizes, sizes) + COLLINEAR * np.eye(len(sizes))
    # The last column is the target of a regression on the Jacobian whose coefficients are theta + step.
    table = np.column_stack([table, table @ (theta * sizes) + pull / sizes])
    chosen = np.zeros(len(active), dtype=bool)

    def sweep(k: int) -> None:
        pivot = table[k, k]
        row = table[k].copy()
        column = table[:, k].copy()
        table[:] -= np.outer(column, row / pivot)
        table[k], table[:, k], table[k, k], chosen[k] = row / pivot, -column / pivot, 1 / pivot, not chosen[k]

    for k in np.flatnonzero(active).tolist():
        sweep(k)
    for _ in range(max(fewest, round(GROWTH * active.sum()))):
        own = table.diagonal()
        gains = np.where(chosen | (own < 10 * COLLINEAR), 0.0, table[:, -1] ** 2 / np.maximum(own, COLLINEAR))
        if gains.max() < needed:
            break
        sweep(int(gains.argmax()))
    while len(present := optional[chosen[optional]]):
        costs = table[present, -1] ** 2 / np.abs(table.diagonal()[present])
        if costs.min() > needed / 2:  # half, so that a term at the margin does not come and go
            break
        sweep(int(present[costs.argmin()]))
    return chosen, np.where(chosen, table[:, -1] / sizes, 0.0) - theta


def search_linear(
    structures: ScenarioStructures,
    data: TrainingData,
    *,
    products: bool = True,
    budget: float = BUDGET,
    polish: bool = True,
) -> tuple[Trial, WholeCurves]:
    """The linear model of whole curves. Without `polish` it has not seen the first fold's validation scenarios."""
    trainer = Trainer(data, structures.transforms, budget)
    schedule = WholeCurves(trainer, is_cold=False, polish=polish)
    return search(LinearSpace(trainer, structures, products=products), schedule)[0], schedule
