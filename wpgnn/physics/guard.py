"""The guard, which lets what was learned fade out beyond the range of the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from ..arrays import Array
from ..equations.graph import Graph

MARGIN = 0.1
"""Of a range's width. So far beyond it nothing fades, since new data pass the old extremes by chance alone."""
BAND = 0.5
"""Likewise. Over this further distance, the fade is complete."""


@dataclass(frozen=True, eq=False)
class Guard:
    """A factor `max(1 - Σ excess², 0)²`, with `excess = max(|signal - centre| - radius, 0) / band` for each signal.

    It is one within the radii and zero from a band beyond any of them, and its slope has no jump.
    """

    centre: Array
    radius: Array
    band: Array

    @classmethod
    def around(cls, signals: Array, sizes: Array) -> "Guard":
        """`signals` has a column for each. One that never moved gets a thousandth of its size as its range."""
        low, high = signals.min(axis=0), signals.max(axis=0)
        width = np.maximum(high - low, sizes / 1000)
        return cls((low + high) / 2, (0.5 + MARGIN) * width, BAND * width)

    def corners(self) -> Array:
        """Two rows, the ends of the ranges that it was made around."""
        return self.centre + np.outer([-0.5, 0.5], self.band / BAND)

    def factor(self, graph: Graph, signals: Sequence[int]) -> int:
        """Its node, at these nodes."""
        op, number, squares = graph.apply, graph.const, []
        for signal, centre, radius, band in zip(signals, self.centre, self.radius, self.band, strict=True):
            beyond = op("sub", op("abs", op("sub", signal, number(centre))), number(radius))
            squares.append(op("pow", op("div", op("max", beyond, graph.zero), number(band)), number(2)))
        left = reduce(partial(op, "sub"), squares, graph.one)
        return op("pow", op("max", left, graph.zero), number(2))
