"""Training for prediction. Each round estimates the noise, fixes the filter's gains, and minimises with them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..core.criterion import Criterion
from ..core.noise import Noise
from ..engine.filtering import KalmanFilter
from ..estimation.noise import estimate_noise
from ..estimation.observers import settled_gains
from ..objectives.objective import Objective
from ..objectives.prediction_cost import movement, predicting, with_lighter_penalty
from ..solvers.least_squares import Minimizer, StopReason
from ..solvers.levenberg_marquardt import promised_gain
from .journal import Journal
from .progress import TOLERANCE, Progress

FIRST_ROUND, LONGEST_ROUND = 10, 40
"""In iterations. Each round is twice as long as the last, since the gains change less and less."""
ROUND_GAIN = 0.01
"""A round that lowers the cost by less than this share is the last."""
PHYSICS_SHARE = 0.6
"""Of the iterations, for the fit of the physics alone to the next sample."""
CLEARLY = 0.7
"""The share of its cost that a fit of the physics to the whole horizon must get below, to be kept."""


class _Round(NamedTuple):
    """Where a round begins."""

    objective: Objective | None  # None if the filter blew up
    progress: Progress
    horizon: int


def for_prediction(
    criterion: Criterion, objective: Objective, vector: Array, iterations: int, minimize: Minimizer, journal: Journal
) -> Progress:
    """The physics alone is first fitted to the next sample.

    Under feedback only that fit is free of bias, since later inputs give away the errors that the controller saw. So it
    stands unless the physics is too incomplete for it.
    """
    horizon, model = criterion.horizon or 1, objective.model
    rounds = _Rounds(objective, criterion, minimize, journal)
    here = Progress(vector, [], np.inf, StopReason.ITERATION_LIMIT, model.noise)
    if horizon == 1 or not iterations or model.weight_count:
        return rounds.run(rounds.renewed(here, horizon), iterations, "prediction")
    here = rounds.run(rounds.renewed(here, 1), int(PHYSICS_SHARE * iterations), "observer")
    if here.stop == StopReason.TIME_LIMIT:
        return here
    begun = rounds.renewed(here, horizon)
    if begun.objective and promised_gain(begun.objective, here.vector) < (1 - CLEARLY) / 2:
        return begun.progress
    last = rounds.run(begun, iterations, "prediction")
    return last if last.stop == StopReason.TIME_LIMIT or last.cost <= CLEARLY * begun.progress.cost else begun.progress


def filtered(objective: Objective, vector: Array, criterion: Criterion, noise: Noise | None = None) -> Objective | None:
    """The objective of predictions by the filter of the model at `vector`, or `None` if that blows up.

    The noise is estimated, from `noise` if it is given.
    """
    start = Progress(vector, [], np.inf, StopReason.CONVERGED, noise)
    return _renewed(objective, criterion, start, criterion.horizon or 1).objective


def as_judged(objective: Objective, vector: Array, criterion: Criterion, noise: Noise | None = None) -> Objective:
    """The objective whose residuals give standard errors. With a horizon, those are errors in the next sample."""
    if criterion.horizon is None:
        return objective
    return filtered(objective, vector, replace(criterion, horizon=1), noise) or objective


def _renewed(objective: Objective, criterion: Criterion, here: Progress, horizon: int) -> _Round:
    starts, records = objective.initial_states(here.vector), [block.record for block in objective.data]
    model = replace(objective.model.with_theta(objective.theta(here.vector)), x0=starts[0], loss=criterion.loss)
    kalman = KalmanFilter(model)
    noise = estimate_noise(kalman, records, starts, horizon, here.noise)
    if noise is None or (gains := settled_gains(kalman, records, starts, noise)) is None:
        return _Round(None, here._replace(cost=np.inf), horizon)
    staged = predicting(objective, gains, horizon)
    if criterion.scaling == "auto":
        staged = with_lighter_penalty(staged, movement(objective, horizon))
    return _Round(staged, here._replace(cost=staged.evaluate(here.vector).cost, noise=noise), horizon)


@dataclass(frozen=True)
class _Rounds:
    objective: Objective
    criterion: Criterion
    minimize: Minimizer
    journal: Journal

    def renewed(self, here: Progress, horizon: int) -> _Round:
        return _renewed(self.objective, self.criterion, here, horizon)

    def run(self, first: _Round, end: int, stage: str) -> Progress:
        """The best point that a round ends at, each judged with its own filter. The history may grow to `end`."""
        (staged, best, horizon), length = first, FIRST_ROUND
        while staged is not None and np.isfinite(best.cost):
            if len(best.history) >= end:
                return best._replace(stop=StopReason.ITERATION_LIMIT)
            reached = self._minimised(staged, best, min(length, end - len(best.history)), stage)
            if reached.stop == StopReason.TIME_LIMIT:
                return reached
            if reached.cost < (1 - ROUND_GAIN) * best.cost:
                staged, reached, _ = self.renewed(reached, horizon)
            if not reached.cost < (1 - ROUND_GAIN) * best.cost:
                stop = StopReason.CONVERGED if reached.stop == StopReason.ITERATION_LIMIT else reached.stop
                return min(reached, best, key=lambda point: point.cost)._replace(history=reached.history, stop=stop)
            best, length = reached, min(2 * length, LONGEST_ROUND)
        return best._replace(stop=StopReason.DIVERGED)

    def _minimised(self, staged: Objective, here: Progress, iterations: int, stage: str) -> Progress:
        outcome = self.minimize(staged, here.vector, iterations, TOLERANCE, self.journal.watcher(stage, staged))
        history = [*here.history, *((stage, cost) for cost in outcome.costs)]
        return Progress(outcome.vector, history, outcome.cost, outcome.stop, here.noise)
