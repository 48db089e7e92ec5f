"""The observer warm start, and then the free run."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..engine.engine import FREE_RUN
from ..engine.rollout import Observer
from ..model import Model
from ..record import Data
from .levenberg_marquardt import Outcome
from .objective import Objective

Minimizer = Callable[[Objective, Array, int, float], Outcome]

TOLERANCE = 1e-3
WARM_TOLERANCE = 2e-2
WARM_SHARE = 0.2
SENSOR_NOISE = (0.01, 0.3)
"""What the filter of each warm stage assumes, as a share of the outputs' spread: a tight observer, then a loose one."""


class Progress(NamedTuple):
    vector: Array
    history: list[tuple[str, float]]  # each iteration's stage and cost
    cost: float
    stop: str


def free_run(objective: Objective, vector: Array, iterations: int, minimize: Minimizer) -> Progress:
    objective.observers = [FREE_RUN] * len(objective.records)
    outcome = minimize(objective, vector, iterations, TOLERANCE)
    return Progress(outcome.vector, [("free run", cost) for cost in outcome.costs], outcome.cost, outcome.stop)


def warm_started(objective: Objective, vector: Array, iterations: int, minimize: Minimizer) -> Progress:
    """Minimise with the training rollouts corrected by the measurements, and then without.

    A corrected rollout stays near the data even where the plant is unstable, so the cost is smooth and has few local
    minima. If the free run then ends above where the fit began, the warm start misled it and is dropped.
    """
    objective.observers = [FREE_RUN] * len(objective.records)
    first, first_cost = vector, objective.evaluate(vector)[0]
    history: list[tuple[str, float]] = []
    weight_decay = objective.weight_decay
    for noise in SENSOR_NOISE:
        model = objective.model._with_theta(objective.theta(vector))
        gains = observers(model, objective.records, objective.initial_states(vector), noise)
        if gains is None:
            break
        objective.observers, objective.weight_decay = gains, 0.0
        # An observer shrinks the errors. Unless the decay shrinks alike, it flattens the hidden layer for good.
        observed_cost = objective.evaluate(first)[0]
        objective.weight_decay = weight_decay * (observed_cost / first_cost if observed_cost < first_cost else 1.0)
        outcome = minimize(objective, vector, int(WARM_SHARE * iterations), WARM_TOLERANCE)
        vector = outcome.vector
        history += [("observer", cost) for cost in outcome.costs]
    objective.weight_decay = weight_decay
    progress = free_run(objective, vector, iterations - len(history), minimize)
    history += progress.history
    if progress.cost > first_cost and progress.stop != "time limit":
        progress = free_run(objective, first, iterations - len(history), minimize)
        history += progress.history
    return progress._replace(history=history)


def observers(model: Model, records: Sequence[Data], starts: Sequence[Array], noise: float) -> list[Observer] | None:
    """Kalman gains for each record, supposing that the model may be wrong by a whole typical step in every sample."""
    engine, theta, scales, found = model._engine(len(model.states)), model._theta(), model._scales, []
    for record, x0 in zip(records, starts, strict=True):
        unknown = np.isin(np.arange(len(x0)), record.estimated) * scales.state
        observer = engine.observer(
            theta, x0, record.u, record.y, start=unknown, process=scales.step, sensor=noise * scales.output
        )
        if observer is None:
            return None
        found.append(observer)
    return found
