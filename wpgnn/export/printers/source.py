"""Graph nodes as source text, in any language that writes arithmetic the usual way."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...core.completion import activation_graph
from ...core.model import ModelData
from ...equations.derivative import jacobian
from ...equations.function import Equations
from ...equations.graph import Graph
from ...equations.primitives import PRIMITIVES, Primitive
from ..parts import Lag

LONGEST = 70  # An expression beyond this many characters gets a variable of its own.

_SIGNED, _SUM, _PRODUCT, _ATOM = range(4)  # how tightly an expression binds
_INFIX = {"add": ("+", _SUM), "sub": ("-", _SUM), "mul": ("*", _PRODUCT), "div": ("/", _PRODUCT)}


class Listing(NamedTuple):
    """The body of a function: assignments, then an expression for each result."""

    assignments: list[tuple[str, str]]
    results: list[str]
    operations: set[str]
    tables: dict[str, tuple[float, ...]]  # the arrays that it reads, by their identifiers
    arguments: frozenset[str] = frozenset()  # which of `x` and `u` it reads
    entries: tuple[tuple[int, int], ...] = ()  # of a Jacobian: each result's row and column; the rest is zero


@dataclass(frozen=True)
class Language:
    """`calls` has a pattern for each operation other than `+ - * /` and negation, which must bind like a call."""

    calls: Mapping[str, str]
    element: str = "{}[{}]"
    first_index: int = 0

    def physics(self, model: ModelData, half: Equations) -> Listing:
        """A function of `x` and `u`. It first names the signals and fitted parameters that it uses."""
        nodes = [half.graph.nodes[position] for position in half.graph.needed(half.roots)]
        used = {node.name for node in nodes if node.op == "var"}
        variables: dict[str, str] = {}
        assignments, arguments = [], set()
        for vector, names in zip("xup", half.arguments, strict=True):
            for index, name in enumerate(names, self.first_index):
                if name in used:
                    variables[name] = _identifier(vector, name, set(variables.values()))
                    value = repr(model.parameters[name]) if vector == "p" else self.element.format(vector, index)
                    assignments.append((variables[name], value))
                    arguments.add(vector)
        body = self._listing(half.graph, half.roots, variables)
        return body._replace(assignments=assignments + body.assignments, arguments=frozenset(arguments - {"p"}))

    def jacobian(self, model: ModelData, half: Equations) -> Listing:
        """The derivatives of that function by `x`."""
        rows, zero = jacobian(half.graph, half.roots, half.arguments[0]), half.graph.zero
        entries = {(i, j): node for i, row in enumerate(rows) for j, node in enumerate(row) if node != zero}
        listing = self.physics(model, Equations(half.graph, list(entries.values()), half.arguments))
        return listing._replace(entries=tuple(entries))

    def lags(self, model: ModelData, lags: Sequence[Lag]) -> dict[int, str]:
        """Each extra state's next value before the network's part, by its index."""

        def signal(position: int) -> str:
            vector, index = ("x", position) if position < len(model.states) else ("u", position - len(model.states))
            return self.element.format(vector, index + self.first_index)

        return {
            lag.state + self.first_index: f"{lag.pole!r} * {signal(lag.state)} + {lag.gain!r} * {signal(lag.source)}"
            f" {'-' if lag.offset < 0 else '+'} {abs(lag.offset)!r}"
            for lag in lags
        }

    def activation(self, name: str) -> Listing:
        """A function of `a`."""
        graph, root = activation_graph(name)
        return self._listing(graph, [root], {"a": "a"})

    def slope(self, activation: str) -> Listing:
        """The derivative of that function."""
        graph, root = activation_graph(activation)
        return self._listing(graph, jacobian(graph, [root], ["a"])[0], {"a": "a"})

    def _listing(self, graph: Graph, roots: Sequence[int], variables: Mapping[str, str]) -> Listing:
        """Brackets keep the graph's order of operations, so the text rounds as the library does."""
        needed = graph.needed(roots)
        uses = Counter([*roots, *(arg for position in needed for arg in graph.nodes[position].args)])
        arrays: dict[int, str] = {}
        for position, node in enumerate(graph.nodes):
            if node.op == "array":
                arrays[position] = _identifier("table", node.name, set(arrays.values()))
        texts: dict[int, tuple[str, int]] = {}
        assignments: list[tuple[str, str]] = []

        def operand(position: int, weakest: int) -> str:
            text, binding = texts[position]
            return text if binding >= weakest else f"({text})"

        for position in needed:
            op, args, value, name, _ = graph.nodes[position]
            if op == "const":
                text, binding = repr(value), _SIGNED if value < 0 else _ATOM
            elif op == "var":
                text, binding = variables[name], _ATOM
            elif op == "array":
                text, binding = arrays[position], _ATOM
            elif op == "neg":
                text, binding = f"-{operand(args[0], _ATOM)}", _SIGNED
            elif op in _INFIX:
                sign, binding = _INFIX[op]
                text = f"{operand(args[0], binding)} {sign} {operand(args[1], binding + 1)}"
            else:
                text, binding = self.calls[op].format(*(texts[arg][0] for arg in args)), _ATOM
            if args and (uses[position] > 1 or (len(text) > LONGEST and position not in roots)):
                assignments.append((f"t{len(assignments) + 1}", text))
                text, binding = assignments[-1][0], _ATOM
            texts[position] = text, binding
        tables = {name: graph.nodes[position].entries for position, name in arrays.items() if position in texts}
        return Listing(assignments, [texts[root][0] for root in roots], {graph.nodes[p].op for p in needed}, tables)


def _identifier(prefix: str, name: str, taken: set[str]) -> str:
    """An ASCII name that is no language's keyword: the state `θ` is `x_theta`, and the input `int` is `u_int`."""

    def spelt(match: re.Match[str]) -> str:
        greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(match[0], ""))
        return "" if not greek else greek[2].lower() if greek[1] == "SMALL" else greek[2].title()

    stem = f"{prefix}_{re.sub(r'[^A-Za-z0-9_]', spelt, unicodedata.normalize('NFKD', name))[:40]}"
    identifier, count = stem, 1
    while identifier in taken:
        count += 1
        identifier = f"{stem}_{count}"
    return identifier


def primitive_calls(name_of: Callable[[str, Primitive], str]) -> dict[str, str]:
    """The patterns of `Language.calls` for all primitives, given what each is called in the language."""
    return {op: f"{name_of(op, row)}({', '.join(['{}'] * row.arguments)})" for op, row in PRIMITIVES.items()}
