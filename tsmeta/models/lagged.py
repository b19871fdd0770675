"""What the families of lags share: from their settings to requests, and from equations to members."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tsmeta.data.runs import Runs
from tsmeta.dynamics.member import Member, as_voters
from tsmeta.dynamics.system import Equation, LagSystem
from tsmeta.models.curve_errors import CurveErrors
from tsmeta.models.pools import Pools
from tsmeta.structure.request import Request
from tsmeta.structure.terms import Structure
from tsmeta.structure.transforms import joint_requests
from tsmeta.support.errors import TsmetaError
from tsmeta.training.data import TrainingData
from tsmeta.training.residuals import HeldOut

OneStructure = Structure | Sequence[str]
StructureLike = OneStructure | Mapping[str, OneStructure] | str | None
Details = dict[str, Any]  # a family's own fitted attributes, for one output


@dataclass(frozen=True, eq=False)
class Fitted:
    """What a fit found. `held_out` is its path, trained as it was, over rows that it had not seen.

    Without `pools` and `curve_errors`, those are collected from that and from the training runs.
    """

    members: Sequence[Member]
    details: Sequence[Details] = field(default_factory=list)
    held_out: HeldOut | None = None
    pools: Pools | None = None
    curve_errors: CurveErrors | None = None


def requests_for(model: Any, runs: Runs, words: Sequence[str]) -> list[Request]:
    """One per target, from a model's structure settings. `words` may stand in place of a structure."""
    structure, settings = model.structure, {"transform": model.transform, "horizon": model.horizon}
    if isinstance(structure, str) and structure not in words:
        listed = "".join(f"{word!r}, " for word in words)
        raise TsmetaError(f"structure must be {listed}a Structure or a list of labels, not {structure!r}.")
    if structure is None or isinstance(structure, str):
        lags = {"output_lags": model.output_lags, "input_lags": model.input_lags, "max_lag": model.max_lag}
        return joint_requests(runs, Request.make(runs, **lags, **settings))
    if model.output_lags is not None or model.input_lags is not None:
        raise TsmetaError("a structure fixes the lags. Leave out either it, or output_lags and input_lags.")
    given = structure if isinstance(structure, Mapping) else dict.fromkeys(runs.targets, structure)
    if set(given) != set(runs.targets):
        raise TsmetaError(f"structure has entries for {list(given)}. Give one for each of {list(runs.targets)}.")
    alone = [Request.exactly(runs, name, given[name], **settings) for name in runs.targets]
    if len({request.horizon for request in alone}) > 1:
        raise TsmetaError("the structures differ in their horizon. Give all outputs the same.")
    return [request.among({each.target: each.empty().transform for each in alone}) for request in alone]


def fit_each_output(
    fit_output: Callable[[TrainingData, Request], tuple[Sequence[Equation], Details]],
    data: TrainingData,
    requests: Sequence[Request],
) -> Fitted:
    """One step ahead, each equation sees measured values alone, so each is fitted by itself.

    An output may get a committee of equations; all outputs then get one of the same size.
    """
    fits = [fit_output(data.for_output(request.target), request) for request in requests]
    systems = [LagSystem(equations) for equations in zip(*(committee for committee, _ in fits), strict=True)]
    return Fitted(as_voters(systems), [details for _, details in fits])
