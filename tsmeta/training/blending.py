"""Averaging with a simpler model, as far as it takes to be no worse than that one."""

from dataclasses import dataclass, replace

import numpy as np

from tsmeta.dynamics.ensemble import Ensemble, Member
from tsmeta.dynamics.interface import Dynamics
from tsmeta.support.arrays import Array
from tsmeta.training.validation import pooled_rmse

SHARES = 20  # steps between none of the plainer model and all of it


@dataclass(frozen=True, eq=False)
class Blend:
    """The plainer model's `share`, and the held-out `path`. `error` is its RMSE, and `bar` the plainer model's."""

    share: float
    path: Array
    error: float
    bar: float

    @classmethod
    def least(cls, measured: Array, ours: Array, plainer: Array) -> "Blend":
        bar = pooled_rmse(measured, plainer)
        for step in range(SHARES):
            with np.errstate(all="ignore"):
                path = (1 - step / SHARES) * ours + step / SHARES * plainer if step else ours
            if (error := pooled_rmse(measured, path)) <= bar:
                return cls(step / SHARES, path, error, bar)
        return cls(1.0, plainer, bar, bar)

    def ensemble(self, ours: Ensemble, plainer: Dynamics) -> Ensemble:
        members = [replace(member, weight=member.weight * (1 - self.share)) for member in ours.members]
        members.append(Member(plainer, self.share))
        return Ensemble(tuple(member for member in members if member.weight))
