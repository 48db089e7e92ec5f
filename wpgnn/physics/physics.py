"""The physics `f̃, g̃` as data: what stands behind the public `Prior`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..equations.function import Equations, VectorFunction
from ..equations.parser import Function, spelling
from ..equations.tables import Table, checked_table
from ..errors import InputError, check_known
from . import prior_checks as checks
from .delays import Delay
from .mass import checked_mass
from .reader import Reader, reads_time
from .signature import Signature, checked_signature
from .starts import Start, StartReader, default_starts
from .unknowns import CallReader, OpenEquations, Unknown, checked_unknowns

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
    ramped: tuple[str, ...]
    """The inputs that move linearly between samples. The others are held."""
    clock: bool
    """Whether the equations read the time."""
    tables: Mapping[str, Table]
    delays: tuple[Delay, ...]
    """Equations take two more inputs for each; see `drive.py`."""
    starts: Mapping[str, Start]
    start_reader: StartReader
    dynamics: VectorFunction
    output_map: VectorFunction
    jump: Equations | None
    """The states after their jumps, if they have any. In these three, every learned function is zero."""
    learned: Mapping[str, Unknown]
    open: OpenEquations | None
    """The same with the learned functions left open, if there are any."""
    written: Mapping[str, Any]
    """The `definitions`, `dynamics` and `outputs` as they were given, and any `mass` and `jumps`."""
    wrap_code: CodeWrapper | None

    @property
    def symbolic(self) -> bool:
        """Whether all of it is equations, and none is PyTorch code."""
        return isinstance(self.dynamics, Equations) and isinstance(self.output_map, Equations)

    @property
    def input_hold(self) -> str | dict[str, str]:
        """As a user would write it."""
        if 0 < len(self.ramped) < len(self.inputs):
            return dict.fromkeys(self.ramped, "linear")
        return "linear" if self.ramped else "step"

    @property
    def moves(self) -> bool:
        """Whether anything that the equations read moves within a sample: an input, or the time."""
        return bool(self.ramped) or (self.clock and self.time == "continuous")

    @cached_property
    def impulses(self) -> tuple[str, ...]:
        """The inputs that act through jumps alone, as doses do."""
        equations = self.open or self
        if equations.jump is None or not isinstance(equations.dynamics, Equations):
            return ()
        jumped, flowing = (own.graph.variables(own.roots) for own in (equations.jump, equations.dynamics))
        taps = {name: {name, *(d.taps[0] for d in self.delays if d.input == name)} for name in self.inputs}
        return tuple(name for name, own in taps.items() if own & jumped and not own & flowing)

    def arguments(self) -> dict[str, Any]:
        """The arguments that build it again. Plain data, apart from PyTorch code.

        A key that the first release lacked stands here only if it is used, since fingerprints are made of these.
        """
        return {
            "time": self.time,
            "dt": self.dt,
            "substeps": "auto" if self.auto_substeps else self.substeps,
            "states": list(self.declared),
            "inputs": list(self.inputs),
            "parameters": {name: parameter.as_given() for name, parameter in self.parameters.items()},
            **{key: _copied(given) for key, given in self.written.items()},
            "initial_state": {name: self.starts[name].as_given() for name in self.declared},
            **({"input_hold": self.input_hold} if self.input_hold != "step" else {}),
            **({"tables": {name: table.as_given() for name, table in self.tables.items()}} if self.tables else {}),
            **({"learned": {name: own.as_given() for name, own in self.learned.items()}} if self.learned else {}),
            **({"given_by_records": self.given_by_records} if self.given_by_records else {}),
        }

    def changed(self, **changes: Any) -> "Physics":
        return build_physics(self.arguments() | changes, self.wrap_code)

    def may_vary(self, parameter: str) -> bool:
        """Whether it could be carried as a state. The length of a delay cannot: it sets the size of the memory."""
        try:
            return not self.delays or bool(self.changed(given_by_records=[parameter]))
        except InputError:
            return False

    def starts_with(self, given: Any) -> dict[str, Start]:
        """The initial state, with a record's own entries in place of the prior's."""
        return self.start_reader.checked(self.starts, given)

    def __reduce__(self) -> tuple[Any, ...]:
        return build_physics, (self.arguments(), self.wrap_code)


def build_physics(arguments: Mapping[str, Any], wrap_code: CodeWrapper | None = None) -> Physics:
    """Check the arguments of a `Prior`, and read its equations."""
    checks.check_keys(arguments)
    time, dt, substeps = checks.checked_timing(
        arguments.get("time", "discrete"), arguments.get("dt"), arguments.get("substeps", 1)
    )
    names = checked_signature(arguments)
    written = _written(arguments, names)
    tables = {name: checked_table(name, given) for name, given in (arguments.get("tables") or {}).items()}
    functions = {spelling(name): Function(table.call, len(table.axes)) for name, table in tables.items()}
    learned = checked_unknowns(arguments.get("learned") or {})
    left_open = _left_open(names, time, dt, written, functions, learned) if learned else None
    zero = Function(lambda graph, *arguments: graph.zero, None, fewest=1)
    reader = Reader(names, dt, written, functions | dict.fromkeys(map(spelling, learned), zero))
    f, g, jump = _functions(reader, names, time, written, wrap_code)
    names = _with_delays_from_zero(names, reader.delay.delays)
    start_reader = StartReader(
        names, dt, written, functions, list(learned), (left_open and left_open.dynamics) or f, time
    )
    starts = start_reader.checked(default_starts(names, g), arguments.get("initial_state") or None)
    typical_state = np.array([0.0 if isinstance(start.value, str) else start.value for start in starts.values()])
    for function in (f, g):
        function.check(typical_state, names.first_guess())
    return Physics(
        **vars(names),
        time=time,
        dt=dt,
        substeps=substeps,
        auto_substeps=time == "continuous" and arguments.get("substeps") == "auto",
        ramped=checks.checked_hold(arguments.get("input_hold", "step"), time, names.inputs),
        clock=reads_time(names, written),
        tables=tables,
        delays=tuple(reader.delay.delays),
        starts=starts,
        start_reader=start_reader,
        dynamics=f,
        output_map=g,
        jump=jump,
        learned=learned,
        open=left_open,
        written=written,
        wrap_code=wrap_code,
    )


def _written(arguments: Mapping[str, Any], names: Signature) -> dict[str, Any]:
    dynamics = {} if arguments.get("dynamics") is None else arguments["dynamics"]
    written = {
        "definitions": dict(arguments.get("definitions") or {}),
        "dynamics": dynamics if callable(dynamics) else checks.in_order_of_states(dynamics, names.declared),
        "outputs": dict(arguments["outputs"]),
    }
    checks.check_order(written["definitions"])
    if mass := arguments.get("mass"):
        if callable(dynamics):
            raise InputError("it needs dynamics that are equations; PyTorch code can solve for itself", ("mass",))
        written["mass"] = checked_mass(mass, names.declared)
    if jumps := arguments.get("jumps"):
        check_known(jumps, names.declared, ("jumps",), "not a state")
        written["jumps"] = dict(jumps)
    if names.constants and _has_code(written):
        cause = "a value for each record needs physics that is all equations, and no PyTorch code"
        raise InputError(cause, ("parameters", next(iter(names.constants))))
    return written


def _copied(section: Any) -> Any:
    return {name: _copied(own) for name, own in section.items()} if isinstance(section, Mapping) else section


def _has_code(written: Mapping[str, Any]) -> bool:
    return callable(written["dynamics"]) or any(map(callable, written["outputs"].values()))


def _functions(
    reader: Reader, names: Signature, time: str, written: Mapping[str, Any], wrap_code: CodeWrapper | None
) -> tuple[VectorFunction, VectorFunction, Equations | None]:
    """The dynamics, the output map and the jumps."""
    code, roots = {}, {}
    for section, read in ("dynamics", partial(reader.dynamics, time)), ("outputs", reader.outputs):
        given = written[section]
        if wrap_code and (callable(given) or any(map(callable, given.values()))):
            code[section] = wrap_code(section, given, names)
        else:
            roots[section] = read()
    jumped = reader.jumped()
    f, g = (code.get(section) or reader.equations(roots[section]) for section in ("dynamics", "outputs"))
    return f, g, reader.equations(jumped) if jumped else None


def _left_open(
    names: Signature,
    time: str,
    dt: float,
    written: Mapping[str, Any],
    tables: Mapping[str, Function],
    learned: Iterable[str],
) -> OpenEquations:
    if _has_code(written):
        raise InputError("learned functions need physics that is all equations, and no PyTorch code", ("learned",))
    reader, functions = CallReader(), dict(tables)
    for name in learned:
        if spelling(name) in functions:
            raise InputError("a table or another learned function has this name", ("learned", name))
        functions[spelling(name)] = Function(partial(reader, name), None, fewest=1)
    f, g, jump = _functions(Reader(names, dt, written, functions), names, time, written, None)
    assert isinstance(f, Equations) and isinstance(g, Equations)
    for name in learned:
        if name not in OpenEquations(f, g, jump).calls():
            example = (*names.states, *names.inputs, "x")[0]
            raise InputError(f"no equation depends on it; call it as in {name}({example})", ("learned", name))
    return OpenEquations(f, g, jump)


def _with_delays_from_zero(names: Signature, delays: Sequence[Delay]) -> Signature:
    """A fitted delay needs no `min` to stay out of the future."""
    fitted = {delay.parameter for delay in delays}
    bounded = {name: replace(p, min=max(p.min, 0.0)) if name in fitted else p for name, p in names.parameters.items()}
    return replace(names, parameters=bounded)
