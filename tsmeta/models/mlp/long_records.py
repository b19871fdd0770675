"""Free-run training on a long record: settings race on a part of it, and the winner trains on all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import cast

import numpy as np

from tsmeta.data.splits import count_rows, thin
from tsmeta.models.member import Member, vote
from tsmeta.models.mlp.network import Network
from tsmeta.models.mlp.training import MOST_AUTOMATIC_PARAMETERS, Plan, Workshop
from tsmeta.models.rollout import roll
from tsmeta.models.stopping import SEGMENT, Judge, free_run_stages, without_drift
from tsmeta.structure.terms import Structure
from tsmeta.support.arrays import Array

SCREENING_ROWS = 16_000
CLEAR_GAIN = 0.95  # a larger network must bring the score down to this share: smaller ones extrapolate better
MOST_VOTERS = 6


@dataclass(frozen=True, eq=False)
class Trained:
    """A network at its best step, its score there, and its held-out free-run RMSE at every step."""

    plan: Plan
    member: Member
    score: float
    curve: tuple[float, ...]

    @property
    def network(self) -> Network:
        return cast(Network, self.member.regressor)


def train(
    shop: Workshop, plan: Plan, kept: Array, held: Array, steps: Sequence[int], start: Network | None = None
) -> Trained:
    """One step ahead, then free runs. `steps` bounds the first stage, that on short segments, and each other."""
    rows = shop.rows(plan, kept)
    judge, network = Judge(rows.on(held), shop.transform), start or shop.start(plan, rows)
    stages = free_run_stages(rows)
    bounds = [steps[1] if stage.ages.max() < SEGMENT < rows.ages.max() else steps[2] for stage in stages]
    (least, error), best = judge(network), network
    curve = [error]
    for stage, most in zip([rows.cut(1), *stages], [steps[0], *bounds], strict=True):
        recent, waited, handicap = np.inf, 0, judge.handicap(stage)
        for network in islice(shop.descend(plan, network, stage), most and shop.steps(most)):  # noqa: B020
            score, error = judge(network)
            shop.spent += 1e-6 * len(judge.rows) * (0.1 + 0.01 * plan.hidden + 8e-4 * plan.size)
            curve.append(error)
            score *= handicap
            best, least = (network, score) if score <= least else (best, least)
            recent, waited = (score, 0) if score < 0.995 * recent else (recent, waited + 1)
            if waited >= shop.patience and stage.ages.any():
                break
        if stage.by_changes and most:
            steady = without_drift(best, rows)
            if Judge(rows, shop.transform).is_only_noise(steady):
                best, least = steady, judge(steady)[0]
                break
    return Trained(plan, Member.of(rows, best), least, tuple(curve))


def search(shop: Workshop, structures: Sequence[Structure], kept: Array, held: Array) -> list[Trained]:
    """The networks that get a vote, best first."""
    some = thin(kept, SCREENING_ROWS, 4_000), thin(held, SCREENING_ROWS // 2, 4_000)
    scale = float(np.clip(shop.budget / 60, 0.3, 1))
    steps = [round(most * scale) for most in (15, 25, 15)]
    leader, misses = train(shop, shop.plan(structures[0], 6), *some, steps), 0
    for structure in structures[1:]:
        plan = replace(leader.plan, structure=structure)
        if misses >= 4 or plan.size > MOST_AUTOMATIC_PARAMETERS or shop.spent > 0.35 * shop.budget:
            break
        rival = train(shop, plan, *some, steps)
        bar = CLEAR_GAIN if plan.size > leader.plan.size else 1
        is_better = rival.score < leader.score * (bar if structure.transform == structures[0].transform else 0.8)
        leader, misses = (rival, 0) if is_better else (leader, misses + 1)
    for hidden, decay in ((12, None), (None, 0.003), (None, 3.0), (24, None)):
        plan = shop.plan(leader.plan.structure, hidden or leader.plan.hidden, decay or leader.plan.decay)
        is_leap = plan.hidden > 2 * leader.plan.hidden or plan.size > MOST_AUTOMATIC_PARAMETERS
        if plan != leader.plan and not is_leap and shop.spent < 0.35 * shop.budget:
            rival = train(shop, plan, *some, steps)
            leader = rival if rival.score < CLEAR_GAIN * leader.score else leader
    return _choose(shop, _finish(shop, leader, kept, held, some), held)


def _finish(shop: Workshop, leader: Trained, kept: Array, held: Array, some: tuple[Array, Array]) -> list[Trained]:
    """Restarts of the winning plan. Most steps are taken on part of the rows, where they are cheap."""
    plan = leader.plan
    finished: list[Trained] = []
    while len(finished) < (shop.settings.restarts or MOST_VOTERS):
        before, left = shop.spent, max(shop.budget - shop.spent, 0.1 * shop.budget)
        start = None if finished else leader.network
        if count_rows(kept) > 1.5 * count_rows(some[0]):
            cheap = int(np.clip(0.2 * left / shop.step_cost(plan, count_rows(some[0])), 10, 120))
            start = train(shop, plan, *some, (0, 0, cheap) if start else (15, 40, cheap), start).network
        full = int(np.clip(0.4 * (left - shop.spent + before) / shop.step_cost(plan, count_rows(kept)), 5, 60))
        finished.append(train(shop, plan, kept, held, (0, 0, full) if start else (20, full, full), start))
        if not shop.settings.restarts and 2 * shop.spent - before > shop.budget:
            break
    return sorted(finished, key=lambda trained: trained.score)


def _choose(shop: Workshop, ranked: list[Trained], held: Array) -> list[Trained]:
    """As many of the best as vote best together."""
    judge = Judge(shop.rows(ranked[0].plan, held), shop.transform)
    paths = [roll(trained.network, judge.rows) for trained in ranked]
    scores = np.array([judge.of_path(vote(paths[: place + 1]))[0] for place in range(len(paths))])
    return ranked[: len(scores) - int(np.argmax(scores[::-1] <= 1.01 * scores.min()))]
