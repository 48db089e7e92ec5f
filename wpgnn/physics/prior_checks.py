"""The checks on what a prior declares besides its equations: timing, names and parameters."""

import contextlib
import graphlib
import math
import numbers
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..equations.parser import WORDS, spelling, words
from ..errors import InputError, check_choice, check_known

MAX_SUBSTEPS = 10_000
_MAPPINGS = ("parameters", "definitions", "tables", "learned", "mass", "jumps")
_KEYS = ("states", "dynamics", "outputs", "inputs", *_MAPPINGS, "initial_state", "time", "dt", "substeps", "input_hold")


@dataclass(frozen=True)
class Parameter:
    """A physical parameter: its value or first guess, and whether and within which bounds it is fitted."""

    value: float
    fit: bool = False
    min: float = -math.inf
    max: float = math.inf
    std: float = math.inf
    """How far it is believed to lie from its `value`."""
    per_record: bool = False

    def as_given(self) -> Any:
        if not (self.fit or self.per_record):
            return self.value
        limits = {key: own for key in ("min", "max", "std") if math.isfinite(own := getattr(self, key))}
        return {"value": self.value, "fit": self.fit, **limits, **({"per_record": True} if self.per_record else {})}


def checked_timing(time: str, dt: float | None, substeps: int | str) -> tuple[str, float, int]:
    check_choice(time, ("discrete", "continuous"), "time")
    if dt is None and time == "continuous":
        raise InputError("a continuous-time prior needs dt, the time between samples", ("time",))
    step = 1.0 if dt is None else checked_number(dt, ("dt",))
    if step <= 0:
        raise InputError("must be above zero", ("dt",))
    if substeps == "auto":
        return time, step, 1
    if not isinstance(substeps, int) or not 1 <= substeps <= MAX_SUBSTEPS:
        raise InputError(f"expected a whole number from 1 to {MAX_SUBSTEPS:,}, or auto", ("substeps",))
    if substeps != 1 and time == "discrete":
        raise InputError("only a continuous-time prior is integrated in substeps", ("substeps",))
    return time, step, substeps


def checked_hold(hold: Any, time: str, inputs: Sequence[str]) -> tuple[str, ...]:
    """The inputs that move linearly."""
    if not isinstance(hold, Mapping):
        check_choice(hold, ("step", "linear"), "input_hold")
    holds = hold if isinstance(hold, Mapping) else dict.fromkeys(inputs, hold)
    check_known(holds, inputs, ("input_hold",), "not an input")
    for name, own in holds.items():
        if own not in ("step", "linear"):
            raise InputError(f"expected step or linear, found {own!r:.60}", ("input_hold", name))
    if time == "discrete" and "linear" in (hold, *holds.values()):
        raise InputError("only in continuous time do inputs move between samples", ("input_hold",))
    return tuple(name for name in inputs if holds.get(name) == "linear")


def checked_names(group: str, names: Sequence[str], fewest: int, most: int) -> tuple[str, ...]:
    listed = isinstance(names, Collection) and not isinstance(names, str)
    if not listed or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f"expected a list of names, found {names!r}", (group,))
    if not fewest <= len(names) <= most:
        raise InputError(f"there are {len(names):,}; a prior takes from {fewest} to {most:,}", (group,))
    return tuple(names)


def checked_number(value: Any, key: tuple[str, ...], wanted: str = "a finite number") -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            if math.isfinite(value):
                return float(value)
    raise InputError(f"expected {wanted}, found {value!r}", key)


def checked_parameter(name: str, given: Any) -> Parameter:
    key = ("parameters", name)
    if not isinstance(given, Mapping):
        return Parameter(checked_number(given, key, "a number, or {value: …, fit: true}"))
    check_known(given, Parameter.__annotations__, key)
    for flag in ("fit", "per_record"):
        if not isinstance(given.get(flag, False), bool):
            raise InputError("expected true or false", (*key, flag))
    stated = (field for field in ("min", "max", "std") if given.get(field) is not None)
    limits = {field: checked_number(given[field], (*key, field)) for field in stated}
    value, per_record = checked_number(given.get("value"), (*key, "value")), given.get("per_record", False)
    parameter = Parameter(value, given.get("fit", per_record), per_record=per_record, **limits)
    if limits and "fit" not in given and not per_record:
        what = "a std" if "std" in limits else "bounds"
        raise InputError(f"it has {what} but is not fitted; add fit: true, or fit: false to hold it", key)
    if parameter.std <= 0:
        raise InputError("must be above zero; to hold the parameter, set fit: false", (*key, "std"))
    if not parameter.min <= parameter.value <= parameter.max:
        raise InputError(f"the value {parameter.value:g} lies outside [{parameter.min:g}, {parameter.max:g}]", key)
    return parameter


def check_keys(arguments: Mapping[str, Any]) -> None:
    for key in ("states", "outputs") if arguments.get("dynamics") else ("outputs",):
        if key not in arguments:
            raise InputError("this key is required", (key,))
    check_known({key: None for key in arguments if key != "given_by_records"}, _KEYS, ())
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
