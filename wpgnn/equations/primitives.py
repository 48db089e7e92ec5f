"""The mathematical functions that equations may call. A new one is a row of `PRIMITIVES`, and nothing else.

The parser, the derivatives, the compiled engine, PyTorch and every export read this table. Arithmetic, comparisons and
selections are not here: they are the fixed grammar of `graph.py`, which each back end spells for itself.
"""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Primitive:
    """One function. Each back end calls it by its key in the table, unless the row gives another name."""

    partials: Callable[..., list[int]] | None
    """`(f, value, *arguments)` gives the derivative by each argument, where `f(op, *nodes or floats)` builds a node.

    `None` stands for a function that is constant between its jumps.
    """
    arguments: int = 1
    singular: bool = False
    """Its derivative can be infinite or undefined, as that of `sqrt` is at zero. There it counts as zero."""
    numpy: str | None = None
    c: str | None = None
    """Its name in the C maths library, and in CasADi."""
    llvm: str | None = None
    """An instruction that does the work of that library call."""
    onnx: str | None = None
    """Its operator, if onnxruntime has one in float64. Otherwise `onnx_operations.py` must compose it."""
    complex_if: str | None = None
    """The MATLAB condition on `a` and `b` under which MATLAB would give a complex result in place of NaN."""


def _arcsine(sign: float) -> Callable[..., list[int]]:
    return lambda f, value, a: [f("div", sign, f("sqrt", f("sub", 1.0, f("mul", a, a))))]


def _atan2(f: Callable[..., int], value: int, a: int, b: int) -> list[int]:
    radius = f("add", f("mul", a, a), f("mul", b, b))
    return [f("div", b, radius), f("neg", f("div", a, radius))]


def _power(f: Callable[..., int], value: int, a: int, b: int) -> list[int]:
    return [f("mul", b, f("pow", a, f("sub", b, 1.0))), f("mul", value, f("log", a))]


PRIMITIVES = {
    "pow": Primitive(_power, 2, singular=True, numpy="power", onnx="Pow", complex_if="a < 0 && b ~= floor(b)"),
    "sqrt": Primitive(
        lambda f, value, a: [f("div", 0.5, value)], singular=True, llvm="sqrt", onnx="Sqrt", complex_if="a < 0"
    ),
    "exp": Primitive(lambda f, value, a: [value], onnx="Exp"),
    "log": Primitive(lambda f, value, a: [f("div", 1.0, a)], singular=True, onnx="Log", complex_if="a < 0"),
    "sin": Primitive(lambda f, value, a: [f("cos", a)], onnx="Sin"),
    "cos": Primitive(lambda f, value, a: [f("neg", f("sin", a))]),
    "tan": Primitive(lambda f, value, a: [f("add", 1.0, f("mul", value, value))]),
    "asin": Primitive(_arcsine(1.0), singular=True, numpy="arcsin", complex_if="abs(a) > 1"),
    "acos": Primitive(_arcsine(-1.0), singular=True, numpy="arccos", complex_if="abs(a) > 1"),
    "atan": Primitive(lambda f, value, a: [f("div", 1.0, f("add", 1.0, f("mul", a, a)))], numpy="arctan"),
    "atan2": Primitive(_atan2, 2, singular=True, numpy="arctan2"),
    "sinh": Primitive(lambda f, value, a: [f("cosh", a)]),
    "cosh": Primitive(lambda f, value, a: [f("sinh", a)]),
    "tanh": Primitive(lambda f, value, a: [f("sub", 1.0, f("mul", value, value))], onnx="Tanh"),
    "abs": Primitive(lambda f, value, a: [f("sign", a)], c="fabs", llvm="fabs", onnx="Abs"),
    "floor": Primitive(None, llvm="floor", onnx="Floor"),
}
