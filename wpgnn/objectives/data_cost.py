"""The cost of a model's errors on the data, as residual blocks."""

from collections.abc import Sequence

import numpy as np

from ..core.criterion import Criterion
from ..core.model import ModelData
from ..core.records import Series
from ..core.sensors import LEAST_NOISE, by_output, stated_sensors
from ..engine.dynamics.sensitivity import output_residuals
from .noise_weights import NoiseWeighting
from .objective import Block, Objective
from .robust import with_huber_loss

_PLAIN = Criterion()


def data_objective(model: ModelData, records: Sequence[Series], criterion: Criterion = _PLAIN) -> Objective:
    """`V_data`: the mean squared error of each output, summed over the outputs."""
    measured, size = sum(np.isfinite(record.scored).sum(axis=0) for record in records), model.scales.output
    unit, robust = model.scales.of_costs(criterion.scaling).output, criterion.loss == "huber"
    gain, stated = 1 / (unit * np.sqrt(np.maximum(measured, 1))), stated_sensors(criterion.noise, model.outputs)
    weighting = NoiseWeighting(by_output(criterion.noise, model.outputs), size, unit, robust)
    objective = Objective(
        model,
        [Block(record, output_residuals(record.scored, gain)) for record in records],
        noise_weighting=weighting if criterion.noise else None,
        least_noise=stated.floor if stated else LEAST_NOISE * size,
    )
    return with_huber_loss(objective) if robust else objective
