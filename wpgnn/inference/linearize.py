"""A model's exact Jacobians at one point."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..core.completion import Completion
from ..core.integration import advance
from ..core.memory import Memory
from ..core.model import ModelData
from ..equations.function import VectorFunction


class Linearization(NamedTuple):
    """`δx⁺ = A δx + B δu` and `δy = C δx + D δu`, in discrete time with the model's `dt`.

    Attributes:
        A: Of shape `(states, states)`.
        B: Of shape `(states, inputs)`.
        C: Of shape `(outputs, states)`.
        D: Of shape `(outputs, inputs)`.
    """

    A: Array
    B: Array
    C: Array
    D: Array


def linearize(model: ModelData, x: Array, u: Array) -> Linearization:
    n, point = len(x), np.concatenate([x, u])
    rows = np.column_stack([point, np.eye(len(point))])
    f, g = (result[:, 1:] for result in Memory(model).step(_Rows(model), rows[:n], rows[n:], model.fitted_values))
    return Linearization(f[:, :n], f[:, n:], g[:, :n], g[:, n:])


class _Rows:
    """An `Algebra` in which each entry of a vector is a row: its value, and then its derivatives."""

    def __init__(self, model: ModelData) -> None:
        self._model, self._own = model, len(model.physics.states)

    def transition(self, x: Array, drive: Array, change: Array | None) -> Array:
        model, extra, signals = self._model, self._model.extra, self.join(x, drive)
        dynamics = functools.partial(self._physics, model.physics.dynamics)
        flow = advance(model.physics, dynamics, x[: self._own], drive, change)
        lags = extra.pole[:, None] * x[self._own :] + extra.gain[:, None] * signals[model.positions(extra.sources)]
        lags[:, 0] += extra.offset
        return self._completed(self.join(flow, lags), model.state_network, model.states, signals)

    def measurement(self, x: Array, drive: Array) -> Array:
        model = self._model
        y = self._physics(model.physics.output_map, x[: self._own], drive)
        return self._completed(y, model.output_network, model.outputs, self.join(x, drive))

    def take(self, vector: Array, positions: Sequence[int]) -> Array:
        return vector[list(positions)]

    def join(self, *vectors: Array) -> Array:
        return np.vstack(vectors)

    def choose(self, flag: Array, a: Array, b: Array) -> Array:
        return a if flag[0, 0] != 0 else b

    def one(self, like: Array) -> Array:
        return np.eye(1, like.shape[1])

    def _physics(self, half: VectorFunction, x: Array, drive: Array) -> Array:
        values, jacobian = half.linearize(x[:, 0], drive[:, 0], self._model.fitted_values)
        return np.column_stack([values, jacobian @ self.join(x, drive)[:, 1:]])

    def _completed(self, rows: Array, net: Completion, names: tuple[str, ...], signals: Array) -> Array:
        if net.targets:
            seen = signals[self._model.positions(net.inputs)]
            correction = np.column_stack([net(seen[:, 0]), net.jacobian(seen[:, 0]) @ seen[:, 1:]])
            rows[[names.index(name) for name in net.targets]] += correction
        return rows
