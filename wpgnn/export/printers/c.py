"""A program in C99. An array is flat, row by row, and arithmetic on arrays becomes loops over their entries."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from ...programs.functions import Function, Loop
from ...programs.values import Shape
from .source import ATOM, PRODUCT, Index, Printer, Text, indented, primitive_calls

WIDTH = 116
_FREE = {"call": {"rows"}, "repeat": {"rows", "spread"}, "matmul": {"rows", "column", "transpose"}}
"""What each of these operations can take as it stands."""


def _calls(real: str, suffix: str) -> dict[str, str]:
    return {
        **primitive_calls(lambda op, primitive: (primitive.c or op) + suffix),
        "sign": "sign({})",
        "min": "minimum({}, {})",
        "max": "maximum({}, {})",
        **{op: f"({real})({{}} {sign} {{}})" for op, sign in {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}.items()},
        "where": f"({{}} != 0.0{suffix} ? {{}} : {{}})",
        "finite": "finite_or_zero({})",
        "locate": f"locate({{0}}, (long)(sizeof {{0}} / sizeof({real})), {{1}})",
        "entry": "{}[(long)({})]",
    }


class C(Printer):
    calls: ClassVar[Mapping[str, str]] = _calls("double", "")
    statements: ClassVar[set[str]] = {"sparse", "join", "matmul", "dot"}
    real = "double"

    def definition(self) -> str:
        function, real, needed = self.function, self.real, self.function.nodes()
        lines = [*self.body(), *(f"(void){name};" for name, n in function.arguments.items() if n not in needed)]
        arguments = [
            f"const {real} *{k}" if self.graph.shape(n) else f"{real} {k}" for k, n in function.arguments.items()
        ]
        results = [f"{real} *{name}" for name, node in function.results.items() if self.graph.shape(node)]
        start = f"static {'void' if results else real} {self.source.names[function]}("
        head = f"{start}{', '.join(arguments + results)})"
        if len(head) > WIDTH:
            head = f"{start}{', '.join(arguments)},\n{' ' * len(start)}{', '.join(results)})"
        lines += [] if results else [f"return {name};" for name in function.results]
        return f"/* {function.summary} */\n{head}\n{{\n{indented(lines)}\n}}"

    def needs_variable(self, position: int, user: str) -> bool:
        """A function is handed the address of an array, and a product reads each entry many times."""
        op, is_array = self.graph.nodes[position].op, bool(self.graph.shape(position))
        if is_array and user in _FREE:
            return op not in _FREE[user]
        return super().needs_variable(position, user) and not self._is_outer_product(position)

    def assign(self, name: str, node: int) -> None:
        op, args = self.graph.nodes[node][:2]
        if self.graph.shape(node) == (0,) and name in self.function.results:  # the next state of a static map
            self.lines.append(f"(void){name}, (void){self.text(node)};")
        elif self.graph.shape(node):
            self._declare(name, self.graph.shape(node))
            self._fill(name, node, 0)
        elif op == "dot":
            product = " * ".join(self.text(arg, ("k",), ATOM) for arg in args)
            self.lines += [
                f"{self.real} {name} = {self.number(0)};",
                f"{_for('k', self.graph.shape(args[0])[0])} {name} += {product};",
            ]
        else:
            self.lines.append(f"const {self.real} {name} = {self.text(node)};")

    def call(self, function: Function, arguments: Sequence[int], results: Sequence[str]) -> None:
        for name, node in zip(results, function.results.values(), strict=True):
            self._declare(name, function.graph.shape(node))
        self.lines.append(f"{self.source.names[function]}({', '.join([*map(self._address, arguments), *results])});")

    def loop(self, loop: Loop, arguments: Sequence[int], results: Sequence[str]) -> None:
        first, fixed, rows = loop.split(arguments)
        for name, node in zip(results, first, strict=True):
            self.assign(name, node)
        passes = {
            self.fresh(f"new_{name}"): math.prod(self.graph.shape(n)) for name, n in zip(results, first, strict=True)
        }
        given = [*results, *map(self._address, fixed), *map(self._row, rows), *passes]
        lines = [
            f"{self.real} {', '.join(f'{new}[{size}]' for new, size in passes.items())};",
            f"{self.source.names[loop.body]}({', '.join(given)});",
            *(f"{_for('i', passes[new])} {name}[i] = {new}[i];" for name, new in zip(results, passes, strict=True)),
        ]
        test = f" && !{self.source.names[loop.until]}({results[-1]})" if loop.until else ""
        self.lines += [f"for (int n = 0; n < {loop.passes}{test}; n++) {{", indented(lines), "}"]

    def element(self, name: str, node: int, at: Index) -> str:
        shape = self.graph.shape(node)
        return _entry(name, shape, at) if shape and at else name

    def of_arrays(self, node: int, at: Index) -> Text | None:
        op, args, *_, detail = self.graph.nodes[node]
        at = tuple("0" if length == 1 else index for length, index in zip(self.graph.shape(node), at, strict=False))
        match op:
            case "item":
                return self.text(args[0], (str(detail),)), ATOM
            case "rows":
                return self.text(args[0], (_plus(at[0], detail[0]), *at[1:])), ATOM
            case "column" | "spread" | "transpose":
                return self.text(args[0], at[::-1] if op == "transpose" else at, ATOM), ATOM
            case "identity":
                return f"({self.real})({at[0]} == {at[1]})", ATOM
            case "matmul":  # of a column and a row
                return self.infix(node, at, "*", PRODUCT)
        return None

    def _declare(self, name: str, shape: Shape) -> None:
        if name not in self.function.results:
            self.lines.append(f"{self.real} {name}[{' * '.join(map(str, shape))}];")

    def _fill(self, name: str, node: int, first: int) -> None:
        """Write a value into `name`, from the row `first` on."""
        op, args, *_, detail = self.graph.nodes[node]
        op, shape = "" if node in self.variables else op, self.graph.shape(node) or (1,)
        # The next state may overwrite the state, whose entries only move to later places.
        backwards = self.function in self.source.entries and name == "x_next"
        if op == "join":
            lengths = [(*self.graph.shape(part), 1)[0] for part in args]
            for i in reversed(range(len(args))) if backwards else range(len(args)):
                self._fill(name, args[i], first + sum(lengths[:i]))
        elif op == "sparse":
            self.lines.append(f"{_for('i', math.prod(shape))} {name}[i] = {self.number(0)};")
            entries = zip(detail[1], args, strict=True)
            self.lines += [f"{name}[{i} * {shape[1]} + {j}] = {self.text(entry)};" for (i, j), entry in entries]
        elif op == "matmul" and not self._is_outer_product(node):
            transposed = self.graph.nodes[args[1]].op == "transpose"
            factors = map(self._address, (args[0], self.graph.nodes[args[1]].args[0] if transposed else args[1]))
            sizes = map(str, (*self.graph.shape(args[0]), (*shape, 1)[1]))
            self.source.used.add(function := "multiply_transposed" if transposed else "multiply")
            self.lines.append(f"{function}({', '.join([*factors, *sizes, name])});")
        else:
            at = tuple(index if length > 1 else "0" for index, length in zip("ij", shape, strict=False))
            target = _entry(name, (math.inf, *shape[1:]), (_plus(at[0], first), *at[1:]))
            heads = [_for(index, length, backwards) for index, length in zip(at, shape, strict=True) if length > 1]
            self.lines.append(_nested(heads, f"{target} = {self.text(node, at)};"))

    def _is_outer_product(self, node: int) -> bool:
        op, args = self.graph.nodes[node][:2]
        return op == "matmul" and self.graph.nodes[args[0]].op == "column"

    def _address(self, node: int) -> str:
        op, args, *_, detail = self.graph.nodes[node]
        if op == "rows" and node not in self.variables:
            return _plus(self.text(args[0]), detail[0] * math.prod(self.graph.shape(node)[1:]))
        return self.text(node)

    def _row(self, node: int) -> str:
        shape = self.graph.shape(node)
        if self.graph.nodes[node].op == "counter":
            return "n"
        return f"{self.text(node)} + n * {shape[1]}" if len(shape) == 2 else f"{self.text(node)}[n]"


class SingleC(C):
    """With no `double` anywhere, since a microcontroller would work that out in software."""

    calls: ClassVar[Mapping[str, str]] = _calls("float", "f")
    epsilon: ClassVar[float] = float(np.finfo(np.float32).eps)
    real = "float"

    @staticmethod
    def number(value: float) -> str:
        if abs(value) > float(np.finfo(np.float32).max):
            return "-HUGE_VALF" if value < 0 else "HUGE_VALF"
        return f"{np.float32(value)!s}f"


def _for(index: str, count: int, backwards: bool = False) -> str:
    if backwards:
        return f"for (long {index} = {count - 1}; {index} >= 0; {index}--)"
    return f"for (int {index} = 0; {index} < {count}; {index}++)"


def _nested(heads: Sequence[str], statement: str) -> str:
    for head in reversed(heads):
        short = not statement.startswith("for") and len(head + statement) < WIDTH - 4 * len(heads)
        statement = f"{head} {statement}" if short else f"{head}\n{indented([statement])}"
    return statement


def _entry(name: str, shape: Sequence[float], at: Index) -> str:
    """An axis of length one is the same for every index."""
    i, *rest = ("0" if length == 1 else index for length, index in zip(shape, at, strict=False))
    if not rest or shape[1] == 1:
        return f"{name}[{i}]"
    row = f"({i})" if "+" in i else i
    return f"{name}[{rest[0]}]" if i == "0" else f"{name}[{row} * {shape[1]} + {rest[0]}]"


def _plus(index: str, offset: int) -> str:
    return str(int(index) + offset) if index.isdecimal() else f"{index} + {offset}" if offset else index
