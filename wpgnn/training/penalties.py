"""A method's residual blocks, as parts of an `Objective`.

The weights `w`, and the states at which corrections are penalised, are renewed after each step and held within one. So
for corrections, a surrogate run that is chaotic or rests on a kink cannot block a step, and needs no sensitivities.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.records import Series, real_numbers
from ..core.scales import Scales
from ..engine.dynamics.rollout import Trajectory
from ..engine.dynamics.sensitivity import Residuals, output_residuals
from ..engine.engine import Engine
from ..errors import InputError
from ..estimation.observers import observer_of
from ..objectives.objective import Block, Objective, Sampler
from .curve_penalty import CurvePenalty
from .methods import Method, residuals_of
from .residuals import CorrectionResiduals, OutputResiduals, ParameterResiduals, target_of, weights_of
from .surrogate.points import SurrogatePoints

STEP = 1e-6


@dataclass(frozen=True, eq=False)
class _Points(Block):
    """The networks at given states and inputs. The `y` of its run is what they add there."""

    states: Array = field(kw_only=True)

    def run(self, engine: Engine, theta: Array, x0: Array) -> Trajectory:
        return Trajectory(self.states, engine.corrections(theta, self.states, self.record.u))

    def normal_equations(self, engine: Engine, theta: Array, run: Trajectory, curvature: bool) -> tuple[Array, Array]:
        return engine.correction_normal_equations(theta, self.states, self.record.u, self.residuals.y_gain)


@dataclass(frozen=True, eq=False)
class _Function(Block):
    """A function of theta alone. Its run has one row, with theta as `x`."""

    function: Callable[[Array], Array] = field(kw_only=True)
    weights: int = field(kw_only=True)  # how many last entries of theta are the networks', and so about one in size

    def run(self, engine: Engine, theta: Array, x0: Array) -> Trajectory | None:
        values = self.function(theta)
        return Trajectory(theta[None], values[None]) if np.isfinite(values).all() else None

    def normal_equations(self, engine: Engine, theta: Array, run: Trajectory, curvature: bool) -> tuple[Array, Array]:
        gain, steps = self.residuals.y_gain[0], STEP * np.where(theta == 0, 1.0, np.abs(theta))
        steps[len(theta) - self.weights :] = STEP
        changes = [self.function(theta + step) - self.function(theta - step) for step in np.diag(steps)]
        slopes = (
            np.nan_to_num(np.reshape(changes, (len(theta), len(gain))), posinf=0, neginf=0)
            * gain
            / (2 * steps[:, None])
        )
        return np.einsum("ik,k", slopes, run.y[0] * gain), np.einsum("ik,jk", slopes, slopes)


def penalised(objective: Objective, method: Method, surrogate: Sequence[Series], scaling: str) -> Objective:
    """`V_data` plus the method's blocks. The `surrogate` records carry the prior's outputs as their `y`."""
    model, samples = objective.model, sum(map(len, surrogate))
    units, corrects = model.scales.of_costs(scaling), (model.state_network.targets, model.output_network.targets)
    for block in residuals_of(method):
        if isinstance(block, ParameterResiduals):
            objective = replace(objective, penalty=[*objective.penalty, _function_block(block, model)])
        elif isinstance(block, OutputResiduals):
            objective = _with_outputs(objective, block, surrogate, units) if samples and block.gamma else objective
        elif samples and (block.gamma_x or block.gamma_y):
            run = SurrogatePoints(model, surrogate)
            added: list[Sampler] = [CurvePenalty(model, block, run, scaling)] if model.curves else []
            if (block.gamma_x and corrects[0]) or (block.gamma_y and corrects[1]):
                added.append(_Corrections(model, block, run, units))
            objective = replace(objective, samplers=[*objective.samplers, *added])
    return objective


def _function_block(block: ParameterResiduals, model: ModelData) -> Block:
    nominal, fitted = model.physics.nominal, model.physics.fitted

    def residuals(theta: Array) -> Array:
        parameters = nominal | dict(zip(fitted, theta.tolist(), strict=False))
        return real_numbers(block.function(parameters, theta[len(fitted) :].copy()), "the residuals").ravel()

    def as_many(theta: Array) -> Array:
        if len(values := residuals(theta)) != len(first):
            raise InputError(f"it returned {len(first)} residuals, and later {len(values)}", ("function",))
        return values

    if not np.isfinite(first := residuals(model.theta())).all():
        raise InputError("it must return finite residuals for the model that training starts from", ("function",))
    ones, weights = np.ones((1, len(first))), len(model.theta()) - len(fitted)
    return _Function(Series(ones[:0], ones[:0], model.x0), Residuals(0 * ones, ones), function=as_many, weights=weights)


def _with_outputs(
    objective: Objective, block: OutputResiduals, surrogate: Sequence[Series], units: Scales
) -> Objective:
    gain, data = np.sqrt(block.gamma / sum(map(len, surrogate))) / units.output, len(objective.data)
    added = [Block(r, output_residuals(target_of(block, r.u, r.y), gain), observer_of(r)) for r in surrogate]
    first, u = data + len(objective.penalty), np.concatenate([record.u for record in surrogate])
    own, ends = slice(first, first + len(added)), np.cumsum(list(map(len, surrogate)))

    def weighted(blocks: Sequence[Block], runs: Sequence[Trajectory]) -> list[Block]:
        x, renewed = np.concatenate([run.x for run in runs[own]]), list(blocks)
        roots = np.split(_root_weights(block, objective.model, units, blocks[:data], runs[:data], x, u), ends[:-1])
        renewed[own] = [old.scaled(root[:, None]) for old, root in zip(blocks[own], roots, strict=True)]
        return renewed

    weightings = [*objective.weightings, weighted] if block.weights else objective.weightings
    return replace(objective, penalty=[*objective.penalty, *added], weightings=weightings)


def _root_weights(
    block: OutputResiduals | CorrectionResiduals,
    model: ModelData,
    units: Scales,
    data: Sequence[Block],
    runs: Sequence[Trajectory],
    x: Array,
    u: Array,
) -> Array:
    """`√w` at these states and inputs, given the model's runs on the data."""
    signals = model.positions(model.coverage_signals(block.coverage))

    def scaled(x: Array, u: Array) -> Array:
        z, states = np.empty((len(x), len(signals))), x.shape[1]
        for column, signal in enumerate(signals):
            z[:, column] = (x[:, signal] if signal < states else u[:, signal - states]) / units.std[signal]
        return z

    training = np.concatenate([scaled(run.x, own.record.u) for own, run in zip(data, runs, strict=True)])
    return np.sqrt(weights_of(block, training, scaled(x, u)))


class _Corrections:
    """A `Sampler` of `Objective`."""

    def __init__(self, model: ModelData, block: CorrectionResiduals, run: SurrogatePoints, units: Scales) -> None:
        self._root_weights, self._run, u = partial(_root_weights, block, model, units), run, run.u
        self._record = Series(u, np.zeros((len(u), 0)), model.x0)
        f_units = units.step[[model.states.index(name) for name in model.state_network.targets]]
        g_units = units.output[[model.outputs.index(name) for name in model.output_network.targets]]
        gains = np.sqrt(block.gamma_x / len(u)) / f_units, np.sqrt(block.gamma_y / len(u)) / g_units
        self._gain, self._zeros = np.concatenate(gains), np.zeros((len(u), len(f_units) + len(g_units)))

    def __call__(
        self, engine: Engine, theta: Array, data: Sequence[Block], runs: Sequence[Trajectory]
    ) -> tuple[Block, Trajectory]:
        x = self._run.states(engine, theta)
        root_w = self._root_weights(data, runs, x, self._record.u)
        points = _Points(self._record, Residuals(self._zeros, np.outer(root_w, self._gain)), states=x)
        return points, points.run(engine, theta, x[0])
