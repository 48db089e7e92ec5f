"""Where a model's training data lay. `engine/coverage.py` computes it, and asks it about other points."""

from dataclasses import dataclass

from ..arrays import Array


@dataclass(frozen=True, eq=False)
class Support:
    """Few enough points to store with a model. Distances are measured from `centre`, in units of `width`."""

    signals: tuple[str, ...]
    centre: Array
    width: Array
    epsilon: float
    points: Array
    """A column for each point, whose last entry is the number of samples that it stands for."""
