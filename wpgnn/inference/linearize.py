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
    prior, n, z = model.physics, len(x), np.concatenate([x, u])

    def dynamics(rows: Array) -> Array:
        """`rows` holds each state and then its jacobian by `(x, u)`."""
        values, jacobian = prior.dynamics.linearize(rows[:, 0], u, model.fitted_values)
        chained = jacobian[:, :n] @ rows[:, 1:]
        chained[:, n:] += jacobian[:, n:]
        return np.column_stack([values, chained])

    def completed(jacobian: Array, net: Completion, names: tuple[str, ...]) -> Array:
        if net.targets:
            columns = model.positions(net.inputs)
            jacobian[np.ix_([names.index(name) for name in net.targets], columns)] += net.jacobian(z[columns])
        return jacobian

    f = completed(
        advance(prior, dynamics, np.column_stack([x, np.eye(n, len(z))]))[:, 1:], model.state_network, model.states
    )
    g = completed(prior.output_map.linearize(x, u, model.fitted_values)[1], model.output_network, model.outputs)
    return Linearization(f[:, :n], f[:, n:], g[:, :n], g[:, n:])
