"""From a prior's texts to nodes of one graph, in which a definition is one node for all that use it."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..equations.function import Equations
from ..equations.graph import Graph
from ..equations.parser import FUNCTIONS, Function, parse, spelling, words
from ..errors import InputError
from .delays import DelayReader
from .mass import solved
from .signature import Signature

MAX_NODES = 100_000
TIME = "t"

Key = tuple[str, ...]
"""A section of the prior, and the names that lead to one text in it."""


def texts_of(written: Mapping[str, Any], key: Key = ()) -> Iterator[tuple[Key, Any]]:
    for name, own in written.items():
        if isinstance(own, Mapping):
            yield from texts_of(own, (*key, name))
        elif not callable(own):
            yield (*key, name), own


def reads_time(names: Signature, written: Mapping[str, Any]) -> bool:
    """A name of the user's own wins."""
    own = map(spelling, (*names.states, *names.inputs, *names.parameters, *written["definitions"]))
    return TIME not in own and any(TIME in words(text) for _, text in texts_of(written))


class Reader:
    def __init__(
        self, names: Signature, dt: float, written: Mapping[str, Any], functions: Mapping[str, Function]
    ) -> None:
        self.graph = graph = Graph()
        self._names, self._written = names, written
        shared = {name: names.parameters[name] for name in names.fitted if name not in names.constants}
        self.delay = DelayReader(names.inputs, shared, dt)
        self._functions = {**FUNCTIONS, "delay": Function(self.delay, 2), **functions}
        self._clock = [TIME] if reads_time(names, written) else []
        self.nodes = {"dt": graph.const(dt)} | {name: graph.const(value) for name, value in names.nominal.items()}
        self.nodes |= {name: graph.var(name) for name in (*names.declared, *names.inputs, *names.fitted, *self._clock)}
        self.nodes |= {name: graph.var(state) for name, state in names.constants.items()}
        for name, text in written["definitions"].items():
            self.nodes[name] = self.read(("definitions", name), text)

    def read(self, key: Key, text: Any) -> int:
        try:
            node = parse(text, self.graph, self.nodes, self._functions)
        except InputError as error:
            raise InputError(error.cause, key) from None
        if len(self.graph.nodes) > MAX_NODES:
            raise InputError(f"the equations hold more than {MAX_NODES:,} operations", key)
        return node

    def dynamics(self, time: str) -> list[int]:
        forces = self._section("dynamics")
        mass = {name: self._section("mass", name) for name in self._written.get("mass", ())}
        held = map(self.graph.var, self._names.constants.values())
        constants = [node if time == "discrete" else self.graph.zero for node in held]
        return [*solved(self.graph, mass, forces).values(), *constants]

    def outputs(self) -> list[int]:
        return list(self._section("outputs").values())

    def jumped(self) -> list[int]:
        """All states after their jumps, or none if there are no jumps."""
        if "jumps" not in self._written:
            return []
        jumps, graph = self._section("jumps"), self.graph
        return [graph.apply("add", graph.var(state), jumps.get(state, graph.zero)) for state in self._names.states]

    def equations(self, roots: list[int]) -> Equations:
        """Once all is read, so that every delay is known."""
        taps = (*self._names.inputs, *(tap for found in self.delay.delays for tap in found.taps), *self._clock)
        return Equations(self.graph, roots, (self._names.states, taps, self._names.fitted))

    def _section(self, *key: str) -> dict[str, int]:
        texts = self._written
        for name in key:
            texts = texts[name]
        return {name: self.read((*key, name), text) for name, text in texts.items()}
