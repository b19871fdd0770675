"""Direct feedthrough: which outputs depend on which inputs of the same step."""

import numpy as np

from tsmeta.export.program import Program
from tsmeta.support.arrays import Array
from tsmeta.support.expressions import Expression


def feedthrough(program: Program, *, first_step: bool) -> Array:
    """(outputs, inputs): whether one depends on the other, in the first step or else in any later one.

    It follows the arithmetic value by value. A weight of exactly zero carries nothing, and a state only the past.
    """
    reach: dict[Expression, Array] = {}  # (values, inputs)
    for each in program.operations:
        found = np.zeros((each.size, len(program.inputs)), dtype=bool)
        parts = [reach[part] for part in each.parts]
        if each.operation in ("input", "whole"):
            found[:, each.data] = True
        elif each.operation == "take":
            found = parts[0][each.data]
        elif each.operation == "join":
            found = np.vstack(parts)
        elif each.operation == "product":
            found = _of_product(each, *parts)
        elif each.operation == "row":
            found |= parts[1]
        elif _is_for_the_first_step(each):
            found |= parts[2] if first_step else parts[3]
        else:
            for part in parts:
                found |= part
        reach[each] = found
    return reach[program.result]


def _is_for_the_first_step(each: Expression) -> bool:
    if each.operation != "if_less" or [part.operation for part in each.parts[:2]] != ["step", "constant"]:
        return False
    return bool(np.all(each.parts[1].data == 1))


def _of_product(product: Expression, left: Array, right: Array) -> Array:
    rows, inner, columns = product.data
    count = left.shape[1]
    may_count = [part.data != 0 if part.operation == "constant" else np.ones(part.size, bool) for part in product.parts]
    by_left = np.einsum("rki,kc->rci", left.reshape(rows, inner, count), may_count[1].reshape(inner, columns))
    by_right = np.einsum("rk,kci->rci", may_count[0].reshape(rows, inner), right.reshape(inner, columns, count))
    return (by_left | by_right).reshape(product.size, count)
