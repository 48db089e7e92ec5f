"""The physics `f̃, g̃` as data: what stands behind the public `Prior`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..equations.function import Equations, VectorFunction
from ..equations.graph import Graph
from ..equations.parser import FUNCTIONS, Function, parse, spelling
from ..equations.tables import Table, checked_table
from ..errors import InputError
from . import prior_checks as checks
from .delays import Delay, DelayReader
from .prior_checks import Parameter, Start
from .unknowns import CallReader, OpenEquations, Unknown, checked_unknowns

MAX_SIGNALS = 200
MAX_PARAMETERS = 1000
MAX_NODES = 100_000


@dataclass(frozen=True, eq=False)
class Signature:
    """The names that the physics is written in."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    parameters: Mapping[str, Parameter]

    @property
    def fitted(self) -> tuple[str, ...]:
        """The parameters that are estimated from data."""
        return tuple(name for name, parameter in self.parameters.items() if parameter.fit)

    @property
    def nominal(self) -> dict[str, float]:
        """Each parameter's value, or its first guess if it is fitted."""
        return {name: parameter.value for name, parameter in self.parameters.items()}

    def first_guess(self) -> Array:
        return np.array([self.parameters[name].value for name in self.fitted], dtype=float)


CodeWrapper = Callable[[str, Any, Signature], VectorFunction]
"""Turns the PyTorch code of `dynamics` or `outputs` into a function for the engine. It comes from a layer above."""


@dataclass(frozen=True, eq=False)
class Physics(Signature):
    """A checked prior. `build_physics` makes one."""

    time: str
    dt: float
    substeps: int
    auto_substeps: bool
    """Whether the fit is still to choose `substeps`, which is one until then."""
    input_hold: str
    tables: Mapping[str, Table]
    delays: tuple[Delay, ...]
    """Equations take two more inputs for each; see `drive.py`."""
    starts: Mapping[str, Start]
    dynamics: VectorFunction
    output_map: VectorFunction
    """In these two, every learned function is zero."""
    learned: Mapping[str, Unknown]
    open: OpenEquations | None
    """The same two with the learned functions left open, if there are any."""
    written: Mapping[str, Any]
    """The `definitions`, `dynamics` and `outputs` as they were given."""
    wrap_code: CodeWrapper | None

    @property
    def symbolic(self) -> bool:
        """Whether all of it is equations, and none is PyTorch code."""
        return isinstance(self.dynamics, Equations) and isinstance(self.output_map, Equations)

    def arguments(self) -> dict[str, Any]:
        """The arguments that build it again. Plain data, apart from PyTorch code.

        A key that the first release lacked stands here only if it is used, since fingerprints are made of these.
        """
        return {
            "time": self.time,
            "dt": self.dt,
            "substeps": "auto" if self.auto_substeps else self.substeps,
            "states": list(self.states),
            "inputs": list(self.inputs),
            "parameters": {name: parameter.as_given() for name, parameter in self.parameters.items()},
            **{key: given if callable(given) else dict(given) for key, given in self.written.items()},
            "initial_state": {name: start.as_given() for name, start in self.starts.items()},
            **({"input_hold": self.input_hold} if self.input_hold != "step" else {}),
            **({"tables": {name: table.as_given() for name, table in self.tables.items()}} if self.tables else {}),
            **({"learned": {name: own.as_given() for name, own in self.learned.items()}} if self.learned else {}),
        }

    def changed(self, **changes: Any) -> "Physics":
        return build_physics(self.arguments() | changes, self.wrap_code)

    def starts_with(self, given: Mapping[str, Any] | None) -> dict[str, Start]:
        """The initial state, with a record's own entries in place of the prior's."""
        return checks.checked_starts(self.starts, given, self.outputs + self.inputs)

    def __reduce__(self) -> tuple[Any, ...]:
        return build_physics, (self.arguments(), self.wrap_code)


def build_physics(arguments: Mapping[str, Any], wrap_code: CodeWrapper | None = None) -> Physics:
    """Check the arguments of a `Prior`, and read its equations."""
    checks.check_keys(arguments)
    time, dt, substeps = checks.checked_timing(
        arguments.get("time", "discrete"), arguments.get("dt"), arguments.get("substeps", 1)
    )
    names = _signature(arguments)
    dynamics = arguments["dynamics"]
    written = {
        "definitions": dict(arguments.get("definitions") or {}),
        "dynamics": dynamics if callable(dynamics) else checks.in_order_of_states(dynamics, names.states),
        "outputs": dict(arguments["outputs"]),
    }
    checks.check_distinct(names.states, names.inputs, names.outputs, names.parameters, written["definitions"])
    checks.check_order(written["definitions"])
    tables = {name: checked_table(name, given) for name, given in (arguments.get("tables") or {}).items()}
    functions = {spelling(name): Function(table.call, len(table.axes)) for name, table in tables.items()}
    learned = checked_unknowns(arguments.get("learned") or {})
    left_open = _left_open(names, dt, written, functions, learned) if learned else None
    zero = Function(lambda graph, *arguments: graph.zero, None, fewest=1)
    f, g, delays = _functions(names, dt, written, functions | dict.fromkeys(map(spelling, learned), zero), wrap_code)
    names = _with_delays_from_zero(names, delays)
    given = arguments.get("initial_state")
    starts = checks.checked_starts(default_starts(names, g), given, names.outputs + names.inputs)
    typical_state = np.array([0.0 if isinstance(start.value, str) else start.value for start in starts.values()])
    for function in (f, g):
        function.check(typical_state, names.first_guess())
    return Physics(
        **vars(names),
        time=time,
        dt=dt,
        substeps=substeps,
        auto_substeps=time == "continuous" and arguments.get("substeps") == "auto",
        input_hold=checks.checked_hold(arguments.get("input_hold", "step"), time),
        tables=tables,
        delays=delays,
        starts=starts,
        dynamics=f,
        output_map=g,
        learned=learned,
        open=left_open,
        written=written,
        wrap_code=wrap_code,
    )


