"""Vectors of eight doubles. They have the ordinary operators, in which a number stands for eight copies of itself.

The kernels' loops are a few vectors long, too short for a compiler to vectorise well by itself. LLVM maps these
vectors onto whatever the processor has. A vector must lie within one row: callers pad their arrays.
"""

from typing import Any

from llvmlite import ir

from ..arrays import LANES
from ..compiler.functions import floating, instruction
from ..compiler.values import INT, LANE_INDICES, POINTER, VECTOR, Tensor, alike, converted

Vector = Any
_INTEGERS = ir.VectorType(INT, LANES)


@instruction
def load(builder: Any, array: Tensor, index: Any) -> Vector:
    return builder.load(array.address(builder, index, LANES), align=8, typ=VECTOR)


@instruction
def store(builder: Any, array: Tensor, index: Any, vector: Vector) -> None:
    builder.store(converted(builder, vector, VECTOR), array.address(builder, index, LANES), align=8)


@instruction
def splat(builder: Any, number: Any) -> Vector:
    return converted(builder, number, VECTOR)


@instruction
def fma(builder: Any, a: Vector, b: Vector, c: Vector) -> Vector:
    """`a * b + c`."""
    return floating(builder, "fmuladd", a, b, c)


@instruction
def if_less(builder: Any, a: Vector, b: Vector, then: Vector, otherwise: Vector) -> Vector:
    """`then` in the lanes where `a < b`, and `otherwise` in the rest."""
    a, b, then, otherwise = alike(builder, a, b, then, otherwise, at_least=VECTOR)
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@instruction
def lane_numbers(builder: Any) -> Vector:
    return VECTOR([float(lane) for lane in range(LANES)])


@instruction
def bits_to_exponent(builder: Any, a: Vector) -> Vector:
    """The doubles whose exponent field holds the lowest bits of `a`."""
    return builder.bitcast(builder.shl(builder.bitcast(a, _INTEGERS), _INTEGERS([52] * LANES)), VECTOR)


@instruction
def total(builder: Any, a: Vector) -> Any:
    """The sum of the lanes, added pairwise."""
    for distance in (4, 2, 1):
        a = builder.fadd(a, builder.shuffle_vector(a, a, LANE_INDICES([i ^ distance for i in range(LANES)])))
    return builder.extract_element(a, INT(0))


@instruction
def call_physics(builder: Any, address: Any, *arrays: Tensor) -> None:
    """Call the C function at `address` with the data of the arrays. It writes the last, and its own memory."""
    builder.writes[arrays[-1].data] = builder.place
    kind = ir.FunctionType(ir.VoidType(), [POINTER] * len(arrays))
    builder.call(builder.inttoptr(address, kind.as_pointer()), [array.data for array in arrays])
