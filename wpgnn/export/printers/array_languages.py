"""A program in Python with NumPy, and in MATLAB. Both have arithmetic on whole arrays, and differ in their spelling."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from ...arrays import Array
from ...programs.functions import Function, Loop
from .source import ATOM, PRODUCT, SUM, Index, Printer, Text, indented, primitive_calls


class _ArrayLanguage(Printer):
    """Each entry of `spelling` is a pattern. In that of an operation on arrays, `n` and `m` are the result's shape."""

    spelling: ClassVar[Mapping[str, str]]
    first_index: ClassVar[int]

    def assign(self, name: str, node: int) -> None:
        own, first = self.graph.nodes[node], self.first_index
        self.lines.append(self.spelling["assignment"].format(name, self.text(node)))
        for (i, j), entry in zip(own.detail[1], own.args, strict=True) if own.op == "sparse" else ():
            self.lines.append(self.spelling["entry"].format(name, i + first, j + first, self.text(entry)))

    def call(self, function: Function, arguments: Sequence[int], results: Sequence[str]) -> None:
        self.lines.append(self._call(function, list(map(self.text, arguments)), results))

    def loop(self, loop: Loop, arguments: Sequence[int], results: Sequence[str]) -> None:
        (first, fixed, rows), spelling = loop.split(arguments), self.spelling
        for name, node in zip(results, first, strict=True):
            self.assign(name, node)
        own = [
            spelling["counter"] if self.graph.nodes[row].op == "counter" else spelling["row"].format(self.text(row))
            for row in rows
        ]
        test = [spelling["until"].format(self.source.names[loop.until], results[-1])] if loop.until else []
        body = [*test, self._call(loop.body, [*results, *map(self.text, fixed), *own], results)]
        self.lines.append(spelling["loop"].format(loop.passes, indented(body)))

    def of_arrays(self, node: int, at: Index) -> Text | None:
        (op, args, *_, detail), shape = self.graph.nodes[node], self.graph.shape(node)
        if op == "sparse" or (op == "spread" and args[0] == self.graph.zero):
            op, args = "zeros", ()
        if op not in ("item", "rows", "column", "transpose", "spread", "zeros", "identity"):
            return None
        start, stop = (detail, 0) if op == "item" else detail if op == "rows" else (0, 0)
        fields = {"n": (*shape, 1)[0], "m": (*shape, 1, 1)[1], "start": start + self.first_index, "stop": stop}
        return self.spelling[op].format(*(self.text(arg, at, ATOM) for arg in args), shape=shape, **fields), ATOM

    def _call(self, function: Function, arguments: Sequence[str], results: Sequence[str]) -> str:
        targets = self.spelling["results"].format(", ".join(results)) if results[1:] else results[0]
        return self.spelling["assignment"].format(targets, f"{self.source.names[function]}({', '.join(arguments)})")


class Python(_ArrayLanguage):
    first_index = 0
    calls: ClassVar[Mapping[str, str]] = {
        **primitive_calls(lambda op, primitive: f"np.{primitive.numpy or op}"),
        "min": "np.minimum({}, {})",
        "max": "np.maximum({}, {})",
        "sign": "sign({})",
        "lt": "np.float64({} < {})",
        "le": "np.float64({} <= {})",
        "eq": "np.float64({} == {})",
        "ne": "np.float64({} != {})",
        "where": "np.where({}, {}, {})",
        "finite": "finite({})",
        "locate": "locate({}, {})",
        "entry": "{}[int({})]",
    }
    spelling: ClassVar[Mapping[str, str]] = {
        "assignment": "{} = {}",
        "entry": "{}[{}, {}] = {}",
        "results": "{}",
        "loop": "for i in range({}):\n{}",
        "until": "if {}({}):\n    break",
        "counter": "i",
        "row": "{}[i]",
        "item": "{}[{start}]",
        "rows": "{}[{start}:{stop}]",
        "column": "{}[:, None]",
        "transpose": "{}.T",
        "spread": "np.full({shape}, {})",
        "zeros": "np.zeros({shape})",
        "identity": "np.eye({n})",
    }

    def definition(self) -> str:
        function = self.function
        lines = [f'"""{function.summary}"""', *self.body(), f"return {', '.join(function.results)}"]
        return f"def {self.source.names[function]}({', '.join(function.arguments)}):\n{indented(lines)}"

    def of_arrays(self, node: int, at: Index) -> Text | None:
        op, args = self.graph.nodes[node][:2]
        if op in ("matmul", "dot"):
            return self.infix(node, at, "@", PRODUCT)
        if op == "where" and self.graph.shape(node) and not self.graph.shape(args[0]):
            return "{1} if {0} else {2}".format(*(self.text(arg, at, SUM) for arg in args)), SUM - 1
        if op == "join" and any(map(self.graph.shape, args)):
            parts = [self.text(part) if self.graph.shape(part) else f"[{self.text(part)}]" for part in args]
            return f"np.concatenate([{_listed(parts, ',')}])", ATOM
        if op == "join":
            return f"np.array([{_listed(list(map(self.text, args)), ',')}])", ATOM
        return super().of_arrays(node, at)


class Matlab(_ArrayLanguage):
    """A vector is a column."""

    first_index = 1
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
    spelling: ClassVar[Mapping[str, str]] = {
        "assignment": "{} = {};",
        "entry": "{}({}, {}) = {};",
        "results": "[{}]",
        "loop": "for i = 1:{}\n{}\nend",
        "until": "if {}({}), break; end",
        "counter": "i - 1",
        "row": "{}(i, :)'",
        "item": "{}({start})",
        "rows": "{}({start}:{stop}, :)",
        "column": "{}",
        "transpose": "{}'",
        "spread": "(ones({n}, 1) * {})",
        "zeros": "zeros({n}, {m})",
        "identity": "eye({n})",
    }
    _reads_arrays = False

    def definition(self) -> str:
        function, lines = self.function, self.body()
        head = self._call(function, list(function.arguments), list(function.results)).rstrip(";")
        lines = ["data = constants();", *lines] if self._reads_arrays else lines
        return f"function {head}\n% {function.summary}\n{indented(lines)}\nend"

    def array(self, name: str, values: Array) -> str:
        self._reads_arrays = True
        return f"data.{super().array(name, values)}"

    def of_arrays(self, node: int, at: Index) -> Text | None:
        op, args = self.graph.nodes[node][:2]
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
                return f"[{_listed(list(map(self.text, args)), ';')}]", ATOM
        return super().of_arrays(node, at)


def _listed(items: Sequence[str], separator: str) -> str:
    """On one line if that is short, and otherwise one to a line."""
    line = f"{separator} ".join(items)
    return line if len(line) < 70 else f"\n{indented([item + separator for item in items])}\n"
