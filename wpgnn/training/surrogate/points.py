"""The states and inputs at which corrections are penalised: samples of the model's run on the surrogate input."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...arrays import Array
from ...core.filled import taps_along
from ...core.model import ModelData
from ...core.records import Series
from ...engine.engine import Engine
from ...estimation.observers import observer_of
from ...estimation.stability import ASTRAY

LONG_SURROGATE, POINTS = 2000, 1500
"""On a longer surrogate run, the mean is taken over this many of its samples, as neighbours say the same."""


class SurrogatePoints:
    def __init__(self, model: ModelData, surrogate: Sequence[Series]) -> None:
        self._model, self._surrogate, self._counted = model, surrogate, _counted(sum(map(len, surrogate)))
        self.u = np.concatenate([record.u for record in surrogate])[self._counted]
        engine, without_networks = Engine(model), np.zeros_like(model.theta())
        without_networks[: len(model.fitted_values)] = model.fitted_values
        mean, std = model.scales.mean[: len(model.states)], model.scales.state
        runs = [engine.run(without_networks, record.x0, record.u, observer_of(record))[0].x for record in surrogate]
        self._prior_runs = [np.where(np.isfinite(x), x, mean) for x in runs]
        # A run may also differ from the prior's by as much as that one lies from the data.
        self._reach = [ASTRAY * std + np.abs(x - mean) for x in self._prior_runs]

    def states(self, engine: Engine, theta: Array) -> Array:
        return np.concatenate([self._run(engine, theta, index) for index in range(len(self._surrogate))])[self._counted]

    def taps(self, theta: Array) -> Array:
        return taps_along(self._model, theta, self._surrogate)[self._counted]

    def _run(self, engine: Engine, theta: Array, index: int) -> Array:
        """The model on one surrogate record. From where its run escapes, the prior's states stand in for its own."""
        record, prior_run = self._surrogate[index], self._prior_runs[index]
        x = engine.run(theta, record.x0, record.u, observer_of(record))[0].x
        near = np.abs(x - prior_run) < self._reach[index]
        if not near.all():
            escape = near.all(axis=1).argmin()
            x[escape:] = prior_run[escape:]
        return x


def _counted(samples: int) -> NDArray[np.intp] | slice:
    """One from each stretch of the run, at a random place in it, so that no period of the input is missed."""
    if samples <= LONG_SURROGATE:
        return slice(None)
    edges = np.arange(POINTS + 1) * samples // POINTS
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])
