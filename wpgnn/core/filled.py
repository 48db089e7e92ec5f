"""The physics with its learned functions written out. To the kernels, their weights are more fitted parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array
from ..equations.function import Equations
from ..equations.graph import NUMPY, Graph
from ..physics.curve import Curve
from ..physics.drive import drive
from ..physics.unknowns import OpenEquations
from .model import ModelData
from .records import Series


@dataclass(frozen=True, eq=False)
class Filled(OpenEquations):
    arguments: dict[str, list[Sequence[int]]]
    """The argument nodes of each function's calls."""


_KNOWN: WeakKeyDictionary[OpenEquations, dict[Any, Filled]] = WeakKeyDictionary()


def filled(model: ModelData) -> Filled:
    """Without guards, all seeds and all weights share one, and so its machine code."""
    assert model.physics.open
    known = _KNOWN.setdefault(model.physics.open, {})
    key = tuple((c.name, c.centre.tobytes(), c.width.tobytes(), c.scale, c.size, c.guard) for c in model.curves)
    if key not in known:
        for guarded in [other for other in known if any(entry[-1] for entry in other)]:
            del known[guarded]  # Each fit has guards of its own, so they would pile up.
        curves, weights = {c.name: c for c in model.curves}, [name for c in model.curves for name in c.weight_names()]
        known[key] = fill(model.physics.open, lambda name, graph, nodes: curves[name].call(graph, nodes), weights)
    return known[key]


def fill(equations: OpenEquations, call: Callable[[str, Graph, Sequence[int]], int], weights: Sequence[str]) -> Filled:
    """In a new graph, where `call(name, graph, arguments)` builds each call from the variables `weights`."""
    graph, calls = Graph(), dict[str, list[Sequence[int]]]()

    def learned(name: str, *arguments: int) -> int:
        calls.setdefault(name, []).append(arguments)
        return call(name, graph, arguments)

    operations: dict[str, Callable[..., Any]] = {op: partial(graph.apply, op) for op in NUMPY}
    operations |= {"array": partial(graph.array, "table"), "function": str, "learned": learned}
    states, taps, fitted = equations.dynamics.arguments
    variables = {name: graph.var(name) for name in (*states, *taps, *fitted)}
    roots = iter(equations.dynamics.graph.evaluate(equations.roots, variables, operations, graph.const))

    def written_out(part: Equations) -> Equations:
        return Equations(graph, list(islice(roots, len(part.roots))), (states, taps, (*fitted, *weights)))

    f, g = written_out(equations.dynamics), written_out(equations.output_map)
    return Filled(f, g, equations.jump and written_out(equations.jump), calls)


def along(equations: Equations, nodes: Sequence[int], x: Array, taps: Array, p: Array) -> Array:
    """A column for each node, with a row for each sample of a run."""
    variables = {
        name: value
        for names, values in zip(equations.arguments, (x.T, taps.T, p), strict=True)
        for name, value in zip(names, values, strict=False)
    }
    return np.column_stack([np.broadcast_to(value, len(x)) for value in equations.graph.evaluate(nodes, variables)])


def arguments_of(physics: Filled, x: Array, taps: Array, theta: Array) -> dict[str, Array]:
    """What each function is called with: a row for each call in each sample, without those that are not finite."""
    found = {}
    for name, calls in physics.arguments.items():
        rows = along(physics.dynamics, [node for call in calls for node in call], x, taps, theta).reshape(
            -1, len(calls[0])
        )
        found[name] = rows[np.isfinite(rows).all(axis=1)]
    return found


def taps_along(model: ModelData, theta: Array, records: Sequence[Series]) -> Array:
    """The `taps` of several records, end to end."""
    return np.concatenate([drive(model.physics, theta[: len(model.fitted_values)], r.u, r.past) for r in records])


def folded(curve: Curve, arguments: Array) -> Array:
    """With a symmetry, data on one side tell as much of the other."""
    return np.column_stack([np.abs(arguments[:, 0]), arguments[:, 1:]]) if curve.shape.symmetry else arguments
