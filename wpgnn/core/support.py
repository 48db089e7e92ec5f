"""Where a model's training data lay. `engine/coverage.py` computes it, and asks it about other points."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..arrays import Array

SIGMA, EPSILON = 0.3, 0.1
"""W-PGNN's default kernel."""


@dataclass(frozen=True)
class Coverage:
    """How a method measures distance from the data."""

    signals: str | Sequence[str] = "network"
    """Names, `"all"`, or those that the `"network"` sees."""
    kernel: tuple[float, float] | None = None
    """σ and ε, if it has its own."""


@dataclass(frozen=True, eq=False)
class Support:
    """Few enough points to store with a model. Distances are measured from `centre`, in units of `width`."""

    signals: tuple[str, ...]
    centre: Array
    width: Array
    epsilon: float
    points: Array
    """A column for each point, whose last entry is the number of samples that it stands for."""
