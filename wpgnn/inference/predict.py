"""Predictions some samples ahead, from a Kalman filter."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.records import bind
from ..engine.dynamics.branches import Branching
from ..engine.filtering import KalmanFilter
from ..estimation.noise import filter_noise
from .simulate import Response


def predict(model: ModelData, given: Any, horizon: int, *, with_std: bool = True) -> Response:
    """`y[k]` from the inputs up to `k` and the outputs up to `k - horizon`. Leaving out `y_std` saves time."""
    record, kalman = bind(given, model.physics), KalmanFilter(model)
    stretch, branching = kalman.stretch(record, model.x0), Branching(min(horizon, len(record)))
    ahead = kalman.forecast(stretch, filter_noise(model), branching, variance=with_std)
    y_std = np.sqrt(np.maximum(ahead.variance, 0.0)) if with_std else None
    return Response(model, record, ahead.x, ahead.y, y_std)


def repeated(y: Array, horizon: int) -> Array:
    """The plainest prediction: each output's last measurement that is at least `horizon` samples old, or else NaN."""
    latest = np.maximum.accumulate(np.where(np.isfinite(y), np.arange(len(y))[:, None], 0), axis=0)
    held = np.full_like(y, np.nan)
    held[horizon:] = np.take_along_axis(y, latest, axis=0)[: max(len(y) - horizon, 0)]
    return held
