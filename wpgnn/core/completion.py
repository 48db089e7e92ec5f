"""The weights of one completion network, `fθ` or `gθ`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..equations.graph import Graph
from ..equations.parser import parse
from ..physics.guard import Guard

ACTIVATIONS = {"rbf": "exp(-a**2)", "tanh": "tanh(a)"}
"""Each activation as an equation in `a`, in the order of the kernels' codes (`engine/activation.py`)."""

WEIGHTS = ("V", "b", "W", "L", "c")


@dataclass(frozen=True, eq=False)
class Completion:
    """`output_scale · (L z + W φ(V z + b) + c)` with `z = (inputs - input_mean) / input_scale`.

    The result, times any guard's factor, is added to the next states or to the outputs that `targets` names. With no
    targets there is no network.
    """

    inputs: tuple[str, ...]
    targets: tuple[str, ...]
    activation: str
    input_mean: Array
    input_scale: Array
    output_scale: Array
    V: Array
    b: Array
    W: Array
    L: Array
    c: Array
    guard: Guard | None = None
    """On all its inputs."""

    @classmethod
    def untrained(
        cls,
        inputs: Sequence[str],
        targets: Sequence[str],
        activation: str,
        neurons: int,
        scaling: tuple[Array, Array, Array],
        rng: np.random.Generator,
    ) -> "Completion":
        """The paper's initialisation: the output is zero, so the model starts as the prior."""
        if not targets:
            return NO_COMPLETION
        return cls(
            tuple(inputs),
            tuple(targets),
            activation,
            *scaling,
            V=rng.uniform(-1, 1, (neurons, len(inputs))),
            b=rng.uniform(-1, 1, neurons),
            W=np.zeros((len(targets), neurons)),
            L=np.zeros((len(targets), len(inputs))),
            c=np.zeros(len(targets)),
        )

    @property
    def size(self) -> int:
        return sum(getattr(self, name).size for name in WEIGHTS)

    def flat(self) -> Array:
        """The weights in the kernels' order (`engine/dynamics/layout.py`)."""
        return np.concatenate([self.V.T.ravel(), self.b, np.column_stack([self.W, self.L, self.c]).ravel()])

    def with_flat(self, weights: Array) -> "Completion":
        neurons, inputs = self.V.shape
        hidden = weights[: (inputs + 1) * neurons].reshape(inputs + 1, neurons)
        last = weights[hidden.size :].reshape(len(self.targets), neurons + inputs + 1)
        parts = hidden[:-1].T, hidden[-1], last[:, :neurons], last[:, neurons:-1], last[:, -1]
        return replace(self, **{name: part.copy() for name, part in zip(WEIGHTS, parts, strict=True)})  # type: ignore[arg-type]


def activation_graph(name: str) -> tuple[Graph, int]:
    """A graph with the variable `a`, and the node of `φ(a)` in it."""
    graph = Graph()
    return graph, parse(ACTIVATIONS[name], graph, {"a": graph.var("a")})


_NONE, _NO_ROWS = np.zeros(0), np.zeros((0, 0))
NO_COMPLETION = Completion((), (), "rbf", _NONE, _NONE, _NONE, _NO_ROWS, _NONE, _NO_ROWS, _NO_ROWS, _NONE)
