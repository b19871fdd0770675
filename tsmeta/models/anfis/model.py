"""ANFIS, and the five steps of NeuroFuzzy training (Merkuryeva and Napalkova) around it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from tsmeta.data.roles import as_names
from tsmeta.data.runs import Runs
from tsmeta.data.splits.groups import Fold
from tsmeta.dynamics.ensemble import Ensemble
from tsmeta.dynamics.rows import Rows
from tsmeta.dynamics.system import Equation
from tsmeta.models.anfis.layouts import Terms, check_terms, layouts
from tsmeta.models.anfis.partition import Layout
from tsmeta.models.anfis.rules import Rule, leading_rules, read_rules, write_rules
from tsmeta.models.anfis.scenario import RuleBases
from tsmeta.models.anfis.system import SHAPES, Sugeno, forward_pass
from tsmeta.models.anfis.training import AUTOMATIC_EPOCHS, Candidate, Curve, Settings, cross_validate, train
from tsmeta.models.lagged.equations import PRINTED_DIGITS, describe_start
from tsmeta.models.lagged.fitting import OutputFit, fit_each_output
from tsmeta.models.lagged.linear_search import search_linear
from tsmeta.models.lagged.model import LaggedModel
from tsmeta.models.lagged.settings import StructureLike, requests_for
from tsmeta.models.metamodel import Metamodel, require_fitted
from tsmeta.models.trained import Trained
from tsmeta.structure.candidates import ScenarioStructures
from tsmeta.structure.curvature import curved_terms
from tsmeta.structure.identification import identify_request
from tsmeta.structure.request import InputLags, Lags, Request
from tsmeta.structure.subsets import Subsets
from tsmeta.structure.terms import Structure
from tsmeta.structure.trace import Identification
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import TsmetaError, check_amount, check_choice
from tsmeta.support.limits import check_bounded
from tsmeta.support.text import counted, wrap
from tsmeta.training.data import TrainingData
from tsmeta.training.free_run import refine
from tsmeta.training.scenario import WholeCurves
from tsmeta.training.search import search
from tsmeta.training.trainer import Trainer
from tsmeta.training.validation import FAR_BETTER
from tsmeta.uncertainty.held_out import Curves

SCREENING_EPOCHS = 12  # enough to rank layouts
NEARLY_BEST = 1.005  # of layouts this close to the least error, the one with the fewest rules is taken
VERY_FEW = 30  # rows
REVISIONS = 3
REFINING_DECAY = 1.0  # the shrinkage toward the one-step fit, in training on free runs
SCENARIO_BUDGET = 50.0  # nominal seconds, which only a large ensemble reaches
MOST_SUMMARISED = 16  # rules


@shared_text(Metamodel)
class ANFIS(LaggedModel):
    """Adaptive-network-based fuzzy inference system: first-order Sugeno rules, trained by hybrid learning.

    Parameters
    ----------
    structure : "identified", "given", Structure or list of labels
        "identified" is NeuroFuzzy training: an ADL finds lags, squares and products, which are kept if
        they do better on held-out data. "given" uses the inputs as they come, with any lags that are named.
    n_terms : int, list or dict, optional
        Membership functions (terms) per column; a list has one count per input, a dict names columns.
    membership : {"bell", "gaussian", "triangular", "trapezoidal"}
        The shape of the membership functions.
    placement : {"even", "cmeans"}
        Where the terms of a grid start: evenly over each column's range, or by fuzzy c-means.
    partition : {"auto", "grid", "cluster"}
        A rule per combination of terms, or per cluster. "auto" compares a few on held-out data; with
        `n_terms` it takes the full grid if that has at most 256 rules.
    n_rules : int, optional
        The number of clusters.
    premises : names, optional
        The columns that the IF parts may use. The THEN parts always use all.
    epochs : int, optional
        Left out, learning stops when the held-out error does.
    shrinkage : float, optional
        The strength of the penalty that shrinks each rule toward one linear model; 0 is plain least squares. Left out,
        it is chosen by leave-one-out cross-validation, or for whole curves on validation scenarios.
    step_size : float
        The premises' first step, in standard deviations.
    budget : float, optional
        Work for the choices on whole curves, in nominal seconds of one core; by default up to 50.
    output_lags, input_lags, max_lag, transform, horizon, objective, random_state
        As in `Metamodel`.

    Attributes
    ----------
    rules_ : list of Rule
        In the user's units, best supported first; the last is the ELSE rule.
    n_rules_ : int
    curve_ : Curve
        Training and held-out error per epoch.
    shrinkage_ : float
    identification_ : Identification or None
    validation_ : tuple of str
        What step 5 compared, and what it decided.
    """

    curve_: Any

    family = "anfis"
    _stored = {
        "curve_": Curve,
        "shrinkage_": float,
        "support_": tuple[float, ...],
        "identification_": Identification | None,
        "validation_": tuple[str, ...],
    }

    def __init__(
        self,
        *,
        structure: StructureLike = "identified",
        n_terms: Terms = None,
        membership: str = "bell",
        placement: str = "even",
        partition: str = "auto",
        n_rules: int | None = None,
        premises: Sequence[str] | None = None,
        epochs: int | None = None,
        shrinkage: float | None = None,
        step_size: float = 0.05,
        output_lags: Lags = None,
        input_lags: InputLags = None,
        max_lag: int | None = None,
        budget: float | None = None,
        transform: str | None = None,
        horizon: int = 1,
        objective: str = "one_step",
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
        self.n_terms = n_terms
        self.membership = membership
        self.placement = placement
        self.partition = partition
        self.n_rules = n_rules
        self.premises = premises
        self.epochs = epochs
        self.shrinkage = shrinkage
        self.step_size = step_size
        self.budget = budget

    def _check_settings(self) -> None:
        super()._check_settings()
        check_amount("budget", self.budget)
        check_choice("membership", self.membership, SHAPES)
        check_choice("placement", self.placement, ["even", "cmeans"])
        check_choice("partition", self.partition, ["auto", "grid", "cluster"])
        check_terms(self.n_terms)
        check_bounded("n_rules", self.n_rules, "RULES", optional=True)
        check_bounded("epochs", self.epochs, "RUNS", optional=True)
        check_amount("shrinkage", self.shrinkage, zero=True)
        check_amount("step_size", self.step_size or 0, zero=True)
        if self.partition == "grid" and self.n_rules is not None:
            raise TsmetaError('a grid takes its rule count from n_terms. Drop n_rules, or use partition="cluster".')

    def _requests(self, runs: Runs) -> list[Request]:
        return requests_for(self, runs, words=("identified", "given"))

    def _train(self, data: TrainingData, requests: Sequence[Request]) -> Trained:
        trained = super()._train(data, requests)
        system = trained.ensemble.lead
        details = [
            {name: own.get(name) for name in self._stored} | {"support_": _support(kernel, rows)}
            for own, kernel, rows in zip(trained.details, system.kernels, data.rows_for(system), strict=True)
        ]
        return replace(trained, details=details)

    def _train_on_free_runs(self, data: TrainingData, requests: Sequence[Request]) -> Trained:
        one_step = fit_each_output(self._fit_output, data, requests)
        system = one_step.ensemble.lead
        warmup = max(system.warmup, *(details["warmup"] for details in one_step.details))
        return Trained(Ensemble.of(refine(data, system, data.hold_out(warmup), REFINING_DECAY)), one_step.details)

    def _train_on_scenarios(self, data: TrainingData, requests: Sequence[Request]) -> Trained:
        """The five steps on whole curves: the linear model's terms become the columns, and rules must beat it."""
        if self.structure == "given":
            requests = [replace(request, exact=request.dense(0), transform_reason=None) for request in requests]
        structures = ScenarioStructures(data.train, requests)
        half = (self.budget or SCENARIO_BUDGET) / 2
        linear, _ = search_linear(structures, data, polish=False, budget=half)
        trainer = Trainer(data, structures.transforms, half, epochs=self.epochs)
        options = [self._layouts(data, rows) for rows in data.rows_for(linear.system)]
        space, schedule = (
            RuleBases(data, linear.system, options, self._settings(data)),
            WholeCurves(trainer, is_cold=False),
        )
        (best,) = search(space, schedule)
        note = f"The validation RMSE is {linear.score:.4g} for the linear model, and {best.score:.4g} for the rules."
        curve = Curve((), (), best.curve, int(np.argmin(best.curve)) + 1)
        details = {"curve_": curve, "shrinkage_": best.candidate.shrinkage, "validation_": (note,)}
        return Trained(Ensemble.of(best.system), [details] * len(requests), Curves.of_trials([best], schedule.folds))

    def _fit_output(self, data: TrainingData, request: Request) -> OutputFit:
        settings, identification = self._settings(data), None
        plain = derived = request.dense(0)
        if request.exact is None and self.structure != "given":
            identification = identify_request(data.train, request)
            derived = _training_structure(data, request, identification.structure)
        warmup = max(plain.warmup, derived.warmup)

        def best_for(structure: Structure) -> Candidate:
            return self._choose_layout(data, data.rows(structure), settings, warmup, must_judge=plain != derived)

        if not data.train.is_points and data.is_at_rest((fold := data.hold_out(warmup))[1]):
            chosen, notes = self._without_validation(best_for(derived), fold, settings)
        else:
            chosen, notes = (best_for(derived), ()) if plain == derived else _validate(data, plain, derived, best_for)
        rows, given = chosen.rows, data.validation(warmup)
        system, curve, shrinkage = train(chosen, settings, None if given is None else rows.on(given))
        details = {"curve_": curve, "shrinkage_": shrinkage, "identification_": identification, "validation_": notes}
        return [Equation.of(rows, system)], details | {"warmup": warmup}

    def _without_validation(
        self, chosen: Candidate, fold: Fold, settings: Settings
    ) -> tuple[Candidate, tuple[str, ...]]:
        """Where held-out rows are at rest, the identified structure stands, and rules must be far better than one."""
        note = "The validation rows are in steady state, so they cannot confirm a nonlinearity."
        if (self.partition, self.n_terms, self.n_rules, self.premises) != ("auto", None, None, None):
            return chosen, (note,)
        single = cross_validate(chosen.rows, Layout(()), [fold], settings, 1)
        ours, plain = (min(train(each, settings, None)[1].rmse) for each in (chosen, single))
        return (
            (chosen, (note,))
            if ours < FAR_BETTER * plain
            else (single, (note, "One rule fits nearly as well as more."))
        )

    def _settings(self, data: TrainingData) -> Settings:
        return Settings(self.membership, self.placement, self.epochs, self.shrinkage, self.step_size or 0.0, data.seed)

    def _layouts(self, data: TrainingData, rows: Rows) -> list[Layout]:
        known = rows.structure.target, *data.train.inputs, *data.train.static
        premises = None if self.premises is None else as_names(self.premises)
        options = layouts(rows, known, self.partition, self.n_terms, self.n_rules, premises)
        options[0].check()
        return options

    def _choose_layout(
        self, data: TrainingData, rows: Rows, settings: Settings, warmup: int, *, must_judge: bool
    ) -> Candidate:
        options = self._layouts(data, rows)
        if len(options) == 1 and self.epochs and not must_judge:
            return Candidate(rows, options[0])
        is_small = data.is_few_points and data.validation_spans is None
        folds = data.folds(0, 10 if len(data.train) <= VERY_FEW else 5) if is_small else [data.hold_out(warmup)]
        best = options[0]
        if len(options) > 1 and len(rows) > VERY_FEW:  # on fewer, the choice among layouts would be luck
            screened = [cross_validate(rows, layout, folds, settings, SCREENING_EPOCHS) for layout in options]
            least = min(candidate.error for candidate in screened)
            best = min((c.layout for c in screened if c.error <= NEARLY_BEST * least), key=lambda layout: layout.rules)
        return cross_validate(rows, best, folds, settings, self.epochs or AUTOMATIC_EPOCHS)

    @property
    def rules_(self) -> Any:
        return self._each(self._rules)

    def _rules(self, output: int) -> list[Rule]:
        return read_rules(self._equation(output), self._of("support_", output))

    @property
    def n_rules_(self) -> Any:
        return self._each(lambda output: len(self._of("support_", output)) - 1)

    def rules(self, form: str = "text", digits: int = 10) -> str:
        """All terms and rules: enough to compute a prediction by hand.

        Several outputs have a rule base each, one after another.

        Parameters
        ----------
        form : {"text", "markdown", "latex"}
            The markup.
        digits : int
            Significant digits of the parameters.
        """
        require_fitted(self)
        check_choice("form", form, ["text", "markdown", "latex"])
        check_bounded("digits", digits, "DIGITS")
        structures = enumerate(self.ensemble_.lead.structures)
        return "\n\n".join(write_rules(self._rules(output), each.response, form, digits) for output, each in structures)

    def _describe(self, output: int) -> list[str]:
        equation, rules = self._equation(output), self._rules(output)
        curve, shrinkage, notes = (self._of(name, output) for name in ("curve_", "shrinkage_", "validation_"))
        unsupported = sum(not rule.is_supported for rule in rules[:-1])
        return [
            wrap(str(equation.structure), "    "),
            f"{len(rules) - 1} rule(s) of {cast(Sugeno, equation.regressor).shape} terms, {unsupported} unsupported; "
            f"epoch {curve.kept} of {len(curve.rmse or curve.held_out_rmse)}; shrinkage {shrinkage:.3g}",
            *([wrap(" ".join(notes))] if notes else []),
            "",
            write_rules(rules, equation.structure.response, "text", 6, most=MOST_SUMMARISED),
        ]

    def _outline(self, output: int) -> str:
        return f"{counted(len(self._rules(output)) - 1, 'rule')}; {super()._outline(output)}"

    def _fallback(self, output: int) -> str:
        has_one_rule = len(self._of("support_", output)) == 2  # the default rule comes last
        return "a linear model" if has_one_rule else super()._fallback(output)

    def _formulas(self, output: int) -> list[str]:
        response = self._equation(output).structure.response + ("" if self.domain_.roles.points else "[t]")
        return leading_rules(self._rules(output), response, PRINTED_DIGITS)

    def _describe_whole(self) -> list[str]:
        return describe_start(self.ensemble_.lead, self.domain_.roles.targets, in_full=True)


