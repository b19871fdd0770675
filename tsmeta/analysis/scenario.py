"""Asking a metamodel about many settings of its static inputs at once."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.analysis.factors import Bounds, Varied, static_factors
from tsmeta.data.runs import Runs
from tsmeta.models.base import Metamodel
from tsmeta.models.free_runs import as_scenarios
from tsmeta.support.arrays import Array
from tsmeta.support.errors import ExtrapolationWarning, TsmetaError, check_choice

SUMMARIES: dict[str, Any] = {"mean": np.mean, "last": lambda paths, axis: paths[:, -1], "peak": np.max}
AT_ONCE = 400_000  # rows


def require_model(model: Any) -> None:
    """Refuse anything but a fitted metamodel."""
    if not isinstance(model, Metamodel):
        raise TsmetaError(f"expected a fitted metamodel, not {type(model).__name__}.")
    model._require_fitted()


def output_of(model: Metamodel, output: str | None) -> str:
    """The output that a question is about."""
    require_model(model)
    targets = model.domain_.roles.targets
    if output is None and len(targets) > 1:
        raise TsmetaError(
            f"the model has the outputs {', '.join(map(repr, targets))}. Name one with output= (--output)."
        )
    check_choice("output", output, [None, *targets])
    return output or targets[0]


def typical_run(model: Metamodel, length: int | None = None) -> pd.DataFrame:
    """Every input at its training mean (a factor at its commonest level).

    The mean first value of the target serves only a model that was saved without a start.
    """
    domain = model.domain_
    values: dict[str, Any] = {name: domain.typical(name) for name in (*domain.ranges, *domain.levels)}
    values[domain.roles.target] = domain.start
    return pd.DataFrame(values, index=range(length or max(domain.length, model.warmup_ + 1)))


def curves(model: Metamodel, output: str, frame: pd.DataFrame, length: int) -> Array:
    """(scenarios, length) for consecutive scenarios. The frame is the package's own, so it is not checked again."""
    roles = replace(model.domain_.roles, run=None, time=None, is_scenario=model._has_start)
    found = model.simulate(Runs(frame, roles, starts=np.arange(0, len(frame) + 1, length)))
    return (found[output] if roles.joint else found).to_numpy().reshape(-1, length)


def given_runs(model: Metamodel, runs: Any) -> Runs | None:
    """Runs, or scenarios as `simulate` takes them, of which the input series must be there."""
    if runs is None or isinstance(runs, Runs):
        return runs
    require_model(model)
    return as_scenarios(runs, model.domain_, model.domain_.roles.inputs, None).runs


class Scenario:
    """A model with all fixed but some static inputs. Called on a table of those, it gives one number each."""

    def __init__(
        self, model: Metamodel, output: str | None, summary: str, runs: Runs | None, fixed: Mapping[str, Any]
    ) -> None:
        self.model, self.output, self.summary = model, output_of(model, output), summary
        self.fixed = fixed
        check_choice("summary", summary, SUMMARIES)
        self.label = self.output if model.domain_.roles.points else f"{summary} {self.output}"
        self.skipped = 0 if model._has_start else model.warmup_  # rows that the model does not predict
        if (runs := given_runs(model, runs)) is None:
            self.frames = [typical_run(model)]
        else:
            columns = [name for name in typical_run(model, 1) if name in runs.frame]
            self.frames = [runs.frame.iloc[start:stop][columns] for start, stop in runs.spans(0)]
            model.domain_.checked(runs, model.domain_.roles.inputs)
        known = typical_run(model, 1).to_dict("records")[0]
        fixed = {name: value for name, value in fixed.items() if name in known}
        self.supplied = [] if runs is None else list(runs.frame.columns)
        self.frames = [
            frame.assign(**{k: v for k, v in known.items() if k not in frame}).assign(**fixed) for frame in self.frames
        ]

    def factors(self, bounds: Bounds) -> list[Varied]:
        return static_factors(self.model.domain_, bounds, self.fixed, self.supplied)

    def held(self, factors: list[Varied]) -> dict[str, Any]:
        """The static inputs that differed in training, and that nobody varied, fixed or supplied; with their values."""
        domain, taken = self.model.domain_, [*self.fixed, *self.supplied, *(factor.name for factor in factors)]
        return {name: domain.typical(name) for name in domain.roles.static if name not in taken and domain.varies(name)}

    def warn_outside(self, factors: list[Varied]) -> None:
        """Once, for the whole region."""
        frame = pd.concat(self.frames)
        edges = {each.name: np.resize([each.low, each.high], 2 * len(frame)) for each in factors if not each.levels}
        self.model.domain_.warn_outside(pd.concat([frame, frame]).assign(**edges))

    def __call__(self, settings: pd.DataFrame) -> Array:
        total = np.zeros(len(settings))
        for frame in self.frames:
            batch = max(1, AT_ONCE // len(frame))
            for begin in range(0, len(settings), batch):
                total[begin : begin + batch] += self._summaries(frame, settings.iloc[begin : begin + batch])
        return total / len(self.frames)

    def _summaries(self, frame: pd.DataFrame, settings: pd.DataFrame) -> Array:
        columns = {
            name: np.repeat(settings[name].to_numpy(), len(frame))
            if name in settings
            else np.tile(frame[name].to_numpy(), len(settings))
            for name in frame
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ExtrapolationWarning)
            paths = curves(self.model, self.output, pd.DataFrame(columns), len(frame))
        return SUMMARIES[self.summary](paths[:, self.skipped :], axis=1)


def spelt(values: Mapping[str, Any]) -> list[str]:
    return [f"{name} = {value if isinstance(value, str) else f'{value:.6g}'}" for name, value in values.items()]


def held_line(held: Mapping[str, Any]) -> list[str]:
    return [f"Held at typical values: {', '.join(spelt(held))}."] if held else []
