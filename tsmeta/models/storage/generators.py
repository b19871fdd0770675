"""A generative system as plain numbers and names, and back. Compiled code checks no index, so all is checked here."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from tsmeta.dynamics.generative import GenerativeMember, GenerativeSystem, InputFeatures
from tsmeta.dynamics.generative_loops import STATE, MixtureNetwork, Support
from tsmeta.models.storage.base import Stored, require


class _Network(Stored):
    """Each array is flat, and holds all the outputs' networks."""

    scaling: list[float]
    linear: list[float]
    first: list[float]
    second: list[float]
    bias: list[float]
    last: list[float]
    skip: list[float]

    @classmethod
    def of(cls, network: MixtureNetwork) -> Self:
        return cls(**{name: array.ravel().tolist() for name, array in zip(cls.model_fields, network, strict=True)})

    def restored(self, outputs: int, width: int) -> MixtureNetwork:
        hidden = len(self.bias) // outputs
        mixture = 3 * (len(self.skip) // (3 * outputs * width))
        shapes = (4, width), (width + 1,), (width, hidden), (hidden, hidden), (hidden,), (hidden, mixture)
        pairs = zip(type(self).model_fields, (*shapes, (width, mixture)), strict=True)
        arrays = [np.reshape(getattr(self, name), (outputs, *shape)) for name, shape in pairs]
        require(hidden and mixture and all(np.isfinite(array).all() for array in arrays))
        return MixtureNetwork(*arrays)


class _Support(Stored):
    unit: list[float]
    in_logs: list[bool]
    is_whole: list[bool]
    low: list[float]
    high: list[float]
    direction: list[float]
    extinct: list[list[bool]]
    frozen: list[list[bool]]

    def restored(self, outputs: int) -> Support:
        rules = (np.array(each, bool).reshape(len(self.extinct), outputs) for each in (self.extinct, self.frozen))
        support = Support(
            *(np.reshape(getattr(self, name), outputs) for name in list(type(self).model_fields)[:-2]), *rules
        )
        require((support.unit > 0).all() and (support.low < support.high).all())
        return support


class StoredGenerator(Stored):
    inputs: InputFeatures
    support: _Support
    starts: list[_Network]
    transitions: list[_Network]
    window: int

    @classmethod
    def of(cls, system: GenerativeSystem) -> Self:
        return cls(
            inputs=system.inputs,
            support=_Support(
                **{name: array.tolist() for name, array in zip(_Support.model_fields, system.support, strict=True)}
            ),
            starts=[_Network.of(member.starts) for member in system.members],
            transitions=[_Network.of(member.transitions) for member in system.members if system.window],
            window=system.window,
        )

    def restored(self, targets: Sequence[str], kernels: Any = None) -> GenerativeSystem:
        sizes = len(targets), self.inputs.width + len(targets) * STATE
        pairs = zip(self.starts, self.transitions if self.window else self.starts, strict=True)
        members = tuple(GenerativeMember(start.restored(*sizes), step.restored(*sizes)) for start, step in pairs)
        require(members)
        return GenerativeSystem(tuple(targets), self.inputs, self.support.restored(len(targets)), members, self.window)
