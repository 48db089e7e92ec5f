"""Predictions some samples ahead, from a Kalman filter."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.records import bind
from ..engine.dynamics.branches import Branching
from ..engine.filtering import KalmanFilter
from ..estimation.noise import filter_noise, sure_of
from ..estimation.observers import settled
from .simulate import Response, for_record


def predict(
    model: ModelData, given: Any, horizon: int, *, with_std: bool = True, x0: Array | None = None, sparse: bool = False
) -> Response:
    """`y[k]` from the inputs up to `k` and the outputs up to `k - horizon`. Leaving out `y_std` saves time.

    `x0` is the initial state that training has fitted. Without it, the filter must first find the state. A `sparse`
    prediction looks up to a fifth less far ahead, and takes no longer for a long horizon than for a short one.
    """
    noise = filter_noise(model)
    model, given = for_record(model, given)
    record, kalman = bind(given, model.physics), KalmanFilter(model)
    if x0 is None:
        known = np.isin(range(len(model.x0)), [*record.estimated, *record.rules], invert=True) & ~model.changing
        start = np.where(known, np.append(record.x0, model.x0[len(record.x0) :]), model.x0)
        stretch, noise = kalman.stretch(record, start), sure_of(noise, known)
    else:
        noise = settled(kalman, stretch := kalman.stretch(record, x0), noise) or noise
    branching = Branching.sparse(horizon, len(record)) if sparse else Branching(min(horizon, len(record)))
    ahead = kalman.forecast(stretch, noise, branching, variance=with_std)
    factors = model.bands.at(horizon) if model.bands else 1.0
    y_std = factors * np.sqrt(np.maximum(ahead.variance, 0.0)) if with_std else None
    return Response(model, record, ahead.x, ahead.y, y_std)


def repeated(y: Array, horizon: int) -> Array:
    """The plainest prediction: each output's last measurement that is at least `horizon` samples old, or else NaN."""
    latest = np.maximum.accumulate(np.where(np.isfinite(y), np.arange(len(y))[:, None], 0), axis=0)
    held = np.full_like(y, np.nan)
    held[horizon:] = np.take_along_axis(y, latest, axis=0)[: max(len(y) - horizon, 0)]
    return held
