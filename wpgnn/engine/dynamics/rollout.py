"""Simulation: `y = g̃ + gθ`, then `x⁺ = f̃ + fθ`."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...core.model import OVERFLOW
from ..jit import kernel
from ..simd import call_physics
from .layout import NEXT, KernelModel, X
from .network import add_correction, evaluate
from .physics import advance


class Trajectory(NamedTuple):
    """A rollout, with a row for each sample: the states and the outputs."""

    x: Array
    y: Array


class Observer(NamedTuple):
    """Measurements, and for each sample the gain `K` that corrects the state with them. No rows: a free run."""

    y: Array
    gain: Array  # sample × output × state
    restarts: Array = np.zeros((0, 0))  # see `Series.restarts`


def output(model: KernelModel, theta: Array, x: Array, u: Array, y: Array) -> None:
    call_physics(model.g_value, model.g_memory, x, u, theta, y)
    evaluate(model.g, theta, x, u, model.states)
    add_correction(model.g, y)


def step(model: KernelModel, theta: Array, x: Array, u: Array, x_next: Array) -> None:
    evaluate(model.f, theta, x, u, model.states)
    advance(model, theta, x, u, x_next)
    for i in range(len(model.filter)):
        total = model.filter[i, len(model.sources)]
        for j in range(len(model.sources)):
            source = model.sources[j]
            total += model.filter[i, j] * (x[source] if source < model.states else u[source - model.states])
        x_next[model.physical + i] = total
    add_correction(model.f, x_next)


def correct(observer: Observer, k: int, y: Array, x: Array, states: int) -> None:
    """`x ← x + K (y - ŷ)`, over the outputs that were measured."""
    for i in range(observer.y.shape[1]):
        error = observer.y[k, i] - y[i]
        if error == error:
            for j in range(states):
                x[j] += observer.gain[k, i, j] * error


def restarts_at(observer: Observer, k: int) -> bool:
    """A static map has rows of restarts, but no state in them."""
    restarts = observer.restarts
    return len(restarts) > 0 and restarts.shape[1] > 0 and restarts[k, 0] == restarts[k, 0]


def bounded(values: Array, count: int) -> bool:
    within = True
    for i in range(count):
        within &= abs(values[i]) < OVERFLOW
    return within


@kernel
def rollout(model: KernelModel, theta: Array, x0: Array, u: Array, observer: Observer, run: Trajectory) -> int:
    """Fill `run`. Returns the number of samples before it blew up, which is all of them if it did not."""
    x, x_next = model.work[X], model.work[NEXT]
    for i in range(model.states):
        x_next[i] = x0[i]
    for k in range(len(u)):
        x, x_next = x_next, x
        if restarts_at(observer, k):
            for i in range(observer.restarts.shape[1]):
                x[i] = observer.restarts[k, i]
        for i in range(model.states):
            run.x[k, i] = x[i]
        output(model, theta, x, u[k], run.y[k])
        if not (bounded(x, model.states) and bounded(run.y[k], model.outputs)):
            return k
        if len(observer.gain):
            correct(observer, k, run.y[k], x, model.states)
        step(model, theta, x, u[k], x_next)
    return len(u)
