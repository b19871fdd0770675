"""The probability that an output passes a level."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from tsmeta.analysis.scenario import note_lines, output_of, sampled, times
from tsmeta.analysis.sensitivity import sobol_indices
from tsmeta.analysis.summaries import TAIL, Passing, Probability, wilson_interval
from tsmeta.data.runs import Runs
from tsmeta.data.splits.validation import FEWEST_SCENARIOS
from tsmeta.models.batches import one_warning_of_each_kind
from tsmeta.models.free_runs import as_scenarios
from tsmeta.models.metamodel import Metamodel, RunsOrScenario
from tsmeta.support.arrays import Array
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import TsmetaError
from tsmeta.support.limits import check_bounded

COLUMNS = ["probability", "low", "high"]
MOST_SHOWN = 40  # scenarios
OF_GENERATOR = (
    "The interval covers the sampling error of the paths and the uncertainty of the fit, but not a bias of the model."
)
OF_RESIDUALS = (
    "They are the model's curve with resampled residuals, and the interval covers only the limited number of those. "
    "Such paths can misjudge the peaks of a random simulator by far more: Generative and Auto are made for that."
)


@dataclass(frozen=True, eq=False)
class Risk:
    """`table` has a row for each scenario: the probability, with low and high for a 95% interval.

    `over_time` has the same for having passed the level by each time. With one scenario, `probability`, `low` and
    `high` are its figures.
    """

    table: pd.DataFrame
    over_time: pd.DataFrame
    event: str
    notes: tuple[str, ...] = ()

    def _only(self, column: str) -> float:
        if len(self.table) > 1:
            raise TsmetaError(f"there are {len(self.table):,} scenarios. Read .table[{column!r}].")
        return float(self.table[column].iloc[0])

    @property
    def probability(self) -> float:
        return self._only("probability")

    @property
    def low(self) -> float:
        return self._only("low")

    @property
    def high(self) -> float:
        return self._only("high")

    def __str__(self) -> str:
        if len(self.table) == 1:
            lines = [
                f"{self.event} = {self.probability:.3f}, 95% confidence interval {self.low:.3f} to {self.high:.3f}"
            ]
        else:
            lines = [
                f"{self.event}, with 95% confidence intervals",
                self.table.to_string(float_format="%.3f", max_rows=MOST_SHOWN),
            ]
        return "\n".join([*lines, *note_lines(self.notes)])


@shared_text(sobol_indices, Probability, Metamodel.simulate)
def risk(
    model: Metamodel,
    runs: RunsOrScenario,
    *,
    above: float | None = None,
    below: float | None = None,
    by: Any = None,
    output: str | None = None,
    n: int = 2_000,
    warmup: int | None = None,
    steps: int | None = None,
    random_state: int = 0,
) -> Risk:
    """The probability that an output passes a level, by a time or at all, with a 95% confidence interval.

    It is the share of the model's random paths that do. For a random simulator, fit `Generative` or `Auto`.

    Parameters
    ----------
    model, output
        As in `sobol_indices`.
    runs, warmup, steps
        As in `Metamodel.simulate`.
    above, below, by
        As in `Probability`.
    n : int
        The number of paths for each scenario.
    random_state : int
        Seeds the paths. All scenarios get the same random numbers.

    Returns
    -------
    Risk
        With `.table` and `.over_time`; and for one scenario `.probability`, `.low` and `.high`.
    """
    output = output_of(model, output)
    event = Passing(above=above, below=below, by=by)
    check_bounded("n", n, "ROWS", 20)
    domain = model.domain_
    if by is not None and domain.roles.points:
        raise TsmetaError("the model is of points, which have no time. Leave out by.")
    is_scenario = not isinstance(runs, Runs) or runs.roles.is_scenario
    runs = as_scenarios(runs, domain, model.ensemble_.columns(is_scenario), steps).runs
    parts = []
    with one_warning_of_each_kind(stacklevel=2):
        for span in runs.spans():
            run = runs.take(span[None])
            paths = sampled(model, run, output, n, random_state, warmup)
            first = int(np.argmax(~np.isnan(paths).all(axis=0)))  # after any warm-up
            clock = _clock(model, run)[first:]
            passed = event.has_passed(paths[:, first:])[:, : event.last_row(clock) + 1]
            parts.append(
                pd.DataFrame(_estimates(model, passed), pd.Index(clock[: passed.shape[1]], name="time"), COLUMNS)
            )
    labels = _labels(runs)
    table = pd.DataFrame([part.iloc[-1] for part in parts], labels)
    over_time = pd.concat(parts, keys=range(len(parts)), names=["scenario"]).reset_index()
    over_time["scenario"] = labels[over_time["scenario"]]
    note = f"From {n:,} random paths. {OF_GENERATOR if model.uncertainty_.generator else OF_RESIDUALS}"
    return Risk(table, over_time, event.label(output), (note,))


def _labels(runs: Runs) -> pd.Index:
    if runs.roles.run in runs.frame:
        return pd.Index(runs.frame[runs.roles.run].iloc[runs.starts[:-1]], name="scenario")
    return pd.RangeIndex(1, len(runs) + 1, name="scenario")


def _clock(model: Metamodel, run: Runs) -> Array:
    """The run's own times, if it has those of the training runs; else it begins as they did."""
    name = model.domain_.roles.time
    if name is not None and name == run.roles.time and name in run.frame:
        return run.frame[name].to_numpy()
    return times(model.domain_, len(run.frame))


def _estimates(model: Metamodel, passed: Array) -> Array:
    """(rows, 3), from whether each of (paths, rows) has passed the level.

    No share is known better than from as many replications as there were training runs, which gives Wilson's interval.
    The members of a generative model each left out a part of those runs, and so add a jackknife's.
    """
    domain = model.domain_
    share = passed.mean(axis=0)
    known = domain.runs if domain.runs >= FEWEST_SCENARIOS else max(1, domain.runs) * domain.length / passed.shape[1]
    low, high = wilson_interval(share, 1 / (1 / len(passed) + 1 / known))
    generator = model.uncertainty_.generator
    count = len(generator.members) if generator else 1
    reach = 0.0
    if count > 1:
        by_member = [passed[place::count].mean(axis=0) for place in range(count)]
        variance = np.var(by_member, axis=0, ddof=1) - share * (1 - share) * count / len(passed)
        reach = stats.t.isf(TAIL, count - 1) * (count - 1) * np.sqrt(np.maximum(variance, 0) / count)
    ends = share - np.hypot(share - low, reach), share + np.hypot(high - share, reach)
    return np.column_stack([share, *np.clip(ends, 0, 1)])
