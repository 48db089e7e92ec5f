"""Signals with their own clocks, brought onto one grid of step `dt`.

Positions are times in steps from the start of the grid, so sample k of the result lies at position k.
"""

import numpy as np

from wpgnn.errors import InputError

from .timing import Clock, unit_hint

MAX_SAMPLES = 20_000_000
MAX_UPSAMPLING = 50
SPARSE = 1.5
"""An output whose median step is longer than this many `dt` is not interpolated."""
LONG_GAP = 3.5
"""A gap is long from this many usual steps on; a usual step is the signal's median one, or `dt` if that is longer."""
SMEARED = 0.05
"""The share by which averaging an input may bias the gain of its direct effect on an output."""


def common_grid(
    clocks: list[Clock], dt: float, signals: int, start: float, stop: float
) -> tuple[int, list[np.ndarray], list[str]]:
    """The length of the grid from `start` to `stop`, the positions of each clock's rows, and notes.

    Both are counted from the first clock's origin.
    """
    times = [clock.since(clocks[0]) for clock in clocks]
    path = clocks[0].table.path
    if stop < start:
        spans = "; ".join(
            f"{c.table.path} runs from {c.origin + c.elapsed[0]:.12g} to {c.origin + c.elapsed[-1]:.12g}"
            for c in clocks
        )
        raise InputError(f"The signals share no time: {spans}. Check `time`, `time_unit` and `rows`")
    # Rounding in the stamps must not move a row off the grid point that it was logged at.
    slack = min(1e-6 + 4 * np.spacing(max(abs(clock.origin) for clock in clocks)) / dt, 0.01)
    length = np.floor((stop - start) / dt + slack) + 1
    if length > MAX_SAMPLES:
        memory = length * 8 * (signals + 6) / 1e9
        raise InputError(
            f"{path}: resampling {stop - start:.6g} of time at `dt` {dt:.6g} gives {length:.3g} samples, about "
            f"{memory:.3g} GB; the limit is {MAX_SAMPLES:,} samples. Check `time_unit`, `dt` and `rows`"
        )
    if length < 2:
        raise InputError(f"{path}: the signals span {stop - start:.6g}, less than `dt`, {dt:.6g}. Check `time_unit`")
    if length > MAX_UPSAMPLING * max(map(len, times)):
        step = float(np.median(np.diff(times[0]))) if len(times[0]) > 1 else dt
        raise InputError(
            f"{path}: resampling at `dt` {dt:.6g} would make {length:.0f} samples of {len(times[0])} rows, more than "
            f"{MAX_UPSAMPLING} a row. " + (unit_hint(step, dt).split(";")[0] or "Check `time_unit`, `dt` and `rows`")
        )
    notes, positions = [], []
    for clock, t in zip(clocks, times, strict=True):
        exact = (t - start) / dt
        position = np.where(np.abs(exact - np.round(exact)) <= slack, np.round(exact), exact)
        positions.append(position)
        steps, name = np.diff(t), clock.table.path.name
        if len(steps):
            notes.append(f"{name}: {len(t)} rows, with steps from {steps.min():.4g} to {steps.max():.4g}.")
        if repeats := np.sum(steps == 0):
            notes.append(f"{name}: {repeats} rows repeat a time; the last input and the mean output are used.")
        if outside := np.sum((t < start - slack * dt) | (t > stop + slack * dt)):
            notes.append(f"{name}: {outside} rows lie outside the time that all signals share.")
    return int(length), positions, notes


def hold(positions: np.ndarray, values: np.ndarray, length: int) -> np.ndarray:
    """For each step [k, k + 1), the mean of an input that keeps each value until the next row.

    This preserves the input's integral, so a pulse shorter than `dt` is neither lost nor stretched.
    """
    edges = np.union1d(np.arange(length + 1.0), positions[(positions > 0) & (positions < length)])
    held = values[np.maximum(np.searchsorted(positions, edges[:-1], side="right") - 1, 0)]
    step = edges[:-1].astype(int)
    first = held[np.searchsorted(edges, np.arange(length))]
    return first + np.bincount(step, (held - first[step]) * np.diff(edges), length)


def summed(positions: np.ndarray, values: np.ndarray, length: int) -> np.ndarray:
    """For each step [k, k + 1), the sum of the impulses in it."""
    inside = (positions >= 0) & (positions < length)
    return np.bincount(positions[inside].astype(int), values[inside], length).astype(float)


def average(positions: np.ndarray, values: np.ndarray, length: int) -> np.ndarray:
    """An output's mean over each step, taken just as an input's is. NaN where a step reaches into a long gap."""
    unknown = np.append(np.diff(positions) > long_gap(positions), False).astype(float)
    grid = np.arange(length)
    known = (hold(positions, unknown, length) < 1e-9) & (grid >= positions[0]) & (grid <= positions[-1])
    return np.where(known, hold(positions, values, length), np.nan)


def is_smeared(positions: np.ndarray, values: np.ndarray, means: np.ndarray) -> bool:
    """Whether an input's changes at the samples' instants differ so from those of its `means` as to bias a gain."""
    grid = np.arange(len(means))
    if is_sparse(positions):
        instant = values[np.maximum(np.searchsorted(positions, grid, side="right") - 1, 0)]
    else:
        instant = np.interp(grid, positions, values)
    with np.errstate(over="ignore", invalid="ignore"):
        moves = np.diff(means)
        return bool(abs(moves @ (np.diff(instant) - moves)) > SMEARED * (moves @ moves) + 1e-20 * (means @ means))


def interpolate(positions: np.ndarray, values: np.ndarray, length: int) -> np.ndarray:
    """An output, linear between its samples, and NaN beyond them and inside long gaps."""
    at, group = np.unique(positions, return_inverse=True)
    grid = np.arange(float(length))
    result = np.interp(grid, at, np.bincount(group, values) / np.bincount(group), left=np.nan, right=np.nan)
    before = np.maximum(np.searchsorted(at, grid, side="right") - 1, 0)
    after = np.minimum(np.searchsorted(at, grid), len(at) - 1)
    result[at[after] - at[before] > long_gap(at)] = np.nan
    return result


def is_sparse(positions: np.ndarray) -> bool:
    """Whether an output is measured so seldom that lines between its samples would invent most of the result."""
    steps = np.diff(np.unique(positions))
    return not len(steps) or float(np.median(steps)) > SPARSE + 1e-6


def nearest(positions: np.ndarray, values: np.ndarray, length: int) -> np.ndarray:
    """An output at the grid points nearest to its samples, and NaN at all others."""
    inside = (positions >= -0.5) & (positions < length - 0.5)
    points = np.floor(positions[inside] + 0.5).astype(int)
    counts = np.bincount(points, minlength=length)
    return np.bincount(points, values[inside], length) / np.where(counts, counts, np.nan)


def long_gap(positions: np.ndarray) -> float:
    """The distance between two rows, in steps, past which nothing is known of the time between them."""
    steps = np.diff(np.unique(positions))
    return LONG_GAP * max(float(np.median(steps)) if len(steps) else 1.0, 1.0)
