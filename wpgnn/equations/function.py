"""One half of a prior, `f̃` or `g̃`: a vector function of states, inputs and fitted parameters."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Protocol

from ..arrays import Array, padded
from .derivative import jacobian
from .graph import Graph


class VectorFunction(Protocol):
    """What the engine needs of `f̃` or `g̃`, whether it is written as equations or as PyTorch code."""

    def addresses(self) -> tuple[int, int]:
        """Two functions `void (double *memory, double *x, double *u, double *p, double *out)`.

        The first stores the values. The second stores a row for each value: its derivatives by `(x, p)`, and then the
        value itself, padded to whole vectors. It may skip entries that are always zero.

        `memory` starts as NaN. It belongs to this pair and one thread, and may spare them work that they have done.
        """

    def check(self, x: Array, p: Array) -> None:
        """Refuse code that cannot work, trying it near this state."""

    def guard(self) -> AbstractContextManager[None]:
        """Around a kernel. Those functions cannot raise through it, so their errors are raised when it has ended."""


class Equations:
    """A `VectorFunction` from graph nodes. `arguments` names the variables of `x`, `u` and `p`."""

    def __init__(self, graph: Graph, roots: Sequence[int], arguments: Sequence[Sequence[str]]) -> None:
        self.graph = graph
        self.roots = list(roots)
        self.arguments = arguments
        self._addresses: tuple[int, int] | None = None

    def addresses(self) -> tuple[int, int]:
        if self._addresses is None:
            from .native import compile_functions

            states, _, parameters = self.arguments
            stride = padded(len(states) + len(parameters) + 1)
            rows = jacobian(self.graph, self.roots, [*states, *parameters])
            entries = {
                i * stride + j: node
                for i, row in enumerate(rows)
                for j, node in enumerate([*row, self.roots[i]])
                if node != self.graph.zero
            }
            values, derivatives = compile_functions(self.graph, self.arguments, dict(enumerate(self.roots)), entries)
            self._addresses = values, derivatives
        return self._addresses

    def check(self, x: Array, p: Array) -> None:
        """The parser has done it."""

    def guard(self) -> AbstractContextManager[None]:
        """Equations cannot fail; they give NaN."""
        return nullcontext()
