"""Running a program on arrays, tensors or symbols."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..equations.graph import NUMPY, Graph, Operations
from .functions import Function, Loop
from .values import Shape


class Interpreter:
    """`operations` gives each operation its meaning. One that has a `detail` gets that as its first argument."""

    def __init__(self, operations: Operations, number: Callable[[float], Any]) -> None:
        self._number = number
        self._operations: Operations = {
            "call": self.call,
            "repeat": self.repeat,
            "result": lambda index, results: results[index],
            "counter": lambda count: list(map(number, range(count))),
            **operations,
        }

    def call(self, function: Function, *arguments: Any) -> Sequence[Any]:
        variables = dict(zip(function.arguments, arguments, strict=True))
        return self.evaluate(function.graph, list(function.results.values()), variables)

    def evaluate(self, graph: Graph, roots: Sequence[int], variables: Mapping[str, Any]) -> list[Any]:
        return graph.evaluate(roots, variables, self._operations, self._number)

    def repeat(self, loop: Loop, *arguments: Any) -> Sequence[Any]:
        carried, fixed, rows = loop.split(arguments)
        for n in range(loop.passes):
            if loop.until and self.call(loop.until, carried[-1])[0]:
                break
            carried = self.call(loop.body, *carried, *fixed, *(values[n] for values in rows))
        return carried


def _sparse(detail: tuple[Shape, Sequence[tuple[int, int]]], *entries: float) -> Array:
    matrix = np.zeros(detail[0])
    for position, entry in zip(detail[1], entries, strict=True):
        matrix[position] = entry
    return matrix


def _code(detail: tuple[Any, int | None, Shape], x: Array, u: Array, p: Array) -> Array:
    """Physics that is PyTorch code: its values, or their Jacobian with zeros for the entries that it does not read."""
    half, by, shape = detail
    values, *jacobians = half.linearize(x, u, p)
    return values if by is None else np.pad(jacobians[by], ((0, 0), (0, shape[1] - jacobians[by].shape[1])))


ON_ARRAYS = Interpreter(
    {
        **NUMPY,
        "constant": lambda constant: constant.values,
        "item": lambda index, vector: vector[index],
        "rows": lambda ends, array: array[slice(*ends)],
        "column": lambda vector: vector[:, None],
        "spread": lambda shape, value: np.broadcast_to(value, shape),
        "join": lambda *parts: np.concatenate([np.atleast_1d(part) for part in parts]),
        "identity": np.eye,
        "matmul": np.matmul,
        "sparse": _sparse,
        "code": _code,
    },
    np.float64,
)
