"""Minimising the squared error of a rollout. Each method yields the regressor after every step it takes."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from scipy.linalg import lapack

from tsmeta.models.kernel import Kernel
from tsmeta.models.rollout import jacobian_blocks, roll
from tsmeta.models.rows import Rows
from tsmeta.support.arrays import Array
from tsmeta.support.limits import check_limit

K = TypeVar("K", bound=Kernel)
Penalty = Callable[[Array], Array]  # from the current errors to the weight on each squared parameter
CONVERGED = 1e-5  # a relative fall in the loss; several in a row end the descent


def _errors(kernel: Kernel, rows: Rows) -> tuple[Array, Array]:
    path = roll(kernel, rows)
    with np.errstate(all="ignore"):
        errors = (rows.state[rows.index] - path) / rows.scaler.scale[-1]
        return path, errors - np.roll(errors, 1) * (rows.ages > 0) if rows.by_changes else errors


def _loss(errors: Array, weights: Array, offset: Array) -> float:
    with np.errstate(all="ignore"):
        loss = float(errors @ errors + weights @ offset**2)
    return loss if np.isfinite(loss) else np.inf


def scaled_decay(weights: Array) -> Penalty:
    """Weight decay as a prior: it grows with the errors' variance, and with how long they stay correlated.

    So one setting means the same on clean and on noisy data, and for one-step and for free-run errors.
    """

    def penalty(errors: Array) -> Array:
        square = errors @ errors
        rho = np.clip(errors[1:] @ errors[:-1] / square, 0, 0.98) if square else 0.0
        return weights * square / len(errors) * (1 + rho) / (1 - rho)

    return penalty


def check_size(parameters: int) -> None:
    """Refuse normal equations that would not fit in memory."""
    cause = f"second-order training of {parameters:,} parameters was asked for"
    check_limit("PARAMETERS", parameters, cause, "Use fewer lags, hidden units or rules")


def levenberg_marquardt(kernel: K, rows: Rows, penalty: Penalty, centre: Array | float = 0.0) -> Iterator[K]:
    """Damped Gauss-Newton steps. A step on which the rollout diverges counts as a rise, and is refused."""
    size = len(kernel.theta)
    check_size(size)
    path, errors = _errors(kernel, rows)
    damping, growth, stalls = 0.0, 2.0, 0
    while stalls < 4 and 1e-24 * len(errors) < _loss(errors, np.zeros(size), kernel.theta) < np.inf:
        weights = penalty(errors)
        loss = _loss(errors, weights, kernel.theta - centre)
        hessian, downhill = np.diag(weights), -weights * (kernel.theta - centre)
        with np.errstate(all="ignore"):
            for part, block in jacobian_blocks(kernel, rows, path):
                hessian += block.T @ block
                downhill += errors[part] @ block
        if not np.isfinite(hessian).all():
            return
        diagonal = hessian.diagonal().copy()
        damping = max(damping or 1e-2 * loss, 1e-15 * diagonal.max())
        for _ in range(14):
            np.fill_diagonal(hessian, diagonal + damping)
            _, step, failed = lapack.dposv(hessian.T, downhill, lower=True)
            if not failed:
                trial = kernel.moved(kernel.theta + step)
                trial_path, trial_errors = _errors(trial, rows)
                fall = loss - _loss(trial_errors, weights, trial.theta - centre)
                if fall > 0:
                    break
            damping, growth = damping * growth, growth * 2
        else:
            return
        # Nielsen's rule: trust the quadratic model as far as it foretold the fall.
        agreement = min(1.0, fall / (step @ (downhill + damping * step)))
        damping, growth = damping * max(1 / 5, 1 - (2 * agreement - 1) ** 3), 2.0
        stalls = stalls + 1 if fall < CONVERGED * loss else 0
        kernel, path, errors = trial, trial_path, trial_errors
        yield kernel


def conjugate_gradient(kernel: K, rows: Rows, penalty: Penalty) -> Iterator[K]:
    """Polak-Ribiere directions with Powell's restarts, and a parabolic line search."""
    path, errors = _errors(kernel, rows)
    if not np.isfinite(errors).all():
        return
    weights = penalty(errors)
    loss = _loss(errors, weights, kernel.theta)
    direction = previous = np.zeros(len(kernel.theta))
    length, since_restart = 1e-3, len(kernel.theta)
    while loss > 1e-24 * len(errors):
        with np.errstate(all="ignore"):
            downhill = sum(errors[part] @ block for part, block in jacobian_blocks(kernel, rows, path))
        downhill = downhill - weights * kernel.theta
        if not 0 < downhill @ downhill < np.inf:
            return
        if since_restart < len(kernel.theta) and abs(downhill @ previous) < 0.2 * (downhill @ downhill):
            direction = downhill + downhill @ (downhill - previous) / (previous @ previous) * direction
        else:
            direction, since_restart = downhill, 0
        if direction @ downhill <= 0:
            direction, since_restart = downhill, 0
        unit = direction / np.linalg.norm(direction)
        slope, best = 2 * downhill @ unit, None
        for _ in range(25):
            trial = kernel.moved(kernel.theta + length * unit)
            trial_path, trial_errors = _errors(trial, rows)
            trial_loss = _loss(trial_errors, weights, trial.theta)
            if trial_loss < (loss if best is None else best[0]):
                best = trial_loss, trial, trial_path, trial_errors
            bend = (trial_loss - loss + slope * length) / length**2
            lowest = float(np.clip(slope / (2 * bend) if bend > 0 else np.inf, length / 20, length * 20))
            if best is not None and abs(lowest / length - 1) < 0.05:
                break
            length = lowest
        if best is None:
            return
        loss, kernel, path, errors = best
        previous, since_restart = downhill, since_restart + 1
        yield kernel
