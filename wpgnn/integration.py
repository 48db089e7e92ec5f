"""The prior's step over one sample, for arrays, tensors and symbols alike. `engine/physics.py` is the compiled twin."""

from collections.abc import Callable
from typing import Any

from .prior import Prior


def advance(prior: Prior, dynamics: Callable[[Any], Any], x: Any) -> Any:
    """`f̃(x)`: the dynamics themselves in discrete time, and their RK4 integral with the input held otherwise."""
    if prior.time == "discrete":
        return dynamics(x)
    h = prior.dt / prior.substeps
    for _ in range(prior.substeps):
        k1 = dynamics(x)
        k2 = dynamics(x + 0.5 * h * k1)
        k3 = dynamics(x + 0.5 * h * k2)
        k4 = dynamics(x + h * k3)
        x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return x
