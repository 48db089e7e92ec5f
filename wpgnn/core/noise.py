"""What a model's Kalman filter assumes."""

from dataclasses import dataclass

from ..arrays import Array


@dataclass(frozen=True, eq=False)
class Noise:
    """Covariances in the signals' own units, over the prior's states and the extra ones."""

    process: Array
    """`Q`, states × states: of what is added to the state in each sample."""
    sensor: Array
    """The diagonal of `R`: each output's variance."""
    start: Array
    """`P0`, states × states: of the initial state about the model's `x0`."""
