"""Huber's loss, by iteratively reweighted least squares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..core.records import Series
from ..engine.dynamics.rollout import Trajectory
from ..estimation.sensor_noise import MEDIAN_TO_STD
from .objective import Block, Objective

THRESHOLD = 1.345
"""In standard deviations. With Gaussian noise the fit keeps 95% of the efficiency of least squares."""
SMALLEST_THRESHOLD = 1e-5
"""As a share of the output's size. Without it, a model that is exact in most samples would ignore the rest."""
CAP = 10
"""In thresholds."""
FAR = 3
"""A spike lies this many times the span of the bulk of the measurements outside that bulk."""


def with_huber_loss(objective: Objective) -> Objective:
    """Every measurement stays a target. But observers read a block's record, and must not follow its spikes."""
    sound = without_spikes([block.record for block in objective.data])
    blocks = [replace(block, record=record) for block, record in zip(objective.data, sound, strict=True)]
    weighting = _HuberWeighting(len(blocks), objective.model.scales.output)
    return replace(objective, data=blocks, weightings=[*objective.weightings, weighting])


def thresholds(errors: Array, output_size: Array) -> Array:
    """For each output, the error beyond which the loss grows linearly. NaN stands for a missing sample."""
    columns = (np.abs(column[np.isfinite(column)]) for column in errors.T)
    medians = np.array([np.median(column) if len(column) else 0.0 for column in columns])
    return np.maximum(THRESHOLD * MEDIAN_TO_STD * medians, SMALLEST_THRESHOLD * output_size)


@dataclass(frozen=True, eq=False)
class _HuberWeighting:
    """Weighs the square of an error beyond the threshold by `threshold / |error|`.

    The target of a huge error is first moved toward the model. That leaves the gradient, and so the minimum, as it is.
    Otherwise a few spikes would make up most of the cost, and the optimiser would take its progress for none.
    """

    data_blocks: int
    output_size: Array

    def __call__(self, blocks: Sequence[Block], runs: Sequence[Trajectory]) -> list[Block]:
        n = self.data_blocks
        errors = [run.y - block.residuals.target for block, run in zip(blocks[:n], runs[:n], strict=True)]
        # One where all samples of an output count alike.
        stress = [block.residuals.y_gain / blocks[0].residuals.y_gain.min(axis=0) for block in blocks[:n]]
        usual, weighted = thresholds(np.concatenate(list(map(np.multiply, errors, stress))), self.output_size), []
        for block, error, limit in zip(blocks, errors, (usual / own for own in stress), strict=False):
            capped = np.clip(error, -CAP * limit, CAP * limit)
            target = block.residuals.target + (error - capped)
            y_gain = block.residuals.y_gain * np.sqrt(limit / np.fmax(np.abs(capped), limit))
            weighted.append(replace(block, residuals=block.residuals._replace(target=target, y_gain=y_gain)))
        return [*weighted, *blocks[n:]]


def without_spikes(records: Sequence[Series], outputs: Sequence[Array] | None = None) -> list[Series]:
    """The records, with the measurements that lie far outside the rest as missing. Costs must still count those.

    A measurement stays if a model's `outputs` come most of the way to it, as they do for a short real pulse.
    """
    low, middle, high = np.nanquantile(np.concatenate([record.scored for record in records]), [0.1, 0.5, 0.9], axis=0)
    reach, cleaned = np.where(high > low, FAR * (high - low), np.inf), []
    for number, record in enumerate(records):
        spikes = (record.y < low - reach) | (record.y > high + reach)
        if outputs is not None:
            spikes &= ~(np.abs(record.y - outputs[number]) < 0.5 * np.abs(record.y - middle))
        y = np.where(spikes, np.nan, record.y)
        cleaned.append(replace(record, y=y, x0=_guessed_again(record, y)))
    return cleaned


def _guessed_again(record: Series, y: Array) -> Array:
    """An initial state that was guessed from a spike is guessed from the first sound measurement."""
    x0 = record.x0.copy()
    for before, after in zip(record.y.T, y.T, strict=True):
        if np.isfinite(after).any():
            spike, sound = before[np.isfinite(before).argmax()], after[np.isfinite(after).argmax()]
            for state, (lower, upper) in zip(record.estimated, record.limits().T, strict=True):
                if record.x0[state] == spike:
                    x0[state] = np.clip(sound, lower, upper)
    return x0
