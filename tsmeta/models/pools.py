"""The residual pools of a fitted model: which errors it draws its random paths from."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from tsmeta.data import splits
from tsmeta.data.runs import Runs
from tsmeta.dynamics.member import Member, combined_path, measured_in
from tsmeta.dynamics.noise import Noise
from tsmeta.support.arrays import Array
from tsmeta.support.errors import AssumptionWarning, TsmetaError
from tsmeta.training.data import FEWEST_SCENARIOS, Fold, TrainingData
from tsmeta.training.residuals import Collector, HeldOut

NEW_POINTS = 300
MOST_ENLARGED = 2.0  # where the inputs of a design move together, mixing them leaves the region that it covers


@dataclass(frozen=True)
class Pools:
    """Errors after a measured warm-up, and from the scenario alone. Where one is missing, the other serves."""

    warm_up: Noise | None
    scenario: Noise | None = None

    def pick(self, *, from_scenario: bool) -> Noise:
        pool = (self.scenario or self.warm_up) if from_scenario else (self.warm_up or self.scenario)
        assert pool is not None
        return pool


def _collectors(model: Any, train: Runs) -> tuple[Collector, Collector]:
    """For errors after a warm-up, and from the scenario."""
    is_fed_back = len(model.members_) == 1 and not train.is_points and model.objective == "one_step"
    after, whole = (Collector.of(model.members_, train, is_fed_back=each) for each in (is_fed_back, False))
    return after, whole


def collect(model: Any, data: TrainingData, held_out: HeldOut | None) -> Pools | None:
    """None if training residuals would flatter, and there are no others: `refit` then makes some."""
    size, (after, whole) = model.n_parameters_, _collectors(model, data.train)
    if held_out is None and (data.is_few_points or (size is None and data.validation_spans is None)):
        return None
    from_scenario = held_out if model._trained_on == "scenario" else None
    scenario = whole.scenario_pool(data, size, from_scenario) if data.has_scenarios else None
    if held_out is not None and (from_scenario is None or scenario is None):
        return Pools(after.pool(after.along(data.runs, held_out)), scenario)
    has_errors = size is not None or data.validation_spans is not None
    return Pools(
        after.warm_up_pool(data, size) if (model.warmup_ and has_errors) or not from_scenario else None, scenario
    )


class Twin(NamedTuple):
    """The same model, fitted without the spans `held`."""

    members: tuple[Member, ...]
    held: Array


def twins_of(model: Any, runs: Runs, folds: Sequence[Fold]) -> list[Twin]:
    twins = []
    for kept, held in folds:
        twin = clone(model)
        if not runs.is_points:
            twin.structure, twin.output_lags, twin.input_lags = model.structure_, None, None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", AssumptionWarning)  # of a part of the runs, and so not of the model
                twins.append(Twin(twin.fit(runs.take(kept)).members_, held))
        except TsmetaError as error:
            raise TsmetaError(f"intervals come from refits on four fifths of the data, but {error}") from error
    return twins


def refit(model: Any, runs: Runs) -> Pools:
    """From twins that are fitted on four fifths of the runs."""
    (after, whole), errors, curves = _collectors(model, runs), [], []
    if runs.is_points:
        twins = model._twins
    else:
        twins = twins_of(model, runs, [splits.hold_out(runs.grouped(splits.FEWEST_TO_VALIDATE), 0)])
    for members, held in twins:
        fresh, warmup = runs.take(held), max(member.system.warmup for member in members)
        errors += replace(after, members=members).after_warm_up(fresh, fresh.spans(warmup))
        if not runs.is_points and len(runs) >= FEWEST_SCENARIOS and np.isin(held[:, 0], runs.beginnings()[:, 0]).all():
            curves += replace(whole, members=members).from_scenario(fresh, fresh.spans())
    if runs.is_points and errors:
        held_out = np.sqrt(np.mean(np.vstack([each.errors for each in errors]) ** 2, axis=0))
        with np.errstate(all="ignore"):
            factor = np.clip(np.nan_to_num(_jackknife(model.members_, twins, runs) / held_out), 1, MOST_ENLARGED)
        errors = [each.times(factor) for each in errors]
    return Pools(after.pool(errors), whole.pool(curves, by_age=True) if curves else None)


def _jackknife(members: Sequence[Member], twins: Sequence[Twin], points: Runs) -> Array:
    """The fit's own error at new points, by how far its twins stray from it there.

    A few held-out errors may all be small by luck. The error at a new point is no smaller than this.
    """
    rng, frame = np.random.default_rng(0), points.frame
    mixed = {name: rng.choice(frame[name].to_numpy(), NEW_POINTS) for name in sorted(points.static)}
    fresh = Runs(frame.iloc[np.zeros(NEW_POINTS, int)].assign(**mixed), points.roles)
    fits = members, *(twin.members for twin in twins)
    own, *others = (combined_path(each, fresh, fresh.spans(), measured_in(fresh)) for each in fits)
    return np.sqrt((len(twins) - 1) * np.mean((np.array(others) - own) ** 2, axis=(0, 1)))
