"""Minimising squared errors, given their Jacobian. Each method yields the model after every step it takes."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol, Self, TypeVar, runtime_checkable

import numpy as np
from scipy.linalg import blas, lapack

from tsmeta.support.arrays import Array
from tsmeta.support.limits import check_limit
from tsmeta.training.relevance import Relevance

CONVERGED = 1e-5  # a relative fall in the loss; STALLS of them in a row end the descent
STALLS = 4
EXACT = 1e-24  # a mean squared error that is only rounding
FIRST_DAMPING = 1e-2  # times the loss, which keeps the first step to about ten units of the parameters
LEAST_DAMPING = 1e-15  # times the largest curvature: below that, Cholesky's method fails
MOST_REFUSALS = 14  # by then the damping has grown 10^31 times
PROBE = 0.1  # the share of a step over which the errors' second derivative along it is taken
MOST_ACCELERATION = 0.75  # of a step's length. One that needs a larger correction is too long.
MOST_CORRELATION = 0.98  # errors count as at least one independent value in a hundred
LOST_CONJUGACY = 0.2  # Powell's bound on the overlap of successive gradients
MOST_LINE_TRIALS = 25


class Parametrised(Protocol):
    @property
    def theta(self) -> Array: ...

    def moved(self, theta: Array) -> Self: ...


M = TypeVar("M", bound=Parametrised)
Penalty = Callable[[Array], Array]  # from the current errors to the weight on each squared parameter


class Problem(Protocol):
    """Errors of shape (rows, outputs), to be made small."""

    def errors(self, model: Any) -> tuple[Array, Array]:
        """The model's values, and the errors: measured less modelled."""

    def balance(self, errors: Array) -> Array:
        """A weight for each output's errors."""

    def linearised(self, model: Any, values: Array, errors: Array, balance: Array) -> Iterator[tuple[Array, Array]]:
        """For each block of rows J' e, and rows whose J' J is the block's. J and e are weighted by `balance`."""


@runtime_checkable
class CheapGradient(Protocol):
    """A problem in which J' e costs far less than J."""

    def downhill(self, model: Any, values: Array, errors: Array, balance: Array) -> Array: ...


def _loss(errors: Array, weights: Array, offset: Array) -> float:
    with np.errstate(all="ignore"):
        loss = float(errors.ravel() @ errors.ravel() + weights @ offset**2)
    return loss if np.isfinite(loss) else np.inf


def rows_per_independent(errors: Array) -> float:
    """How many of these errors say as much as one independent error, going by their autocorrelation."""
    square = errors.ravel() @ errors.ravel()
    rho = np.clip(errors[1:].ravel() @ errors[:-1].ravel() / square, 0, MOST_CORRELATION) if square else 0.0
    return float((1 + rho) / (1 - rho))


def scaled_decay(weights: Array) -> Penalty:
    """Weight decay as a prior: it grows with the errors' variance, and with how long they stay correlated.

    So one setting means the same on clean and on noisy data, and for one-step and for free-run errors.
    """
    return lambda errors: weights * (errors.ravel() @ errors.ravel()) / errors.size * rows_per_independent(errors)


def check_size(parameters: int) -> None:
    """Refuse normal equations that would not fit in memory."""
    cause = f"second-order training of {parameters:,} parameters was asked for"
    check_limit("PARAMETERS", parameters, cause, "Use fewer lags, hidden units or rules")


