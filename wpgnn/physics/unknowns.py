"""Functions that the user has placed in the equations and left to be learned: `prior.learned`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..equations.function import Equations
from ..equations.graph import Graph, Node
from ..errors import InputError, check_choice, check_known

MOST_ARGUMENTS = 3
MOST_UNKNOWNS = 20
_SHAPES = {"symmetry": ("odd", "even"), "monotonic": ("increasing", "decreasing")}


@dataclass(frozen=True)
class Unknown:
    """What the user knows of one. Both hold in its first argument."""

    symmetry: str | None = None
    monotonic: str | None = None

    def as_given(self) -> dict[str, str]:
        return {key: value for key, value in vars(self).items() if value}


def checked_unknowns(given: Mapping[str, Any]) -> dict[str, Unknown]:
    if len(given) > MOST_UNKNOWNS:
        raise InputError(f"there are {len(given):,}; a prior takes up to {MOST_UNKNOWNS}", ("learned",))
    return {name: _checked(name, {} if shape is None else shape) for name, shape in given.items()}


def _checked(name: str, shape: Any) -> Unknown:
    key = ("learned", name)
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(f"{name!r} cannot stand in an equation; use letters, digits and _", ("learned",))
    if not isinstance(shape, Mapping):
        raise InputError(f"expected {{}}, or a mapping such as {{symmetry: odd}}; found {shape!r:.60}", key)
    check_known(shape, _SHAPES, key)
    for field, value in shape.items():
        try:
            if value is not None:
                check_choice(value, _SHAPES[field], field)
        except InputError as error:
            raise InputError(error.cause, (*key, field)) from None
    if shape.get("symmetry") == "even" and shape.get("monotonic"):
        raise InputError(
            f"only a constant is both even and monotonic; leave out symmetry, and call {name}(abs(…))", key
        )
    return Unknown(**shape)


class CallReader:
    """Builds the calls of unknown functions, as nodes `learned(function, *arguments)`, and counts their arguments."""

    def __init__(self) -> None:
        self.arguments: dict[str, int] = {}

    def __call__(self, name: str, graph: Graph, *arguments: int) -> int:
        if len(arguments) > MOST_ARGUMENTS:
            raise InputError(f"a learned function takes 1 to {MOST_ARGUMENTS} arguments, not {len(arguments)}")
        if (count := self.arguments.setdefault(name, len(arguments))) != len(arguments):
            raise InputError(f"{name} has {len(arguments)} argument(s) here, and {count} in an earlier call")
        return graph.apply("learned", graph.add(Node("function", detail=name)), *arguments)


@dataclass(frozen=True, eq=False)
class OpenEquations:
    """The physics with its unknown functions still to be filled in. Its parts share one graph."""

    dynamics: Equations
    output_map: Equations
    jump: Equations | None

    @property
    def roots(self) -> list[int]:
        """Of all parts, in this order."""
        return [*self.dynamics.roots, *self.output_map.roots, *(self.jump.roots if self.jump else ())]

    def calls(self, *parts: Equations | None) -> dict[str, list[tuple[int, ...]]]:
        """The argument nodes of each function's calls, in these parts or by default in all."""
        graph, found = self.dynamics.graph, dict[str, list[tuple[int, ...]]]()
        roots = [root for part in parts if part for root in part.roots] if parts else self.roots
        for node in (graph.nodes[position] for position in graph.needed(roots)):
            if node.op == "learned":
                found.setdefault(graph.nodes[node.args[0]].detail, []).append(node.args[1:])
        return found

    def labels(self, name: str) -> list[str]:
        """For each argument of a function: the signal that it is in every call, or else its number."""
        nodes, (states, taps, _) = self.dynamics.graph.nodes, self.dynamics.arguments
        labels = []
        for number, given in enumerate(zip(*self.calls()[name], strict=True), 1):
            signal, *others = {nodes[node].name for node in given}
            labels.append(signal if signal in (*states, *taps) and not others else f"argument {number}")
        return labels
