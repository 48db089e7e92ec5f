"""Exact derivatives of a graph, as more nodes of the same graph."""

from collections.abc import Sequence

from .graph import Graph
from .primitives import PRIMITIVES

_STEPWISE = {"sign", "lt", "le", "eq", "ne", "locate", "entry"}
_STEPWISE |= {op for op, row in PRIMITIVES.items() if row.partials is None}


def jacobian(graph: Graph, roots: Sequence[int], names: Sequence[str]) -> list[list[int]]:
    """The nodes of `d roots[i] / d names[j]`, by forward accumulation."""
    order = graph.needed(roots)
    columns = []
    for name in names:
        tangent: dict[int, int] = {}  # of the nodes whose derivative is not zero
        for position in order:
            node = graph.nodes[position]
            if node.op == "var" and node.name == name:
                tangent[position] = graph.one
            elif not tangent.keys().isdisjoint(node.args):
                change = chain(graph, position, [tangent.get(arg, graph.zero) for arg in node.args])
                if change != graph.zero:
                    tangent[position] = change
        columns.append([tangent.get(root, graph.zero) for root in roots])
    return [[column[i] for column in columns] for i in range(len(roots))]


def chain(graph: Graph, position: int, changes: list[int]) -> int:
    """The derivative of one node, given those of its arguments."""
    op, args = graph.nodes[position][:2]
    if op in _STEPWISE:
        return graph.zero
    # Selecting, rather than multiplying by a mask, keeps a NaN in the branch not taken out of the result.
    if op == "where":
        return graph.apply("where", args[0], *changes[1:])
    if op in ("min", "max"):
        return graph.apply("where", graph.apply("eq", position, args[0]), *changes)
    total = graph.zero
    singular = op in PRIMITIVES and PRIMITIVES[op].singular
    for partial, change in zip(_partials(graph, position), changes, strict=True):
        safe = graph.apply("finite", partial) if singular else partial
        total = graph.apply("add", total, graph.apply("mul", safe, change))
    return total


def _partials(graph: Graph, value: int) -> list[int]:
    """The partial derivative of one node by each of its arguments."""

    def f(op: str, *operands: int | float) -> int:
        return graph.apply(op, *(graph.const(item) if isinstance(item, float) else item for item in operands))

    op, args = graph.nodes[value][:2]
    match op:
        case "add":
            return [graph.one, graph.one]
        case "sub":
            return [graph.one, graph.const(-1.0)]
        case "neg":
            return [graph.const(-1.0)]
        case "mul":
            return [args[1], args[0]]
        case "learned":  # The first argument says which function it is; see `physics/unknowns.py`.
            return [graph.zero, *(f("slope", args[0], float(i), *args[1:]) for i in range(len(args) - 1))]
        case "div":
            return [f("div", 1.0, args[1]), f("neg", f("div", value, args[1]))]
    partials = PRIMITIVES[op].partials
    assert partials is not None  # Stepwise functions never get here.
    return partials(f, value, *args)
