"""The weights of one learned function."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from ..arrays import Array
from ..equations.derivative import jacobian
from ..equations.graph import Graph
from .guard import Guard
from .unknowns import Unknown

NEURONS = 6
"""For each argument."""
SLOPE = 2.0
"""Of an untrained neuron, against half the range of the data."""
CURVE_WEIGHTS = ("V", "b", "W", "c")


@dataclass(frozen=True, eq=False)
class Curve:
    """`scale · (W tanh(V z + b) + c)` with `z = (arguments - centre) / width`. It is bounded everywhere.

    With a symmetry, each neuron has a mirror image in the first argument, which is added to it or taken from it. A
    monotonic one keeps the signs of `W` and of the first column of `V`.
    """

    name: str
    shape: Unknown
    centre: Array
    width: Array
    scale: float
    V: Array
    b: Array
    W: Array
    c: Array
    """Empty if it is odd."""
    guard: Guard | None = None
    """On the arguments from `first_guarded` on."""
    _graph: list[tuple[Graph, list[int]]] = field(default_factory=list, repr=False)
    """With the nodes of its value and of the derivatives by its weights. Copies with other weights share it."""

    @classmethod
    def untrained(
        cls, name: str, shape: Unknown, low: Array, high: Array, scale: float, rng: np.random.Generator
    ) -> "Curve":
        """It is zero, and its neurons lie evenly over the arguments' range, from `low` to `high`."""
        centre, width = (low + high) / 2, (high - low) / 2
        if shape.symmetry:
            centre[0], width[0] = 0.0, max(-low[0], high[0])
        width = np.where(width > 1e-9 * np.abs(centre), width, np.where(centre == 0, 1.0, np.abs(centre)))
        neurons = NEURONS * len(low)
        directions = rng.normal(size=(neurons, len(low)))
        directions[:, 0] = np.abs(directions[:, 0])
        places = (np.arange(neurons) + rng.uniform(size=neurons)) / neurons
        if len(low) > 1 or not shape.symmetry:  # Otherwise the mirror images cover the other half.
            places = 2 * places - 1
        slopes = SLOPE * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        offset = np.zeros(0 if shape.symmetry == "odd" else 1)
        return cls(name, shape, centre, width, scale, slopes, -SLOPE * places, np.zeros(neurons), offset)

    @property
    def first_guarded(self) -> int:
        """A function cannot both fade and be monotonic in an argument. It stays bounded all the same."""
        return int(bool(self.shape.monotonic))

    def with_guard(self, guard: Guard | None) -> "Curve":
        return replace(self, guard=guard, _graph=[])

    @property
    def size(self) -> int:
        return sum(getattr(self, name).size for name in CURVE_WEIGHTS)

    def flat(self) -> Array:
        return np.concatenate([getattr(self, name).ravel() for name in CURVE_WEIGHTS])

    def with_flat(self, weights: Array) -> "Curve":
        slopes, b, heights, c = np.split(weights.copy(), np.cumsum([self.V.size, len(self.b), len(self.W)]))
        return replace(self, V=slopes.reshape(self.V.shape), b=b, W=heights, c=c)

    def bounds(self) -> tuple["Curve", "Curve"]:
        """The lowest and the highest weights."""
        lowest, highest = (self.with_flat(np.full(self.size, end)) for end in (-np.inf, np.inf))
        if self.shape.monotonic:
            lowest.V[:, 0] = 0.0
            (lowest if self.shape.monotonic == "increasing" else highest).W[:] = 0.0
        return lowest, highest

    def weight_names(self) -> list[str]:
        """As variables of a graph. The brackets keep them apart from any user's name."""
        return [f"{self.name}[{i}]" for i in range(self.size)]

    def call(self, graph: Graph, arguments: Sequence[int]) -> int:
        """The node of its value at these nodes, with its weights as variables."""
        nodes = self.with_flat(np.array([graph.var(name) for name in self.weight_names()]))
        z = [
            graph.apply("div", graph.apply("sub", argument, graph.const(centre)), graph.const(width))
            for argument, centre, width in zip(arguments, self.centre, self.width, strict=True)
        ]

        def plus(total: int, factors: tuple[int, int]) -> int:
            return graph.apply("add", total, graph.apply("mul", *factors))

        def neuron(slopes: list[int], bias: int) -> int:
            rest, first = reduce(plus, zip(slopes[1:], z[1:], strict=True), bias), graph.apply("mul", slopes[0], z[0])
            own, mirrored = (graph.apply("tanh", graph.apply(op, rest, first)) for op in ("add", "sub"))
            return (
                graph.apply("sub" if self.shape.symmetry == "odd" else "add", own, mirrored)
                if self.shape.symmetry
                else own
            )

        hidden = map(neuron, nodes.V.tolist(), nodes.b.tolist())
        total = reduce(plus, zip(nodes.W.tolist(), hidden, strict=True), int(nodes.c[0]) if len(self.c) else graph.zero)
        value = graph.apply("mul", graph.const(self.scale), total)
        return (
            graph.apply("mul", value, self.guard.factor(graph, arguments[self.first_guarded :]))
            if self.guard
            else value
        )

    def __call__(self, arguments: Array) -> Array:
        """Its value for each row."""
        return np.asarray(self._evaluated(arguments, slice(1))[0])

    def by_weights(self, arguments: Array) -> Array:
        """A row for each weight, with the derivative by it at each row of the arguments."""
        return np.array([np.broadcast_to(row, len(arguments)) for row in self._evaluated(arguments, slice(1, None))])

    def _evaluated(self, arguments: Array, wanted: slice) -> list[Any]:
        if not self._graph:
            graph = Graph()
            value = self.call(graph, [graph.var(f"({i})") for i in range(len(self.centre))])
            self._graph.append((graph, [value, *jacobian(graph, [value], self.weight_names())[0]]))
        (graph, roots), columns = self._graph[0], {f"({i})": column for i, column in enumerate(arguments.T)}
        return graph.evaluate(roots[wanted], columns | dict(zip(self.weight_names(), self.flat(), strict=True)))
