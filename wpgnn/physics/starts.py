"""What a prior says of the initial state: a number, a guess, an expression, or rest."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..equations.derivative import jacobian
from ..equations.function import Equations, VectorFunction
from ..equations.parser import Function, spelling
from ..errors import InputError, check_known, suggestion
from .prior_checks import checked_number
from .reader import TIME, Reader
from .signature import Signature

STEADY, SHARED = "[steady]", "[shared]"
"""Rules that no expression can be taken for. With the second, a constant has its parameter's common value."""
_LEARNED = "(learned)"


@dataclass(frozen=True)
class Start:
    """The initial value of one state: known, or a guess to estimate from.

    A guess that is text names a signal's first sample. A known text is a rule: an expression, or one of the two above.
    """

    value: float | str
    known: bool
    min: float = -math.inf
    max: float = math.inf

    @property
    def rule(self) -> str | None:
        return self.value if self.known and isinstance(self.value, str) else None

    def as_given(self) -> Any:
        bounds = {side: bound for side, bound in (("min", self.min), ("max", self.max)) if math.isfinite(bound)}
        return ("steady" if self.value == STEADY else self.value) if self.known else {"guess": self.value, **bounds}


class StartReader:
    """Checks what a prior or a record says of the initial state, and evaluates its expressions."""

    def __init__(
        self,
        names: Signature,
        dt: float,
        written: Mapping[str, Any],
        tables: Mapping[str, Function],
        learned: Sequence[str],
        dynamics: VectorFunction,
        time: str,
    ) -> None:
        unknown = Function(lambda graph, *arguments: graph.var(_LEARNED), None, fewest=1)
        self._arguments = names, dt, written, {**tables, **dict.fromkeys(map(spelling, learned), unknown)}
        self._names, self._dynamics, self._time = names, dynamics, time
        self._own_steady = "steady" in (*names.parameters, *names.inputs, *names.outputs, *written["definitions"])
        self._expressions: dict[str, dict[str | None, int]] = {}

    def by_state(self, given: Any) -> Mapping[str, Any]:
        """With `steady` spelt out for the states that it applies to."""
        if isinstance(given, Mapping) or given is None:
            return given or {}
        if not (isinstance(given, str) and given == "steady"):
            raise InputError(f"expected steady, or a value for each state; found {given!r:.60}", ("initial_state",))
        if self._own_steady:
            raise InputError("steady is a name in the equations too; rename that", ("initial_state",))
        return dict.fromkeys(self._settling(), "steady")

    def checked(self, defaults: Mapping[str, Start], given: Any) -> dict[str, Start]:
        check_known(given := self.by_state(given), self._names.declared, ("initial_state",), "not a state")
        return {**defaults, **{state: self._start(state, entry) for state, entry in given.items()}}

    def evaluate(
        self, text: str, values: Mapping[str, float], outputs: Sequence[float]
    ) -> tuple[float, dict[str, float]]:
        """An expression and its slopes, given the constants, fitted parameters and inputs, and the first outputs."""
        nodes, first = self._expression(text), dict(zip(map(_first, self._names.outputs), outputs, strict=True))
        value, *slopes = map(float, self._reader.graph.evaluate(list(nodes.values()), {TIME: 0.0, **values, **first}))
        return value, dict(zip(filter(None, nodes), slopes, strict=True))

    @cached_property
    def _reader(self) -> Reader:
        reader, names = Reader(*self._arguments), self._names
        reader.nodes |= {name: reader.graph.var(_first(name)) for name in names.outputs if name not in names.parameters}
        return reader

    def _expression(self, text: str, key: tuple[str, ...] = ()) -> dict[str | None, int]:
        """Its node, and that of its slope by each unknown that it reads."""
        if text not in self._expressions:
            graph, names, root = self._reader.graph, self._names, self._reader.read(key, text)
            read, unknowns = graph.variables([root]), (*names.constants.values(), *names.fitted)
            allowed = {*unknowns, *names.inputs, *map(_first, names.outputs), *({TIME} - {*names.states})}
            for name in sorted(read - allowed):
                what = f"the state {name}" if name in names.states else "a learned function or a delay"
                raise InputError(f"it reads {what}, and may use only parameters, inputs and outputs", key)
            by = [name for name in unknowns if name in read]
            self._expressions[text] = {None: root} | dict(zip(by, jacobian(graph, [root], by)[0], strict=True))
        return self._expressions[text]

    def _start(self, state: str, given: Any) -> Start:
        key, signals = ("initial_state", state), self._names.outputs + self._names.inputs
        wanted = "a number, an expression, steady, or {guess: …} with optional min and max to estimate it"
        if isinstance(given, str):
            if given == "steady" and not self._own_steady:
                return Start(STEADY, known=True)
            self._expression(text := " ".join(given.split()), key)
            return Start(text, known=True)
        if not isinstance(given, Mapping):
            return Start(checked_number(given, key, wanted), known=True)
        if "guess" not in given or set(given) - {"guess", "min", "max"}:
            raise InputError(f"expected {wanted}", key)
        guess = given["guess"]
        if isinstance(guess, str) and guess not in signals:
            raise InputError(f"{guess!r} is not an output or an input; {suggestion(guess, signals)}", key)
        sides = (side for side in ("min", "max") if given.get(side) is not None)
        bounds = {side: checked_number(given[side], (*key, side)) for side in sides}
        start = Start(guess if isinstance(guess, str) else checked_number(guess, key), False, **bounds)
        if start.min > start.max:
            raise InputError(f"min, {start.min:g}, lies above max, {start.max:g}", key)
        if not isinstance(start.value, str) and not start.min <= start.value <= start.max:
            raise InputError(f"the guess {start.value:g} lies outside [{start.min:g}, {start.max:g}]", key)
        return start

    def _settling(self) -> list[str]:
        """The states that rest at one place. An angle that nothing reads, or a charge, rests anywhere or nowhere."""
        states, f = list(self._names.declared), self._dynamics
        if not isinstance(f, Equations):
            return states
        still = f.graph.one if self._time == "discrete" else f.graph.zero
        links = {
            (state, other)
            for state, row in zip(states, jacobian(f.graph, f.roots[: len(states)], states), strict=True)
            for other, slope in zip(states, row, strict=True)
            if slope != (still if other == state else f.graph.zero)
        }
        while (kept := [own for own in states if all(own in side for side in zip(*links, strict=True))]) != states:
            states, links = kept, {link for link in links if {*link} <= {*kept}}
        return states if links else []


def default_starts(names: Signature, output_map: VectorFunction) -> dict[str, Start]:
    """Each state is estimated, from the first sample of an output that equals it, or else from zero."""
    measured: dict[str, str] = {}
    if isinstance(output_map, Equations):
        for output, root in zip(names.outputs, output_map.roots, strict=True):
            measured.setdefault(output_map.graph.nodes[root].name, output)
    starts = {state: Start(measured.get(state, 0.0), known=False) for state in names.declared}
    for name, state in names.constants.items():
        own = names.parameters[name]
        estimated = name in names.fitted_per_record
        starts[state] = Start(own.value, False, own.min, own.max) if estimated else Start(SHARED, known=True)
    return starts


def _first(output: str) -> str:
    return f"(first) {output}"
