"""Free-run training on a short record, where one network is a lottery: many are trained, and the best vote."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count, islice

import numpy as np

from tsmeta.data.splits import chop, count_rows
from tsmeta.models.member import Member
from tsmeta.models.mlp.training import MOST_AUTOMATIC_PARAMETERS, Plan, Workshop
from tsmeta.models.rollout import roll
from tsmeta.models.stopping import SEGMENT, rmse
from tsmeta.structure.terms import Structure
from tsmeta.support.arrays import Array, derive_seed

HIDDEN = (3, 3, 5, 5, 8, 12)
DECAYS = (0.03, 0.2, 1.0, 5.0)
MOST_PER_FOLD = 6


@dataclass(frozen=True, eq=False)
class Trial:
    """A trained network, with its free run over the fold that it did not see."""

    plan: Plan
    fold: int
    member: Member
    held_out_path: Array
    score: float


def overlapping(spans: Array, length: int) -> Array:
    """Every row twice, in segments that start half a length apart: more starting states to recover from."""
    half = spans[:, 0] + np.minimum(length // 2, spans[:, 1] - spans[:, 0])
    shifted = np.vstack([np.column_stack([spans[:, 0], half]), np.column_stack([half, spans[:, 1]])])
    return np.vstack([chop(spans, length), chop(shifted[shifted[:, 0] < shifted[:, 1]], length)])


def search(shop: Workshop, structures: Sequence[Structure], folds: list[tuple[Array, Array]]) -> list[Trial]:
    """The trials that get a vote, best first. Half the budget explores; the rest varies what did well."""
    rng = np.random.default_rng(derive_seed(shop.data.seed, "plans"))
    rows = count_rows(folds[0][0])

    def draw() -> Plan:
        for _ in range(50):
            structure = structures[rng.integers(len(structures))]
            plan = shop.plan(
                structure, int(rng.choice(HIDDEN)), float(rng.choice(DECAYS)), rng.random() < 0.7
            )
            if plan.size <= min(MOST_AUTOMATIC_PARAMETERS, max(40, rows / 3)):
                return plan
        return shop.plan(structures[0], HIDDEN[0])

    trials: list[Trial] = []
    for number in count():
        fold = number % len(folds)
        if number and (
            (fold == 0 and shop.spent > 0.97 * shop.budget) or number >= (shop.settings.restarts or 300)
        ):
            break
        plan = draw()
        if shop.spent > shop.budget / 2 and trials:
            ranked = _ranked(trials)
            parent = ranked[rng.integers(max(1, len(ranked) // 6))].plan
            changed = rng.choice(["structure", "hidden", "decay", "nothing", "nothing"])
            plan = parent if changed == "nothing" else replace(parent, **{changed: getattr(plan, changed)})
            plan = plan if plan.size <= max(parent.size, rows / 3) else parent
        trials.append(_train(shop, plan, fold, *folds[fold]))

    ranked, per_fold = _ranked(trials), int(np.clip(len(trials) // len(folds) // 4, 1, MOST_PER_FOLD))
    best = [[trial for trial in ranked if trial.fold == fold][:per_fold] for fold in range(len(folds))]
    return [trial for trial in ranked if trial in best[trial.fold]]


def _ranked(trials: list[Trial]) -> list[Trial]:
    """Folds differ in difficulty, so each score counts against the good ones of its own fold."""
    scores: dict[int, list[float]] = {}
    for trial in trials:
        scores.setdefault(trial.fold, []).append(min(trial.score, 1e100))
    typical = {fold: float(np.quantile(found, 0.3)) + 1e-300 for fold, found in scores.items()}
    return sorted(trials, key=lambda trial: trial.score / typical[trial.fold])


def _train(shop: Workshop, plan: Plan, fold: int, kept: Array, held: Array) -> Trial:
    rows = shop.rows(plan, kept)
    network = shop.start(plan, rows)
    for part, copies, steps in (
        (rows.cut(1), 1, 10),
        (rows.on(overlapping(kept, SEGMENT)), 2, 25),
        (rows, 1, 40),
    ):
        for moved in islice(shop.descend(plan, network, part, copies), shop.steps(steps)):
            network = moved
    fresh = rows.on(held)
    with np.errstate(all="ignore"):
        path = roll(network, fresh)
        # One short fold is a noisy judge. The training error adds whether the descent found a good minimum.
        score = rmse(fresh.errors(path)) + 2 * rmse(rows.errors(roll(network, rows)))
    return Trial(plan, fold, Member.of(rows, network), plan.structure.from_state(path), score)
