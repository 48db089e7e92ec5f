"""Surrogate runs that are harmless to training.

Where a run is chaotic or chatters on a kink, the smallest step changes it beyond recognition, and the optimiser can
take none. There the run is put back on the prior's own states every few samples, which also ends its sensitivities.
"""

import numpy as np

from ...core.model import ModelData
from ...core.records import Series
from ...estimation.stability import MOST_GROWTH, magnification, states_along

NUDGES = (1e-3, 1e-9)
"""The disturbances that test a run, as shares of each state's size. One finds jumps, and one steep slopes."""
SPLIT = 4


def with_restarts(physics: ModelData, record: Series) -> Series:
    """The record, with restarts wherever the prior magnifies a small disturbance more than `MOST_GROWTH` times.

    Windows of 4, 16, 64, … samples are tested. One that fails restarts at each of its quarters.
    """
    x, samples = states_along(physics, record), np.arange(len(record))
    restart, length = record.restarting, 1
    while length < len(record):
        quarter, length = length, SPLIT * length
        growth = np.max([magnification(physics, record, x, physics.scales.state, n, length) for n in NUDGES], axis=0)
        # A run that blows up tells nothing about the windows after it, so they count as failed too.
        failed = np.logical_or.reduceat(~(growth < MOST_GROWTH), samples[::length])[samples // length]
        restart |= (failed | np.roll(failed, 1)) & (samples % quarter == 0) & (samples > 0)
    return record.restarted(x, restart) if restart.any() else record


def restarted_often(physics: ModelData, record: Series) -> Series:
    """The last resort, for a run that only the trained model makes chaotic."""
    return record.restarted(states_along(physics, record), record.restarting | (np.arange(len(record)) % SPLIT == 0))
