"""The observer warm start, and then the free run. A model with a horizon has stages of its own."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..arrays import Array
from ..core.criterion import Criterion
from ..estimation.observers import SENSOR_NOISE, observers
from ..objectives.objective import Objective
from ..solvers.least_squares import Minimizer, StopReason
from .journal import Journal
from .prediction import for_prediction
from .progress import TOLERANCE, WARM_SHARE, WARM_TOLERANCE, Progress

Schedule = Callable[[Objective, Array, int, Minimizer, Journal], Progress]
"""A sequence of stages: `(objective, vector, iterations, minimize, journal)`."""


def schedule(criterion: Criterion, warm_start: bool = False) -> Schedule:
    """The stages that minimise a criterion."""
    if criterion.horizon:
        return partial(for_prediction, criterion, warm_start)
    return warm_started if warm_start else free_run


def cold_and_warm(criterion: Criterion) -> list[Schedule]:
    """A cold start finds slow plants sooner, and a warm start finds those that oscillate."""
    return [schedule(criterion), schedule(criterion, warm_start=True)]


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
