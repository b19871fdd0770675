"""The public test of the contract."""

import contextlib
import pickle
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from tsmeta.data.runs import Runs, require_fittable
from tsmeta.models.contract.copies import require_contract, seeded_copy
from tsmeta.models.contract.leaks import require_no_leak
from tsmeta.models.contract.method import Method, Unable
from tsmeta.support.arrays import Array, span_rows
from tsmeta.support.errors import TsmetaError, in_words

RUNS = 16  # of the example
STEPS = 30
PATHS = 7
ROUNDING = 1e-4  # of an output's deviation: enough for single precision


def check_model(model: Any, runs: Runs | None = None) -> None:
    """Test that a model meets the contract, and raise a `TsmetaError` that says what to fix if it does not.

    Copies of it are fitted to a part of the runs. On the others, each of its methods must give a finite value for each
    row and target, the same on every call and in any company of runs, and must not depend on the answers.

    Parameters
    ----------
    model : object
        With `fit` and `simulate`, and optionally `sample` and `forecast`. It is not changed.
    runs : Runs, optional
        For a model that needs certain columns. By default, a small example with the run `run`, the time `time`, the
        input series `u`, the static input `k` and the target `y`.
    """
    require_contract(model)
    runs = _example() if runs is None else runs
    require_fittable(runs)
    train, _, test = runs.split()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with _blamed(model, "sending it to a worker process"):
            pickle.loads(cloudpickle.dumps(model))
        method = _fitted(model, train)
        refit = _fitted(model, train)
        with _blamed(model, "simulate"):
            _check_curves(Method.simulate, method, refit, test, 0)
        with _blamed(model, "sample"):
            _check_paths(method, test)
        if runs.is_points:
            return
        lags, steps = method.lags(train) or (1, 1)
        warmup = max(lags + steps - 1, test.lengths.min() // 3)
        if warmup >= test.lengths.min():
            return
        with _blamed(model, "the free run after measured rows"):
            _check_curves(lambda each, part: each.forecast(part, part.spans(warmup)), method, refit, test, warmup)
        if method.is_given_answers:
            with _blamed(model, "predict"):
                require_no_leak(method, test, warmup, steps, method.predict(test, warmup, steps))


def _example() -> Runs:
    """A first-order lag with a gain of its own in each run, and a little noise."""
    rng = np.random.default_rng(0)
    gain = rng.uniform(1, 2, (RUNS, 1))
    u = rng.normal(size=(RUNS, STEPS))
    y = lfilter([1], [1, -0.7], gain * u + 1) + rng.normal(0, 0.05, u.shape)
    run, time = np.indices(u.shape)
    columns = {"run": run, "time": time, "u": u, "k": np.broadcast_to(gain, u.shape), "y": y}
    frame = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    return Runs.from_frame(frame, target="y", inputs="u", static="k", run="run", time="time")


@contextlib.contextmanager
def _blamed(model: Any, what: str) -> Iterator[None]:
    """An ability that the model lacks is no fault."""
    try:
        yield
    except Unable:
        pass
    except Exception as error:
        hint = ""
        if isinstance(error, KeyError | AttributeError):
            hint = " A scenario is a DataFrame with no target. To check on your own columns, pass runs=."
        message = f"{type(model).__name__} fails in {what}: {in_words(error).rstrip('.')}.{hint}"
        raise TsmetaError(message) from error


def _fitted(model: Any, train: Runs) -> Method:
    method = Method(seeded_copy(model, 0))
    with _blamed(model, "fit"):
        method.fit(train)
    return method


def _require_same(first: Array, second: Array, test: Runs, fault: str) -> None:
    if not np.allclose(first, second, rtol=1e-9, atol=ROUNDING * test.outputs().std(axis=0).max()):
        raise TsmetaError(fault)


def _check_curves(
    call: Callable[[Method, Runs], Array], method: Method, refit: Method, test: Runs, warmup: int
) -> None:
    curves = call(method, test)
    if not np.isfinite(curves).all():
        raise TsmetaError(
            f"{np.sum(~np.isfinite(curves)):,} of its {curves.size:,} values are not finite. Give a number on every "
            "row. The answers are withheld, so they cannot be read from its arguments"
        )
    fault = "a second call gives other values. Start each call afresh, and leave random paths to sample"
    _require_same(curves, call(method, test), test, fault)
    fault = "a second fit to the same runs gives other values. Seed its random numbers, as from self.random_state"
    _require_same(curves, call(refit, test), test, fault)
    alone = call(method, test.select([len(test) - 1]))
    fault = (
        "a run gets other values alone than among other runs. Start each run from its own initial state, scale by "
        "the training runs only, and return the rows in the order in which they came"
    )
    _require_same(curves[-len(alone) :], alone, test, fault)
    try:
        told = [call(_Told(method, test, shift), test) for shift in (0.0, 1.0)]
    except Exception:  # it cannot take a target's column, and so reads none
        return
    fault = "it has a data leak: its values change with the target, if that is present. Let it read the inputs alone"
    _require_same(told[0], told[1], test, fault)


class _Told(Method):
    """Gives the model the answers that are otherwise withheld, moved by so many deviations."""

    def __init__(self, method: Method, test: Runs, shift: float) -> None:
        super().__init__(method.model)
        self.columns = method.columns
        self.shift = shift * (test.outputs().std(axis=0) + 1)

    def _visible(self, runs: Runs, warmup: int) -> Runs:
        answers = runs.outputs()
        answers[span_rows(runs.spans(warmup))] += self.shift
        frame = runs.frame.assign(**dict(zip(runs.targets, answers.T, strict=True)))
        return Runs(frame, replace(runs.roles, is_scenario=not warmup), runs.step, starts=runs.starts)

    def _inputs(self, runs: Runs) -> pd.DataFrame:
        return super()._inputs(runs).assign(**dict(zip(runs.targets, runs.outputs().T, strict=True)))


def _check_paths(method: Method, test: Runs) -> None:
    paths = method.sample(test, 0, PATHS, 1)
    if not np.isfinite(paths).all():
        raise TsmetaError("some of its values are not finite. Give a number on every row of every path")
    fault = "the same random_state gives other paths. Draw them from numpy.random.default_rng(random_state)"
    _require_same(paths, method.sample(test, 0, PATHS, 1), test, fault)
