"""A program in MATLAB, where a vector is a column."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from ...arrays import Array
from ...programs.functions import Function, Loop
from .source import ATOM, PRODUCT, Index, Printer, Text, indented, listed, primitive_calls


class Matlab(Printer):
    calls: ClassVar[Mapping[str, str]] = {
        **primitive_calls(lambda op, primitive: f"real_{op}" if primitive.complex_if else op),
        "sign": "signum({})",
        "min": "minimum({}, {})",
        "max": "maximum({}, {})",
        "lt": "double({} < {})",
        "le": "double({} <= {})",
        "eq": "double({} == {})",
        "ne": "double({} ~= {})",
        "where": "choose({}, {}, {})",
        "finite": "finite_or_zero({})",
        "locate": "locate({}, {})",
        "entry": "{}({} + 1)",
    }
    statements: ClassVar[set[str]] = {"sparse"}
    _reads_arrays = False

    def definition(self) -> str:
        function, lines = self.function, self.body()
        head = self._call(function, list(function.arguments), list(function.results))
        lines = ["data = constants();", *lines] if self._reads_arrays else lines
        return f"function {head}\n% {function.summary}\n{indented(lines)}\nend"

    def array(self, name: str, values: Array) -> str:
        self._reads_arrays = True
        return f"data.{super().array(name, values)}"

    def assign(self, name: str, node: int) -> None:
        own = self.graph.nodes[node]
        if own.op == "sparse":
            self.lines.append(f"{name} = zeros{own.detail[0]};")
            entries = zip(own.detail[1], own.args, strict=True)
            self.lines += [f"{name}({i + 1}, {j + 1}) = {self.text(entry)};" for (i, j), entry in entries]
        else:
            self.lines.append(f"{name} = {self.text(node)};")

    def call(self, function: Function, arguments: Sequence[int], results: Sequence[str]) -> None:
        self.lines.append(f"{self._call(function, list(map(self.text, arguments)), results)};")

    def loop(self, loop: Loop, arguments: Sequence[int], results: Sequence[str]) -> None:
        first, fixed, rows = loop.split(arguments)
        for name, node in zip(results, first, strict=True):
            self.assign(name, node)
        own = ["i - 1" if self.graph.nodes[row].op == "counter" else f"{self.text(row)}(i, :)'" for row in rows]
        test = [f"if {self.source.names[loop.until]}({results[-1]}), break; end"] if loop.until else []
        call = self._call(loop.body, [*results, *map(self.text, fixed), *own], results)
        self.lines += [f"for i = 1:{loop.passes}", indented([*test, f"{call};"]), "end"]

    def of_arrays(self, node: int, at: Index) -> Text | None:
        op, args, *_, detail = self.graph.nodes[node]
        shape = self.graph.shape(node)
        match op:
            case "mul" if all(map(self.graph.shape, args)):
                return self.infix(node, at, ".*", PRODUCT)
            case "div" if self.graph.shape(args[1]):
                return self.infix(node, at, "./", PRODUCT)
            case "matmul":
                return self.infix(node, at, "*", PRODUCT)
            case "dot":
                return "{}' * {}".format(*(self.text(arg, at, ATOM) for arg in args)), PRODUCT
            case "join":
                return f"[{listed(list(map(self.text, args)), ';')}]", ATOM
            case "item":
                return f"{self.text(args[0])}({detail + 1})", ATOM
            case "rows":
                return f"{self.text(args[0])}({detail[0] + 1}:{detail[1]}{', :' * (len(shape) - 1)})", ATOM
            case "column" | "transpose":
                return self.text(args[0], at, ATOM) + "'" * (op == "transpose"), ATOM
            case "spread" if args[0] == self.graph.zero:
                return f"zeros{(*shape, 1)[:2]}", ATOM
            case "spread":
                return f"ones({shape[0]}, 1) * {self.text(args[0], at, ATOM)}", PRODUCT
            case "identity":
                return f"eye({detail})", ATOM
        return None

    def _call(self, function: Function, arguments: Sequence[str], results: Sequence[str]) -> str:
        targets = results[0] if len(results) == 1 else f"[{', '.join(results)}]"
        return f"{targets} = {self.source.names[function]}({', '.join(arguments)})"
