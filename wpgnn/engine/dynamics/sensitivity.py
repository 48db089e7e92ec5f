"""Forward sensitivities `S = dx/dθ` along a rollout, turned into normal equations a block of rows at a time."""

from typing import NamedTuple

import numpy as np

from ...arrays import LANES, Array
from ..jit import kernel
from ..linalg import add_gram
from ..simd import Vector, fma, if_less, load, splat, store
from .layout import KernelModel, X
from .linearisation import linearise_output, linearise_step, output_by_theta, step_by_theta
from .rollout import Observer, Trajectory, correct, restarts_at


class Residuals(NamedTuple):
    """Which residuals one rollout contributes: `y_gain (ŷ - target)`."""

    target: Array  # NaN leaves a sample out
    y_gain: Array  # a row for each sample, or one row for all


def output_residuals(target: Array, gain: Array) -> Residuals:
    """`gain` has an entry for each output, or a row of them for each sample."""
    return Residuals(target, np.atleast_2d(gain))


class Normal(NamedTuple):
    """`[J r]ᵀ[J r]`, and the space to build it in. A row of `[J r]` has the residual in its last column."""

    gram: Array  # the lower triangle, from `first_row` on
    first_row: int
    block: Array
    s: Array  # the sensitivity at the first sample, on entry
    s_next: Array
    y_rows: Array


def flushed(vector: Vector) -> Vector:
    """The memory of an initial state decays into denormal numbers, which are slow."""
    return if_less(abs(vector), 1e-140, 0.0, vector)


def _chain(by_state: Array, s: Array, by_theta: Array, rows: Array) -> None:
    """`rows = by_state · S + by_theta`, four vectors at a time as far as they go."""
    for i in range(len(rows)):
        direct, row, n = by_theta[i], rows[i], 0
        while n + 4 * LANES <= rows.shape[1]:
            m, p, q = n + LANES, n + 2 * LANES, n + 3 * LANES
            first, second, third, fourth = load(direct, n), load(direct, m), load(direct, p), load(direct, q)
            for j in range(len(s)):
                slope = by_state[i, j]
                if slope:
                    first, second = fma(slope, load(s[j], n), first), fma(slope, load(s[j], m), second)
                    third, fourth = fma(slope, load(s[j], p), third), fma(slope, load(s[j], q), fourth)
            store(row, n, flushed(first))
            store(row, m, flushed(second))
            store(row, p, flushed(third))
            store(row, q, flushed(fourth))
            n += 4 * LANES
        for column in range(n, rows.shape[1], LANES):
            entries = load(direct, column)
            for j in range(len(s)):
                entries = fma(by_state[i, j], load(s[j], column), entries)
            store(row, column, flushed(entries))


def output_rows(model: KernelModel, theta: Array, x: Array, u: Array, s: Array, rows: Array) -> None:
    """`dŷ/dθ`, given `dx/dθ`."""
    linearise_output(model, theta, x, u)
    output_by_theta(model, theta)
    _chain(model.c, s, model.d, rows)


def state_rows(model: KernelModel, theta: Array, x: Array, u: Array, s: Array, rows: Array) -> None:
    """`dx⁺/dθ`, given `dx/dθ`."""
    linearise_step(model, theta, x, u)
    step_by_theta(model, theta)
    _chain(model.a, s, model.b, rows)


def correct_rows(observer: Observer, k: int, y_rows: Array, s: Array) -> None:
    """The derivative of the observer's correction: `S ← S - K dŷ/dθ`."""
    for i in range(len(y_rows)):
        if observer.y[k, i] == observer.y[k, i]:
            for j in range(len(s)):
                gain = -observer.gain[k, i, j]
                for column in range(0, s.shape[1], LANES):
                    store(s, (j, column), fma(gain, load(y_rows, (i, column)), load(s, (j, column))))


def append_row(block: Array, filled: int, derivatives: Array, first: int, residual: float, gain: float) -> int:
    """Add a row of `[J r]`, from the entry `first` of the derivatives on. Returns the number of filled rows."""
    if gain == 0 or residual != residual:
        return filled
    for column in range(0, block.shape[1], LANES):
        store(block, (filled, column), load(derivatives, first + column) * gain)
    block[filled, block.shape[1] - 1] = residual * gain
    return filled + 1


def append_errors(residuals: Residuals, k: int, y: Array, normal: Normal, filled: int, last: bool) -> int:
    """Add a row for each scored output of a sample. A block that is full goes into the Gram matrix."""
    for i in range(len(normal.y_rows)):
        error = y[i] - residuals.target[k, i]
        filled = append_row(normal.block, filled, normal.y_rows[i], 0, error, _y_gain(residuals, k, i))
    if filled + len(normal.y_rows) > len(normal.block) or last:
        add_gram(normal.block, filled, normal.gram, normal.first_row)
        return 0
    return filled


def _y_gain(residuals: Residuals, k: int, i: int) -> float:
    return float(residuals.y_gain[k if len(residuals.y_gain) > 1 else 0, i])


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
    x, s, s_next, filled = model.work[X], normal.s, normal.s_next, 0
    for k in range(len(u)):
        for i in range(model.states):
            x[i] = run.x[k, i]
        if restarts_at(observer, k):
            for i in range(observer.restarts.shape[1]):
                for column in range(0, s.shape[1], LANES):
                    store(s, (i, column), splat(0.0))
        output_rows(model, theta, x, u[k], s, normal.y_rows)
        filled = append_errors(residuals, k, run.y[k], normal, filled, k == len(u) - 1)
        if len(observer.gain):
            correct(observer, k, run.y[k], x, model.states)
            correct_rows(observer, k, normal.y_rows, s)
        state_rows(model, theta, x, u[k], s, s_next)
        s, s_next = s_next, s


@kernel
def sum_of_squares(y: Array, residuals: Residuals) -> float:
    """Of the same residuals that `accumulate` differentiates."""
    cost = 0.0
    for k in range(len(residuals.target)):
        for i in range(y.shape[1]):
            error = (y[k, i] - residuals.target[k, i]) * _y_gain(residuals, k, i)
            cost += error * error if error == error else 0.0
    return cost
