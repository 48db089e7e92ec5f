"""W-PGNN's penalty, `mean_j w_j (γx ‖fθ(x̄_j, ū_j)‖² + γy ‖gθ(x̄_j, ū_j)‖²)`.

The states `x̄` of the model's run on the surrogate input, and their weights `w`, are renewed after each step and held
within one. So a run that is chaotic or rests on a kink cannot block a step, and needs no sensitivities.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..core.model import ModelData
from ..core.records import Series
from ..core.scales import Scales
from ..engine.dynamics.rollout import Trajectory
from ..engine.dynamics.sensitivity import Residuals, output_residuals
from ..engine.engine import Engine
from ..objectives.objective import Block, Objective
from .methods import Penalty, coverage_weights
from .surrogate.restarts import observer_of

LONG_SURROGATE, POINTS = 2000, 1500
"""On a longer surrogate run, the mean is taken over this many of its samples, as neighbours say the same."""
ESCAPE = 30
"""A run has escaped once it is this many standard deviations from the prior's, plus as far as that is from the data."""


@dataclass(frozen=True, eq=False)
class _Points(Block):
    """The networks at given states and inputs. The `y` of its run is what they add there."""

    states: Array = field(kw_only=True)

    def run(self, engine: Engine, theta: Array, x0: Array) -> Trajectory:
        return Trajectory(self.states, engine.corrections(theta, self.states, self.record.u))

    def normal_equations(self, engine: Engine, theta: Array, run: Trajectory, curvature: bool) -> tuple[Array, Array]:
        return engine.correction_normal_equations(theta, self.states, self.record.u, self.residuals.y_gain)


class NetworkPenalty:
    """A `Sampler` of `Objective`."""

    def __init__(self, model: ModelData, penalty: Penalty, surrogate: Sequence[Series], units: Scales) -> None:
        self._penalty, self._surrogate = penalty, surrogate
        self._signals = model.positions(model.coverage_signals(penalty.coverage))
        self._signal_units = units.std[self._signals]
        self._counted = _counted(sum(map(len, surrogate)))
        u = np.concatenate([record.u for record in surrogate])[self._counted]
        self._record = Series(u, np.zeros((len(u), 0)), model.x0)
        f_units = units.step[[model.states.index(name) for name in model.state_network.targets]]
        g_units = units.output[[model.outputs.index(name) for name in model.output_network.targets]]
        gains = np.sqrt(penalty.states / len(u)) / f_units, np.sqrt(penalty.outputs / len(u)) / g_units
        self._gain, self._zeros = np.concatenate(gains), np.zeros((len(u), len(f_units) + len(g_units)))

        engine, without_networks = Engine(model), np.zeros_like(model.theta())
        without_networks[: len(model.fitted_values)] = model.fitted_values
        mean, std = model.scales.mean[: len(model.states)], model.scales.state
        runs = [engine.run(without_networks, record.x0, record.u, observer_of(record))[0].x for record in surrogate]
        self._prior_runs = [np.where(np.isfinite(x), x, mean) for x in runs]
        self._reach = [ESCAPE * std + np.abs(x - mean) for x in self._prior_runs]

    def __call__(
        self, engine: Engine, theta: Array, data: Sequence[Block], runs: Sequence[Trajectory]
    ) -> tuple[Block, Trajectory]:
        x = np.concatenate([self._states(engine, theta, index) for index in range(len(self._surrogate))])[self._counted]
        training = np.concatenate([self._z(own.x, block.record.u) for block, own in zip(data, runs, strict=True)])
        root_w = np.sqrt(coverage_weights(self._penalty, training, self._z(x, self._record.u)))
        points = _Points(self._record, Residuals(self._zeros, np.outer(root_w, self._gain)), states=x)
        return points, points.run(engine, theta, x[0])

    def _states(self, engine: Engine, theta: Array, index: int) -> Array:
        """The model on one surrogate record. From where its run escapes, the prior's states stand in for its own."""
        record, prior_run = self._surrogate[index], self._prior_runs[index]
        x = engine.run(theta, record.x0, record.u, observer_of(record))[0].x
        near = np.abs(x - prior_run) < self._reach[index]
        if not near.all():
            escape = near.all(axis=1).argmin()
            x[escape:] = prior_run[escape:]
        return x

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


def penalised(objective: Objective, penalty: Penalty, surrogate: Sequence[Series], scaling: str) -> Objective:
    """`V_data` plus a method's penalty. The `surrogate` records carry the prior's outputs as their `y`."""
    model, samples = objective.model, sum(map(len, surrogate))
    if not samples:
        return objective
    units = model.scales.of_costs(scaling)
    if penalty.imitate:
        gain = np.sqrt(penalty.imitate / samples) / units.output
        blocks = [Block(record, output_residuals(record.y, gain), observer_of(record)) for record in surrogate]
        objective = replace(objective, penalty=blocks)
    if (penalty.states and model.state_network.targets) or (penalty.outputs and model.output_network.targets):
        objective = replace(objective, samplers=[NetworkPenalty(model, penalty, surrogate, units)])
    return objective
