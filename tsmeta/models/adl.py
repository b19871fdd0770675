"""Autoregressive distributed lag regression, pooled over runs."""

from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np
import pandas as pd
from scipy import stats

from tsmeta.models.base import Metamodel, StructureLike
from tsmeta.models.inference import Inference, infer, to_user_units
from tsmeta.models.kernel import Linear
from tsmeta.models.member import Member
from tsmeta.models.rows import Rows, TrainingData
from tsmeta.models.stopping import refine_free_run
from tsmeta.structure.identification import identify_request
from tsmeta.structure.request import InputLags, Lags, Request, require_rows
from tsmeta.structure.subsets import Subsets
from tsmeta.structure.terms import Variable
from tsmeta.structure.trace import Identification
from tsmeta.support.errors import check_choice
from tsmeta.support.text import wrap


def linear_equation(constant: float, slopes: Iterable[tuple[str, float]], digits: int = 6) -> str:
    """Such as ``1.5 + 0.25 u[t] - 2 s``."""
    terms = [f"{'-' if slope < 0 else '+'} {abs(slope):.{digits}g} {label}" for label, slope in slopes]
    return " ".join([f"{constant:.{digits}g}", *terms])


def fit_linear(rows: Rows, held_out: Rows | None = None) -> Linear:
    """Least squares; with rows to judge by, then trained further on free-run error."""
    kernel = Linear.fit(rows.X, rows.y)
    if held_out is None:
        return kernel
    return refine_free_run(kernel, rows, held_out, lambda errors: np.zeros(len(kernel.theta)))


