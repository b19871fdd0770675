"""Least squares in the unit cube from many starts at once.

A model answers for hundreds of settings almost as fast as for one, which a solver for a single start cannot use.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tsmeta.support.arrays import Array

NUDGE = 0.005  # of a range, for slopes
MOST_STEPS = 14
SETTLED = 0.01  # a step that gains less than this share ends a descent
FIRST_DAMPING, LEAST_DAMPING = 1e-3, 1e-10  # of the greatest curvature
HUGE = 1e30  # stands in for the misfit of a run that blew up


@dataclass(frozen=True, eq=False)
class Peak:
    """`slopes` is (dimensions, misfits), and 0 for a dimension that was not moved."""

    point: Array
    misfit: Array
    slopes: Array


def descend(
    misfits: Callable[[Array], Array], starts: Array, is_smooth: Array, whitened: Callable[[Array], Array]
) -> list[Peak]:
    """Levenberg-Marquardt on the whitened misfits; the best end first. On a ridge, each start ends at its own place."""
    size = starts.shape[1]

    def at(points: Array) -> tuple[Array, Array]:
        nudges = np.where(points > 0.5, -NUDGE, NUDGE)
        moved = points[:, None] + nudges[:, None] * np.vstack([np.zeros(size), np.eye(size)[is_smooth]])
        found = np.clip(np.nan_to_num(misfits(moved.reshape(-1, size)), nan=HUGE), -HUGE, HUGE)
        found, slopes = found.reshape(*moved.shape[:2], -1), np.zeros((*points.shape, found.shape[1]))
        slopes[:, is_smooth] = (found[:, 1:] - found[:, :1]) / nudges[:, is_smooth, None]
        return found[:, 0], slopes

    def cost(misfit: Array) -> Array:
        return np.sum(whitened(misfit) ** 2, axis=1)

    points, damping = starts.copy(), np.full(len(starts), FIRST_DAMPING)
    (misfit, slopes), active = at(points), np.arange(len(starts) * is_smooth.any())
    for _ in range(MOST_STEPS):
        if not len(active):
            break
        white = whitened(slopes[active])
        pull = -(white @ whitened(misfit[active])[..., None])[..., 0]
        is_free = ~np.where(pull > 0, points[active] >= 1, points[active] <= 0)
        curvature = (white * is_free[..., None]) @ (white * is_free[..., None]).transpose(0, 2, 1)
        ridge = damping[active] * np.einsum("nii->ni", curvature).max(axis=1) + 1e-30
        steps = np.linalg.solve(curvature + ridge[:, None, None] * np.eye(size), (pull * is_free)[..., None])[..., 0]
        tried = np.clip(points[active] + steps, 0, 1)
        new, new_slopes = at(tried)
        gain = 1 - cost(new) / (cost(misfit[active]) + 1e-300)
        better = active[is_better := gain > 0]
        points[better], misfit[better], slopes[better] = tried[is_better], new[is_better], new_slopes[is_better]
        is_done = (np.abs(gain) < SETTLED) & (damping[active] < FIRST_DAMPING) | (np.abs(steps).max(axis=1) < 1e-7)
        damping[active] = np.maximum(damping[active] * np.where(is_better, 0.1, 30), LEAST_DAMPING)
        active = active[~is_done & (damping[active] < 10)]
    return [Peak(points[place], misfit[place], slopes[place]) for place in np.argsort(cost(misfit), kind="stable")]
