"""States that are added to the prior's, for the dynamics that it lacks."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array


@dataclass(frozen=True, eq=False)
class ExtraStates:
    """A stable linear filter of the other signals, `e⁺ = A e + B sources + offset`, plus the network's part.

    The filter gives the network something to learn from, since a state that stayed at zero would get no gradient. It
    is also what the states fall back to where the network is held at zero, so there they stay bounded.
    """

    names: tuple[str, ...]
    sources: tuple[str, ...]
    """States of the prior, and inputs."""
    A: Array
    B: Array
    offset: Array

    def __len__(self) -> int:
        return len(self.names)

    def at_rest(self, signals: dict[str, float]) -> Array:
        """Where they settle if the prior's states and the inputs stay at these values."""
        drive = self.B @ np.array([signals[name] for name in self.sources]) + self.offset
        return np.linalg.solve(np.eye(len(self)) - self.A, drive)


NO_EXTRA_STATES = ExtraStates((), (), np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0))
