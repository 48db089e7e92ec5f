"""Outputs that count by their noise, by iteratively reweighted least squares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..engine.dynamics.rollout import Trajectory
from ..estimation.sensor_noise import estimate_sensors, typical_variance
from .objective import Block


@dataclass(frozen=True, eq=False)
class NoiseWeighting:
    """Weighs each error by the noise that the present errors show.

    The cost is then the number of outputs times the geometric mean of the variances. It falls as the likelihood rises,
    so fits with different weights can be compared. It is also as large as the usual cost where all outputs err alike,
    so that γ keeps its meaning.
    """

    stated: Sequence[float | str]
    size: Array
    """Of the outputs."""
    unit: Array
    """Of the outputs in the cost."""
    robust: bool

    def __call__(self, blocks: Sequence[Block], runs: Sequence[Trajectory]) -> list[Block]:
        """Of the data blocks alone."""
        y = np.concatenate([run.y for run in runs])
        errors = y - np.concatenate([block.residuals.target for block in blocks])
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            sensors, measured = estimate_sensors(errors, y, self.stated, self.size, self.robust), np.isfinite(errors)
            factor = np.sqrt(len(self.size) * typical_variance(sensors, y, measured, self.unit) / measured.sum())
            gains = [factor / sensors.std(run.y) for run in runs]
        if not 0 < factor < np.inf:
            return list(blocks)
        return [replace(b, residuals=b.residuals._replace(y_gain=gain)) for b, gain in zip(blocks, gains, strict=True)]
