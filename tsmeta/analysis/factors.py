"""Which static inputs a question varies, and over what."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tsmeta.data.factors import label
from tsmeta.experiments.design import Factor, as_factors
from tsmeta.models.domain import Domain
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError, suggest

Bounds: TypeAlias = Mapping[str, Sequence[Any]] | list[Factor] | None


@dataclass(frozen=True)
class Varied:
    """An input between two numbers. A factor's `levels` stand for the whole numbers from 0."""

    name: str
    low: float
    high: float
    integer: bool = False
    levels: tuple[Any, ...] = ()

    def at(self, numbers: Array) -> Array:
        """Its values."""
        return np.array(self.levels, dtype=object)[np.round(numbers).astype(int)] if self.levels else numbers

    def spread(self, shares: Array) -> Array:
        """Numbers that are uniform over it, from numbers that are uniform from 0 to 1."""
        width = self.high - self.low
        return self.low + (np.floor(shares * (width + 1)) if self.integer else shares * width)


def settings_at(factors: Sequence[Varied], points: Array) -> pd.DataFrame:
    """From (points, factors) of numbers."""
    return pd.DataFrame({factor.name: factor.at(column) for factor, column in zip(factors, points.T, strict=True)})


def check_values(domain: Domain, names: Iterable[str]) -> None:
    """Refuse names that are no inputs of the model."""
    known = [*domain.roles.static, *domain.roles.inputs]
    for name in names:
        if name not in known:
            raise TsmetaError(f"{name!r} is no input of the model. {suggest(name, known)}")


def static_factors(
    domain: Domain, bounds: Bounds, fixed: Mapping[str, Any], supplied: Iterable[str] = ()
) -> list[Varied]:
    """Every static input over its training range; or those in `bounds`, and the factors.

    A number that is left out rests at its mean. A factor has none, so it is varied unless it is fixed or `supplied`.
    """
    check_values(domain, fixed)
    free = [name for name in domain.roles.static if name not in fixed]
    if bounds is None:
        varied = [_as_in_training(domain, name) for name in free]
    else:
        varied = [
            _as_given(domain, free, each)
            for each in (bounds.items() if isinstance(bounds, Mapping) else as_factors(bounds))
        ]
        others = [name for name in free if name not in (*supplied, *(each.name for each in varied))]
        varied += [_as_in_training(domain, name) for name in others if domain.is_choice(name)]
    if not (varied := [each for each in varied if each.high > each.low]):
        raise TsmetaError("the model has no static input that varies. Fit it on runs with several settings.")
    return varied


def _as_in_training(domain: Domain, name: str) -> Varied:
    if name in domain.levels:
        return _of_levels(name, sorted(domain.value_of(name, level) for level in domain.levels[name]))
    return Varied(name, domain.ranges[name].low, domain.ranges[name].high, domain.is_choice(name))


def _of_levels(name: str, levels: Sequence[Any]) -> Varied:
    return Varied(name, 0, len(levels) - 1, True, tuple(levels))


def _as_given(domain: Domain, free: Sequence[str], given: Factor | tuple[str, Any]) -> Varied:
    given = given[1] if isinstance(given, tuple) and isinstance(given[1], Factor) else given
    name = given.name if isinstance(given, Factor) else given[0]
    if name not in free or (isinstance(given, Factor) and given.lags is not None):
        raise TsmetaError(f"{name!r} is no free static input of the model. {suggest(name, free)}")
    if name not in domain.levels:
        (factor,) = [given] if isinstance(given, Factor) else as_factors(dict([given]))
        return Varied(
            name,
            factor.low,
            factor.high,
            factor.integer or (domain.is_choice(name) and (factor.low, factor.high) == (0, 1)),
        )
    known = domain.levels[name]
    levels = [] if isinstance(given, Factor) or np.ndim(given[1]) != 1 else list(dict.fromkeys(map(label, given[1])))
    if len(levels) < 2 or not set(levels) <= set(known):
        raise TsmetaError(
            f"{name!r} is a factor. List two or more of its levels, or none for all: {', '.join(sorted(known))}."
        )
    return _of_levels(name, [domain.value_of(name, level) for level in levels])
