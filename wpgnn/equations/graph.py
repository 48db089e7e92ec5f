"""The one definition of the physics: a graph of float64 operations.

The compiled engine, the PyTorch module and every export walk this graph, so they do the same operations in the same
order. Equal sub-expressions are one node, which keeps the size linear in the text however definitions nest.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .primitives import PRIMITIVES

Operations = Mapping[str, Callable[..., Any]]

# Every operation and its meaning. Comparisons give 1.0 or 0.0. `finite` appears in derivatives only. `locate` gives the
# last segment of a rising array that starts at or below a number, or the first if none does; any for NaN.
NUMPY: Operations = {
    **{op: getattr(np, primitive.numpy or op) for op, primitive in PRIMITIVES.items()},
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "sign": lambda a: np.greater(a, 0) * 1.0 - np.less(a, 0),
    "min": np.minimum,
    "max": np.maximum,
    "lt": lambda a, b: np.less(a, b) * 1.0,
    "le": lambda a, b: np.less_equal(a, b) * 1.0,
    "eq": lambda a, b: np.equal(a, b) * 1.0,
    "ne": lambda a, b: np.not_equal(a, b) * 1.0,
    "where": lambda condition, a, b: np.where(condition != 0, a, b),
    "finite": lambda a: np.where(np.isfinite(a), a, 0.0),
    "array": np.array,
    "locate": lambda points, a: np.searchsorted(points[1:-1], a, side="right") * 1.0,
    "entry": lambda array, index: array[np.asarray(index).astype(int)],
}


class Node(NamedTuple):
    """A number (`const`), a named value (`var`), a table's numbers (`array`), or an operation on earlier nodes."""

    op: str
    args: tuple[int, ...] = ()
    value: float = 0.0
    name: str = ""
    entries: tuple[float, ...] = ()
    detail: Any = None
    """What an operation on whole arrays needs besides its arguments (see `programs/`), or a `function`'s name."""


class Graph:
    """An append-only list of nodes. A node is known by its position, and comes after its arguments."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._positions: dict[Node, int] = {}
        self.zero = self.const(0.0)
        self.one = self.const(1.0)

    def const(self, value: float) -> int:
        return self.add(Node("const", value=float(value)))

    def var(self, name: str) -> int:
        return self.add(Node("var", name=name))

    def array(self, name: str, entries: Iterable[float]) -> int:
        return self.add(Node("array", name=name, entries=tuple(map(float, entries))))

    def number(self, node: int) -> float | None:
        """The node's value, if it is a constant."""
        return self.nodes[node].value if self.nodes[node].op == "const" else None

    def apply(self, op: str, *args: int) -> int:
        """The node for `op(*args)`. Finite constants are folded, and zeros and ones drop out."""
        numbers = [self.number(arg) for arg in args]
        if None not in numbers:
            with np.errstate(all="ignore"):
                value = float(NUMPY[op](*numbers))
            if np.isfinite(value):
                return self.const(value)
        match op, numbers:
            case ("add" | "sub", [_, 0.0]) | ("mul" | "div" | "pow", [_, 1.0]):
                return args[0]
            case ("add", [0.0, _]) | ("mul", [1.0, _]):
                return args[1]
            case ("mul", [0.0, None] | [None, 0.0]):
                return self.zero
            case "sub", [0.0, _]:
                return self.apply("neg", args[1])
            case "pow", [None, float(exponent)] if exponent.is_integer() and abs(exponent) <= 16:
                return self._integer_power(args[0], int(exponent))
            case "where", [condition, _, _] if condition is not None or args[1] == args[2]:
                return args[2] if condition == 0 else args[1]
        return self.add(Node(op, args))

    def needed(self, roots: Iterable[int]) -> list[int]:
        """The nodes that `roots` depend on, in an order in which they can be computed."""
        seen = set(roots)
        stack = list(seen)
        while stack:
            fresh = set(self.nodes[stack.pop()].args) - seen
            seen |= fresh
            stack.extend(fresh)
        return sorted(seen)

    def variables(self, roots: Iterable[int]) -> set[str]:
        """The names of those that `roots` depend on."""
        return {self.nodes[node].name for node in self.needed(roots) if self.nodes[node].op == "var"}

    def evaluate(
        self,
        roots: Sequence[int],
        variables: Mapping[str, Any],
        operations: Operations = NUMPY,
        constant: Callable[[float], Any] = np.float64,
    ) -> list[Any]:
        """Compute `roots` in any algebra: arrays, tensors, machine instructions or source text."""
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for position in self.needed(roots):
                node = self.nodes[position]
                if node.op == "const":
                    values[position] = constant(node.value)
                elif node.op == "var":
                    values[position] = variables[node.name]
                elif node.op == "array":
                    values[position] = operations["array"](node.entries)
                else:
                    detail = () if node.detail is None else (node.detail,)
                    values[position] = operations[node.op](*detail, *(values[arg] for arg in node.args))
        return [values[root] for root in roots]

    def _integer_power(self, base: int, exponent: int) -> int:
        if exponent < 0:
            return self.apply("div", self.one, self._integer_power(base, -exponent))
        if exponent == 0:
            return self.one
        half = self._integer_power(base, exponent // 2)
        square = self.apply("mul", half, half)
        return self.apply("mul", square, base) if exponent % 2 else square

    def add(self, node: Node) -> int:
        position = self._positions.setdefault(node, len(self.nodes))
        if position == len(self.nodes):
            self.nodes.append(node)
        return position


def bisect(points: Any, count: int, a: Any, operations: Operations, constant: Callable[[float], Any]) -> Any:
    """`locate` among `count` points, as a binary search without branches, for an algebra that has no search."""
    add, smaller, entry, at_most, where = (operations[op] for op in ("add", "min", "entry", "le", "where"))
    segment, last = constant(0.0), count - 2
    for power in reversed(range(last.bit_length())):
        tried = smaller(add(segment, constant(2.0**power)), constant(float(last)))
        segment = where(at_most(entry(points, tried), a), tried, segment)
    return segment
