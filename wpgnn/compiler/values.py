"""What a name in a kernel stands for while it is translated, and the arithmetic on it.

A number is an LLVM value, an array is a `Tensor`, and a tuple is a tuple of these. Anything else, such as a function or
a constant of the module, is the Python object itself.
"""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from ..arrays import LANES

BOOL, INT, FLOAT, POINTER = ir.IntType(1), ir.IntType(64), ir.DoubleType(), ir.PointerType()
VECTOR = ir.VectorType(FLOAT, LANES)
LANE_INDICES = ir.VectorType(ir.IntType(32), LANES)
_WIDENING = [BOOL, INT, FLOAT, VECTOR]

_ON_INTEGERS = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.BitAnd: "and_",
    ast.BitOr: "or_",
    ast.BitXor: "xor",
    ast.RShift: "ashr",
}
_ON_FLOATS = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_RELATIONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}


class UnsupportedError(TypeError):
    """A kernel uses Python that the compiler does not translate."""


@dataclass(frozen=True)
class Tensor:
    """An array in C order. Indices are not checked, and may not be negative."""

    data: Any
    shape: tuple[Any, ...]
    element: Any

    def address(self, builder: Any, index: Any) -> Any:
        """Of an element, or with fewer indices of the first element of that row."""
        indices = index if isinstance(index, tuple) else (index,)
        if len(indices) > len(self.shape):
            raise UnsupportedError(f"{len(indices)} indices for an array with {len(self.shape)} axes")
        offset = converted(builder, indices[0], INT)
        for axis, length in enumerate(self.shape[1:], 1):
            offset = builder.mul(offset, length, flags=["nsw"])
            if axis < len(indices):
                offset = builder.add(offset, converted(builder, indices[axis], INT), flags=["nsw"])
        return builder.gep(self.data, [offset], inbounds=True, source_etype=self.element)

    def read(self, builder: Any, index: Any) -> Any:
        rest = self.shape[len(index) if isinstance(index, tuple) else 1 :]
        address = self.address(builder, index)
        return Tensor(address, rest, self.element) if rest else builder.load(address, typ=self.element)

    def write(self, builder: Any, index: Any, value: Any) -> None:
        if (len(index) if isinstance(index, tuple) else 1) != len(self.shape):
            raise UnsupportedError("only single elements can be assigned")
        builder.store(converted(builder, value, self.element), self.address(builder, index))


def number(value: Any) -> Any:
    if isinstance(value, ir.Value):
        return value
    for python_type, kind in ((bool, BOOL), (int, INT), (float, FLOAT)):
        if isinstance(value, python_type):
            return kind(value)
    raise UnsupportedError(f"{value!r} is not a number")


def leaves(value: Any) -> Iterator[Any]:
    """The LLVM values that a number, an array or a tuple consists of."""
    if isinstance(value, Tensor):
        yield value.data
        yield from value.shape
    elif isinstance(value, tuple):
        for part in value:
            yield from leaves(part)
    else:
        yield number(value)


def rebuilt(like: Any, parts: Iterator[Any]) -> Any:
    """The inverse of `leaves`."""
    if isinstance(like, Tensor):
        return Tensor(next(parts), rebuilt(like.shape, parts), like.element)
    if isinstance(like, tuple):
        return tuple.__new__(type(like), [rebuilt(part, parts) for part in like])
    return next(parts)


def converted(builder: Any, value: Any, kind: Any) -> Any:
    """Widened from a truth value to an integer, to a float, and to a vector of copies. Nothing is ever narrowed."""
    value = number(value)
    if value.type == BOOL and kind != BOOL:
        value = builder.zext(value, INT)
    if value.type == INT and kind in (FLOAT, VECTOR):
        value = builder.sitofp(value, FLOAT)
    if value.type == FLOAT and kind == VECTOR:
        first = builder.insert_element(VECTOR(None), value, INT(0))
        value = builder.shuffle_vector(first, first, LANE_INDICES(None))
    if value.type != kind:
        raise UnsupportedError(f"a value of type {value.type} stands where one of type {kind} is needed")
    return value


def alike(builder: Any, *values: Any, at_least: Any = BOOL) -> list[Any]:
    """Numbers, in the widest of their types."""
    kind = max(at_least, *(number(value).type for value in values), key=_WIDENING.index)
    return [converted(builder, value, kind) for value in values]


def arithmetic(builder: Any, operator: ast.operator, a: Any, b: Any) -> Any:
    """As in NumPy, integers wrap around and a division by zero gives infinity."""
    kind = type(operator)
    at_least = FLOAT if kind is ast.Div else BOOL if kind in (ast.BitAnd, ast.BitOr, ast.BitXor) else INT
    a, b = alike(builder, a, b, at_least=at_least)
    instructions = _ON_INTEGERS if a.type in (BOOL, INT) else _ON_FLOATS
    if kind not in instructions:
        raise UnsupportedError(f"{kind.__name__} is not defined for values of type {a.type}")
    return getattr(builder, instructions[kind])(a, b)


def compare(builder: Any, relation: ast.cmpop, a: Any, b: Any) -> Any:
    a, b = alike(builder, a, b, at_least=INT)
    symbol = _RELATIONS[type(relation)]
    if a.type == INT:
        return builder.icmp_signed(symbol, a, b)
    return builder.fcmp_unordered(symbol, a, b) if symbol == "!=" else builder.fcmp_ordered(symbol, a, b)


def truth(builder: Any, value: Any) -> Any:
    return number(value) if number(value).type == BOOL else compare(builder, ast.NotEq(), value, 0)
