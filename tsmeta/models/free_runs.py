"""From what a user gives `simulate` to the rows that are run, and from their values back to the user's rows."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.data.alignment import check_unnamed_clock, in_training_spelling, with_clock
from tsmeta.data.coverage import warn_off_region
from tsmeta.data.domain import Domain, has_diverged
from tsmeta.data.frames import as_frame
from tsmeta.data.keys import with_named_levels
from tsmeta.data.numbers import to_numbers
from tsmeta.data.runs import Runs
from tsmeta.data.scenarios import Scenarios, read_scenarios
from tsmeta.dynamics.ensemble import Ensemble
from tsmeta.dynamics.hidden import HiddenSystem
from tsmeta.dynamics.interface import Measured
from tsmeta.dynamics.system import LagSystem
from tsmeta.experiments.design import Design
from tsmeta.support.arrays import Array, span_ages, span_rows
from tsmeta.support.errors import (
    AssumptionWarning,
    DivergenceWarning,
    ExtrapolationWarning,
    HeldDivergence,
    TsmetaError,
)
from tsmeta.support.limits import check_bounded
from tsmeta.uncertainty.doubt import Doubt
from tsmeta.uncertainty.estimates import Uncertainty
from tsmeta.uncertainty.noise import Noise
from tsmeta.uncertainty.sampling import random_paths

AT_BOUND = 1e-9  # a weighted sum of paths that are at a bound is off it by rounding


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


def needed_warmup(ensemble: Ensemble, warmup: int | None) -> int:
    """The usual warm-up; or, where the user names one, the least that the model can make do with."""
    if warmup is None:
        return ensemble.warmup
    check_bounded("warmup", warmup, "ROWS", 0)
    longest = max((system.warmup for system in ensemble.systems if isinstance(system, LagSystem)), default=0)
    if ensemble.least_warmup <= warmup < longest and not ensemble.is_blend:
        message = (
            f"the warm-up is {warmup} rows, and a dead time looks back {longest}. The inputs before the first row are "
            "guessed from the first, so the early predictions are less reliable."
        )
        warnings.warn(message, AssumptionWarning, stacklevel=4)
    return ensemble.least_warmup


def as_scenarios(given: Any, domain: Domain, needed: Sequence[str], steps: int | None) -> Scenarios:
    """Checked against what the model saw in training."""
    roles = domain.roles
    if isinstance(given, Design) and roles.points:
        given = given.frame
    elif isinstance(given, Design):
        long = given.long(domain.length if steps is None else steps).set_index(["scenario", "step"])
        roles = roles.with_keys("scenario", None)
        given = long
        steps = None
    elif not isinstance(given, Runs | Mapping) and (table := as_frame(given)) is not None:
        given = in_training_spelling(table, domain)
        if steps is None:
            given, time = with_clock(given, domain)
            roles = replace(roles, time=time)
    elif isinstance(given, Runs):
        check_unnamed_clock(given, domain)
    if isinstance(given, Runs) and steps is not None:
        raise TsmetaError("steps goes with a scenario that has no series. Runs have their own lengths: leave it out.")
    scenarios = (
        Scenarios.of(given)
        if isinstance(given, Runs)
        else read_scenarios(given, roles, needed, steps, is_dated=domain.is_dated)
    )
    return replace(scenarios, runs=domain.checked(scenarios.runs, needed))


def warn_without_start(ensemble: Ensemble, stacklevel: int) -> None:
    if ensemble.warmup and not ensemble.has_start:
        message = (
            f"this model was saved without an initial state, so its first {ensemble.warmup} row(s) are the mean first "
            "value of its training runs, whatever the scenario. Fit it again to learn one."
        )
        warnings.warn(message, ExtrapolationWarning, stacklevel=stacklevel)


@dataclass(frozen=True, eq=False)
class FreeRun:
    """The spans that an ensemble is to run, and the values to start them from: None for the scenario."""

    ensemble: Ensemble
    domain: Domain
    given: Scenarios
    spans: Array
    measured: Measured

    @classmethod
    def plan(cls, ensemble: Ensemble, domain: Domain, given: Any, warmup: int | None, steps: int | None) -> FreeRun:
        """From the arguments of `simulate`."""
        has_outputs = isinstance(given, Runs) and bool(warmup or not given.roles.is_scenario)
        if warmup and not has_outputs:
            raise TsmetaError(
                "a scenario has no measured rows to warm up on. Leave out warmup; or, to go on from measured "
                "values, make Runs of the table with Runs.from_frame."
            )
        scenarios = as_scenarios(given, domain, ensemble.columns(not has_outputs), steps)
        runs = scenarios.runs
        domain.warn_outside(runs.frame, stacklevel=4)
        warn_off_region(domain, runs, stacklevel=4)
        if ensemble.is_timed:
            domain.warn_too_long(runs)
        if not has_outputs:
            domain.warn_late_start(runs)
            warn_without_start(ensemble, stacklevel=4)
            return cls(ensemble, domain, scenarios, runs.spans(), None)
        spans = spans_after(runs, warmup, needed_warmup(ensemble, warmup))
        return cls._from_measured(ensemble, domain, scenarios, spans)

    @classmethod
    def after(cls, ensemble: Ensemble, domain: Domain, history: Any, future: Any) -> FreeRun:
        """From the arguments of `forecast`. The rows of both count as given, those of the history first."""
        tables: list[Any] = [as_frame(table) for table in (history, future)]
        if any(table is None for table in tables):
            raise TsmetaError("history and future must be DataFrames. For Runs, use simulate with warmup=.")
        past, ahead = (with_named_levels(in_training_spelling(each, domain), domain.roles) for each in tables)
        if lacking := [name for name in domain.roles.targets if name not in past]:
            raise TsmetaError(f"the history lacks the output {lacking[0]!r}. Add it, or use simulate.")
        scenarios = as_scenarios(pd.concat([past, ahead], ignore_index=True), domain, ensemble.columns(False), None)
        runs = scenarios.runs
        outputs = past[list(domain.roles.targets)].reset_index(drop=True).reindex(scenarios.order)
        frame = runs.frame.assign(**{name: to_numbers(column)[0].to_numpy(float) for name, column in outputs.items()})
        runs = Runs(frame, replace(runs.roles, is_scenario=False), runs.step, starts=runs.starts)
        domain.warn_outside(frame, stacklevel=4)
        warn_off_region(domain, runs, stacklevel=4)

        is_past = scenarios.order < len(past)
        spans = runs.spans()
        spans[:, 0] += np.add.reduceat(is_past.astype(int), runs.starts[:-1])
        spans = spans[spans[:, 0] < spans[:, 1]]
        if not len(spans) or is_past[span_rows(spans)].any():
            raise TsmetaError("in each run, the rows of future must follow those of history. Check their times.")
        shortest = int(runs.ages(spans[:, 0]).min())
        if shortest < needed_warmup(ensemble, shortest):
            raise TsmetaError(
                f"a run has {shortest} row(s) of history, but the model looks back {ensemble.least_warmup} step(s). "
                "Give at least that, or use simulate."
            )
        return cls._from_measured(ensemble, domain, replace(scenarios, runs=runs), spans)

    @classmethod
    def _from_measured(cls, ensemble: Ensemble, domain: Domain, given: Scenarios, spans: Array) -> FreeRun:
        measured = {name: _starting_values(given.runs, name, spans, ensemble.reach) for name in domain.roles.targets}
        domain.warn_beyond_bounds(measured, ensemble.bounds, stacklevel=5)
        return cls(ensemble, domain, given, spans, measured)

    @property
    def runs(self) -> Runs:
        return self.given.runs

    def path(self) -> Array:
        """(rows in the spans, outputs), with a warning if it diverged or is in doubt."""
        path, doubt = self._centre()
        self._warn(path[None], doubt)
        return path

    def random_paths(self, uncertainty: Uncertainty, n: int, seed: int) -> Array:
        """(n, rows in the spans, outputs), with the same warnings."""
        generator = uncertainty.generator
        needed = generator.columns(True) if generator else []
        if lacking := [name for name in needed if name not in self.runs.frame]:  # the model's mean does not use them
            message = (
                f"the scenario lacks {lacking[0]!r}, which the generative model of the paths needs, so they are drawn "
                "from residuals. Add that input for paths like the simulator's."
            )
            warnings.warn(message, AssumptionWarning, stacklevel=3)
        if generator is None or lacking:
            return self._paths_of_residuals(uncertainty.noise(from_scenario=self.measured is None), n, seed)
        paths = generator.sample(self.domain.checked(self.runs, needed), self.spans, self.measured, n, seed)
        if found := self._first_wild(paths):
            warnings.warn(f"a random path of {found}. It is returned as computed.", DivergenceWarning, stacklevel=3)
        return paths

    def _paths_of_residuals(self, noise: Noise, n: int, seed: int) -> Array:
        """They scatter more where the path is in doubt."""
        centre, doubt = self._centre()
        given = self.runs, self.spans, self.measured, self.domain.roles.targets
        # On points the band of a single model is a prediction interval, which widens by itself.
        is_exact = self.runs.is_points and self.ensemble.consensus is None
        paths = random_paths(self.ensemble, noise, *given, n, seed, centre, None if is_exact else doubt.deviations)
        self._warn(paths, doubt, stacklevel=5)
        return paths

    def _centre(self) -> tuple[Array, Doubt]:
        combined = self.ensemble.combined(self.runs, self.spans, self.measured)
        return combined.path, Doubt.of(combined, self.ensemble.consensus, self.spans, self._known)

    def _warn(self, paths: Array, doubt: Doubt, stacklevel: int = 4) -> None:
        if divergence := self.divergence(paths):
            warnings.warn(divergence, stacklevel=stacklevel)
        elif doubt.is_raised:
            frame, column = self.runs.frame, self.runs.roles.run
            firsts = self.spans[:, 0]
            labels = frame[column].iloc[firsts] if column in frame else self.runs.run_of(firsts) + 1
            for message in doubt.messages(self.domain.roles.targets, labels.tolist()):
                warnings.warn(message, ExtrapolationWarning, stacklevel=stacklevel)

    @cached_property
    def _known(self) -> Array:
        """The least and the greatest value of each output, in training and in the warm-up: (2, outputs)."""
        ends = []
        for name in self.domain.roles.targets:
            known = np.array([self.domain.ranges[name].low, self.domain.ranges[name].high])
            if self.measured is not None:
                known = np.append(self.measured[name], known)
            ends.append((np.nanmin(known), np.nanmax(known)))
        return np.transpose(ends)

    def divergence(self, paths: Array) -> DivergenceWarning | None:
        """A warning if `paths`, (paths, rows in the spans, outputs), blew up, or would have but for a bound."""
        ensemble = self.ensemble
        if not ensemble.reach and np.isfinite(paths).all():
            return None
        if found := self._first_wild(paths):
            remedy = "Its values are returned as computed"
            if isinstance(ensemble.members[0].system, LagSystem | HiddenSystem):  # whose objective the user can set
                remedy += f'; try objective="{"scenario" if self.measured is None else "free_run"}"'
            return DivergenceWarning(f"the free run of {found}. {remedy}.")
        ends = [(output, end) for output, pair in enumerate(ensemble.bounds) for end in pair if np.isfinite(end)]
        if not any((np.abs(paths[..., output] - end) <= AT_BOUND * abs(end)).any() for output, end in ends):
            return None
        free = ensemble.unbounded()
        if free.lead is ensemble.lead:
            return None
        if found := self._first_wild(free.path(self.runs, self.spans, self.measured)[None]):
            return HeldDivergence(
                f"without its bounds the free run of {found}. It is returned held within them, which is right only "
                "if the simulator is held there too."
            )
        return None

    def _first_wild(self, paths: Array) -> str | None:
        """A clause that says which output diverged, and when."""
        for output, name in enumerate(self.domain.roles.targets):
            wild = has_diverged(paths[..., output], *self._known[:, output]).any(axis=0)
            if wild.any():
                since = "start" if self.measured is None else "warm-up"
                return f"{name!r} diverged, first {span_ages(self.spans)[wild].min() + 1} step(s) after the {since}"
        return None

    def curves(self, path: Array) -> pd.Series | pd.DataFrame:
        """A column for each of a list of targets, and else a Series."""
        roles = self.domain.roles
        if roles.joint:
            return self.table(path, list(roles.joint))
        return pd.Series(self._placed(path[:, 0]), index=self.given.index, name=roles.target, copy=False)

    def table(self, values: Array, columns: Any = None) -> pd.DataFrame:
        """Packed values on the rows that the user gave, with NaN on those of the warm-up."""
        return pd.DataFrame(self._placed(values), index=self.given.index, columns=columns, copy=False)

    def _placed(self, values: Array) -> Array:
        table = np.full((len(self.given.index), *values.shape[1:]), np.nan)
        table[self.given.order[span_rows(self.spans)]] = values
        return table


def _starting_values(runs: Runs, name: str, spans: Array, reach: int) -> Array:
    """An output with all blanked but its warm-up, of which the last `reach` rows must be there."""
    values = runs.frame[name].to_numpy(float, copy=True)
    needed = span_rows(np.column_stack([spans[:, 0] - np.minimum(reach, runs.ages(spans[:, 0])), spans[:, 0]]))
    values[span_rows(spans)] = np.nan
    if np.isnan(values[needed]).any():
        raise TsmetaError(
            f"a free run needs starting values: fill in {name!r} in the first {runs.ages(spans[0])[0]} row(s) of "
            "each run. To start from the scenario alone, give the DataFrame itself."
        )
    return values
