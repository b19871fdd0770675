"""The lagged multilayer perceptron (Rosen, Saunders and Guharay)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tsmeta.data.spans import count_rows
from tsmeta.dynamics.ensemble import Ensemble
from tsmeta.models.lagged.fitting import OutputFit
from tsmeta.models.lagged.linear_search import search_linear
from tsmeta.models.lagged.model import LaggedModel
from tsmeta.models.lagged.settings import StructureLike
from tsmeta.models.metamodel import Metamodel
from tsmeta.models.mlp.candidates import Fixed, ScenarioNetworks, for_free_runs, for_one_step
from tsmeta.models.mlp.fallback import as_linear_network, blend_free_runs
from tsmeta.models.mlp.few_points import fit_few_points
from tsmeta.models.mlp.network import Network
from tsmeta.models.mlp.weights import weights_of
from tsmeta.models.trained import Trained
from tsmeta.structure.candidates import ScenarioStructures, Structures, flexible_structure
from tsmeta.structure.identification import identify_request
from tsmeta.structure.request import InputLags, Lags, Request
from tsmeta.support.arrays import span_rows
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import TsmetaError, check_amount, check_choice, check_count
from tsmeta.support.limits import check_bounded
from tsmeta.support.text import wrap
from tsmeta.training.blending import Blend
from tsmeta.training.data import TrainingData
from tsmeta.training.descent import ALGORITHMS
from tsmeta.training.free_run import SHORT_RECORD, LongRecord, ShortRecord
from tsmeta.training.one_step import OneStep
from tsmeta.training.scenario import WholeCurves
from tsmeta.training.search import search
from tsmeta.training.trainer import Trainer, Trial, UsualBudget
from tsmeta.uncertainty.held_out import Curves

ORDERS = (1, 2, 3, 4, 6, 8, 12, 20, 32)
LEVEL_ORDER = 4  # of the structure in levels that a free-run search tries beside a differenced one
# A long record gets more work, but not a hundred times as much. Whole curves stop growing early, so that an
# ensemble is fitted within two minutes on a core that takes 3 s for a nominal one.
BUDGETS = {
    "one_step": UsualBudget(2.5, 100_000, fewest=500),
    "free_run": UsualBudget(15.0, 100_000, fewest=500),
    "scenario": UsualBudget(12.0, 6_000, fewest=500),
}
LINEAR_SHARE = 0.1  # of the budget, for the linear model of whole curves that the networks must beat
FINALS = 10  # on whole curves, as far as the budget goes: two for each fold
NEARLY_SPENT = 0.85
MOST_KINDS = 4  # of network in a summary


@dataclass(frozen=True)
class NetworkReport:
    """How a fit went: networks trained, why the leading one stopped, and its validation RMSE per step.

    After training on free runs or scenarios, the last two are the RMSE of the result and of the linear model on
    the same validation rows; for several outputs, the geometric mean of theirs.
    """

    trained: int
    stop_reason: str
    curve: tuple[float, ...] = ()
    validation_rmse: float | None = None
    linear_rmse: float | None = None


@shared_text(Metamodel)
class LaggedMLP(LaggedModel):
    """Multilayer perceptron over lags and static inputs: one sigmoid (tanh) hidden layer and a linear output.

    Hyperparameters that are left out are chosen on validation data.

    Parameters
    ----------
    hidden : int, optional
        Hidden units.
    bypass : bool, optional
        Whether there is a linear skip connection beside the hidden layer; the paper has none. Left out, there is one,
        except in some members of an ensemble for free runs.
    algorithm : {"levenberg_marquardt", "conjugate_gradient"}
        The paper's is conjugate gradient. Both start with output weights set by regression.
    decay : float, optional
        Weight decay, relative to the variance of the errors.
    epochs : int, optional
        The most steps per stage of training. Early stopping may end it sooner.
    restarts : int, optional
        The number of networks to train from random starts.
    budget : float, optional
        Work for the hyperparameter search, in nominal seconds of one core. It is counted, not timed, so results
        are reproducible. By default 15 for free runs on 1,000 rows, rising to 137 on 100,000; for scenarios
        12 on 1,000 values of the outputs, rising to 28.
    output_lags, input_lags, max_lag, transform, horizon, objective, structure, random_state
        As in `Metamodel`.

    Attributes
    ----------
    hidden_ : int
        Hidden units of the leading network.
    weights_ : list of Weights
        For each network, the leading one first: its matrices and scalers, with names.
    training_ : NetworkReport
        Networks trained, why training stopped, and the validation curve.
    """

    family = "mlp"
    _stored = {"training_": NetworkReport}

    def __init__(
        self,
        *,
        output_lags: Lags = None,
        input_lags: InputLags = None,
        max_lag: int | None = None,
        hidden: int | None = None,
        bypass: bool | None = None,
        algorithm: str = "levenberg_marquardt",
        decay: float | None = None,
        epochs: int | None = None,
        restarts: int | None = None,
        budget: float | None = None,
        transform: str | None = None,
        horizon: int = 1,
        objective: str = "one_step",
        structure: StructureLike = None,
        random_state: int | None = None,
    ) -> None:
        super().__init__(
            output_lags=output_lags,
            input_lags=input_lags,
            max_lag=max_lag,
            transform=transform,
            horizon=horizon,
            objective=objective,
            structure=structure,
            random_state=random_state,
        )
        self.hidden = hidden
        self.bypass = bypass
        self.algorithm = algorithm
        self.decay = decay
        self.epochs = epochs
        self.restarts = restarts
        self.budget = budget

    def _check_settings(self) -> None:
        super()._check_settings()
        check_choice("algorithm", self.algorithm, ALGORITHMS)
        check_bounded("hidden", self.hidden, "PARAMETERS", optional=True)
        check_bounded("restarts", self.restarts, "FITS", optional=True)
        check_count("epochs", self.epochs, optional=True)
        check_amount("decay", self.decay, zero=True)
        check_amount("budget", self.budget)
        if self.bypass not in (None, True, False):
            raise TsmetaError(f"bypass must be true or false, not {self.bypass!r}.")

    def _fit_output(self, data: TrainingData, request: Request) -> OutputFit:
        structures = _structures(data, [request])
        trainer = self._trainer(data, [structures[0][0].transform])
        if data.is_few_points and data.validation_spans is None:
            committee, decay = fit_few_points(trainer, self._fixed, structures[0][0], self.restarts)
            reason = f"weight decay {decay:g} took the place of early stopping"
            return committee, {"training_": NetworkReport(trainer.trained, reason)}
        schedule = OneStep(trainer, _warmup(structures), sizes_alone=len(structures) == 1)
        (best,) = search(for_one_step(trainer, self._fixed, structures), schedule, self.restarts)
        is_unproven = self.bypass is not False and data.is_at_rest(schedule.folds[0][1])
        if is_unproven and (plain := as_linear_network(data, best.system, structures[0][0])):
            reason = "the validation rows are in steady state and cannot confirm a nonlinearity, so it is linear"
            return [plain], {"training_": NetworkReport(trainer.trained, reason, best.curve)}
        return best.system.equations, {"training_": NetworkReport(trainer.trained, best.stop_reason, best.curve)}

    def _train_on_free_runs(self, data: TrainingData, requests: Sequence[Request]) -> Trained:
        structures, first = _structures(data, requests), requests[0]
        trainer = self._trainer(data, [structure.transform for structure in structures[0]])
        if self.hidden and not first.is_open:
            schedule = LongRecord(trainer, _warmup(structures))
            (best,) = search(for_free_runs(trainer, self._fixed, structures), schedule, self.restarts)
            report = NetworkReport(trainer.trained, "the step with the least validation error is kept", best.curve)
            return Trained(Ensemble.of(best.system), [{"training_": report}] * len(requests))
        linear = tuple(r.exact or identify_request(data.train.for_output(r.target), r).structure for r in requests)
        if structures[0][0].differenced and first.transform is None:
            structures.insert(min(3, len(structures)), (first.dense(min(LEVEL_ORDER, first.max_lag), "level"),))
        warmup, space = _warmup([*structures, linear]), for_free_runs(trainer, self._fixed, structures)
        is_short = len(data.train.frame) <= SHORT_RECORD and bool(space.axes)
        record = (ShortRecord if is_short else LongRecord)(trainer, warmup)
        space.rows = count_rows(record.folds[0][0])
        trials = search(space, record, self.restarts)
        voters = Ensemble.of(*(trial.system for trial in trials))
        crossed = Curves.of_trials(trials, record.folds) if is_short else None
        blend, plainer, held_out = blend_free_runs(data, voters, linear, warmup, crossed)
        details = [{"training_": _report(trainer, trials[0], blend)}] * len(requests)
        return Trained(blend.ensemble(voters, plainer), details, held_out)

    def _train_on_scenarios(self, data: TrainingData, requests: Sequence[Request]) -> Trained:
        structures = ScenarioStructures(data.train, requests)
        trainer = self._trainer(data, structures.transforms)
        linear, _ = search_linear(structures, data, budget=LINEAR_SHARE * trainer.budget)
        trainer.spent += LINEAR_SHARE * trainer.budget
        schedule = WholeCurves(trainer, is_cold=True, finals=FINALS)
        space = ScenarioNetworks(trainer, self._fixed, structures, linear.system)
        trials, others = schedule.untried.voters(search(space, schedule, self.restarts))
        # The linear model was judged on the first fold alone.
        judged = _on_every_fold(trials, others)
        ours = Curves.of_trials([trial for trial in judged if trial.fold == 0], schedule.folds)
        theirs = Curves.of_trials([linear], schedule.folds)
        blend = Blend.least(data.runs.outputs()[span_rows(ours.spans)], ours.path, theirs.path)
        held_out = Curves(ours.spans, blend.path) if blend.share else Curves.of_trials(judged, schedule.folds)
        ensemble = blend.ensemble(Ensemble.of(*(trial.system for trial in trials)), linear.system)
        return Trained(ensemble, [{"training_": _report(trainer, trials[0], blend)}] * len(requests), held_out)

    @property
    def _fixed(self) -> Fixed:
        return Fixed(self.hidden, self.decay, self.bypass)

    def _trainer(self, data: TrainingData, transforms: Sequence[str]) -> Trainer:
        budget = self.budget or BUDGETS[self.objective_].of(len(data.train.frame) * len(transforms))
        return Trainer(data, transforms, budget, self.algorithm, self.epochs)

    @property
    def hidden_(self) -> Any:
        return self._each(lambda output: self.ensemble_.lead.kernels[output].units)

    @property
    def weights_(self) -> Any:
        return self._each(lambda output: [weights_of(member, output) for member in self.members_])

    def _outline(self, output: int) -> str:
        kernels = [member.system.kernels[output] for member in self.members_]
        units = [kernel.hidden for kernel in kernels if isinstance(kernel, Network)]
        if not units:
            return f"linear, as no network did better; {super()._outline(output)}"
        sizes = "\u2013".join(map(str, sorted({min(units), max(units)})))
        size = f"{len(units)} networks of " * (len(units) > 1) + f"{sizes} hidden units"
        size += f" and a linear model at weight {self.members_[-1].weight:.2f}" * (len(units) < len(kernels))
        return f"{size}; {super()._outline(output)}"

    def _fallback(self, output: int) -> str:
        kernels = [member.system.kernels[output] for member in self.members_]
        is_nonlinear = any(isinstance(kernel, Network) and not kernel.is_linear for kernel in kernels)
        return super()._fallback(output) if is_nonlinear else "a linear model"

    def _describe(self, output: int) -> list[str]:
        equations = [member.system.equations[output] for member in self.members_]
        networks = [(each.structure, each.regressor) for each in equations if isinstance(each.regressor, Network)]
        kinds = Counter((network.hidden, bool(network.meta[2]), str(structure)) for structure, network in networks)
        lines = [f"An ensemble (trimmed mean) of {len(networks)} networks:"] if len(networks) > 1 else []
        for (hidden, bypass, structure), count in kinds.most_common(MOST_KINDS):
            what = f"{f'{count} x ' * (len(networks) > 1)}{hidden} tanh units{' and a skip connection' * bypass}"
            lines.append(wrap(f"{what} on {structure}", "    "))
        if len(kinds) > MOST_KINDS:
            lines.append(f"and {len(kinds) - MOST_KINDS} other kind(s).")
        if len(networks) < len(self.members_):
            lines.append(
                f"The linear model has a weight of {self.members_[-1].weight:.2f}: the networks alone did worse."
            )
        is_joint, report = len(self.domain_.roles.targets) > 1, self._of("training_", output)
        if self.objective_ != "one_step" and output + 1 < len(self.domain_.roles.targets):
            return lines  # they were trained together, which is told once
        lines.append(
            f"{self.n_parameters_:,} parameters{' in all' * is_joint}; {report.trained} network(s) trained by "
            f"{self.algorithm.replace('_', ' ').replace('levenberg m', 'Levenberg-M')}; {report.stop_reason}."
        )
        if report.validation_rmse is not None:
            kind, pooled = (
                self.objective_.replace("_", "-").capitalize(),
                " (geometric mean of the outputs)" * is_joint,
            )
            lines.append(
                f"{kind} validation RMSE{pooled} {report.validation_rmse:.4g}; linear model {report.linear_rmse:.4g}."
            )
        return lines


def _structures(data: TrainingData, requests: Sequence[Request]) -> list[Structures]:
    """The identified lags, and then all lags up to ever higher orders."""
    sparse = tuple(flexible_structure(data.train.for_output(request.target), request) for request in requests)
    orders = sorted({min(order, requests[0].max_lag) for order in ORDERS}) if requests[0].is_open else []
    pairs = list(zip(requests, sparse, strict=True))
    dense = [tuple(request.dense(order, each.transform) for request, each in pairs) for order in orders]
    return list(dict.fromkeys([sparse, *dense]))


def _on_every_fold(voters: Sequence[Trial], others: Sequence[Trial]) -> list[Trial]:
    """The members, and for each fold that none of them held out, the first of the others that did."""
    judged = list(voters)
    for trial in others:
        if all(each.fold != trial.fold for each in judged):
            judged.append(trial)
    return judged


def _warmup(structures: Sequence[Structures]) -> int:
    return max(structure.warmup for each in structures for structure in each)


def _report(trainer: Trainer, leader: Trial, blend: Blend) -> NetworkReport:
    reason = "the budget was spent" if trainer.share_spent > NEARLY_SPENT else "the search ended within its budget"
    return NetworkReport(trainer.trained, reason, leader.curve, blend.error, blend.bar)
