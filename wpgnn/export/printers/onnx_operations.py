"""The graph's operations in ONNX. Those that onnxruntime lacks in float64 are composed, to full precision."""

import math
from collections.abc import Callable
from typing import NamedTuple

from onnx import TensorProto

from ...equations.graph import Operations, bisect
from ...equations.primitives import PRIMITIVES
from .onnx_graph import Builder, Value


def _native(op: str) -> Callable[..., Value]:
    return lambda a, *others: a.apply(op, *others)


def _number(truth: Value) -> Value:
    return truth.apply("Cast", to=TensorProto.DOUBLE)


def _choose(truth: Value, a: Value | float, b: Value | float) -> Value:
    return truth.apply("Where", a, b)


def _cos(a: Value) -> Value:
    """Older runtimes have only the sine in float64. Of two identities, each is used where it does not cancel."""
    half = (0.5 * a).apply("Sin")
    near_one = 1 - 2 * half * half
    return _choose(abs(near_one) > 0.5, near_one, 0.5 * (2 * a).apply("Sin") / a.apply("Sin"))


def _cosh(a: Value) -> Value:
    root = (0.5 * abs(a)).apply("Exp")  # `exp(a)` itself overflows before `cosh(a)` does.
    return 0.5 * root * root + 0.5 / root / root


def _cathetus(a: Value) -> Value:
    """`sqrt(1 - a²)`, without cancellation near ±1."""
    return ((1 - a) * (1 + a)).apply("Sqrt")


def _atan2(y: Value, x: Value) -> Value:
    """In the first octant, a guess within 0.005 and two corrections by the tangent of its error, which each cube it."""
    rise, run = abs(y), abs(x)
    steep = rise > run
    tangent = _choose(rise.apply("Equal", run), _number(run > 0), _choose(steep, run / rise, rise / run))
    angle = tangent / (1 + 0.28 * tangent * tangent)
    for _ in range(2):
        sin, cos = angle.apply("Sin"), (math.pi / 2 - angle).apply("Sin")
        angle = angle + (tangent * cos - sin) / (cos + tangent * sin)
    angle = _choose(steep, math.pi / 2 - angle, angle)
    # `a + 1/a` is below zero for a negative zero too.
    angle = _choose(x + 1 / x < 0, math.pi - angle, angle)
    return _choose(y + 1 / y < 0, -angle, angle)


ONNX: Operations = {
    **{op: _native(op.title()) for op in ("add", "sub", "mul", "div", "neg")},
    **{op: _native(primitive.onnx) for op, primitive in PRIMITIVES.items() if primitive.onnx},
    "cos": _cos,
    "tan": lambda a: a.apply("Sin") / _cos(a),
    "asin": lambda a: _atan2(a, _cathetus(a)),
    "acos": lambda a: _atan2(_cathetus(a), a),
    "atan": lambda a: _atan2(a, a.builder.constant(1.0)),
    "atan2": _atan2,
    "sinh": lambda a: a.apply("Tanh") * _cosh(a),
    "cosh": _cosh,
    "sign": lambda a: _number(a > 0) - _number(a < 0),
    "min": lambda a, b: _choose((a < b).apply("Or", a.apply("IsNaN")), a, b),
    "max": lambda a, b: _choose((a > b).apply("Or", a.apply("IsNaN")), a, b),
    "lt": lambda a, b: _number(a < b),
    "le": lambda a, b: _number(a.apply("LessOrEqual", b)),
    "eq": lambda a, b: _number(a.apply("Equal", b)),
    "ne": lambda a, b: _number(a.apply("Equal", b).apply("Not")),
    "where": lambda condition, a, b: _choose(condition.apply("Equal", 0.0), b, a),
}


class _Array(NamedTuple):
    values: Value
    size: int


def table_operations(builder: Builder) -> Operations:
    def array(entries: tuple[float, ...]) -> _Array:
        return _Array(builder.table(entries), len(entries))

    def entry(array: _Array, index: Value) -> Value:
        return array.values.apply("Gather", index.apply("Cast", to=TensorProto.INT64))

    def locate(points: _Array, a: Value) -> Value:
        segment: Value = bisect(points, points.size, a, {**ONNX, "entry": entry}, builder.constant)
        return segment

    return {"array": array, "entry": entry, "locate": locate}
