"""The prior's step over one sample, for arrays, tensors and symbols alike. `engine/physics.py` is the compiled twin."""

from collections.abc import Callable
from typing import Any

from .physics import Physics

Dynamics = Callable[[Any, Any], Any]


def advance(physics: Physics, dynamics: Dynamics, x: Any, u: Any, change: Any = None) -> Any:
    """`f̃(x, u)`: the dynamics themselves in discrete time, and their RK4 integral otherwise.

    Over the sample, `u` moves linearly by `change`, or is held if that is `None`.
    """
    if physics.time == "discrete":
        return dynamics(x, u)
    for substep in range(physics.substeps):
        x = rk4_step(physics, dynamics, x, u, change, substep)
    return x


def rk4_step(physics: Physics, dynamics: Dynamics, x: Any, u: Any, change: Any, substep: Any) -> Any:
    """One substep of the classical Runge-Kutta method."""
    h = physics.dt / physics.substeps
    start, middle, end = (u if change is None else u + (substep + t) / physics.substeps * change for t in (0, 0.5, 1))
    k1 = dynamics(x, start)
    k2 = dynamics(x + 0.5 * h * k1, middle)
    k3 = dynamics(x + 0.5 * h * k2, middle)
    k4 = dynamics(x + h * k3, end)
    return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
