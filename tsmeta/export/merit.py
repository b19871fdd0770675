"""The figure of merit of one step, as an expression."""

import numpy as np

from tsmeta.export.scenario import ScenarioInputs
from tsmeta.support import expressions as ex
from tsmeta.support.expressions import Expression
from tsmeta.value.curves import STRAIGHT, Attribute, corners_of, curvature_of
from tsmeta.value.function import ValueFunction, require_attributes


def merit_of(value: ValueFunction, scenario: ScenarioInputs, outputs: Expression) -> Expression:
    """An attribute is one of the outputs or, like a cost of staff, an input."""
    known = {name: outputs[place] for place, name in enumerate(scenario.domain.roles.targets)}
    known |= {each.name: scenario.now(each.name) for each in scenario.inputs if not each.has_named_levels}
    require_attributes(value, known)
    shares = ex.of(1)
    for attribute in value.attributes:
        worth = _worth(attribute, known[attribute.name])
        shares = ex.join([shares * (1 - worth), shares * worth])
    return ex.clip(shares @ np.array(value.scores), 0.0, 1.0)


def _worth(attribute: Attribute, level: Expression) -> Expression:
    share = ex.clip((level - attribute.worst) / (attribute.best - attribute.worst), 0.0, 1.0)
    if abs(curvature := curvature_of(attribute)) < STRAIGHT:
        return ex.interpolate(share, *corners_of(attribute))
    return (ex.exp(share * -curvature) - 1) / np.expm1(-curvature)
