"""Dead time: `delay(u, theta)` in an equation.

The equations are handed the two samples of the input that lie around `theta` earlier, and interpolate between them.
So a delay adds no state, its length costs nothing, and the derivative by `theta` is that of the interpolation.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..equations.graph import Graph
from ..errors import InputError
from .prior_checks import Parameter

MAX_SAMPLES = 100_000


class Delay(NamedTuple):
    input: str
    parameter: str | None
    """The fitted parameter that holds its length, if it is not fixed."""
    value: float
    """Its length in the unit of `dt`, or the first guess of that."""

    @property
    def taps(self) -> tuple[str, str]:
        """The variables that hold the samples around it. The brackets keep them apart from any user's name."""
        stem = f"{self.input}_({self.parameter or repr(self.value).replace('.', '_')})"
        return f"{stem}_newer", f"{stem}_older"


class DelayReader:
    """Builds the calls of `delay` in one prior's equations, and keeps a list of them."""

    def __init__(self, inputs: Sequence[str], parameters: Mapping[str, Parameter], dt: float) -> None:
        self._inputs, self._parameters, self._dt = inputs, parameters, dt
        self.delays: list[Delay] = []

    def __call__(self, graph: Graph, signal: int, length: int) -> int:
        delay = self._checked(graph, signal, length)
        if delay not in self.delays:
            self.delays.append(delay)
        newer, older = map(graph.var, delay.taps)
        samples = graph.apply("div", length, graph.const(self._dt))
        share = graph.apply("sub", samples, graph.apply("floor", samples))
        return graph.apply("add", newer, graph.apply("mul", share, graph.apply("sub", older, newer)))

    def _checked(self, graph: Graph, signal: int, length: int) -> Delay:
        source, name, fixed = graph.nodes[signal].name, graph.nodes[length].name, graph.number(length)
        if source not in self._inputs:
            raise InputError("only an input can be delayed, by its name alone: write 2*delay(u, 1), not delay(2*u, 1)")
        if fixed is not None:
            delay, shortest, longest = Delay(source, None, fixed), fixed, fixed
        elif name in self._parameters:
            parameter = self._parameters[name]
            delay, longest = Delay(source, name, parameter.value), parameter.max
            shortest = parameter.min if math.isfinite(parameter.min) else parameter.value
        else:
            raise InputError(
                "the length of a delay is a fixed number, or the name of one fitted parameter that all records share"
            )
        if math.isinf(longest):
            raise InputError(f"the fitted delay {name!r} needs a max, the longest that it may be")
        if shortest < 0:
            raise InputError(f"a delay cannot be negative, and this one {'may be' if name else 'is'} {shortest:g}")
        if longest / self._dt > MAX_SAMPLES:
            raise InputError(f"a delay of {longest:g} is over the limit of {MAX_SAMPLES:,} samples of {self._dt:g}")
        return delay
