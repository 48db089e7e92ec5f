"""What a model's Kalman filter assumes."""

from dataclasses import dataclass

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