def levenberg_marquardt(model: M, problem: Problem, penalty: Penalty, centre: Array | float = 0.0) -> Iterator[M]:
    """Damped Gauss-Newton steps. A step on which the errors overflow counts as a rise, and is refused."""
    size = len(model.theta)
    check_size(size)
    values, errors = problem.errors(model)
    damping, growth, stalls = 0.0, 2.0, 0
    while stalls < STALLS and EXACT * errors.size < _loss(errors, np.zeros(size), model.theta) < np.inf:
        balance = problem.balance(errors)
        weights = penalty(errors * balance)
        offsets = model.theta - centre
        hessian = np.diag(weights).T
        downhill = np.zeros(size)
        with np.errstate(all="ignore"):
            for part, block in problem.linearised(model, values, errors, balance):
                # The lower triangle alone, in place: mirroring and adding cost as much as a short block does.
                hessian = blas.dsyrk(1.0, block.T, 1.0, hessian, lower=True, overwrite_c=True)
                downhill += part
        if not np.isfinite(hessian).all():
            return
        diagonal = hessian.diagonal().copy()
        if isinstance(penalty, Relevance):
            revised = penalty.revised(hessian, weights, offsets)
            diagonal += revised - weights
            weights = revised
        downhill -= weights * offsets
        loss = _loss(errors * balance, weights, offsets)
        damping = max(damping or FIRST_DAMPING * loss, LEAST_DAMPING * diagonal.max())
        for _ in range(MOST_REFUSALS):
            np.fill_diagonal(hessian, diagonal + damping)
            factor, step, failed = lapack.dposv(hessian, downhill, lower=True)
            acceleration = None if failed else _acceleration(model, problem, (values, errors, balance), factor, step)
            if acceleration is not None:
                trial = model.moved(model.theta + step + acceleration)
                trial_values, trial_errors = problem.errors(trial)
                with np.errstate(all="ignore"):
                    fall = loss - _loss(trial_errors * balance, weights, trial.theta - centre)
                if fall > 0:
                    break
            damping, growth = damping * growth, growth * 2
        else:
            return
        # Nielsen's rule: trust the quadratic model as far as it predicted the fall.
        agreement = min(1.0, fall / (step @ (downhill + damping * step)))
        damping, growth = damping * max(1 / 5, 1 - (2 * agreement - 1) ** 3), 2.0
        stalls = stalls + 1 if fall < CONVERGED * loss else 0
        model, values, errors = trial, trial_values, trial_errors
        yield model


def _acceleration(
    model: M, problem: Problem, here: tuple[Array, Array, Array], factor: Array, step: Array
) -> Array | None:
    """What keeps a step in a curved valley (geodesic acceleration; Transtrum and Sethna 2012), where that is cheap."""
    if not isinstance(problem, CheapGradient):
        return np.zeros_like(step)
    values, errors, balance = here
    with np.errstate(all="ignore"):
        ahead, behind = (problem.errors(model.moved(model.theta + side * step))[1] for side in (PROBE, -PROBE))
        downhill = problem.downhill(model, values, (ahead + behind - 2 * errors) / PROBE**2, balance)
        acceleration = lapack.dpotrs(factor, downhill, lower=True)[0] / 2
        return acceleration if np.linalg.norm(acceleration) <= MOST_ACCELERATION * np.linalg.norm(step) else None


def conjugate_gradient(model: M, problem: Problem, penalty: Penalty, centre: Array | float = 0.0) -> Iterator[M]:
    """Polak-Ribiere directions with Powell's restarts, and a parabolic line search."""
    values, errors = problem.errors(model)
    if _loss(errors, np.zeros(0), np.zeros(0)) == np.inf:
        return
    balance = problem.balance(errors)
    weights = penalty(errors * balance)
    loss = _loss(errors * balance, weights, model.theta - centre)
    direction = previous = np.zeros(len(model.theta))
    length, since_restart = 1e-3, len(model.theta)
    while loss > EXACT * errors.size:
        with np.errstate(all="ignore"):
            downhill = sum(part for part, _ in problem.linearised(model, values, errors, balance))
        downhill = downhill - weights * (model.theta - centre)
        if not 0 < downhill @ downhill < np.inf:
            return
        if since_restart < len(model.theta) and abs(downhill @ previous) < LOST_CONJUGACY * (downhill @ downhill):
            direction = downhill + downhill @ (downhill - previous) / (previous @ previous) * direction
        else:
            direction, since_restart = downhill, 0
        if direction @ downhill <= 0:
            direction, since_restart = downhill, 0
        unit = direction / np.linalg.norm(direction)
        slope, best = 2 * downhill @ unit, None
        for _ in range(MOST_LINE_TRIALS):
            trial = model.moved(model.theta + length * unit)
            trial_values, trial_errors = problem.errors(trial)
            with np.errstate(all="ignore"):
                trial_loss = _loss(trial_errors * balance, weights, trial.theta - centre)
            if trial_loss < (loss if best is None else best[0]):
                best = trial_loss, trial, trial_values, trial_errors
            curvature = (trial_loss - loss + slope * length) / length**2
            lowest = float(np.clip(slope / (2 * curvature) if curvature > 0 else np.inf, length / 20, length * 20))
            if best is not None and abs(lowest / length - 1) < 0.05:
                break
            length = lowest
        if best is None:
            return
        loss, model, values, errors = best
        previous, since_restart = downhill, since_restart + 1
        yield model


ALGORITHMS = {"levenberg_marquardt": levenberg_marquardt, "conjugate_gradient": conjugate_gradient}
