"""A network's weights and scalers, with names."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from tsmeta.data.bounds import Pair
from tsmeta.dynamics.ensemble import Member
from tsmeta.dynamics.kernel import Kernel
from tsmeta.models.mlp.network import Network
from tsmeta.structure.terms import Structure


@dataclass(frozen=True, eq=False)
class Weights:
    """One network. For a row `x` of the columns in `structure.labels`, in the user's units::

        z = (x - input_mean) / input_scale
        out = tanh(z @ hidden + hidden_bias) @ output + z @ bypass + output_bias
        response = outcome_mean + outcome_scale * out

    The response is the target or its change, as `structure.response` says; the target is then held within `bounds`.

    Attributes
    ----------
    hidden : DataFrame
        Columns of the structure by hidden units. A linear member of the ensemble has no units.
    input_mean, input_scale, bypass : Series
        By column of the structure. `bypass` is the skip connection, or zero if there is none.
    hidden_bias, output : Series
        By hidden unit.
    weight, votes
        Its part in an ensemble. Members with `votes` enter by their trimmed mean (of the middle third), which gets
        the sum of their weights.
    """

    structure: Structure
    input_mean: pd.Series
    input_scale: pd.Series
    hidden: pd.DataFrame
    hidden_bias: pd.Series
    output: pd.Series
    bypass: pd.Series
    output_bias: float
    outcome_mean: float
    outcome_scale: float
    bounds: Pair
    weight: float
    votes: bool


def weights_of(member: Member, output: int) -> Weights:
    """Copies: changing them leaves the model as it is."""
    equation = member.system.equations[output]
    kernel, scaler = cast(Kernel, equation.regressor), equation.scaler
    columns, units = pd.Index(equation.structure.labels), pd.Index([f"h{n + 1}" for n in range(kernel.units)])
    seen = int(kernel.meta[3]) if isinstance(kernel, Network) else 0
    inner, biases, outer, bypass = np.split(kernel.theta[:-1].copy(), (seen + np.arange(3)) * len(units))
    hidden = np.zeros((len(columns), len(units)))
    hidden[:seen] = inner.reshape(seen, len(units))
    return Weights(
        structure=equation.structure,
        input_mean=pd.Series(scaler.mean[:-1], columns, float),
        input_scale=pd.Series(scaler.scale[:-1], columns, float),
        hidden=pd.DataFrame(hidden, columns, units),
        hidden_bias=pd.Series(biases, units),
        output=pd.Series(outer, units),
        bypass=pd.Series(bypass if len(bypass) else 0.0, columns, float),
        output_bias=float(kernel.theta[-1]),
        outcome_mean=scaler.mean[-1],
        outcome_scale=scaler.scale[-1],
        bounds=equation.hold.bounds,
        weight=member.weight,
        votes=member.votes,
    )
