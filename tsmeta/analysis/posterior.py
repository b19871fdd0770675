"""Draws from a density on the unit cube, given its peaks: importance sampling, annealed, with emcee's moves."""

from collections.abc import Callable
from dataclasses import dataclass

import emcee
import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from tsmeta.support.arrays import Array

WALKERS, FIRST_DRAWS = 256, 8  # the second for each walker
EVERYWHERE = 0.15  # of the first draws, so that a peak that was missed can still be found
TAILS = 4  # degrees of freedom of the others
EFFECTIVE = 0.5  # of the walkers: what must be left of them after each stage of annealing
STAGE_MOVES, MOST_STAGES = 3, 40
SETTLING_MOVES, BLOCK, MOST_BLOCKS = 4, 6, 5  # then blocks of moves, until the last two agree
DRIFT = 2.4  # standard errors of the walkers' mean: how far the means and deviations of two blocks may differ
NEIGHBOURS, WIDER = 3, 1.5  # for each dimension, and twice more; and the factor on their deviations
UNIFORM_PRECISION = 12.0  # of a uniform value from 0 to 1
MOST_PRECISION = 1e10


@dataclass(frozen=True, eq=False)
class Draws:
    """`is_settled` is false if the annealing was cut short, or the walkers hardly moved or still drifted."""

    points: Array
    log_densities: Array
    is_settled: bool


class AlongNeighbours(emcee.moves.RedBlueMove):
    """Proposes a point near one of the other walkers, in the shape of its neighbours, and so follows a curved ridge."""

    def get_proposal(
        self, sample: Array, complement: list[Array], random: np.random.RandomState
    ) -> tuple[Array, Array]:
        others = np.unique(np.concatenate(complement), axis=0)
        size, scaled = others.shape[1], others / (others.std(axis=0) + 1e-12)
        near = others[np.argsort(cdist(scaled, scaled), axis=1)[:, : NEIGHBOURS * (size + 2)]]
        near = near - near.mean(axis=1, keepdims=True)
        variances, axes = np.linalg.eigh(np.einsum("oni,onj->oij", near, near) / near.shape[1])
        deviations = WIDER * np.sqrt(np.maximum(variances, 0) + 1e-18)

        def log_density(points: Array) -> Array:
            standard = (points[None] - others[:, None]) @ axes / deviations[:, None]
            return logsumexp(-(standard**2).sum(axis=2) / 2 - np.log(deviations).sum(axis=1)[:, None], axis=0)

        chosen = random.randint(len(others), size=len(sample))
        steps = deviations[chosen] * random.standard_normal(sample.shape)
        proposed = others[chosen] + np.einsum("nij,nj->ni", axes[chosen], steps)
        return proposed, log_density(sample) - log_density(proposed)


def draw(
    log_density: Callable[[Array], Array],
    peaks: Array,
    precisions: Array,
    rng: np.random.Generator,
    count: int = WALKERS,
) -> Draws:
    """`log_density` takes (n, dimensions), as `peaks` is. One that is nearly normal needs no annealing."""
    size, count = peaks.shape[1], max(count, 8 * peaks.shape[1])
    near = [stats.multivariate_t(peak, _covariance(each), TAILS) for peak, each in zip(peaks, precisions, strict=True)]

    def log_first(points: Array) -> Array:
        parts = [np.atleast_1d(each.logpdf(points)) + np.log((1 - EVERYWHERE) / len(near)) for each in near]
        return logsumexp([*parts, np.full(len(points), np.log(EVERYWHERE))], axis=0)

    def log_ratio(points: Array) -> Array:
        is_inside, found = ((points >= 0) & (points <= 1)).all(axis=1), np.full(len(points), -np.inf)
        if is_inside.any():
            found[is_inside] = log_density(points[is_inside]) - log_first(points[is_inside])
        return found

    def moved(points: Array, ratios: Array, power: float, moves: int) -> emcee.EnsembleSampler:
        def log_annealed(at: Array) -> Array:
            return log_first(at) + power * log_ratio(at)

        steps = [(emcee.moves.DEMove(sigma=0.5), 0.5), (AlongNeighbours(), 0.5)]
        walkers = emcee.EnsembleSampler(len(points), size, log_annealed, moves=steps, vectorize=True)
        seed = np.random.RandomState(rng.integers(2**32)).get_state()
        state = emcee.State(points, log_first(points) + power * ratios, random_state=seed)
        with np.errstate(all="ignore"):
            walkers.run_mcmc(state, moves, skip_initial_state_check=True)
        return walkers

    # Where peaks lie at edges, most draws fall outside. Those cost nothing, so more are made.
    shares = rng.multinomial(16 * FIRST_DRAWS * count, [EVERYWHERE, *[(1 - EVERYWHERE) / len(near)] * len(near)])
    parts = [each.rvs(count, rng).reshape(count, size) for each, count in zip(near, shares[1:], strict=True)]
    points = rng.permutation(np.vstack([rng.random((shares[0], size)), *parts]))
    points = points[((points >= 0) & (points <= 1)).all(axis=1)][: FIRST_DRAWS * count]
    ratios, power = log_ratio(points), 0.0
    for stage in range(1, MOST_STAGES + 1):
        rise = 1 - power if stage == MOST_STAGES else _rise(ratios, 1 - power, EFFECTIVE * count)
        chosen, is_last, power = _resampled(rise * ratios, count, rng), rise == 1 - power, power + rise
        walkers = moved(points[chosen], ratios[chosen], power, SETTLING_MOVES + BLOCK if is_last else STAGE_MOVES)
        if is_last:
            break
        points = walkers.get_last_sample().coords
        ratios = (walkers.get_last_sample().log_prob - log_first(points)) / power
    for _ in range(MOST_BLOCKS - 1):
        with np.errstate(all="ignore"):
            walkers.run_mcmc(None, BLOCK, skip_initial_state_check=True)
        before, after = walkers.get_chain()[-2 * BLOCK :].reshape(2, -1, size)
        change = np.abs([after.mean(axis=0) - before.mean(axis=0), after.std(axis=0) - before.std(axis=0)])
        if is_steady := (change <= DRIFT / np.sqrt(count) * after.std(axis=0)).all():
            break
    kept = {"discard": walkers.iteration - 2 * BLOCK, "flat": True}
    is_settled = is_steady and stage < MOST_STAGES and walkers.acceptance_fraction.mean() > 0.03
    return Draws(walkers.get_chain(**kept), walkers.get_log_prob(**kept), bool(is_settled))


def _covariance(precision: Array) -> Array:
    """No narrower in any direction than its inverse can be worked out."""
    precisions, axes = np.linalg.eigh(precision)
    return axes / (np.clip(precisions, 0, MOST_PRECISION) + UNIFORM_PRECISION) @ axes.T


def _rise(ratios: Array, most: float, effective: float) -> float:
    """The greatest power of the weights, up to `most`, that leaves this many effective draws."""
    for rise in most * 0.8 ** np.arange(200):
        if np.exp(2 * logsumexp(rise * ratios) - logsumexp(2 * rise * ratios)) >= effective:
            break
    return float(rise)


def _resampled(log_weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematically, which repeats fewer draws than chance would."""
    shares = np.cumsum(np.exp(log_weights - logsumexp(log_weights)))
    return np.searchsorted(shares, shares[-1] * (np.arange(count) + rng.random()) / count)
