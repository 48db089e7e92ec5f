"""The observer warm start, and then the free run. A model with a horizon has stages of its own."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.records import Series
from ..engine.engine import Engine
from ..engine.rollout import Observer
from ..solvers.least_squares import Minimizer, StopReason
from .criterion import Criterion
from .journal import Journal
from .objective import Objective
from .prediction_stages import for_prediction
from .progress import TOLERANCE, WARM_SHARE, WARM_TOLERANCE, Progress

SENSOR_NOISE = (0.01, 0.3)
"""What the filter of each warm stage assumes, as a share of the outputs' size: a tight observer, then a loose one."""

Way = Callable[[Objective, Array, int, Minimizer, Journal], Progress]
"""A sequence of stages: `(objective, vector, iterations, minimize, journal)`."""


def ways(criterion: Criterion) -> list[Way]:
    """The ways to minimise a criterion. The first has no warm start, and the last has one."""
    if criterion.horizon:
        return [partial(for_prediction, criterion, warm) for warm in (False, True)]
    return [free_run, warm_started]


def free_run(objective: Objective, vector: Array, iterations: int, minimize: Minimizer, journal: Journal) -> Progress:
    outcome = minimize(objective, vector, iterations, TOLERANCE, journal.watcher("free run", objective))
    return Progress(outcome.vector, [("free run", cost) for cost in outcome.costs], outcome.cost, outcome.stop)


def warm_started(
    objective: Objective, vector: Array, iterations: int, minimize: Minimizer, journal: Journal
) -> Progress:
    """Minimise with the training rollouts corrected by the measurements, and then without.

    A corrected rollout stays near the data even where the plant is unstable, so the cost is smooth and has few local
    minima. If the free run then ends above where the fit began, the warm start misled it and is dropped.
    """
    first = objective.evaluate(vector)._replace(work=None)
    records = [block.record for block in objective.data]
    history: list[tuple[str, float]] = []
    for noise in SENSOR_NOISE:
        model = objective.model.with_theta(objective.theta(vector))
        gains = observers(model, records, objective.initial_states(vector), noise)
        if gains is None:
            break
        observed = replace(objective, weight_decay=0.0).observed(gains)
        # An observer shrinks the errors. Unless the decay shrinks alike, it flattens the hidden layer for good.
        observed_cost = observed.evaluate(first.vector).cost
        shrinkage = observed_cost / first.cost if observed_cost < first.cost else 1.0
        observed = replace(observed, weight_decay=objective.weight_decay * shrinkage)
        watcher = journal.watcher("observer", observed)
        outcome = minimize(observed, vector, int(WARM_SHARE * iterations), WARM_TOLERANCE, watcher)
        vector = outcome.vector
        history += [("observer", cost) for cost in outcome.costs]
        if outcome.stop == StopReason.TIME_LIMIT:
            return Progress(vector, history, outcome.cost, outcome.stop)
    progress = free_run(objective, vector, iterations - len(history), minimize, journal)
    history += progress.history
    if progress.cost > first.cost and progress.stop != StopReason.TIME_LIMIT:
        progress = free_run(objective, first.vector, iterations - len(history), minimize, journal)
        history += progress.history
    return progress._replace(history=history)


def observers(
    model: ModelData, records: Sequence[Series], starts: Sequence[Array], noise: float
) -> list[Observer] | None:
    """Kalman gains for each record, supposing that the model may be wrong by a whole typical step in every sample."""
    engine, theta, scales, found = Engine(model), model.theta(), model.scales, []
    for record, x0 in zip(records, starts, strict=True):
        unknown = np.isin(np.arange(len(x0)), record.estimated) * scales.state
        observer = engine.observer(
            theta, x0, record.u, record.y, start=unknown, process=scales.step, sensor=noise * scales.output
        )
        if observer is None:
            return None
        found.append(observer)
    return found
