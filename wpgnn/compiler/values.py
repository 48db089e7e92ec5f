"""What a name in a kernel stands for while it is translated, and the arithmetic on it.

A number is an LLVM value, an array is a `Tensor`, and a tuple is a tuple of these. Anything else, such as a function or
a constant of the module, is the Python object itself.
"""

import ast
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from ..arrays import LANES

BOOL, INT, FLOAT, POINTER = ir.IntType(1), ir.IntType(64), ir.DoubleType(), ir.PointerType()
CHAR, VECTOR = ir.IntType(8), ir.VectorType(FLOAT, LANES)
LANE_INDICES = ir.VectorType(ir.IntType(32), LANES)
_WIDENING = [BOOL, INT, FLOAT, VECTOR]

_ON_INTEGERS = {
    ast.Add: ("add", operator.add),
    ast.Sub: ("sub", operator.sub),
    ast.Mult: ("mul", operator.mul),
    ast.BitAnd: ("and_", operator.and_),
    ast.BitOr: ("or_", operator.or_),
    ast.BitXor: ("xor", operator.xor),
    ast.RShift: ("ashr", operator.rshift),
}
_ON_FLOATS = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_RELATIONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}


class UnsupportedError(TypeError):
    """A kernel uses Python that the compiler does not translate."""


@dataclass(frozen=True)
class Tensor:
    """An array in C order. Indices may not be negative."""

    data: Any
    shape: tuple[Any, ...]
    element: Any

    def address(self, builder: Any, index: Any, lanes: int = 0) -> Any:
        """Of so many elements in one row. With no `lanes`, fewer indices give the start of a row."""
        indices = index if isinstance(index, tuple) else (index,)
        if len(indices) > len(self.shape) or (lanes and len(indices) < len(self.shape)):
            raise UnsupportedError(f"{described(self)} cannot take {len(indices)} indices here")
        if lanes > 1 and self.element != FLOAT:
            raise UnsupportedError(f"{described(self)} holds no vectors")
        for axis, part in enumerate(indices, 1):
            builder.check(position(part), self.shape[axis - 1], lanes if lanes and axis == len(indices) else 1)
        offset = position(indices[0])
        for axis, length in enumerate(self.shape[1:], 1):
            offset = builder.mul(offset, length, flags=["nsw"])
            if axis < len(indices):
                offset = builder.add(offset, position(indices[axis]), flags=["nsw"])
        return builder.gep(self.data, [offset], inbounds=True, source_etype=self.element)

    def read(self, builder: Any, index: Any) -> Any:
        rest = self.shape[len(index) if isinstance(index, tuple) else 1 :]
        address = self.address(builder, index)
        return Tensor(address, rest, self.element) if rest else builder.load(address, typ=self.element)

    def write(self, builder: Any, index: Any, value: Any) -> None:
        builder.store(converted(builder, value, self.element), self.address(builder, index, lanes=1))


class Variable:
    """Memory for a number, an array or a tuple, which LLVM turns into registers. Its first value sets its type."""

    def __init__(self, builder: Any, name: str) -> None:
        self._builder, self._name, self._kind = builder, name, ""

    def set(self, value: Any) -> None:
        parts, kind = list(leaves(value)), described(value)
        if not self._kind:
            with self._builder.goto_entry_block():
                self._like, self._kind, self._slots = value, kind, [self._builder.alloca(part.type) for part in parts]
        if kind != self._kind:
            raise UnsupportedError(f"{self._name} cannot be both {self._kind} and {kind}")
        for slot, part in zip(self._slots, parts, strict=True):
            self._builder.store(converted(self._builder, part, slot.allocated_type), slot)

    def get(self) -> Any:
        return rebuilt(self._like, (self._builder.load(slot, typ=slot.allocated_type) for slot in self._slots))


def position(index: Any) -> Any:
    """NumPy would count a negative index from the end, and take a truth value as a mask."""
    if number(index).type != INT or (isinstance(index, int) and index < 0):
        raise UnsupportedError("an index must be an integer, and not negative")
    return number(index)


def described(value: Any) -> str:
    """All that the values of one variable must have in common."""
    if isinstance(value, Tensor):
        return f"a {len(value.shape)}-D array of {value.element}"
    if isinstance(value, tuple):
        return f"{type(value).__name__}({', '.join(map(described, value))})"
    return "None" if value is None else "a number"


def number(value: Any) -> Any:
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        raise UnsupportedError(f"{value} does not fit in 64 bits")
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
    elif value is not None:
        yield number(value)


def rebuilt(like: Any, parts: Iterator[Any]) -> Any:
    """The inverse of `leaves`."""
    if isinstance(like, Tensor):
        return Tensor(next(parts), rebuilt(like.shape, parts), like.element)
    if isinstance(like, tuple):
        return tuple.__new__(type(like), [rebuilt(part, parts) for part in like])
    return None if like is None else next(parts)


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


def arithmetic(builder: Any, operation: ast.operator, a: Any, b: Any) -> Any:
    """As in NumPy, integers wrap around and a division by zero gives infinity. Integer constants stay constants."""
    kind = type(operation)
    if kind is ast.RShift and not (isinstance(b, int) and 0 <= b < 64):
        raise UnsupportedError("a shift must be by a constant from 0 to 63")
    if kind in _ON_INTEGERS and isinstance(a, int) and isinstance(b, int):
        return _ON_INTEGERS[kind][1](a, b)
    at_least = FLOAT if kind is ast.Div else BOOL if kind in (ast.BitAnd, ast.BitOr, ast.BitXor) else INT
    a, b = alike(builder, a, b, at_least=at_least)
    whole = a.type in (BOOL, INT)
    if kind not in (_ON_INTEGERS if whole else _ON_FLOATS):
        raise UnsupportedError(f"{kind.__name__} is not defined for values of type {a.type}")
    return getattr(builder, _ON_INTEGERS[kind][0] if whole else _ON_FLOATS[kind])(a, b)


def compare(builder: Any, relation: ast.cmpop, a: Any, b: Any) -> Any:
    a, b = alike(builder, a, b, at_least=INT)
    symbol = _RELATIONS[type(relation)]
    if a.type == INT:
        return builder.icmp_signed(symbol, a, b)
    return builder.fcmp_unordered(symbol, a, b) if symbol == "!=" else builder.fcmp_ordered(symbol, a, b)
