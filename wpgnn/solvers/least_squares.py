"""What an optimiser asks of a cost, and what it gives back."""

from collections.abc import Callable
from enum import StrEnum
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from .hessian import Hessian


class StopReason(StrEnum):
    """Why a fit ended. Each member equals its text, so `stop_reason == "converged"` works too.

    Attributes:
        CONVERGED: The cost stopped falling.
        ITERATION_LIMIT: The cost was still falling when the iterations ran out.
        NO_STEP: No step lowered the cost, although its slope promised that one would. The model is as it began.
        STALLED: The sensitivities overflowed, as they do when a long free run is unstable or chaotic.
        DIVERGED: No finite run was found to start from.
        TIME_LIMIT: The time ran out.
        INTERRUPTED: Ctrl-C was pressed.

    Examples:
        >>> wpgnn.StopReason.ITERATION_LIMIT == "iteration limit"
        True
    """

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration limit"
    NO_STEP = "no step"
    STALLED = "stalled"
    DIVERGED = "diverged"
    TIME_LIMIT = "time limit"
    INTERRUPTED = "interrupted"


class Point(NamedTuple):
    """A vector and its cost, which is infinite if it has none."""

    vector: Array
    cost: float
    work: Any = None
    """What the problem wants back in `linearize`, such as its rollouts."""


class Quadratic(NamedTuple):
    """The Gauss-Newton model of the cost around one point."""

    cost: float
    gradient: Array
    """`Jᵀr`."""
    hessian: Hessian
    """`JᵀJ`."""
    weights: Any = None
    """What the problem wants back in `trial`."""


class LeastSquares(Protocol):
    """A cost `‖r(vector)‖²`, whose residuals may have weights that depend on the vector.

    As in iteratively reweighted least squares, a step is judged with the weights of the point that it starts from.
    """

    @property
    def lower(self) -> Array: ...

    @property
    def upper(self) -> Array: ...

    @property
    def shared_scale(self) -> slice | np.ndarray:
        """Entries that are in like units already, and so share one damping."""

    def evaluate(self, vector: Array) -> Point:
        """The cost with the vector's own weights."""

    def linearize(self, point: Point, curvature: bool = True) -> Quadratic:
        """With the point's own weights. Without `curvature`, the Hessian may be left out."""

    def trial(self, vector: Array, origin: Quadratic) -> Point:
        """The cost with the weights of `origin`. One that is no lower than the origin's may be given as infinite."""


class Outcome(NamedTuple):
    vector: Array
    costs: list[float]  # after each iteration
    cost: float
    stop: StopReason


Watcher = Callable[[Array, float], bool]
"""It is told each iteration's vector and cost, and answers whether the time is up."""
Minimizer = Callable[[LeastSquares, Array, int, float, Watcher | None], Outcome]
"""`(problem, vector, iterations, tolerance, watcher)`."""
