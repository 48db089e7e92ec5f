"""The library of effects. A new one is an entry of `EFFECTS`, and nothing else."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Flag, StrEnum, auto
from typing import Any

from ..equations.parser import spelling, words
from ..physics.physics import Physics
from . import quantities as q

PRICE = 0.05
"""Of a parameter: how much it must lower the logarithm of the error, so about 5%."""


class Place(Flag):
    """What `x` stands for in a formula."""

    STATE = auto()  # the equation of a state
    SENSOR = auto()  # the equation of an output
    ACTUATOR = auto()  # an input, wherever it is read
    PARAMETER = auto()  # likewise
    CONSTANT = auto()  # a parameter that is not fitted
    EQUATION = STATE | SENSOR


class Of(StrEnum):
    """What `s` stands for in a formula, and `r` in a pair."""

    NOTHING = auto()
    ITSELF = auto()  # the state whose equation it is
    STATE = auto()
    SOURCE = auto()  # the input that a delay of fixed length reads
    SIGNAL = auto()  # a state or an input
    PAIR = auto()  # two different signals


@dataclass(frozen=True, eq=False)
class Effect:
    kind: str
    places: Place
    of: Of
    formula: str
    """What takes the place of `x`."""
    words: str
    """In these, `{x}` names the place, and `{s}` and `{r}` the signals."""
    growth: float
    """The power of the signals with which the change that it makes grows, beyond the data."""
    parameters: Mapping[str, q.Quantity] = field(default_factory=dict)
    states: Mapping[str, str] = field(default_factory=dict)
    """The derivative of each state that it adds. In discrete time they take Euler's step."""
    resting: tuple[str, ...] = ()
    """Those of them that rest at the value of the signal. The others rest at zero."""
    time: str | None = None
    """If it is only for discrete or continuous time. In discrete time, `states` are then the next values."""
    edit: Callable[[dict[str, Any], Physics, str], None] | None = None
    """For an effect that is a key of the prior, and no term: it changes the arguments, given the prior and place."""

    @property
    def price(self) -> float:
        """A sliver only rounds a corner off, and is free. An effect without parameters is not."""
        return PRICE * max(sum(quantity is not q.sliver for quantity in self.parameters.values()), 0.5)

    @property
    def coefficients(self) -> list[str]:
        return [name for name, quantity in self.parameters.items() if quantity in q.COEFFICIENTS]


def _fit_it(arguments: dict[str, Any], prior: Physics, name: str) -> None:
    arguments["parameters"][name] = replace(prior.parameters[name], fit=True).as_given()


def _join_samples(arguments: dict[str, Any], prior: Physics, name: str) -> None:
    held = arguments.get("input_hold", {})
    reads = next((own for own in prior.inputs if spelling(own) == words(name)[0]), name)
    arguments["input_hold"] = held if held == "linear" else {**held, reads: "linear"}


STATE, SENSOR, ACTUATOR, EQUATION = Place.STATE, Place.SENSOR, Place.ACTUATOR, Place.EQUATION
_MODE = {"omega": q.frequency, "zeta": q.damping_ratio}

