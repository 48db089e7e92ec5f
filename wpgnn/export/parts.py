"""The pieces of a model in the form that every format needs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ..arrays import Array
from ..completion import Completion, activation_graph
from ..equations.function import Equations
from ..equations.graph import Operations
from ..model import Model


@dataclass(frozen=True)
class Net:
    """A network with at least one input and one neuron, since not every language has empty arrays."""

    name: str  # "state_network" or "output_network"
    weights: Completion
    seen: list[int]  # positions in `(x, u)`
    targets: list[int]  # positions in the states, or in the outputs
    width: int  # the number of states, or of outputs

    def arrays(self) -> dict[str, Array]:
        return {name: value for name, value in vars(self.weights).items() if isinstance(value, np.ndarray)}

    def placement(self) -> Array:
        """The matrix that scales each correction, a column, and puts it in its target's row."""
        return np.eye(self.width)[:, self.targets] * self.weights.output_scale

    def activate(self, a: Any, operations: Operations, constant: Callable[[float], Any]) -> Any:
        graph, root = activation_graph(self.weights.activation)
        return graph.evaluate([root], {"a": a}, operations, constant)[0]


def networks(model: Model) -> Iterator[Net]:
    """The networks that the model has."""
    for name, net, completed in ("state_network", model._f, model.states), ("output_network", model._g, model.outputs):
        if not net.targets:
            continue
        rows = len(net.targets)
        if not net.inputs:
            net = replace(net, inputs=model.states[:1], input_mean=np.zeros(1), input_scale=np.ones(1))
            net = replace(net, V=np.zeros((len(net.b), 1)), L=np.zeros((rows, 1)))
        if not len(net.b):
            net = replace(net, V=np.zeros((1, len(net.inputs))), b=np.zeros(1), W=np.zeros((rows, 1)))
        targets = [completed.index(target) for target in net.targets]
        yield Net(name, net, model._positions(net.inputs), targets, len(completed))


def physics(model: Model) -> tuple[Equations, Equations]:
    """The dynamics and the outputs of a model whose physics is equations."""
    return cast(Equations, model.prior._f), cast(Equations, model.prior._g)


def evaluate(
    model: Model, half: Equations, signals: list[Any], operations: Operations, constant: Callable[[float], Any]
) -> list[Any]:
    """One half of the physics in a format's algebra, given a value for each state and input."""
    variables = dict(zip(model.states + model.inputs, signals, strict=True))
    variables |= {name: constant(model.parameters[name]) for name in model.prior._free}
    return half.graph.evaluate(half.roots, variables, operations, constant)


def substep(model: Model, dynamics: Callable[[Any], Any], x: Any) -> Any:
    """One pass of the loop in `integration.advance`, for formats that have a loop of their own."""
    h = model.dt / model.prior.substeps
    k1 = dynamics(x)
    k2 = dynamics(x + 0.5 * h * k1)
    k3 = dynamics(x + 0.5 * h * k2)
    k4 = dynamics(x + h * k3)
    return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def input_ranges(model: Model) -> tuple[Array, Array]:
    """The lowest and highest value of each input in the data; if those are unknown, one spread about its mean."""
    known, first = model.info.get("ranges") or {}, len(model.states)
    ranges = [
        known[name] if known.get(name) and None not in known[name] else (mean - spread, mean + spread)
        for name, mean, spread in zip(
            model.inputs, model._scales.mean[first:], model._scales.spread[first:], strict=True
        )
    ]
    low, high = np.array(ranges, dtype=float).reshape(-1, 2).T
    return low, high


def typical_input(model: Model) -> list[float]:
    """The middle of each input's range, rounded for an example."""
    return [float(f"{value:.4g}") for value in np.mean(input_ranges(model), axis=0)]
