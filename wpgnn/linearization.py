"""A model's exact Jacobians at one point."""

from typing import NamedTuple

import numpy as np

from .arrays import Array
from .completion import Completion
from .integration import advance
from .model import Model


class Linearization(NamedTuple):
    """`δx⁺ = A δx + B δu` and `δy = C δx + D δu`, in discrete time with the model's `dt`."""

    A: Array
    B: Array
    C: Array
    D: Array


def linearize(model: Model, x: Array, u: Array) -> Linearization:
    prior, n, z = model.prior, len(x), np.concatenate([x, u])

    def dynamics(rows: Array) -> Array:
        """`rows` holds each state and then its slopes by `(x, u)`."""
        values, slopes = prior._f.linearize(rows[:, 0], u, model._values)
        chained = slopes[:, :n] @ rows[:, 1:]
        chained[:, n:] += slopes[:, n:]
        return np.column_stack([values, chained])

    def completed(slopes: Array, net: Completion, names: tuple[str, ...]) -> Array:
        if net.targets:
            columns = model._positions(net.inputs)
            slopes[np.ix_([names.index(name) for name in net.targets], columns)] += net.slopes(z[columns])
        return slopes

    f = completed(advance(prior, dynamics, np.column_stack([x, np.eye(n, len(z))]))[:, 1:], model._f, model.states)
    g = completed(prior._g.linearize(x, u, model._values)[1], model._g, model.outputs)
    return Linearization(f[:, :n], f[:, n:], g[:, :n], g[:, n:])
