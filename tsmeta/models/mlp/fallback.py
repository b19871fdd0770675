"""The linear model as the bar that networks must clear."""

from tsmeta.dynamics.ensemble import Ensemble
from tsmeta.dynamics.system import Equation, LagSystem
from tsmeta.models.lagged.linear import Linear
from tsmeta.models.mlp.network import Network
from tsmeta.structure.candidates import Structures
from tsmeta.structure.terms import Structure
from tsmeta.support.arrays import Array, span_rows
from tsmeta.training.blending import Blend
from tsmeta.training.data import TrainingData
from tsmeta.training.free_run import refine
from tsmeta.training.validation import FAR_BETTER, rmse
from tsmeta.uncertainty.held_out import Curves, cross_predict


def blend_free_runs(
    data: TrainingData, voters: Ensemble, linear: Structures, warmup: int, crossed: Curves | None
) -> tuple[Blend, LagSystem, Curves]:
    """The blend, the linear model, and the blend's held-out curves.

    It is judged on the user's validation runs, or else on the folds of the networks: `crossed`, if several.
    """

    def fitted(kept: Array, held: Array) -> LagSystem:
        rows = data.rows_of(linear, kept)
        return refine(data, LagSystem.of(rows, [Linear.fit(each.X, each.y) for each in rows]), (kept, held))

    if crossed is not None and data.validation_spans is None:
        everything = data.train.spans(warmup)
        used = [(kept, held) for kept, held in data.folds(warmup) if held[0, 0] in crossed.spans[:, 0]]
        plainer = fitted(everything, everything)
        ours = crossed
        theirs = cross_predict(lambda kept: Ensemble.of(fitted(kept, kept)), data.runs, used, "free_run")
    else:
        kept, held = data.hold_out(warmup)
        if data.validation_spans is not None:
            kept = data.train.spans(max(each.warmup for each in linear))
        plainer = fitted(kept, held)
        ours = Curves.of(voters, data.runs, held, "free_run")
        theirs = Curves.of(Ensemble.of(plainer), data.runs, held, "free_run")
    blend = Blend.least(data.runs.outputs()[span_rows(ours.spans)], ours.path, theirs.path)
    return blend, plainer, Curves(ours.spans, blend.path)


def as_linear_network(data: TrainingData, system: LagSystem, linear: Structure) -> Equation | None:
    """A network that is only the linear model, unless this one fits the training rows far better."""
    rows, rollout = data.rows(linear), data.rollout(system).cut(1)
    plane = Linear.fit(rows.X, rows.y)
    bar = FAR_BETTER * rmse(rows.y - plane.predict(rows.X)) * rows.scaler.scale[-1]
    if rmse((rollout.path(system) - rollout.measured)[:, 0]) < bar:
        return None
    return Equation.of(rows, Network.linear(plane.theta, system.kernels[0].units))
