"""Levenberg-Marquardt on normal equations, with bounds."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .hessian import DampedSolver
from .least_squares import LeastSquares, Outcome, StopReason, Watcher

FIRST_DAMPING = 1e-2
MOST_DAMPING = 1e12
WINDOW = 10
SETTLED = 6
LONG_RUN = 30
NEGLIGIBLE, PROMISING = 1e-4, 1e-3
"""A run is stuck if it gains less than the first share of the cost, where its first step promised the second."""
EXACT = 1e-24
"""Below this cost, what is left is rounding."""


def minimize(
    problem: LeastSquares,
    vector: Array,
    iterations: int,
    tolerance: float,
    watcher: Watcher | None = None,
    worth_doubling: float = 0.0,
) -> Outcome:
    """Stop when `WINDOW` steps together lower the cost by less than the share `tolerance`.

    A long run also stops when its second half has lowered the cost by less than the share `worth_doubling`.

    An iteration is one Jacobian and one accepted step. A step that is singular, not finite or uphill only raises the
    damping, which follows Nielsen's rule.
    """
    point = problem.evaluate(vector)
    cost, lower, upper = point.cost, problem.lower, problem.upper
    costs: list[float] = []
    if not np.isfinite(cost):
        return Outcome(vector, costs, np.inf, StopReason.DIVERGED)
    solver, scale = None, np.zeros_like(vector)
    damping, promised = FIRST_DAMPING, 0.0
    gains: list[float] = []
    origins: list[float] = []  # the cost that each step began with, which renewed weights can raise

    def at_rest() -> Outcome:
        stuck = sum(gains) < NEGLIGIBLE and promised > PROMISING and cost > EXACT
        return Outcome(vector, costs, cost, StopReason.NO_STEP if stuck else StopReason.CONVERGED)

    for _ in range(iterations):
        cost, gradient, hessian, _ = here = problem.linearize(point)
        solver, curvature = solver or DampedSolver(hessian), hessian.diagonal()
        if not np.isfinite(curvature.sum()):
            return Outcome(vector, costs, cost, StopReason.STALLED)
        origins.append(cost)
        if worth_doubling and len(origins) > LONG_RUN and cost > (1 - worth_doubling) * origins[len(origins) // 2]:
            return at_rest()
        scale = _damping_scale(scale, curvature, problem.shared_scale)
        held = (scale == 0) | np.where(gradient > 0, vector <= lower, vector >= upper)
        diagonal, growth = np.where(held, np.inf, scale), 2.0
        while True:
            with np.errstate(over="ignore"):  # An infinite damping holds its entry.
                added = damping * diagonal
            if (step := solver.step(hessian, added, gradient)) is not None:
                predicted = float((step * (damping * scale * step - gradient)).sum())
                promised = promised or predicted / (cost or 1.0)
                del point  # On long records, two sets of rollouts at once would set the peak memory.
                point = problem.trial(np.minimum(np.maximum(vector + step, lower), upper), here)
                if point.cost < cost:
                    break
            damping, growth = damping * growth, growth * 2
            if damping > MOST_DAMPING:
                return at_rest()
        agreement = min((cost - point.cost) / predicted, 1.0) if predicted > 0 else 1.0
        damping = max(damping * max(1 / 3, 1 - (2 * agreement - 1) ** 3), 1e-15)
        gains.append(1 - point.cost / cost)
        vector, cost = point.vector, point.cost
        costs.append(cost)
        if watcher and watcher(vector, cost):
            return Outcome(vector, costs, cost, StopReason.TIME_LIMIT)
        if _has_converged(gains, tolerance):
            return at_rest()
    return Outcome(vector, costs, cost, StopReason.ITERATION_LIMIT)


def _has_converged(gains: Sequence[float], tolerance: float) -> bool:
    """The last steps gained too little, or their gains fall so fast that the next ones will."""
    if (len(gains) >= WINDOW and sum(gains[-WINDOW:]) < tolerance) or max(gains[-2:]) < 1e-12:
        return True
    # The first steps are damped, and may gain little before the later ones gain much.
    last = gains[-3:]
    return len(gains) >= SETTLED and last[0] > last[1] > last[2] and sum(last) < tolerance / WINDOW


def promised_gain(problem: LeastSquares, vector: Array) -> float:
    """The share of the cost that a first step from here would gain if the cost were smooth. At a minimum it is none."""
    cost, gradient, hessian, _ = problem.linearize(problem.evaluate(vector))
    scale = _damping_scale(np.zeros_like(vector), hessian.diagonal(), problem.shared_scale)
    held = (scale == 0) | np.where(gradient > 0, vector <= problem.lower, vector >= problem.upper)
    step = DampedSolver(hessian).step(hessian, FIRST_DAMPING * np.where(held, np.inf, scale), gradient)
    if cost <= EXACT or step is None:
        return 0.0
    return float((step * (FIRST_DAMPING * scale * step - gradient)).sum()) / cost


def _damping_scale(previous: Array, curvature: Array, shared: slice | np.ndarray) -> Array:
    """The largest curvature seen so far (Moré), which makes steps independent of each parameter's unit.

    Network weights share one value: damping each by its own curvature would fling the idle ones far away.
    """
    scale = np.maximum(previous, curvature)
    if len(weights := curvature[shared]):
        scale[shared] = previous[shared][0] or weights.sum() / len(weights)
    return scale
