"""How much a fit's own errors flatter it."""

from collections.abc import Sequence

import numpy as np

from ..core.noise import Noise
from ..engine.dynamics.branches import Branching
from ..engine.dynamics.sensitivity import output_residuals
from ..engine.engine import Engine
from ..engine.filtering import KalmanFilter, Stretch
from .residuals import independent_samples


def absorbed_errors(kalman: KalmanFilter, stretches: Sequence[Stretch], noise: Noise, horizon: int) -> float:
    """About how many of the errors the fit has explained away, among the innovations and the errors at the horizon.

    Each unknown takes one independent error, and errors some samples ahead come in correlated runs.
    """
    run_length = 0.0
    if horizon > 1:
        aheads = (kalman.forecast(s, noise, Branching.sparse(horizon, len(s.y)), variance=False) for s in stretches)
        settled = slice(2 * horizon, None)
        errors = np.concatenate([(s.y - ahead.y)[settled] for s, ahead in zip(stretches, aheads, strict=True)])
        columns = [column[np.isfinite(column)] for column in errors.T]
        run_length = sum(len(column) / independent_samples(column) for column in columns if len(column)) / len(columns)
    return float(round(_effective_unknowns(kalman, stretches, noise) * (1 + min(run_length, horizon))))


def _effective_unknowns(kalman: KalmanFilter, stretches: Sequence[Stretch], noise: Noise) -> float:
    """The physical parameters, and the directions in which weights of their present size show above the noise."""
    model, theta = kalman.model, kalman.model.theta()
    physical = len(model.fitted_values)
    if physical == len(theta):
        return physical
    engine, curvature, squares = Engine(model), np.zeros((len(theta), len(theta))), []
    for stretch in stretches:
        filtered, u = kalman.run(stretch, noise), stretch.drive
        gains = np.nan_to_num(filtered.track.variance**-0.5)
        run, _ = engine.driven(theta, stretch.x0, u, filtered.observer)
        curvature += engine.normal_equations(theta, u, run, output_residuals(stretch.y, gains), filtered.observer)[1]
        squares.append((filtered.track.innovation * gains)[np.isfinite(stretch.y)] ** 2)
    mean_square = np.concatenate(squares).mean()
    if not (np.isfinite(curvature).all() and mean_square > 0):
        return physical
    weights = slice(physical, None)
    clarity = np.linalg.eigvalsh(curvature[weights, weights]).clip(0) * np.mean(theta[weights] ** 2) / mean_square
    return physical + float(np.sum(np.nan_to_num(clarity / (1 + clarity), nan=1.0)))
