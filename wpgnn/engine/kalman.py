"""One extended Kalman filter pass, for the gains of the observer warm start."""

from typing import NamedTuple

from ..arrays import Array
from .jit import kernel, piece
from .layout import NEXT, KernelModel, X, Y
from .rollout import Observer, bounded, correct, output, step
from .sensitivity import output_rows, state_rows


class Filter(NamedTuple):
    process: Array  # the variance of each state's disturbance
    sensor: Array  # the variance of each output's noise
    covariance: Array  # of the initial state, on entry
    identity: Array  # a sensitivity whose last columns are those of the state itself
    c: Array  # `dŷ/dx` and `dx⁺/dx`, in those columns
    a: Array
    work: Array  # states × states


@piece
def _measure(f: Filter, first: int, i: int, gain: Array) -> None:
    """Take in output `i`, and fold its gain into the one that acts on all of the sample's errors together."""
    states, cross = len(f.covariance), f.work[0]
    variance = f.sensor[i]
    for j in range(states):
        cross[j] = 0.0
        for m in range(states):
            cross[j] += f.covariance[j, m] * f.c[i, first + m]
        variance += f.c[i, first + j] * cross[j]
    for earlier in range(i + 1):
        unexplained = 1.0 if earlier == i else 0.0
        for j in range(states):
            unexplained -= f.c[i, first + j] * gain[earlier, j]
        for j in range(states):
            gain[earlier, j] += cross[j] / variance * unexplained
    for j in range(states):
        for m in range(states):
            f.covariance[j, m] -= cross[j] * cross[m] / variance


@piece
def _predict(f: Filter, first: int) -> None:
    """`P ← A P Aᵀ + Q`."""
    states = len(f.covariance)
    for i in range(states):
        for j in range(states):
            f.work[i, j] = 0.0
            for m in range(states):
                f.work[i, j] += f.a[i, first + m] * f.covariance[m, j]
    for i in range(states):
        for j in range(i + 1):
            entry = f.process[i] if i == j else 0.0
            for m in range(states):
                entry += f.work[i, m] * f.a[j, first + m]
            f.covariance[i, j] = f.covariance[j, i] = entry


@kernel
def kalman_gains(model: KernelModel, theta: Array, x0: Array, u: Array, f: Filter, observer: Observer) -> bool:
    """Fill `observer.gain`, which is zero on entry. False if the filter blew up."""
    x, x_next, y = model.work[X], model.work[NEXT], model.work[Y]
    first = f.identity.shape[1] - model.states
    for i in range(model.states):
        x_next[i] = x0[i]
    for k in range(len(u)):
        x, x_next = x_next, x
        output(model, theta, x, u[k], y)
        output_rows(model, theta, x, u[k], f.identity, f.c)
        for i in range(model.outputs):
            if observer.y[k, i] == observer.y[k, i]:
                _measure(f, first, i, observer.gain[k])
        correct(observer, k, y, x, model.states)
        if not bounded(x, model.states):
            return False
        state_rows(model, theta, x, u[k], f.identity, f.a)
        step(model, theta, x, u[k], x_next)
        _predict(f, first)
    return True
