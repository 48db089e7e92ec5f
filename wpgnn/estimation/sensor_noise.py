"""The sizes of the outputs' errors: those under which the errors that a model makes are most likely."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..core.noise import OUTLIER
from ..core.sensors import LEAST_NOISE, Sensors

MEDIAN_TO_STD = 1.4826
FLOORS = 10 ** np.arange(-6, 1.6, 0.5)
"""Where relative noise may level off, as shares of the output's size. The last is as good as no relative part."""


def estimate_sensors(errors: Array, y: Array, stated: Sequence[float | str], size: Array, robust: bool) -> Sensors:
    """From the errors of a model whose outputs are `y`, with NaN where nothing was measured.

    The outputs whose noise is `stated` as a number keep those proportions, and share one factor.
    """
    floor, share = size.copy(), np.zeros(len(size))
    for i, kind in enumerate(stated):
        measured = np.isfinite(errors[:, i])
        if kind == "relative" and measured.any():
            floor[i], share[i] = _relative(errors[measured, i] / size[i], y[measured, i] / size[i], robust)
            floor[i] *= size[i]
        elif kind == "auto":
            floor[i] *= max(_level(errors[measured, i] / size[i], robust), LEAST_NOISE)
    if given := [i for i, kind in enumerate(stated) if not isinstance(kind, str)]:
        std = np.array([stated[i] for i in given], dtype=float)
        level = _level((errors[:, given] / std)[np.isfinite(errors[:, given])], robust)
        floor[given] = std * max(level, LEAST_NOISE * np.min(size[given] / std))
    return Sensors(floor, share)


def typical_variance(sensors: Sensors, y: Array, measured: np.ndarray, size: Array) -> float:
    """The geometric mean over all measurements, in units of `size`. The lower it is, the likelier the errors are."""
    logarithms = np.broadcast_to(np.log(sensors.std(y) / size), measured.shape)
    return float(np.exp(2 * logarithms[measured].mean()))


def _level(errors: Array, robust: bool) -> float:
    """Their root mean square. If it is `robust`, a spike counts no more than an error at the limit."""
    if not len(errors):
        return 1.0
    sizes = np.abs(errors)
    if robust:
        sizes = np.minimum(sizes, OUTLIER * MEDIAN_TO_STD * np.median(sizes) or np.inf)
    return float(np.sqrt(np.mean(sizes**2)))


def _relative(errors: Array, y: Array, robust: bool) -> tuple[float, float]:
    """The floor and the share. Without a floor, a sample near zero would outweigh all others."""
    fits = []
    for knee in FLOORS:
        shape = np.hypot(knee, y)
        share = max(_level(errors / shape, robust), LEAST_NOISE)
        fits.append((np.log(share) + np.log(shape).mean(), share * knee, share))
    return min(fits)[1:]
