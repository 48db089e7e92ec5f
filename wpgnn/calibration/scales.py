"""The scales of the physics alone, before and after its parameters are fitted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.records import Series
from ..core.scales import Scales
from ..engine.engine import Engine
from ..estimation.observers import SENSOR_NOISE, observers
from ..estimation.stability import ASTRAY
from ..estimation.start_rules import ruled_start
from ..objectives.data_cost import data_objective
from ..physics.physics import Physics


def first_model(prior: Physics, values: Array, records: Sequence[Series], horizon: int | None) -> ModelData:
    """The physics with guessed values, and scales from its run."""
    starts = guessed_starts(prior, values, records)
    model = ModelData(prior, values, _rough_scales(prior, values, records, starts), starts[0], horizon=horizon)
    return rescaled(model, records, starts)


def guessed_starts(prior: Physics, values: Array, records: Sequence[Series]) -> list[Array]:
    """Where a rule gives no value, its stand-in remains."""
    engine = Engine(ModelData.untrained(prior))
    ruled = (ruled_start(engine, values, record, record.x0) for record in records)
    return [np.where(np.isfinite(x0), x0, record.x0) for x0, record in zip(ruled, records, strict=True)]


def _rough_scales(prior: Physics, values: Array, records: Sequence[Series], starts: Sequence[Array]) -> Scales:
    """From the start of the prior's run, as far as its outputs stay in sight of the measurements."""
    engine, runs = Engine(ModelData.untrained(prior)), []
    size = Scales.of(records, [np.zeros((len(record), len(prior.states))) for record in records]).output
    for record, x0 in zip(records, starts, strict=True):
        run, _ = engine.run(values, x0, record.u)
        astray = np.isnan(run.y[:, 0]) | (np.abs(run.y - record.y) > ASTRAY * size).any(axis=1)
        x = run.x[: max(int(astray.argmax()), 2)] if astray.any() else run.x
        runs.append(np.where(np.isfinite(x), x, x0))
    inputs = Scales.of(records, [np.zeros((len(record), 0)) for record in records])
    states = Scales.of([replace(r, u=np.zeros((len(x), 0))) for r, x in zip(records, runs, strict=True)], runs)
    mean, std = np.append(states.mean, inputs.mean), np.append(states.std, inputs.std)
    return Scales(mean, std, states.step, size)


def rescaled(model: ModelData, records: Sequence[Series], starts: Sequence[Array]) -> ModelData:
    """Scales from the free run. With a horizon, or if that run is no better than a constant, from an observed one."""
    objective = data_objective(model, records)
    vector = objective.vector(model.theta(), starts)
    _, cost, runs = objective.evaluate(vector)
    astray = model.horizon or not cost < len(model.outputs)
    if astray and (gains := observers(model, records, starts, SENSOR_NOISE[0])):
        _, cost, runs = objective.observed(gains).evaluate(vector)
    if not np.isfinite(cost):
        return model
    return replace(model, scales=Scales.of(records, [run.x for run in runs]))
