"""Free-run training on a short record, where one network is a lottery: many are trained, and the best vote."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import count, islice

import numpy as np

from tsmeta.data.splits import chop, count_rows
from tsmeta.models.member import Member
from tsmeta.models.mlp.network import Network
from tsmeta.models.mlp.training import MOST_AUTOMATIC_PARAMETERS, Plan, Workshop
from tsmeta.models.rollout import roll
from tsmeta.models.rows import Rows
from tsmeta.models.stopping import SEGMENT, Judge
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
    by_changes: bool
    network: Network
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
            plan = shop.plan(structure, int(rng.choice(HIDDEN)), float(rng.choice(DECAYS)), rng.random() < 0.7)
            if plan.size <= min(MOST_AUTOMATIC_PARAMETERS, max(40, rows / 3)):
                return plan
        return shop.plan(structures[0], HIDDEN[0])

    trials: list[Trial] = []
    for number in count():
        fold = number % len(folds)
        if number and ((fold == 0 and shop.spent > 0.88 * shop.budget) or number >= (shop.settings.restarts or 300)):
            break
        plan = draw()
        if shop.spent > 0.45 * shop.budget and trials:
            ranked = _ranked(trials)
            parent = ranked[rng.integers(max(1, len(ranked) // 6))].plan
            changed = rng.choice(["structure", "hidden", "decay", "nothing", "nothing"])
            plan = parent if changed == "nothing" else replace(parent, **{changed: getattr(plan, changed)})
            plan = plan if plan.size <= max(parent.size, rows / 3) else parent
        trials.append(_train(shop, plan, fold, *folds[fold], plan.structure.differenced and rng.random() < 0.5))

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


def _descend(shop: Workshop, plan: Plan, network: Network, rows: Rows, steps: int, copies: int = 1) -> Network:
    return reduce(lambda _, moved: moved, islice(shop.descend(plan, network, rows, copies), shop.steps(steps)), network)


def _free_run(
    shop: Workshop, plan: Plan, network: Network, rows: Rows, steps: tuple[int, int], by_changes: bool
) -> Network:
    if not by_changes:
        network = _descend(shop, plan, network, rows.on(overlapping(rows.spans, SEGMENT)), steps[0], copies=2)
    return _descend(shop, plan, network, replace(rows, by_changes=by_changes), steps[1])


def _train(shop: Workshop, plan: Plan, fold: int, kept: Array, held: Array, by_changes: bool) -> Trial:
    rows = shop.rows(plan, kept)
    network = _descend(shop, plan, shop.start(plan, rows), rows.cut(1), 10)
    network = _free_run(shop, plan, network, rows, (25, 40), by_changes)
    judge = Judge(rows.on(held), shop.is_walk)
    path = roll(network, judge.rows)
    # One short fold is a noisy judge. The training error adds whether the descent found a good minimum.
    score = judge.of_path(path)[0] + 2 * Judge(rows, shop.is_walk)(network)[0]
    return Trial(plan, fold, by_changes, network, plan.structure.from_state(path), score)


def finish(shop: Workshop, trial: Trial, spans: Array) -> Member:
    """A chosen network, trained a little further on all folds."""
    rows = shop.rows(trial.plan, spans)
    return Member.of(rows, _free_run(shop, trial.plan, trial.network, rows, (5, 20), trial.by_changes))
