"""The gains with which a run is corrected by its measurements, so that it stays near the data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.noise import Noise
from ..core.records import Series
from ..engine.dynamics.rollout import Observer
from ..engine.engine import FREE_RUN
from ..engine.filtering import KalmanFilter, Stretch
from .noise import WINDOW, diagonal_noise, sure_of

SENSOR_NOISE = (0.01, 0.3)
"""What the filter of each warm stage assumes, as a share of the outputs' size: a tight observer, then a loose one."""


def observers(
    model: ModelData, records: Sequence[Series], starts: Sequence[Array], noise: float
) -> list[Observer] | None:
    """Kalman gains for each record, supposing that the model may be wrong by a whole typical step in every sample."""
    kalman, levels, found = KalmanFilter(replace(model, loss="squared")), diagonal_noise(model, 1.0, noise**2), []
    doubt = model.scales.state * model.changing
    for record, x0 in zip(records, starts, strict=True):
        unknown = np.isin(np.arange(len(x0)), record.estimated) * doubt
        assumed = replace(levels, start=np.diag(unknown**2))
        if not (filtered := kalman.run(kalman.stretch(record, x0), assumed)).finite:
            return None
        found.append(filtered.observer)
    return found


def settled_gains(
    kalman: KalmanFilter, records: Sequence[Series], starts: Sequence[Array], noise: Noise
) -> list[Observer] | None:
    """The filter's gains along each record, or `None` if it blows up."""
    observers = []
    for record, x0 in zip(records, starts, strict=True):
        whole = kalman.stretch(record, x0)
        if not (sure := settled(kalman, whole, noise)) or not (filtered := kalman.run(whole, sure)).finite:
            return None
        observers.append(filtered.observer)
    return observers


def settled(kalman: KalmanFilter, whole: Stretch, noise: Noise) -> Noise | None:
    """Training fits the initial states, so there the filter starts as sure of them as it later becomes.

    With the wide `P0`, the noise of the first few samples would outweigh the rest of the record.
    """
    head = kalman.run(Stretch(whole.x0, whole.drive[:WINDOW], whole.y[:WINDOW]), sure_of(noise, ~kalman.model.changing))
    return replace(noise, start=head.covariance) if head.finite else None


def observer_of(record: Series) -> Observer:
    return FREE_RUN if record.restarts is None else FREE_RUN._replace(restarts=record.restarts)
