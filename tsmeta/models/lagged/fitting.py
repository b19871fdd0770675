"""Fitting an equation of lags for each output, one step ahead."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import Protocol

from tsmeta.dynamics.ensemble import Ensemble
from tsmeta.dynamics.kernel import RowRegressor
from tsmeta.dynamics.system import Equation, LagSystem
from tsmeta.models.trained import Details, Trained
from tsmeta.structure.candidates import flexible_structure
from tsmeta.structure.request import Request
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError
from tsmeta.training.data import TrainingData
from tsmeta.training.start import with_start

OutputFit = tuple[Sequence[Equation], Details]  # several equations form an ensemble; all outputs then have as many


class RowLearner(Protocol):
    def fit_rows(self, X: Array, y: Array) -> RowRegressor: ...


def fit_each_output(
    fit_output: Callable[[TrainingData, Request], OutputFit], data: TrainingData, requests: Sequence[Request]
) -> Trained:
    """One step ahead, each equation sees measured values alone, so each is fitted by itself."""
    fits = [fit_output(data.for_output(request.target), request) for request in requests]
    systems = [LagSystem(equations) for equations in zip(*(voters for voters, _ in fits), strict=True)]
    return Trained(Ensemble.of(*systems), [details for _, details in fits])


def fit_regressor(learner: RowLearner, data: TrainingData, request: Request) -> OutputFit:
    """Identify the lags of one output, and give its standardised rows to `fit_rows`."""
    rows = data.rows(flexible_structure(data.train, request))
    if not rows.structure.terms:
        raise TsmetaError(f"{type(learner).__name__} has no column to learn from. Name inputs that vary, or lags.")
    if request.others:  # each output gets its own copy, as `fit_rows` may well return the learner itself
        learner = copy(learner)
    return [Equation.of(rows, learner.fit_rows(rows.X, rows.y))], {}


def with_initial_state(data: TrainingData, trained: Trained) -> Trained:
    """A model that was trained from measured values, made able to start from a scenario too."""
    if data.train.is_points:
        return trained
    return replace(trained, ensemble=with_start(data, trained.ensemble))
