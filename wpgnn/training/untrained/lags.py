"""Which lags the extra states start as: those that best explain what the physics leaves unexplained."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array, symmetric, typical_size
from ...core.completion import Completion
from ...core.extra_states import ExtraStates
from ...core.model import ModelData
from ...core.records import Series, heads
from ...engine.dynamics.rollout import Observer
from ...engine.engine import FREE_RUN, Engine
from ...errors import free_names
from ...estimation.initial_state import with_extra_states
from ...estimation.observers import SENSOR_NOISE, observers
from ...objectives.data_cost import data_objective
from ...stages.progress import Fitted

MOST_SOURCES = 12
MOST_TARGETS = 4
MOST_SAMPLES = 20_000
FAST = 4  # samples
RIDGE = 1e-6
SLOWER_MUST_GAIN = 1.25
"""A lag's gain is divided by this for each step toward slower, since slow lags fit chance drifts more easily."""


class Lag(NamedTuple):
    source: str
    time_constant: float  # in samples


def with_lags(start: Fitted, records: Sequence[Series], count: int, chosen: list[Lag]) -> ModelData:
    """The fitted physics with `count` extra states, which do not act on it yet.

    They are chosen one at a time, so a smaller number gives the first of a larger one. A candidate is a lag of an
    input, of a state, or of a lag already chosen, which builds the chains that stand for delays. `chosen`
    holds those found earlier for the same fit of the physics, and grows.
    """
    physics = start.model
    if not count:
        return physics
    records = [replace(head, x0=x0) for head, x0 in zip(heads(records, MOST_SAMPLES), start.starts, strict=True)]
    runs = _runs(physics, records)
    constants = [1.0]
    while constants[-1] * 4 * 8 <= max(map(len, records)):
        constants.append(constants[-1] * 4)
    while len(chosen) < count:
        candidates = _candidates(physics, chosen, constants)
        gains = _gains(_extended(physics, [*chosen, *candidates], runs), records, len(candidates))
        handicap = SLOWER_MUST_GAIN ** np.array([constants.index(lag.time_constant) for lag in candidates])
        chosen.append(candidates[int(np.argmax(gains / handicap))])
    return _extended(physics, chosen[:count], runs)


def _candidates(physics: ModelData, chosen: Sequence[Lag], constants: Sequence[float]) -> list[Lag]:
    """A slow lag is never followed by another, since the network can retune it, nor does it start a chain."""
    names, signals = _names(physics, len(chosen)), [*physics.inputs, *physics.states][:MOST_SOURCES]
    fast = [name for name, lag in zip(names, chosen, strict=True) if lag.time_constant <= FAST]
    after_slow = bool(chosen) and chosen[-1].time_constant > FAST
    chains = [Lag(name, 1.0) for name in fast[::-1][:2]]
    lags = [Lag(name, tau) for tau in constants if tau <= FAST or not after_slow for name in signals]
    return [lag for lag in chains + lags if lag not in chosen] or [Lag(names[-1], 1.0)]


def _observers(model: ModelData, records: Sequence[Series]) -> list[Observer] | None:
    """A loose observer, where the free run would tell nothing."""
    if model.misfit < 1 and not model.horizon:
        return None
    return observers(model, records, [record.x0 for record in records], SENSOR_NOISE[-1])


def _runs(physics: ModelData, records: Sequence[Series]) -> list[Array]:
    """`(x, u)` along each record."""
    engine, gains = Engine(physics), _observers(physics, records)
    states = [
        engine.run(physics.theta(), record.x0, record.u, gains[i] if gains else FREE_RUN)[0].x
        for i, record in enumerate(records)
    ]
    finite = [np.where(np.isfinite(x), x, physics.scales.mean[: x.shape[1]]) for x in states]
    return [np.hstack([x, record.u]) for x, record in zip(finite, records, strict=True)]


def _names(physics: ModelData, count: int) -> list[str]:
    taken = (*physics.states, *physics.inputs, *physics.outputs, *physics.physics.parameters)
    return free_names((f"extra_{number}" for number in range(1, count + 1)), taken)


