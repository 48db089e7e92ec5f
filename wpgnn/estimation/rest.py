"""Where a model rests under constant inputs."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..engine.engine import Engine

ITERATIONS = 60
ROUNDING, NEARLY = 1e-15, 1e-12
"""Of a state's size: a change in one sample that ends the search, and one that will do if no step lessens it."""
LEAST_DAMPING = 1e-7
SINGULAR = 1e-11


def resting_drive(engine: Engine, theta: Array, u: Array) -> Array:
    """Inputs that have always been `u`, with no dose, and with the time standing still at zero."""
    physics = engine.model.physics
    row = engine.drive(theta, np.where(np.isin(physics.inputs, physics.impulses), 0.0, u)[None])[0]
    row[len(row) // 2 if physics.moves else len(row) :] = 0.0
    return row


def rest_point(engine: Engine, theta: Array, guess: Array, drive: Array, free: Sequence[int]) -> Array | None:
    """The guess, with the `free` states moved to where a step leaves them. `None` if no such place is found.

    Newton's method finds the nearest, stable or not. If that fails, ever longer implicit steps follow the model there.
    """
    for damping in (0.0, 1.0):
        if (found := _search(engine, theta, guess, drive, list(free), damping)) is not None:
            return found
    return None


def _search(engine: Engine, theta: Array, x: Array, drive: Array, free: list[int], damping: float) -> Array | None:
    def at(x: Array) -> tuple[Array, Array]:
        following, a, _ = engine.linearised(theta, x, drive)
        return (following - x)[free], np.eye(len(free)) - a[np.ix_(free, free)]

    change, slopes = at(x)
    for _ in range(ITERATIONS):
        if not (np.isfinite(change).all() and np.isfinite(slopes).all()):
            return None
        size = engine.model.scales.state[free] + np.abs(x[free])
        if (np.abs(change) <= ROUNDING * size).all():
            return x
        step = least_step(slopes + damping * np.eye(len(free)), change[:, None], size)[:, 0]
        for share in 0.5 ** np.arange(20):
            tried = x.copy()
            tried[free] += share * step
            left, steepness = at(tried)
            if np.linalg.norm(left / size) < (np.inf if damping else np.linalg.norm(change / size)):
                break
        else:
            return x if (np.abs(change) <= NEARLY * size).all() else None
        x, change, slopes, damping = tried, left, steepness, damping / 2 if damping > LEAST_DAMPING else 0.0
    return None


def least_step(slopes: Array, changes: Array, size: Array) -> Array:
    """Solves `slopes · step = changes`. Along a line of rest points, as of a conserved sum, it does not move."""
    scaled = np.linalg.lstsq(slopes * size / size[:, None], changes / size[:, None], rcond=SINGULAR)[0]
    return np.asarray(scaled * size[:, None])
