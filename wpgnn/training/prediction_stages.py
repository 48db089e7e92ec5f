"""Training for prediction. Each round estimates the noise, fixes the filter's gains, and minimises with them."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..core.noise import Noise
from ..solvers.least_squares import Minimizer, StopReason
from .criterion import Criterion
from .journal import Journal
from .noise_levels import attentive_noise, estimate_noise, kalman_filter
from .objective import Objective
from .prediction_cost import movement, predicting, settled_gains, with_lighter_penalty
from .progress import TOLERANCE, WARM_SHARE, WARM_TOLERANCE, Progress

FIRST_ROUND, LONGEST_ROUND = 10, 40
"""In iterations. Each round is twice as long as the last, since the gains change less and less."""
ROUND_GAIN = 0.01
"""A round that lowers the cost by less than this share is the last."""
CLEARLY = 0.7
"""The share of its cost that a fit of the physics to the whole horizon must get below, to be kept."""


def for_prediction(
    criterion: Criterion,
    warm: bool,
    objective: Objective,
    vector: Array,
    iterations: int,
    minimize: Minimizer,
    journal: Journal,
) -> Progress:
    """The warm start follows the measurements closely, and then fits the next sample.

    The physics alone is always fitted to the next sample. Under feedback only that fit is free of bias, since later
    inputs give away the errors that the controller saw. So it stands unless the physics is too incomplete for it.
    """
    horizon, model = criterion.horizon or 1, objective.model
    alone = not (model.state_network.targets or model.output_network.targets)
    rounds = _Rounds(objective, criterion, minimize, journal)
    here = first = Progress(vector, [], np.inf, StopReason.ITERATION_LIMIT, model.noise)
    if warm:
        here = rounds.attentive(here, int(WARM_SHARE * iterations))
    if horizon > 1 and alone:
        here = rounds.run(here, 1, (iterations - len(here.history)) * 2 // 3, "observer", TOLERANCE)
    elif horizon > 1 and warm:
        here = rounds.run(here, 1, int(WARM_SHARE * iterations), "observer", WARM_TOLERANCE)
    if here.stop == StopReason.TIME_LIMIT:
        return here
    before = rounds.renewed(here, horizon)[1]
    last = rounds.run(before, horizon, iterations - len(here.history), "prediction", TOLERANCE)
    if horizon > 1 and alone:
        unbiased = np.isfinite(before.cost) and last.cost > CLEARLY * before.cost and last.stop != StopReason.TIME_LIMIT
        return before if unbiased else last
    if warm and last.stop != StopReason.TIME_LIMIT and (first := rounds.renewed(first, horizon)[1]).cost < last.cost:
        first = first._replace(history=last.history)  # The warm start misled the fit.
        return rounds.run(first, horizon, iterations - len(last.history), "prediction", TOLERANCE)
    return last


def filtered(objective: Objective, vector: Array, criterion: Criterion, noise: Noise | None = None) -> Objective | None:
    """The objective of predictions by the filter of the model at `vector`, or `None` if that blows up.

    The noise is estimated, from `noise` if it is given.
    """
    start = Progress(vector, [], np.inf, StopReason.CONVERGED, noise)
    return _renewed(objective, criterion, start, criterion.horizon or 1)[0]


def _renewed(
    objective: Objective, criterion: Criterion, here: Progress, horizon: int, estimate: bool = True
) -> tuple[Objective | None, Progress]:
    starts, records = objective.initial_states(here.vector), [block.record for block in objective.data]
    model = replace(objective.model.with_theta(objective.theta(here.vector)), x0=starts[0])
    kalman = kalman_filter(model, criterion.loss)
    noise = estimate_noise(kalman, records, starts, horizon, here.noise) if estimate else attentive_noise(model)
    if noise is None or (gains := settled_gains(kalman, records, starts, noise)) is None:
        return None, here._replace(cost=np.inf)
    staged = predicting(objective, gains, horizon)
    if criterion.scaling == "auto":
        staged = with_lighter_penalty(staged, movement(objective, horizon))
    return staged, here._replace(cost=staged.evaluate(here.vector).cost, noise=noise)


@dataclass(frozen=True)
class _Rounds:
    objective: Objective
    criterion: Criterion
    minimize: Minimizer
    journal: Journal

    def renewed(self, here: Progress, horizon: int) -> tuple[Objective | None, Progress]:
        return _renewed(self.objective, self.criterion, here, horizon)

    def attentive(self, here: Progress, iterations: int) -> Progress:
        staged, _ = _renewed(self.objective, self.criterion, here, 1, estimate=False)
        return here if staged is None else self._minimised(staged, here, iterations, "observer", WARM_TOLERANCE)

    def run(self, here: Progress, horizon: int, iterations: int, stage: str, tolerance: float) -> Progress:
        """The best point that a round ends at. Each is judged with the gains of its own filter."""
        if here.stop == StopReason.TIME_LIMIT:
            return here
        staged, best = self.renewed(here, horizon)
        end, length = len(here.history) + iterations, FIRST_ROUND
        while staged is not None and np.isfinite(best.cost):
            if len(best.history) >= end:
                return best._replace(stop=StopReason.ITERATION_LIMIT)
            reached = self._minimised(staged, best, min(length, end - len(best.history)), stage, tolerance)
            if reached.stop == StopReason.TIME_LIMIT:
                return reached
            staged, reached = self.renewed(reached, horizon)
            if not reached.cost < (1 - max(ROUND_GAIN, tolerance)) * best.cost:
                stop = StopReason.CONVERGED if reached.stop == StopReason.ITERATION_LIMIT else reached.stop
                return min(reached, best, key=lambda point: point.cost)._replace(history=reached.history, stop=stop)
            best, length = reached, min(2 * length, LONGEST_ROUND)
        return best._replace(stop=StopReason.DIVERGED)

    def _minimised(self, staged: Objective, here: Progress, iterations: int, stage: str, tolerance: float) -> Progress:
        outcome = self.minimize(staged, here.vector, iterations, tolerance, self.journal.watcher(stage, staged))
        history = [*here.history, *((stage, cost) for cost in outcome.costs)]
        return Progress(outcome.vector, history, outcome.cost, outcome.stop, here.noise)
