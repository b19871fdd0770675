"""Sobol indices: which inputs matter, alone and in company, and when."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from tsmeta.analysis.factors import Bounds, Drawn, Varied, distribution_lines, require_some, settings_within
from tsmeta.analysis.scenario import (
    Scenario,
    held_line,
    note_lines,
    times,
    training_scenarios,
    training_values,
    warned,
)
from tsmeta.analysis.summaries import SUMMARIES, Probability, Quantile, Summary
from tsmeta.data.runs import Runs
from tsmeta.models.metamodel import Metamodel
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError, check_choice
from tsmeta.support.limits import check_bounded, check_limit
from tsmeta.support.text import quoted

RESAMPLES = 200
PROBES = 512  # samples by which it is judged whether the training runs cover the question
EACH_STEP = "each_step"
KINDS = ("first_order", "total")
SHORT = 200  # steps. Drawn courses do not vary smoothly, and take more samples where those are cheap.
ROUNDING = 1e-12  # of an output's size


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """`table` has a row per input: first_order and total, each with _low and _high for a 95% interval.

    The intervals cover the error of sampling, not that of the metamodel. `held` has the inputs that were left at
    typical values, and `distributions` says in words how the others were drawn. `notes` repeats the warnings on where
    the model had no runs.
    """

    table: pd.DataFrame
    output: str
    held: dict[str, Any] = field(default_factory=dict)
    distributions: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        title = f"Sobol indices of {self.output}, with 95% sampling intervals"
        return "\n".join([title, self.table.to_string(float_format="%.3f"), *_assumptions(self)])


@dataclass(frozen=True, eq=False)
class SensitivityOverTime:
    """`table` has a row per input and time, with NaN where the output does not vary.

    `overall` has a row per input: its indices averaged over the run, with each time weighted by its `variance`. Both
    have the indices and intervals of a `Sensitivity`, whose other attributes it has too.
    """

    table: pd.DataFrame
    overall: pd.DataFrame
    variance: pd.Series
    output: str
    held: dict[str, Any] = field(default_factory=dict)
    distributions: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        totals = self.table.pivot(index="time", columns="input", values="total")[self.overall.index]
        shown = totals.iloc[np.unique(np.linspace(0, len(totals) - 1, 11).round().astype(int))]
        lines = [
            f"Sobol indices of {self.output} over the whole run, weighted by variance, with 95% sampling intervals",
            self.overall.to_string(float_format="%.3f"),
            f"\nTotal indices at {len(shown)} of {len(totals):,} times",
            shown.to_string(float_format="%.3f", na_rep="undefined"),
        ]
        if still := int(totals.isna().all(axis=1).sum()):
            lines.append(f"At {still:,} time(s) the output does not vary, or by less than the metamodel's error.")
        return "\n".join([*lines, *_assumptions(self)])


def _assumptions(found: Sensitivity | SensitivityOverTime) -> list[str]:
    drawn = distribution_lines("The inputs were taken as independent, with these distributions:", found.distributions)
    return [*drawn, *held_line(found.held), *note_lines(found.notes)]


def sobol_indices(
    model: Metamodel,
    bounds: Bounds = None,
    *,
    output: str | None = None,
    summary: Summary = "mean",
    runs: Runs | None = None,
    fixed: Mapping[str, Any] | None = None,
    steps: int | None = None,
    vary_series: bool | None = None,
    n: int | None = None,
    random_state: int = 0,
) -> Any:
    """First-order and total shares of the output's variance, for independent inputs.

    Each input has the distribution that the design gave it. Without one it is uniform over its training range, or
    log-uniform if it spans decades.

    Parameters
    ----------
    model : Metamodel
        Fitted, of any family.
    bounds : dict or list of Factor, optional
        {name: (low, high)}, which keeps an input's scale and distribution, or a list of levels for a factor. A Factor
        gives another distribution. By default every static input is varied.
        A number that is left out is held at its mean. A factor (text, a category, or true and false) that is left
        out is still varied, with all its levels equally likely, unless it is in `fixed` or `runs`.
    output : str, optional
        Which of a model's several outputs.
    summary : {"mean", "last", "peak", "each_step"}, Probability or Quantile
        What is taken of each curve, or of the random paths; "each_step" gives indices at every time. Curves start
        from the scenario, so an input that sets the first value counts.
    runs : Runs, DataFrame or dict, optional
        Supplies the input series.
    fixed : dict, optional
        Values for inputs that are not varied; for an input series, one value or a whole course.
    steps : int, optional
        The length of the curves; by default that of `runs`, or the usual one in training.
    vary_series : bool, optional
        Whether each input series is one factor, whose course is drawn from `runs` or else from the training runs. By
        default only for "each_step". If not, a summary is averaged over `runs`, or each series rests at its mean.
    n : int, optional
        Base samples, rounded up to a power of two; by default 8,192 for points and 1,024 for series, or 4,096
        where series of up to 200 steps are factors. For a probability or a quantile it is 256.
    random_state : int
        Seeds the samples.

    Returns
    -------
    Sensitivity, or for "each_step" SensitivityOverTime
        With the indices as `.table`.
    """
    check_bounded("n", n, "ROWS", 16, optional=True)
    if not isinstance(summary, Probability | Quantile):
        check_choice("summary", summary, [*SUMMARIES, EACH_STEP])
    by_step = summary == EACH_STEP
    scenario = Scenario(model, output, "mean" if by_step else summary, runs, fixed or {}, steps, seed=random_state)
    if by_step and model.domain_.roles.points:
        raise TsmetaError("the model is of points, which have no steps. Leave out summary.")
    series = _draw_series(scenario) if (by_step if vary_series is None else vary_series) else []
    if by_step and len(scenario.frames) > 1:
        raise TsmetaError("indices at each step are of one scenario. Give a single run, or let the series vary.")
    factors = require_some([*scenario.factors(bounds), *series])
    scenario.warn_outside(factors)
    count, rng, frame = len(factors), np.random.default_rng(random_state), scenario.frames[0]
    power = int(np.ceil(np.log2(n or _usual_samples(scenario, has_series=bool(series)))))
    size = 2**power * (count + 2)
    check_limit("ROWS", size, f"the indices would take {size:,} evaluations", "Use a smaller n")
    size *= len(frame) if by_step or series else 1
    check_limit("VALUES", size, f"the curves would hold {size:,} values", "Use a smaller n, or fewer steps")
    a, b = np.hsplit(stats.qmc.Sobol(2 * count, rng=rng).random_base2(power), 2)

    def evaluate(shares: Array) -> Array:
        settings = settings_within(factors, shares)
        values = np.vstack(list(scenario.paths(frame, settings))) if by_step else scenario(settings)[:, None]
        if not np.isfinite(values).all():
            raise TsmetaError('the model diverges within these bounds. Narrow them, or fit with objective="scenario".')
        return values

    notes = warned(_cautions(scenario, factors, a[:PROBES]))
    at_a = evaluate(a)
    varies = np.ptp(at_a, axis=0) > ROUNDING * np.abs(at_a).max(axis=0)
    if by_step and model.uncertainty_.scenarios is not None:
        for start, stop in model.uncertainty_.scenarios.still[model.domain_.roles.targets.index(scenario.output)]:
            varies[start:stop] = False
    if not varies.any() and scenario.is_random:
        raise TsmetaError(
            f"{scenario.label} is {at_a[0, 0]:g} at every setting. Choose another level, or wider bounds."
        )
    if not varies.any():
        raise TsmetaError(
            "the output does not change with these inputs, so there is no variance to share out. If they act through "
            "the input series, supply real series with runs= (--data)."
        )

    at_a = at_a[:, varies]
    mixed = (evaluate(np.where(np.arange(count) == place, b, a))[:, varies] for place in range(count))
    variance, parts = _partial_variances(at_a, evaluate(b)[:, varies], mixed, rng)
    over_the_run = []
    by_time = []
    for part in parts:
        over_the_run.append(_columns(part.sum(axis=2, keepdims=True) / variance.sum(axis=1)[:, None, None]))
        by_time.append(_columns(part / variance[:, None]))
    names = pd.Index([factor.name for factor in factors], name="input")
    overall = pd.concat(over_the_run).set_axis(names)
    assumed = scenario.held(factors), {each.name: str(each) for each in factors}, notes
    if not by_step:
        return Sensitivity(overall, scenario.label, *assumed)

    clock = times(model.domain_, len(frame))
    defined = scenario.skipped + np.flatnonzero(varies)
    indices = pd.concat([each.set_axis(defined).reindex(range(len(frame))) for each in by_time], ignore_index=True)
    table = pd.DataFrame({"input": names.repeat(len(clock)), "time": np.tile(clock, count)}).join(indices)
    variances = pd.Series(0.0, pd.Index(clock, name="time"), name="variance")
    variances.iloc[defined] = variance[0]
    return SensitivityOverTime(table, overall, variances, scenario.output, *assumed)


def _cautions(scenario: Scenario, factors: list[Varied], shares: Array) -> list[str]:
    cautions = scenario.cautions(settings_within(factors, shares))
    varied = {each.name for each in factors}
    for tie in scenario.model.domain_.region.ties:
        if tied := [name for name in tie.names if name in varied]:
            cautions.append(
                f"Sobol indices need independent inputs. Those of the tied inputs {quoted(tied)} mean nothing, and "
                "differ from one model to another. Fit again without one of the tied inputs."
            )
    return cautions


def _usual_samples(scenario: Scenario, *, has_series: bool) -> int:
    if scenario.is_random:
        return 256
    if scenario.model.domain_.roles.points:
        return 8_192
    return 4_096 if has_series and len(scenario.frames[0]) <= SHORT else 1_024


def _draw_series(scenario: Scenario) -> list[Varied]:
    """The input series that differ between the runs. The scenario is left with one run, in which the others stand."""
    model, frames, domain = scenario.model, scenario.frames, scenario.model.domain_
    names, length = [name for name in domain.roles.inputs if name not in scenario.fixed], min(map(len, frames))
    if scenario.supplied:
        sets = {name: np.array([frame[name].to_numpy()[:length] for frame in frames]) for name in names}
        domain.warn_outside(pd.concat(frames)[names], stacklevel=4)
    elif names:
        other_way = ", or give the series with runs= (--data)"
        known = training_scenarios(model, "the input series are drawn from the training runs", other_way)
        if known.length < length:
            raise TsmetaError(f"the training series have {known.length:,} steps. Use no more steps{other_way}.")
        sets = {name: training_values(model, name)[:, :length] for name in names}
    else:
        sets = {}
    differing = [name for name in domain.roles.static if len({frame[name].iloc[0] for frame in frames}) > 1]
    scenario.supplied = [name for name in scenario.supplied if name not in differing]
    settled = {name: domain.typical(name) for name in differing} | {name: each[0] for name, each in sets.items()}
    scenario.frames = [frames[0].iloc[:length].assign(**settled)]
    # In order of their means, neighbours in the even sample get like courses, which makes it more exact.
    sets = {name: each if name in domain.levels else each[np.argsort(each.mean(axis=1))] for name, each in sets.items()}
    return [Drawn.of(name, each) for name, each in sets.items() if (each != each[0]).any()]


def _partial_variances(
    a: Array, b: Array, mixed: Iterable[Array], rng: np.random.Generator
) -> tuple[Array, Iterator[Array]]:
    """The estimators of Saltelli et al. (2010), from A, B, and A with each column of B, as (samples, steps).

    Returns the variance as (draws, steps), and input by input its first-order and total parts as (draws, 2, steps). The
    first draw is the sample itself, and the others are resamples. scipy has the same estimators; written as weighted
    means, they let one matrix product do all the resamples of all the steps.
    """
    size = len(a)
    resamples = [np.bincount(rng.integers(size, size=size), minlength=size) for _ in range(RESAMPLES)]
    weights = np.array([np.ones(size), *resamples]) / size
    mean = (a.mean(axis=0) + b.mean(axis=0)) / 2
    centre = weights @ ((a - mean) + (b - mean)) / 2

    def parts(change: Array) -> Array:
        first = weights @ ((b - mean) * change) - centre * (weights @ change)
        return np.stack([first, weights @ change**2 / 2], axis=1)

    variance = weights @ ((a - mean) ** 2 + (b - mean) ** 2) / 2 - centre**2
    return variance, (parts(each - a) for each in mixed)


def _columns(indices: Array) -> pd.DataFrame:
    """A row for each step, from (draws, 2, steps)."""
    low, high = np.quantile(indices[1:], [0.025, 0.975], axis=0)
    columns = {
        f"{kind}{suffix}": values[place]
        for place, kind in enumerate(KINDS)
        for suffix, values in (("", indices[0]), ("_low", low), ("_high", high))
    }
    return pd.DataFrame(columns)
