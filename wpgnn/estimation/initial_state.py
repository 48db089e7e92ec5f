"""The initial state of a record that the model was not trained on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..core.model import ModelData, has_guards, without_guards
from ..core.records import Series
from ..engine.dynamics.sensitivity import output_residuals, sum_of_squares
from ..engine.engine import Engine
from ..physics.starts import STEADY
from ..solvers.hessian import Hessian
from ..solvers.least_squares import Point, Quadratic
from ..solvers.levenberg_marquardt import minimize
from .noise import start_widths
from .start_rules import ruled_start, start_sensitivity

ITERATIONS = 50
TOLERANCE = 1e-6
FIRST_WINDOW = 16
MOST_HINTS = 10


def with_extra_states(model: ModelData, record: Series) -> Series:
    """The record, with a start for the model's extra states too.

    A plant whose initial state is known is taken to rest as it did in training, and so is one with no measurements.
    Otherwise the extra states are estimated, from where they would settle under the record's first values.
    """
    own = len(record.x0)
    if own == len(model.states):
        return record
    if STEADY in record.rules.values():
        resting = dict.fromkeys(range(own, len(model.states)), STEADY)
        return replace(record, x0=np.append(record.x0, model.x0[own:]), rules={**record.rules, **resting})
    if not (record.estimated or record.warmup) or np.isnan(record.y).all():
        return replace(record, x0=np.append(record.x0, model.x0[own:]))
    first = dict(zip(model.physics.states + model.inputs, [*record.x0, *record.u[0]], strict=True))
    x0 = np.append(record.x0, model.extra.at_rest(first))
    return replace(record, x0=x0, estimated=(*record.estimated, *range(own, len(x0))))


def estimate_initial_state(model: ModelData, data: Series, hints: Sequence[ArrayLike] = ()) -> Array:
    """Fit the estimated states to the warm-up outputs. Nothing after the warm-up, or the first sample, is read.

    Over a long warm-up the cost has many local minima. So the search starts from the best of the guess, a fit over ever
    longer windows, and the initial states of training (the model's own, and `hints`), which the record may share.
    """
    data = _with_typical_constants(model, with_extra_states(model, data))
    if not (data.warmup and data.estimated):
        x0 = data.x0 if data.warmup else _as_first_measured(model, data)
        return ruled_start(Engine(model), model.theta(), data, x0) if data.rules else x0
    hints = hints[:: len(hints) // MOST_HINTS + 1]
    if has_guards(model):  # Where a guard has faded, nothing shows the way back to the states that would fit.
        hints = [*hints, estimate_initial_state(without_guards(model), data, hints)]
    problem = _WarmUp(model, data)
    grown, window = problem.guess, FIRST_WINDOW
    while 2 * window < data.warmup:
        grown = minimize(_WarmUp(model, replace(data, warmup=window)), grown, ITERATIONS, TOLERANCE).vector
        window *= 3
    starts = [
        problem.guess,
        grown,
        *(np.clip(np.asarray(x0)[problem.states], problem.lower, problem.upper) for x0 in (model.x0, *hints)),
    ]
    start = min(starts, key=lambda vector: problem.evaluate(vector).cost)
    return problem.state(minimize(problem, start, ITERATIONS, TOLERANCE).vector)


def _with_typical_constants(model: ModelData, data: Series) -> Series:
    typical = [i for i in model.physics.fitted_per_record.values() if i in data.estimated]
    return replace(data, x0=np.where(np.isin(range(len(data.x0)), typical), model.x0, data.x0)) if typical else data


def _as_first_measured(model: ModelData, data: Series) -> Array:
    """A state that is guessed from an output gives that output's first sample, also through a gain or an offset."""
    physics = model.physics
    named = {i: start.value for i, start in enumerate(physics.starts.values()) if i in data.estimated}
    sources = {i: physics.outputs.index(name) for i, name in named.items() if name in physics.outputs}
    guessed = tuple(i for i, output in sources.items() if data.x0[i] == data.y[0, output])
    if not guessed:
        return data.x0
    y = np.where(np.isin(range(len(physics.outputs)), [sources[i] for i in guessed]), data.y[:1], np.nan)
    problem = _WarmUp(
        model.without_networks(),
        Series(data.u[:1], y, data.x0[: len(physics.states)], guessed, 1, data.bounds, data.past),
    )
    if not problem.evaluate(problem.guess).cost:
        return data.x0
    x0 = data.x0.copy()
    x0[list(guessed)] = minimize(problem, problem.guess, ITERATIONS, TOLERANCE).vector
    return x0


class _WarmUp:
    """The most probable state, if outputs err as much as in training and the guess by a few standard deviations.

    The pull toward the guess matters only for states that a short warm-up hardly shows.
    """

    shared_scale = slice(0, 0)

    def __init__(self, model: ModelData, data: Series) -> None:
        self.data, self.states = data, list(data.estimated)
        self.engine, self.theta = Engine(model, len(self.states)), model.theta()
        self.drive = self.engine.drive(self.theta, data.u[: data.warmup], data.past)
        y, sensors = data.y[: data.warmup], model.sensors
        self.residuals = output_residuals(y, 1 / (sensors.std(y) if sensors else model.scales.output))
        self.guess = data.x0[self.states]
        self.pull = ((1.0 if sensors else model.misfit) / start_widths(model)[self.states]) ** 2
        self.lower, self.upper = data.limits()

    def state(self, vector: Array) -> Array:
        x0 = self.data.x0.copy()
        x0[self.states] = vector
        return ruled_start(self.engine, self.theta, self.data, x0)

    def evaluate(self, vector: Array) -> Point:
        run, finite = self.engine.driven(self.theta, self.state(vector), self.drive)
        cost = sum_of_squares(run.y, self.residuals) + float((self.pull * (vector - self.guess) ** 2).sum())
        return Point(vector, cost if finite else np.inf, run)

    def trial(self, vector: Array, origin: Quadratic) -> Point:
        return self.evaluate(vector)

    def linearize(self, point: Point, curvature: bool = True) -> Quadratic:
        own, pull = slice(self.engine.size, None), self.pull * (point.vector - self.guess)
        seed = start_sensitivity(self.engine, self.theta, self.data, point.work.x[0])
        gradient, hessian = self.engine.normal_equations(
            self.theta, self.drive, point.work, self.residuals, estimated=self.states, seed=seed
        )
        return Quadratic(point.cost, gradient[own] + pull, Hessian(hessian[own, own] + np.diag(self.pull)))
