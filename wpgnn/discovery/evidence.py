"""How much lower one model's errors are than another's, and how far that lies beyond chance."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..core.criterion import Criterion
from ..core.model import ModelData
from ..core.records import Series, with_added_states
from ..core.sensors import Sensors
from ..estimation.autoregression import score_covariance
from ..estimation.initial_state import estimate_initial_state
from ..inference.fit_statistics import along_data, training_predictions
from ..inference.predict import predict
from ..inference.simulate import Response, mean_squares, rmse, run_from
from ..objectives.robust import FAR, thresholds

ROUNDING = 1e-7
"""Errors below this share of the outputs' size leave nothing to explain."""


class Errors(NamedTuple):
    """In units of the outputs' size or noise, with NaN where nothing is scored."""

    train: Array
    validation: Array
    rmse: float
    """On validation, in the outputs' own units."""
    by_output: Sequence[float] = ()
    """The same for each output."""


class Comparison(NamedTuple):
    train: float
    """The logarithm of their RMS error over ours."""
    validation: float
    evidence: float
    """Twice the logarithm of the likelihood ratio, on both together."""
    ours: float
    """The RMSE on validation."""
    theirs: float

    @property
    def mean(self) -> float:
        return (self.train + self.validation) / 2

    @property
    def least(self) -> float:
        return min(self.train, self.validation)


def errors_of(
    model: ModelData,
    train: Sequence[Series],
    starts: Sequence[Array],
    validation: Sequence[Series],
    criterion: Criterion,
    sensors: Sensors | None = None,
) -> Errors:
    """Of free runs, or of predictions at the horizon."""
    model, runs = along_data(model, train, starts, criterion)
    held_out = [with_added_states(record, model.physics) for record in validation]
    if horizon := criterion.horizon:
        runs = training_predictions(model, train, starts)
        later = [predict(model, record, horizon, with_std=False) for record in held_out]
    else:
        model = replace(model, misfit=min(float(np.sqrt(np.nanmean(_errors(runs) ** 2))), 1.0))
        later = [run_from(model, record, estimate_initial_state(model, record, starts)) for record in held_out]
    return Errors(_errors(runs, sensors), _errors(later, sensors), rmse(later), np.sqrt(mean_squares(later)).tolist())


def compared(ours: Errors, theirs: Errors, robust: bool) -> Comparison:
    train, validation = (_gain(*pair, robust) for pair in zip(ours[:2], theirs[:2], strict=True))
    return Comparison(train[0], validation[0], train[1] + validation[1], ours.rmse, theirs.rmse)


def _errors(runs: Sequence[Response], sensors: Sensors | None = None) -> Array:
    y, measured = np.concatenate([run.y for run in runs]), np.concatenate([run.record.scored for run in runs])
    unit = sensors.std(measured) if sensors else runs[0].model.scales.output
    return np.asarray((np.where(np.isnan(y), np.inf, y) - measured) / unit)


def _gain(ours: Array, theirs: Array, robust: bool) -> tuple[float, float]:
    """Noise lowers a sum of squares by chance as far as it is strong in the direction in which two models differ.

    So the fall is measured in the noise's variance along that direction, which an autoregression of the errors gives.
    A slow difference counts for little in slow noise.
    """
    if robust:
        spikes = np.minimum(np.abs(ours), np.abs(theirs)) > FAR * thresholds(theirs, np.ones(theirs.shape[1]))
        ours, theirs = (np.where(spikes, np.nan, errors) for errors in (ours, theirs))
    weights = (~np.isnan(ours)).sum(axis=0).clip(1) ** -0.5
    ours, theirs = ours * weights, theirs * weights
    own, other = (float(np.nansum(errors**2)) + ROUNDING**2 for errors in (ours, theirs))
    if np.inf in (own, other):
        return (log_gain(0.0), np.inf) if own < other else (log_gain(np.inf), -np.inf)
    change = np.nan_to_num(theirs - ours)
    length = np.sqrt(np.square(change).sum())
    chance = score_covariance((change / length)[None], ours)[0, 0] if length else 1.0
    return log_gain(own / other), float(np.divide(other - own, chance))


def log_gain(share_of_cost: float) -> float:
    """The logarithm of the error before over the error after. It is finite also if one of them is not."""
    return -float(np.log(np.clip(np.nan_to_num(share_of_cost, nan=1.0), 1e-30, 1e30))) / 2
