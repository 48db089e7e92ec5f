"""What a fit has reached so far, kept outside the optimiser so that Ctrl-C loses nothing."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..objectives.objective import Objective
from ..solvers.least_squares import StopReason, Watcher
from .progress import Fitted

Finish = Callable[[ModelData, list[Array]], ModelData]
"""Makes the model that users get from the one in training, given the records' initial states."""


class Journal:
    def __init__(self, time_limit: float = np.inf, finish: Finish = lambda model, starts: model) -> None:
        self._deadline, self._finish = time.monotonic() + time_limit, finish
        self._history: list[tuple[str, float]] = []
        self._latest: tuple[Objective, Array, Finish] | None = None

    def begin(self, history: list[tuple[str, float]], finish: Finish, objective: Objective, vector: Array) -> None:
        """The training of the networks, after that of the physics."""
        self._history, self._finish = list(history), finish
        self.note(objective, vector)

    @property
    def iterations(self) -> int:
        return len(self._history)

    def note(self, objective: Objective, vector: Array) -> None:
        self._latest = objective, vector, self._finish

    def watcher(self, stage: str, objective: Objective) -> Watcher:
        def watch(vector: Array, cost: float) -> bool:
            self.note(objective, vector)
            self._history.append((stage, cost))
            return time.monotonic() > self._deadline

        return watch

    def so_far(self) -> Fitted | None:
        """As if the fit had ended with the last iteration."""
        if self._latest is None:
            return None
        objective, vector, finish = self._latest
        model, starts = objective.model.with_theta(objective.theta(vector)), objective.initial_states(vector)
        return Fitted(finish(replace(model, noise=None), starts), starts, self._history, StopReason.INTERRUPTED)
