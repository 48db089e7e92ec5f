"""The physics model `f̃, g̃` that the networks complete."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from .arrays import Array
from .declarations import Start, checked_names, checked_parameter, checked_start, checked_timing
from .equations.function import Equations, Physics
from .equations.graph import Graph
from .equations.parser import parse, spelling
from .errors import InputError, require, suggestion

MAX_SIGNALS = 200
MAX_PARAMETERS = 1000
MAX_NODES = 100_000

Equation = str | float
TorchCode = Callable[..., Any]


class Prior:
    """A state-space model from first principles.

    The arguments are the keys of a sweep file's `prior` section. `dynamics` give the next state if `time` is
    `"discrete"`, and the derivatives if it is `"continuous"`; then `substeps` RK4 steps make one sample.

    Physics that equations cannot express is PyTorch code: `dynamics`, or all values of `outputs`, may be callables
    `(x, u)` or `(x, u, parameters)` on batches.
    """

    def __init__(
        self,
        *,
        states: Sequence[str],
        dynamics: Mapping[str, Equation] | TorchCode,
        outputs: Mapping[str, Equation | TorchCode],
        inputs: Sequence[str] = (),
        parameters: Mapping[str, float | Mapping[str, Any]] | None = None,
        definitions: Mapping[str, Equation] | None = None,
        initial_state: Mapping[str, float | Mapping[str, float | str]] | None = None,
        time: Literal["discrete", "continuous"] = "discrete",
        dt: float | None = None,
        substeps: int = 1,
    ) -> None:
        self.time, self.dt, self.substeps = checked_timing(time, dt, substeps)
        if not isinstance(outputs, Mapping):
            raise InputError("expected a mapping from names to equations, such as {y: x}", ("outputs",))
        self.states = checked_names("states", states, 1, MAX_SIGNALS)
        self.inputs = checked_names("inputs", inputs, 0, MAX_SIGNALS)
        self.outputs = checked_names("outputs", list(outputs), 1, MAX_SIGNALS)
        checked_names("parameters", list(parameters or {}), 0, MAX_PARAMETERS)
        self._parameters = {name: checked_parameter(name, given) for name, given in (parameters or {}).items()}
        self._free = tuple(name for name, parameter in self._parameters.items() if parameter.fit)
        self._definitions = dict(definitions or {})
        self._dynamics = dynamics if callable(dynamics) else self._ordered(dynamics)
        self._outputs = dict(outputs)
        self._check_names()
        self._f, self._g = self._physics()
        self._starts = {name: self._default_start(name) for name in self.states}
        self._starts = self._starts_with(initial_state)
        for half in (self._f, self._g):
            half.check(self._typical_state(), self._first_guess())

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value, or its first guess if it is fitted."""
        return {name: parameter.value for name, parameter in self._parameters.items()}

    def __repr__(self) -> str:
        return f"Prior({self.time}, dt={self.dt:g}, states={self.states}, inputs={self.inputs}, outputs={self.outputs})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._arguments(),)

    def _with(self, **changes: Any) -> "Prior":
        return _rebuild(self._arguments() | changes)

    def _arguments(self) -> dict[str, Any]:
        """The arguments that build this prior again. Plain data, apart from PyTorch code."""
        return {
            "time": self.time,
            "dt": self.dt,
            "substeps": self.substeps,
            "states": list(self.states),
            "inputs": list(self.inputs),
            "parameters": {
                name: {key: value for key, value in vars(p).items() if math.isfinite(value)} if p.fit else p.value
                for name, p in self._parameters.items()
            },
            "definitions": dict(self._definitions),
            "dynamics": self._dynamics,
            "outputs": dict(self._outputs),
            "initial_state": {name: start.as_given() for name, start in self._starts.items()},
        }

    @property
    def _symbolic(self) -> bool:
        return isinstance(self._f, Equations) and isinstance(self._g, Equations)

    def _first_guess(self) -> Array:
        return np.array([self._parameters[name].value for name in self._free], dtype=float)

    def _typical_state(self) -> Array:
        return np.array([0.0 if isinstance(s.value, str) else s.value for s in self._starts.values()])

    def _starts_with(self, given: Mapping[str, Any] | None) -> dict[str, Start]:
        """The prior's initial state, with a record's own entries in place of it."""
        starts = dict(self._starts)
        for name, entry in (given or {}).items():
            if name not in starts:
                raise InputError(f"not a state; {suggestion(str(name), self.states)}", ("initial_state", name))
            starts[name] = checked_start(name, entry, self.outputs)
        return starts

    def _default_start(self, state: str) -> Start:
        """Estimated, from the first sample of an output that equals the state, or else from zero."""
        if isinstance(self._g, Equations):
            for output, root in zip(self.outputs, self._g.roots, strict=True):
                if self._g.graph.nodes[root].name == state:
                    return Start(output, known=False)
        return Start(0.0, known=False)

    def _ordered(self, dynamics: Mapping[str, Equation]) -> dict[str, Equation]:
        if not isinstance(dynamics, Mapping):
            raise InputError("expected a mapping from states to equations", ("dynamics",))
        for name in dynamics:
            if name not in self.states:
                raise InputError(f"not a state; {suggestion(str(name), self.states)}", ("dynamics", name))
        for name in self.states:
            if name not in dynamics:
                raise InputError(f"the state {name!r} has no equation", ("dynamics",))
        return {name: dynamics[name] for name in self.states}

    def _check_names(self) -> None:
        groups = {"states": self.states, "inputs": self.inputs}
        groups |= {"parameters": tuple(self._parameters), "definitions": tuple(self._definitions)}
        taken = {"dt": "the sample time"}
        for group, names in groups.items():
            for name in names:
                if not isinstance(name, str) or not name.isidentifier():
                    raise InputError(f"{name!r} cannot stand in an equation; use letters, digits and _", (group,))
                if spelling(name) in taken:
                    raise InputError(f"{name!r} already names {taken[spelling(name)]}", (group,))
                taken[spelling(name)] = f"one of the {group}"
        for name in self.outputs:
            if name in self.inputs:
                raise InputError(f"{name!r} already names an input", ("outputs", name))

    def _physics(self) -> tuple[Physics, Physics]:
        graph = Graph()
        arguments = (self.states, self.inputs, self._free)
        names = {"dt": graph.const(self.dt)} | {name: graph.const(value) for name, value in self.parameters.items()}
        names |= {name: graph.var(name) for group in arguments for name in group}

        def read(section: str, name: str, text: Any) -> int:
            try:
                node = parse(text, graph, names)
            except InputError as error:
                raise InputError(error.cause, (section, name)) from None
            if len(graph.nodes) > MAX_NODES:
                raise InputError(f"the equations hold more than {MAX_NODES:,} operations", (section, name))
            return node

        def half(section: str, given: Mapping[str, Any] | TorchCode) -> Physics:
            if not callable(given) and not any(map(callable, given.values())):
                return Equations(graph, [read(section, *item) for item in given.items()], arguments)
            require("torch", "torch", "physics written in PyTorch")
            from .pytorch.physics import TorchPhysics

            return TorchPhysics(section, given, self)

        for name, text in self._definitions.items():
            names[name] = read("definitions", name, text)
        return half("dynamics", self._dynamics), half("outputs", self._outputs)


def _rebuild(arguments: dict[str, Any]) -> Prior:
    return Prior(**arguments)
