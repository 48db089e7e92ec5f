"""States that are added to the prior's, for the dynamics that it lacks."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array


@dataclass(frozen=True, eq=False)
class ExtraStates:
    """Each is a stable first-order lag of one signal, `e⁺ = pole e + gain source + offset`, plus the network's part.

    The lag gives the network something to learn from, since a state that stayed at zero would get no gradient. It is
    also what the state falls back to where the network is held at zero, so there it stays bounded. Gain and offset
    standardise the state on the training data.
    """

    names: tuple[str, ...]
    sources: tuple[str, ...]
    """A state of the prior, an input, or an earlier extra state."""
    pole: Array
    gain: Array
    offset: Array

    def __len__(self) -> int:
        return len(self.names)

    def at_rest(self, signals: dict[str, float]) -> Array:
        """Where the lags settle if the prior's states and the inputs stay at these values."""
        values = dict(signals)
        for i, (name, source) in enumerate(zip(self.names, self.sources, strict=True)):
            values[name] = (self.gain[i] * values[source] + self.offset[i]) / (1 - self.pole[i])
        return np.array([values[name] for name in self.names], dtype=float)


NO_EXTRA_STATES = ExtraStates((), (), np.zeros(0), np.zeros(0), np.zeros(0))
