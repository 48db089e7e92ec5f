"""Huber's loss, by iteratively reweighted least squares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..core.records import Series
from ..engine.rollout import Trajectory
from .objective import Block, Objective

THRESHOLD = 1.345
"""In standard deviations. With Gaussian noise the fit keeps 95% of the efficiency of least squares."""
MEDIAN_TO_STD = 1.4826
SMALLEST_THRESHOLD = 1e-5
"""As a share of the output's size. Without it, a model that is exact in most samples would ignore the rest."""
FAR = 3
"""A spike lies this many times the span of the bulk of the measurements outside that bulk."""


def with_huber_loss(objective: Objective) -> Objective:
    weighting = _HuberWeighting(len(objective.data), objective.model.scales.output)
    return replace(objective, weightings=[*objective.weightings, weighting])


def thresholds(errors: Array, output_size: Array) -> Array:
    """For each output, the error beyond which the loss grows linearly. NaN stands for a missing sample."""
    columns = (np.abs(column[np.isfinite(column)]) for column in errors.T)
    medians = np.array([np.median(column) if len(column) else 0.0 for column in columns])
    return np.maximum(THRESHOLD * MEDIAN_TO_STD * medians, SMALLEST_THRESHOLD * output_size)


@dataclass(frozen=True, eq=False)
class _HuberWeighting:
    """Weighs the square of an error beyond the threshold by `threshold / |error|`."""

    data_blocks: int
    output_size: Array

    def __call__(self, blocks: Sequence[Block], runs: Sequence[Trajectory]) -> list[Block]:
        n = self.data_blocks
        errors = [run.y - block.residuals.target for block, run in zip(blocks[:n], runs[:n], strict=True)]
        limit, weighted = thresholds(np.concatenate(errors), self.output_size), []
        for block, error in zip(blocks, errors, strict=False):
            y_gain = block.residuals.y_gain * np.sqrt(limit / np.fmax(np.abs(error), limit))
            weighted.append(replace(block, residuals=block.residuals._replace(y_gain=y_gain)))
        return [*weighted, *blocks[n:]]


def without_spikes(records: Sequence[Series], outputs: Sequence[Array] | None = None) -> list[Series]:
    """The records, with the measurements that lie far outside the rest as missing. This is for scales, not for costs.

    A measurement stays if a model's `outputs` come most of the way to it, as they do for a short real pulse.
    """
    low, middle, high = np.nanquantile(np.concatenate([record.scored for record in records]), [0.1, 0.5, 0.9], axis=0)
    reach, cleaned = np.where(high > low, FAR * (high - low), np.inf), []
    for number, record in enumerate(records):
        spikes = (record.y < low - reach) | (record.y > high + reach)
        if outputs is not None:
            spikes &= ~(np.abs(record.y - outputs[number]) < 0.5 * np.abs(record.y - middle))
        cleaned.append(replace(record, y=np.where(spikes, np.nan, record.y)))
    return cleaned
