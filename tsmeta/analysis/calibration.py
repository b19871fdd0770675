"""Which static inputs explain observed curves."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.analysis.confirmation import curves_of, simulate_at
from tsmeta.analysis.factors import (
    Bounds,
    Varied,
    amounts_by_output,
    as_given,
    as_in_training,
    distribution_lines,
    entries,
    plain,
    settings_within,
    warn_beyond_ranges,
)
from tsmeta.analysis.inverse import InverseProblem, Solution
from tsmeta.analysis.observed import Observed, read_observed
from tsmeta.analysis.scenario import as_text, note_lines, require_model, times, training_scenarios, warned
from tsmeta.data.coverage import table_of_runs
from tsmeta.data.domain import Domain
from tsmeta.data.inputs import Factor
from tsmeta.data.runs import Runs
from tsmeta.experiments.farm import run_design
from tsmeta.experiments.simulator import Simulator
from tsmeta.models.metamodel import Metamodel
from tsmeta.support.arrays import Array, derive_seed
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import AssumptionWarning, FailedRunWarning, TsmetaError, check_count
from tsmeta.support.jit import one_thread
from tsmeta.support.limits import check_bounded, check_limit
from tsmeta.support.text import listed

UNEXPLAINED = 12.0  # a chi-square of one degree passes it once in two thousand times
VAGUE = 0.5  # of the interval that the prior alone gives, in its probability: a wider one leaves the input unidentified
TIED = 0.9  # the rank correlation at which two inputs make up for each other
AT_EDGE = 0.002  # of the prior's probability


@dataclass(frozen=True, eq=False)
class Calibration:
    """What observed curves say about the inputs that were not given.

    Attributes
    ----------
    table : DataFrame
        A row per unknown input: its `estimate` (the median; of a factor, the likeliest level), `lower` and `upper`,
        and whether the data have `identified` it.
    level : float
        Of the intervals.
    explained : bool
        False if no setting comes as near to the data as the metamodel's error and the noise allow.
    best : dict
        The one setting that fits best. Where inputs make up for each other, the medians together may fit worse.
    samples : DataFrame
        Draws from the posterior, a column per input.
    bounds : dict
        The range, or the levels, within which each input was sought.
    noise : dict
        The deviation of the measurement noise of each output, as given or estimated.
    curves : DataFrame
        A row per run, output and time: the `observed` value, the `metamodel` at `best` and, if one was named, the
        mean of the `simulator` there.
    rmse : DataFrame
        Of those two against the observed values, by output.
    notes : tuple of str
    priors : dict
        The distribution of each input before the data were seen, as a `Factor`.
    """

    table: pd.DataFrame
    level: float
    explained: bool
    best: dict[str, Any]
    samples: pd.DataFrame = field(repr=False)
    bounds: dict[str, tuple[Any, ...]]
    noise: dict[str, float]
    curves: pd.DataFrame = field(repr=False)
    rmse: pd.DataFrame
    notes: tuple[str, ...]
    priors: dict[str, Factor] = field(default_factory=dict)

    def __str__(self) -> str:
        shown = self.table.assign(identified=self.table["identified"].map({True: "yes", False: "no"}))
        lines = [
            f"Estimates, with {100 * self.level:g}% intervals",
            shown.map(lambda cell: "" if pd.isna(cell) else as_text(cell)).to_string(),
            *distribution_lines("The prior distributions, taken as independent:", self.priors),
            "\nRMSE against the observed values, at the best setting",
            self.rmse.to_string(float_format="%.4g"),
        ]
        return "\n".join([*lines, *note_lines(self.notes)])


@shared_text(run_design)
def calibrate(
    model: Metamodel,
    observed: Runs | pd.DataFrame | Mapping[str, Any],
    bounds: Bounds = None,
    *,
    level: float = 0.9,
    fixed: Mapping[str, Any] | None = None,
    noise: float | Mapping[str, float] | None = None,
    simulator: Simulator | None = None,
    replications: int = 1,
    random_state: int = 0,
) -> Calibration:
    """Estimate the static inputs that are absent from observed curves, with Bayesian credible intervals.

    The likelihood allows for the metamodel's own error, which is correlated in time, and for measurement noise. If no
    setting explains the data, there is an `AssumptionWarning`.

    Parameters
    ----------
    model : Metamodel
        Fitted on runs with several settings. A better one gives narrower intervals.
    observed : DataFrame, dict or Runs
        With the columns of the training runs: the input series at every step, the static inputs that are known, and
        at least one output, which may have gaps. Several runs share the unknown inputs.
    bounds : dict or list of Factor, optional
        What is known beforehand: {name: (low, high)}, a list of levels, or a Factor with a prior distribution. By
        default an input has the distribution that the design gave it, as in `sobol_indices`.
    level : float
        The posterior probability of each credible interval.
    fixed : dict, optional
        Known inputs that the table lacks.
    noise : float or dict, optional
        The standard deviation of independent measurement errors, in the output's units; a dict gives it by output. By
        default it is estimated from how jagged the misfit is, which takes 8 values in a run.
    simulator : function or command, optional
        As in `run_design`. It is run at the best setting, and its curves are set beside the observed ones.
    replications : int
        The number of those runs, for each observed one. A simulator that takes no seed is run once.
    random_state : int
        Seeds the sampler and the simulator.

    Returns
    -------
    Calibration
        With `.table`, `.explained` and `.samples`.
    """
    require_model(model)
    if isinstance(level, bool) or not (isinstance(level, int | float) and 0 < level < 1):
        raise TsmetaError(f"level is a share between 0 and 1, such as 0.9, not {level!r}.")
    check_bounded("replications", replications, "RUNS")
    check_count("random_state", random_state, 0)
    domain, known = model.domain_, training_scenarios(model, "a calibration needs the errors on the training runs")
    if (record := model.uncertainty_.curve_errors) is None:
        raise TsmetaError("the model was fitted on too few points to know its error. Fit it on more.")
    data, deviations = read_observed(model, observed, fixed or {}, known.length), _noise(noise, domain)
    factors, size = _factors(domain, data, bounds), 2_048 * sum(run.values.size for run in data.runs)
    check_limit("VALUES", size, f"the curves that are tried would hold {size:,} values", "Give fewer runs")
    with one_thread():
        problem = InverseProblem(model, record, data.runs, factors)
        found = problem.solve(deviations, np.random.default_rng(random_state))
    samples = pd.DataFrame(settings_within(factors, found.draws.points)).infer_objects()
    table = pd.DataFrame([_summary(domain, factor, samples[factor.name], level) for factor in factors])
    table.index = pd.Index(samples.columns, name="input")
    best = {each.name: plain(each, float(each.spread(share))) for each, share in zip(factors, found.best, strict=True)}

    paths = {"metamodel": [each[0] for each in problem.curves(found.best[None])]}
    if simulator is not None:
        paths["simulator"] = _simulated(
            simulator, domain, data, best, replications, derive_seed(random_state, "confirm")
        )
    curves = _curves(domain, data, paths)
    squares = curves[list(paths)].sub(curves["observed"], axis=0) ** 2
    rmse = np.sqrt(squares.groupby(curves["output"], sort=False).mean())

    explained, sizes = found.excess <= UNEXPLAINED, dict(zip(domain.roles.targets, found.noise.tolist(), strict=True))
    notes = [*_findings(model, factors, table, samples, found), *data.notes, *warned(_cautions(domain, data, best))]
    if estimated := [
        f"{size:.3g} for {name}" for n, (name, size) in enumerate(sizes.items()) if size and n not in deviations
    ]:
        notes.append(f"Measurement noise was estimated at {listed(estimated)}. If you know it, give noise= (--noise).")
    if not explained:
        notes.insert(0, _NO_SETTING[0].upper() + _NO_SETTING[1:])
        warnings.warn(_NO_SETTING, AssumptionWarning, stacklevel=2)
    ranges = {each.name: each.levels or (each.low, each.high) for each in factors}
    sizes = {name: sizes[name] for name in rmse.index}
    priors = {each.name: each.factor for each in factors}
    return Calibration(table, level, explained, best, samples, ranges, sizes, curves, rmse, tuple(notes), priors)


_NO_SETTING = (
    "no setting explains the data: the best is further from them than the metamodel's error and the noise allow, so do "
    "not rely on the estimates. The truth may lie outside the bounds, an input series may be wrong, the noise may be "
    "larger (give noise=, or --noise), or the simulator may lack something."
)


def _noise(noise: Any, domain: Domain) -> dict[int, float]:
    given = amounts_by_output("noise", noise, domain.roles.targets, "output of the model", zero=True)
    return {domain.roles.targets.index(name): size for name, size in given.items()}


def _factors(domain: Domain, data: Observed, bounds: Bounds) -> list[Varied]:
    given = entries(bounds)
    for name in [name for name in given if name in data.given]:
        raise TsmetaError(f"{name!r} has bounds, but it is known. To estimate it, leave it out of the table.")
    narrowed = {name: as_given(domain, data.unknown, name, each) for name, each in given.items()}
    warn_beyond_ranges(domain, list(narrowed.values()), stacklevel=4)
    return [narrowed.get(name) or as_in_training(domain, name) for name in data.unknown]


def _cautions(domain: Domain, data: Observed, best: Mapping[str, Any]) -> list[str]:
    """Where the estimates rest on no training run."""
    region = domain.region
    if region.is_plain:
        return []
    frame = pd.concat([run.scenario for run in data.runs], ignore_index=True).assign(**best)
    starts = np.cumsum([0, *(len(run.scenario) for run in data.runs)])
    table = table_of_runs(domain, Runs(frame, domain.roles, starts=starts))
    seen = np.array([np.flatnonzero(np.isfinite(run.values).any(axis=1))[-1] + 1 for run in data.runs])
    cautions = [
        f"in the training runs {tie}. The prior takes these inputs as independent, so their estimates and intervals "
        "cover settings that the model never saw. Fit again without one of the tied inputs."
        for tie in region.ties
        if set(tie.names) & set(best)
    ]
    cautions += region.off_design(table) + region.near_failures(table)
    return cautions + region.beyond_ends(table, seen, is_strict=False)


def _summary(domain: Domain, factor: Varied, draws: pd.Series, level: float) -> dict[str, Any]:
    shares = draws.value_counts(normalize=True)
    if factor.levels:
        return {"estimate": shares.index[0], "lower": np.nan, "upper": np.nan, "identified": shares.iloc[0] >= level}
    method: Any = "inverted_cdf" if factor.integer else "linear"
    estimate, lower, upper = np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2], method=method)
    prior = factor.factor
    in_interval = prior.share_below(upper) - prior.share_below(lower)
    in_all = prior.share_below(prior.at(1.0)) - prior.share_below(prior.at(0.0))
    is_identified = in_interval <= VAGUE * level * in_all
    if domain.ranges[factor.name].whole and upper - lower >= 1:
        # It may be a count. If so, the one at a bound would lie outside every interval between two quantiles.
        lower, upper = max(factor.low, min(lower, round(lower))), min(factor.high, max(upper, round(upper)))
    return {"estimate": estimate, "lower": lower, "upper": upper, "identified": is_identified}


def _findings(
    model: Metamodel, factors: Sequence[Varied], table: pd.DataFrame, samples: pd.DataFrame, found: Solution
) -> list[str]:
    used, notes = model.ensemble_.columns(from_scenario=True), []
    vague = table.index[~table["identified"]]
    if names := [name for name in vague if name in used]:
        notes.append(
            f"The data cannot identify {listed(names)}: the prior alone would give an interval under twice as wide."
        )
    if names := [name for name in vague if name not in used]:
        notes.append(f"The metamodel does not use {listed(names)}, so it cannot identify that from any data.")
    numeric = [factor.name for factor in factors if not factor.levels and samples[factor.name].nunique() > 1]
    ranks = samples[numeric].corr("spearman")
    for one, other in combinations(numeric, 2):
        if abs(rho := ranks.loc[one, other]) >= TIED:
            notes.append(
                f"The data determine a combination of {one} and {other} better than either (correlation {rho:.2f})."
            )
    for factor, share in zip(factors, found.best, strict=True):
        if factor.levels:
            odds = samples[factor.name].value_counts(normalize=True)
            notes.append(f"{factor.name} is {listed([f'{as_text(k)} ({p:.0%})' for k, p in odds.head(5).items()])}.")
        elif not factor.integer and factor.name not in vague and min(share, 1 - share) < AT_EDGE:
            edge = factor.factor.support[int(share > 0.5)]
            where = f"at its bound of {edge:.6g}" if np.isfinite(edge) else "far in a tail of its prior"
            notes.append(f"{factor.name} fits best {where}. The truth may lie beyond it.")
    if not found.draws.is_settled:
        notes.append("The sampler did not converge, so the intervals are rough. Fix an input, or narrow the bounds.")
    return notes


def _simulated(
    simulator: Simulator, domain: Domain, data: Observed, best: dict[str, Any], replications: int, seed: int
) -> list[Array]:
    """For each observed run, the mean curves as (rows, outputs), with NaN where no run got to.

    An input that was whole in training is rounded.
    """
    best = {k: round(v) if k in domain.ranges and domain.ranges[k].whole else v for k, v in best.items()}
    paths = []
    for number, run in enumerate(data.runs):
        made = simulate_at(simulator, domain, run.scenario, best, data.given, replications, derive_seed(seed, number))
        path = np.full_like(run.values, np.nan)
        paths.append(path)
        if made is None:
            continue
        if (length := min(made.lengths.min(), len(path))) < len(path):
            message = (
                f"the simulator gave {length:,} row(s), and {len(path):,} were observed. Its curves and its RMSE "
                "cover only those."
            )
            warnings.warn(message, FailedRunWarning, stacklevel=3)
        for output in np.flatnonzero(np.isfinite(run.values).any(axis=0)):
            curves = curves_of(made.frame, domain.roles.targets[output])
            path[:length, output] = np.mean([curve[:length] for curve in curves], axis=0)
    return paths


def _curves(domain: Domain, data: Observed, paths: Mapping[str, Sequence[Array]]) -> pd.DataFrame:
    parts = [
        pd.DataFrame(
            {
                "run": run.label,
                "output": name,
                "time": times(domain, len(run.values)),
                "observed": run.values[:, output],
            }
            | {source: each[place][:, output] for source, each in paths.items()}
        )
        for place, run in enumerate(data.runs)
        for output, name in enumerate(domain.roles.targets)
        if np.isfinite(run.values[:, output]).any()
    ]
    return pd.concat(parts, ignore_index=True)
