"""A label's settings: fixed values, and the choices and ranges that are searched."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field, model_validator

from ..sections import Count, Number, Section
from .sweep import MAX_FITS

Settings = dict[str, Any]
STARTUP = 8
"""A Bayesian search begins with this many random trials."""
WHOLE_NUMBERS = ("network.neurons", "network.extra_states", "training.iterations")


class Choices(Section):
    """A setting that takes each of these values."""

    choices: Annotated[list[Any], Field(min_length=1)]

    def values(self, whole: bool) -> list[Any]:
        return [value for i, value in enumerate(self.choices) if value not in self.choices[:i]]

    def holds(self, value: Any) -> bool:
        return value in self.choices


class Range(Section):
    """A setting that is searched between two ends."""

    low: Number
    high: Number
    log: bool = False
    """Search evenly in the logarithm."""
    points: Annotated[Count, Field(ge=2, le=MAX_FITS)] | None = None
    """The number of values on a grid."""

    @model_validator(mode="after")
    def _in_order(self) -> "Range":
        if self.low >= self.high:
            raise ValueError("low must be below high")
        if self.log and self.low <= 0:
            raise ValueError("a logarithmic range must lie above zero")
        return self

    def values(self, whole: bool) -> list[Any]:
        """Rounded to twelve digits, so that a widened grid meets its old points exactly."""
        low, high = (math.log10(end) if self.log else end for end in (self.low, self.high))
        count = self.points or 2
        even = (low + (high - low) * i / (count - 1) for i in range(count))
        values = (
            float(f"{10**value if self.log else round(value, 14 - _magnitude(low, high)):.12g}") for value in even
        )
        return list(dict.fromkeys(round(value) if whole else value for value in values))

    def holds(self, value: Any) -> bool:
        return isinstance(value, int | float) and self.low <= value <= self.high

    def at(self, position: float) -> float:
        """The inverse of `position`."""
        if self.log:
            return float(self.low * (self.high / self.low) ** position)
        return self.low + (self.high - self.low) * position

    def position(self, value: float) -> float:
        """From 0 at the low end to 1 at the high end."""
        low, high, value = (math.log(v) if self.log else v for v in (self.low, self.high, value))
        return (value - low) / (high - low)


def _magnitude(low: float, high: float) -> int:
    return math.ceil(math.log10(max(abs(low), abs(high))))


@dataclass(frozen=True)
class Space:
    """Keys are flat, as in `sigma` and `network.neurons`. `fixed` holds the `method`."""

    fixed: Settings
    searched: dict[str, Choices | Range]

    @property
    def has_grid(self) -> bool:
        return all(isinstance(axis, Choices) or axis.points for axis in self.searched.values())

    @property
    def is_finite(self) -> bool:
        return all(isinstance(axis, Choices) for axis in self.searched.values())

    def axes(self) -> dict[str, list[Any]]:
        """The values of a grid. A range without `points` gives its two ends."""
        return {name: axis.values(name in WHOLE_NUMBERS) for name, axis in self.searched.items()}

    def grid_size(self) -> int:
        return math.prod(map(len, self.axes().values()))

    def grid(self) -> Iterator[Settings]:
        axes = self.axes()
        return (self.fixed | dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))

    def holds(self, settings: Settings) -> bool:
        return (
            settings.keys() == self.fixed.keys() | self.searched.keys()
            and all(settings[name] == value for name, value in self.fixed.items())
            and all(axis.holds(settings[name]) for name, axis in self.searched.items())
        )

    def possible(self, name: str, default: Any = None) -> list[Any]:
        """The values that one setting can take, a range by its ends."""
        axis = self.searched.get(name)
        if isinstance(axis, Range):
            return [axis.low, axis.high]
        return axis.choices if axis else [self.fixed.get(name, default)]

    def as_data(self) -> dict[str, Any]:
        return {"fixed": self.fixed, "searched": {name: axis.model_dump() for name, axis in self.searched.items()}}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Space":
        return cls(data["fixed"], {name: axis_of(axis) for name, axis in data["searched"].items()})


def axis_of(given: Mapping[str, Any]) -> Choices | Range:
    return (Choices if "choices" in given else Range).model_validate(given)


def default_methods(sweep: Mapping[str, Any]) -> dict[str, Settings]:
    """For standardised units. ε stays fixed, since far from the data only γx/ε matters."""
    search, training = (given if isinstance(given := sweep.get(key), dict) else {} for key in ("search", "training"))

    def between(low: float, high: float) -> Settings:
        return {"low": low, "high": high, "log": True} | ({"points": 4} if search.get("sampler") == "grid" else {})

    # A structure search narrows these to the size of the errors that it reaches, which can be tiny.
    wide = search.get("structure") == "auto" and search.get("sampler") != "grid"
    least_gamma, least_decay = (1e-10, 1e-12) if wide else (1e-6, 1e-8)
    # Errors some samples ahead are correlated, so a short log overfits them sooner.
    decays = (least_decay if wide else 1e-6, 1.0) if sweep.get("horizon") else (least_decay, 1e-2)
    decay = {} if "weight_decay" in training else {"training.weight_decay": between(*decays)}
    return {
        "baseline": {**decay},
        "pgnn": {"gamma": between(least_gamma, 1), **decay},
        "wpgnn": {"gamma_x": between(least_gamma, 1), "sigma": between(0.1, 1), **decay},
    }
