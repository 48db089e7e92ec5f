"""The paper's costs, as residual blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..core.model import ModelData
from ..core.records import Series
from ..core.scales import Scales
from ..engine.rollout import Trajectory
from ..engine.sensitivity import Residuals, output_residuals
from .criterion import Criterion
from .methods import Penalty, coverage_signals, coverage_weights
from .objective import Block, Objective
from .restarts import observer_of
from .robust import with_huber_loss

_PLAIN = Criterion()
LONG_SURROGATE, PENALTY_POINTS = 2000, 1500
"""On a longer surrogate run, W-PGNN's mean is taken over this many of its samples, as neighbours say the same."""


def data_objective(model: ModelData, records: Sequence[Series], criterion: Criterion = _PLAIN) -> Objective:
    """`V_data`: the mean squared error of each output, summed over the outputs."""
    measured = sum(np.isfinite(record.scored).sum(axis=0) for record in records)
    gain = 1 / (model.scales.of_costs(criterion.scaling).output * np.sqrt(np.maximum(measured, 1)))
    objective = Objective(model, [Block(record, output_residuals(record.scored, gain)) for record in records])
    return with_huber_loss(objective) if criterion.loss == "huber" else objective


def penalised(objective: Objective, penalty: Penalty, surrogate: Sequence[Series], scaling: str) -> Objective:
    """`V_data` plus a method's penalty. The `surrogate` records carry the prior's outputs as their `y`."""
    model, samples = objective.model, max(sum(map(len, surrogate)), 1)
    units = model.scales.of_costs(scaling)
    f_units = units.step[[model.states.index(name) for name in model.state_network.targets]]
    g_units = units.output[[model.outputs.index(name) for name in model.output_network.targets]]
    y_gain = np.sqrt(penalty.imitate / samples) / units.output
    f_gain, g_gain = np.sqrt(penalty.states / samples) / f_units, np.sqrt(penalty.outputs / samples) / g_units
    on_networks = bool(f_gain.any() or g_gain.any())
    if not (surrogate and (on_networks or penalty.imitate)):
        return objective
    no_target, no_weights = np.zeros((0, 0)), np.zeros(0)
    blocks = [
        Block(
            record,
            Residuals(record.y if penalty.imitate else no_target, y_gain[None], no_weights, f_gain, g_gain),
            observer_of(record),
        )
        for record in surrogate
    ]
    signals = model.positions(coverage_signals(penalty, model))
    coverage = (
        [_CoverageWeighting(penalty, len(objective.data), signals, units, _penalty_points(samples))]
        if on_networks
        else []
    )
    return replace(objective, penalty=blocks, weightings=[*objective.weightings, *coverage])


def _penalty_points(samples: int) -> NDArray[np.intp] | slice:
    """One from each stretch of the run, at a random place in it, so that no period of the input is missed."""
    if samples <= LONG_SURROGATE:
        return slice(None)
    edges = np.arange(PENALTY_POINTS + 1) * samples // PENALTY_POINTS
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])


@dataclass(frozen=True, eq=False)
class _CoverageWeighting:
    """Renews `w` from where the model's runs lie now."""

    penalty: Penalty
    data_blocks: int
    signals: Sequence[int]
    units: Scales
    counted: NDArray[np.intp] | slice

    def __call__(self, blocks: Sequence[Block], runs: Sequence[Trajectory]) -> list[Block]:
        n = self.data_blocks
        training, surrogate = self._points(blocks[:n], runs[:n]), self._points(blocks[n:], runs[n:])
        w, root_w = coverage_weights(self.penalty, training, surrogate[self.counted]), np.zeros(len(surrogate))
        root_w[self.counted] = np.sqrt(w * (len(surrogate) / len(w)))
        start, weighted = 0, list(blocks[:n])
        for block in blocks[n:]:
            own = root_w[start : start + len(block.record)]
            weighted.append(Block(block.record, block.residuals._replace(root_w=own), block.observer))
            start += len(own)
        return weighted

    def _points(self, blocks: Sequence[Block], runs: Sequence[Trajectory]) -> Array:
        """`z` for every sample, in the signals and units in which coverage is measured."""
        points, start = np.empty((sum(len(run.x) for run in runs), len(self.signals))), 0
        for block, run in zip(blocks, runs, strict=True):
            samples, states = run.x.shape
            for column, signal in enumerate(self.signals):
                values = run.x[:, signal] if signal < states else block.record.u[:, signal - states]
                points[start : start + samples, column] = values / self.units.std[signal]
            start += samples
        return points
