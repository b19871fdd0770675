"""Step 4 of NeuroFuzzy training: hybrid learning (Jang 1993)."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from tsmeta.models.anfis.consequents import Consequents
from tsmeta.models.anfis.system import Sugeno, backward_pass, forward_pass
from tsmeta.support.arrays import Array


@dataclass(frozen=True)
class Epoch:
    """The system after an epoch's least squares, with its training errors (standardised) and shrinkage."""

    system: Sugeno
    errors: Array
    shrinkage: float


def adapt_step(step: float, recent: list[float]) -> float:
    """Jang's rule: up 10% after four falls in a row, down 10% after two up-down swings."""
    falls = [later < earlier for earlier, later in zip(recent[-5:-1], recent[-4:], strict=False)]
    if len(recent) >= 5 and all(falls):
        return step * 1.1
    return step * 0.9 if len(recent) >= 5 and falls == [False, True, False, True] else step


def hybrid_learning(system: Sugeno, X: Array, y: Array, shrinkage: float | None, step: float) -> Iterator[Epoch]:
    """Each epoch solves the consequents, and then moves the premises one step down the gradient.

    Without a given `shrinkage`, it is chosen anew at epochs 0, 4, 16, 64 and so on, as the premises settle.
    """
    solver, first, recent = Consequents(X, y, len(system.table)), system.terms.size, []
    strength, due = shrinkage or 0.0, 0
    for epoch in count():
        grades, strengths = forward_pass(system.theta, system.meta, X)
        if shrinkage is None and epoch == due:
            strength, due = solver.choose_shrinkage(strengths), max(4, 4 * due)
        theta = np.append(system.theta[:first], solver.solve(strengths, strength))
        errors, downhill = backward_pass(theta, system.meta, X, y, grades, strengths)
        yield Epoch(Sugeno(theta, system.meta), errors, strength)
        recent.append(float(errors @ errors))
        if (adapted := adapt_step(step, recent)) != step:
            step, recent = adapted, recent[-1:]
        length = np.sqrt(downhill @ downhill)
        if 0 < length < np.inf:
            theta = theta.copy()
            theta[:first] += step / length * downhill
        system = system.moved(theta)
