"""The first stage of every fit: the physics alone, with its free parameters and initial states fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..completion import NO_COMPLETION
from ..engine.engine import Engine
from ..errors import InputError
from ..model import Model
from ..prior import Prior
from ..record import Data
from ..scales import Scales
from .levenberg_marquardt import minimize
from .objective import Objective
from .stages import SENSOR_NOISE, free_run, observers, warm_started

ITERATIONS = 100
RUNAWAY = 10
"""A run whose outputs stray this many spreads from the measurements says nothing about the states' size."""


@dataclass(frozen=True, eq=False)
class FittedPhysics:
    model: Model
    starts: list[Array]
    costs: list[float]


def fit_physics(prior: Prior, records: Sequence[Data], scaling: str, iterations: int = ITERATIONS) -> FittedPhysics:
    """Tries both with and without the warm start, which is cheap with so few parameters, and keeps the better."""
    starts = [record.x0 for record in records]
    model = _rescaled(Model(prior, prior._first_guess(), _rough_scales(prior, records), starts[0]), records, starts)
    objective = Objective(model, records, scaling=scaling)
    vector = objective.vector(model._theta(), starts)
    if not len(vector):
        return FittedPhysics(_with_misfit(model, records, starts), starts, [])
    best = min((way(objective, vector, iterations, minimize) for way in (free_run, warm_started)), key=lambda p: p.cost)
    starts = objective.initial_states(best.vector)
    model = _rescaled(replace(model._with_theta(objective.theta(best.vector)), _x0=starts[0]), records, starts)
    return FittedPhysics(_with_misfit(model, records, starts), starts, [cost for _, cost in best.history])


def _with_misfit(model: Model, records: Sequence[Data], starts: Sequence[Array]) -> Model:
    objective = Objective(model, records)
    cost, _ = objective.evaluate(objective.vector(model._theta(), starts))
    return replace(model, _misfit=min(float(np.sqrt(cost / len(model.outputs))), 1.0))


def _rough_scales(prior: Prior, records: Sequence[Data]) -> Scales:
    """From the start of the prior's run, as far as its outputs stay in sight of the measurements."""
    engine, runs = Engine(prior, NO_COMPLETION, NO_COMPLETION), []
    size = Scales.of(records, [np.zeros((len(record), len(prior.states))) for record in records]).output
    for number, record in enumerate(records, 1):
        run, _ = engine.run(prior._first_guess(), record.x0, record.u)
        if not np.isfinite(run.x[:2]).all():
            start = ", ".join(f"{name} = {value:g}" for name, value in zip(prior.states, record.x0, strict=True))
            raise InputError(
                f"the equations have no finite value at the start of training record {number}, where {start}. "
                "Look for a division by zero or a root or logarithm of a negative number, or set initial_state",
                ("initial_state",),
            )
        astray = np.isnan(run.x[:, 0]) | (np.abs(run.y - record.y) > RUNAWAY * size).any(axis=1)
        runs.append(run.x[: max(int(astray.argmax()), 2)] if astray.any() else run.x)
    inputs = Scales.of(records, [np.zeros((len(record), 0)) for record in records])
    states = Scales.of([replace(r, u=np.zeros((len(x), 0))) for r, x in zip(records, runs, strict=True)], runs)
    mean, spread = np.append(states.mean, inputs.mean), np.append(states.spread, inputs.spread)
    return Scales(mean, spread, states.step, size)


def _rescaled(model: Model, records: Sequence[Data], starts: Sequence[Array]) -> Model:
    """Scales from the model's free run, or from its observed run if the free one is no better than a constant."""
    objective = Objective(model, records)
    vector = objective.vector(model._theta(), starts)
    cost, runs = objective.evaluate(vector)
    if not cost < len(model.outputs) and (gains := observers(model, records, starts, SENSOR_NOISE[0])):
        objective.observers = gains
        cost, runs = objective.evaluate(vector)
    if not np.isfinite(cost):
        return model
    return replace(model, _scales=Scales.of(records, [run.x for run in runs.training]))
