"""Machine code for graph nodes. LLVM needs milliseconds for this, so a new prior never recompiles the kernels."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from llvmlite import ir

from ..compiler import machine
from .graph import Graph, bisect
from .primitives import PRIMITIVES

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(64)


def compile_function(graph: Graph, arguments: Sequence[Sequence[str]], results: Mapping[int, int]) -> int:
    """The address of `void f(double *arguments..., double *out)`, which stores node `results[i]` in `out[i]`."""
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [ir.PointerType()] * (len(arguments) + 1)), "f")
    builder = ir.IRBuilder(function.append_basic_block())

    def element(pointer: Any, index: int) -> Any:
        return builder.gep(pointer, [_INDEX(index)], source_etype=_DOUBLE)

    variables = {
        name: builder.load(element(pointer, i), typ=_DOUBLE)
        for pointer, names in zip(function.args, arguments, strict=False)
        for i, name in enumerate(names)
    }
    values = graph.evaluate(list(results.values()), variables, _instructions(builder), _DOUBLE)
    for index, value in zip(results, values, strict=True):
        builder.store(value, element(function.args[-1], index))
    builder.ret_void()
    return _address(str(module))


@functools.cache
def _address(source: str) -> int:
    return machine.loaded(machine.machine_code(source, optimise=False), "f")


def _instructions(builder: Any) -> dict[str, Callable[..., Any]]:
    zero, one = _DOUBLE(0.0), _DOUBLE(1.0)

    def call(name: str, *args: Any) -> Any:
        module = builder.module
        declared = module.globals.get(name) or ir.Function(
            module, ir.FunctionType(_DOUBLE, [_DOUBLE] * len(args)), name
        )
        return builder.call(declared, args)

    def truth(relation: str, a: Any, b: Any) -> Any:
        compare = builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered
        return builder.select(compare(relation, a, b), one, zero)

    def finite(a: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", call("llvm.fabs.f64", a), _DOUBLE(float("inf"))), a, zero)

    def array(entries: Sequence[float]) -> Any:
        kind = ir.ArrayType(_DOUBLE, len(entries))
        variable = ir.GlobalVariable(builder.module, kind, builder.module.get_unique_name("table"))
        variable.initializer, variable.global_constant, variable.linkage = kind(list(entries)), True, "private"
        return variable

    def entry(table: Any, index: Any) -> Any:
        return builder.load(builder.gep(table, [_INDEX(0), builder.fptosi(index, _INDEX)]), typ=_DOUBLE)

    relations = {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}
    instructions: dict[str, Callable[..., Any]] = {
        **{op: getattr(builder, f"f{op}") for op in ("add", "sub", "mul", "div", "neg")},
        **{
            op: functools.partial(call, f"llvm.{row.llvm}.f64" if row.llvm else row.c or op)
            for op, row in PRIMITIVES.items()
        },
        "min": functools.partial(call, "llvm.minimum.f64"),
        "max": functools.partial(call, "llvm.maximum.f64"),
        **{op: functools.partial(truth, relation) for op, relation in relations.items()},
        "sign": lambda a: builder.fsub(truth(">", a, zero), truth("<", a, zero)),
        "where": lambda condition, a, b: builder.select(builder.fcmp_unordered("!=", condition, zero), a, b),
        "finite": finite,
        "array": array,
        "entry": entry,
        "locate": lambda points, a: bisect(points, points.value_type.count, a, instructions, _DOUBLE),
    }
    return instructions
