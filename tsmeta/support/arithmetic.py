"""Arithmetic for compiled loops, in forms that a processor can apply to several numbers at once.

numba's cache does not notice edits here: delete the `__pycache__` folders after one.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from tsmeta.support.jit import inline

SATURATED = 20.0  # from here on, tanh is 1 to the last bit
VECTOR = 16  # numbers that `combine_vector` sums at once


def _multiply_add(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c in one instruction, where there is one. Unlike fastmath, it rounds alike in every version of a loop."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        from llvmlite.ir import FunctionType

        double = values[0].type
        function = builder.module.declare_intrinsic("llvm.fmuladd", [double], FunctionType(double, [double] * 3))
        return builder.call(function, values)

    return types.float64(types.float64, types.float64, types.float64), emit


multiply_add: Any = intrinsic(_multiply_add)


def _combine_vector(context: Any, out: Any, weights: Any, rows: Any, count: Any, begin: Any) -> Any:
    """out[begin : begin + VECTOR] = weights[:count] @ rows[:count, begin : begin + VECTOR], for a count from 1.

    The sums stay in the processor's registers, where a plain loop would load and store them for each row.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        from llvmlite import ir
        from numba.core import cgutils

        out, weights, rows = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], values, strict=False)
        )
        count, begin = values[3:]
        width = builder.extract_value(rows.shape, 1)
        vector = ir.VectorType(ir.DoubleType(), VECTOR)
        kind = ir.FunctionType(vector, [vector] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{VECTOR}f64")

        def address(array: Any, offset: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())

        def factors(row: Any) -> list[Any]:
            weight = builder.load(builder.gep(weights.data, [row]))
            first = builder.insert_element(vector(ir.Undefined), weight, ir.IntType(32)(0))
            repeated = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), VECTOR)(None))
            return [repeated, builder.load(address(rows, builder.add(builder.mul(row, width), begin)), align=8)]

        total = cgutils.alloca_once_value(builder, builder.fmul(*factors(count.type(0))))
        with cgutils.for_range(builder, count, start=count.type(1)) as loop:
            builder.store(builder.call(fused, [*factors(loop.index), builder.load(total)]), total)
        builder.store(builder.load(total), address(out, begin), align=8)
        return context.get_dummy_value()

    return types.void(out, weights, rows, types.intp, types.intp), emit


combine_vector: Any = intrinsic(_combine_vector)


def whole_vectors(count: int) -> int:
    """The count, rounded up to a multiple of VECTOR."""
    return -(-count // VECTOR) * VECTOR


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