class ADL(Metamodel):
    """Linear regression on lags of the target and the inputs, static inputs, squares and products.

    Parameters
    ----------
    static_terms : {"select", "linear"}
        "select" chooses among static inputs, their squares and products; "linear" keeps every static
        input and adds nothing.

    See `Metamodel` for the rest. Lags that are named are not pruned.

    Attributes
    ----------
    params_ : Series
        Coefficients, indexed ``const``, ``y[t-1]``, ``u[t]``, ``s^2`` and so on.
    coefficients_ : DataFrame
        The same with classical and robust standard errors, t and p.
    inference_ : Inference or None
        R^2, F, AIC, BIC and more. None after free-run training, where least-squares theory does not hold.
    long_run_ : Series
        The lasting effect of a unit rise in each input series, at the mean static inputs; NaN if unstable.
    largest_root_ : float
        The modulus of the slowest mode. Below 1 the model is stable.
    identification_ : Identification or None
    """

    family = "adl"
    _objectives = ("one_step", "free_run")
    _stored = {"inference_": Inference | None, "identification_": Identification | None, "dropped_": tuple[str, ...]}

    def __init__(
        self,
        *,
        output_lags: Lags = None,
        input_lags: InputLags = None,
        max_lag: int | None = None,
        static_terms: str = "select",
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

    def _check_settings(self) -> None:
        super()._check_settings()
        check_choice("static_terms", self.static_terms, ["select", "linear"])

    def _fit(self, data: TrainingData, request: Request) -> Sequence[Member]:
        self.identification_: Identification | None = None
        if request.exact is None:
            self.identification_ = identify_request(data.train, request, self.static_terms)
            structure = self.identification_.structure
            wanted = [*request.named(), *(request.static if self.static_terms == "linear" else ())]
        else:
            wanted = list(request.exact.terms)
            require_rows(data.train, request.exact.warmup, len(wanted) + 2)
            independent = Subsets(data.train, request.exact, request.exact.warmup).independent(wanted)
            structure = request.exact.with_terms(independent)
        self.dropped_ = tuple(structure.label(term) for term in wanted if term not in structure.terms)
        rows = data.rows(structure)
        if self.objective == "free_run" and not data.train.is_points:
            self.inference_: Inference | None = None
            given = data.validation(structure.warmup)
            return [Member.of(rows, fit_linear(rows, rows if given is None else rows.on(given)))]
        self.inference_ = infer(rows)
        return [Member.of(rows, fit_linear(rows))]

    @property
    def params_(self) -> pd.Series:
        member = self.members_[0]
        values = to_user_units(member.scaler) @ cast(Linear, member.regressor).theta
        values[0] += member.scaler.mean[-1]
        return pd.Series(values, index=["const", *member.structure.labels], name="estimate")

    @property
    def coefficients_(self) -> pd.DataFrame:
        table, fit = self.params_.to_frame(), self.inference_
        if fit is not None:
            for prefix, errors, df in (("", fit.std_errors, fit.df), ("robust_", fit.robust_std_errors, fit.robust_df)):
                table[f"{prefix}std_error"] = errors
                table[f"{prefix}t"] = table["estimate"] / table[f"{prefix}std_error"]
                table[f"{prefix}p"] = 2 * stats.t.sf(table[f"{prefix}t"].abs(), df)
        return table

    def _own_slopes(self) -> dict[int, float]:
        pairs = zip(self.structure_.terms, self.params_.iloc[1:], strict=True)
        return {term[0].lag or 0: slope for term, slope in pairs if self.structure_.is_fed_back(term)}

    @property
    def largest_root_(self) -> float:
        own = self._own_slopes()
        polynomial = [1.0, *(-own.get(lag, 0.0) for lag in range(1, max(own, default=0) + 1))]
        return float(np.abs(np.roots(polynomial)).max(initial=0))

    @property
    def long_run_(self) -> pd.Series:
        def typical(variable: Variable) -> float:
            if variable.level is not None:
                return float(variable.level == self.domain_.levels[variable.column][0])
            return self.domain_.ranges[variable.column].mean

        gains = pd.Series(0.0, index=list(self.domain_.roles.inputs), name="long_run")
        for term, slope in zip(self.structure_.terms, self.params_.iloc[1:], strict=True):
            for place, variable in enumerate(term):
                if variable.column in gains.index:
                    gains[variable.column] += slope * np.prod([typical(v) for v in term[:place] + term[place + 1 :]])
        return gains / (1 - sum(self._own_slopes().values())) if self.largest_root_ < 1 else gains * np.nan

    def equation(self, digits: int = 6) -> str:
        """The model as one line of text."""
        self._require_fitted()
        left = self.structure_.response + ("" if self.domain_.roles.points else "[t]")
        return f"{left} = {linear_equation(self.params_.iloc[0], self.params_.iloc[1:].items(), digits)}"

    def _describe(self) -> list[str]:
        table, fit = self.coefficients_, self.inference_
        formats = {name: f"{{:{'.2f' if name in ('t', 'robust_t') else '.3g'}}}".format for name in table}
        lines = ["", wrap(self.equation(), "    "), ""]
        lines += [table.to_string(formatters={**formats, "estimate": "{:.6g}".format}), ""]
        if fit is None:
            lines.append("No standard errors: least-squares theory does not cover training on free-run error.")
        else:
            lines.append(f"Robust errors are {fit.robust_kind}.")
            lines.append(
                f"{fit.rows:,} rows; residual deviation {fit.sigma:.4g}; R^2 {fit.r2:.6f} (adjusted "
                f"{fit.adjusted_r2:.6f}); AIC {fit.aic:.1f}; BIC {fit.bic:.1f}"
            )
            if self.structure_.terms:
                lines.append(f"F({len(table) - 1}, {fit.df}) = {fit.f:.4g}, p = {fit.f_p_value:.3g}")
        if self.dropped_:
            lines.append(f"Left out, as constant or a combination of other columns: {', '.join(self.dropped_)}.")
        if not self.domain_.roles.points:
            verdict = "Stable" if self.largest_root_ < 1 else "UNSTABLE"
            lines.append(f"{verdict} in {self.structure_.response}: the largest root is {self.largest_root_:.4f}.")
            if self.largest_root_ < 1 and len(self.long_run_):
                gains = ", ".join(f"{name} {gain:.7g}" for name, gain in self.long_run_.items())
                lines.append(f"Long-run multipliers on {self.structure_.response}: {gains}")
        if self.identification_ is not None:
            lines += [f"{name}: {test}" for name, test in self.identification_.stages[-1].tests.items() if fit]
            if len(self.identification_.stages) > 2 or self.identification_.stages[-1].changes:
                lines.append("The terms were chosen on these data, which makes their p-values optimistic.")
        return lines
