"""Training on free-run error, with the linear model as the bar to clear."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsmeta.data.splits import count_rows
from tsmeta.models import sampling
from tsmeta.models.adl import fit_linear
from tsmeta.models.member import Member, average_path, vote
from tsmeta.models.mlp import long_records, short_records
from tsmeta.models.mlp.training import Report, Workshop
from tsmeta.models.noise import Noise
from tsmeta.models.stopping import rmse
from tsmeta.structure.terms import Structure
from tsmeta.support.arrays import Array, span_rows

SHORT = 5_000  # rows


@dataclass(frozen=True, eq=False)
class FreeRunFit:
    """`noise` holds cross-validated errors, where the search made them."""

    members: list[Member]
    report: Report
    noise: Noise | None = None


def fit_fixed(shop: Workshop, structure: Structure) -> FreeRunFit:
    """With lags and size given, there is nothing to search."""
    plan, (kept, held) = shop.plan(structure, 8), shop.data.hold_out(structure.warmup)
    attempts = [long_records.train(shop, plan, kept, held, (20, 40, 60)) for _ in range(shop.settings.restarts or 1)]
    best = min(attempts, key=lambda attempt: attempt.score)
    return FreeRunFit([best.member], Report(shop.trained, "the best step on validation data is kept", best.curve))


def fit_automatically(shop: Workshop, structures: Sequence[Structure], linear: Structure) -> FreeRunFit:
    """Search, and blend in as much of the linear model as it takes to be no worse on the validation rows."""
    data, warmup = shop.data, max(structure.warmup for structure in (*structures, linear))
    kept, held = data.hold_out(warmup)
    linear_rows, noise = data.rows(linear), None
    curve: tuple[float, ...] = ()

    def linear_on(spans: Array, judged: Array) -> Member:
        return Member.of(linear_rows, fit_linear(linear_rows.on(spans), linear_rows.on(judged)))

    def path_of(members: Sequence[Member], spans: Array) -> Array:
        return average_path(members, data.runs, spans, data.runs.y)

    if count_rows(data.train_spans) > SHORT:
        trained = long_records.search(shop, structures, kept, held)
        voters, curve = _as_voters([each.member for each in trained]), trained[0].curve
    else:
        folds = data.folds(warmup)
        trials = short_records.search(shop, structures, folds)
        voters = _as_voters([short_records.finish(shop, trial, data.train.spans(warmup)) for trial in trials])
        folds = folds[: 1 + max(trial.fold for trial in trials)]
        unseen = np.vstack([spans for _, spans in folds])
        crossed = np.concatenate([vote([t.held_out_path for t in trials if t.fold == f]) for f in range(len(folds))])
        entry = sampling.entry_for(voters, data.train, "free_run")
        noise = Noise.of(sampling.as_donors(voters[0], data.runs.y[span_rows(unseen)], crossed, unseen, entry), entry)

    if noise is not None and data.validation_spans is None:
        everything = data.train.spans(warmup)
        fallback, held, ours = linear_on(everything, everything), unseen, crossed
        theirs = np.concatenate([path_of([linear_on(fitted, fitted)], spans) for fitted, spans in folds])
    else:
        fallback = linear_on(data.train.spans(linear.warmup) if data.validation_spans is not None else kept, held)
        ours, theirs = path_of(voters, held), path_of([fallback], held)
    actual = data.runs.y[span_rows(held)]
    with np.errstate(all="ignore"):
        bar = rmse(actual - theirs)
        blends = {0.0: ours, **{w / 20: (1 - w / 20) * ours + w / 20 * theirs for w in range(1, 20)}, 1.0: theirs}
        share = next(share for share, path in blends.items() if rmse(actual - path) <= bar)
        error = rmse(actual - blends[share])
    members = [replace(voter, weight=voter.weight * (1 - share)) for voter in voters if share < 1]
    members += [replace(fallback, weight=share)] if share else []
    reason = "the budget was spent" if shop.spent > 0.85 * shop.budget else "the search ended within its budget"
    return FreeRunFit(members, Report(shop.trained, reason, curve, error, bar), noise if share < 0.5 else None)


def _as_voters(members: list[Member]) -> list[Member]:
    return [replace(member, weight=1 / len(members), votes=len(members) > 1) for member in members]
