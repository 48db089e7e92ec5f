"""The cost of a model's errors on the data, as residual blocks."""

from collections.abc import Sequence

import numpy as np

from ..core.criterion import Criterion
from ..core.model import ModelData
from ..core.records import Series
from ..engine.dynamics.sensitivity import output_residuals
from .objective import Block, Objective
from .robust import with_huber_loss

_PLAIN = Criterion()


def data_objective(model: ModelData, records: Sequence[Series], criterion: Criterion = _PLAIN) -> Objective:
    """`V_data`: the mean squared error of each output, summed over the outputs."""
    measured = sum(np.isfinite(record.scored).sum(axis=0) for record in records)
    gain = 1 / (model.scales.of_costs(criterion.scaling).output * np.sqrt(np.maximum(measured, 1)))
    objective = Objective(model, [Block(record, output_residuals(record.scored, gain)) for record in records])
    return with_huber_loss(objective) if criterion.loss == "huber" else objective
