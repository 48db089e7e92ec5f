"""A program as source text: what all languages share that write arithmetic the usual way."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import numpy as np

from ...arrays import Array
from ...equations.primitives import PRIMITIVES, Primitive
from ...programs.functions import Function, Loop

LONGEST = 9
"""An expression of more operations than this gets a variable of its own."""
SIGNED, SUM, PRODUCT, ATOM = range(4)  # how tightly an expression binds
VIEWS = {"rows", "column", "transpose", "spread"}
"""They cost nothing, and so need no variable however often they are used."""
_INFIX = {"add": ("+", SUM), "sub": ("-", SUM), "mul": ("*", PRODUCT), "div": ("/", PRODUCT)}

Text = tuple[str, int]
"""An expression, and how tightly it binds."""
Index = tuple[str, ...]
"""In a language without arithmetic on arrays, the entry that an expression stands for."""


class Source:
    """The text of some functions and of all that they call, and the arrays and operations that they need."""

    def __init__(self, entries: Sequence[Function], language: type["Printer"]) -> None:
        self.entries, self.taken = entries, set[str]()
        functions = dict.fromkeys(function for entry in entries for function in entry.closure())
        self.names = {function: identifier(function.name, self.taken) for function in functions}
        self.arrays: dict[str, Array] = {}
        self.used: set[str] = set()
        self._identifiers: dict[str, str] = {}
        self.functions = [language(self, function).definition() for function in self.names]

    def array(self, name: str, values: Array) -> str:
        if name not in self._identifiers:
            self._identifiers[name] = identifier(name, self.taken)
            self.arrays[self._identifiers[name]] = values
        return self._identifiers[name]


class Printer:
    """Prints one function. A language is a subclass, whose `calls` spell each operation besides `+ - * /`."""

    calls: ClassVar[Mapping[str, str]]
    statements: ClassVar[set[str]] = {"sparse"}
    """The operations that cannot stand within an expression."""
    epsilon: ClassVar[float] = float(np.finfo(float).eps)

    def __init__(self, source: Source, function: Function) -> None:
        self.source, self.function, self.graph = source, function, function.graph
        self.variables = {node: name for name, node in function.arguments.items()}
        self.lines: list[str] = []
        self._taken = {*source.taken, *function.arguments, *function.results}
        self._temporaries = 0

    def definition(self) -> str:
        """The whole text, around `body`."""
        raise NotImplementedError

    def assign(self, name: str, node: int) -> None:
        raise NotImplementedError

    def call(self, function: Function, arguments: Sequence[int], results: Sequence[str]) -> None:
        raise NotImplementedError

    def loop(self, loop: Loop, arguments: Sequence[int], results: Sequence[str]) -> None:
        raise NotImplementedError

    def of_arrays(self, node: int, at: Index) -> Text | None:
        """The expression of an operation on whole arrays, and `None` for any other."""
        raise NotImplementedError

    def element(self, name: str, node: int, at: Index) -> str:
        return name

    @staticmethod
    def number(value: float) -> str:
        return repr(float(value))

    def array(self, name: str, values: Array) -> str:
        return self.source.array(name, values)

    def body(self) -> list[str]:
        """An entry of the program writes its results last, since in C they may overwrite its arguments."""
        nodes, results = self.function.nodes(), self.function.results
        direct = {} if self.function in self.source.entries else {node: name for name, node in results.items()}
        stored = self._stored(nodes) | direct.keys()
        for position in nodes:
            node = self.graph.nodes[position]
            self.source.used.add(node.op)
            if node.op in ("call", "repeat"):
                function = node.detail.body if node.op == "repeat" else node.detail
                wanted = (n for n in nodes if self.graph.nodes[n][:2] == ("result", (position,)))
                places = {self.graph.nodes[n].detail: n for n in wanted}
                self.variables |= {n: direct.get(n) or self._name(n) for n in places.values()}
                count = len(function.results)
                names = [self.variables[places[i]] if i in places else self.fresh("unused") for i in range(count)]
                once = node.op == "call" or node.detail == Loop(function, 1)
                (self.call if once else self.loop)(function if once else node.detail, node.args, names)
            elif position in stored and position not in self.variables:
                self.assign(name := direct.get(position) or self._name(position), position)
                self.variables[position] = name
        for name, position in results.items():
            if self.variables.get(position) != name:
                self.assign(name, position)
        return self.lines

    def text(self, node: int, at: Index = (), weakest: int = SIGNED) -> str:
        """Brackets keep the graph's order of operations, so the text rounds as the library does."""
        text, binding = self._expression(node, at)
        return text if binding >= weakest else f"({text})"

    def infix(self, node: int, at: Index, sign: str, binding: int) -> Text:
        left, right = self.graph.nodes[node].args
        return f"{self.text(left, at, binding)} {sign} {self.text(right, at, binding + 1)}", binding

    def fresh(self, name: str) -> str:
        return identifier(name, self._taken)

    def is_at_hand(self, position: int) -> bool:
        """Whether it is in memory, or a plain number, without a statement of this function."""
        node = self.graph.nodes[position]
        return node.op in ("var", "const", "array", "counter") or (
            node.op == "constant" and node.detail.values.ndim > 0
        )

    def needs_variable(self, position: int, user: str) -> bool:
        """As an argument of the operation `user`."""
        return user in ("rows", "item") or self.graph.nodes[position].op in self.statements

    def _expression(self, position: int, at: Index) -> Text:
        node = self.graph.nodes[position]
        if position in self.variables:
            return self.element(self.variables[position], position, at), ATOM
        if node.op == "const" or (node.op == "constant" and not node.detail.values.ndim):
            value = float(node.detail.values) if node.detail else node.value
            return self.number(value), SIGNED if value < 0 else ATOM
        if node.op == "constant":
            return self.element(self.array(node.detail.name, node.detail.values), position, at), ATOM
        if node.op == "array":
            return self.array(f"table_{node.name}", np.array(node.entries)), ATOM
        if special := self.of_arrays(position, at):
            return special
        if node.op == "neg":
            return f"-{self.text(node.args[0], at, ATOM)}", SIGNED
        if node.op in _INFIX:
            return self.infix(position, at, *_INFIX[node.op])
        return self.calls[node.op].format(*(self.text(arg, at) for arg in node.args)), ATOM

    def _stored(self, nodes: Sequence[int]) -> set[int]:
        """The nodes that get a variable."""
        graph, sizes = self.graph, dict[int, int]()
        pairs = [(arg, graph.nodes[position].op) for position in nodes for arg in graph.nodes[position].args]
        uses, stored = Counter(arg for arg, _ in pairs), {arg for arg, user in pairs if self.needs_variable(arg, user)}
        for position in nodes:
            node = graph.nodes[position]
            size = bool(node.args) + sum(sizes[arg] for arg in node.args)
            long = size > LONGEST and uses[position] and node.op != "join"
            shared = uses[position] > 1 and node.op not in VIEWS
            if position in graph.names or node.op in ("result", "constant") or long or shared:
                stored.add(position)
            sizes[position] = 0 if position in stored else size
        return {position for position in stored if not self.is_at_hand(position)}

    def _name(self, position: int) -> str:
        node = self.graph.nodes[position]
        if name := self.graph.names.get(position, node.detail.name if node.op == "constant" else ""):
            return self.fresh(name)
        self._temporaries += 1
        return self.fresh(f"t{self._temporaries}")


def identifier(name: str, taken: set[str]) -> str:
    """A new ASCII name. Users' names have a prefix, so none is a keyword: `x_θ` is `x_theta`."""

    def spelt(match: re.Match[str]) -> str:
        greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(match[0], ""))
        return "" if not greek else greek[2].lower() if greek[1] == "SMALL" else greek[2].title()

    stem = re.sub(r"[^A-Za-z0-9_]", spelt, unicodedata.normalize("NFKD", name))[:46]
    found, count = stem, 1
    while found in taken:
        count += 1
        found = f"{stem}_{count}"
    taken.add(found)
    return found


def indented(lines: Sequence[str]) -> str:
    return "    " + "\n".join(lines).replace("\n", "\n    ")


def primitive_calls(name_of: Callable[[str, Primitive], str]) -> dict[str, str]:
    """The patterns of `Printer.calls` for all primitives, given what each is called in the language."""
    return {op: f"{name_of(op, row)}({', '.join(['{}'] * row.arguments)})" for op, row in PRIMITIVES.items()}
