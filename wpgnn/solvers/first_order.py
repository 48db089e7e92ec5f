"""Adam and L-BFGS from `torch.optim`. The gradients come from the compiled engine, as autograd is far slower."""

import numpy as np
import torch

from ..arrays import Array
from .least_squares import LeastSquares, Outcome, Point, StopReason, Watcher

PATIENCE = 100


def minimize(
    problem: LeastSquares,
    vector: Array,
    iterations: int,
    tolerance: float,
    watcher: Watcher | None = None,
    *,
    name: str,
    learning_rate: float,
) -> Outcome:
    """Keep the best point seen. After a blow-up, start again from it with shorter steps."""
    first = problem.evaluate(vector)
    best_cost = first.cost
    if not np.isfinite(best_cost):
        return Outcome(vector, [], np.inf, StopReason.DIVERGED)
    unit, cost_unit = _units(problem, first), best_cost or 1.0
    best, rate = vector, learning_rate if name == "adam" else 1.0
    position = torch.tensor(vector / unit, requires_grad=True)

    def closure() -> float:
        nonlocal best, best_cost
        free = position.detach().numpy() * unit
        point = np.clip(free, problem.lower, problem.upper)
        here = problem.evaluate(point)
        if not here.cost < 1e6 * cost_unit:
            raise FloatingPointError
        cost, gradient, *_ = problem.linearize(here, curvature=False)
        if not np.isfinite(gradient).all():
            raise FloatingPointError
        outward = np.where(gradient > 0, free <= problem.lower, free >= problem.upper)
        position.grad = torch.from_numpy(np.where(outward, 0.0, 2 * gradient * unit / cost_unit))
        if cost < best_cost:
            best, best_cost = point, cost
        return cost / cost_unit

    optimizer = _optimizer(name, position, rate)
    costs: list[float] = []
    for _ in range(iterations):
        try:
            optimizer.step(closure)
        except FloatingPointError:
            position.data, rate = torch.from_numpy(best / unit), rate / 3
            optimizer = _optimizer(name, position, rate)
        costs.append(best_cost)
        if watcher and watcher(best, best_cost):
            return Outcome(best, costs, best_cost, StopReason.TIME_LIMIT)
        if len(costs) > PATIENCE and costs[-PATIENCE - 1] - best_cost <= tolerance * best_cost:
            return Outcome(best, costs, best_cost, StopReason.CONVERGED)
    return Outcome(best, costs, best_cost, StopReason.ITERATION_LIMIT)


def _optimizer(name: str, position: torch.Tensor, rate: float) -> torch.optim.Optimizer:
    if name == "adam":
        return torch.optim.Adam([position], lr=rate)
    return torch.optim.LBFGS(
        [position],
        lr=rate,
        max_iter=1,
        max_eval=25,
        line_search_fn="strong_wolfe",
        tolerance_grad=0,
        tolerance_change=1e-14,
    )


def _units(problem: LeastSquares, point: Point) -> Array:
    """Sizes in which a physical parameter or an initial state moves the cost about as much as a weight does."""
    curvature = problem.linearize(point).hessian.diagonal()
    weights = curvature[problem.shared_scale]
    unit = np.sqrt((weights.mean() if weights.any() else 1.0) / np.where(curvature > 0, curvature, np.inf))
    unit[problem.shared_scale] = 1.0
    return np.where(np.isfinite(unit) & (unit > 0), unit, 1.0)
