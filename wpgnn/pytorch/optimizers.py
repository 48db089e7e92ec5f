"""Adam and L-BFGS from `torch.optim`. The gradients come from the compiled engine, as autograd is far slower."""

from collections.abc import Callable

import numpy as np
import torch

from ..arrays import Array
from ..settings import Training
from ..training.levenberg_marquardt import Outcome
from ..training.objective import Objective, Runs

PATIENCE = 100


def minimize(
    objective: Objective,
    vector: Array,
    iterations: int,
    tolerance: float,
    training: Training,
    expired: Callable[[], bool],
) -> Outcome:
    """Keep the best point seen. After a blow-up, start again from it with shorter steps."""
    best_cost, runs = objective.evaluate(vector)
    if not np.isfinite(best_cost):
        return Outcome(vector, [], np.inf, "diverged")
    unit, cost_unit = _units(objective, vector, runs), best_cost or 1.0
    best, rate = vector, training.learning_rate if training.optimizer == "adam" else 1.0
    position = torch.tensor(vector / unit, requires_grad=True)

    def closure() -> float:
        nonlocal best, best_cost
        free = position.detach().numpy() * unit
        point = np.clip(free, objective.lower, objective.upper)
        cost, runs = objective.evaluate(point, ceiling=1e6 * cost_unit)
        if not np.isfinite(cost):
            raise FloatingPointError
        cost, gradient, _ = objective.linearize(point, runs, curvature=False)
        if not np.isfinite(gradient).all():
            raise FloatingPointError
        outward = np.where(gradient > 0, free <= objective.lower, free >= objective.upper)
        position.grad = torch.from_numpy(np.where(outward, 0.0, 2 * gradient * unit / cost_unit))
        if cost < best_cost:
            best, best_cost = point, cost
        return cost / cost_unit

    optimizer = _optimizer(training, position, rate)
    costs: list[float] = []
    for _ in range(iterations):
        if expired():
            return Outcome(best, costs, best_cost, "time limit")
        try:
            optimizer.step(closure)
        except FloatingPointError:
            position.data, rate = torch.from_numpy(best / unit), rate / 3
            optimizer = _optimizer(training, position, rate)
        costs.append(best_cost)
        if len(costs) > PATIENCE and costs[-PATIENCE - 1] - best_cost <= tolerance * best_cost:
            return Outcome(best, costs, best_cost, "converged")
    return Outcome(best, costs, best_cost, "iteration limit")


def _optimizer(training: Training, position: torch.Tensor, rate: float) -> torch.optim.Optimizer:
    if training.optimizer == "adam":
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


def _units(objective: Objective, vector: Array, runs: Runs) -> Array:
    """Sizes in which a physical parameter or an initial state moves the cost about as much as a weight does."""
    curvature = objective.linearize(vector, runs)[2].diagonal()
    weights = curvature[objective.shared_scale]
    unit = np.sqrt((weights.mean() if weights.any() else 1.0) / np.where(curvature > 0, curvature, np.inf))
    unit[objective.shared_scale] = 1.0
    return np.where(np.isfinite(unit) & (unit > 0), unit, 1.0)
