"""Single-attribute value curves: from an output's units to [0, 1]."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError, check_choice

STRAIGHT = 1e-9  # a smaller curvature is none


@dataclass(frozen=True)
class Attribute:
    """An output that a decision maker cares about, and how its value runs from 0 to 1.

    Parameters
    ----------
    output : str
        The column.
    worst, best : float
        Where the value is 0 and 1; `best` may be the lower. Beyond them the value stays 0 or 1.
    statistic : {"mean", "std"}
        Taken across the replications of a scenario, at each time.
    midpoint : float, optional
        The level that is worth one half. It makes the curve exponential.
    points : list of (level, value), optional
        Corners between `worst` and `best`. They make the curve piecewise linear.
    """

    output: str
    worst: float
    best: float
    statistic: str = "mean"
    midpoint: float | None = None
    points: Sequence[tuple[float, float]] = ()

    def __post_init__(self) -> None:
        check_choice("statistic", self.statistic, ["mean", "std"])
        object.__setattr__(self, "points", tuple((float(level), float(value)) for level, value in self.points))
        if not np.isfinite([self.worst, self.best]).all() or self.worst == self.best:
            raise TsmetaError(f"{self.name}: worst and best must be two different finite numbers.")
        if self.midpoint is not None and self.points:
            raise TsmetaError(f"{self.name}: give a midpoint for an exponential curve or points, not both.")
        if self.midpoint is not None and not 0.002 <= _share(self, self.midpoint) <= 0.998:
            raise TsmetaError(f"{self.name}: the midpoint must lie well between {self.worst:g} and {self.best:g}.")
        shares, values = corners_of(self)
        if not ((np.diff(shares) > 0).all() and (np.diff(values) >= 0).all()):
            raise TsmetaError(
                f"{self.name}: the points must lie between worst and best, each level once, with values from 0 to "
                "1 that never fall toward best. Otherwise a better outcome would score less."
            )

    @property
    def name(self) -> str:
        """The output's name, or ``std(name)``."""
        return self.output if self.statistic == "mean" else f"std({self.output})"

    def value(self, level: ArrayLike) -> Array:
        """The value, from 0 to 1.

        Parameters
        ----------
        level : float or array
            In the output's units.
        """
        share = np.clip(_share(self, level), 0, 1)
        return np.interp(share, *corners_of(self)) if self.midpoint is None else _exponential(share, curvature_of(self))


def _share(attribute: Attribute, level: ArrayLike) -> Array:
    """How far a level lies on the way from the worst to the best."""
    return (np.asarray(level, dtype=float) - attribute.worst) / (attribute.best - attribute.worst)


def corners_of(attribute: Attribute) -> tuple[Array, Array]:
    """The shares and values at the corners of a piecewise-linear value curve."""
    inner = sorted((float(_share(attribute, level)), value) for level, value in attribute.points)
    inner = [corner for corner in inner if corner not in ((0, 0), (1, 1))]
    shares, values = np.array([(0, 0), *inner, (1, 1)], dtype=float).T
    return shares, values


def curvature_of(attribute: Attribute) -> float:
    """The curvature of the exponential through the midpoint; 0 if there is none."""
    if attribute.midpoint is None:
        return 0.0
    half = _share(attribute, attribute.midpoint)
    return optimize.brentq(lambda curvature: _exponential(half, curvature) - 0.5, -500, 501, xtol=1e-14)


def _exponential(share: Array, curvature: float) -> Array:
    return share if abs(curvature) < STRAIGHT else np.expm1(-curvature * share) / np.expm1(-curvature)
