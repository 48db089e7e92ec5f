"""The kinds of residual block that a method can add to the cost of the data. `penalties.py` builds them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..core.records import real_numbers
from ..errors import InputError
from .settings import check_number

Weights = Callable[[Array, Array], Any]


@dataclass(frozen=True, kw_only=True)
class OutputResiduals:
    """`γ mean w ‖model's y - target‖²`, along the model's run on the surrogate input.

    Args:
        gamma: γ, zero or more.
        target: `target(u, y)` is given the surrogate input and the prior's outputs on it, and returns the outputs to
            pull toward. NaN leaves one out. By default they are the prior's.
        weights: `weights(training, surrogate)` returns `w` for each row of `surrogate`. Both arrays have a row for each
            sample and a column for each signal of `coverage`, in the units of the cost. By default every `w` is one.
        coverage: As in `WPGNN`.

    Examples:
        >>> block = wpgnn.OutputResiduals(gamma=1e-3, target=lambda u, y: np.clip(y, -1, 1))
    """

    gamma: float
    target: Callable[[Array, Array], Any] | None = None
    weights: Weights | None = None
    coverage: str | Sequence[str] = "network"

    def __post_init__(self) -> None:
        check_number(self, "gamma")
        _check_functions(self, "target", "weights")


@dataclass(frozen=True, kw_only=True)
class CorrectionResiduals:
    """`mean w (γx ‖fθ‖² + γy ‖gθ‖²)`: what the networks add, along the model's run on the surrogate input.

    Args:
        gamma_x: γx, for the corrections to the states, zero or more.
        gamma_y: γy, for the corrections to the outputs.
        weights: As in `OutputResiduals`.
        coverage: As in `WPGNN`.

    Examples:
        >>> block = wpgnn.CorrectionResiduals(gamma_x=1e-3, gamma_y=0)
    """

    gamma_x: float
    gamma_y: float
    weights: Weights | None = None
    coverage: str | Sequence[str] = "network"

    def __post_init__(self) -> None:
        check_number(self, "gamma_x")
        check_number(self, "gamma_y")
        _check_functions(self, "weights")


@dataclass(frozen=True)
class ParameterResiduals:
    """The sum of squares of any smooth function of what is trained. Its derivatives are found by finite differences.

    Args:
        function: `function(parameters, weights)` is given the physical parameters by name, and all the networks'
            weights as one array. It returns the residuals.

    Examples:
        >>> block = wpgnn.ParameterResiduals(lambda parameters, weights: 0.01 * weights)
    """

    function: Callable[[Mapping[str, float], Array], Any]

    def __post_init__(self) -> None:
        _check_functions(self, "function")


ResidualBlock = OutputResiduals | CorrectionResiduals | ParameterResiduals


def _check_functions(block: ResidualBlock, *names: str) -> None:
    for name in names:
        if not callable(value := getattr(block, name)) and (value is not None or name == "function"):
            raise InputError(f"expected a function, found {value!r:.60}", (name,))


def weights_of(block: OutputResiduals | CorrectionResiduals, training: Array, surrogate: Array) -> Array:
    if block.weights is None:
        return np.ones(len(surrogate))
    w = real_numbers(block.weights(training, surrogate), "the weights")
    if w.shape != (len(surrogate),) or not ((w >= 0) & (w < np.inf)).all():
        found = f"shape {w.shape}, from {w.min(initial=np.inf):g} to {w.max(initial=-np.inf):g}"
        raise InputError(f"expected {len(surrogate):,} finite weights, zero or more; found {found}", ("weights",))
    return w


def target_of(block: OutputResiduals, u: Array, prior_outputs: Array) -> Array:
    if block.target is None:
        return prior_outputs
    y = real_numbers(block.target(u.copy(), prior_outputs.copy()), "the target")
    if y.shape != prior_outputs.shape:
        raise InputError(f"expected outputs of shape {prior_outputs.shape}, found {y.shape}", ("target",))
    if np.isinf(y).any():
        raise InputError("an output is infinite; NaN leaves one out", ("target",))
    return y
