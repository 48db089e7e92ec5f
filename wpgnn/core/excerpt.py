"""A few parts of the training records, from which a model's noise is estimated once it is asked to predict."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array
from ..physics.drive import Past
from ..physics.physics import Physics
from .records import Series

WINDOW = 500
WINDOWS = 2
SPARSEST = 0.1
"""Windows grow where outputs are missing, down to this share of measured samples."""


@dataclass(frozen=True, eq=False)
class Excerpt:
    parts: Sequence[Series]
    """Each with the prior's states at its start as `x0`."""
    share: float
    """Of the training samples."""

    @classmethod
    def of(cls, records: Sequence[Series], states: Sequence[Array], delay: int) -> "Excerpt":
        """`states` are the prior's, along each record, and `delay` is how many past inputs it reads.

        Where the states are not finite, a part starts as its record does.
        """
        parts = []
        for number, rows in windows(records, WINDOW):
            record, x0 = records[number], states[number][rows.start]
            x0 = np.where(np.isfinite(x0), x0, record.x0[: len(x0)])
            past = Past(record.u[max(rows.start - delay, 0) : rows.start], rows.start)
            parts.append(Series(record.u[rows], record.y[rows], x0, past=past))
        return cls(parts, sum(map(len, parts)) / sum(map(len, records)))

    def stored(self) -> dict[str, Any]:
        parts = [
            {"u": part.u.T, "y": part.y.T, "x0": part.x0, "past": part.past.inputs, "first": part.past.samples}
            for part in self.parts
            if part.past
        ]
        return {"parts": parts, "share": self.share}

    @classmethod
    def restored(cls, stored: dict[str, Any], prior: Physics) -> "Excerpt":
        """The kernels do not check bounds, so every shape is checked here."""
        parts = []
        for part in stored["parts"]:
            u, y, x0, past = (np.array(part[key], dtype=float) for key in ("u", "y", "x0", "past"))
            y = y.reshape(len(prior.outputs), -1)
            u, past = u.reshape(len(prior.inputs), y.shape[1]).T, past.reshape(len(past), len(prior.inputs))
            parts.append(Series(u, y.T, x0.reshape(len(prior.states)), past=Past(past, int(part.get("first", 0)))))
        if not (parts and all(map(len, parts)) and 0 < stored["share"] <= 1):
            raise ValueError("'excerpt' should hold samples, and their share of the training data")
        return cls(parts, float(stored["share"]))


def windows(records: Sequence[Series], length: int) -> list[tuple[int, slice]]:
    """Evenly spread rows of the records: `WINDOWS` times about `length` measurements, however long the records are."""
    measured = [np.isfinite(record.y) for record in records]
    samples = sum(map(len, records))
    length = int(length / max(np.concatenate(measured).mean(axis=0).min(), SPARSEST))
    found = []
    for number, present in enumerate(measured):
        count = max(round(len(present) / length), 1)
        ends = (len(present) * i // count for i in range(count + 1))
        found += [(number, slice(first, end)) for first, end in pairwise(ends) if present[first:end].any()]
    count = min(len(found), max(round(WINDOWS * length * len(found) / samples), WINDOWS))
    return [found[(2 * i + 1) * len(found) // (2 * count)] for i in range(count)]
