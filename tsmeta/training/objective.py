"""The error of a rollout, as a problem for the descent."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from tsmeta.dynamics.hidden import HiddenSystem
from tsmeta.dynamics.passes import Passes
from tsmeta.dynamics.rollout import Packed
from tsmeta.support.arrays import Array

ROUGH_ROWS = 20  # per parameter, to sum the curvature over
FEWEST_NODES = 16  # rows of a pass from which its curvature is summed
RESOLUTION = 1e-3  # of an output's deviation. Smaller errors count as this, lest one exact output drown the others.


@dataclass(frozen=True, eq=False)
class RolloutError:
    """Measured less modelled, over the deviation of each equation's outcome.

    Outputs marked in `changes` count by their changes from row to row, which accumulated noise does not affect.
    Those in `unlogged` count in their own units, though their state is a logarithm. With `stride`, the curvature
    comes from every so-manyth row: the gradient stays exact, and smooth curves lose nothing.
    """

    rollout: Any  # Packed, with the Jacobian in blocks
    changes: tuple[bool, ...] = ()
    unlogged: tuple[bool, ...] = ()
    stride: int = 1

    @property
    def is_by_changes(self) -> bool:
        return any(self.changes)

    @cached_property
    def _follows(self) -> Array:
        return (self.rollout.ages > 0)[:, None] & np.array(self.changes)

    @cached_property
    def _typical(self) -> Array:
        return np.log(np.mean(self.rollout.from_state(self.rollout.measured), axis=0).clip(1e-300))

    def _counted(self, path: Array) -> Array:
        return np.where(self.unlogged, np.exp(path - self._typical), path) if any(self.unlogged) else path

    def errors(self, model: Any) -> tuple[Array, Array]:
        path = self.rollout.path(model)
        with np.errstate(all="ignore"):
            errors = (self._counted(self.rollout.measured) - self._counted(path)) / self.rollout.scale
            return path, errors - np.roll(errors, 1, axis=0) * self._follows if self.is_by_changes else errors

    def balance(self, errors: Array) -> Array:
        """Each output counts by its error relative to what it is now, as in a likelihood with unknown variances."""
        if errors.shape[1] == 1:
            return np.ones(1)
        least = RESOLUTION * np.where(
            self.changes or False, 1.0, self.rollout.measured.std(axis=0) / self.rollout.scale
        )
        sizes = np.hypot(np.sqrt(np.mean(errors**2, axis=0)), np.maximum(least, 1e-12))
        return np.exp(np.log(sizes).mean()) / sizes

    def linearised(self, model: Any, values: Array, errors: Array, balance: Array) -> Iterator[tuple[Array, Array]]:
        is_weighted = len(balance) > 1 or any(self.unlogged) or self.stride > 1
        factors = np.where(self.unlogged or False, self._counted(values), 1.0) * balance if is_weighted else None
        for number, (part, block, earlier) in enumerate(self.rollout.jacobian_blocks(model, values)):
            if self.is_by_changes:
                block = block - np.where(self._follows[part, :, None], earlier, 0.0)
            pulls, sample = errors[part], block
            if factors is not None:
                some = slice(number % self.stride, None, self.stride)  # or every run might give the same times
                pulls, sample = pulls * factors[part] * balance, block[some] * factors[part][some, :, None]
                sample *= np.sqrt(self.stride)
            yield pulls.ravel() @ block.reshape(-1, block.shape[2]), sample.reshape(-1, block.shape[2])


@dataclass(frozen=True, eq=False)
class HiddenError(RolloutError):
    """The same for a hidden state, whose exact gradient is cheap."""

    rollout: Passes

    def _factors(self, values: Array, balance: Array) -> Array:
        """d weighted error / d path over `scale`. No parameter moves a value that is held at a bound."""
        low, high = self.rollout.coding.held_within
        factors = ((values != low) & (values != high)) * balance
        return factors * np.where(self.unlogged, self._counted(values), 1.0) if any(self.unlogged) else factors

    def downhill(self, model: HiddenSystem, values: Array, errors: Array, balance: Array) -> Array:
        """J' e."""
        pulls = errors * balance * self._factors(values, balance)
        pulls = pulls - np.roll(pulls * self._follows, -1, axis=0) if self.is_by_changes else pulls
        return self.rollout.gradient(model, pulls)

    def linearised(
        self, model: HiddenSystem, values: Array, errors: Array, balance: Array
    ) -> Iterator[tuple[Array, Array]]:
        yield self.downhill(model, values, errors, balance), np.zeros((1, len(model.theta)))
        factors = self._factors(values, balance) * np.sqrt(self._weights)[:, None]
        chosen = np.flatnonzero(self._weights)
        for block in self.rollout.jacobian_rows(model, chosen, factors, is_by_changes=self.is_by_changes):
            yield np.zeros(1), block.reshape(-1, block.shape[2])

    @cached_property
    def _weights(self) -> Array:
        """For how many rows each stands in the curvature."""
        return np.concatenate([_quadrature(stop - start, self.stride) for start, stop in self.rollout.spans.tolist()])


def error_of(
    rollout: Packed, system: Any, changes: tuple[bool, ...] = (), unlogged: tuple[bool, ...] = (), stride: int = 0
) -> RolloutError:
    """The problem that suits the rollout. With no `stride`, the curvature is good for rough paths too."""
    if not isinstance(rollout, Passes):
        return RolloutError(rollout, changes, unlogged, stride or 1)
    return HiddenError(rollout, changes, unlogged, stride or ample_stride(rollout, system))


def ample_stride(rollout: Packed, system: Any) -> int:
    return max(1, rollout.measured.size // (ROUGH_ROWS * max(1, len(system.theta))))


@lru_cache(64)
def _quadrature(length: int, stride: int) -> Array:
    """A weight for about one row in `stride`. They crowd at the ends, as in Gauss's rule for smooth curves."""
    nodes = max(FEWEST_NODES, length // stride)
    if 2 * nodes > length:
        return np.ones(length)
    edges = np.round(length * (1 - np.cos(np.linspace(0, np.pi, nodes + 1))) / 2).astype(int)
    return np.bincount(np.minimum((edges[:-1] + edges[1:]) // 2, length - 1), np.diff(edges), length)
