"""The settings of a fit, apart from those of its method."""

import math
import numbers
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ..core.completion import ACTIVATIONS
from ..core.criterion import LOSSES
from ..core.sensors import NoiseSetting, checked_noise
from ..errors import InputError, check_choice

MAX_EXTRA_STATES = 50


@dataclass(frozen=True, kw_only=True)
class Network:
    """The networks that complete the prior: one corrects the next state, and one the outputs.

    Each has one hidden layer and a linear bypass, and starts at zero, so an untrained model is the prior.

    Args:
        neurons: The size of each hidden layer. With 0 the correction is linear.
        activation: `"rbf"`, which is `exp(-a²)` and suits local effects, or `"tanh"`, which suits saturations and
            friction.
        inputs: The names of the states and inputs that both networks see. By default all. A parameter
            with a value for each record may be named too.
        states: The states that get a correction. By default all, or none if the prior has `learned` functions.
        outputs: The outputs that get a correction. By default none, or all of a static map.
        extra_states: The number of learned states after the prior's own, for lags, delays or hysteresis that it lacks.
            The networks always see and correct them.
        beyond: With `"fade"`, the networks and the learned functions fade out beyond the range of the data, so that far
            from it the model is the physics. With `"free"` they go on as they were trained.

    Examples:
        >>> network = wpgnn.Network(neurons=6, activation="tanh")
        >>> result = wpgnn.fit(prior, record, network=network)
    """

    neurons: int = 10
    activation: Literal["rbf", "tanh"] = "rbf"
    inputs: Sequence[str] | None = None
    states: Sequence[str] | None = None
    outputs: Sequence[str] = ()
    extra_states: int = 0
    beyond: Literal["free", "fade"] = "free"

    def __post_init__(self) -> None:
        check_count(self, "neurons")
        check_count(self, "extra_states")
        if self.extra_states > MAX_EXTRA_STATES:
            raise InputError(f"expected at most {MAX_EXTRA_STATES}; found {self.extra_states:,}", ("extra_states",))
        check_choice(self.activation, ACTIVATIONS, "activation")
        check_choice(self.beyond, ("free", "fade"), "beyond")
        for name in ("inputs", "states", "outputs"):
            if getattr(self, name) is not None or name == "outputs":
                check_names(self, name)


@dataclass(frozen=True, kw_only=True)
class Training:
    """How the cost is minimised.

    Args:
        iterations: The most iterations, of all stages together. A fit stops sooner when its gains have become small.
            Allowing more than the default also makes it go on for smaller gains. `fit` first fits the physics alone in
            full, and counts that for at most a third of them. With 0, the model is the prior with its first guesses.
        weight_decay: This multiple of the networks' squared weights is added to the cost. It helps on short or noisy
            records. An extra state's initial distance from rest counts as a weight.
        warm_start: With `"observer"`, training first corrects its runs by the measurements, which avoids most poor
            minima. `"none"` goes straight to the free run.
        optimizer: `"lm"` (Levenberg-Marquardt), which is nearly always the best, `"adam"` or `"lbfgs"`. The last two
            need PyTorch.
        learning_rate: Adam's step size. The other optimisers choose their own.
        parameters: With `"joint"`, the physical parameters are trained on together with the networks, which can take
            their meaning away. With `"held"` they stay as the fit of the physics alone found them.
        loss: `"squared"`, or `"huber"` for data with spikes. Huber's threshold follows the size of the other errors.
        noise: With it, outputs count by their noise and not by their size. `"auto"` estimates each output's from its
            errors. A mapping gives some outputs a standard deviation, or `"relative"` for noise in proportion to the
            signal; the others are estimated.

    Examples:
        >>> result = wpgnn.fit(prior, record, training=wpgnn.Training(iterations=50, weight_decay=1e-5))
    """

    iterations: int = 300
    weight_decay: float = 0.0
    warm_start: Literal["observer", "none"] = "observer"
    optimizer: Literal["lm", "adam", "lbfgs"] = "lm"
    learning_rate: float = 0.01
    parameters: Literal["joint", "held"] = "joint"
    loss: Literal["squared", "huber"] = "squared"
    noise: NoiseSetting = None

    def __post_init__(self) -> None:
        check_count(self, "iterations")
        check_number(self, "weight_decay")
        check_number(self, "learning_rate", positive=True)
        check_choice(self.warm_start, ("observer", "none"), "warm_start")
        check_choice(self.optimizer, ("lm", "adam", "lbfgs"), "optimizer")
        check_choice(self.parameters, ("joint", "held"), "parameters")
        check_choice(self.loss, LOSSES, "loss")
        object.__setattr__(self, "noise", checked_noise(self.noise))


def check_number(settings: Any, name: str, positive: bool = False) -> None:
    value = getattr(settings, name)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value < 0 or not value <= sys.float_info.max:
        raise InputError(f"expected a number, {'above zero' if positive else 'zero or more'}; found {value!r}", (name,))
    if positive and value == 0:
        raise InputError("must be above zero", (name,))
    object.__setattr__(settings, name, float(value))


def check_count(settings: Any, name: str) -> None:
    value = getattr(settings, name)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0 or value < 0:
        raise InputError(f"expected a whole number, zero or more; found {value!r}", (name,))
    object.__setattr__(settings, name, math.floor(value))


def check_names(settings: Any, name: str) -> None:
    value = getattr(settings, name)
    if not isinstance(value, list | tuple) or not all(isinstance(item, str) for item in value):
        raise InputError(f"expected a list of names, such as [x]; found {value!r}", (name,))
    if len(set(value)) < len(value):
        raise InputError("a name stands twice", (name,))
    object.__setattr__(settings, name, tuple(value))
