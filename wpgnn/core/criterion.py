"""How a model's errors on the data are measured."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, check_choice
from .sensors import NoiseSetting

LOSSES = ("squared", "huber")


@dataclass(frozen=True)
class Criterion:
    scaling: str = "auto"
    loss: str = "squared"
    horizon: int | None = None
    """How many samples ahead the model predicts. `None` stands for a free run."""
    noise: NoiseSetting = None
    """Without it, outputs count by their size."""

    def __post_init__(self) -> None:
        check_choice(self.scaling, ("auto", "none"), "scaling")
        if self.horizon is not None:
            object.__setattr__(self, "horizon", checked_horizon(self.horizon))


def checked_horizon(horizon: object) -> int:
    if isinstance(horizon, bool) or not isinstance(horizon, int | np.integer) or horizon < 1:
        raise InputError(f"expected a whole number of samples, one or more; found {horizon!r}", ("horizon",))
    return int(horizon)