def _signature(arguments: Mapping[str, Any]) -> Signature:
    if not isinstance(arguments["outputs"], Mapping):
        raise InputError("expected a mapping from names to equations, such as {y: x}", ("outputs",))
    states = checks.checked_names("states", arguments["states"], 1, MAX_SIGNALS)
    inputs = checks.checked_names("inputs", arguments.get("inputs", ()), 0, MAX_SIGNALS)
    outputs = checks.checked_names("outputs", list(arguments["outputs"]), 1, MAX_SIGNALS)
    given = arguments.get("parameters") or {}
    checks.checked_names("parameters", list(given), 0, MAX_PARAMETERS)
    return Signature(states, inputs, outputs, {name: checks.checked_parameter(name, given[name]) for name in given})


def default_starts(names: Signature, output_map: VectorFunction) -> dict[str, Start]:
    """Each state is estimated, from the first sample of an output that equals it, or else from zero."""
    measured: dict[str, str] = {}
    if isinstance(output_map, Equations):
        for output, root in zip(names.outputs, output_map.roots, strict=True):
            measured.setdefault(output_map.graph.nodes[root].name, output)
    return {state: Start(measured.get(state, 0.0), known=False) for state in names.states}


def _functions(
    names: Signature, dt: float, written: Mapping[str, Any], own: Mapping[str, Function], wrap_code: CodeWrapper | None
) -> tuple[VectorFunction, VectorFunction, tuple[Delay, ...]]:
    """The dynamics, the output map and their delays. They share one graph, so a definition is one node for both."""
    graph, delay = Graph(), DelayReader(names.inputs, names.parameters, dt)
    nodes = {"dt": graph.const(dt)} | {name: graph.const(value) for name, value in names.nominal.items()}
    nodes |= {name: graph.var(name) for name in (*names.states, *names.inputs, *names.fitted)}
    functions = {**FUNCTIONS, "delay": Function(delay, 2), **own}

    def read(section: str, name: str, text: Any) -> int:
        try:
            node = parse(text, graph, nodes, functions)
        except InputError as error:
            raise InputError(error.cause, (section, name)) from None
        if len(graph.nodes) > MAX_NODES:
            raise InputError(f"the equations hold more than {MAX_NODES:,} operations", (section, name))
        return node

    for name, text in written["definitions"].items():
        nodes[name] = read("definitions", name, text)
    code, roots = {}, {}
    for section in ("dynamics", "outputs"):
        given = written[section]
        if wrap_code and (callable(given) or any(map(callable, given.values()))):
            code[section] = wrap_code(section, given, names)
        else:
            roots[section] = [read(section, *item) for item in given.items()]
    variables = (names.states, (*names.inputs, *(tap for found in delay.delays for tap in found.taps)), names.fitted)
    f, g = (code.get(section) or Equations(graph, roots[section], variables) for section in ("dynamics", "outputs"))
    return f, g, tuple(delay.delays)


def _left_open(
    names: Signature, dt: float, written: Mapping[str, Any], tables: Mapping[str, Function], learned: Iterable[str]
) -> OpenEquations:
    if callable(written["dynamics"]) or any(map(callable, written["outputs"].values())):
        raise InputError("learned functions need physics that is all equations, and no PyTorch code", ("learned",))
    reader, functions = CallReader(), dict(tables)
    for name in learned:
        if spelling(name) in functions:
            raise InputError("a table or another learned function has this name", ("learned", name))
        functions[spelling(name)] = Function(partial(reader, name), None, fewest=1)
    f, g, _ = _functions(names, dt, written, functions, None)
    assert isinstance(f, Equations) and isinstance(g, Equations)
    for name in learned:
        if name not in OpenEquations(f, g).calls():
            raise InputError(f"no equation depends on it; call it as in {name}({names.states[0]})", ("learned", name))
    return OpenEquations(f, g)


def _with_delays_from_zero(names: Signature, delays: Sequence[Delay]) -> Signature:
    """A fitted delay needs no `min` to stay out of the future."""
    fitted = {delay.parameter for delay in delays}
    bounded = {name: replace(p, min=max(p.min, 0.0)) if name in fitted else p for name, p in names.parameters.items()}
    return replace(names, parameters=bounded)
