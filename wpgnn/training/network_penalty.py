"""W-PGNN's penalty, `mean_j w_j (γx ‖fθ(x̄_j, ū_j)‖² + γy ‖gθ(x̄_j, ū_j)‖²)`.

The states `x̄` of the model's run on the surrogate input, and their weights `w`, are renewed after each step and held
within one. So a run that is chaotic or rests on a kink cannot block a step, and needs no sensitivities.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..core.model import ModelData
from ..core.records import Series
from ..core.scales import Scales
from ..engine.engine import FREE_RUN, Engine
from ..engine.rollout import Trajectory
from ..engine.sensitivity import Residuals
from .methods import Penalty, coverage_signals, coverage_weights
from .objective import Block
from .restarts import observer_of

LONG_SURROGATE, POINTS = 2000, 1500
"""On a longer surrogate run, the mean is taken over this many of its samples, as neighbours say the same."""
ESCAPE = 30
"""A run has escaped once it is this many standard deviations from the prior's, plus as far as that is from the data."""


@dataclass(frozen=True, eq=False)
class _Points(Block):
    """The networks at given states and inputs: a run that restarts at every sample."""

    def run(self, engine: Engine, theta: Array, x0: Array) -> Trajectory | None:
        return super().run(engine.pointwise, theta, x0)

    def normal_equations(self, engine: Engine, theta: Array, run: Trajectory, curvature: bool) -> tuple[Array, Array]:
        return super().normal_equations(engine.pointwise, theta, run, curvature)


class NetworkPenalty:
    """A `Sampler` of `Objective`."""

    def __init__(self, model: ModelData, penalty: Penalty, surrogate: Sequence[Series], units: Scales) -> None:
        self._penalty, self._surrogate = penalty, surrogate
        self._signals = model.positions(coverage_signals(penalty, model))
        self._signal_units = units.std[self._signals]
        self._counted = _counted(sum(map(len, surrogate)))
        u = np.concatenate([record.u for record in surrogate])[self._counted]
        self._record = Series(u, np.zeros((len(u), 0)), model.x0)
        f_units = units.step[[model.states.index(name) for name in model.state_network.targets]]
        g_units = units.output[[model.outputs.index(name) for name in model.output_network.targets]]
        gains = np.sqrt(penalty.states / len(u)) / f_units, np.sqrt(penalty.outputs / len(u)) / g_units
        self._residuals = Residuals(np.zeros((0, 0)), np.zeros((1, 0)), np.zeros(0), *gains)

        engine, without_networks = (
            Engine(model),
            np.append(model.fitted_values, 0 * model.theta()[len(model.fitted_values) :]),
        )
        mean, std = model.scales.mean[: len(model.states)], model.scales.state
        runs = [engine.run(without_networks, record.x0, record.u, observer_of(record))[0].x for record in surrogate]
        self._prior_runs = [np.where(np.isfinite(x), x, mean) for x in runs]
        self._reach = [ESCAPE * std + np.abs(x - mean) for x in self._prior_runs]

    def __call__(
        self, engine: Engine, theta: Array, data: Sequence[Block], runs: Sequence[Trajectory]
    ) -> tuple[Block, Trajectory]:
        parts = [self._run(engine, theta, index) for index in range(len(self._surrogate))]
        run = parts[0]
        if len(run.x) != len(self._record) or len(parts) > 1:
            run = Trajectory(*(np.concatenate(values)[self._counted] for values in zip(*parts, strict=True)))
        training = np.concatenate([self._z(own.x, block.record.u) for block, own in zip(data, runs, strict=True)])
        root_w = np.sqrt(coverage_weights(self._penalty, training, self._z(run.x, self._record.u)))
        return _Points(self._record, self._residuals._replace(root_w=root_w), FREE_RUN._replace(restarts=run.x)), run

    def _run(self, engine: Engine, theta: Array, index: int) -> Trajectory:
        """The model on one surrogate record. From where its run escapes, the prior's states stand in for its own."""
        record, prior_run = self._surrogate[index], self._prior_runs[index]
        run, finite = engine.run(theta, record.x0, record.u, observer_of(record))
        near = np.abs(run.x - prior_run) < self._reach[index]
        if finite and near.all():
            return run
        escape = near.all(axis=1).argmin()
        states = np.concatenate([run.x[:escape], prior_run[escape:]])
        return engine.pointwise.run(theta, record.x0, record.u, FREE_RUN._replace(restarts=states))[0]

    def _z(self, x: Array, u: Array) -> Array:
        """Each sample, in the signals and units in which coverage is measured."""
        z, states = np.empty((len(x), len(self._signals))), x.shape[1]
        for column, (signal, unit) in enumerate(zip(self._signals, self._signal_units, strict=True)):
            z[:, column] = (x[:, signal] if signal < states else u[:, signal - states]) / unit
        return z


def _counted(samples: int) -> NDArray[np.intp] | slice:
    """One from each stretch of the run, at a random place in it, so that no period of the input is missed."""
    if samples <= LONG_SURROGATE:
        return slice(None)
    edges = np.arange(POINTS + 1) * samples // POINTS
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])
