"""Predictions some samples ahead, from a Kalman filter."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.noise import Noise
from ..core.records import bind
from ..engine.branches import Branching
from ..engine.filtering import KalmanFilter
from .simulate import Response

START_WIDTH = 3.0
"""How far from the training data a record may start, in standard deviations of each state."""
LEAST_NOISE = 1e-5
"""As a share of a signal's size. With less, rounding would spoil the covariance after the first measurements."""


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


def filter_noise(model: ModelData) -> Noise:
    """What the model's filter assumes: the noise that training estimated, or else a guess from the model's misfit.

    The guess blames the sensors for half of the free run's squared error, and lets each step err by the same share.
    """
    if model.noise is not None:
        return model.noise
    share, scales = max(model.misfit, LEAST_NOISE) ** 2 / 2, model.scales
    return Noise(np.diag(share * scales.step**2), share * scales.output**2, start_covariance(model))


def start_covariance(model: ModelData) -> Array:
    """`P0`: wide enough for a record that starts anywhere in or near the training data."""
    scales = model.scales
    return np.diag((START_WIDTH * scales.state) ** 2 + (model.x0 - scales.mean[: len(model.x0)]) ** 2)
