"""Predictions some samples ahead, from a Kalman filter."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.noise import Noise
from ..core.records import bind
from ..engine.branches import Branching
from ..engine.filtering import KalmanFilter
from .noise_levels import LEAST_NOISE, estimate_noise, kalman_filter, start_covariance
from .simulate import Response

_ESTIMATED: WeakKeyDictionary[ModelData, Noise] = WeakKeyDictionary()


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
    """What the model's filter assumes. Without a horizon, training has left the estimate until now."""
    if model.noise is not None:
        return model.noise
    if model not in _ESTIMATED:
        _ESTIMATED[model] = _from_excerpt(model) or _guessed(model)
    return _ESTIMATED[model]


def _from_excerpt(model: ModelData) -> Noise | None:
    if (excerpt := model.excerpt) is None:
        return None
    starts = [np.append(part.x0, model.x0[len(part.x0) :]) for part in excerpt.parts]
    return estimate_noise(kalman_filter(model, excerpt.loss), excerpt.parts, starts, 1, share=excerpt.share)


def _guessed(model: ModelData) -> Noise:
    """The sensors are blamed for half of the free run's squared error, and each step errs by the same share."""
    share, scales = max(model.misfit, LEAST_NOISE) ** 2 / 2, model.scales
    return Noise(np.diag(share * scales.step**2), share * scales.output**2, start_covariance(model))
