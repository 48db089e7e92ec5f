"""Machine code for graph nodes. LLVM needs milliseconds for this, so a new prior never recompiles the kernels."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from llvmlite import ir

from ..compiler import machine
from ..compiler.functions import call
from ..compiler.values import FLOAT, INT
from .graph import Graph, bisect
from .primitives import PRIMITIVES


def compile_function(graph: Graph, arguments: Sequence[Sequence[str]], results: Mapping[int, int]) -> int:
    """The address of `void f(double *arguments..., double *out)`, which stores node `results[i]` in `out[i]`."""
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [ir.PointerType()] * (len(arguments) + 1)), "f")
    builder = ir.IRBuilder(function.append_basic_block())

    def element(pointer: Any, index: int) -> Any:
        return builder.gep(pointer, [INT(index)], source_etype=FLOAT)

    variables = {
        name: builder.load(element(pointer, i), typ=FLOAT)
        for pointer, names in zip(function.args, arguments, strict=False)
        for i, name in enumerate(names)
    }
    values = graph.evaluate(list(results.values()), variables, _instructions(builder), FLOAT)
    for index, value in zip(results, values, strict=True):
        builder.store(value, element(function.args[-1], index))
    builder.ret_void()
    return _address(str(module))


@functools.cache
def _address(source: str) -> int:
    return machine.loaded(machine.machine_code(source, optimise=False), "f")


def _instructions(builder: Any) -> dict[str, Callable[..., Any]]:
    zero, one = FLOAT(0.0), FLOAT(1.0)

    def function(name: str, *arguments: Any) -> Any:
        return call(builder, name, FLOAT, arguments)

    def truth(relation: str, a: Any, b: Any) -> Any:
        compare = builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered
        return builder.select(compare(relation, a, b), one, zero)

    def finite(a: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", function("llvm.fabs.f64", a), FLOAT(float("inf"))), a, zero)

    def array(entries: Sequence[float]) -> Any:
        kind = ir.ArrayType(FLOAT, len(entries))
        variable = ir.GlobalVariable(builder.module, kind, builder.module.get_unique_name("table"))
        variable.initializer, variable.global_constant, variable.linkage = kind(list(entries)), True, "private"
        return variable

    def entry(table: Any, index: Any) -> Any:
        return builder.load(builder.gep(table, [INT(0), builder.fptosi(index, INT)]), typ=FLOAT)

    relations = {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}
    instructions: dict[str, Callable[..., Any]] = {
        **{op: getattr(builder, f"f{op}") for op in ("add", "sub", "mul", "div", "neg")},
        **{
            op: functools.partial(function, f"llvm.{row.llvm}.f64" if row.llvm else row.c or op)
            for op, row in PRIMITIVES.items()
        },
        "min": functools.partial(function, "llvm.minimum.f64"),
        "max": functools.partial(function, "llvm.maximum.f64"),
        **{op: functools.partial(truth, relation) for op, relation in relations.items()},
        "sign": lambda a: builder.fsub(truth(">", a, zero), truth("<", a, zero)),
        "where": lambda condition, a, b: builder.select(builder.fcmp_unordered("!=", condition, zero), a, b),
        "finite": finite,
        "array": array,
        "entry": entry,
        "locate": lambda points, a: bisect(points, points.value_type.count, a, instructions, FLOAT),
    }
    return instructions
