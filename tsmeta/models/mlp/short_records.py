"""Free-run training on a short record, where one network is a lottery: many are trained, and the best vote."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import count, groupby, islice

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
    """A network at the end of one stage of its training, with its free run over the fold that it did not see.

    `held_out` is its score on all of that fold, and on each half.
    """

    number: int
    plan: Plan
    fold: int
    stage: int
    network: Network
    held_out_path: Array
    held_out: tuple[float, float, float]
    training: float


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
            structure = structures[int(rng.integers(len(structures)))]
            plan = shop.plan(structure, int(rng.choice(HIDDEN)), float(rng.choice(DECAYS)), rng.random() < 0.7)
            if plan.size <= min(MOST_AUTOMATIC_PARAMETERS, max(40, rows / 3)):
                return plan
        return shop.plan(structures[0], HIDDEN[0])

    trials: list[Trial] = []
    trust: float | None = None
    for number in count():
        fold = number % len(folds)
        if number and ((fold == 0 and shop.spent > 0.88 * shop.budget) or number >= (shop.settings.restarts or 300)):
            break
        plan = draw()
        if shop.spent > 0.45 * shop.budget and number > len(folds):
            if fold == 0 or trust is None:
                trust = _trust_in_training(trials)
            ranked = _ranked(trials, trust)
            parent = ranked[rng.integers(max(1, len(ranked) // 6))].plan
            changed = str(rng.choice(["structure", "hidden", "decay", "nothing", "nothing"]))
            plan = parent if changed == "nothing" else replace(parent, **{changed: getattr(plan, changed)})
            plan = plan if plan.size <= max(parent.size, rows / 3) else parent
        trials += _train(shop, plan, fold, *folds[fold])
    return _chosen(trials, _trust_in_training(trials))


def _ranked(trials: list[Trial], trust: float, part: int = 0) -> list[Trial]:
    """Each network once, at its best stage. Folds differ in difficulty, so scores count against their own fold's."""
    scores = {trial: min(trial.held_out[part] + trust * trial.training, 1e100) for trial in trials}
    stages = [list(group) for _, group in groupby(trials, key=lambda trial: trial.number)]
    best = [min(group, key=scores.__getitem__) for group in stages]
    folds = {trial.fold for trial in best}
    typical = {fold: np.quantile([scores[t] for t in best if t.fold == fold], 0.3) + 1e-300 for fold in folds}
    return sorted(best, key=lambda trial: scores[trial] / typical[trial.fold])


def _chosen(trials: list[Trial], trust: float, part: int = 0) -> list[Trial]:
    ranked, folds = _ranked(trials, trust, part), {trial.fold for trial in trials}
    per_fold = int(np.clip(len(ranked) // len(folds) // 4, 1, MOST_PER_FOLD))
    best = {fold: [trial for trial in ranked if trial.fold == fold][:per_fold] for fold in folds}
    return [trial for trial in ranked if trial in best[trial.fold]]


def _trust_in_training(trials: list[Trial]) -> float:
    """The weight of the training error in a network's score.

    One short fold is a noisy judge, and on clean data the training error tells which descents found a good
    minimum. On noisy data it rewards overfitting. So each way chooses on one half of the folds, and is scored
    on the other.
    """

    def crossed(trust: float) -> float:
        halves = [trial.held_out[3 - part] for part in (1, 2) for trial in _chosen(trials, trust, part)]
        return float(np.mean(np.log(np.clip(halves, 1e-300, 1e100))))

    return 0.0 if crossed(0.0) < crossed(2.0) - 0.03 else 2.0


def _stages(rows: Rows) -> list[tuple[Rows, int, int]]:
    """The rows of each stage, its steps, and how often it holds each row."""
    changes = [(replace(rows, by_changes=True), 15, 1)] if rows.structure.differenced else []
    return [(rows.cut(1), 12, 1), *changes, (rows.on(overlapping(rows.spans, SEGMENT)), 25, 2), (rows, 40, 1)]


def _descend(shop: Workshop, plan: Plan, network: Network, rows: Rows, steps: int, copies: int) -> Network:
    descent = islice(shop.descend(plan, network, rows, copies), shop.steps(steps))
    return reduce(lambda _, moved: moved, descent, network)


def _train(shop: Workshop, plan: Plan, fold: int, kept: Array, held: Array) -> list[Trial]:
    rows, trials = shop.rows(plan, kept), []
    fresh, seen = Judge(rows.on(held), shop.transform), Judge(rows, shop.transform)
    network = shop.start(plan, rows)
    for number, stage in enumerate(_stages(rows)):
        network = _descend(shop, plan, network, *stage)
        path, handicap = roll(network, fresh.rows), fresh.handicap(stage[0])
        halves = (slice(None), slice(len(path) // 2 or 1), slice(len(path) // 2, None))
        whole, first, second = (handicap * fresh.of_path(path, half)[0] for half in halves)
        unseen = plan.structure.from_state(path)
        trials.append(
            Trial(
                shop.trained, plan, fold, number, network, unseen, (whole, first, second), handicap * seen(network)[0]
            )
        )
    return trials


def finish(shop: Workshop, trial: Trial, spans: Array) -> Member:
    """A chosen network, trained a little further on all folds."""
    rows, network = shop.rows(trial.plan, spans), trial.network
    stages = _stages(rows)
    for number in range(max(0, trial.stage - (trial.stage == len(stages) - 1)), trial.stage + 1):
        part, steps, copies = stages[number]
        network = _descend(shop, trial.plan, network, part, steps // 2 if number == trial.stage else 5, copies)
    return Member.of(rows, network)
