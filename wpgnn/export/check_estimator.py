"""Run an exported estimator against `predict`, on measurements that the model itself gives."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.records import Series
from ..errors import WpgnnError
from ..estimation.noise import filter_noise
from ..inference.predict import predict
from ..inference.simulate import run_from
from .check import check_inputs
from .exporter import Estimator, NoRuntimeError

STEPS = 60
TOLERANCE = 1e-9  # as a share of each output's size
STD_TOLERANCE = 1e-6  # and of its standard deviation
NUDGES = (1e-14, -3e-14, 1e-13)
MOST_ROUNDING = 1e-3  # Once nudges move a prediction by this share of its standard deviation, runs cannot be compared.
FAR = 1e3  # An output this many standard deviations from its start has left all that a filter would meet.


def check_estimator(estimator: Estimator, model: ModelData, folder: Path) -> tuple[bool, str]:
    """Whether it could be checked, and a sentence about it. Raises `WpgnnError` if it is wrong."""
    record = check_record(model)
    expected, allowed = _predictions(model, record)
    if len(expected) < 2:
        return False, "The estimator was not checked: the library's own filter has no sound step from its start."
    failed = "the estimator failed its check, so nothing was written"
    try:
        found = estimator.run(model, folder, record.u, record.y).reshape(record.y.shape)[: len(expected)]
    except NoRuntimeError as error:
        return False, f"The estimator was not checked: {error}."
    except Exception as error:
        raise WpgnnError(f"{failed}: {error}") from error
    errors = np.abs(found - expected)
    if len(wrong := np.argwhere(~(errors <= allowed))):
        k, i = wrong[0]
        raise WpgnnError(
            f"{failed}: at step {k}, it predicts {found[k, i]:.17g} for {model.outputs[i]!r}, "
            f"and the library {expected[k, i]:.17g}"
        )
    return True, f"Over {len(expected)} steps, the estimator differs from predict by at most {errors.max():.2g}."


def check_record(model: ModelData) -> Series:
    """A free run with noise and gaps. Once an unstable model has run away, its first outputs stand in."""
    u, rng = check_inputs(model)[:STEPS], np.random.default_rng(0)
    y = run_from(model, Series(u, np.zeros((len(u), 0)), model.x0), model.x0).y
    near = np.logical_and.accumulate((np.abs(y - y[0]) < FAR * model.scales.output).all(axis=1))
    y = np.where(near[:, None], y, y[0]) if near.sum() < 3 else y[near]
    y = y + np.sqrt(filter_noise(model).sensor + (0.03 * model.scales.output) ** 2) * rng.normal(size=y.shape)
    y[2:][rng.uniform(size=y[2:].shape) < 0.15] = np.nan
    return Series(u[: len(y)], y, model.x0, estimated=tuple(range(len(model.x0))))


def _predictions(model: ModelData, record: Series) -> tuple[Array, Array]:
    """The library's, and the differences that they allow.

    The first updates cancel most digits of a wide covariance. Runs with nudged numbers show how much that matters.
    """
    noise, ahead = filter_noise(model), predict(model, record, 1)
    assert ahead.y_std is not None

    def nudged(factor: float) -> Array:
        twin = replace(model, noise=replace(noise, start=noise.start * factor))
        return predict(twin, replace(record, y=record.y * factor), 1, with_std=False).y

    least = TOLERANCE * np.maximum(np.abs(ahead.y), model.scales.output)
    moved = np.abs([nudged(1 + nudge) - ahead.y for nudge in NUDGES]) / (ahead.y_std + least)
    rounding = np.maximum.accumulate(moved.max(axis=(0, 2)))
    allowed = least + (STD_TOLERANCE + 100 * rounding[:, None]) * ahead.y_std
    return ahead.y[rounding < MOST_ROUNDING], allowed[rounding < MOST_ROUNDING]
