"""Vectors of eight doubles for Numba, with the ordinary operators.

The kernels' loops are a few vectors long, too short for a compiler to vectorise well by itself. LLVM maps these
vectors onto whatever the processor has. Loads and stores are not checked: callers pad their arrays.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from ..arrays import LANES

Vector = Any
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_POSITIONS = ir.VectorType(ir.IntType(32), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="wpgnn.vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


_VECTOR = _VectorType()


def _lanewise(emit: Callable[..., Any], result: Any = _VECTOR) -> Callable[..., Any]:
    """The signature and code of an operation on vectors, in which a number stands for eight copies of itself."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def widen(value: Any, kind: Any) -> Any:
            if kind == _VECTOR:
                return value
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_DOUBLES(None), number, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, _POSITIONS(None))

        return emit(builder, *map(widen, args, signature.args))

    return lambda *kinds: (result(*kinds), generate)


def _llvm(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(args))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), args)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Of the element `index` (a number or a pair) of a contiguous array."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    offset = args[1]
    if isinstance(signature.args[1], types.BaseTuple):
        row, column = cgutils.unpack_tuple(builder, args[1])
        offset = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
    return builder.gep(array.data, [offset])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = builder.bitcast(_address(context, builder, signature, args), _DOUBLES.as_pointer())
        return builder.load(pointer, align=8, typ=_DOUBLES)

    return _VECTOR(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], builder.bitcast(_address(context, builder, signature, args), _DOUBLES.as_pointer()), 8)

    return types.void(array, index, vector), generate


@intrinsic
def at(_: Any, array: Any, index: Any) -> Any:
    """`array[index]`, without the test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args))

    return array.dtype(array, index), generate


@intrinsic
def call_physics(_: Any, address: Any, x: Any, u: Any, p: Any, out: Any) -> Any:
    """Call the C function at `address` with the data of four arrays."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        arrays = zip(signature.args[1:], args[1:], strict=True)
        data = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in data])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), data)

    return types.void(address, x, u, p, out), generate


@intrinsic
def splat(_: Any, number: Any) -> Any:
    return _lanewise(lambda builder, a: a)(number)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`."""
    return _lanewise(lambda builder, *args: _llvm(builder, "fmuladd", *args))(a, b, c)


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    return _lanewise(lambda builder, a: _llvm(builder, "fabs", a))(a)


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `a < b`, and `otherwise` in the rest."""
    return _lanewise(lambda builder, a, b, c, d: builder.select(builder.fcmp_ordered("<", a, b), c, d))(
        a, b, then, otherwise
    )


@intrinsic
def lane_numbers(_: Any) -> Any:
    return _lanewise(lambda builder: _DOUBLES([float(lane) for lane in range(LANES)]))()


@intrinsic
def bits_to_exponent(_: Any, a: Any) -> Any:
    """The doubles whose exponent field holds the lowest bits of `a`."""

    def emit(builder: Any, a: Any) -> Any:
        return builder.bitcast(builder.shl(builder.bitcast(a, _INTEGERS), _INTEGERS([52] * LANES)), _DOUBLES)

    return _lanewise(emit)(a)


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes, added pairwise."""

    def emit(builder: Any, a: Any) -> Any:
        for distance in (4, 2, 1):
            a = builder.fadd(a, builder.shuffle_vector(a, a, _POSITIONS([i ^ distance for i in range(LANES)])))
        return builder.extract_element(a, ir.IntType(32)(0))

    return _lanewise(emit, types.float64)(a)


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b))(a, b)

    @overload(symbol, jit_options={"forceinline": True})
    def implement(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202 (must match the lambda's signature)
        return (lambda a, b: apply(a, b)) if _VECTOR in (a, b) else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
