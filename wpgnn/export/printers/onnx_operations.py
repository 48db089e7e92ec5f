"""The graph's operations in ONNX. Those that onnxruntime lacks in float64 are composed, to full precision."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from onnx import TensorProto

from ...equations.graph import Graph, Operations, bisect
from ...equations.parser import parse
from ...equations.primitives import PRIMITIVES
from .onnx_graph import Builder, Value

_CORRECTED = "{0} + (tangent*sin(pi/2 - {0}) - sin({0}))/(sin(pi/2 - {0}) + tangent*sin({0}))"
COMPOSED = {
    # Older runtimes have only the sine. Of two identities, each is used where it does not cancel.
    "cos": {"near_one": "1 - 2*sin(0.5*a)**2", "cos": "near_one if abs(near_one) > 0.5 else 0.5*sin(2*a)/sin(a)"},
    "tan": {"tan": "sin(a)/cos(a)"},
    "asin": {"asin": "atan2(a, sqrt((1 - a)*(1 + a)))"},
    "acos": {"acos": "atan2(sqrt((1 - a)*(1 + a)), a)"},
    "atan": {"atan": "atan2(a, 1)"},
    # In the first octant, a guess within 0.005 and two corrections by the tangent of its error, which each cube it.
    "atan2": {
        "tangent": "abs(b) > 0 if abs(a) == abs(b) else abs(b)/abs(a) if abs(a) > abs(b) else abs(a)/abs(b)",
        "guess": "tangent/(1 + 0.28*tangent*tangent)",
        "nearer": _CORRECTED.format("guess"),
        "octant": _CORRECTED.format("nearer"),
        "quadrant": "pi/2 - octant if abs(a) > abs(b) else octant",
        "half": "pi - quadrant if b + 1/b < 0 else quadrant",  # That sum is below zero for a negative zero too.
        "atan2": "-half if a + 1/a < 0 else half",
    },
    # `exp(a)` itself overflows before `cosh(a)` does.
    "cosh": {"root": "exp(0.5*abs(a))", "cosh": "0.5*root*root + 0.5/root/root"},
    "sinh": {"sinh": "tanh(a)*cosh(a)"},
    "sign": {"sign": "(a > 0) - (a < 0)"},
}
"""Definitions in the arguments `a` and `b`, of which the last is the result."""


def _composed(definitions: Mapping[str, str], *arguments: Value) -> Value:
    graph = Graph()
    nodes = {name: graph.var(name) for name in "ab"}
    for name, text in definitions.items():
        nodes[name] = root = parse(text, graph, nodes)
    result: Value = graph.evaluate(
        [root], dict(zip("ab", arguments, strict=False)), ONNX, arguments[0].builder.constant
    )[0]
    return result


def _native(op: str) -> Callable[..., Value]:
    return lambda a, *others: a.apply(op, *others)


def _truth(op: str) -> Callable[..., Value]:
    return lambda a, b: a.apply(op, b).apply("Cast", to=TensorProto.DOUBLE)


def _extreme(op: str) -> Callable[..., Value]:
    return lambda a, b: a.apply(op, b).apply("Or", a.apply("IsNaN")).apply("Where", a, b)


ONNX: Operations = {
    **{op: _native(op.title()) for op in ("add", "sub", "mul", "div", "neg")},
    **{op: _native(primitive.onnx) for op, primitive in PRIMITIVES.items() if primitive.onnx},
    **{op: partial(_composed, definitions) for op, definitions in COMPOSED.items()},
    **{op: _truth(name) for op, name in {"lt": "Less", "le": "LessOrEqual", "eq": "Equal"}.items()},
    "ne": lambda a, b: a.apply("Equal", b).apply("Not").apply("Cast", to=TensorProto.DOUBLE),
    "min": _extreme("Less"),
    "max": _extreme("Greater"),
    "where": lambda condition, a, b: condition.apply("Equal", 0.0).apply("Where", b, a),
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
