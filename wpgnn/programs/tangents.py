"""A function's exact derivatives as another function, by forward accumulation.

The tangent of a vector is a matrix with a column for each direction. Numbers and matrices have none.
"""

from collections.abc import Sequence
from enum import Enum

from ..equations.derivative import chain
from ..equations.graph import Node
from .functions import Function, Routine
from .interpreter import ON_ARRAYS
from .values import ArrayGraph, Value, join, spread

Dual = tuple[Value, Value]
"""A value and its tangent, which may be the number zero."""


class Seed(Enum):
    """The tangent of an argument."""

    ZERO, IDENTITY, GIVEN = range(3)


def linearised(routine: Routine, x: Value, *others: Value) -> Dual:
    """`routine(x, *others)`, and its Jacobian by `x`."""
    duals = [(x, x.identity(len(x))), *((other, x.number(0)) for other in others)]
    ((value, change),) = _through_call(routine.traced(*(value.shape for value, _ in duals)), duals, len(x))
    return value, spread(change, (len(value), len(x)))


def tangent(function: Function, seeds: tuple[Seed, ...], width: int) -> Function:
    """Each result, and each argument whose seed is given, is followed by its tangent in `width` directions."""
    if (seeds, width) in function.tangents:
        return function.tangents[seeds, width]
    old, graph = function.graph, ArrayGraph()
    zero, arguments, duals, calls = Value(graph, graph.zero), {}, dict[int, Dual](), {}

    def argument(name: str, *shape: int) -> Value:
        arguments[name] = (value := graph.value(Node("var", name=name), shape)).node
        return value

    for (name, position), seed in zip(function.arguments.items(), seeds, strict=True):
        value, change = argument(name, *old.shape(position)), zero.identity(width) if seed is Seed.IDENTITY else zero
        duals[position] = value, argument(f"d{name}", *value.shape, width) if seed is Seed.GIVEN else change
    for position in function.nodes():
        node = old.nodes[position]
        if node.op == "call":
            calls[position] = _through_call(node.detail, [duals[arg] for arg in node.args], width)
        elif node.op == "repeat":
            calls[position] = _through_loop(node, [duals[arg] for arg in node.args], width)
        elif node.op == "result":
            duals[position] = calls[node.args[0]][node.detail]
        elif node.op != "var":
            given = [duals[arg] for arg in node.args]
            value = graph.value(node._replace(args=tuple(own.node for own, _ in given)), old.shape(position))
            constant = not value.shape or all(change.is_zero for _, change in given)
            duals[position] = value, zero if constant else _change(value, given, width)
        if name := old.names.get(position, ""):
            value, change = duals[position]
            duals[position] = value.named(name), _folded(change, f"{function.name}_d{name}").named(f"d{name}")
    results: dict[str, int] = {}
    for name, position in function.results.items():
        value, change = duals[position]
        results |= {name: value.node, f"d{name}": spread(change, (*value.shape, width)).node}
    kind, by = ("tangent", "those of its arguments") if Seed.GIVEN in seeds else ("jacobian", next(iter(arguments)))
    summary = f"{function.name}, with its derivatives {'from' if Seed.GIVEN in seeds else 'by'} {by}."
    return function.tangents.setdefault(
        (seeds, width), Function(f"{function.name}_{kind}", summary, graph, arguments, results)
    )


def _folded(value: Value, name: str) -> Value:
    """A product of constants is worked out now, and not in every call."""
    graph = value.graph
    if value.op != "matmul" or any(graph.nodes[node].op == "var" for node in graph.needed([value.node])):
        return value
    return value.constant(name, ON_ARRAYS.evaluate(graph, [value.node], {})[0])


def _change(value: Value, given: Sequence[Dual], width: int) -> Value:
    node, changes = value.graph.nodes[value.node], [change for _, change in given]
    match node.op:
        case "rows":
            return changes[0][slice(*node.detail)]
        case "join":
            return join(*(spread(change, (len(part) if part.shape else 1, width)) for part, change in given))
        case "spread":
            return spread(changes[0], (len(value), width))
        case "matmul":
            return given[0][0] @ changes[1]
    return Value(value.graph, chain(value.graph, value.node, [change.node for change in changes]))


def _through_call(function: Function, given: Sequence[Dual], width: int) -> list[Dual]:
    values, total = [value for value, _ in given], given[0][0].number(0)
    if not function.jacobians:
        seeds = tuple(_seed(change) for _, change in given)
        return _paired(tangent(function, seeds, width)(*_interleaved(given, seeds)))
    for by_argument, (_, change) in zip(function.jacobians, given, strict=True):
        if not change.is_zero:
            slopes = by_argument(*values).named("slopes")
            total += slopes @ change if len(slopes.shape) == 2 else slopes * change
    return [(function(*values)[0], total)]


def _through_loop(node: Node, given: Sequence[Dual], width: int) -> list[Dual]:
    loop, carried = node.detail, len(node.detail.body.results)
    given = [*((value, spread(change, (len(value), width))) for value, change in given[:carried]), *given[carried:]]
    seeds = tuple(Seed.ZERO if change.is_zero else Seed.GIVEN for _, change in given)
    return _paired(loop._replace(body=tangent(loop.body, seeds, width))(*_interleaved(given, seeds)))


def _seed(change: Value) -> Seed:
    return Seed.ZERO if change.is_zero else Seed.IDENTITY if change.op == "identity" else Seed.GIVEN


def _interleaved(given: Sequence[Dual], seeds: Sequence[Seed]) -> list[Value]:
    return [part for dual, seed in zip(given, seeds, strict=True) for part in dual[: 2 if seed is Seed.GIVEN else 1]]


def _paired(results: Sequence[Value]) -> list[Dual]:
    return list(zip(results[::2], results[1::2], strict=True))
