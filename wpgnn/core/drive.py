"""What the physics reads in each sample besides the state."""

import numpy as np

from ..arrays import Array
from .physics import Physics


def drive(physics: Physics, fitted_values: Array, u: Array, past: Array | None = None) -> Array:
    """A row for each sample. It starts with the inputs.

    If inputs move linearly, the row's second half holds how much each entry of its first half changes until the next
    sample.
    """
    if physics.input_hold == "linear":
        return np.hstack([u, np.diff(u, axis=0, append=u[-1:])])
    return u
