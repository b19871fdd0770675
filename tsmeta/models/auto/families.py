"""The candidate families, and fitting one of them in any process."""

import time
import warnings
from dataclasses import dataclass
from typing import Any

from tsmeta.data.runs import Runs
from tsmeta.models.adl.model import ADL
from tsmeta.models.aligned_kriging.model import AlignedKriging
from tsmeta.models.anfis.model import ANFIS
from tsmeta.models.baselines.curve_kriging import CurveKriging
from tsmeta.models.metamodel import Metamodel
from tsmeta.models.mlp.model import LaggedMLP
from tsmeta.models.state_space.model import StateSpace
from tsmeta.support.deadline import time_limit
from tsmeta.support.errors import AssumptionWarning, TsmetaError

# The slowest first, so that no worker is left with one at the end.
FAMILIES: dict[str, type[Metamodel]] = {
    "state_space": StateSpace,
    "mlp": LaggedMLP,
    "anfis": ANFIS,
    "curve_kriging": CurveKriging,
    "aligned_kriging": AlignedKriging,
    "adl": ADL,
}
# By objective. Aligned kriging does better than curve_kriging, and on whole curves ANFIS is slow and seldom leads.
USUAL = {
    "scenario": ("state_space", "mlp", "aligned_kriging", "adl"),
    "free_run": ("state_space", "mlp", "anfis", "adl"),
    "one_step": ("mlp", "anfis", "aligned_kriging", "adl"),
}
# The usual work of each, by which they share a budget or a time limit.
WORK = {"state_space": 10.0, "mlp": 4.0, "anfis": 2.0, "curve_kriging": 1.0, "aligned_kriging": 2.0, "adl": 1.0}
EMULATORS = ("curve_kriging", "aligned_kriging")
# These are always fitted in full. A short fit says little about a network, and aligned kriging takes only seconds.
FITTED_FIRST = ("state_space", "mlp", "aligned_kriging")
MOST_FOR_RULES = 12_000  # rows of a record. ANFIS has no budget there either.
MOST_EMULATED = 120  # runs of curves. The time to fit curve_kriging grows with their cube, and it has no budget.


@dataclass(frozen=True)
class FamilyCandidate:
    """A family, with the settings of one fit. With no `budget` it takes its usual one.

    It may take so many `seconds`, and must end by the `deadline`, a time that all processes share. If that has passed
    when its turn comes, it is fitted only if it `is_needed`.
    """

    name: str
    objective: str
    budget: float | None
    max_lag: int | None
    seed: int
    seconds: float
    deadline: float
    is_needed: bool

    def fitted(self, runs: Runs, validation: Runs | None) -> Metamodel | str:
        """Or why it cannot be fitted."""
        seconds = min(self.seconds, self.deadline - time.time())
        if seconds <= 0 and not self.is_needed:
            return "no time was left for it. Raise time_limit."
        settings: dict[str, Any] = {"objective": self.objective, "budget": self.budget, "max_lag": self.max_lag}
        if self.name in EMULATORS:
            settings = {"max_runs": MOST_EMULATED} if self.name == "curve_kriging" and not runs.is_points else {}
        if (self.name, self.objective) == ("anfis", "free_run") and len(runs.frame) > MOST_FOR_RULES:
            runs = runs.take(runs.grouped(None).between(1 - MOST_FOR_RULES / len(runs.frame), 1))
        try:
            with warnings.catch_warnings(), time_limit(seconds):
                warnings.simplefilter("ignore", AssumptionWarning)  # the blend gives its own
                return FAMILIES[self.name](**settings, random_state=self.seed).fit(runs, validation)
        except TsmetaError as error:
            return str(error)
