"""The names that the physics is written in."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, check_known, free_names
from . import prior_checks as checks
from .prior_checks import Parameter

MAX_SIGNALS = 200
MAX_PARAMETERS = 1000


@dataclass(frozen=True, eq=False)
class Signature:
    states: tuple[str, ...]
    """The declared ones, and then the `constants`."""
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    parameters: Mapping[str, Parameter]
    constants: Mapping[str, str]
    """A parameter that differs from record to record is a state that never changes. This names that state."""

    @property
    def declared(self) -> tuple[str, ...]:
        """The states that have equations."""
        return self.states[: len(self.states) - len(self.constants)]

    @property
    def fitted(self) -> tuple[str, ...]:
        """The parameters of which one value is estimated from all records together."""
        return tuple(name for name, own in self.parameters.items() if own.fit and not own.per_record)

    @property
    def fitted_per_record(self) -> dict[str, int]:
        """The parameters that are estimated for each record, with their places among the states."""
        own = self.parameters
        return {name: self.states.index(name) for name in self.constants if own[name].fit and own[name].per_record}

    @property
    def given_by_records(self) -> list[str]:
        """The parameters that are constants only because some record has a value of its own."""
        return [name for name in self.constants if not self.parameters[name].per_record]

    @property
    def nominal(self) -> dict[str, float]:
        """Each parameter's value, or its first guess if it is fitted."""
        return {name: parameter.value for name, parameter in self.parameters.items()}

    def first_guess(self) -> Array:
        return np.array([self.parameters[name].value for name in self.fitted], dtype=float)


def checked_signature(arguments: Mapping[str, Any]) -> Signature:
    if not isinstance(arguments["outputs"], Mapping):
        raise InputError("expected a mapping from names to equations, such as {y: x}", ("outputs",))
    states = checks.checked_names("states", arguments.get("states", ()), 0, MAX_SIGNALS)
    inputs = checks.checked_names("inputs", arguments.get("inputs", ()), 0, MAX_SIGNALS)
    outputs = checks.checked_names("outputs", list(arguments["outputs"]), 1, MAX_SIGNALS)
    given, definitions = arguments.get("parameters") or {}, arguments.get("definitions") or {}
    checks.checked_names("parameters", list(given), 0, MAX_PARAMETERS)
    parameters = {name: checks.checked_parameter(name, given[name]) for name in given}
    checks.check_distinct(states, inputs, outputs, parameters, definitions)
    check_known(by_records := dict.fromkeys(arguments.get("given_by_records", ())), parameters, ("parameters",))
    taken = (*states, *inputs, *outputs, *parameters, *definitions)
    constants = {
        name: name if parameter.per_record else free_names([f"{name}_in_record"], taken)[0]
        for name, parameter in parameters.items()
        if parameter.per_record or name in by_records
    }
    return Signature(states + tuple(constants.values()), inputs, outputs, parameters, constants)
