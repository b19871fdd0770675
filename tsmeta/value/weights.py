"""From a decision maker's answers to the scores of all corners, and from those to multilinear weights.

A corner has each attribute at its worst or best. Corners are numbered by bits: bit i is set where
attribute i is at its best. A multilinear function interpolates its corners, so it stays in [0, 1] and never
falls exactly if they do.
"""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError

SLACK = 1e-9


def at_best(corner: int, names: Sequence[str]) -> tuple[str, ...]:
    """The attributes that are at their best in a corner."""
    return tuple(name for bit, name in enumerate(names) if corner >> bit & 1)


def _subsets(count: int) -> Array:
    corners = np.arange(2**count)
    return ((corners[:, None] & corners) == corners).astype(float)


def corner_scores(weights: Array) -> Array:
    """Each corner scores the weights of all its subsets."""
    return _subsets(len(weights).bit_length() - 1) @ weights


def multilinear_weights(scores: Array) -> Array:
    """The inverse of `corner_scores`: Moebius inversion."""
    return np.linalg.solve(_subsets(len(scores).bit_length() - 1), scores)


def corner_shares(values: Array) -> Array:
    """(outcomes, corners): how much of each corner's score an outcome with these values gets."""
    shares = np.ones((len(values), 1))
    for value in values.T[:, :, None]:
        shares = np.hstack([shares * (1 - value), shares * value])
    return shares


def _steps_up(count: int) -> list[tuple[int, int]]:
    return [(corner, corner | 1 << bit) for corner in range(2**count) for bit in range(count) if not corner >> bit & 1]


def check_scores(scores: Array, names: Sequence[str]) -> None:
    """Refuse corner scores that leave [0, 1] or break monotonicity, with the reason."""

    def describe(corner: int) -> str:
        best = at_best(corner, names)
        return (
            f"only {' and '.join(best)} at best"
            if 0 < len(best) < len(names)
            else f"all at {'best' if best else 'worst'}"
        )

    for corner, score in enumerate(scores):
        if not -SLACK <= score <= 1 + SLACK:
            raise TsmetaError(
                f"the figure of merit would leave [0, 1]: with {describe(corner)} it is {score:g}. Rescale."
            )
    if abs(scores[0]) > SLACK or abs(scores[-1] - 1) > SLACK:
        raise TsmetaError(
            f"all at worst must score 0 and all at best 1, not {scores[0]:g} and {scores[-1]:g}. Weights must sum to 1."
        )
    for lower, higher in _steps_up(len(names)):
        if scores[higher] < scores[lower] - SLACK:
            raise TsmetaError(
                f"improving {at_best(higher ^ lower, names)[0]} would lower the figure of merit: "
                f"{describe(lower)} scores "
                f"{scores[lower]:g}, but {describe(higher)} {scores[higher]:g}. Change one of the two."
            )


def fit_scores(values: Array, ratings: Array, *, interactions: bool) -> tuple[Array, int]:
    """The monotone corner scores that fit rated outcomes best, by least squares, and how many of them were free."""
    count = values.shape[1]
    corners = np.arange(2**count)
    # scores = basis @ unknowns + base: the inner corners, or all additive weights but the last.
    if interactions:
        basis, base = np.eye(len(corners))[:, 1:-1], (corners == corners[-1]).astype(float)
    else:
        bits = (corners[:, None] >> np.arange(count) & 1).astype(float)
        basis, base = bits[:, :-1] - bits[:, -1:], bits[:, -1]
    if not basis.size:
        return base, 0
    shares = corner_shares(values)
    design, wanted = shares @ basis, ratings - shares @ base
    if np.linalg.matrix_rank(design) < basis.shape[1]:
        remedy = ", or fit additive weights with interactions=False" if interactions else ""
        raise TsmetaError(
            f"{len(ratings)} rated outcome(s) do not fix the {basis.shape[1]} free weight(s), and any assessment "
            f"error would be too low. Rate more, and more varied, outcomes{remedy}."
        )
    lower, higher = np.array(_steps_up(count)).T
    rises, least = basis[higher] - basis[lower], base[lower] - base[higher]
    # Least squares under rises @ x >= least, through its dual, a non-negative problem (Lawson and Hanson).
    q, r = np.linalg.qr(design)
    free = np.linalg.solve(r, q.T @ wanted)
    turned = np.linalg.solve(r.T, rises.T)
    system, unit = np.vstack([turned, least - rises @ free]), np.eye(len(r) + 1)[-1]
    residual = system @ optimize.nnls(system, unit, maxiter=100 * len(least))[0] - unit
    scores = np.clip(base + basis @ (free - np.linalg.solve(r, residual[:-1] / residual[-1])), 0, 1)
    for low, high in zip(lower, higher, strict=True):  # rounding must not leave a step down
        scores[high] = max(scores[high], scores[low])
    is_flat = scores[higher] - scores[lower] < SLACK  # a constraint that binds takes a degree of freedom away
    return scores, basis.shape[1] - (int(np.linalg.matrix_rank(rises[is_flat])) if is_flat.any() else 0)
