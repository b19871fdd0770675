"""What training gives back, and what a fitted model shows to the rest of the package."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

from tsmeta.data.domain import Domain
from tsmeta.data.runs import Runs
from tsmeta.dynamics.consensus import Consensus
from tsmeta.dynamics.ensemble import Ensemble
from tsmeta.dynamics.generative import GenerativeSystem
from tsmeta.support.arrays import span_rows
from tsmeta.uncertainty.estimates import Uncertainty
from tsmeta.uncertainty.held_out import Curves

Details = dict[str, Any]  # a family's own fitted attributes, for one output


@dataclass(frozen=True, eq=False)
class Trained:
    """A family's result, with the details of each output. `Evidence` and `Uncertainty` explain the rest."""

    ensemble: Ensemble
    details: Sequence[Details] = ()
    held_out: Curves | None = None
    solve: Callable[[Runs], Ensemble] | None = None

    def with_consensus(self, runs: Runs) -> Ensemble:
        """The ensemble, able to judge its members if it has several. `runs` are the training and validation runs."""
        if len(self.ensemble.systems) == 1:
            return self.ensemble
        outputs = runs.outputs()
        errors = None if self.held_out is None else outputs[span_rows(self.held_out.spans)] - self.held_out.path
        return replace(self.ensemble, consensus=Consensus.of(outputs, errors))


@dataclass(frozen=True, eq=False)
class PathSource:
    """What draws a model's random paths: a `generator`, or else its own residuals. The `notes` say why."""

    generator: GenerativeSystem | None = None
    notes: tuple[str, ...] = ()


class FittedModel(Protocol):
    """All that saving and exporting read."""

    domain_: Domain
    ensemble_: Ensemble
    uncertainty_: Uncertainty
    notes_: tuple[str, ...]
