"""Whether a model magnifies or forgets a small disturbance of its state, and when a run has gone astray."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.records import Series
from ..engine.engine import Engine
from ..engine.filtering import KalmanFilter
from .noise import WINDOW, attentive_noise, excerpts
from .observers import observer_of

MOST_GROWTH = 30
"""Once a run has magnified a disturbance this many times, it tells more of its start than of the model."""
ASTRAY = 30
"""A run that lies this many standard deviations from where it should has run away."""


def growth_rate(model: ModelData, records: Sequence[Series], starts: Sequence[Array]) -> float:
    """The logarithm of the factor by which a disturbance grows in a sample, in the long run. NaN if that is unknown.

    It is zero for an integrator, or for a chain of them.
    """
    kalman, total, samples = KalmanFilter(model), 0.0, 0
    for stretch in excerpts(kalman, records, starts, WINDOW):
        transitions = kalman.run(stretch, model.noise or attentive_noise(model), linearised=True).linear.transition
        transitions = transitions[np.isfinite(transitions).all(axis=(1, 2))]
        if len(transitions):
            scaled = transitions * model.scales.state / model.scales.state[:, None]
            total += _log_radius(scaled[:, model.changing][:, :, model.changing])
            samples += len(transitions)
    return total / samples if samples else np.nan


def forgets(rate: float, records: Sequence[Series]) -> bool:
    """Whether a disturbance with this rate of growth mostly dies away within a record, or a window of a long one."""
    return bool(rate * min(max(map(len, records)), WINDOW) < -1)


def magnification(physics: ModelData, record: Series, x: Array, size: Array, nudge: float, window: int) -> Array:
    """At each sample of the run `x`, how much a disturbance has grown since it was last made: every `window` samples.

    It is the share `nudge` of each state's `size`. Unlike `growth_rate`, this also feels jumps. A run that has blown up
    gives NaN.
    """
    direction = size * np.random.default_rng(0).choice([-1.0, 1.0], x.shape)
    change = np.copysign(np.maximum(nudge * np.abs(direction), 1e-12 * np.abs(x)), direction)
    again = record.restarting | (np.arange(len(x)) % window == 0)
    nudged = states_along(physics, record.restarted(x + change, again))
    with np.errstate(invalid="ignore"):
        return np.asarray(np.abs((nudged - x) / np.where(change == 0, np.inf, change)).max(axis=1, initial=0.0))


def states_along(physics: ModelData, record: Series) -> Array:
    return Engine(physics).run(physics.theta(), record.x0, record.u, observer_of(record))[0].x


def _log_radius(matrices: Array) -> float:
    """Of the product, with the last matrix on the left. Neighbours are multiplied, and scaled to stay finite."""
    logarithm = 0.0
    while True:
        sizes = np.abs(matrices).max(axis=(1, 2), keepdims=True, initial=0.0)
        if not sizes.all():
            return -np.inf
        matrices, logarithm = matrices / sizes, logarithm + float(np.log(sizes).sum())
        if len(matrices) == 1:
            radius = np.abs(np.linalg.eigvals(matrices[0])).max()
            return logarithm + float(np.log(radius)) if radius else -np.inf
        paired = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:paired:2] @ matrices[:paired:2], matrices[paired:]])
