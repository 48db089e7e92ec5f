"""The values of a program: nodes of the equations' `Graph`, with a shape, a name and Python's operators.

Every operation of the equations acts entry by entry. There a number stands for an array of copies, and a vector beside
a matrix scales its rows. The functions below add the operations on whole arrays.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..equations.graph import Graph, Node

Shape = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Constant:
    """Numbers that a back end may replace by name, as PyTorch does with the weights that it trains."""

    name: str
    values: Array


class ArrayGraph(Graph):
    def __init__(self) -> None:
        super().__init__()
        self.shapes: dict[int, Shape] = {}
        self.names: dict[int, str] = {}

    def shape(self, node: int) -> Shape:
        return self.shapes.get(node, ())

    def value(self, node: Node, shape: Shape) -> "Value":
        position = self.add(node)
        self.shapes[position] = shape
        return Value(self, position)

    def apply(self, op: str, *args: int) -> int:
        values = [Value(self, arg) for arg in args]
        shape = max((value.shape for value in values), key=lambda shape: (len(shape), math.prod(shape)))
        if len(shape) == 2:
            values = [column(value) if len(value.shape) == 1 else value for value in values]
        if op == "where":
            values[1:] = [spread(branch, shape) for branch in values[1:]]
        args = tuple(value.node for value in values)
        position = super().apply(op, *args)
        if self.nodes[position][:2] == (op, args):  # Otherwise it was simplified to a node that has its shape.
            self.shapes[position] = shape
        return position


@dataclass(frozen=True)
class Value:
    graph: ArrayGraph
    node: int

    @property
    def shape(self) -> Shape:
        return self.graph.shape(self.node)

    @property
    def op(self) -> str:
        return self.graph.nodes[self.node].op

    @property
    def is_zero(self) -> bool:
        return self.node == self.graph.zero

    @property
    def T(self) -> "Value":
        return operation("transpose", [self], self.shape[::-1])

    def named(self, name: str) -> "Value":
        """Printed code holds it in a variable of this name."""
        self.graph.names.setdefault(self.node, name)
        return self

    def number(self, value: float) -> "Value":
        """In the same program, as are the next two."""
        return Value(self.graph, self.graph.const(value))

    def constant(self, name: str, values: ArrayLike) -> "Value":
        array = np.asarray(values, dtype=float)
        return self.graph.value(Node("constant", detail=Constant(name, array)), array.shape)

    def identity(self, size: int) -> "Value":
        return self.graph.value(Node("identity", detail=size), (size, size)).named("identity")

    def apply(self, op: str, *others: "Value | float") -> "Value":
        nodes = (other.node if isinstance(other, Value) else self.graph.const(other) for other in others)
        return Value(self.graph, self.graph.apply(op, self.node, *nodes))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: int | slice) -> "Value":
        """One entry of a vector, which has no derivative, or a stretch of entries or rows."""
        if isinstance(index, int):
            return operation("item", [self], (), index % len(self))
        start, stop, _ = index.indices(len(self))
        if stop - start == len(self):
            return self
        return operation("rows", [self], (stop - start, *self.shape[1:]), (start, stop))

    def __add__(self, other: "Value | float") -> "Value":
        return self.apply("add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self.apply("sub", other)

    def __mul__(self, other: "Value | float") -> "Value":
        return self.apply("mul", other)

    def __rmul__(self, other: float) -> "Value":
        return self.number(other) * self

    def __truediv__(self, other: "Value | float") -> "Value":
        return self.apply("div", other)

    def __lt__(self, other: "Value | float") -> "Value":
        return self.apply("lt", other)

    def __abs__(self) -> "Value":
        return self.apply("abs")

    def __matmul__(self, other: "Value") -> "Value":
        if len(self.shape) == 1:
            return operation("dot", [self, other], ())
        return self if other.op == "identity" else operation("matmul", [self, other], (len(self), *other.shape[1:]))


def operation(op: str, args: Sequence[Value], shape: Shape, detail: object = None) -> Value:
    return args[0].graph.value(Node(op, tuple(arg.node for arg in args), detail=detail), shape)


def where(condition: Value, a: Value, b: Value) -> Value:
    """`a` unless the number `condition` is zero, and `b` if it is."""
    return condition.apply("where", a, b)


def column(vector: Value) -> Value:
    return operation("column", [vector], (len(vector), 1))


def spread(value: Value, shape: Shape) -> Value:
    """Copies of a number, or of a single entry or row."""
    return value if value.shape == shape else operation("spread", [value], shape, shape)


def sparse(like: Value, shape: Shape, entries: Mapping[tuple[int, int], Value]) -> Value:
    """A matrix of zeros, but for these entries."""
    nodes = tuple(entry.node for entry in entries.values())
    return like.graph.value(Node("sparse", nodes, detail=(shape, tuple(entries))), shape)


def join(*parts: Value) -> Value:
    """Numbers and vectors end to end, or matrices one below the other."""
    merged: list[Value] = []
    for part in parts:
        if merged and (both := _as_one_stretch(merged[-1], part)) is not None:
            merged[-1] = both
        elif part.shape[:1] != (0,):
            merged.append(part)
    if len(merged) == 1 and merged[0].shape:
        return merged[0]
    length = sum(len(part) if part.shape else 1 for part in merged)
    return operation("join", merged, (length, *merged[0].shape[1:]))


def take(positions: Sequence[int], x: Value, u: Value) -> Value:
    """Some entries of two vectors end to end."""
    return join(*(x[i : i + 1] if i < len(x) else u[i - len(x) : i - len(x) + 1] for i in positions))


def _as_one_stretch(first: Value, second: Value) -> Value | None:
    a, b = (value.graph.nodes[value.node] for value in (first, second))
    if a.op == b.op == "rows" and a.args == b.args and a.detail[1] == b.detail[0]:
        return Value(first.graph, a.args[0])[a.detail[0] : b.detail[1]]
    if a.op == b.op == "spread" and a.args == b.args:
        return spread(Value(first.graph, a.args[0]), (len(first) + len(second), *first.shape[1:]))
    return None


def inlined(
    source: Graph,
    roots: Sequence[int],
    variables: Mapping[str, Value],
    like: Value,
    on_functions: Mapping[str, Callable[..., Value]] | None = None,
) -> list[Value]:
    """Equations, with these values for their variables.

    `on_functions` builds the operations whose first argument names a learned function, from that name and the others.
    """
    graph, nodes = like.graph, dict[int, int]()
    for position in source.needed(roots):
        node = source.nodes[position]
        if node.op == "var":
            nodes[position] = variables[node.name].node
        elif on_functions and node.op in on_functions:
            name, others = source.nodes[node.args[0]].detail, (Value(graph, nodes[arg]) for arg in node.args[1:])
            nodes[position] = on_functions[node.op](name, *others).node
        elif node.args:
            nodes[position] = graph.apply(node.op, *(nodes[arg] for arg in node.args))
        else:
            nodes[position] = graph.value(node, ()).node
    return [Value(graph, nodes[root]) for root in roots]