def _validate(
    data: TrainingData, plain: Structure, derived: Structure, best_for: Callable[[Structure], Candidate]
) -> tuple[Candidate, tuple[str, ...]]:
    """Step 5: keep the derived structure only if it, or a revision, beats the plain one on held-out data."""
    candidate, bar = best_for(derived), best_for(plain)
    notes = [f"The plain structure ({plain}) has a validation RMSE of {bar.error:.4g}."]
    for revision in range(REVISIONS + 1):
        notes.append(f"The {'revised' if revision else 'derived'} structure ({derived}) has {candidate.error:.4g}.")
        if candidate.error <= bar.error:
            return candidate, (*notes, "It is kept.")
        derived = _without_weakest(data, derived, plain)
        if revision == REVISIONS or set(derived.terms) <= set(plain.terms):
            break
        candidate = best_for(derived)
    return bar, (*notes, "That is worse, so the model falls back to the plain structure.")


def _training_structure(data: TrainingData, request: Request, linear: Structure) -> Structure:
    """Step 2: the ADL's terms. Static inputs stay, since an effect that is not linear can hide from it."""
    curved = curved_terms(data.train, request, linear) if request.is_open else []
    return linear.with_terms([*linear.terms, *request.named(), *request.static, *curved])


def _without_weakest(data: TrainingData, derived: Structure, plain: Structure) -> Structure:
    subsets = Subsets(data.train, derived, derived.warmup)
    fit = subsets.fit(subsets.independent(derived.terms))
    strength = dict(zip(fit.terms, np.abs(fit.t), strict=True))
    extra = [term for term in derived.terms if term not in plain.terms]
    weakest = min(extra, key=lambda term: strength.get(term, 0.0), default=None)
    return replace(derived, terms=tuple(term for term in derived.terms if term != weakest))


def _support(system: Sugeno, rows: Rows) -> tuple[float, ...]:
    total = np.zeros(len(system.table))
    for part in np.array_split(rows.index, 1 + len(rows) // 10_000):
        total += forward_pass(system.theta, system.meta, rows.matrix[part])[1].sum(axis=0)
    return (*total.tolist(), float(max(0.0, round(len(rows) - total.sum()))))
