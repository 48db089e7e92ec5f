"""The kernels of `dynamics/noise_levels.py` behind a plain interface."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, aligned_zeros, padded, symmetric
from ..core.noise import Noise
from .dynamics.branches import Branching
from .dynamics.kalman import Linearised, Track
from .dynamics.noise_levels import Pulls, average_information, filter_errors, pull_back
from .filtering import filter_of


class LinearPass:
    """The errors of a linearised model's filter under some noise, and their variances.

    Both have a table for the innovations and, with a horizon above one, another for the predictions.
    """

    def __init__(self, linear: Linearised, noise: Noise, horizon: int, outlier: float) -> None:
        (samples, outputs), states = linear.errors.shape, len(noise.start)
        self._linear, self._noise, self._branching = linear, noise, Branching.sparse(horizon, samples)
        self.errors, self.variances = np.full((2, 1 + (horizon > 1), samples, outputs), np.nan)
        self._gains = np.zeros((samples, outputs, padded(states)))
        tracks = [Track(innovation=e, variance=v) for e, v in zip(self.errors, self.variances, strict=True)]
        f, branch = (filter_of(noise, outlier, track) for track in [*tracks, Track()][:2])
        filter_errors(linear, self._branching, f, branch, self._gains)

    def derivatives(self, by_error: Array, by_variance: Array) -> tuple[Array, Array]:
        """A cost's gradient by the logarithms of the diagonals of `Q` and `R`, and the errors' information.

        The arguments are its slopes, shaped like `errors`, with zeros where nothing was measured.
        """
        linear, noise, (samples, outputs) = self._linear, self._noise, self._linear.errors.shape
        levels, states = np.append(noise.process.diagonal(), noise.sensor), len(noise.start)
        gradient, smoothed, none = np.zeros(len(levels)), np.zeros((samples, len(levels))), np.zeros((0, 0))
        pulls = [*map(Pulls, by_error, by_variance), Pulls(none, none)][:2]
        f, branch = (filter_of(replace(noise, start=0 * noise.start), np.inf, Track()) for _ in range(2))
        pull_back(linear, self._branching, f, branch, self._gains, pulls[0], pulls[1], gradient, smoothed)

        state, block = np.zeros((3, states, padded(len(levels)))), aligned_zeros(outputs, len(levels))
        gram = aligned_zeros(padded(len(levels)), len(levels))
        average_information(linear, self._branching, self._gains, self.variances, smoothed * levels, state, block, gram)
        return gradient * levels, symmetric(gram[: len(levels), : len(levels)]) / 2
