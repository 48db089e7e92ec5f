"""The paper's costs, as residual blocks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.model import ModelData
from ..core.records import Series
from ..engine.sensitivity import output_residuals
from .criterion import Criterion
from .methods import Penalty
from .network_penalty import NetworkPenalty
from .objective import Block, Objective
from .restarts import observer_of
from .robust import with_huber_loss

_PLAIN = Criterion()


def data_objective(model: ModelData, records: Sequence[Series], criterion: Criterion = _PLAIN) -> Objective:
    """`V_data`: the mean squared error of each output, summed over the outputs."""
    measured = sum(np.isfinite(record.scored).sum(axis=0) for record in records)
    gain = 1 / (model.scales.of_costs(criterion.scaling).output * np.sqrt(np.maximum(measured, 1)))
    objective = Objective(model, [Block(record, output_residuals(record.scored, gain)) for record in records])
    return with_huber_loss(objective) if criterion.loss == "huber" else objective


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
