"""A program in Python, on NumPy's arrays."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from ...programs.functions import Function, Loop
from .source import ATOM, PRODUCT, SUM, Index, Printer, Text, indented, listed, primitive_calls


class Python(Printer):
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
    statements: ClassVar[set[str]] = {"sparse"}

    def definition(self) -> str:
        function = self.function
        lines = [f'"""{function.summary}"""', *self.body(), f"return {', '.join(function.results)}"]
        return f"def {self.source.names[function]}({', '.join(function.arguments)}):\n{indented(lines)}"

    def assign(self, name: str, node: int) -> None:
        own = self.graph.nodes[node]
        if own.op == "sparse":
            self.lines.append(f"{name} = np.zeros({own.detail[0]})")
            entries = zip(own.detail[1], own.args, strict=True)
            self.lines += [f"{name}[{i}, {j}] = {self.text(entry)}" for (i, j), entry in entries]
        else:
            self.lines.append(f"{name} = {self.text(node)}")

    def call(self, function: Function, arguments: Sequence[int], results: Sequence[str]) -> None:
        self.lines.append(self._call(function, list(map(self.text, arguments)), results))

    def loop(self, loop: Loop, arguments: Sequence[int], results: Sequence[str]) -> None:
        first, fixed, rows = loop.split(arguments)
        own = ["i" if self.graph.nodes[row].op == "counter" else f"{self.text(row, (), ATOM)}[i]" for row in rows]
        test = [f"if {self.source.names[loop.until]}({results[-1]}):", "    break"] if loop.until else []
        self.lines += [
            f"{', '.join(results)} = {', '.join(map(self.text, first))}",
            f"for {'i' if rows else '_'} in range({loop.passes}):",
            indented([*test, self._call(loop.body, [*results, *map(self.text, fixed), *own], results)]),
        ]

    def of_arrays(self, node: int, at: Index) -> Text | None:
        op, args, *_, detail = self.graph.nodes[node]
        if op in ("matmul", "dot"):
            return self.infix(node, at, "@", PRODUCT)
        if op == "where" and self.graph.shape(node) and not self.graph.shape(args[0]):
            return "{1} if {0} else {2}".format(*(self.text(arg, at, SUM) for arg in args)), SUM - 1
        if op == "join":
            if not any(map(self.graph.shape, args)):
                return f"np.array([{listed(list(map(self.text, args)), ',')}])", ATOM
            parts = [self.text(part) if self.graph.shape(part) else f"[{self.text(part)}]" for part in args]
            return f"np.concatenate([{listed(parts, ',')}])", ATOM
        if op == "spread" and args[0] == self.graph.zero:
            return f"np.zeros({detail})", ATOM
        patterns = {
            "item": "{0}[{detail}]",
            "rows": "{0}[{detail[0]}:{detail[1]}]",
            "column": "{0}[:, None]",
            "transpose": "{0}.T",
            "spread": "np.full({detail}, {0})",
            "identity": "np.eye({detail})",
        }
        if op not in patterns:
            return None
        return patterns[op].format(*(self.text(arg, at, ATOM) for arg in args), detail=detail), ATOM

    def _call(self, function: Function, arguments: Sequence[str], results: Sequence[str]) -> str:
        return f"{', '.join(results)} = {self.source.names[function]}({', '.join(arguments)})"
