"""The settings of a fit, apart from those of its method."""

import math
import numbers
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from .completion import ACTIVATIONS
from .errors import InputError, suggestion


@dataclass(frozen=True, kw_only=True)
class Network:
    """The completion networks. Both see the same `inputs`, which default to all states and inputs.

    `states` are the states that get a correction (default: all), and `outputs` the outputs that do (default: none).
    """

    neurons: int = 10
    activation: Literal["rbf", "tanh"] = "rbf"
    inputs: Sequence[str] | None = None
    states: Sequence[str] | None = None
    outputs: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_count(self, "neurons")
        check_choice(self, "activation", ACTIVATIONS)
        for name in ("inputs", "states", "outputs"):
            if getattr(self, name) is not None or name == "outputs":
                check_names(self, name)


@dataclass(frozen=True, kw_only=True)
class Training:
    """How the cost is minimised.

    `iterations` caps all stages together. `weight_decay` adds that multiple of the networks' squared weights to the
    cost. `learning_rate` is Adam's; `lm` and `lbfgs` choose their own steps, and `lm` is nearly always the best.
    """

    iterations: int = 300
    weight_decay: float = 0.0
    warm_start: Literal["observer", "none"] = "observer"
    optimizer: Literal["lm", "adam", "lbfgs"] = "lm"
    learning_rate: float = 0.01

    def __post_init__(self) -> None:
        check_count(self, "iterations")
        check_number(self, "weight_decay")
        check_number(self, "learning_rate", positive=True)
        check_choice(self, "warm_start", ("observer", "none"))
        check_choice(self, "optimizer", ("lm", "adam", "lbfgs"))


def check_number(settings: Any, name: str, positive: bool = False) -> None:
    value = getattr(settings, name)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"expected a number, {'above zero' if positive else 'zero or more'}; found {value!r}", (name,))
    if positive and value == 0:
        raise InputError("must be above zero", (name,))
    object.__setattr__(settings, name, float(value))


def check_count(settings: Any, name: str) -> None:
    value = getattr(settings, name)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0 or value < 0:
        raise InputError(f"expected a whole number, zero or more; found {value!r}", (name,))
    object.__setattr__(settings, name, math.floor(value))


def check_choice(settings: Any, name: str, choices: Collection[str]) -> None:
    value = getattr(settings, name)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{value!r} is unknown; {suggestion(str(value), choices)}", (name,))


def check_names(settings: Any, name: str) -> None:
    value = getattr(settings, name)
    if not isinstance(value, list | tuple) or not all(isinstance(item, str) for item in value):
        raise InputError(f"expected a list of names, such as [x]; found {value!r}", (name,))
    if len(set(value)) < len(value):
        raise InputError("a name stands twice", (name,))
    object.__setattr__(settings, name, tuple(value))


def chosen(names: Sequence[str] | None, valid: Sequence[str], key: tuple[str, ...]) -> tuple[str, ...]:
    """`names`, checked against `valid`, or all of `valid`."""
    for name in names or ():
        if name not in valid:
            raise InputError(f"{name!r} cannot stand here; {suggestion(name, valid)}", key)
    return tuple(valid if names is None else names)
