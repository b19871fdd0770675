"""Training a mixture density network by maximum likelihood, with Adam (Kingma and Ba 2015) and early stopping.

Each outcome is an interval. That covers a continuous value, a whole number, and a value that is held at a bound.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tsmeta.dynamics.generative_loops import MixtureNetwork
from tsmeta.support.arrays import Array, to_digits
from tsmeta.support.deadline import seconds_left
from tsmeta.training.density_loops import Adam, Layers, loss_of, train_steps

BATCH = 128  # rows
LEARNING_RATE = 6e-3
WARMING_STEPS = 30  # over which the rate rises. It falls again over the second half of the steps.
PATIENCE = 0.2  # of the steps, beyond twice those that led to the least held-out loss
SPARSITY = 0.15  # the group lasso on the weights that leave one feature
CHECK_EVERY = 150  # steps, at most, between two looks at the held-out rows
MARGIN = 0.1  # of a feature's range. Further out it is held, so that no step can grow without bound.
RIDGES = (1e-12, 1e-6, 1e-3, 1e-1, 1.0)  # per row, on standardised features
DIGITS = 4  # of a stored weight


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Rows of `features`, of which the first is a constant. Each `value` is known to lie from `low` to `high`."""

    features: Array
    value: Array
    low: Array
    high: Array

    def __len__(self) -> int:
        return len(self.value)


@dataclass(frozen=True)
class DensitySettings:
    """With `has_regression`, the network learns only what a ridge regression leaves."""

    hidden: int
    components: int
    steps: int
    has_regression: bool = False


@dataclass(frozen=True, eq=False)
class FittedDensity:
    """`loss` is the mean negative log-likelihood of the held-out rows."""

    network: MixtureNetwork
    loss: float


def _ties(components: int) -> Array:
    """From the network's outputs to the mixture. The first two shift all means, and all log deviations, together."""
    shared = np.kron(np.eye(3)[1:], np.ones(components))
    return np.vstack([shared, np.eye(3 * components)]).astype(np.float32)


def _first_weights(width: int, settings: DensitySettings, rng: np.random.Generator) -> Layers:
    """The mixture begins the same for all rows, with about unit variance."""
    hidden = settings.hidden
    outputs = 2 + 3 * settings.components
    weights = Layers.zeros([(width, hidden), (hidden, hidden), (hidden,), (hidden, outputs), (width, outputs)])
    weights.first[:] = rng.normal(size=(width, hidden)) * 0.5 / np.sqrt(width)
    weights.first[0] = rng.normal(size=hidden) * 0.3
    weights.second[:] = rng.normal(size=(hidden, hidden)) / np.sqrt(hidden)
    places = np.linspace(-1, 1, settings.components + 2)[1:-1]
    weights.skip[0, 2:] = np.concatenate([0 * places, 0.6 * places, 0.8 * places - 0.2])
    return weights


def _descend(
    kept: Outcomes, held: Outcomes, settings: DensitySettings, rng: np.random.Generator
) -> tuple[Layers, float]:
    """The moving average of the weights at the check with the least held-out loss, and that loss."""
    ties = _ties(settings.components)
    weights = _first_weights(kept.features.shape[1], settings, rng)
    adam = Adam.at(weights)
    best, best_step, least = weights.copy(), 0, loss_of(weights, ties, held.features, held.low, held.high)
    step = 0
    while step < min(settings.steps, 2 * best_step + PATIENCE * settings.steps) and (seconds_left() or not step):
        numbers = np.arange(step + 1, min(settings.steps, step + min(CHECK_EVERY, 10 + step // 4)) + 1)
        rates = LEARNING_RATE * np.minimum(
            np.minimum(1, numbers / WARMING_STEPS), 2 * (1.02 - numbers / settings.steps)
        )
        batches = rng.integers(len(kept), size=(len(numbers), BATCH))
        train_steps(weights, adam, ties, kept.features, kept.low, kept.high, batches, numbers, rates, SPARSITY)
        step = int(numbers[-1])
        if (loss := loss_of(adam.average, ties, held.features, held.low, held.high)) < least:
            best, best_step, least = adam.average.copy(), step, loss
    return best, least


def _scaling(kept: Outcomes, held: Outcomes) -> Array:
    """The rows of `MixtureNetwork.scaling`. The constant stays, and any other feature that does not vary becomes 0."""
    seen = np.vstack([kept.features, held.features])
    margin = MARGIN * np.ptp(seen, axis=0)
    varies = np.ptp(kept.features, axis=0) > 1e-9 * np.abs(kept.features).max(axis=0)
    factor = varies / np.where(varies, kept.features.std(axis=0), 1)
    scaling = np.array([seen.min(axis=0) - margin, seen.max(axis=0) + margin, kept.features.mean(axis=0), factor])
    scaling[2:, 0] = 0, 1
    return scaling


def _standardised(rows: Outcomes, scaling: Array) -> Array:
    return (np.clip(rows.features, scaling[0], scaling[1]) - scaling[2]) * scaling[3]


def ridge_regression(kept: Outcomes, held: Outcomes) -> tuple[Array, Array]:
    """Its coefficients on the standardised features, and its errors on the held-out rows, which choose the penalty."""
    scaling = _scaling(kept, held)
    design = _standardised(kept, scaling)
    squares, products = design.T @ design / len(kept), design.T @ kept.value / len(kept)
    penalised = np.diag(np.arange(len(squares)) > 0)
    fits = np.column_stack([np.linalg.solve(squares + ridge * penalised, products) for ridge in RIDGES])
    errors = held.value[:, None] - _standardised(held, scaling) @ fits
    best = np.argmin(np.mean(errors**2, axis=0))
    return fits[:, best], errors[:, best]


def fit_density(kept: Outcomes, held: Outcomes, settings: DensitySettings, seed: int) -> FittedDensity:
    """Train on the `kept` rows until the `held` ones no longer gain."""
    scaling = _scaling(kept, held)
    slopes = np.zeros(scaling.shape[1])
    slopes[0] = kept.value.mean()
    errors = np.append(kept.value, held.value) - slopes[0]
    if settings.has_regression:
        slopes, errors = ridge_regression(kept, held)
    size = float(np.sqrt(np.mean(errors**2)))

    def residuals(rows: Outcomes) -> Outcomes:
        features = _standardised(rows, scaling)
        ends = ((each - features @ slopes) / (size or 1.0) for each in (rows.value, rows.low, rows.high))
        return Outcomes(features.astype(np.float32), *ends)

    settings = settings if size else replace(settings, steps=0)
    weights, loss = _descend(residuals(kept), residuals(held), settings, np.random.default_rng(seed))
    ties = _ties(settings.components)
    layers = weights.first, weights.second, weights.bias, weights.last @ ties, weights.skip @ ties
    stored = (to_digits(each.astype(float), DIGITS) for each in layers)
    return FittedDensity(MixtureNetwork(scaling, np.append(slopes, size), *stored), loss if size else 0.0)
