"""The typical size of every signal, so that nothing in a fit depends on the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array, spread
from .record import Data


@dataclass(frozen=True, eq=False)
class Scales:
    """Taken from the training records and the prior's run on them."""

    mean: Array  # of the states, then the inputs
    spread: Array  # likewise
    step: Array  # of each state: how far it typically moves in one sample
    output: Array  # the measured outputs' spread

    @classmethod
    def of(cls, records: Sequence[Data], states: Sequence[Array]) -> "Scales":
        z = np.concatenate([np.hstack([x, record.u]) for x, record in zip(states, records, strict=True)])
        sizes = spread(z)
        moves = np.concatenate([np.diff(x, axis=0) for x in states])
        step = np.sqrt((moves**2).sum(axis=0) / max(len(moves), 1))
        own = sizes[: len(step)]
        output = spread(np.concatenate([record.scored for record in records]))
        return cls(z.mean(axis=0), sizes, np.where(step > 1e-9 * own, step, 0.1 * own), output)

    @property
    def state(self) -> Array:
        return self.spread[: len(self.step)]

    def of_costs(self, scaling: str) -> "Scales":
        """The units in which costs and σ are measured."""
        if scaling == "auto":
            return self
        return Scales(self.mean, *map(np.ones_like, (self.spread, self.step, self.output)))
