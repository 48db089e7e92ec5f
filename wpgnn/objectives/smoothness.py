"""What keeps a learned function smooth where the data say little: a belief that its weights stay near their start.

The belief is Cauchy's distribution, whose heavy tails let a neuron become as steep as dry friction if the data insist.
It is weighed against the data's present error, so it needs no setting, and vanishes where the model is exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..core.records import Series
from ..engine.dynamics.rollout import Trajectory
from ..engine.dynamics.sensitivity import Residuals
from ..engine.engine import Engine
from .objective import Block, Objective, mean_square


@dataclass(frozen=True, eq=False)
class _Entries(Block):
    """Some entries of theta, as the one row of a run."""

    entries: slice = field(kw_only=True)

    def run(self, engine: Engine, theta: Array, x0: Array) -> Trajectory:
        return Trajectory(x0[None], theta[None, self.entries])

    def normal_equations(self, engine: Engine, theta: Array, run: Trajectory, curvature: bool) -> tuple[Array, Array]:
        gradient, diagonal = np.zeros((2, len(theta)))
        diagonal[self.entries] = self.residuals.y_gain[0] ** 2
        gradient[self.entries] = diagonal[self.entries] * (run.y - self.residuals.target)[0]
        return gradient, np.diag(diagonal)


def with_smooth_curves(objective: Objective) -> Objective:
    model, data, place = objective.model, len(objective.data), len(objective.data) + len(objective.penalty)
    if not model.curves:
        return objective
    entries = slice(len(model.fitted_values), model.free)
    start = model.theta()[None, entries]
    block = _Entries(Series(start[:0], start[:0], model.x0), Residuals(start, 0 * start), entries=entries)

    def weighted(blocks: Sequence[Block], runs: Sequence[Trajectory]) -> list[Block]:
        gain = np.sqrt(2 * mean_square(blocks[:data], runs[:data]) / (1 + (runs[place].y - start) ** 2))
        return [*blocks[:place], replace(block, residuals=Residuals(start, gain)), *blocks[place + 1 :]]

    return replace(objective, penalty=[*objective.penalty, block], weightings=[*objective.weightings, weighted])
