"""Functions and loops. A function is written in Python on `Value`s, and running it once records its graph."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

from ..equations.graph import Node
from .values import ArrayGraph, Shape, Value, operation


@dataclass(frozen=True, eq=False)
class Function:
    name: str
    summary: str
    graph: ArrayGraph
    arguments: dict[str, int]
    results: dict[str, int]
    jacobians: Sequence["Routine"] = ()
    """By each argument, if they are known. One that gives a vector gives the diagonal."""
    tangents: dict[Any, "Function"] = field(default_factory=dict)
    """Those that `tangents.py` has made of it."""

    def __call__(self, *arguments: Value) -> list[Value]:
        return _results(operation("call", arguments, (), self), self)

    def nodes(self) -> list[int]:
        return self.graph.needed(self.results.values())

    def callees(self) -> Iterator["Function"]:
        for node in (self.graph.nodes[position] for position in self.nodes()):
            if node.op == "call":
                yield node.detail
            elif node.op == "repeat":
                yield from filter(None, (node.detail.body, node.detail.until))

    def closure(self) -> list["Function"]:
        """With all that it calls, each after its callees."""
        return list(dict.fromkeys([*(other for callee in self.callees() for other in callee.closure()), self]))


class Routine:
    """A Python function of `Value`s, which becomes one `Function` for each set of shapes that it is called with."""

    def __init__(
        self, body: Callable[..., Any], name: str, summary: str, *results: str, jacobians: Sequence["Routine"] = ()
    ) -> None:
        self._body, self._name, self._summary, self._results, self._jacobians = body, name, summary, results, jacobians
        self._traced: dict[tuple[Shape, ...], Function] = {}

    def traced(self, *shapes: Shape) -> Function:
        if shapes not in self._traced:
            graph, names = ArrayGraph(), inspect.signature(self._body).parameters
            given = {name: graph.value(Node("var", name=name), s) for name, s in zip(names, shapes, strict=False)}
            returned = self._body(*given.values())
            values = [returned] if isinstance(returned, Value) else returned
            arguments = {name: value.node for name, value in given.items()}
            results = {name: value.node for name, value in zip(self._results, values, strict=True)}
            self._traced[shapes] = Function(self._name, self._summary, graph, arguments, results, self._jacobians)
        return self._traced[shapes]

    def __call__(self, *arguments: Value) -> Value:
        """For a routine with one result."""
        (result,) = self.traced(*(argument.shape for argument in arguments))(*arguments)
        return result


def routine(*results: str) -> Callable[[Callable[..., Any]], cached_property[Routine]]:
    """Makes a method a function of the program. Its name, its arguments' names and its docstring are printed."""

    def decorated(method: Callable[..., Any]) -> cached_property[Routine]:
        summary = inspect.getdoc(method) or ""
        return cached_property(lambda self: Routine(partial(method, self), method.__name__, summary, *results))

    return decorated


class Loop(NamedTuple):
    """The body's results take the place of its first arguments, from pass to pass."""

    body: Function
    passes: int
    by_row: int = 0
    """Of so many last arguments, each pass gets its own row or entry."""
    until: Function | None = None
    """A test of the last result, which ends the loop before a pass."""

    def __call__(self, *arguments: Value) -> list[Value]:
        return _results(operation("repeat", arguments, (), self), self.body)

    def split(self, arguments: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any], Sequence[Any]]:
        """Those that are carried from pass to pass, those that stay, and those that are taken by row."""
        carried, rows = len(self.body.results), len(arguments) - self.by_row
        return arguments[:carried], arguments[carried:rows], arguments[rows:]


def repeat(
    body: Routine, count: int, *arguments: Value, rows: Sequence[Value] = (), until: Routine | None = None
) -> list[Value]:
    function = body.traced(*(value.shape for value in arguments), *(value.shape[1:] for value in rows))
    test = until.traced(arguments[len(function.results) - 1].shape) if until else None
    return Loop(function, count, len(rows), test)(*arguments, *rows)


def counter(like: Value, count: int) -> Value:
    """As one of a loop's `rows`, it is the number of the pass, from zero."""
    return like.graph.value(Node("counter", detail=count), (count,))


def _results(call: Value, function: Function) -> list[Value]:
    shapes = map(function.graph.shape, function.results.values())
    return [operation("result", [call], shape, index) for index, shape in enumerate(shapes)]
