"""The stages of a fit: a warm start with ever looser observers, and then the free run or the predictions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..core.criterion import Criterion
from ..estimation.observers import SENSOR_NOISE, observers
from ..objectives.objective import Objective
from ..objectives.prediction_cost import movement, with_lighter_penalty
from ..solvers.least_squares import Minimizer, StopReason
from .journal import Journal
from .prediction import for_prediction
from .progress import TOLERANCE, Progress

WARM_TOLERANCE = 2e-2
WARM_SHARE = 0.2
"""Of the iterations, for each stage of a warm start."""

Schedule = Callable[[Objective, Array, int, Minimizer, Journal], Progress]
"""A sequence of stages: `(objective, vector, iterations, minimize, journal)`."""


def schedule(criterion: Criterion, warm_start: bool = False) -> Schedule:
    """The stages that minimise a criterion."""
    if warm_start:
        return partial(_warm_started, criterion)
    return partial(for_prediction, criterion) if criterion.horizon else free_run


def cold_and_warm(criterion: Criterion) -> list[Schedule]:
    """A cold start finds slow plants sooner, and a warm start finds those that oscillate.

    With a horizon, both end in a cheap stand-in for predictions, which needs no estimate of the noise.
    """
    if criterion.horizon:
        return [partial(_observed_runs, SENSOR_NOISE[-1:]), partial(_observed_runs, SENSOR_NOISE)]
    return [schedule(criterion), schedule(criterion, warm_start=True)]


def free_run(objective: Objective, vector: Array, iterations: int, minimize: Minimizer, journal: Journal) -> Progress:
    outcome = minimize(objective, vector, iterations, TOLERANCE, journal.watcher("free run", objective))
    return Progress(outcome.vector, [("free run", cost) for cost in outcome.costs], outcome.cost, outcome.stop)


def _observed_runs(
    noises: Sequence[float], objective: Objective, vector: Array, iterations: int, minimize: Minimizer, journal: Journal
) -> Progress:
    """With an observer for each of the sensors' `noises` in turn. The end is judged with gains of its own."""
    here = Progress(vector, [], np.inf, StopReason.DIVERGED)
    for noise in noises:
        if here.stop != StopReason.TIME_LIMIT and (observed := _observed(objective, here.vector, noise)):
            allowed, watcher = iterations // len(noises), journal.watcher("observer", observed)
            vector, costs, cost, stop = minimize(observed, here.vector, allowed, TOLERANCE, watcher)
            here = Progress(vector, [*here.history, *(("observer", own) for own in costs)], cost, stop)
    renewed = _observed(objective, here.vector, noises[-1])
    return here._replace(cost=renewed.evaluate(here.vector).cost if renewed else np.inf)


def _observed(objective: Objective, vector: Array, noise: float) -> Objective | None:
    model, records = objective.model.with_theta(objective.theta(vector)), [block.record for block in objective.data]
    gains = observers(model, records, objective.initial_states(vector), noise)
    return objective.observed(gains) if gains else None


def _warm_started(
    criterion: Criterion, objective: Objective, vector: Array, iterations: int, minimize: Minimizer, journal: Journal
) -> Progress:
    """Minimise with the training rollouts corrected by the measurements, and then as the criterion says.

    A corrected rollout stays near the data even where the plant is unstable, so the cost is smooth and has few local
    minima. If the last stage then ends above where the fit began, the warm start misled it and is dropped.
    """
    last, history = schedule(criterion), list[tuple[str, float]]()
    first = last(objective, vector, 0, minimize, Journal())
    for noise in SENSOR_NOISE:
        if (observed := _observed(objective, vector, noise)) is None:
            break
        observed = _with_shrunk_penalty(observed, criterion, first)
        watcher = journal.watcher("observer", observed)
        outcome = minimize(observed, vector, int(WARM_SHARE * iterations), WARM_TOLERANCE, watcher)
        vector = outcome.vector
        history += [("observer", cost) for cost in outcome.costs]
        if outcome.stop == StopReason.TIME_LIMIT:
            return Progress(vector, history, outcome.cost, outcome.stop)
    progress = last(objective, vector, iterations - len(history), minimize, journal)
    history += progress.history
    if progress.cost > first.cost and progress.stop != StopReason.TIME_LIMIT:
        progress = last(objective, first.vector, iterations - len(history), minimize, journal)
        history += progress.history
    return progress._replace(history=history)


def _with_shrunk_penalty(observed: Objective, criterion: Criterion, first: Progress) -> Objective:
    """An observer shrinks the errors. Unless the decay shrinks alike, it flattens the hidden layer for good."""
    if criterion.horizon:
        return with_lighter_penalty(observed, movement(observed, 1)) if criterion.scaling == "auto" else observed
    cost = replace(observed, weight_decay=0.0).evaluate(first.vector).cost
    return replace(observed, weight_decay=observed.weight_decay * (cost / first.cost if cost < first.cost else 1.0))
