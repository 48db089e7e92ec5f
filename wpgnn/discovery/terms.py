"""An effect at one place in a prior, and a prior with such terms in it, as plain data that can travel and be stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ..arrays import Array
from ..core.model import ModelData
from .effects import EFFECTS, Effect, Place


class Site(NamedTuple):
    place: Place
    name: str
    """Of a state, an output or a parameter. Or an input as the equations read it: `u`, or `delay(u, theta)`."""


@dataclass(frozen=True)
class Term:
    effect: Effect
    site: Site
    signals: tuple[str, ...] = ()
    names: Mapping[str, str] = field(default_factory=dict)
    """What the effect's parameters and states are called in the prior."""
    bounds: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """Of the effect's parameters."""
    rest: Mapping[str, Any] = field(default_factory=dict)
    """The `initial_state` of the effect's states."""
    limits: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """The lowest and the highest value at which it holds some of its signals."""
    subtracted: Sequence[str] = ()
    """The effect's coefficients that are written with a minus, so that their values are positive."""

    @property
    def identity(self) -> tuple[Effect, Site, tuple[str, ...]]:
        return self.effect, self.site, self.signals

    @property
    def parameters(self) -> list[str]:
        """The names of those that it adds, or has fitted."""
        return [self.site.name] if self.effect.places == Place.CONSTANT else [self.names[role] for role in self.bounds]

    @property
    def words(self) -> str:
        roles = {Place.SENSOR: "the sensor of {}", Place.ACTUATOR: "the input {}"}
        place = roles.get(self.site.place, "{}").format(self.site.name)
        words = self.effect.words.format(x=place, **dict(zip("sr", self.signals, strict=False)))
        return f"{words} (held beyond the data)" if self.limits else words

    def as_data(self) -> dict[str, Any]:
        return vars(self) | {"effect": EFFECTS.index(self.effect), "site": (self.site.place.name, self.site.name)}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Term":
        site = Site(Place[data["site"][0]], data["site"][1])
        return cls(**{**data, "effect": EFFECTS[data["effect"]], "site": site, "signals": tuple(data["signals"])})


@dataclass(frozen=True)
class Draft:
    """The user's prior with some terms, and where a fit of it stands."""

    terms: tuple[Term, ...]
    values: Mapping[str, float]
    starts: Sequence[Mapping[str, float]]
    """The initial state of each training record. What is not here starts from its guess."""
    substeps: int

    @property
    def identity(self) -> frozenset[Any]:
        return frozenset(term.identity for term in self.terms)

    def at(self, model: ModelData, starts: Sequence[Array]) -> "Draft":
        values = dict(zip(model.physics.fitted, model.fitted_values.tolist(), strict=True))
        return replace(self, values=values, starts=[dict(zip(model.states, x.tolist(), strict=True)) for x in starts])

    def without(self, term: Term) -> "Draft":
        gone = {*term.names.values(), *term.parameters}

        def kept(values: Mapping[str, float]) -> dict[str, float]:
            return {name: value for name, value in values.items() if name not in gone}

        terms = tuple(other for other in self.terms if other is not term)
        return replace(self, terms=terms, values=kept(self.values), starts=list(map(kept, self.starts)))

    def with_last_of(self, other: "Draft") -> "Draft | None":
        """With the other's last term and its values. `None` if it is here already, or if its names are in use."""
        term = other.terms[-1]
        names = {*term.names.values(), *term.parameters}
        if any(own.identity == term.identity or names & {*own.names.values()} for own in self.terms):
            return None

        def joined(ours: Mapping[str, float], theirs: Mapping[str, float]) -> dict[str, float]:
            return {**ours, **{name: value for name, value in theirs.items() if name in names}}

        starts = list(map(joined, self.starts, other.starts))
        return Draft((*self.terms, term), joined(self.values, other.values), starts, self.substeps)

    def as_data(self) -> dict[str, Any]:
        return vars(self) | {"terms": [term.as_data() for term in self.terms]}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Draft":
        return cls(**{**data, "terms": tuple(map(Term.from_data, data["terms"]))})
