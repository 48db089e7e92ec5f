"""The Kalman filter's kernels behind a plain interface."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, aligned_zeros, dense
from ..core.model import ModelData
from ..core.noise import Noise
from ..core.records import Series
from .dynamics.branches import Branching, Forecast, forecast
from .dynamics.kalman import GAINS, Filter, Linearised, Track, kalman_gains
from .dynamics.rollout import Observer
from .engine import Engine

CHUNK = 4096
"""Covariances are held for about this many samples at a time."""


class Stretch(NamedTuple):
    """Samples to filter, and the state to start from."""

    x0: Array
    drive: Array
    y: Array


class Filtered(NamedTuple):
    """One pass. From where it blew up, the track holds NaN."""

    track: Track
    observer: Observer
    covariance: Array  # after the last sample
    finite: bool
    linear: Linearised


class KalmanFilter:
    """The extended Kalman filter of one model. Like an `Engine`, it owns scratch space."""

    def __init__(self, model: ModelData) -> None:
        self.model = model
        self._engine, self._theta = Engine(model), model.theta()

    def stretch(self, record: Series, x0: Array) -> Stretch:
        return Stretch(dense(x0), self._engine.drive(self._theta, record.u, record.past), record.y)

    def run(self, stretch: Stretch, noise: Noise, *, covariances: bool = False, linearised: bool = False) -> Filtered:
        engine, (samples, outputs), states = self._engine, stretch.y.shape, len(stretch.x0)
        track = Track(
            np.full((samples + 1, states), np.nan),
            np.full((samples, outputs), np.nan),
            np.full((samples, outputs), np.nan),
            np.full((samples if covariances else 0, states, states), np.nan),
        )
        shapes = (states, states), (outputs, states), (outputs,), (states,)
        linear = Linearised(*(np.full((samples if linearised else 0, *shape), np.nan) for shape in shapes))
        f = filter_of(noise, self.model.outlier, track)
        observer = Observer(stretch.y, np.zeros((samples, outputs, states)))
        finite = engine.call(kalman_gains, self._theta, stretch.x0, stretch.drive, f, observer, linear)
        return Filtered(track, observer, f.covariance[:, :states], finite, linear)

    def forecast(self, stretch: Stretch, noise: Noise, branching: Branching, *, variance: bool = True) -> Forecast:
        engine, (samples, outputs), x = self._engine, stretch.y.shape, stretch.x0
        shapes = (samples, len(x)), (samples, outputs), (samples if variance else 0, outputs)
        ahead = Forecast(*(np.full(shape, np.nan) for shape in shapes))
        chunk = branching.stride * -(-CHUNK // branching.stride)
        for offset in range(0, samples, chunk):
            rows = slice(offset, offset + chunk)
            filtered = self.run(Stretch(x, stretch.drive[rows], stretch.y[rows]), noise, covariances=variance)
            f = filter_of(noise, self.model.outlier, filtered.track)
            engine.call(forecast, self._theta, stretch.drive, branching, offset, f, ahead)
            x, noise = filtered.track.x[-1], Noise(noise.process, noise.sensor, filtered.covariance)
        return ahead


def filter_of(noise: Noise, outlier: float, track: Track) -> Filter:
    states = len(noise.start)
    covariance, work, vectors = (aligned_zeros(n, states) for n in (states, 2 * states, GAINS + len(noise.sensor)))
    covariance[:, :states] = noise.start
    return Filter(dense(noise.process), dense(noise.sensor), covariance, work, vectors, outlier, track)


def branch_outputs(engine: Engine, theta: Array, drive: Array, branching: Branching, filtered: Array) -> Array:
    """The predictions from the states of a corrected rollout. The stride must be below the horizon."""
    row, matrix = np.zeros(0), np.zeros((0, 0))
    f = Filter(matrix, row, matrix, matrix, matrix, track=Track(filtered))
    ahead = Forecast(np.empty_like(filtered), np.full((len(drive), engine.layout.outputs), np.nan), matrix)
    engine.call(forecast, theta, drive, branching, 0, f, ahead)
    return ahead.y
