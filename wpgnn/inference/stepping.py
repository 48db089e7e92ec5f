"""One sample of a model, as users and exports see it."""

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..engine.engine import Engine


def step(model: ModelData, x: Array, u: Array) -> tuple[Array, Array]:
    """`(x, u) → (x_next, y)`."""
    run, _ = Engine(model).run(model.theta(), x, np.tile(u, (2, 1)))
    return run.x[1], run.y[0]
