"""The first stage of every fit: the physics alone, with its free parameters and initial states fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.physics import Physics
from ..core.records import Series
from ..core.scales import Scales
from ..engine.engine import Engine
from ..errors import InputError
from ..solvers.least_squares import StopReason
from ..solvers.levenberg_marquardt import minimize
from .costs import data_objective
from .criterion import Criterion
from .journal import Journal
from .stages import SENSOR_NOISE, observers, ways
from .step_size import step_size_advice

ITERATIONS = 100
ASTRAY = 10
"""A run whose outputs stray this many standard deviations from the measurements tells nothing of the states."""


@dataclass(frozen=True, eq=False)
class FittedPhysics:
    model: ModelData
    starts: list[Array]
    costs: list[float]
    stop: StopReason = StopReason.CONVERGED
    advice: Sequence[str] = ()
    """Sentences for the user, about the parameters and the integration."""


def fit_physics(
    prior: Physics,
    records: Sequence[Series],
    criterion: Criterion,
    iterations: int = ITERATIONS,
    journal: Journal | None = None,
) -> FittedPhysics:
    """Tries both with and without the warm start, which is cheap with so few parameters, and keeps the better."""
    starts = [record.x0 for record in records]
    model = _rescaled(ModelData(prior, prior.first_guess(), _rough_scales(prior, records), starts[0]), records, starts)
    objective = data_objective(model, records, criterion)
    vector = objective.vector(model.theta(), starts)
    if not len(vector):
        return _finished(model, records, starts, [])
    journal = journal or Journal()
    journal.note(objective, vector)
    tries = [way(objective, vector, iterations, minimize, journal) for way in ways(criterion)]
    best = min(tries, key=lambda progress: progress.cost)
    starts = objective.initial_states(best.vector)
    model = _rescaled(replace(model.with_theta(objective.theta(best.vector)), x0=starts[0]), records, starts)
    return _finished(model, records, starts, [cost for _, cost in best.history])


def _finished(model: ModelData, records: Sequence[Series], starts: list[Array], costs: list[float]) -> FittedPhysics:
    prior, first = model.physics, records[0]
    # A fit can hide a coarse step by bending the parameters, so the first guess is looked at too.
    points = ((model.fitted_values, first, starts[0]), (prior.first_guess(), first, first.x0))
    advice = next(filter(None, (step_size_advice(prior, *point, model.scales.output) for point in points)), None)
    return FittedPhysics(_with_misfit(model, records, starts), starts, costs, advice=[f"{advice}."] if advice else [])


def _with_misfit(model: ModelData, records: Sequence[Series], starts: Sequence[Array]) -> ModelData:
    objective = data_objective(model, records)
    cost = objective.evaluate(objective.vector(model.theta(), starts)).cost
    return replace(model, misfit=min(float(np.sqrt(cost / len(model.outputs))), 1.0))


def _rough_scales(prior: Physics, records: Sequence[Series]) -> Scales:
    """From the start of the prior's run, as far as its outputs stay in sight of the measurements."""
    engine, runs = Engine(ModelData.untrained(prior)), []
    size = Scales.of(records, [np.zeros((len(record), len(prior.states))) for record in records]).output
    for number, record in enumerate(records, 1):
        run, _ = engine.run(prior.first_guess(), record.x0, record.u)
        if not np.isfinite(run.x[:2]).all():
            start = ", ".join(f"{name} = {value:g}" for name, value in zip(prior.states, record.x0, strict=True))
            raise InputError(
                f"the equations have no finite value at the start of training record {number}, where {start}. "
                "Look for a division by zero or a root or logarithm of a negative number, or set initial_state",
                ("initial_state",),
            )
        astray = np.isnan(run.x[:, 0]) | (np.abs(run.y - record.y) > ASTRAY * size).any(axis=1)
        runs.append(run.x[: max(int(astray.argmax()), 2)] if astray.any() else run.x)
    inputs = Scales.of(records, [np.zeros((len(record), 0)) for record in records])
    states = Scales.of([replace(r, u=np.zeros((len(x), 0))) for r, x in zip(records, runs, strict=True)], runs)
    mean, std = np.append(states.mean, inputs.mean), np.append(states.std, inputs.std)
    return Scales(mean, std, states.step, size)


def _rescaled(model: ModelData, records: Sequence[Series], starts: Sequence[Array]) -> ModelData:
    """Scales from the model's free run, or from its observed run if the free one is no better than a constant."""
    objective = data_objective(model, records)
    vector = objective.vector(model.theta(), starts)
    _, cost, runs = objective.evaluate(vector)
    if not cost < len(model.outputs) and (gains := observers(model, records, starts, SENSOR_NOISE[0])):
        _, cost, runs = objective.observed(gains).evaluate(vector)
    if not np.isfinite(cost):
        return model
    return replace(model, scales=Scales.of(records, [run.x for run in runs]))
