"""Exact derivatives of a graph, as more nodes of the same graph."""

from collections.abc import Sequence

from .graph import Graph

# Where one of these has an infinite or undefined slope, as `sqrt` has at zero, the slope counts as zero.
SINGULAR = frozenset({"sqrt", "log", "pow", "asin", "acos", "atan2"})
_STEPWISE = frozenset({"sign", "floor", "lt", "le", "eq", "ne"})


def jacobian(graph: Graph, roots: Sequence[int], names: Sequence[str]) -> list[list[int]]:
    """The nodes of `d roots[i] / d names[j]`, by forward accumulation."""
    order = graph.needed(roots)
    columns = []
    for name in names:
        tangent: dict[int, int] = {}
        for position in order:
            node = graph.nodes[position]
            changes = [tangent[arg] for arg in node.args]
            if node.op == "var" and node.name == name:
                tangent[position] = graph.one
            elif node.op in _STEPWISE or all(change == graph.zero for change in changes):
                tangent[position] = graph.zero
            else:
                tangent[position] = _chain(graph, position, changes)
        columns.append([tangent[root] for root in roots])
    return [[column[i] for column in columns] for i in range(len(roots))]


def _chain(graph: Graph, position: int, changes: list[int]) -> int:
    op, args = graph.nodes[position][:2]
    # Selecting, rather than multiplying by a mask, keeps a NaN in the branch not taken out of the result.
    if op == "where":
        return graph.apply("where", args[0], *changes[1:])
    if op in ("min", "max"):
        return graph.apply("where", graph.apply("eq", position, args[0]), *changes)
    total = graph.zero
    for slope, change in zip(_slopes(graph, position), changes, strict=True):
        safe = graph.apply("finite", slope) if op in SINGULAR else slope
        total = graph.apply("add", total, graph.apply("mul", safe, change))
    return total


def _slopes(graph: Graph, value: int) -> list[int]:
    """The partial derivative of one node by each of its arguments."""
    f, one = graph.apply, graph.one
    op, args = graph.nodes[value][:2]
    a, b = args[0], args[-1]

    def square(node: int) -> int:
        return f("mul", node, node)

    match op:
        case "add":
            return [one, one]
        case "sub":
            return [one, f("neg", one)]
        case "neg":
            return [f("neg", one)]
        case "mul":
            return [b, a]
        case "div":
            return [f("div", one, b), f("neg", f("div", value, b))]
        case "pow":
            return [f("mul", b, f("pow", a, f("sub", b, one))), f("mul", value, f("log", a))]
        case "sqrt":
            return [f("div", graph.const(0.5), value)]
        case "exp":
            return [value]
        case "log":
            return [f("div", one, a)]
        case "sin":
            return [f("cos", a)]
        case "cos":
            return [f("neg", f("sin", a))]
        case "tan":
            return [f("add", one, square(value))]
        case "asin" | "acos":
            return [f("div", graph.const(1 if op == "asin" else -1), f("sqrt", f("sub", one, square(a))))]
        case "atan":
            return [f("div", one, f("add", one, square(a)))]
        case "atan2":
            radius = f("add", square(a), square(b))
            return [f("div", b, radius), f("neg", f("div", a, radius))]
        case "sinh":
            return [f("cosh", a)]
        case "cosh":
            return [f("sinh", a)]
        case "tanh":
            return [f("sub", one, square(value))]
        case "abs":
            return [f("sign", a)]
    raise NotImplementedError(f"no derivative rule for {op}")
