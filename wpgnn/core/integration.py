"""The prior's step over one sample, for arrays, tensors and symbols alike. `engine/physics.py` is the compiled twin."""

from collections.abc import Callable
from typing import Any

from .physics import Physics


def advance(physics: Physics, dynamics: Callable[[Any], Any], x: Any) -> Any:
    """`f̃(x)`: the dynamics themselves in discrete time, and their RK4 integral with the input held otherwise."""
    if physics.time == "discrete":
        return dynamics(x)
    for _ in range(physics.substeps):
        x = rk4_step(physics, dynamics, x)
    return x


def rk4_step(physics: Physics, dynamics: Callable[[Any], Any], x: Any) -> Any:
    """One substep of the classical Runge-Kutta method."""
    h = physics.dt / physics.substeps
    k1 = dynamics(x)
    k2 = dynamics(x + 0.5 * h * k1)
    k3 = dynamics(x + 0.5 * h * k2)
    k4 = dynamics(x + h * k3)
    return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
