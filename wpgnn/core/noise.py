"""What a model's Kalman filter assumes."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

RETREATS = 20
"""A correction can take the state to where the equations have no value, such as a level below zero under a root. It is
then halved until the next state is finite, at most so many times."""
OUTLIER = 3.0
"""With a robust loss, an innovation of more standard deviations than this counts as a spike."""


@dataclass(frozen=True, eq=False)
class Noise:
    """Covariances in the signals' own units, over the prior's states and the extra ones."""

    process: Array
    """`Q`, states × states: of what is added to the state in each sample."""
    sensor: Array
    """The diagonal of `R`: each output's variance."""
    start: Array
    """`P0`, states × states: of the initial state about the model's `x0`."""


@dataclass(frozen=True, eq=False)
class Bands:
    """What the standard deviations of predictions are multiplied by, so that they hold on data that were held out."""

    horizons: Array
    factors: Array
    """A row for each horizon, and a column for each output."""

    def at(self, horizon: int) -> Array:
        logarithms = np.log(self.horizons)
        return np.exp([np.interp(np.log(horizon), logarithms, own) for own in np.log(self.factors).T])
