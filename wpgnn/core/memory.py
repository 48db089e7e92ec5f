"""What one step must remember of earlier samples. It follows the model's states in the `x` that users see."""

from ..arrays import Array
from .model import ModelData


def step_states(model: ModelData) -> tuple[str, ...]:
    """The names of the entries of a step's `x`: the prior's states, the extra states, and then the memory."""
    return model.states


def with_memory(model: ModelData, x: Array, u: Array, past: Array | None = None) -> Array:
    """The states of a run, with the memory that a step would hold in each sample."""
    return x
