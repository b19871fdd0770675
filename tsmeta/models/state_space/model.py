"""A neural state-space model: its state is hidden, as a simulator's state variables are."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsmeta.dynamics.coding import SCALES
from tsmeta.dynamics.ensemble import Ensemble
from tsmeta.dynamics.hidden import HiddenSystem
from tsmeta.models.metamodel import Metamodel
from tsmeta.models.state_space.candidates import StateSearchSpace
from tsmeta.models.state_space.codings import Codings
from tsmeta.models.trained import Trained
from tsmeta.structure.request import Request
from tsmeta.support.arrays import Array, span_rows
from tsmeta.support.deadline import seconds_left, time_limit
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import TsmetaError, check_amount, check_choice, check_count
from tsmeta.support.limits import check_bounded
from tsmeta.support.text import counted, wrap
from tsmeta.training.data import TrainingData
from tsmeta.training.free_run import SHORT_RECORD, LongRecord, ShortHiddenRecord
from tsmeta.training.hidden_curves import HiddenCurves
from tsmeta.training.observers import each_with_observers
from tsmeta.training.search import search
from tsmeta.training.trainer import Trainer, Trial, UsualBudget
from tsmeta.training.validation import pooled_rmse
from tsmeta.uncertainty.held_out import Curves

BUDGETS = {"free_run": UsualBudget(15.0, 25_000), "scenario": UsualBudget(12.0, 25_000, power=0.55)}
OBSERVING_SHARE = 0.15  # of the budget and of a time limit, for the observers
OVERDRAFT = 1.5  # times the budget: the most that a search may spend on what it has begun
FINALS = 10  # on whole curves, as far as the budget goes
BLIND = 3.0  # deviations of an output: a held-out RMSE beyond them does not size the bands
MOST_KINDS = 4  # of network in a summary
SCALE_WORDS = dict(zip(SCALES, ("levels", "logarithms", "changes", "changes of logarithms"), strict=True))


@dataclass(frozen=True)
class StateSpaceReport:
    """How many networks were trained, the leading one's weight decay, and an output's RMSE on held-out rows."""

    trained: int
    decay: float
    validation_rmse: float
    sizes_bands: bool = True  # or else the training rows do


@shared_text(Metamodel)
class StateSpace(Metamodel):
    """A neural state-space model: a small network updates a hidden state, and computes the outputs from it.

    With z = (state, inputs, 1) and g = tanh(W z), the next state is x + pace (A z + B g), and the outputs are
    C z + D g. The initial state is linear in the scenario. Measured rows, where there are any, correct it. On whole
    curves, static inputs may multiply each state's change and each output, and every input has a prior of its own.
    Hyperparameters that are left out are chosen on validation data.

    Parameters
    ----------
    states : int, optional
        The size of the state. Points have none.
    hidden : int, optional
        Hidden units. 0 gives one linear model: a subspace fit, refined on its simulation error.
    decay : float, optional
        Weight decay, relative to the variance of the errors.
    scale : {"level", "log", "difference", "log_difference"}, optional
        What the network gives of every output. Left out, each output gets its own.
    restarts : int, optional
        The number of networks to train in full, from which the ensemble's members are chosen.
    budget : float, optional
        Work for the hyperparameter search, in nominal seconds of one core. It is counted, not timed, so results are
        reproducible. By default 12 on 1,000 values of the outputs, and 15 on a record, rising to 70. The
        least that it does is one step of each stage of one small network.
    time_limit : float, optional
        A limit on the elapsed seconds, after which it returns the best model so far. The result then depends on the
        speed of the machine, so that a fit cannot be repeated exactly.
    max_lag : int, optional
        The rows of warm-up in which it learns to find the state, and the longest dead time. By default up to 20
        rows, and dead times up to a third of a run.
    objective : {"scenario", "free_run"}
        The error that training minimises: of whole curves from the scenario alone, or of free runs after a measured
        warm-up. With under three runs it is the latter.
    random_state
        As in `Metamodel`.

    Attributes
    ----------
    states_, hidden_ : int
        Of the leading network.
    poles_ : array of complex
        Of a linear model, the slowest first: the eigenvalues of its transition matrix, and 1 for each integrated
        output.
    training_ : StateSpaceReport
        Networks trained, the decay, and the RMSE on held-out rows.
    """

    family = "state_space"
    _objectives = ("scenario", "free_run")
    _stored = {"training_": StateSpaceReport}

    def __init__(
        self,
        *,
        states: int | None = None,
        hidden: int | None = None,
        decay: float | None = None,
        scale: str | None = None,
        restarts: int | None = None,
        budget: float | None = None,
        time_limit: float | None = None,
        max_lag: int | None = None,
        objective: str = "scenario",
        random_state: int | None = None,
    ) -> None:
        self.states = states
        self.hidden = hidden
        self.decay = decay
        self.scale = scale
        self.restarts = restarts
        self.budget = budget
        self.time_limit = time_limit
        self.max_lag = max_lag
        self.objective = objective
        self.random_state = random_state

    def _check_settings(self) -> None:
        super()._check_settings()
        check_bounded("states", self.states, "PARAMETERS", optional=True)
        check_bounded("hidden", self.hidden, "PARAMETERS", 0, optional=True)
        check_bounded("restarts", self.restarts, "FITS", optional=True)
        check_count("max_lag", self.max_lag, optional=True)
        check_amount("decay", self.decay, zero=True)
        check_amount("budget", self.budget)
        check_amount("time_limit", self.time_limit)
        check_choice("scale", self.scale, [None, *SCALES])

    def _seconds_allowed(self) -> float | None:
        return self.time_limit

    def _train(self, data: TrainingData, requests: Sequence[Request]) -> Trained:
        if data.train.is_points and (self.scale or "").endswith("difference"):
            raise TsmetaError("points have no time, and so no changes. Leave out scale.")
        from_scenario = self.objective_ == "scenario"
        codings = Codings(data, requests, self.scale, from_scenario=from_scenario)
        budget = self.budget or BUDGETS[self.objective_].of(data.train.outputs().size)
        most = np.inf if self.restarts else OVERDRAFT * budget
        trainer = Trainer(data, codings.transforms, (1 - OBSERVING_SHARE) * budget, most=most)
        fixed = {name: value for name in ("states", "hidden", "decay") if (value := getattr(self, name)) is not None}
        fixed |= {"states": 0} if data.train.is_points else {}
        space = StateSearchSpace(trainer, codings, fixed, from_scenario=from_scenario)
        if len(fixed) == 3:
            space.axes = []
        warmup = max(request.warmup_bound() for request in requests)
        with time_limit((1 - OBSERVING_SHARE) * seconds_left()):
            trials, held_out = self._on_curves(space) if from_scenario else self._on_record(space, warmup)
        measured = data.runs.outputs()[span_rows(held_out.spans)]
        errors = [pooled_rmse(measured[:, [m]], held_out.path[:, [m]]) for m in range(len(requests))]
        # A fold that holds the only step of a step test was predicted blind, and says nothing of the final model.
        is_telling = bool((np.array(errors) < BLIND * data.train.outputs().std(axis=0)).all())
        decay = trials[0].candidate.decay
        details = [{"training_": StateSpaceReport(trainer.trained, decay, error, is_telling)} for error in errors]
        work = max(budget - trainer.spent, OBSERVING_SHARE * budget)
        ensemble = Ensemble.of(*each_with_observers(data, [trial.system for trial in trials], work))
        return Trained(ensemble, details, held_out if is_telling else None)

    def _on_curves(self, space: StateSearchSpace) -> tuple[list[Trial], Curves]:
        schedule = HiddenCurves(space.trainer, 1 if self.hidden == 0 else FINALS, is_counted=bool(self.restarts))
        trials = search(space, schedule, self.restarts)
        trials = trials[:1] if self.hidden == 0 else schedule.untried.voters(trials, FINALS)[0]
        return trials, Curves.of_trials(trials, schedule.folds)

    def _on_record(self, space: StateSearchSpace, warmup: int) -> tuple[list[Trial], Curves]:
        if len(space.trainer.data.train.frame) <= SHORT_RECORD and space.axes and self.hidden != 0:
            short = ShortHiddenRecord(space.trainer, warmup)
            trials = search(space, short, self.restarts)
            return trials, Curves.of_trials(trials, short.folds)
        long = LongRecord(space.trainer, warmup)
        if self.hidden == 0:
            long.finals, long.votes = 1, False
        trials = search(space, long, self.restarts)
        paths = [replace(trial, held_out_path=long.score(trial).rollout.outputs(trial.system)) for trial in trials]
        return trials, Curves.of_trials(paths, long.folds)

    @property
    def objective_(self) -> str:
        return "scenario" if self.domain_.roles.points else super().objective_

    @property
    def states_(self) -> int:
        return self._leader.states

    @property
    def hidden_(self) -> int:
        return self._leader.units

    @property
    def poles_(self) -> Array:
        system = self._leader
        if system.units:
            raise AttributeError("only a linear model has poles_. Fit StateSpace(hidden=0).")
        step = np.eye(system.states) + system.paced[: system.states, : system.states]
        poles = np.append(np.linalg.eigvals(step), np.ones(sum(system.integrates))).astype(complex)
        return poles[np.lexsort((-poles.imag, -np.abs(poles)))]

    @property
    def _leader(self) -> HiddenSystem:
        return self.ensemble_.lead

    def _title(self) -> str:
        return "State-space model"

    def _outline(self, output: int) -> str:
        def extent(sizes: set[int], noun: str) -> str:
            return counted(min(sizes), noun) if len(sizes) == 1 else f"{min(sizes)}\u2013{max(sizes)} {noun}s"

        systems = [member.system for member in self.members_]
        states, units = {each.states for each in systems}, {each.units for each in systems}
        size = f"{extent(states, 'state')}, " + (extent(units, "hidden unit") if any(units) else "linear")
        scale = SCALE_WORDS[self._leader.coding.outcomes[output].scale]
        return f"{len(systems)} networks of " * (len(systems) > 1) + f"{size}; {scale}"

    def _describe(self, output: int) -> list[str]:
        scale, report = self._leader.coding.outcomes[output].scale, self._of("training_", output)
        return [f"It is modelled in {SCALE_WORDS[scale]}. The validation RMSE is {report.validation_rmse:.4g}."]

    def _describe_whole(self) -> list[str]:
        systems, report = [member.system for member in self.members_], self._of("training_", 0)
        kinds = Counter(map(_in_words, systems))
        lines = [""] * (len(self.domain_.roles.targets) > 1)
        if len(systems) > 1:
            lines.append(f"An ensemble (trimmed mean) of {len(systems)} networks:")
        for kind, count in kinds.most_common(MOST_KINDS):
            lines.append(wrap(f"{count} x {kind}" if len(systems) > 1 else kind, "    "))
        if len(kinds) > MOST_KINDS:
            lines.append(f"and {len(kinds) - MOST_KINDS} other kind(s).")
        lines.append(
            f"{self.n_parameters_:,} parameters; {report.trained} network(s) trained by Levenberg-Marquardt; weight "
            f"decay {report.decay:g}."
        )
        if not report.sizes_bands:
            lines.append(
                wrap(
                    "The validation rows were unlike all others. Prediction intervals follow the training rows, and "
                    "may be too narrow."
                )
            )
        return lines + (self._describe_poles() if self.states_ and not self.hidden_ else [])

    def _describe_poles(self) -> list[str]:
        lines = ["Poles:"]
        for pole in self.poles_[self.poles_.imag >= 0]:
            size, angle = abs(pole), np.angle(pole)
            if size < 1:
                fate = f"time constant {-1 / np.log(max(size, 1e-300)):.3g} steps"
            else:
                fate = "an integrator" if size == 1 else "UNSTABLE"
            written = f"{pole.real:.4f}" + f" +/- {pole.imag:.4f}i" * bool(pole.imag)
            lines.append(f"  {written}: {fate}" + (f", period {2 * np.pi / angle:.3g} steps" if angle else ""))
        return lines


def _in_words(system: HiddenSystem) -> str:
    units = counted(system.units - system.ramps, "tanh unit")
    if system.ramps:
        units = f"{counted(system.ramps, 'squareplus unit')} and {units}"
    inputs = [*map(str, system.coding.variables), *["a learnt schedule"] * bool(system.coding.schedule)]
    words = f"{counted(system.states, 'state')} and {units}, driven by {', '.join(inputs) or 'no input'}"
    return f"{words}; the static inputs scale the rates of change" if system.rates.size else words
