"""What is compared on, and by which rules."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from tsmeta.comparison.evaluation import Scoring
from tsmeta.comparison.path_losses import Statistic
from tsmeta.data.runs import Runs
from tsmeta.data.splits.division import Division
from tsmeta.data.splits.protocol import Protocol
from tsmeta.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Study:
    """`test` replaces the test split. `floor` gives, for test runs and a warm-up, each row's least squared error.

    A task of the suite fixes its own `scoring`, and gives all its runs to `fit`. `statistics` are taken of
    each run, and of each random path.
    """

    name: str
    runs: Runs
    test: Runs | None = None
    description: str = ""
    unit: str = ""
    floor: Callable[[Runs, int], Array] | None = None
    scoring: Scoring | None = None
    statistics: Mapping[str, Statistic] = field(default_factory=dict)

    def division(self, protocol: Protocol) -> Division:
        return Division(self.runs, self.test, protocol, validates=self.scoring is None)

    @property
    def is_cut(self) -> bool:
        """Whether gaps have cut any of its runs into pieces."""
        return any(len(runs.beginnings()) < len(runs) for runs in (self.runs, self.test) if runs is not None)
