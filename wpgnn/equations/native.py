"""Machine code for graph nodes. LLVM needs milliseconds for this, so a new prior never recompiles the kernels.

The module is written as text. That is several times faster than llvmlite's builder, and a search for terms writes many.
"""

import functools
import re
import struct
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..compiler import machine
from .graph import Graph, bisect
from .primitives import PRIMITIVES

REMEMBERED = 192
"""The length of a compiled function's `memory`."""
_VALUE = re.compile(r"%\w+")


def compile_functions(graph: Graph, arguments: Sequence[Sequence[str]], *results: Mapping[int, int]) -> list[int]:
    """For each mapping, the address of a function that stores its nodes in `out`; see `VectorFunction.addresses`.

    They share a module, since much of LLVM's time is spent once for each.
    """
    module, names = _Module(), [f"f{number}" for number in range(len(results))]
    for name, own in zip(names, results, strict=True):
        module.define(name, graph, arguments, own)
    return _addresses("\n".join([*module.globals, *module.lines]), *names)


@functools.cache
def _addresses(source: str, *names: str) -> list[int]:
    return machine.loaded(machine.machine_code(source, optimise=False), *names)


class _Table(NamedTuple):
    name: str
    size: int


class _Module:
    """A value is the text that stands for it."""

    def __init__(self) -> None:
        self.globals: dict[str, None] = {}
        self.lines: list[str] = []
        self._of_states = {"%a0"}  # the values that depend on the first argument
        self._remembered = 0  # entries of the memory that are taken

    def define(self, name: str, graph: Graph, arguments: Sequence[Sequence[str]], results: Mapping[int, int]) -> None:
        pointers = [f"%a{number}" for number in range(len(arguments) + 1)]
        self.lines.append(f"define void @{name}(ptr %memory, ptr {', ptr '.join(pointers)}) {{")
        read = {graph.nodes[node].name for node in graph.needed(results.values())}
        variables = {
            variable: self._load(pointer, str(i))
            for pointer, names in zip(pointers, arguments, strict=False)
            for i, variable in enumerate(names)
            if variable in read
        }
        values = graph.evaluate(list(results.values()), variables, self._operations, _constant)
        for index, value in zip(results, values, strict=True):
            place = self._element(pointers[-1], str(index))
            self.lines.append(f"store double {value}, ptr {place}")
        self.lines += ["ret void", "}"]

    @functools.cached_property
    def _operations(self) -> dict[str, Callable[..., object]]:
        emit, call, truth = self._emit, self._call, self._truth
        relations = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
        return {
            **{op: lambda a, b, op=op: emit(f"f{op} double {a}, {b}") for op in ("add", "sub", "mul", "div")},
            "neg": lambda a: emit(f"fneg double {a}"),
            **{
                op: functools.partial(call, f"llvm.{row.llvm}.f64")
                if row.llvm
                else functools.partial(self._library_call, row.c or op)
                for op, row in PRIMITIVES.items()
            },
            "min": functools.partial(call, "llvm.minimum.f64"),
            "max": functools.partial(call, "llvm.maximum.f64"),
            **{op: functools.partial(truth, relation) for op, relation in relations.items()},
            "sign": lambda a: emit(f"fsub double {truth('ogt', a, '0.0')}, {truth('olt', a, '0.0')}"),
            "where": lambda condition, a, b: self._select("une", condition, "0.0", a, b),
            "finite": lambda a: self._select("olt", call("llvm.fabs.f64", a), _constant(float("inf")), a, "0.0"),
            "array": self._table,
            "entry": lambda table, index: self._load(table.name, emit(f"fptosi double {index} to i64")),
            "locate": lambda points, a: bisect(points, points.size, a, self._operations, _constant),
        }

    def _emit(self, instruction: str) -> str:
        self.lines.append(f"{(value := f'%v{len(self.lines)}')} = {instruction}")
        if not self._of_states.isdisjoint(_VALUE.findall(instruction)):
            self._of_states.add(value)
        return value

    def _element(self, pointer: str, index: str) -> str:
        return self._emit(f"getelementptr double, ptr {pointer}, i64 {index}")

    def _load(self, pointer: str, index: str) -> str:
        return self._emit(f"load double, ptr {self._element(pointer, index)}")

    def _call(self, function: str, *values: str) -> str:
        self.globals[f"declare double @{function}({', '.join(['double'] * len(values))})"] = None
        return self._emit(f"call double @{function}(double {', double '.join(values)})")

    def _library_call(self, function: str, *values: str) -> str:
        """The stages of RK4 differ in their states. A call that reads none is made only when its arguments change."""
        first, stop = self._remembered, self._remembered + len(values) + 1
        if stop > REMEMBERED or not self._of_states.isdisjoint(values):
            return self._call(function, *values)
        self._remembered, same = stop, "true"
        places = [self._element("%memory", str(index)) for index in range(first, stop)]
        for value, place in zip(values, places, strict=False):
            now, before = self._emit(f"bitcast double {value} to i64"), self._emit(f"load i64, ptr {place}")
            same = self._emit(f"and i1 {same}, {self._emit(f'icmp eq i64 {now}, {before}')}")
        self.lines += [f"br i1 {same}, label %known{first}, label %new{first}", f"new{first}:"]
        for value, place in zip([*values, self._call(function, *values)], places, strict=True):
            self.lines.append(f"store double {value}, ptr {place}")
        self.lines += [f"br label %known{first}", f"known{first}:"]
        return self._emit(f"load double, ptr {places[-1]}")

    def _select(self, relation: str, a: str, b: str, then: str, otherwise: str) -> str:
        holds = self._emit(f"fcmp {relation} double {a}, {b}")
        return self._emit(f"select i1 {holds}, double {then}, double {otherwise}")

    def _truth(self, relation: str, a: str, b: str) -> str:
        return self._select(relation, a, b, "1.0", "0.0")

    def _table(self, entries: Sequence[float]) -> _Table:
        name, values = f"@table{len(self.globals)}", ", ".join(f"double {_constant(entry)}" for entry in entries)
        self.globals[f"{name} = private constant [{len(entries)} x double] [{values}]"] = None
        return _Table(name, len(entries))


def _constant(value: float) -> str:
    """Its very bits."""
    return f"0x{struct.pack('>d', value).hex()}"
