"""A model's exact Jacobians at one point."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..core.completion import Completion
from ..core.integration import advance
from ..core.model import ModelData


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
    prior, extra, n, z = model.physics, model.extra, len(x), np.concatenate([x, u])
    own, identity = len(prior.states), np.eye(len(z))

    def dynamics(rows: Array) -> Array:
        """`rows` holds each state and then its jacobian by `(x, u)`."""
        values, jacobian = prior.dynamics.linearize(rows[:, 0], u, model.fitted_values)
        chained = jacobian[:, :own] @ rows[:, 1:]
        chained[:, n:] += jacobian[:, own:]
        return np.column_stack([values, chained])

    def completed(jacobian: Array, net: Completion, names: tuple[str, ...]) -> Array:
        if net.targets:
            columns = model.positions(net.inputs)
            jacobian[np.ix_([names.index(name) for name in net.targets], columns)] += net.jacobian(z[columns])
        return jacobian

    flow = advance(prior, dynamics, np.column_stack([x[:own], identity[:own]]))[:, 1:]
    lags = extra.pole[:, None] * identity[own:n] + extra.gain[:, None] * identity[model.positions(extra.sources)]
    f = completed(np.vstack([flow, lags]), model.state_network, model.states)
    sensed = prior.output_map.linearize(x[:own], u, model.fitted_values)[1]
    g = completed(sensed @ identity[model.positions(prior.states + prior.inputs)], model.output_network, model.outputs)
    return Linearization(f[:, :n], f[:, n:], g[:, :n], g[:, n:])
