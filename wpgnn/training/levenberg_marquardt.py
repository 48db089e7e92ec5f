"""Levenberg-Marquardt on normal equations, with bounds."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Array, aligned_zeros
from ..engine.linalg import solve_damped

FIRST_DAMPING = 1e-2
MOST_DAMPING = 1e12
WINDOW = 10


class LeastSquares(Protocol):
    """A cost `‖r(vector)‖²`."""

    lower: Array
    upper: Array
    shared_scale: slice
    """Entries that are in like units already, and so share one damping."""

    def evaluate(self, vector: Array, ceiling: float = np.inf) -> tuple[float, Any]:
        """The cost, and what `linearize` needs. Any cost at or above `ceiling` may be given as infinite."""

    def linearize(self, vector: Array, evaluation: Any, curvature: bool = True) -> tuple[float, Array, Array]:
        """The cost, `Jᵀr` and the lower triangle of `JᵀJ`. The cost may redefine itself here, and nowhere else."""


class Outcome(NamedTuple):
    vector: Array
    costs: list[float]  # after each iteration
    cost: float
    stop: str


def minimize(
    problem: LeastSquares, vector: Array, iterations: int, tolerance: float, expired: Callable[[], bool] = bool
) -> Outcome:
    """Stop when `WINDOW` steps together lower the cost by less than the share `tolerance`.

    An iteration is one Jacobian and one accepted step. A step that is singular, not finite or uphill only raises the
    damping, which follows Nielsen's rule.
    """
    cost, evaluation = problem.evaluate(vector)
    costs: list[float] = []
    if not np.isfinite(cost):
        return Outcome(vector, costs, np.inf, "diverged")
    factor, step, scale = aligned_zeros(len(vector) + 1, len(vector)), np.zeros_like(vector), np.zeros_like(vector)
    damping, gains = FIRST_DAMPING, []
    for _ in range(iterations):
        if expired():
            return Outcome(vector, costs, cost, "time limit")
        cost, gradient, hessian = problem.linearize(vector, evaluation)
        if not np.isfinite(hessian.trace()):
            return Outcome(vector, costs, cost, "stalled")
        scale = _damping_scale(scale, hessian.diagonal(), problem.shared_scale)
        held = (scale == 0) | np.where(gradient > 0, vector <= problem.lower, vector >= problem.upper)
        diagonal, growth = np.where(held, np.inf, scale), 2.0
        while True:
            if solve_damped(hessian, damping * diagonal, gradient, factor, step):
                trial = np.minimum(np.maximum(vector + step, problem.lower), problem.upper)
                del evaluation  # On long records, two sets of rollouts at once would set the peak memory.
                trial_cost, evaluation = problem.evaluate(trial, cost)
                if trial_cost < cost:
                    break
            damping, growth = damping * growth, growth * 2
            if damping > MOST_DAMPING:
                return Outcome(vector, costs, cost, "converged")
        predicted = float((step * (damping * scale * step - gradient)).sum())
        agreement = min((cost - trial_cost) / predicted, 1.0) if predicted > 0 else 1.0
        damping = max(damping * max(1 / 3, 1 - (2 * agreement - 1) ** 3), 1e-15)
        gains.append(1 - trial_cost / cost)
        vector, cost = trial, trial_cost
        costs.append(cost)
        if (len(gains) >= WINDOW and sum(gains[-WINDOW:]) < tolerance) or max(gains[-2:]) < 1e-12:
            return Outcome(vector, costs, cost, "converged")
    return Outcome(vector, costs, cost, "iteration limit")


def _damping_scale(previous: Array, curvature: Array, shared: slice) -> Array:
    """The largest curvature seen so far (Moré), which makes steps independent of each parameter's unit.

    Network weights share one value: damping each by its own curvature would fling the idle ones far away.
    """
    scale = np.maximum(previous, curvature)
    if len(weights := curvature[shared]):
        scale[shared] = previous[shared][0] or weights.sum() / len(weights)
    return scale
