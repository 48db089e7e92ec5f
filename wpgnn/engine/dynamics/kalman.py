"""One pass of an extended Kalman filter, for the gains of the warm start and for prediction."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import LANES, Array
from ...core.noise import RETREATS
from ..jit import kernel
from ..linalg import add_multiple, combination, congruence, inner
from ..simd import load, splat, store
from .layout import NEXT, KernelModel, X, Y
from .linearisation import linearise_output, linearise_step
from .rollout import Observer, bounded, correct, output, step


class Track(NamedTuple):
    """What a pass leaves behind, with a row for each sample. An array with no rows is not filled."""

    x: Array = np.zeros((0, 0))  # before the sample's outputs are used; one more row holds the state after the last
    innovation: Array = np.zeros((0, 0))  # of each measured output, given the sample's earlier ones
    variance: Array = np.zeros((0, 0))  # of the innovation
    covariance: Array = np.zeros((0, 0, 0))  # of `x`


class Linearised(NamedTuple):
    """A model as a linear one that varies in time, about a pass of its filter. Arrays with no rows are not filled."""

    transition: Array = np.zeros((0, 0, 0))  # `dx⁺/dx`, at the corrected state
    slopes: Array = np.zeros((0, 0, 0))  # `dy/dx`
    errors: Array = np.zeros((0, 0))  # the measurements less the outputs
    correction: Array = np.zeros((0, 0))  # of the state


class Filter(NamedTuple):
    """The rows of `covariance`, `work` and `vectors` are padded."""

    process: Array  # the covariance of the states' disturbances
    sensor: Array  # the variance of each output's noise
    covariance: Array  # of the initial state on entry, and of the last on return
    work: Array  # twice as many rows as there are states
    vectors: Array  # the rows below, and from `GAINS` on one for each output
    outlier: float = np.inf  # an innovation of more standard deviations than this moves the state no further
    track: Track = Track()


CROSS, GAIN, SHIFT, GAINS = 0, 1, 2, 3
"""`P Cᵀ` and the gain of one output, and what has been added to the state."""


def output_variance(f: Filter, c: Array) -> float:
    """`c P cᵀ`, for one row of `C`. It leaves `P cᵀ` in the row `CROSS`."""
    combination(c, f.covariance, f.vectors[CROSS])
    return inner(c, f.vectors[CROSS])


def take_in(f: Filter, c: Array, k: int, i: int, error: float) -> None:
    """Update the covariance and the row `SHIFT` with output `i`, whose row of `C` is `c`."""
    cross, gain, shift = f.vectors[CROSS], f.vectors[GAIN], f.vectors[SHIFT]
    innovation, variance = error - inner(c, shift), output_variance(f, c) + f.sensor[i]
    if len(f.track.innovation):
        f.track.innovation[k, i], f.track.variance[k, i] = innovation, variance
    excess = abs(innovation) / (f.outlier * math.sqrt(variance))
    weight = 1 / (variance * excess if excess > 1 else variance)
    for column in range(0, len(gain), LANES):
        store(gain, column, load(cross, column) * weight)
    add_multiple(shift, innovation, gain)
    for j in range(len(f.covariance)):
        add_multiple(f.covariance[j], -cross[j], gain)


def propagate(f: Filter, a: Array) -> None:
    """`P ← A P Aᵀ + Q`."""
    congruence(a, f.covariance, f.work, False)
    for i in range(len(a)):
        for j in range(i + 1):
            f.covariance[i, j] = f.covariance[j, i] = f.covariance[i, j] + f.process[i, j]


def _fold_gain(f: Filter, c: Array, i: int) -> None:
    """The gain of output `i` acts on its innovation. Those from `GAINS` on act on the sample's errors together."""
    for earlier in range(GAINS, GAINS + i):
        add_multiple(f.vectors[earlier], -inner(c, f.vectors[earlier]), f.vectors[GAIN])
    add_multiple(f.vectors[GAINS + i], 1.0, f.vectors[GAIN])


def _measure(f: Filter, c: Array, observer: Observer, k: int, y: Array) -> None:
    """Take in the outputs of one sample, one after another, and store their gains."""
    for row in range(SHIFT, len(f.vectors)):
        for column in range(0, f.vectors.shape[1], LANES):
            store(f.vectors, (row, column), splat(0.0))
    for i in range(len(c)):
        if observer.y[k, i] == observer.y[k, i]:
            take_in(f, c[i], k, i, observer.y[k, i] - y[i])
            _fold_gain(f, c[i], i)
    for i in range(len(c)):
        for j in range(c.shape[1]):
            observer.gain[k, i, j] = f.vectors[GAINS + i, j]


def _retreat(observer: Observer, k: int, y: Array, x: Array, states: int) -> None:
    """Take back half of a correction."""
    for i in range(observer.y.shape[1]):
        error = observer.y[k, i] - y[i]
        for j in range(states if error == error else 0):
            observer.gain[k, i, j] /= 2
            x[j] -= observer.gain[k, i, j] * error


def _keep(matrix: Array, kept: Array, k: int) -> None:
    if len(kept):
        for i in range(kept.shape[1]):
            for j in range(kept.shape[2]):
                kept[k, i, j] = matrix[i, j]


@kernel
def kalman_gains(
    model: KernelModel, theta: Array, x0: Array, u: Array, f: Filter, observer: Observer, linear: Linearised
) -> bool:
    """Fill `observer.gain`, `f.track` and `linear`. False if the filter blew up."""
    x, x_next, y, track = model.work[X], model.work[NEXT], model.work[Y], f.track
    for i in range(model.states):
        x_next[i] = x0[i]
    for k in range(len(u) + 1):
        x, x_next = x_next, x
        for i in range(model.states):
            track.x[k, i] = x[i]
        if k == len(u):
            break
        _keep(f.covariance, track.covariance, k)
        output(model, theta, x, u[k], y)
        linearise_output(model, theta, x, u[k])
        _measure(f, model.c, observer, k, y)
        correct(observer, k, y, x, model.states)
        if not bounded(x, model.states):
            return False
        for _ in range(RETREATS):
            step(model, theta, x, u[k], x_next)
            if bounded(x_next, model.states):
                break
            _retreat(observer, k, y, x, model.states)
        linearise_step(model, theta, x, u[k])
        propagate(f, model.a)
        if len(linear.errors):
            _keep(model.a, linear.transition, k)
            _keep(model.c, linear.slopes, k)
            for i in range(model.outputs):
                linear.errors[k, i] = observer.y[k, i] - y[i]
            for i in range(model.states):
                linear.correction[k, i] = x[i] - track.x[k, i]
    return True
