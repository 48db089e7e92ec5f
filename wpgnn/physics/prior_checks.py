"""The checks on what a prior declares besides its equations: timing, names, parameters and initial states."""

import contextlib
import graphlib
import math
import numbers
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..equations.parser import WORDS, spelling, words
from ..errors import InputError, check_choice, check_known, suggestion

MAX_SUBSTEPS = 10_000
_REQUIRED = ("states", "dynamics", "outputs")
_MAPPINGS = ("parameters", "definitions", "tables", "learned", "initial_state")
_OPTIONAL = ("inputs", *_MAPPINGS, "time", "dt", "substeps", "input_hold")


@dataclass(frozen=True)
class Parameter:
    """A physical parameter: its value or first guess, and whether and within which bounds it is fitted."""

    value: float
    fit: bool = False
    min: float = -math.inf
    max: float = math.inf

    def as_given(self) -> Any:
        return {key: value for key, value in vars(self).items() if math.isfinite(value)} if self.fit else self.value


@dataclass(frozen=True)
class Start:
    """The initial value of one state: known, or a guess to estimate from. A text names a signal's first sample."""

    value: float | str
    known: bool
    min: float = -math.inf
    max: float = math.inf

    def as_given(self) -> Any:
        bounds = {side: bound for side, bound in (("min", self.min), ("max", self.max)) if math.isfinite(bound)}
        return self.value if self.known else {"guess": self.value, **bounds}


def checked_timing(time: str, dt: float | None, substeps: int | str) -> tuple[str, float, int]:
    check_choice(time, ("discrete", "continuous"), "time")
    if dt is None and time == "continuous":
        raise InputError("a continuous-time prior needs dt, the time between samples", ("time",))
    step = 1.0 if dt is None else _number(dt, ("dt",))
    if step <= 0:
        raise InputError("must be above zero", ("dt",))
    if substeps == "auto":
        return time, step, 1
    if not isinstance(substeps, int) or not 1 <= substeps <= MAX_SUBSTEPS:
        raise InputError(f"expected a whole number from 1 to {MAX_SUBSTEPS:,}, or auto", ("substeps",))
    if substeps != 1 and time == "discrete":
        raise InputError("only a continuous-time prior is integrated in substeps", ("substeps",))
    return time, step, substeps


def checked_hold(hold: Any, time: str) -> str:
    check_choice(hold, ("step", "linear"), "input_hold")
    if hold == "linear" and time == "discrete":
        raise InputError("only in continuous time do inputs move between samples", ("input_hold",))
    return str(hold)


def checked_names(group: str, names: Sequence[str], fewest: int, most: int) -> tuple[str, ...]:
    listed = isinstance(names, Collection) and not isinstance(names, str)
    if not listed or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f"expected a list of names, found {names!r}", (group,))
    if not fewest <= len(names) <= most:
        raise InputError(f"there are {len(names):,}; a prior takes from {fewest} to {most:,}", (group,))
    return tuple(names)


def _number(value: Any, key: tuple[str, ...], wanted: str = "a finite number") -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            if math.isfinite(value):
                return float(value)
    raise InputError(f"expected {wanted}, found {value!r}", key)


def checked_parameter(name: str, given: Any) -> Parameter:
    key = ("parameters", name)
    if not isinstance(given, Mapping):
        return Parameter(_number(given, key, "a number, or {value: …, fit: true}"))
    check_known(given, Parameter.__annotations__, key)
    if not isinstance(given.get("fit", False), bool):
        raise InputError("expected true or false", (*key, "fit"))
    bounds = {side: _number(given[side], (*key, side)) for side in ("min", "max") if given.get(side) is not None}
    parameter = Parameter(_number(given.get("value"), (*key, "value")), given.get("fit", False), **bounds)
    if bounds and "fit" not in given:
        raise InputError("it has bounds but is not fitted; add fit: true, or fit: false to hold it", key)
    if not parameter.min <= parameter.value <= parameter.max:
        raise InputError(f"the value {parameter.value:g} lies outside [{parameter.min:g}, {parameter.max:g}]", key)
    return parameter


