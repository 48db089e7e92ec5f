"""Black-box linear models, as a yardstick: a subspace estimate, refined on the same criterion as every other model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, typical_size
from ..core.criterion import Criterion
from ..core.model import ModelData
from ..core.records import Series, heads
from ..core.scales import Scales
from ..core.support import Coverage
from ..engine.engine import Engine
from ..estimation.initial_state import estimate_initial_state
from ..inference.fit_statistics import with_fit_statistics
from ..objectives.data_cost import data_objective
from ..physics.physics import Physics, build_physics
from ..solvers.levenberg_marquardt import minimize
from ..stages.journal import Journal
from ..stages.schedule import schedule
from .subspace import StateSpace, subspace_models

MOST_ORDER = 8
MOST_SAMPLES = 10_000
MOST_PARAMETERS = 300
ITERATIONS = (25, 12, 6, 3, 0)
"""Refining can make a mode unstable and hide it behind the training record's start. It is then cut ever shorter."""
MOST_GROWTH = 10.0
"""Less than elsewhere, since a record that the model is judged on may be longer than those of training."""


def linear_models(prior: Physics, records: Sequence[Series], criterion: Criterion) -> Iterator[ModelData]:
    """One for each order, with offsets and feedthrough. Of the prior they have only the names of its signals."""
    records = heads(records, MOST_SAMPLES)
    u, y = (np.concatenate([getattr(record, name) for record in records]) for name in "uy")
    if np.isnan(y).all(axis=0).any():
        return
    u_mean, u_size, y_mean, y_size = u.mean(axis=0), typical_size(u), np.nanmean(y, axis=0), typical_size(y)
    standardised = [((record.u - u_mean) / u_size, (record.y - y_mean) / y_size) for record in records]
    for system in subspace_models(standardised, MOST_ORDER, stable=criterion.horizon is None):
        order, inputs, outputs = len(system.A), len(u_mean), len(y_mean)
        if order * (4 + inputs + outputs) + outputs * (inputs + 1) > MOST_PARAMETERS:
            return
        physics = _as_physics(system, prior, (u_mean, u_size), (y_mean, y_size))
        ones = np.ones(order)
        scales = Scales(np.append(0 * ones, u_mean), np.append(ones, u_size), 0.3 * ones, y_size)
        model = ModelData(physics, physics.first_guess(), scales, np.zeros(order))
        own = [Series(r.u, r.y, np.zeros(order), tuple(range(order)), min(r.warmup, len(r) - 1)) for r in records]
        objective = data_objective(model, own, criterion)
        first = objective.vector(model.theta(), [record.x0 for record in own])
        for iterations in ITERATIONS:
            vector, *_, noise = schedule(criterion)(objective, first, iterations, minimize, Journal())
            if criterion.horizon or not _grows(model.with_theta(objective.theta(vector)), max(map(len, records))):
                break
        starts = objective.initial_states(vector)
        model = replace(model.with_theta(objective.theta(vector)), noise=noise)
        yield with_fit_statistics(model, own, starts, criterion, Coverage())


def started(linear: ModelData, record: Series, training: bool) -> Series:
    """The record with an initial state for a linear model, from the outputs that any other model may use for one."""
    guess = linear.x0 if not record.estimated else np.zeros(len(linear.x0))
    warmup = min(len(record), MOST_SAMPLES) if training else max(record.warmup, 1)
    x0 = estimate_initial_state(linear, Series(record.u, record.y, guess, tuple(range(len(guess))), warmup))
    return Series(record.u, record.y, x0, warmup=record.warmup)


def _grows(linear: ModelData, samples: int) -> bool:
    """Whether one of its modes grows more than `MOST_GROWTH` times within so many samples."""
    engine, u, order = Engine(linear), np.zeros((2, len(linear.inputs))), len(linear.states)
    origin, *moved = (engine.run(linear.theta(), x0, u)[0].x[1].copy() for x0 in np.eye(order + 1, order, -1))
    return bool(np.abs(np.linalg.eigvals(np.array(moved) - origin)).max() > MOST_GROWTH ** (1 / samples))


def _as_physics(system: StateSpace, prior: Physics, u: tuple[Array, Array], y: tuple[Array, Array]) -> Physics:
    """`A` is in Schur form, where the three middle diagonals can move every pole. So only those are fitted."""
    prefix = "_"
    while any(name.startswith(prefix) for name in prior.inputs):
        prefix += "_"
    states = [f"{prefix}x{i}" for i in range(len(system.A))]
    inputs = [f"({name} - {mean:.17g})/{size:.17g}" for name, mean, size in zip(prior.inputs, *u, strict=True)]
    parameters: dict[str, object] = {}

    def term(value: float, signal: str, fit: bool = True) -> str:
        name = f"{prefix}p{len(parameters)}"
        parameters[name] = {"value": float(value), "fit": True} if fit else float(value)
        return f"{name}*({signal})"

    def row(by_state: Array, by_input: Array, diagonal: int | None = None) -> str:
        terms = [term(by_state[j], state, diagonal is None or abs(j - diagonal) <= 1) for j, state in enumerate(states)]
        return " + ".join(terms + [term(*pair) for pair in zip(by_input, [*inputs, "1"], strict=True)])

    return build_physics(
        {
            "dt": prior.dt,
            "states": states,
            "inputs": prior.inputs,
            "dynamics": {state: row(system.A[i], system.B[i], i) for i, state in enumerate(states)},
            "outputs": {
                name: f"{y[0][i]:.17g} + {y[1][i]:.17g}*({row(system.C[i], system.D[i])})"
                for i, name in enumerate(prior.outputs)
            },
            "parameters": parameters,
        }
    )
