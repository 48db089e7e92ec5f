"""Surrogate runs that are harmless to training.

Where a run is chaotic or chatters on a kink, the smallest step changes it beyond recognition, and the optimiser can
take none. There the run is put back on the prior's own states every few samples, which also ends its sensitivities.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...core.model import ModelData
from ...core.records import Series
from ...engine.dynamics.rollout import Observer
from ...engine.engine import FREE_RUN, Engine

NUDGES = (1e-3, 1e-9)
"""The disturbances that test a run, as shares of each state's size. One finds jumps, and one steep slopes."""
MOST_GROWTH = 30
SPLIT = 4


def observer_of(record: Series) -> Observer:
    return FREE_RUN if record.restarts is None else FREE_RUN._replace(restarts=record.restarts)


def with_restarts(physics: ModelData, record: Series) -> Series:
    """The record, with restarts wherever the prior magnifies a small disturbance more than `MOST_GROWTH` times.

    Windows of 4, 16, 64, … samples are tested. One that fails restarts at each of its quarters.
    """
    x, samples = _states(physics, record), np.arange(len(record))
    direction = physics.scales.state * np.random.default_rng(0).choice([-1.0, 1.0], x.shape)
    given = _restarting(record)
    restart, length = given.copy(), 1

    def growth_within(window: int, size: float) -> Array:
        nudge = np.copysign(np.maximum(size * np.abs(direction), 1e-12 * np.abs(x)), direction)
        nudged = _states(physics, replace(record, restarts=_rows(x + nudge, given | (samples % window == 0))))
        found: Array = np.abs((nudged - x) / nudge).max(axis=1)
        return found

    while length < len(record):
        quarter, length = length, SPLIT * length
        growth = np.max([growth_within(length, size) for size in NUDGES], axis=0)
        # A run that blows up tells nothing about the windows after it, so they count as failed too.
        failed = np.logical_or.reduceat(~(growth < MOST_GROWTH), samples[::length])[samples // length]
        restart |= (failed | np.roll(failed, 1)) & (samples % quarter == 0) & (samples > 0)
    return replace(record, restarts=_rows(x, restart)) if restart.any() else record


def restarted_often(physics: ModelData, record: Series) -> Series:
    """The last resort, for a run that only the trained model makes chaotic."""
    restart = _restarting(record) | (np.arange(len(record)) % SPLIT == 0)
    return replace(record, restarts=_rows(_states(physics, record), restart))


def _states(physics: ModelData, record: Series) -> Array:
    return Engine(physics).run(physics.theta(), record.x0, record.u, observer_of(record))[0].x


def _restarting(record: Series) -> np.ndarray:
    return np.zeros(len(record), bool) if record.restarts is None else np.isfinite(record.restarts[:, 0])


def _rows(x: Array, restart: np.ndarray) -> Array:
    return np.where(restart[:, None], x, np.nan)
