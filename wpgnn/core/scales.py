"""The typical size of every signal, so that nothing in a fit depends on the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, typical_size
from .records import Series


@dataclass(frozen=True, eq=False)
class Scales:
    """Taken from the training records and the prior's run on them."""

    mean: Array  # of the states, then the inputs
    std: Array  # likewise
    step: Array  # of each state: how far it typically moves in one sample
    output: Array  # the measured outputs' standard deviation

    @classmethod
    def of(cls, records: Sequence[Series], states: Sequence[Array]) -> "Scales":
        z = np.concatenate([np.hstack([x, record.u]) for x, record in zip(states, records, strict=True)])
        sizes = typical_size(z)
        moves = np.concatenate([np.diff(x, axis=0) for x in states])
        step = np.sqrt((moves**2).sum(axis=0) / max(len(moves), 1))
        own = sizes[: len(step)]
        output = typical_size(np.concatenate([record.scored for record in records]))
        return cls(z.mean(axis=0), sizes, np.where(step > 1e-9 * own, step, 0.1 * own), output)

    @classmethod
    def ones(cls, states: int, inputs: int, outputs: int) -> "Scales":
        return cls(np.zeros(states + inputs), np.ones(states + inputs), np.ones(states), np.ones(outputs))

    @property
    def state(self) -> Array:
        return self.std[: len(self.step)]

    def of_first_states(self, count: int) -> "Scales":
        dropped = slice(count, len(self.step))
        return Scales(np.delete(self.mean, dropped), np.delete(self.std, dropped), self.step[:count], self.output)

    def with_more_states(self, step: Array, place: int | None = None) -> "Scales":
        """Standardised ones, which move by `step` in a typical sample. By default they come last."""
        places = [len(self.step) if place is None else place] * len(step)
        mean, std = np.insert(self.mean, places, 0.0), np.insert(self.std, places, 1.0)
        return Scales(mean, std, np.insert(self.step, places, step), self.output)

    def of_costs(self, scaling: str) -> "Scales":
        """The units in which costs and σ are measured."""
        if scaling == "auto":
            return self
        return Scales(self.mean, *map(np.ones_like, (self.std, self.step, self.output)))
