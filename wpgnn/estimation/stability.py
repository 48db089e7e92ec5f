"""Whether a model magnifies or forgets a small disturbance of its state, as it moves along the data."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.records import Series
from ..engine.filtering import KalmanFilter
from .noise import WINDOW, attentive_noise, excerpts


def growth_rate(model: ModelData, records: Sequence[Series], starts: Sequence[Array]) -> float:
    """The logarithm of the factor by which a disturbance grows in a sample, in the long run. NaN if that is unknown.

    It is zero for an integrator, or for a chain of them.
    """
    kalman, total, samples = KalmanFilter(model), 0.0, 0
    for stretch in excerpts(kalman, records, starts, WINDOW):
        transitions = kalman.run(stretch, model.noise or attentive_noise(model), transitions=True).track.transition
        transitions = transitions[np.isfinite(transitions).all(axis=(1, 2))]
        if len(transitions):
            total += _log_radius(transitions * model.scales.state / model.scales.state[:, None])
            samples += len(transitions)
    return total / samples if samples else np.nan


def forgets(rate: float, records: Sequence[Series]) -> bool:
    """Whether a disturbance with this rate of growth mostly dies away within a record, or a window of a long one."""
    return bool(rate * min(max(map(len, records)), WINDOW) < -1)


def _log_radius(matrices: Array) -> float:
    """Of the product, with the last matrix on the left. Neighbours are multiplied, and scaled to stay finite."""
    logarithm = 0.0
    while True:
        sizes = np.abs(matrices).max(axis=(1, 2), keepdims=True)
        if not sizes.all():
            return -np.inf
        matrices, logarithm = matrices / sizes, logarithm + float(np.log(sizes).sum())
        if len(matrices) == 1:
            radius = np.abs(np.linalg.eigvals(matrices[0])).max()
            return logarithm + float(np.log(radius)) if radius else -np.inf
        paired = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:paired:2] @ matrices[:paired:2], matrices[paired:]])