def _extended(physics: ModelData, lags: Sequence[Lag], runs: Sequence[Array]) -> ModelData:
    """With these lags as extra states, each standardised along the runs."""
    names, rows = _names(physics, len(lags)), []
    signals = {name: [run[:, i] for run in runs] for i, name in enumerate(physics.states + physics.inputs)}
    for name, (source, time_constant) in zip(names, lags, strict=True):
        pole = np.exp(-1 / time_constant)
        lagged = [_lagged(values, pole) for values in signals[source]]
        mean, size = np.concatenate(lagged).mean(), typical_size(np.concatenate(lagged)[:, None])[0]
        signals[name] = [(values - mean) / size for values in lagged]
        step = np.sqrt(np.mean(np.concatenate([np.diff(values, prepend=values[0]) for values in signals[name]]) ** 2))
        rows.append((pole, (1 - pole) / size, -(1 - pole) * mean / size, step if step > 1e-9 else 1 - pole))
    pole, gain, offset, steps = (np.array(column) for column in zip(*rows, strict=True))
    extra = ExtraStates(tuple(names), tuple(lag.source for lag in lags), pole, gain, offset)
    x0 = np.append(physics.x0, [signals[name][0][0] for name in names])
    return replace(physics, extra=extra, scales=physics.scales.with_more_states(steps), x0=x0, noise=None)


def _lagged(values: Array, pole: float) -> Array:
    """`e⁺ = pole e + (1 - pole) values`, from rest. Each pass doubles the number of past samples that are summed."""
    sums, reach, weight = (1 - pole) * np.append(0.0, values[:-1] - values[0]), 1, pole
    while reach < len(sums) and weight > 1e-18:
        sums[reach:] += weight * sums[:-reach]
        reach, weight = 2 * reach, weight**2
    lagged: Array = values[0] + sums
    return lagged


def _gains(model: ModelData, records: Sequence[Series], candidates: int) -> Array:
    """How far one Gauss-Newton step lowers the cost if a linear correction may use each of the last extra states.

    The correction acts on states and outputs, and has all other signals and the physical parameters to work with
    already, so a candidate is credited only with what they cannot do.
    """
    own, signals = model.physics.states, model.states + model.inputs
    scales, rng = model.scales, np.random.default_rng(0)
    f, g = (
        Completion.untrained(signals, names[:MOST_TARGETS], "tanh", 0, (scales.mean, scales.std, sizes), rng)
        for names, sizes in (
            (own, scales.step[: len(own)][:MOST_TARGETS]),
            (model.outputs, scales.output[:MOST_TARGETS]),
        )
    )
    linear = replace(model, state_network=f, output_network=g)
    extended = [replace(with_extra_states(model, record), estimated=record.estimated) for record in records]
    objective = data_objective(linear, extended)
    if gains := _observers(model, extended):
        objective = objective.observed(gains)
    point = objective.evaluate(objective.vector(linear.theta(), [record.x0 for record in extended]))
    if not np.isfinite(point.cost):
        return np.zeros(candidates)
    _, gradient, lower, _ = objective.linearize(point)
    if not np.isfinite(lower).all():
        return np.zeros(candidates)
    size = np.sqrt(np.where(lower.diagonal() > 0, lower.diagonal(), 1.0))
    hessian = symmetric(lower) / np.outer(size, size) + RIDGE * np.eye(len(size))
    gradient = gradient / size

    # Each target has a row of weights, one for each signal and then a constant.
    rows = len(model.fitted_values) + (len(signals) + 1) * np.arange(len(f.targets) + len(g.targets))
    columns = [rows + position for position in range(len(model.states) - candidates, len(model.states))]
    rest = np.setdiff1d(np.arange(len(size)), columns)
    explained = np.linalg.solve(hessian[np.ix_(rest, rest)], hessian[rest])
    left, pull = hessian - hessian[:, rest] @ explained, gradient - explained.T @ gradient[rest]
    gains_found: Array = np.array([pull[own] @ np.linalg.solve(left[np.ix_(own, own)], pull[own]) for own in columns])
    return (gains_found / (point.cost or 1.0)).round(6)  # so that rounding never decides
