"""Arithmetic for compiled loops, in forms that a processor can apply to several numbers at once.

numba's cache does not notice edits here: delete the `__pycache__` folders after one.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from tsmeta.support.jit import inline

SATURATED = 20.0  # from here on, tanh is 1 to the last bit


def _multiply_add(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c in one instruction, where there is one. Unlike fastmath, it rounds alike in every version of a loop."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        from llvmlite.ir import FunctionType

        double = values[0].type
        function = builder.module.declare_intrinsic("llvm.fmuladd", [double], FunctionType(double, [double] * 3))
        return builder.call(function, values)

    return types.float64(types.float64, types.float64, types.float64), emit


multiply_add: Any = intrinsic(_multiply_add)


@inline
def tanh(value: float) -> float:
    """Good to 1e-15, with no call of a library. NaN stays NaN.

    Lambert's continued fraction gives tanh of an eighth of the value as p / q, and the angle is doubled three times.
    """
    x = 0.125 * (SATURATED if value > SATURATED else -SATURATED if value < -SATURATED else value)
    square = x * x
    p = x * multiply_add(multiply_add(square + 378.0, square, 17325.0), square, 135135.0)
    q = multiply_add(multiply_add(multiply_add(28.0, square, 3150.0), square, 62370.0), square, 135135.0)
    p, q = 2.0 * p * q, multiply_add(p, p, q * q)
    p, q = 2.0 * p * q, multiply_add(p, p, q * q)
    return 2.0 * p * q / multiply_add(p, p, q * q)
