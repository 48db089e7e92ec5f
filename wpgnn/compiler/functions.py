"""The functions that a kernel can call, apart from other Python functions, which are inlined."""

import ast
import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from .values import BOOL, FLOAT, INT, alike, compare, converted

Emitter = Callable[..., Any]
"""Given LLVM's builder and the arguments, it emits instructions and returns the result."""

EMITTERS: dict[Callable[..., Any], Emitter] = {}


def instruction(emit: Emitter) -> Callable[..., Any]:
    """Make a function for kernels out of the code that emits it. Kernels call it without the builder."""
    EMITTERS[emit] = emit
    return emit


def call(builder: Any, name: str, result: Any, arguments: Sequence[Any]) -> Any:
    """A function of LLVM or of C, which is declared on first use."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, kind, name), arguments)


def floating(builder: Any, name: str, *arguments: Any) -> Any:
    """One of LLVM's functions on floats, or on vectors of them."""
    values = alike(builder, *arguments, at_least=FLOAT)
    kind = values[0].type
    return call(builder, f"llvm.{name}.{'' if kind == FLOAT else f'v{kind.count}'}f64", kind, values)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    a, b = alike(builder, a, b)
    return builder.select(compare(builder, ast.Lt(), b, a), b, a)


def _magnitude(builder: Any, a: Any) -> Any:
    (a,) = alike(builder, a, at_least=INT)
    return call(builder, "llvm.abs.i64", INT, [a, BOOL(False)]) if a.type == INT else floating(builder, "fabs", a)


def _floor(builder: Any, a: Any) -> Any:
    return call(builder, "llvm.fptosi.sat.i64.f64", INT, [floating(builder, "floor", a)])


EMITTERS |= {
    len: lambda builder, array: array.shape[0],
    float: lambda builder, a: converted(builder, a, FLOAT),
    min: _smaller,
    abs: _magnitude,
    math.sqrt: lambda builder, a: floating(builder, "sqrt", a),
    math.log: lambda builder, a: floating(builder, "log", a),
    math.floor: _floor,
}
