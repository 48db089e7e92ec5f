"""The initial state of a record that the model was not trained on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..engine.sensitivity import sum_of_squares
from ..model import Model
from ..record import Data
from .levenberg_marquardt import minimize
from .objective import output_residuals

ITERATIONS = 50
TOLERANCE = 1e-6
FIRST_WINDOW = 16


def estimate_initial_state(model: Model, data: Data, hints: Sequence[ArrayLike] = ()) -> Array:
    """Fit the estimated states to the warm-up outputs. Nothing after the warm-up is read.

    Over a long warm-up the cost has many local minima. So the search starts from the best of the guess, a fit over ever
    longer windows, and the initial states of training (the model's own, and `hints`), which the record may share.
    """
    if not (data.estimated and data.warmup):
        return data.x0
    problem = _WarmUp(model, data)
    grown, window = problem.guess, FIRST_WINDOW
    while 2 * window < data.warmup:
        grown = minimize(_WarmUp(model, replace(data, warmup=window)), grown, ITERATIONS, TOLERANCE).vector
        window *= 3
    starts = [problem.guess, grown, *(np.asarray(x0)[problem.states] for x0 in (model._x0, *hints))]
    start = min(starts, key=lambda vector: problem.evaluate(vector)[0])
    return problem.state(minimize(problem, start, ITERATIONS, TOLERANCE).vector)


class _WarmUp:
    """The most probable state, if outputs err as much as in training and the guess by a few of the state's spreads.

    The pull toward the guess matters only for states that a short warm-up hardly shows.
    """

    shared_scale = slice(0, 0)

    def __init__(self, model: Model, data: Data) -> None:
        self.data, self.states = data, list(data.estimated)
        self.engine, self.theta = model._engine(len(self.states)), model._theta()
        self.u = data.u[: data.warmup]
        self.residuals = output_residuals(data.y[: data.warmup], 1 / model._scales.output)
        self.guess = data.x0[self.states]
        self.pull = (model._misfit / (3 * model._scales.state[self.states])) ** 2
        self.lower, self.upper = np.full(len(self.states), -np.inf), np.full(len(self.states), np.inf)

    def state(self, vector: Array) -> Array:
        x0 = self.data.x0.copy()
        x0[self.states] = vector
        return x0

    def evaluate(self, vector: Array, ceiling: float = np.inf) -> tuple[float, Any]:
        run, finite = self.engine.run(self.theta, self.state(vector), self.u)
        cost = sum_of_squares(run, self.residuals) + float((self.pull * (vector - self.guess) ** 2).sum())
        return cost if finite else np.inf, (cost, run)

    def linearize(self, vector: Array, evaluation: Any, curvature: bool = True) -> tuple[float, Array, Array]:
        (cost, run), own = evaluation, slice(self.engine.size, None)
        gradient, hessian = self.engine.normal_equations(self.theta, self.u, run, self.residuals, estimated=self.states)
        return cost, gradient[own] + self.pull * (vector - self.guess), hessian[own, own] + np.diag(self.pull)
