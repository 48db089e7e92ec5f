"""The pieces of a model in the form that every format needs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from ..arrays import Array
from ..core.completion import Completion, activation_graph
from ..core.memory import Memory, step_start, step_states
from ..core.model import ModelData
from ..equations.function import Equations
from ..equations.graph import Operations
from ..inference.stepping import step


@dataclass(frozen=True)
class PlacedNetwork:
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


def networks(model: ModelData) -> Iterator[PlacedNetwork]:
    """The networks that the model has."""
    for name, net, completed in (
        ("state_network", model.state_network, model.states),
        ("output_network", model.output_network, model.outputs),
    ):
        if not net.targets:
            continue
        rows = len(net.targets)
        if not net.inputs:
            net = replace(net, inputs=model.states[:1], input_mean=np.zeros(1), input_scale=np.ones(1))
            net = replace(net, V=np.zeros((len(net.b), 1)), L=np.zeros((rows, 1)))
        if not len(net.b):
            net = replace(net, V=np.zeros((1, len(net.inputs))), b=np.zeros(1), W=np.zeros((rows, 1)))
        targets = [completed.index(target) for target in net.targets]
        yield PlacedNetwork(name, net, model.positions(net.inputs), targets, len(completed))


class Lag(NamedTuple):
    """An extra state's own dynamics: `pole x[state] + gain signals[source] + offset`."""

    state: int
    source: int  # in `(x, u)`
    pole: float
    gain: float
    offset: float


def lags(model: ModelData) -> list[Lag]:
    extra = model.extra
    numbers = (values.tolist() for values in (extra.pole, extra.gain, extra.offset))
    return list(map(Lag, model.positions(extra.names), model.positions(extra.sources), *numbers))


def lag_slopes(model: ModelData) -> list[tuple[int, int, float]]:
    """The lags' entries in the Jacobian of the next state by the state: the row, the column and the value."""
    entries = [
        entry for lag in lags(model) for entry in ((lag.state, lag.state, lag.pole), (lag.state, lag.source, lag.gain))
    ]
    return [entry for entry in entries if entry[1] < len(model.states)]


def physics(model: ModelData) -> tuple[Equations, Equations]:
    """The dynamics and the outputs of a model whose physics is equations.

    They are read anew, so that the order of their nodes does not depend on which derivatives were taken before.
    """
    fresh = model.physics.changed()
    return cast(Equations, fresh.dynamics), cast(Equations, fresh.output_map)


class Entries(NamedTuple):
    """One entry of `x`, `u` or `y`, or a stretch of the memory. Indices count from zero, and `last` is included."""

    vector: str
    first: int
    last: int
    name: str


def legend(model: ModelData) -> Iterator[Entries]:
    memory, names = Memory(model), step_states(model)
    yield from (Entries("x", i, i, names[i]) for i in range(memory.last_state.stop))
    for _, start, stop in memory.lines.values():
        yield Entries("x", start, stop - 1, " to ".join(dict.fromkeys((names[start], names[stop - 1]))))
    if memory:
        yield Entries("x", memory.size - 1, memory.size - 1, names[-1])
    for vector, signals in ("u", model.inputs), ("y", model.outputs):
        yield from (Entries(vector, i, i, name) for i, name in enumerate(signals))


def start_in_python(model: ModelData) -> str:
    """The first `x`, as a short list for an example."""
    zeros = Memory(model).size - len(model.x0)
    return f"{model.x0.tolist()} + [0.0] * {zeros}" if zeros else str(model.x0.tolist())


def evaluate(
    model: ModelData,
    half: Equations,
    signals: list[Any],
    operations: Operations,
    constant: Callable[[float], Any],
) -> list[Any]:
    """One half of the physics in a format's algebra, given each of the prior's states and each tap."""
    variables = dict(zip([*half.arguments[0], *half.arguments[1]], signals, strict=True))
    variables |= {name: constant(model.parameters[name]) for name in model.physics.fitted}
    return half.graph.evaluate(half.roots, variables, operations, constant)


def input_ranges(model: ModelData) -> tuple[Array, Array]:
    """The lowest and highest value of each input in the data, or else one standard deviation about its mean."""
    known, first = model.info.get("ranges") or {}, len(model.states)
    ranges = [
        known[name] if known.get(name) and None not in known[name] else (mean - std, mean + std)
        for name, mean, std in zip(model.inputs, model.scales.mean[first:], model.scales.std[first:], strict=True)
    ]
    low, high = np.array(ranges, dtype=float).reshape(-1, 2).T
    return low, high


def typical_input(model: ModelData) -> list[float]:
    """The middle of each input's range, rounded for an example."""
    return [float(f"{value:.4g}") for value in np.mean(input_ranges(model), axis=0)]


def typical_output(model: ModelData) -> list[float]:
    """The model's first outputs under the typical input, rounded for an example of a measurement."""
    _, y = step(model, step_start(model), np.array(typical_input(model)))
    return [float(f"{value:.4g}") for value in np.nan_to_num(y)]
