"""Where a fitted delay may lie. The cost has a dip for every chance likeness between the input and its own past."""

import numpy as np

from ..arrays import Array
from ..estimation.observers import SENSOR_NOISE, observers
from ..objectives.objective import Objective
from ..physics.physics import Physics
from .attempts import Attempt

FEWEST_POINTS = 16
MOST_STEPS = 10_000_000
"""Of the physics, in one scan. Within that, a scan has a point for every sample between the bounds."""


def fitted_delays(prior: Physics) -> np.ndarray:
    """Which of the fitted parameters are delays."""
    return np.isin(prior.fitted, [delay.parameter for delay in prior.delays if delay.parameter])


def longest_delay(prior: Physics) -> int:
    """In samples."""
    lengths = [prior.parameters[d.parameter].max if d.parameter else d.value for d in prior.delays]
    return int(max(lengths, default=0) / prior.dt)


def delay_starts(attempt: Attempt, count: int) -> list[Array]:
    """The attempt's parameters, with each delay in turn at the `count` deepest dips of the cost.

    The errors of an observer are scanned, since a wrong gain, offset or time constant hides the dip in those of a free
    run. If the gain has the wrong sign the dip is a peak, so the highest is tried too.
    """
    prior, values = attempt.model.physics, attempt.values.copy()
    if not fitted_delays(prior).any():
        return []
    gains = observers(attempt.model, attempt.records, attempt.starts, SENSOR_NOISE[1])
    objective, starts = attempt.objective.observed(gains) if gains else attempt.objective, []
    for index in np.flatnonzero(fitted_delays(prior)).tolist():
        grid, costs = _scan(objective, attempt.moved(values).vector, index)
        around = np.pad(costs, 1, constant_values=np.inf)
        dips = np.flatnonzero((costs < around[:-2]) & (costs <= around[2:]))
        if len(dips):
            deepest = dips[np.argsort(costs[dips], kind="stable")][:count]
            for spot in (*deepest, np.where(np.isfinite(costs), costs, 0).argmax()):
                starts.append(np.where(np.arange(len(values)) == index, grid[spot], values))
            values[index] = grid[deepest[0]]
    return starts


def _scan(objective: Objective, vector: Array, index: int) -> tuple[Array, Array]:
    prior, lower, upper = objective.model.physics, objective.lower[index], objective.upper[index]
    steps = prior.substeps * sum(len(block.record) for block in objective.data)
    affordable = MOST_STEPS // steps if prior.symbolic else 0
    grid = np.linspace(lower, upper, max(min(int((upper - lower) / prior.dt) + 1, affordable), FEWEST_POINTS))
    chosen = np.arange(len(vector)) == index
    return grid, np.array([objective.evaluate(np.where(chosen, delay, vector)).cost for delay in grid])
