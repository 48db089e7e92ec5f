"""What a sequence of stages has reached."""

from dataclasses import dataclass
from typing import NamedTuple

from ..arrays import Array
from ..core.model import ModelData
from ..core.noise import Noise
from ..solvers.least_squares import StopReason

TOLERANCE = 1e-3


class Progress(NamedTuple):
    vector: Array
    history: list[tuple[str, float]]  # each iteration's stage and cost
    cost: float
    stop: StopReason
    noise: Noise | None = None  # what the filter assumed, if the cost is that of predictions


@dataclass(frozen=True, eq=False)
class Fitted:
    """A finished fit, of the physics alone or with networks: what stands behind the public `FitResult`."""

    model: ModelData
    starts: list[Array]
    """The initial state of each training record."""
    history: list[tuple[str, float]]
    stop: StopReason = StopReason.CONVERGED
