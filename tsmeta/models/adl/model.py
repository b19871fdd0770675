"""Autoregressive distributed lag regression, pooled over runs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from scipy import stats

from tsmeta.data.runs import Runs
from tsmeta.dynamics.ensemble import Ensemble
from tsmeta.dynamics.system import Equation, LagSystem
from tsmeta.models.adl.inference import Inference, coefficients_of, infer
from tsmeta.models.adl.stability import Stability
from tsmeta.models.lagged.equations import PRINTED_DIGITS, describe_start, linear_equation
from tsmeta.models.lagged.fitting import OutputFit, fit_each_output, with_initial_state
from tsmeta.models.lagged.linear import Linear
from tsmeta.models.lagged.linear_search import BUDGET, search_linear
from tsmeta.models.lagged.model import LaggedModel
from tsmeta.models.lagged.settings import StructureLike
from tsmeta.models.metamodel import Metamodel, require_fitted
from tsmeta.models.trained import Trained
from tsmeta.structure.candidates import ScenarioStructures
from tsmeta.structure.identification import FOLLOWS, identify, identify_request
from tsmeta.structure.request import InputLags, Lags, Request, require_rows
from tsmeta.structure.subsets import Subsets
from tsmeta.structure.terms import Structure
from tsmeta.structure.trace import Identification
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import check_amount, check_choice
from tsmeta.support.text import wrap
from tsmeta.training.data import TrainingData
from tsmeta.training.free_run import refine
from tsmeta.uncertainty.held_out import Curves


@shared_text(Metamodel, identify)
class ADL(LaggedModel):
    """Autoregressive distributed lag model: a linear regression on lags of the target and the inputs.

    It also has static inputs, squares and products. Lags that are named are not pruned.

    Parameters
    ----------
    output_lags, input_lags, max_lag, transform, horizon, objective, structure, random_state
        As in `Metamodel`.
    static_terms
        As in `identify`.
    budget : float, optional
        Work for the choices on whole curves, in nominal seconds of one core; by default up to 25.

    Attributes
    ----------
    params_ : Series
        Coefficients, indexed ``const``, ``y[t-1]``, ``u[t]``, ``s^2`` and so on.
    coefficients_ : DataFrame
        The same with classical and robust standard errors, t and p.
    inference_ : Inference or None
        R^2, F, AIC, BIC and more. None unless trained one step ahead, as least-squares theory needs.
    long_run_ : Series
        The lasting effect of a unit rise in each input series, at the mean static inputs; NaN if unstable.
        In a model of several outputs, it includes what comes back through the others.
    largest_root_ : float
        The modulus of the slowest mode. Below 1 the model is stable.
    identification_ : Identification or None
        Every test and decision that chose the terms.
    """

    family = "adl"
    _stored = {"inference_": Inference | None, "identification_": Identification | None, "dropped_": tuple[str, ...]}

    def __init__(
        self,
        *,
        output_lags: Lags = None,
        input_lags: InputLags = None,
        max_lag: int | None = None,
        static_terms: str = "select",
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
        self.static_terms = static_terms
        self.budget = budget

    def _check_settings(self) -> None:
        super()._check_settings()
        check_amount("budget", self.budget)
        check_choice("static_terms", self.static_terms, ["select", "linear"])

    def _requests(self, runs: Runs) -> list[Request]:
        requests = super()._requests(runs)
        return [each.without_logarithms() for each in requests] if self.static_terms == "linear" else requests

    def _train(self, data: TrainingData, requests: Sequence[Request]) -> Trained:
        trained = super()._train(data, requests)
        if self.objective_ != "one_step":
            return trained
        return replace(trained, solve=partial(_least_squares, trained.ensemble.lead.structures))

    def _train_on_scenarios(self, data: TrainingData, requests: Sequence[Request]) -> Trained:
        structures = ScenarioStructures(data.train, requests)
        products = self.static_terms == "select"
        trial, schedule = search_linear(structures, data, products=products, budget=self.budget or BUDGET)
        details = {"inference_": None, "identification_": None, "dropped_": ()}
        return Trained(Ensemble.of(trial.system), [details] * len(requests), Curves.of_trials([trial], schedule.folds))

    def _train_on_free_runs(self, data: TrainingData, requests: Sequence[Request]) -> Trained:
        one_step = fit_each_output(self._fit_output, data, requests)
        system = one_step.ensemble.lead
        spans = data.train.spans(system.warmup)
        given = data.validation(system.warmup)
        return Trained(Ensemble.of(refine(data, system, (spans, spans if given is None else given))), one_step.details)

    def _fit_output(self, data: TrainingData, request: Request) -> OutputFit:
        identification = None
        if request.exact is None:
            identification = identify_request(data.train, request, self.static_terms)
            structure = identification.structure
            wanted = [*request.named(), *(request.static if self.static_terms == "linear" else ())]
        else:
            wanted = list(request.exact.terms)
            require_rows(data.train, request.exact.warmup, len(wanted) + 2)
            independent = Subsets(data.train, request.exact, request.exact.warmup).independent(wanted)
            structure = request.exact.with_terms(independent)
        rows = data.rows(structure)
        return [Equation.of(rows, Linear.fit(rows.X, rows.y))], {
            "inference_": infer(rows) if self.objective_ == "one_step" else None,
            "identification_": identification,
            "dropped_": tuple(structure.label(term) for term in wanted if term not in structure.terms),
        }

    @property
    def params_(self) -> Any:
        return self._each(lambda output: coefficients_of(self._equation(output)))

    @property
    def coefficients_(self) -> Any:
        return self._each(self._coefficients)

    def _coefficients(self, output: int) -> pd.DataFrame:
        table = coefficients_of(self._equation(output)).to_frame()
        fit = self._of("inference_", output)
        if fit is not None:
            for prefix, errors, df in (("", fit.std_errors, fit.df), ("robust_", fit.robust_std_errors, fit.robust_df)):
                table[f"{prefix}std_error"] = errors
                table[f"{prefix}t"] = table["estimate"] / table[f"{prefix}std_error"]
                table[f"{prefix}p"] = 2 * stats.t.sf(table[f"{prefix}t"].abs(), df)
        return table

    @property
    def largest_root_(self) -> float:
        return Stability.of(self.ensemble_.lead, self.domain_).largest_root

    @property
    def long_run_(self) -> Any:
        return self._each(Stability.of(self.ensemble_.lead, self.domain_).long_run.__getitem__)

    def equation(self, digits: int = 6) -> str:
        """The model as text: a line for each output.

        Parameters
        ----------
        digits : int
            Significant digits of the coefficients.
        """
        require_fitted(self)
        return "\n".join(self._written(output, digits) for output in range(len(self.domain_.roles.targets)))

    def _written(self, output: int, digits: int = 6) -> str:
        equation = self._equation(output)
        left = equation.structure.response + ("" if self.domain_.roles.points else "[t]")
        params = coefficients_of(equation)
        return f"{left} = {linear_equation(params.iloc[0], params.iloc[1:].items(), digits)}"

    def _formulas(self, output: int) -> list[str]:
        return [self._written(output, PRINTED_DIGITS)]

    def _describe(self, output: int) -> list[str]:
        table = self._coefficients(output)
        structure = self._equation(output).structure
        fit, dropped, identification = (
            self._of(name, output) for name in ("inference_", "dropped_", "identification_")
        )
        formats = {name: f"{{:{'.2f' if name in ('t', 'robust_t') else '.3g'}}}".format for name in table}
        lines = ["", wrap(self._written(output), "    "), ""]
        lines += [table.to_string(formatters={**formats, "estimate": "{:.6g}".format}), ""]
        if fit is None:
            trained_on = self.objective_.replace("_", "-")
            lines.append(f"No standard errors: least-squares theory does not cover training on {trained_on} error.")
        else:
            lines.append(f"Robust errors are {fit.robust_kind}.")
            lines.append(
                f"{fit.rows:,} rows; residual standard deviation {fit.sigma:.4g}; R^2 {fit.r2:.6f} (adjusted "
                f"{fit.adjusted_r2:.6f}); AIC {fit.aic:.1f}; BIC {fit.bic:.1f}"
            )
            if structure.terms:
                lines.append(f"F({len(table) - 1}, {fit.df}) = {fit.f:.4g}, p = {fit.f_p_value:.3g}")
        if dropped:
            lines.append(f"Left out, as constant or a combination of other columns: {', '.join(dropped)}.")
        if not self.domain_.roles.points:
            lines += Stability.of(self.ensemble_.lead, self.domain_).describe(output, structure.response)
        if identification is not None:
            lines += [f"{name}: {test}" for name, test in identification.stages[-1].tests.items() if fit]
            if FOLLOWS in identification.stop_reason:
                lines.append(wrap(f"The {FOLLOWS}{identification.stop_reason.partition(FOLLOWS)[2]}.", "    "))
            if len(identification.stages) > 2 or identification.stages[-1].changes:
                lines.append("The terms were chosen on these data, so their p-values are optimistically biased.")
        return lines

    def _describe_whole(self) -> list[str]:
        return describe_start(self.ensemble_.lead, self.domain_.roles.targets, in_full=True)


def _least_squares(structures: Sequence[Structure], runs: Runs) -> Ensemble:
    """The coefficients of the same terms on other runs."""
    data = TrainingData(runs, None, 0)
    equations = []
    for structure in structures:
        require_rows(runs, structure.warmup, len(structure.terms) + 2)
        rows = data.for_output(structure.target).rows(structure)
        equations.append(Equation.of(rows, Linear.fit(rows.X, rows.y)))
    return with_initial_state(data, Trained(Ensemble.of(LagSystem(tuple(equations))))).ensemble
