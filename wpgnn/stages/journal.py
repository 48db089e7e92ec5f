"""What a fit has reached so far, kept outside the optimiser so that Ctrl-C loses nothing."""

import time

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..objectives.objective import Objective
from ..solvers.least_squares import Watcher


class Journal:
    def __init__(self, time_limit: float = np.inf) -> None:
        self.history: list[tuple[str, float]] = []
        self._deadline = time.monotonic() + time_limit
        self._latest: tuple[Objective, Array] | None = None

    def note(self, objective: Objective, vector: Array) -> None:
        self._latest = objective, vector

    def watcher(self, stage: str, objective: Objective) -> Watcher:
        def watch(vector: Array, cost: float) -> bool:
            self.note(objective, vector)
            self.history.append((stage, cost))
            return time.monotonic() > self._deadline

        return watch

    def latest(self) -> tuple[ModelData, list[Array]] | None:
        """The model and the records' initial states after the last iteration."""
        if self._latest is None:
            return None
        objective, vector = self._latest
        return objective.model.with_theta(objective.theta(vector)), objective.initial_states(vector)
