"""The prior's step over one sample, `f̃`, with and without its derivatives. Any jumps come first, and then RK4."""

from ...arrays import LANES, Array
from ..simd import Vector, call_physics, fma, if_less, lane_numbers, load, store
from .layout import JUMPED, RATE, STAGE, SUM, KernelModel

_WEIGHT = (1.0, 2.0, 2.0, 1.0)  # of each stage in the sum, in sixths
_REACH = (0.5, 0.5, 1.0, 0.0)  # how far along each stage's rate the next stage lies
_TIME = (0.0, 0.5, 0.5, 1.0)  # of each stage, within its substep


def _move_inputs(model: KernelModel, u: Array, substep: int, stage: int) -> None:
    """Put the inputs at the time of one stage into `model.moving`."""
    count, share = len(u) >> 1, (substep + _TIME[stage]) / model.substeps
    for j in range(count):
        model.moving[j] = u[j] + share * u[count + j]


def advance(model: KernelModel, theta: Array, x: Array, u: Array, x_next: Array) -> None:
    if model.jump_value:
        call_physics(model.jump_value, model.jump_memory, x, u, theta, model.work[JUMPED])
    start = model.work[JUMPED] if model.jump_value else x
    if model.substeps == 0:
        call_physics(model.f_value, model.f_memory, start, u, theta, x_next)
        return
    stage, rate, weighted = model.work[STAGE], model.work[RATE], model.work[SUM]
    for i in range(model.physical):
        x_next[i] = start[i]
    inputs = model.moving if model.ramp else u
    for substep in range(model.substeps):
        for i in range(model.physical):
            stage[i], weighted[i] = x_next[i], 0.0
        for s in range(4):
            if model.ramp:
                _move_inputs(model, u, substep, s)
            call_physics(model.f_value, model.f_memory, stage, inputs, theta, rate)
            for i in range(model.physical):
                weighted[i] += _WEIGHT[s] * rate[i]
                stage[i] = x_next[i] + _REACH[s] * model.step * rate[i]
        for i in range(model.physical):
            x_next[i] += model.step / 6 * weighted[i]


def advance_jacobian(model: KernelModel, theta: Array, x: Array, u: Array) -> None:
    """Fill the first rows of `model.flow` with `[∂f̃/∂x, ∂f̃/∂p]`.

    RK4 runs on these rows too, so the result is the exact derivative of `advance`, and not only of the true flow.
    The states go by themselves, so that the next stage need not wait for the derivatives of this one.
    """
    flow, states, value = model.flow, model.physical, model.physical + model.free
    if model.substeps == 0 and not model.jump_value:
        call_physics(model.f_jacobian, model.f_memory, x, u, theta, flow)
        return
    at_start, at_stage, summed = model.work[JUMPED], model.work[STAGE], model.work[SUM]
    weighted, stages = states, 2 * states  # where sets of rows start in `flow`. The stages take turns in two of them
    if model.jump_value:
        call_physics(model.jump_jacobian, model.jump_memory, x, u, theta, model.jump_rows)
    for i in range(states):
        if not model.jump_value:
            model.jump_rows[i, i] = 1.0
        at_start[i] = model.jump_rows[i, value] if model.jump_value else x[i]
        for column in range(0, value, LANES):
            store(flow, (i, column), load(model.jump_rows, (i, column)))
    if model.substeps == 0:
        call_physics(model.f_jacobian, model.f_memory, at_start, u, theta, model.f_rows)
        for i in range(states):
            for column in range(0, value, LANES):
                store(flow, (i, column), _chained(model, model.jump_rows, 0, i, column))
    inputs = model.moving if model.ramp else u
    for substep in range(model.substeps):
        stage = 0
        for i in range(states):
            at_stage[i], summed[i] = at_start[i], 0.0
        for s in range(4):
            if model.ramp:
                _move_inputs(model, u, substep, s)
            call_physics(model.f_jacobian, model.f_memory, at_stage, inputs, theta, model.f_rows)
            following = stages + (s & 1) * states
            for i in range(states):
                summed[i] += _WEIGHT[s] * model.f_rows[i, value]
                at_stage[i] = at_start[i] + _REACH[s] * model.step * model.f_rows[i, value]
                for column in range(0, value, LANES):
                    rate, start = _chained(model, flow, stage, i, column), load(flow, (i, column))
                    total = fma(_WEIGHT[s], rate, load(flow, (weighted + i, column))) if s else rate
                    if s < 3:
                        store(flow, (weighted + i, column), total)
                        store(flow, (following + i, column), fma(_REACH[s] * model.step, rate, start))
                    else:
                        store(flow, (i, column), fma(model.step / 6, total, start))
            stage = following
        for i in range(states):
            at_start[i] += model.step / 6 * summed[i]


def _chained(model: KernelModel, rows: Array, first: int, i: int, column: int) -> Vector:
    """Part of a row of `f_rows`, carried back to the start of the sample through the `rows` of its states."""
    entries = if_less(lane_numbers() + column, model.physical, 0.0, load(model.f_rows, (i, column)))
    for j in range(model.physical):
        entries = fma(model.f_rows[i, j], load(rows, (first + j, column)), entries)
    return entries
