"""From what a user gives `simulate` to the rows that are run, and from their values back to the user's rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.data.runs import Runs
from tsmeta.data.scenarios import Scenarios, read_scenarios
from tsmeta.dynamics.member import Measured, Member, combined_path
from tsmeta.dynamics.mixture import Mixture
from tsmeta.experiments.design import Design
from tsmeta.models.domain import Domain, has_diverged
from tsmeta.support.arrays import Array, span_ages, span_rows
from tsmeta.support.errors import DivergenceWarning, HeldDivergence, TsmetaError
from tsmeta.support.limits import check_bounded

AT_BOUND = 1e-9  # a weighted sum of paths that are at a bound is off it by rounding


def columns_used(members: Sequence[Member], *, from_scenario: bool) -> list[str]:
    return list(dict.fromkeys(name for member in members for name in member.system.columns(from_scenario)))


def spans_after(runs: Runs, warmup: int | None, needed: int, least: int = 0) -> Array:
    """The rows after the warm-up that the user asked for, which must cover what the model `needed`."""
    check_bounded("warmup", warmup, "ROWS", 0, optional=True)
    if warmup is not None and warmup < needed:
        raise TsmetaError(
            f"warmup is {warmup}, but the model looks back {needed} step(s). Give at least that, or fit with "
            f"max_lag={warmup}. To start from the scenario alone, give a DataFrame in place of Runs."
        )
    warmup = 0 if runs.is_points else max(needed, least, warmup or 0)
    if runs.lengths.max() <= warmup:
        raise TsmetaError(
            f"too few rows: the longest run has {runs.lengths.max()}, and the warm-up takes {warmup}. Give longer runs."
        )
    return runs.spans(warmup)


def as_scenarios(given: Any, domain: Domain, needed: Sequence[str], steps: int | None) -> Scenarios:
    """Checked against what the model saw in training."""
    roles = domain.roles
    if isinstance(given, Design) and roles.points:
        given = given.frame
    elif isinstance(given, Design):
        long = given.long(domain.length if steps is None else steps).set_index(["scenario", "step"])
        roles = roles.with_keys("scenario", None)
        given, steps = long, None
    if isinstance(given, Runs) and steps is not None:
        raise TsmetaError("steps goes with a scenario that has no series. Runs have their own lengths: leave it out.")
    scenarios = (
        Scenarios.of(given)
        if isinstance(given, Runs)
        else read_scenarios(given, roles, needed, steps, is_dated=domain.is_dated)
    )
    return replace(scenarios, runs=domain.checked(scenarios.runs, needed))


@dataclass(frozen=True, eq=False)
class FreeRun:
    """The spans to run, and the values to start them from: None for the scenario."""

    given: Scenarios
    spans: Array
    measured: Measured

    @classmethod
    def plan(
        cls, members: Sequence[Member], domain: Domain, given: Any, warmup: int | None, steps: int | None
    ) -> FreeRun:
        has_outputs = isinstance(given, Runs) and bool(warmup or not given.roles.is_scenario)
        if warmup and not has_outputs:
            raise TsmetaError(
                "a scenario has no measured rows to warm up on. Leave out warmup; or, to go on from measured "
                "values, make Runs of the table with Runs.from_frame."
            )
        scenarios = as_scenarios(given, domain, columns_used(members, from_scenario=not has_outputs), steps)
        runs = scenarios.runs
        domain.warn_outside(runs.frame, stacklevel=4)
        if any(member.system.is_timed for member in members):
            domain.warn_too_long(runs)
        if not has_outputs:
            domain.warn_late_start(runs)
            return cls(scenarios, runs.spans(), None)
        usual, least = (max(getattr(m.system, name) for m in members) for name in ("warmup", "least_warmup"))
        spans = spans_after(runs, warmup, usual if warmup is None else least)
        reach = min(max(member.system.reach for member in members), int(runs.ages(spans[0, :1])[0]))
        measured = {name: _starting_values(runs, name, spans, reach) for name in domain.roles.targets}
        domain.warn_beyond_bounds(measured, members[0].system.bounds, stacklevel=4)
        return cls(scenarios, spans, measured)

    @property
    def runs(self) -> Runs:
        return self.given.runs

    def divergence(self, members: Sequence[Member], domain: Domain, paths: Array) -> DivergenceWarning | None:
        """A warning if `paths`, (paths, rows in the spans, outputs), blew up, or would have but for a bound."""
        objective = "scenario" if self.measured is None else "free_run"
        if (found := self._first_wild(paths, domain)) is not None:
            is_blend = isinstance(members[0].system, Mixture)  # whose objective is not the user's to set
            remedy = "Its values are returned as computed" + f'; try objective="{objective}"' * (not is_blend) + "."
            return DivergenceWarning(f"the free run of {found[0]!r} diverged, {found[1]}. {remedy}")
        ends = [
            (output, end) for output, pair in enumerate(members[0].system.bounds) for end in pair if np.isfinite(end)
        ]
        if not any((np.abs(paths[..., output] - end) <= AT_BOUND * abs(end)).any() for output, end in ends):
            return None
        free = [replace(member, system=member.system.unbounded()) for member in members]
        if (found := self._first_wild(combined_path(free, self.runs, self.spans, self.measured)[None], domain)) is None:
            return None
        return HeldDivergence(
            f"without its bounds the free run of {found[0]!r} diverged, {found[1]}. It is returned held within "
            "them, which is right only if the simulator is held there too."
        )

    def _first_wild(self, paths: Array, domain: Domain) -> tuple[str, str] | None:
        """An output that diverged, and when."""
        for output, name in enumerate(domain.roles.targets):
            known = np.array([domain.ranges[name].low, domain.ranges[name].high])
            known = known if self.measured is None else np.append(self.measured[name], known)
            wild = has_diverged(paths[..., output], np.nanmin(known), np.nanmax(known)).any(axis=0)
            if wild.any():
                since = "start" if self.measured is None else "warm-up"
                return name, f"first {span_ages(self.spans)[wild].min() + 1} step(s) after the {since}"
        return None

    def table(self, values: Array, columns: Any = None) -> pd.DataFrame:
        """Packed values on the rows that the user gave, with NaN on those of the warm-up."""
        return pd.DataFrame(self._placed(values), index=self.given.index, columns=columns, copy=False)

    def series(self, values: Array, name: str) -> pd.Series:
        """The same for one output."""
        return pd.Series(self._placed(values[:, 0]), index=self.given.index, name=name, copy=False)

    def _placed(self, values: Array) -> Array:
        table = np.full((len(self.given.index), *values.shape[1:]), np.nan)
        table[self.given.order[span_rows(self.spans)]] = values
        return table


def _starting_values(runs: Runs, name: str, spans: Array, reach: int) -> Array:
    """An output with all blanked but its warm-up, of which the last `reach` rows must be there."""
    values, needed = runs.frame[name].to_numpy(float, copy=True), span_rows(spans[:, :1] - [reach, 0])
    values[span_rows(spans)] = np.nan
    if np.isnan(values[needed]).any():
        raise TsmetaError(
            f"a free run needs starting values: fill in {name!r} in the first {runs.ages(spans[0])[0]} row(s) of "
            "each run. To start from the scenario alone, give the DataFrame itself."
        )
    return values
