"""A family whose paths are drawn step by step, as a random simulator's are."""

from collections.abc import Sequence

from tsmeta.data.spans import thin
from tsmeta.dynamics.ensemble import Ensemble
from tsmeta.dynamics.generative import MEAN_PATHS, GenerativeSystem
from tsmeta.models.generative.members import COMPONENTS, HIDDEN, MemberTraining
from tsmeta.models.generative.support import describe_support
from tsmeta.models.metamodel import Metamodel
from tsmeta.models.trained import PathSource, Trained
from tsmeta.structure.request import Request
from tsmeta.support.deadline import seconds_left, time_limit
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import check_amount, check_count
from tsmeta.support.limits import check_bounded
from tsmeta.support.text import counted, wrap
from tsmeta.training.data import TrainingData
from tsmeta.uncertainty.held_out import Curves

MOST_HELD_OUT = 4_000  # values of one fold
TRAINING_SHARE = 0.8  # of a time limit; the rest is for the held-out curves


@shared_text(Metamodel)
class Generative(Metamodel):
    """Random paths like the simulator's replications: each step is drawn from a learnt conditional distribution.

    A mixture density network gives each output's next change from the inputs, the time and a summary of the past,
    which can carry a regime or a volatility. Whole numbers stay whole, a cumulative output never falls, and an
    extinction is final, where the training runs show that. Each path is drawn by one of five fits to different parts
    of the data. `sample` gives the paths, and `simulate` their mean. It can be saved, but not exported.

    Parameters
    ----------
    hidden : int
        Units in each of the two hidden layers.
    components : int
        Normal distributions in the mixture.
    budget : float, optional
        Work for all networks together, in nominal seconds of one core; by default 30. It is counted, not timed, so
        results are reproducible. A network takes at most 3,000 steps.
    time_limit : float, optional
        A limit on the elapsed seconds, after which it returns the best model so far. The result then depends on the
        speed of the machine, so that a fit cannot be repeated exactly.
    max_lag : int, optional
        The usual warm-up, and the longest dead time. By default up to 20 rows, and dead times up to a third of a run.
    random_state
        As in `Metamodel`.
    """

    family = "generative"
    objective = "scenario"
    _objectives = ("scenario",)

    def __init__(
        self,
        *,
        hidden: int = HIDDEN,
        components: int = COMPONENTS,
        budget: float | None = None,
        time_limit: float | None = None,
        max_lag: int | None = None,
        random_state: int | None = None,
    ) -> None:
        self.hidden = hidden
        self.components = components
        self.budget = budget
        self.time_limit = time_limit
        self.max_lag = max_lag
        self.random_state = random_state

    def _check_settings(self) -> None:
        super()._check_settings()
        check_bounded("hidden", self.hidden, "PARAMETERS")
        check_bounded("components", self.components, "PARAMETERS")
        check_count("max_lag", self.max_lag, optional=True)
        check_amount("budget", self.budget)
        check_amount("time_limit", self.time_limit)

    def _seconds_allowed(self) -> float | None:
        return self.time_limit

    def _train(self, data: TrainingData, requests: Sequence[Request]) -> Trained:
        with time_limit(TRAINING_SHARE * seconds_left()):
            training = MemberTraining(data, requests, self.budget, self.hidden, self.components)
            training.train()
        return Trained(Ensemble.of(training.system), held_out=self._held_out(training, data))

    def _held_out(self, training: MemberTraining, data: TrainingData) -> Curves:
        """A mean curve takes many paths, so of much data only a sample gets one."""
        mode = "free_run" if self.objective_ == "free_run" else "scenario"
        runs = data.runs
        rows = MOST_HELD_OUT // len(runs.targets)
        curves: list[Curves] = []
        parts = training.held_out() if data.validation_spans is None else [(data.validation_spans, training.system)]
        for spans, system in parts:
            if curves and not seconds_left():
                break
            spans = thin(spans, rows, len(runs.frame)) if mode == "scenario" else thin(runs.after(spans, 1), rows, rows)
            curves.append(Curves.of(Ensemble.of(system), runs, spans, mode))
        return Curves.joined(curves)

    def _source_of_paths(self, data: TrainingData, requests: Sequence[Request]) -> PathSource:
        return PathSource(self._system)

    @property
    def _system(self) -> GenerativeSystem:
        return self.ensemble_.lead

    def _title(self) -> str:
        return "Generative model"

    def _describe_training(self) -> str:
        return f", trained on the likelihood of each step; warm-up {self.warmup_}"

    def _outline(self, output: int) -> str:
        return f"mixture of {counted(self.components, 'normal')}, 2 \u00d7 {self.hidden} units"

    def _describe(self, output: int) -> list[str]:
        rules = describe_support(self._system.support, self._system.targets, output)
        return [wrap("; ".join([self._outline(output), *rules]) + ".", "    ")]

    def _describe_whole(self) -> list[str]:
        fits = counted(len(self._system.members), "fit")
        return [wrap(f"Each path is drawn by one of {fits}, and `simulate` gives the mean of {MEAN_PATHS} paths.")]