# Of effects that fit alike, grow alike and cost alike, the first is taken. So bare algebra comes last.
# fmt: off
EFFECTS = (
    Effect("input hold", ACTUATOR, Of.NOTHING, "x", "{x} moves between samples", 1,
           time="continuous", edit=_join_samples),
    Effect("offset", SENSOR, Of.NOTHING, "x + offset", "{x} has an offset", 0, {"offset": q.coefficient}),
    Effect("offset", STATE, Of.NOTHING, "x + offset", "{x} lacks a constant", 0, {"offset": q.coefficient}),
    Effect("offset", ACTUATOR, Of.NOTHING, "x + offset", "{x} has an offset", 0, {"offset": q.coefficient}),
    Effect("gain", Place.CONSTANT, Of.NOTHING, "x + change", "{x} has another value", 1,
           {"change": q.coefficient}, edit=_fit_it),
    Effect("gain", SENSOR | ACTUATOR, Of.NOTHING, "(1 + error)*x", "{x} has another gain", 1, {"error": q.coefficient}),

    Effect("dry friction", STATE, Of.ITSELF, "x - friction*tanh(s/slip)", "{x} lacks dry friction", 0,
           {"friction": q.strength, "slip": q.sliver}),
    Effect("quadratic drag", STATE, Of.ITSELF, "x - drag*s*abs(s)", "{x} lacks quadratic drag", 2,
           {"drag": q.strength}),

    Effect("dead zone", ACTUATOR, Of.NOTHING, "x - clip(x, -gap, gap)", "{x} has a dead zone", 0,
           {"gap": q.size}),
    Effect("saturation", ACTUATOR | SENSOR, Of.NOTHING, "clip(x, -limit, limit)", "{x} saturates", 0,
           {"limit": q.size}),
    Effect("saturation", ACTUATOR | SENSOR, Of.NOTHING, "min(x, top)", "{x} saturates from above", 0, {"top": q.level}),
    Effect("saturation", ACTUATOR | SENSOR, Of.NOTHING, "max(x, bottom)", "{x} saturates from below", 0,
           {"bottom": q.level}),
    Effect("saturation", ACTUATOR | SENSOR, Of.NOTHING, "limit*tanh(x/limit)", "{x} saturates softly", 0,
           {"limit": q.size}),
    Effect("saturation", STATE, Of.SIGNAL, "x + gain*tanh(s/width)", "{x} lacks a saturating term in {s}", 1,
           {"gain": q.reinforcement, "width": q.size}),
    Effect("dead zone", STATE, Of.SIGNAL, "x + gain*(s - clip(s, -gap, gap))",
           "{x} lacks a term in {s} that acts beyond a gap", 1, {"gain": q.coefficient, "gap": q.size}),
    Effect("dead zone", STATE, Of.SIGNAL, "x + gain*max(s - top, 0)",
           "{x} lacks a term in {s} that acts above a level", 1, {"gain": q.coefficient, "top": q.level}),
    Effect("dead zone", STATE, Of.SIGNAL, "x + gain*max(bottom - s, 0)",
           "{x} lacks a term in {s} that acts below a level", 1, {"gain": q.coefficient, "bottom": q.level}),

    Effect("delay", ACTUATOR, Of.NOTHING, "delay(x, delay)", "{x} has a delay", 1, {"delay": q.dead_time}),
    Effect("delay", ACTUATOR, Of.SOURCE, "delay(s, delay)", "{s} has another delay", 1, {"delay": q.dead_time}),
    Effect("lag", SENSOR | ACTUATOR, Of.NOTHING, "lagged", "{x} has a lag", 1,
           {"tau": q.time_constant}, {"lagged": "(x - lagged)/tau"}, ("lagged",)),
    Effect("lag", SENSOR | ACTUATOR, Of.NOTHING, "before + dt*(x - before)/tau", "{x} has a lag", 1,
           {"tau": q.time_constant}, {"before": "before + dt*(x - before)/tau"}, ("before",), "discrete"),
    # Only an input has a memory of its own, so a sensor gets Padé's approximation, or one sample.
    Effect("delay", SENSOR, Of.NOTHING, "2*lagged - x", "{x} has a short delay", 1,
           {"delay": q.time_constant}, {"lagged": "2*(x - lagged)/delay"}, ("lagged",), "continuous"),
    Effect("delay", SENSOR, Of.NOTHING, "before", "{x} is a sample late", 1,
           {}, {"before": "x"}, ("before",), "discrete"),
    Effect("hidden store", STATE, Of.ITSELF, "x + exchange*(store - s)", "{x} lacks a hidden store", 1,
           {"exchange": q.strength, "tau": q.time_constant}, {"store": "(s - store)/tau"}, ("store",)),
    Effect("hidden store", EQUATION, Of.SIGNAL, "x + gain*store", "{x} lacks a store that {s} fills", 1,
           {"gain": q.coefficient, "tau": q.time_constant}, {"store": "(s - store)/tau"}, ("store",)),

    Effect("resonance", SENSOR | ACTUATOR, Of.NOTHING, "mode", "{x} has a resonance", 1,
           _MODE, {"mode": "omega*swing", "swing": "omega*(x - mode - 2*zeta*swing)"}, ("mode",), "continuous"),
    Effect("resonance", EQUATION, Of.SIGNAL, "x + gain*mode + lead*swing", "{x} lacks a resonance that {s} drives", 1,
           {"gain": q.coefficient, "lead": q.coefficient, **_MODE},
           {"mode": "omega*swing", "swing": "omega*(s - mode - 2*zeta*swing)"}, ("mode",), "continuous"),
    Effect("resonance", EQUATION, Of.SIGNAL, "x + gain*mode + lead*swing", "{x} lacks a resonance that {s} drives", 1,
           {"gain": q.coefficient, "lead": q.coefficient, **_MODE},
           {"mode": "s + exp(-zeta*omega*dt)*(cos(omega*dt)*(mode - s) + sin(omega*dt)*swing)",
            "swing": "exp(-zeta*omega*dt)*(cos(omega*dt)*swing - sin(omega*dt)*(mode - s))"}, ("mode",), "discrete"),

    # Dahl's model, and Bouc and Wen's, of a force that remembers the way that the speed `s` has gone.
    Effect("hysteresis", STATE, Of.STATE, "x - stiffness*stick", "{x} lacks hysteresis along {s}", 0,
           {"stiffness": q.strength, "travel": q.travel}, {"stick": "s - abs(s)*stick/travel"}),
    Effect("hysteresis", STATE, Of.STATE, "x - stiffness*stick", "{x} lacks hysteresis along {s}", 1,
           {"stiffness": q.strength, "travel": q.travel, "skew": q.skew},
           {"stick": "s - (abs(s)*stick + skew*s*abs(stick))/travel"}),
    Effect("hysteresis", ACTUATOR | SENSOR, Of.NOTHING, "clip(held, x - play, x + play)", "{x} has backlash", 0,
           {"play": q.play}, {"held": "(clip(held, x - play, x + play) - held)/dt"}, ("held",)),

    Effect("gain", EQUATION, Of.SIGNAL, "x + gain*s", "{x} lacks a term in {s}", 1, {"gain": q.coefficient}),
    Effect("power", EQUATION, Of.SIGNAL, "x + root*sign(s)*sqrt(abs(s))", "{x} lacks the square root of {s}", 1,
           {"root": q.coefficient}),
    Effect("power", EQUATION, Of.SIGNAL, "x + abs*abs(s)", "{x} lacks the size of {s}", 1, {"abs": q.coefficient}),
    Effect("power", EQUATION, Of.SIGNAL, "x + square*s^2", "{x} lacks the square of {s}", 2, {"square": q.coefficient}),
    Effect("power", EQUATION, Of.SIGNAL, "x + square*s*abs(s)", "{x} lacks the signed square of {s}", 2,
           {"square": q.coefficient}),
    Effect("power", EQUATION, Of.SIGNAL, "x + cube*s^3", "{x} lacks the cube of {s}", 3, {"cube": q.coefficient}),
    Effect("power", SENSOR | ACTUATOR, Of.NOTHING, "x + square*x^2", "{x} has a curved scale", 2,
           {"square": q.coefficient}),
    Effect("product", EQUATION, Of.PAIR, "x + product*s*r", "{x} lacks the product of {s} and {r}", 2,
           {"product": q.coefficient}),
    Effect("varying parameter", Place.PARAMETER | Place.CONSTANT, Of.SIGNAL, "x + slope*s", "{x} varies with {s}", 2,
           {"slope": q.coefficient}),
)
# fmt: on
