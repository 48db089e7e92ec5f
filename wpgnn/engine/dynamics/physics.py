"""The prior's step over one sample, `f̃`, with and without its derivatives. Any jumps come first, and then RK4."""

from ...arrays import LANES, Array
from ..simd import call_physics, fma, if_less, lane_numbers, load, splat, store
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
        call_physics(model.jump_value, x, u, theta, model.work[JUMPED])
    start = model.work[JUMPED] if model.jump_value else x
    if model.substeps == 0:
        call_physics(model.f_value, start, u, theta, x_next)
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
            call_physics(model.f_value, stage, inputs, theta, rate)
            for i in range(model.physical):
                weighted[i] += _WEIGHT[s] * rate[i]
                stage[i] = x_next[i] + _REACH[s] * model.step * rate[i]
        for i in range(model.physical):
            x_next[i] += model.step / 6 * weighted[i]


def advance_jacobian(model: KernelModel, theta: Array, x: Array, u: Array) -> None:
    """Fill the first rows of `model.flow` with `[∂f̃/∂x, ∂f̃/∂p, f̃]`.

    RK4 runs on these whole rows, so the result is the exact derivative of `advance`, and not only of the true flow.
    """
    flow, states = model.flow, model.physical
    if model.substeps == 0 and not model.jump_value:
        call_physics(model.f_jacobian, x, u, theta, flow)
        return
    stage, rate, weighted = states, 2 * states, 3 * states  # where each set of rows starts in `flow`
    value, width = states + model.free, flow.shape[1]
    if model.jump_value:
        call_physics(model.jump_jacobian, x, u, theta, model.jump_rows)
    else:
        for i in range(states):
            model.jump_rows[i, i], model.jump_rows[i, value] = 1.0, x[i]
    for i in range(states):
        for column in range(0, width, LANES):
            store(flow, (i if model.substeps else stage + i, column), load(model.jump_rows, (i, column)))
    if model.substeps == 0:
        _stage_rate(model, theta, u, stage, 0)
    inputs = model.moving if model.ramp else u
    for substep in range(model.substeps):
        for i in range(states):
            for column in range(0, width, LANES):
                store(flow, (stage + i, column), load(flow, (i, column)))
                store(flow, (weighted + i, column), splat(0.0))
        for s in range(4):
            if model.ramp:
                _move_inputs(model, u, substep, s)
            _stage_rate(model, theta, inputs, stage, rate)
            for i in range(states):
                for column in range(0, width, LANES):
                    k = load(flow, (rate + i, column))
                    store(flow, (weighted + i, column), load(flow, (weighted + i, column)) + _WEIGHT[s] * k)
                    store(flow, (stage + i, column), load(flow, (i, column)) + _REACH[s] * model.step * k)
        for i in range(states):
            for column in range(0, width, LANES):
                store(flow, (i, column), load(flow, (i, column)) + model.step / 6 * load(flow, (weighted + i, column)))


def _stage_rate(model: KernelModel, theta: Array, u: Array, stage: int, rate: int) -> None:
    """The right-hand side at one stage, with its jacobian carried back to the start of the sample by the chain rule."""
    flow, states, value = model.flow, model.physical, model.physical + model.free
    for i in range(states):
        model.work[STAGE, i] = flow[stage + i, value]
    call_physics(model.f_jacobian, model.work[STAGE], u, theta, model.f_rows)
    for i in range(states):
        for column in range(0, flow.shape[1], LANES):
            chained = splat(0.0)
            for j in range(states):
                chained = fma(model.f_rows[i, j], load(flow, (stage + j, column)), chained)
            position = lane_numbers() + column
            direct = if_less(position, states, 0.0, load(model.f_rows, (i, column)))
            store(flow, (rate + i, column), if_less(position, value, chained, 0.0) + direct)
