"""Measure what single precision does to an export."""

from pathlib import Path

import numpy as np

from ..arrays import Array, dense
from ..core.model import ModelData
from ..engine.engine import Engine
from ..errors import WpgnnError
from ..inference.predict import predict
from .check import check_inputs
from .check_estimator import check_record
from .exporter import Estimator, Exporter

LONGER = 25
"""Rounding adds up, so this run is so many times as long as that of the check, or as the model's horizon."""
NUDGE, PARTED = 1e-7, 1e-3
"""A run ends where the model has amplified the first share of its initial state to the second of its outputs."""


def check_precision(exporter: Exporter, model: ModelData, folder: Path) -> str:
    """A sentence or two on the errors. Raises `WpgnnError` if the numbers do not fit into single precision."""
    u, engine, theta = check_inputs(model, LONGER)[: model.horizon and model.horizon + 1], Engine(model), model.theta()
    exact, nudged = (engine.run(theta, dense(model.x0 + own * model.scales.state), u)[0].y for own in (0.0, NUDGE))
    together = (np.abs(nudged - exact) <= PARTED * model.scales.output).all(axis=1)
    steps = max(int(np.logical_and.accumulate(together).sum()), 1)
    errors = _finite(np.abs(exporter.run(model, folder, u[:steps]).y - exact[:steps])).max(axis=0)
    worst = int(np.argmax(shares := errors / model.scales.output))
    text = (
        f"Single precision changes {model.outputs[worst]!r} by at most {errors[worst]:.2g} in a {steps}-step free run, "
        f"which is {shares[worst]:.2g} of its standard deviation."
    )
    if shares[worst] > model.misfit:
        text += " That is more than the model's own error: measure large signals from their usual level, or use double."
    return f"{text} {_of_estimator(exporter.estimator, model, folder)}" if exporter.estimator else text


def _of_estimator(estimator: Estimator, model: ModelData, folder: Path) -> str:
    ahead = predict(model, record := check_record(model), 1)
    found, sound = estimator.run(model, folder, record.u, record.y).reshape(ahead.y.shape), np.isfinite(ahead.y)
    assert ahead.y_std is not None
    error = _finite((np.abs(found - ahead.y) / ahead.y_std)[sound]).max()
    return f"It changes the estimator's predictions by at most {error:.2g} of their standard deviation."


def _finite(errors: Array) -> Array:
    if not np.isfinite(errors).all():
        raise WpgnnError(
            "in single precision the model has no finite value where the library has one, so nothing was written. "
            "Choose units in which its numbers lie nearer to one, or export it in double precision"
        )
    return errors
