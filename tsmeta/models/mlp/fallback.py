"""The linear model as the bar that networks must clear."""

from collections.abc import Sequence

import numpy as np

from tsmeta.dynamics.member import Member, combined_path, measured_in
from tsmeta.dynamics.system import Equation, LagSystem
from tsmeta.models.linear import Linear
from tsmeta.models.mlp.network import Network
from tsmeta.structure.candidates import Structures
from tsmeta.structure.terms import Structure
from tsmeta.support.arrays import Array, span_rows
from tsmeta.training.blending import Blend
from tsmeta.training.data import TrainingData
from tsmeta.training.free_run import refine
from tsmeta.training.residuals import HeldOut
from tsmeta.training.validation import FAR_BETTER, rmse


def blend_free_runs(
    data: TrainingData, voters: Sequence[Member], linear: Structures, warmup: int, crossed: HeldOut | None
) -> tuple[Blend, Member]:
    """On the user's validation runs, or else on the folds that the networks were judged on: `crossed`, if several."""

    def fitted(kept: Array, held: Array) -> Member:
        rows = data.rows_of(linear, kept)
        return Member(refine(data, LagSystem.of(rows, [Linear.fit(each.X, each.y) for each in rows]), (kept, held)))

    def path_of(members: Sequence[Member], spans: Array) -> Array:
        return combined_path(members, data.runs, spans, measured_in(data.runs))

    if crossed is not None and data.validation_spans is None:
        everything = data.train.spans(warmup)
        used = [fold for fold in data.folds(warmup) if fold[1][0, 0] in crossed.spans[:, 0]]
        plainer, held, ours = fitted(everything, everything), crossed.spans, crossed.path
        theirs = np.concatenate([path_of([fitted(kept, kept)], spans) for kept, spans in used])
    else:
        kept, held = data.hold_out(warmup)
        if data.validation_spans is not None:
            kept = data.train.spans(max(each.warmup for each in linear))
        plainer = fitted(kept, held)
        ours, theirs = path_of(voters, held), path_of([plainer], held)
    return Blend.least(data.runs.outputs()[span_rows(held)], ours, theirs), plainer


def silenced(data: TrainingData, system: LagSystem, linear: Structure) -> Equation | None:
    """A network that is only the linear model, unless this one fits the training rows far better."""
    rows, rollout = data.rows(linear), data.rollout(system).cut(1)
    plane = Linear.fit(rows.X, rows.y)
    bar = FAR_BETTER * rmse(rows.y - plane.predict(rows.X)) * rows.scaler.scale[-1]
    if rmse((rollout.path(system) - rollout.measured)[:, 0]) < bar:
        return None
    return Equation.of(rows, Network.silent(plane.theta, system.kernels[0].units))
