"""Choosing and training a network on one-step error."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import islice

import numpy as np

from tsmeta.data.splits import count_rows, thin
from tsmeta.models.kernel import Linear
from tsmeta.models.member import Member
from tsmeta.models.mlp.network import Network
from tsmeta.models.mlp.training import MOST_AUTOMATIC_PARAMETERS, Plan, Report, Workshop
from tsmeta.models.rows import Rows
from tsmeta.models.stopping import Stopped, stop_early, without_drift
from tsmeta.structure.terms import Structure
from tsmeta.support.arrays import Array

SCREENING_ROWS = 12_000
CLEAR_GAIN = 0.98  # a larger network must bring the validation error down to this share
COMMITTEE = 6


def fit_one_step(shop: Workshop, structures: Sequence[Structure]) -> tuple[list[Member], Report]:
    """`structures` are in order of preference. Widths, then sizes, grow while that clearly pays."""
    kept, held = shop.data.hold_out(max(structure.warmup for structure in structures))
    some = thin(kept, SCREENING_ROWS, 1_000), thin(held, SCREENING_ROWS, 1_000)
    plan = shop.plan(structures[0], 8)
    is_open = len(structures) > 1 or shop.settings.hidden is None
    if is_open:
        steps = 40 if len(structures) > 1 else 80
        error, misses = _train(shop, plan, *some, steps).error, 0
        for structure in structures[1:]:
            wider = replace(plan, structure=structure)
            if misses == 3 or wider.size > MOST_AUTOMATIC_PARAMETERS or shop.spent > 0.4 * shop.budget:
                break
            found = _train(shop, wider, *some, steps).error
            plan, error, misses = (wider, found, 0) if found < CLEAR_GAIN * error else (plan, error, misses + 1)
        for hidden in (3, 16, 32) if shop.settings.hidden is None else ():
            other = replace(plan, hidden=hidden)
            too_large = (
                other.size > min(MOST_AUTOMATIC_PARAMETERS, count_rows(kept) / 2) or shop.spent > 0.6 * shop.budget
            )
            # A size that did not pay may have been stuck, so the next is still tried while little is spent.
            if hidden > 3 and (too_large or (plan.hidden < hidden / 2 and shop.spent > 0.25 * shop.budget)):
                break
            found = _train(shop, other, *some, steps).error
            plan, error = (other, found) if found < (CLEAR_GAIN if hidden > 3 else 1) * error else (plan, error)
    if shop.data.validation_spans is not None:
        kept = shop.data.train.spans(plan.structure.warmup)
    attempts: list[Stopped[Network]] = []
    while len(attempts) < (shop.settings.restarts or (3 if is_open else 1)):
        affordable = int(max(shop.budget - shop.spent, 0.3 * shop.budget) / shop.step_cost(plan, count_rows(kept)))
        attempts.append(_train(shop, plan, kept, held, int(np.clip(affordable, 30, 400)) if is_open else 200))
        if shop.spent > 0.7 * shop.budget and not shop.settings.restarts:
            break
    best = min(attempts, key=lambda attempt: attempt.error)
    rows = shop.rows(plan, kept)
    # Early stopping leaves a small mean residual, which a model of changes would add up along a free run.
    network = without_drift(best.kernel, rows.cut(1)) if plan.structure.differenced else best.kernel
    return [Member.of(rows, network)], Report(shop.trained, best.stop_reason, best.curve)


def _train(shop: Workshop, plan: Plan, kept: Array, held: Array, steps: int) -> Stopped[Network]:
    rows = shop.rows(plan, kept).cut(1)
    start = shop.start(plan, rows)
    # A wavy surface starts with a long plateau. Where steps are cheap, it is waited out.
    patience = int(np.clip(0.02 * shop.budget / shop.step_cost(plan, len(rows)), shop.patience, 4 * shop.patience))
    return stop_early(start, shop.descend(plan, start, rows), rows.on(held).cut(1), shop.steps(steps), patience)


def fit_few_points(shop: Workshop, structure: Structure) -> tuple[list[Member], Report]:
    """No point can be spared for early stopping: decay is cross-validated, and a committee fits all points."""
    everything = shop.data.train_spans
    plan = shop.plan(structure, int(np.clip(len(everything) // 10, 4, 12)))
    rows = shop.rows(plan, everything)
    left = rows.y - Linear.fit(rows.X, rows.y).predict(rows.X)

    def descend(network: Network, part: Rows, decay: float, steps: int) -> Network:
        # In step with the errors of a plane: the network's own errors can be driven to zero.
        weights = decay * max(np.mean(left**2), 1e-12) * np.where(network.nonlinear, 1.0, 1e-3)
        descent = shop.descend(plan, network, part, penalty=lambda errors: weights)
        return reduce(lambda _, moved: moved, islice(descent, shop.steps(steps)), network)

    decays = [plan.decay]
    if shop.settings.decay is None:
        decays = [3.0, 0.3, 0.03, 3e-3, 3e-4, 3e-5]
        squares = np.zeros(len(decays))
        for kept, held in shop.data.folds(0, 10 if len(everything) <= 30 else 5):
            part, fresh = rows.on(kept), rows.on(held)
            for place, decay in enumerate(decays):
                network = descend(shop.start(plan, part), part, decay, 60)
                squares[place] += np.sum((fresh.y - network.predict(fresh.X)) ** 2)
        decays = [decays[int(np.argmax(squares <= 1.05 * squares.min()))]]
    size = shop.settings.restarts or COMMITTEE
    networks = [descend(shop.start(plan, rows), rows, decays[0], 150) for _ in range(size)]
    members = [replace(Member.of(rows, network), weight=1 / size, votes=size > 1) for network in networks]
    return members, Report(shop.trained, f"weight decay {decays[0]:g} took the place of early stopping")
