"""Levenberg-Marquardt in the logarithms of physical parameters, for guesses that are off by a factor."""

import numpy as np

from ..arrays import Array
from .least_squares import LeastSquares, Minimizer, Outcome, Point, Quadratic, Watcher
from .levenberg_marquardt import minimize

LONGEST_STEP = np.log(10.0)
REACH = np.log(1e9)
"""How far a logarithm may move in one minimisation."""


def in_logarithms(entries: Array) -> Minimizer:
    """A minimiser that moves the chosen entries of the vector by factors, so that they keep their signs."""

    def minimize_logarithms(
        problem: LeastSquares, vector: Array, iterations: int, tolerance: float, watcher: Watcher | None = None
    ) -> Outcome:
        wrapped = Logarithmic(problem, vector, np.flatnonzero(entries * vector[: len(entries)]))
        watch = (lambda steps, cost: watcher(wrapped.original(steps), cost)) if watcher else None
        outcome = minimize(wrapped, wrapped.start, iterations, tolerance, watch)
        return outcome._replace(vector=wrapped.original(outcome.vector))

    return minimize_logarithms


class Logarithmic:
    """A problem whose vector has `log(value / first value)` in place of the chosen entries, which are shared ones.

    The logarithms share one damping. With one each, a parameter that hardly matters yet would be flung to where it
    never will.
    """

    def __init__(self, problem: LeastSquares, vector: Array, chosen: np.ndarray) -> None:
        self._problem, self._first = problem, vector[chosen]
        self.shared_scale = logs = chosen
        self.start, self.lower, self.upper = (own.copy() for own in (vector, problem.lower, problem.upper))
        ratios = np.sort([self.lower[logs] / self._first, self.upper[logs] / self._first], axis=0)
        self.lower[logs], self.upper[logs] = np.log(np.clip(ratios, np.exp(-REACH), np.exp(REACH)))
        self.start[logs] = 0.0

    def original(self, vector: Array) -> Array:
        values = vector.copy()
        values[self.shared_scale] = self._first * np.exp(vector[self.shared_scale])
        return np.minimum(np.maximum(values, self._problem.lower), self._problem.upper)

    def evaluate(self, vector: Array) -> Point:
        inner = self._problem.evaluate(self.original(vector))
        return Point(vector, inner.cost, inner)

    def linearize(self, point: Point, curvature: bool = True) -> Quadratic:
        inner = self._problem.linearize(point.work, curvature)
        slope = np.ones(len(point.vector))
        slope[self.shared_scale] = point.work.vector[self.shared_scale]
        with np.errstate(over="ignore", invalid="ignore"):
            gradient, hessian = inner.gradient * slope, inner.hessian.scaled(slope[: len(inner.hessian.shared)])
        return Quadratic(inner.cost, gradient, hessian, (point.vector, inner))

    def trial(self, vector: Array, origin: Quadratic) -> Point:
        """A step by more than a factor of ten is refused, so that the solver damps it."""
        here, inner = origin.weights
        if not np.abs(vector - here)[self.shared_scale].max(initial=0.0) <= LONGEST_STEP:
            return Point(vector, np.inf)
        found = self._problem.trial(self.original(vector), inner)
        return Point(vector, found.cost, found)
