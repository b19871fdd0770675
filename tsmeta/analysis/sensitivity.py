"""Sobol indices: which static inputs matter, alone and in company."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from tsmeta.analysis.factors import Bounds, settings_at
from tsmeta.analysis.scenario import Scenario, held_line
from tsmeta.data.runs import Runs
from tsmeta.models.base import Metamodel
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError
from tsmeta.support.limits import check_bounded, check_limit

RESAMPLES = 200


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """`table` has a row per input: first_order and total, each with _low and _high for a 95% interval.

    The intervals cover the error of sampling, not that of the metamodel. `held` has the inputs that were left at
    typical values.
    """

    table: pd.DataFrame
    output: str
    held: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        title = f"Sobol indices of {self.output}, with 95% sampling intervals"
        return "\n".join([title, self.table.to_string(float_format="%.3f"), *held_line(self.held)])


def sobol_indices(
    model: Metamodel,
    bounds: Bounds = None,
    *,
    output: str | None = None,
    summary: str = "mean",
    runs: Runs | None = None,
    fixed: Mapping[str, Any] | None = None,
    n: int | None = None,
    random_state: int = 0,
) -> Sensitivity:
    """First-order and total shares of the output's variance, for independent uniform static inputs.

    Parameters
    ----------
    bounds : dict or list of Factor, optional
        {name: (low, high)}, or a list of levels for a factor; by default every static input over its training range.
        A number that is left out is held at its mean. A factor (text, a category, or true and false) that is left
        out is still varied, with all its levels equally likely, unless it is in `fixed` or `runs`.
    output : str, optional
        Which of a model's several outputs.
    summary : {"mean", "last", "peak"}
        What is taken of each curve. Curves start from the scenario, so an input that sets the first value counts.
    runs : Runs, DataFrame or dict, optional
        Supplies the input series; summaries are averaged over its runs. By default, one run of the usual length
        with each series held at its training mean.
    fixed : dict, optional
        Values for inputs that are not varied.
    n : int, optional
        Base samples, rounded up to a power of two; by default 8,192 for points and 1,024 for series.
    """
    check_bounded("n", n, "ROWS", 16, optional=True)
    scenario = Scenario(model, output, summary, runs, fixed or {})
    factors = scenario.factors(bounds)
    scenario.warn_outside(factors)
    count, rng = len(factors), np.random.default_rng(random_state)
    power = int(np.ceil(np.log2(n or (8_192 if model.domain_.roles.points else 1_024))))
    size = 2**power * (count + 2)
    check_limit("ROWS", size, f"the indices would take {size:,} evaluations", "Use a smaller n")
    a, b = np.hsplit(stats.qmc.Sobol(2 * count, rng=rng).random_base2(power), 2)

    def evaluate(unit: Array) -> Array:
        return scenario(settings_at(factors, np.transpose([f.spread(u) for f, u in zip(factors, unit.T, strict=True)])))

    f_a, f_b = evaluate(a), evaluate(b)
    f_ab = np.array([evaluate(np.where(np.arange(count) == column, b, a)) for column in range(count)])
    if not (np.isfinite(f_ab).all() and np.isfinite([f_a, f_b]).all()):
        raise TsmetaError('the model diverges within these bounds. Narrow them, or fit with objective="scenario".')
    if np.ptp(f_a) <= 1e-12 * np.abs(f_a).max():
        raise TsmetaError(
            "the output does not change with these inputs, so there is no variance to share out. If they act through "
            "the input series, supply real series with runs= (--data)."
        )

    def indices(rows: Array) -> Array:
        samples = {"f_A": f_a[None, rows], "f_B": f_b[None, rows], "f_AB": f_ab[:, None, rows]}
        samples["f_AB"] = np.concatenate([samples["f_AB"], samples["f_A"][None]])  # scipy needs two inputs
        found = stats.sobol_indices(func=samples, n=len(rows))
        return np.array([found.first_order[:-1], found.total_order[:-1]])

    size = len(f_a)
    estimate = indices(np.arange(size))
    low, high = np.quantile([indices(rng.integers(size, size=size)) for _ in range(RESAMPLES)], [0.025, 0.975], axis=0)
    columns = {
        f"{kind}{suffix}": values[place]
        for place, kind in enumerate(("first_order", "total"))
        for suffix, values in (("", estimate), ("_low", low), ("_high", high))
    }
    table = pd.DataFrame(columns, index=pd.Index([factor.name for factor in factors], name="input"))
    return Sensitivity(table, scenario.label, scenario.held(factors))
