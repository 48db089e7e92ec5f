"""One pass of an extended Kalman filter, for the gains of the warm start and for prediction."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...core.noise import RETREATS
from ..jit import kernel
from .layout import NEXT, KernelModel, X, Y
from .linearisation import linearise_output, linearise_step
from .rollout import Observer, bounded, correct, output, step


class Track(NamedTuple):
    """What a pass leaves behind, with a row for each sample. An array with no rows is not filled."""

    x: Array = np.zeros((0, 0))  # before the sample's outputs are used; one more row holds the state after the last
    innovation: Array = np.zeros((0, 0))  # of each measured output, given the sample's earlier ones
    variance: Array = np.zeros((0, 0))  # of the innovation
    covariance: Array = np.zeros((0, 0, 0))  # of `x`
    transition: Array = np.zeros((0, 0, 0))  # `dx⁺/dx`


class Filter(NamedTuple):
    process: Array  # the covariance of the states' disturbances
    sensor: Array  # the variance of each output's noise
    covariance: Array  # of the initial state on entry, and of the last on return
    work: Array  # states × states
    outlier: float = np.inf  # an innovation of more standard deviations than this moves the state no further
    track: Track = Track()


def output_variance(f: Filter, c: Array, i: int) -> float:
    """`C P Cᵀ + R` of output `i`. It leaves `P Cᵀ` in the first row of `work`."""
    states, variance = len(f.covariance), f.sensor[i]
    for j in range(states):
        cross = 0.0
        for m in range(states):
            cross += f.covariance[j, m] * c[i, m]
        f.work[0, j] = cross
        variance += c[i, j] * cross
    return float(variance)


def _innovation(f: Filter, c: Array, observer: Observer, k: int, i: int, y: Array) -> float:
    """The error of output `i` that is left once the sample's earlier outputs have corrected the state."""
    innovation = observer.y[k, i] - y[i]
    for earlier in range(i):
        error = observer.y[k, earlier] - y[earlier]
        if error == error:
            for j in range(len(f.covariance)):
                innovation -= c[i, j] * observer.gain[k, earlier, j] * error
    return float(innovation)


def _measure(f: Filter, c: Array, i: int, variance: float, gain: Array) -> None:
    """Take in output `i`, and fold its gain into the one that acts on all of the sample's errors together."""
    states = len(f.covariance)
    for earlier in range(i + 1):
        unexplained = 1.0 if earlier == i else 0.0
        for j in range(states):
            unexplained -= c[i, j] * gain[earlier, j]
        for j in range(states):
            gain[earlier, j] += f.work[0, j] / variance * unexplained
    for j in range(states):
        for m in range(states):
            f.covariance[j, m] -= f.work[0, j] * f.work[0, m] / variance


def _retreat(observer: Observer, k: int, y: Array, x: Array, states: int) -> None:
    """Take back half of a correction."""
    for i in range(observer.y.shape[1]):
        error = observer.y[k, i] - y[i]
        for j in range(states if error == error else 0):
            observer.gain[k, i, j] /= 2
            x[j] -= observer.gain[k, i, j] * error


def propagate(f: Filter, a: Array) -> None:
    """`P ← A P Aᵀ + Q`."""
    states = len(f.covariance)
    for i in range(states):
        for j in range(states):
            entry = 0.0
            for m in range(states):
                entry += a[i, m] * f.covariance[m, j]
            f.work[i, j] = entry
    for i in range(states):
        for j in range(i + 1):
            entry = f.process[i, j]
            for m in range(states):
                entry += f.work[i, m] * a[j, m]
            f.covariance[i, j] = f.covariance[j, i] = entry


def _keep(matrix: Array, kept: Array, k: int) -> None:
    if len(kept):
        for i in range(len(matrix)):
            for j in range(len(matrix)):
                kept[k, i, j] = matrix[i, j]


@kernel
def kalman_gains(model: KernelModel, theta: Array, x0: Array, u: Array, f: Filter, observer: Observer) -> bool:
    """Fill `observer.gain`, which is zero on entry, and `f.track`. False if the filter blew up."""
    x, x_next, y, track = model.work[X], model.work[NEXT], model.work[Y], f.track
    for i in range(model.states):
        x_next[i] = x0[i]
    for k in range(len(u) + 1):
        x, x_next = x_next, x
        for i in range(track.x.shape[1]):
            track.x[k, i] = x[i]
        if k == len(u):
            break
        _keep(f.covariance, track.covariance, k)
        output(model, theta, x, u[k], y)
        linearise_output(model, theta, x, u[k])
        for i in range(model.outputs):
            if observer.y[k, i] == observer.y[k, i]:
                innovation, variance = _innovation(f, model.c, observer, k, i, y), output_variance(f, model.c, i)
                if len(track.innovation):
                    track.innovation[k, i], track.variance[k, i] = innovation, variance
                excess = abs(innovation) / (f.outlier * math.sqrt(variance))
                _measure(f, model.c, i, variance * excess if excess > 1 else variance, observer.gain[k])
        correct(observer, k, y, x, model.states)
        if not bounded(x, model.states):
            return False
        for _ in range(RETREATS):
            step(model, theta, x, u[k], x_next)
            if bounded(x_next, model.states):
                break
            _retreat(observer, k, y, x, model.states)
        linearise_step(model, theta, x, u[k])
        _keep(model.a, track.transition, k)
        propagate(f, model.a)
    return True