def _checked_start(state: str, given: Any, signals: Sequence[str]) -> Start:
    key, wanted = ("initial_state", state), "a number, or {guess: …} with optional min and max to estimate it"
    if not isinstance(given, Mapping):
        return Start(_number(given, key, wanted), known=True)
    if "guess" not in given or set(given) - {"guess", "min", "max"}:
        raise InputError(f"expected {wanted}", key)
    guess = given["guess"]
    if isinstance(guess, str) and guess not in signals:
        raise InputError(f"{guess!r} is not an output or an input; {suggestion(guess, signals)}", key)
    bounds = {side: _number(given[side], (*key, side)) for side in ("min", "max") if given.get(side) is not None}
    start = Start(guess if isinstance(guess, str) else _number(guess, key), False, **bounds)
    if start.min > start.max:
        raise InputError(f"min, {start.min:g}, lies above max, {start.max:g}", key)
    if not isinstance(start.value, str) and not start.min <= start.value <= start.max:
        raise InputError(f"the guess {start.value:g} lies outside [{start.min:g}, {start.max:g}]", key)
    return start


def checked_starts(
    defaults: Mapping[str, Start], given: Mapping[str, Any] | None, signals: Sequence[str]
) -> dict[str, Start]:
    check_known(given or {}, defaults, ("initial_state",), "not a state")
    return {**defaults, **{name: _checked_start(name, entry, signals) for name, entry in (given or {}).items()}}


def check_keys(arguments: Mapping[str, Any]) -> None:
    for key in _REQUIRED:
        if key not in arguments:
            raise InputError("this key is required", (key,))
    check_known(arguments, _REQUIRED + _OPTIONAL, ())
    for key in _MAPPINGS:
        if not isinstance(given := arguments.get(key), Mapping) and given:
            raise InputError(f"expected a mapping from names to values, found {given!r:.60}", (key,))


def in_order_of_states(dynamics: Any, states: Sequence[str]) -> dict[str, Any]:
    if not isinstance(dynamics, Mapping):
        raise InputError("expected a mapping from states to equations", ("dynamics",))
    check_known(dynamics, states, ("dynamics",), "not a state")
    for name in states:
        if name not in dynamics:
            raise InputError(f"the state {name!r} has no equation", ("dynamics",))
    return {name: dynamics[name] for name in states}


def check_distinct(
    states: Sequence[str],
    inputs: Sequence[str],
    outputs: Sequence[str],
    parameters: Iterable[str],
    definitions: Iterable[str],
) -> None:
    """Every name that an equation may use has one meaning."""
    groups = {"states": states, "inputs": inputs, "parameters": parameters, "definitions": definitions}
    taken = {"dt": "the sample time"}
    for group, names in groups.items():
        for name in names:
            if not isinstance(name, str) or not name.isidentifier():
                raise InputError(f"{name!r} cannot stand in an equation; use letters, digits and _", (group,))
            if spelling(name) in taken:
                raise InputError(f"{name!r} already names {taken[spelling(name)]}", (group,))
            taken[spelling(name)] = f"one of the {group}"
    for name in outputs:
        if name in inputs:
            raise InputError(f"{name!r} already names an input", ("outputs", name))


def check_order(definitions: Mapping[str, Any]) -> None:
    """Each definition uses only those before it. `pi` and the like mean what they always do until they are defined."""
    names = {spelling(name): name for name in definitions if name not in ("pi", *WORDS)}
    uses = {name: [names[word] for word in words(text) if word in names] for name, text in definitions.items()}
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        first, *rest = reversed(error.args[1])
        raise InputError(
            f"this is an algebraic loop: {first} uses {', which uses '.join(rest)}. Definitions are read in order, and "
            "loops are not solved. Solve it by hand, or make one of its names a state with a fast lag",
            ("definitions", first),
        ) from None
    known = set()
    for name, used in uses.items():
        if later := [other for other in used if other not in known]:
            raise InputError(
                f"it uses {later[0]!r}, which is defined after it. Definitions are read in order, so move that one up",
                ("definitions", name),
            )
        known.add(name)
