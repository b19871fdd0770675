"""Any model behind one set of calls. No call but `predict` is given the answers that it is to predict."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.data.runs import Runs
from tsmeta.dynamics.interface import measured_in
from tsmeta.dynamics.system import LagSystem
from tsmeta.models.contract.tables import TrainingColumns, as_paths, as_values, copied, withheld
from tsmeta.models.free_runs import FreeRun
from tsmeta.models.metamodel import Metamodel
from tsmeta.support.arrays import Array, derive_seed, span_ages, span_rows
from tsmeta.support.errors import HeldDivergence, TsmetaError
from tsmeta.support.limits import limit


class Unable(TsmetaError):
    """A model lacks an ability. The message is a clause that says which."""


@dataclass(frozen=True)
class FitDescription:
    """What a report says of one fit, for one output."""

    parameters: int | None = None
    summary: str = ""
    outline: str = ""
    equations: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    is_least_squares: bool = False
    target_lags: int = 0
    fallback: str = ""


class Method:
    """Its calls take Runs, and return arrays of (rows, targets).

    The model gets DataFrames. A method of a `Metamodel` that takes `warmup` gets Runs instead, as its signature says.
    What a subclass inherits from tsmeta counts only while it also inherits the curves: else it is of another model.
    """

    def __init__(self, model: Any) -> None:
        self.model = model

    def lags(self, train: Runs) -> tuple[int, int] | None:
        """Before any fit: how far back it may look, and how far ahead it predicts. None if it does not say."""
        requests = self.model._requests(train) if isinstance(self.model, Metamodel) else []
        return (max(request.warmup_bound() for request in requests), requests[0].horizon) if requests else None

    def fit(self, train: Runs, validation: Runs | None = None) -> None:
        self.columns = TrainingColumns.of(train)
        if self._takes("fit", "validation"):
            self.model.fit(copied(train), validation=validation and copied(validation))
        else:
            self.model.fit(copied(train))

    def simulate(self, runs: Runs) -> Array:
        """Every row, from the scenario alone."""
        if runs.is_points and self._overrides("predict"):  # at a point there is no past, so it needs no answers
            frame = runs.frame.assign(**dict.fromkeys(runs.targets, np.nan))
            return self._values("predict", Runs(frame, runs.roles, starts=runs.starts))
        if self._inherits("simulate") and not self.model.__sklearn_is_fitted__():
            raise Unable("it replaces fit, and has no simulate of its own")
        return self._in_batches(self._simulate, runs, runs.spans())

    def forecast(self, runs: Runs, spans: Array) -> Array:
        """A free run over each span, from the measured rows of its run that come before it."""
        if not self.can_forecast:
            raise Unable("it has no method forecast")
        self._require_mode("free_run")
        ages = runs.ages(spans[:, 0])
        if np.ptp(ages) and ages.sum() > limit("HISTORY"):
            raise Unable(
                f"forecast would be given {ages.sum():,} rows of history in all, and TSMETA_MAX_HISTORY allows "
                f"{limit('HISTORY'):,}"
            )
        return self._in_batches(self._forecast, runs, spans)

    def forecast_from_origins(self, runs: Runs, spans: Array) -> Array:
        """As `forecast`, for spans that may overlap. An ensemble of tsmeta's gives the same numbers in one call."""
        if not self.is_as_built:
            return self.forecast(runs, spans)
        self._require_mode("one_step")
        return self.model.ensemble_.path(self.model.domain_.checked(runs, ()), spans, measured_in(runs))

    def predict(self, runs: Runs, warmup: int, steps: int) -> Array:
        """Each row after the warm-up, from the measured values up to so many steps before it."""
        rows = span_rows(runs.spans(warmup))
        if not self.is_given_answers:
            return self.forecast(runs, np.column_stack([rows - steps + 1, rows + 1]))[steps - 1 :: steps]
        self._require_mode("one_step")
        if isinstance(horizon := self.model.horizon, int) and steps < horizon:
            raise Unable(f"it predicts {horizon} steps ahead")
        arguments = {"steps": steps} if steps > 1 else {}
        if self._inherits("predict"):
            arguments["warmup"] = warmup
        return self._values("predict", copied(runs), **arguments)[rows]

    def sample(self, runs: Runs, warmup: int, n: int, seed: int) -> Array:
        """(rows after the warm-up, targets, n). With no warm-up they start from the scenario."""
        if not self._has("sample"):
            raise Unable("it has no method sample of its own")
        if warmup and (self._overrides("forecast") or not self._takes_runs("sample")):
            raise Unable("its sample starts from the scenario alone")
        seeds = (derive_seed(seed, "batch", number) if number else seed for number in range(len(runs)))

        def draw(part: Runs, warmup: int) -> Array:
            if self._takes_runs("sample"):
                paths = self.model.sample(part, n, warmup=warmup or None, random_state=next(seeds))
            elif self._takes("sample", "random_state"):
                paths = self.model.sample(self._inputs(part), n, random_state=next(seeds))
            else:
                paths = self.model.sample(self._inputs(part), n, next(seeds))
            return as_paths(paths, len(part.frame), len(part.targets), n)[span_rows(part.spans(warmup))]

        return self._in_batches(draw, runs, runs.spans(warmup))

    def own_bands(self, runs: Runs, warmup: int, level: float) -> Array | None:
        """(rows after the warm-up, targets, lower and upper), if a subclass replaces `bands`."""
        if not (self._overrides("bands") and self._takes_runs("bands")):
            return None

        def edges(part: Runs, warmup: int) -> Array:
            table = self.model.bands(part, level, warmup=warmup or None)
            return np.reshape(table.to_numpy(), (len(table), -1, 3))[span_rows(part.spans(warmup))][..., [0, 2]]

        return self._in_batches(edges, runs, runs.spans(warmup))

    def describe(self, output: int) -> FitDescription:
        model = self.model
        if not self.is_as_built:
            count = model.n_parameters_ if self._overrides("n_parameters_") else None
            return FitDescription(int(count) if isinstance(count, int | np.integer) else None)
        counts = model.ensemble_.count_parameters(model.objective_ == "scenario")
        system = model.members_[0].system
        target = self.columns.roles.targets[output]
        has_inference = self._inherits("predict") and hasattr(model, "inference_")
        return FitDescription(
            parameters=model.n_parameters_ if counts is None or len(counts) == 1 else counts[output],
            summary=model.summary(),
            outline=model._outline(output),
            equations=tuple(model._formulas(output)),
            cautions=model._cautions,
            is_least_squares=has_inference and model._of("inference_", output) is not None,
            target_lags=len(system.structures[output].lags(target)) if isinstance(system, LagSystem) else 0,
            fallback=model._fallback(output),
        )

    def was_held(self, runs: Runs, warmup: int, path: Array) -> bool:
        """Whether only a bound kept this path from diverging."""
        if not (self.is_as_built and np.isfinite(self.model.ensemble_.bounds).any()):
            return False
        plan = FreeRun.plan(self.model.ensemble_, self.model.domain_, withheld(runs, warmup), warmup or None, None)
        return isinstance(plan.divergence(path[None]), HeldDivergence)

    @property
    def is_as_built(self) -> bool:
        """Whether its curves are those of the ensemble that tsmeta fitted."""
        sources = ["simulate", "predict" if self.columns.roles.points else "forecast"]
        return all(map(self._inherits, sources)) and self.model.__sklearn_is_fitted__()

    @property
    def can_forecast(self) -> bool:
        return self._overrides("forecast") or (self._has("simulate") and self._takes_runs("simulate"))

    @property
    def is_given_answers(self) -> bool:
        """Whether `predict` calls a method that sees whole runs, and so has to be checked for leaks."""
        return isinstance(self.model, Metamodel) and self._has("predict")

    @property
    def is_slow_to_sample(self) -> bool:
        """Whether each step of its paths is a call of a regressor that is not compiled."""
        system = self.model.ensemble_.lead if self.is_as_built else None
        return isinstance(system, LagSystem) and not system.is_compiled

    def _simulate(self, runs: Runs, warmup: int) -> Array:
        if self._takes_runs("simulate"):
            try:
                return self._values("simulate", runs)
            except (TypeError, AttributeError) as error:
                # A subclass may have its parent's signature, and yet take only the DataFrame that this allows.
                if "'Runs' object" not in str(error):
                    raise
        scenarios = self._inputs(runs)
        rows = scenarios.index  # the model may sort its table in place
        return as_values(self.model.simulate(scenarios), "simulate", rows, runs.targets)

    def _forecast(self, runs: Runs, warmup: int) -> Array:
        is_ahead = span_ages(runs.spans()) >= warmup
        if not self._overrides("forecast"):
            return self._values("simulate", runs, warmup=warmup)[is_ahead]
        table = self._inputs(runs)
        history = table.assign(**dict(zip(runs.targets, runs.outputs().T, strict=True)))[~is_ahead].copy()
        future = table[is_ahead].copy()
        return as_values(self.model.forecast(history, future), "forecast", table.index[is_ahead], runs.targets)

    def _visible(self, runs: Runs, warmup: int) -> Runs:
        return withheld(runs, warmup)

    def _inputs(self, runs: Runs) -> pd.DataFrame:
        return self.columns.scenarios(runs)

    def _values(self, name: str, runs: Runs, **arguments: Any) -> Array:
        return as_values(getattr(self.model, name)(runs, **arguments), name, len(runs.frame), runs.targets)

    def _in_batches(self, call: Callable[[Runs, int], Array], runs: Runs, spans: Array) -> Array:
        """Join what `call` gives for the spans, each as the end of a run whose outputs are withheld there.

        A batch has one length of warm-up. It has one span of each run, since the warm-up of a later span would give
        away the answers of an earlier one.
        """
        runs = self.columns.with_roles(runs)
        keys = pd.DataFrame({"warmup": runs.ages(spans[:, 0]), "run": 0, "turn": 0})
        if runs.is_points or self.is_as_built:
            keys["run"] = np.arange(len(spans))
        elif self.columns.roles.run is not None:
            is_named = runs.roles.run is not None
            keys["run"] = runs.frame[runs.roles.run].array[spans[:, 0]] if is_named else runs.run_of(spans[:, 0])
        keys["turn"] = keys.groupby(["warmup", "run"], observed=True).cumcount()
        stops = np.cumsum(spans[:, 1] - spans[:, 0])
        places = np.column_stack([np.append(0, stops[:-1]), stops])
        result = None
        for (warmup, _), chosen in sorted(keys.groupby(["warmup", "turn"]).indices.items()):
            values = call(self._visible(runs.take(spans[chosen] - [warmup, 0]), int(warmup)), int(warmup))
            if result is None:
                result = np.empty((stops[-1], *values.shape[1:]))
            result[span_rows(places[chosen])] = values
        assert result is not None
        return result

    def _require_mode(self, mode: str) -> None:
        if self.is_as_built and (reason := self.model._why_not(mode)):
            raise Unable(reason)

    def _inherits(self, name: str) -> bool:
        """Whether the model has this method or attribute from one of tsmeta's classes."""
        if not isinstance(self.model, Metamodel) or name in vars(self.model):
            return False
        owner = next(kind for kind in type(self.model).__mro__ if name in vars(kind))
        return owner.__module__.startswith("tsmeta.")

    def _overrides(self, name: str) -> bool:
        """Whether it has one of its own. An object that is no `Metamodel` may mean anything by `predict`."""
        if name == "predict" and not isinstance(self.model, Metamodel):
            return False
        return not self._inherits(name) and getattr(self.model, name, None) is not None

    def _has(self, name: str) -> bool:
        return self._overrides(name) or self.is_as_built

    def _takes(self, name: str, argument: str) -> bool:
        parameters = inspect.signature(getattr(self.model, name)).parameters
        return argument in parameters or any(each.kind is each.VAR_KEYWORD for each in parameters.values())

    def _takes_runs(self, name: str) -> bool:
        return isinstance(self.model, Metamodel) and self._takes(name, "warmup")
