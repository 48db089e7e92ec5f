"""Bands of two standard deviations that hold their share of new measurements.

A filter takes every error for white noise, and knows only the training data. So each output's standard deviation gets
a factor at each horizon, from the quantile of its errors on records that were held out: split conformal prediction.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.noise import Bands
from ..core.records import Series
from .predict import predict

WIDTH, SHARE = 2.0, 0.9545
"""So many standard deviations hold this share of a normal distribution."""
HORIZONS = (1, 3, 10, 30, 100, 300)
FEWEST = round(1 / (1 - SHARE))
"""Fewer errors than this have no such quantile."""
MOST_SAMPLES = 20_000


def calibrated_bands(model: ModelData, records: Sequence[Series]) -> Bands | None:
    """`None` if the records are too short."""
    model, rows = replace(model, bands=None), {}
    for horizon in sorted({*HORIZONS, model.horizon or 1}) if model.states else [1]:
        errors = standardised_errors(model, records, horizon)
        if all(len(own) < FEWEST for own in errors):
            break
        factors = np.array([_quantile(own) / WIDTH if len(own) >= FEWEST else 1.0 for own in errors])
        if not (np.isfinite(factors) & (factors > 0)).all():
            break
        rows[horizon] = factors
    return Bands(np.array(list(rows), dtype=float), np.array(list(rows.values()))) if rows else None


def share_within_bands(model: ModelData, records: Sequence[Series], horizon: int) -> list[float | None]:
    """Of each output's measurements, if it has any."""
    return [float(np.mean(own <= WIDTH)) if len(own) else None for own in standardised_errors(model, records, horizon)]


def standardised_errors(model: ModelData, records: Sequence[Series], horizon: int) -> list[Array]:
    """For each output, the sizes of the scored errors in standard deviations. A blow-up is an infinite one.

    The first predictions of a record rest on no measurement, and are left out.
    """
    errors, measured = [], []
    for whole in records:
        record = whole.head(whole.warmup + max(MOST_SAMPLES // len(records), 2 * horizon))
        ahead = predict(model, record, horizon, sparse=True)
        with np.errstate(all="ignore"):
            errors.append(np.fmin(np.abs(ahead.y - record.scored) / ahead.y_std, np.inf)[horizon:])
        measured.append(np.isfinite(record.scored)[horizon:])
    return [own[kept] for own, kept in zip(np.concatenate(errors).T, np.concatenate(measured).T, strict=True)]


def _quantile(errors: Array) -> float:
    return float(np.quantile(errors, SHARE, method="higher"))
