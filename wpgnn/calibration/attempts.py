"""One try at fitting the physics, from one start, and the choice between several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..core.criterion import Criterion
from ..core.model import ModelData
from ..core.noise import Noise
from ..core.records import Series
from ..objectives.data_cost import data_objective
from ..objectives.objective import Objective
from ..objectives.robust import without_spikes
from ..physics.physics import Physics
from ..solvers.least_squares import Minimizer, StopReason
from ..stages.journal import Journal
from ..stages.schedule import Schedule
from .scales import first_model
from .substeps import TOLERANCE, well_integrated

TIE = 0.02
"""Fits whose costs differ by less than this share are equally good."""
EXACT = 1e-6
"""So are all fits with less misfit than this, which leave nothing to explain."""
POOR = 0.5
"""A fit whose error is more than this share of a constant's says little about the plant."""
FAILED = 0.95
"""A fit whose error is this share of a constant's says nothing at all."""
NEGLIGIBLE = 0.1
"""An integration error below this share of the model's own error does no harm."""


@dataclass(frozen=True, eq=False)
class Attempt:
    """A point in the fit of the physics to some records, and how it was reached."""

    records: Sequence[Series]
    objective: Objective
    vector: Array
    cost: float
    costs: Sequence[float] = ()
    stop: StopReason = StopReason.ITERATION_LIMIT
    noise: Noise | None = None
    """What the filter assumed, if the cost is that of predictions."""

    @classmethod
    def at(cls, prior: Physics, values: Array, records: Sequence[Series], criterion: Criterion) -> "Attempt":
        """Before any iteration, with the guessed initial states."""
        sound = without_spikes(records) if criterion.loss == "huber" else records
        objective = data_objective(first_model(prior, values, sound, criterion.horizon), records, criterion)
        return cls(records, objective, objective.vector(values, [record.x0 for record in sound]), np.inf)

    def continued(
        self, stages: Schedule, minimize: Minimizer, iterations: int, journal: Journal | None = None
    ) -> "Attempt":
        """`iterations` caps the whole history, with what went before."""
        progress = stages(
            self.objective, self.vector, max(iterations - len(self.costs), 0), minimize, journal or Journal()
        )
        costs = [*self.costs, *(cost for _, cost in progress.history)]
        # Where earlier steps led to a minimum on a kink, a last stage finds no step.
        stop = StopReason.CONVERGED if progress.stop == StopReason.NO_STEP and len(costs) > 1 else progress.stop
        return Attempt(self.records, self.objective, progress.vector, progress.cost, costs, stop, progress.noise)

    def moved(self, values: Array) -> "Attempt":
        """A fresh start at other values of the parameters."""
        return Attempt(self.records, self.objective, np.append(values, self.vector[len(values) :]), np.inf)

    @property
    def values(self) -> Array:
        return self.objective.theta(self.vector)

    @cached_property
    def starts(self) -> list[Array]:
        return self.objective.initial_states(self.vector)

    @cached_property
    def model(self) -> ModelData:
        return replace(self.objective.model.with_theta(self.values), noise=self.noise).started_as(self.starts)

    @cached_property
    def misfit(self) -> float:
        """The error as a share of that of a constant, in the criterion's own measure."""
        gains = self.objective.data[0].residuals.y_gain[0]
        measured = sum(np.isfinite(record.scored).sum(axis=0) for record in self.records)
        return float(np.sqrt(self.cost / np.sum(measured * (gains * self.objective.model.scales.output) ** 2)))

    @property
    def tolerance(self) -> float:
        """Of the integration."""
        return max(TOLERANCE, NEGLIGIBLE * min(self.misfit, 1.0))

    @cached_property
    def well_integrated(self) -> bool:
        return well_integrated(self.model, self.records, self.starts, self.tolerance)

    @property
    def flipped(self) -> np.ndarray:
        """Which parameters have another sign than the user gave them."""
        return self.values * self.objective.model.physics.first_guess() < 0

    def as_good_as(self, other: "Attempt", tie: float = TIE) -> bool:
        return self.cost <= (1 + tie) * other.cost or self.misfit < EXACT


def preferred(attempts: Sequence[Attempt], tie: float = TIE) -> Attempt:
    """Of the fits that are as good as the best: one that is well integrated, has the user's signs, and comes first.

    The first test matters since RK4 near its limit of stability makes a fast mode look like a slow one.
    """
    best = min(attempts, key=lambda attempt: attempt.cost)
    equals = [attempt for attempt in attempts if attempt.as_good_as(best, tie)]
    equals.sort(key=lambda attempt: attempt.flipped.sum())
    if len(equals) == 1:
        return best
    return next((attempt for attempt in equals if attempt.well_integrated), equals[0])
