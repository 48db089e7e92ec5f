"""The prior's step over one sample, `f̃`, with and without its derivatives. Continuous time goes through RK4."""

from ..arrays import LANES, Array
from .jit import piece
from .plant import RATE, STAGE, SUM, Plant
from .simd import at, call_physics, fma, if_less, lane_numbers, load, splat, store

_WEIGHT = (1.0, 2.0, 2.0, 1.0)  # of each stage in the sum, in sixths
_REACH = (0.5, 0.5, 1.0, 0.0)  # how far along each stage's rate the next stage lies


@piece
def advance(plant: Plant, theta: Array, x: Array, u: Array, x_next: Array) -> None:
    if plant.substeps == 0:
        call_physics(plant.f_value, x, u, theta, x_next)
        return
    stage, rate, weighted = plant.work[STAGE], plant.work[RATE], plant.work[SUM]
    for i in range(plant.states):
        x_next[i] = x[i]
    for _ in range(plant.substeps):
        for i in range(plant.states):
            stage[i], weighted[i] = x_next[i], 0.0
        for s in range(4):
            call_physics(plant.f_value, stage, u, theta, rate)
            for i in range(plant.states):
                weighted[i] += _WEIGHT[s] * rate[i]
                stage[i] = x_next[i] + _REACH[s] * plant.step * rate[i]
        for i in range(plant.states):
            x_next[i] += plant.step / 6 * weighted[i]


@piece
def advance_slopes(plant: Plant, theta: Array, x: Array, u: Array) -> None:
    """Fill the first rows of `plant.flow` with `[∂f̃/∂x, ∂f̃/∂p, f̃]`.

    RK4 runs on these whole rows, so the result is the exact derivative of `advance`, and not only of the true flow.
    """
    flow, states = plant.flow, plant.states
    if plant.substeps == 0:
        call_physics(plant.f_slopes, x, u, theta, flow)
        return
    stage, rate, weighted = states, 2 * states, 3 * states  # where each set of rows starts in `flow`
    value, width = states + plant.free, flow.shape[1]
    for i in range(states):
        for j in range(width):
            flow[i, j] = 0.0
        flow[i, i], flow[i, value] = 1.0, x[i]
    for _ in range(plant.substeps):
        for i in range(states):
            for column in range(0, width, LANES):
                store(flow, (stage + i, column), load(flow, (i, column)))
                store(flow, (weighted + i, column), splat(0.0))
        for s in range(4):
            _stage_rate(plant, theta, u, stage, rate)
            for i in range(states):
                for column in range(0, width, LANES):
                    k = load(flow, (rate + i, column))
                    store(flow, (weighted + i, column), load(flow, (weighted + i, column)) + _WEIGHT[s] * k)
                    store(flow, (stage + i, column), load(flow, (i, column)) + _REACH[s] * plant.step * k)
        for i in range(states):
            for column in range(0, width, LANES):
                store(flow, (i, column), load(flow, (i, column)) + plant.step / 6 * load(flow, (weighted + i, column)))


@piece
def _stage_rate(plant: Plant, theta: Array, u: Array, stage: int, rate: int) -> None:
    """The right-hand side at one stage, with its slopes carried back to the start of the sample by the chain rule."""
    flow, states, value = plant.flow, plant.states, plant.states + plant.free
    for i in range(states):
        plant.work[STAGE, i] = at(flow, (stage + i, value))
    call_physics(plant.f_slopes, plant.work[STAGE], u, theta, plant.f_rows)
    for i in range(states):
        for column in range(0, flow.shape[1], LANES):
            chained = splat(0.0)
            for j in range(states):
                chained = fma(at(plant.f_rows, (i, j)), load(flow, (stage + j, column)), chained)
            position = lane_numbers() + column
            direct = if_less(position, states, 0.0, load(plant.f_rows, (i, column)))
            store(flow, (rate + i, column), if_less(position, value, chained, 0.0) + direct)
