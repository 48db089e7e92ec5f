"""Surrogate runs for a prior that cannot run freely: many short ones, from states in and around those of the data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...core.model import ModelData
from ...core.records import Series
from ...engine.engine import Engine
from ...estimation.observers import observer_of
from ...estimation.stability import MOST_GROWTH
from .inputs import Surrogate, box_of, checked_surrogate, surrogate_length, with_pulses

SHORTEST, LONGEST = 4, 24
"""In samples. Between these, a run is as long as the horizon, unless it becomes unstable sooner."""
ATTEMPTS = 5


def short_runs(given: Any, physics: ModelData, records: Sequence[Series], states: Array, rate: float) -> list[Series]:
    """Each record holds a row of such runs, with the prior's outputs as its `y`.

    `given` is a `Surrogate` or the user's own inputs, `states` are those along the data, and `rate` is the logarithm of
    a disturbance's growth in one sample.
    """
    given = checked_surrogate(given, physics.physics)
    steady = np.log(MOST_GROWTH) / rate if rate > 0 else np.inf
    length = int(np.clip(min(physics.horizon or 1, steady), SHORTEST, LONGEST))
    recipe = given if isinstance(given, Surrogate) else Surrogate()
    rng = np.random.default_rng([recipe.seed, 0x5B])
    if isinstance(given, Surrogate):
        samples = surrogate_length(recipe, records)
        box = box_of(physics.inputs, np.concatenate([record.u for record in records]), recipe)
        levels = rng.uniform(box[0], box[1], (samples, len(physics.inputs)))
        inputs = [with_pulses(physics.physics, levels[np.arange(samples) // (length // 2)], records, rng)]
    else:
        inputs = [record.u for record in given]
    box = box_of(physics.states, states, recipe)
    return [run for u in inputs if len(run := _restarted(physics, u, length, box, states, rng))]


def _restarted(physics: ModelData, u: Array, length: int, box: Array, seen: Array, rng: np.random.Generator) -> Series:
    """Inputs under which the prior has no finite run, even from a state of the data, are left out."""
    engine, theta = Engine(physics), physics.theta()
    restarts, kept = np.full((len(u), len(physics.states)), np.nan), np.zeros(len(u), bool)
    for first in range(0, len(u), length):
        rows = slice(first, first + length)
        for x0 in (*rng.uniform(box[0], box[1], (ATTEMPTS, box.shape[1])), seen[rng.integers(len(seen))]):
            # One more sample, since the last step must be finite too.
            if engine.run(theta, x0, np.concatenate([u[rows], u[rows][-1:]]))[1]:
                restarts[first], kept[rows] = x0, True
                break
    record = Series(u[kept], np.zeros((0, 0)), physics.x0, restarts=restarts[kept])
    y = engine.run(theta, record.x0, record.u, observer_of(record))[0].y
    finite = slice(int(np.isfinite(y).all(axis=1).sum()))
    return replace(record, u=record.u[finite], y=y[finite], restarts=restarts[kept][finite])
