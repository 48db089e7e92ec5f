"""Forward sensitivities `S = dx/dθ` along a rollout, turned into normal equations a block of rows at a time."""

from typing import NamedTuple

import numpy as np

from ..arrays import LANES, Array
from .jit import kernel
from .layout import LAG_GAIN, POLE, KernelModel, KernelNetwork, X
from .linalg import add_gram
from .network import differentiate, evaluate
from .physics import advance_jacobian
from .rollout import Observer, Trajectory, correct, restarts_at
from .simd import Vector, call_physics, fma, if_less, load, splat, store


class Residuals(NamedTuple):
    """Which residuals one rollout contributes: `y_gain (ŷ - target)`, `root_w f_gain fθ` and `root_w g_gain gθ`."""

    target: Array  # NaN leaves a sample out; no rows leave all out
    y_gain: Array  # a row for each sample, or one row for all
    root_w: Array  # no rows: the networks are not penalised
    f_gain: Array
    g_gain: Array


def output_residuals(target: Array, gain: Array) -> Residuals:
    """`gain (ŷ - target)` and nothing else. `gain` has an entry for each output, or a row of them for each sample."""
    nothing = np.zeros(0)
    return Residuals(target, np.atleast_2d(gain), nothing, nothing, nothing)


class Normal(NamedTuple):
    """`[J r]ᵀ[J r]`, and the space to build it in. A row of `[J r]` has the residual in its last column."""

    gram: Array  # the lower triangle, from `first_row` on
    first_row: int
    block: Array
    s: Array  # the sensitivity at the first sample, on entry
    s_next: Array
    y_rows: Array


def _flushed(vector: Vector) -> Vector:
    """The memory of an initial state decays into denormal numbers, which are slow."""
    return if_less(abs(vector), 1e-140, 0.0, vector)


def _chain(model: KernelModel, jacobian: Array, count: int, s: Array, rows: Array) -> None:
    """The first `count` of `rows` become `∂physics/∂x · S + ∂physics/∂p`."""
    for i in range(count):
        for column in range(0, s.shape[1], LANES):
            through_state = splat(0.0)
            for j in range(model.physical):
                through_state = fma(jacobian[i, j], load(s, (j, column)), through_state)
            store(rows, (i, column), _flushed(through_state))
        for j in range(model.free):
            rows[i, j] += jacobian[i, model.physical + j]


def _lag_rows(model: KernelModel, s: Array, rows: Array) -> None:
    for i in range(len(model.sources)):
        own, source = model.physical + i, model.sources[i]
        for column in range(0, s.shape[1], LANES):
            lagged = load(s, (own, column)) * model.lags[POLE, i]
            if source < model.states:
                lagged = fma(model.lags[LAG_GAIN, i], load(s, (source, column)), lagged)
            store(rows, (own, column), _flushed(lagged))


def _add_network_rows(net: KernelNetwork, rows: Array) -> None:
    for i in range(len(net.targets)):
        for column in range(0, rows.shape[1], LANES):
            place = (net.targets[i], column)
            store(rows, place, load(rows, place) + load(net.rows, (i, column)))


def output_rows(model: KernelModel, theta: Array, x: Array, u: Array, s: Array, rows: Array) -> None:
    """`dŷ/dθ`, given `dx/dθ`."""
    call_physics(model.g_jacobian, x, u, theta, model.g_rows)
    evaluate(model.g, theta, x, u, model.states)
    differentiate(model.g, theta, s)
    _chain(model, model.g_rows, model.outputs, s, rows)
    _add_network_rows(model.g, rows)


def state_rows(model: KernelModel, theta: Array, x: Array, u: Array, s: Array, rows: Array) -> None:
    """`dx⁺/dθ`, given `dx/dθ`."""
    advance_jacobian(model, theta, x, u)
    evaluate(model.f, theta, x, u, model.states)
    differentiate(model.f, theta, s)
    _chain(model, model.flow, model.physical, s, rows)
    _lag_rows(model, s, rows)
    _add_network_rows(model.f, rows)


def _correct_rows(observer: Observer, k: int, y_rows: Array, s: Array) -> None:
    """The derivative of the observer's correction: `S ← S - K dŷ/dθ`."""
    for i in range(len(y_rows)):
        if observer.y[k, i] == observer.y[k, i]:
            for j in range(len(s)):
                for column in range(0, s.shape[1], LANES):
                    corrected = fma(-observer.gain[k, i, j], load(y_rows, (i, column)), load(s, (j, column)))
                    store(s, (j, column), corrected)


def _y_gain(residuals: Residuals, k: int, i: int) -> float:
    return float(residuals.y_gain[k if len(residuals.y_gain) > 1 else 0, i])


def _append(block: Array, filled: int, rows: Array, row: int, residual: float, gain: float) -> int:
    if gain == 0 or residual != residual:
        return filled
    for column in range(0, block.shape[1], LANES):
        store(block, (filled, column), load(rows, (row, column)) * gain)
    block[filled, block.shape[1] - 1] = residual * gain
    return filled + 1


@kernel
def accumulate(
    model: KernelModel,
    theta: Array,
    u: Array,
    observer: Observer,
    run: Trajectory,
    residuals: Residuals,
    normal: Normal,
) -> None:
    """Add the residuals of `run`, which `rollout` made with the same theta, to `normal.gram`."""
    x, s, s_next, block = model.work[X], normal.s, normal.s_next, normal.block
    rows_per_sample = model.outputs + run.f.shape[1] + run.g.shape[1]
    filled = 0
    for k in range(len(u)):
        for i in range(model.states):
            x[i] = run.x[k, i]
        if restarts_at(observer, k):
            for i in range(observer.restarts.shape[1]):
                for column in range(0, s.shape[1], LANES):
                    store(s, (i, column), splat(0.0))
        if len(residuals.target) or run.g.shape[1]:
            output_rows(model, theta, x, u[k], s, normal.y_rows)
        if len(residuals.target):
            for i in range(model.outputs):
                error = run.y[k, i] - residuals.target[k, i]
                filled = _append(block, filled, normal.y_rows, i, error, _y_gain(residuals, k, i))
        if len(observer.gain):
            correct(observer, k, run.y[k], x, model.states)
            _correct_rows(observer, k, normal.y_rows, s)
        state_rows(model, theta, x, u[k], s, s_next)
        s, s_next = s_next, s
        if len(residuals.root_w):
            root_w = residuals.root_w[k]
            for i in range(run.f.shape[1]):
                filled = _append(block, filled, model.f.rows, i, run.f[k, i], root_w * residuals.f_gain[i])
            for i in range(run.g.shape[1]):
                filled = _append(block, filled, model.g.rows, i, run.g[k, i], root_w * residuals.g_gain[i])
        if filled + rows_per_sample > len(block) or k == len(u) - 1:
            add_gram(block, filled, normal.gram, normal.first_row)
            filled = 0


def _squared(value: float) -> float:
    return value * value


@kernel
def sum_of_squares(run: Trajectory, residuals: Residuals) -> float:
    """Of the same residuals that `accumulate` differentiates."""
    cost = 0.0
    for k in range(len(residuals.target)):
        for i in range(run.y.shape[1]):
            error = (run.y[k, i] - residuals.target[k, i]) * _y_gain(residuals, k, i)
            cost += error * error if error == error else 0.0
    for k in range(len(residuals.root_w)):
        for i in range(run.f.shape[1]):
            cost += _squared(run.f[k, i] * residuals.root_w[k] * residuals.f_gain[i])
        for i in range(run.g.shape[1]):
            cost += _squared(run.g[k, i] * residuals.root_w[k] * residuals.g_gain[i])
    return cost
