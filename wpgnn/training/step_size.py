"""Is `dt` too coarse for a continuous-time prior?"""

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.physics import Physics
from ..core.prior_checks import MAX_SUBSTEPS
from ..core.records import Series
from ..engine.engine import Engine

SAMPLES = 200
TOLERANCE = 3e-3


def step_size_advice(prior: Physics, values: Array, record: Series, x0: Array, output_std: Array) -> str | None:
    """Compare the prior's run with runs of ever shorter RK4 steps, and say how many substeps settle it."""
    if prior.time == "discrete":
        return None

    def outputs(substeps: int) -> Array:
        finer = prior.changed(substeps=substeps)
        return Engine(ModelData.untrained(finer)).run(values, x0, record.u[:SAMPLES])[0].y / output_std

    substeps = prior.substeps
    first = coarse = outputs(substeps)
    while 2 * substeps <= min(MAX_SUBSTEPS, prior.substeps * (2048 if prior.symbolic else 8)):
        fine = outputs(2 * substeps)
        if np.sqrt(np.mean((fine - coarse) ** 2)) < TOLERANCE:
            if substeps == prior.substeps:
                return None
            error = np.sqrt(np.mean((fine - first) ** 2))
            effect = f"errs by {error:.1%} of the outputs' standard deviation" if error < 10 else "blows up"
            return (
                f"dt = {prior.dt:g} is too coarse for these dynamics: with {prior.substeps} substep(s) the integration "
                f"{effect}. Set substeps to {substeps} or more"
            )
        coarse, substeps = fine, 2 * substeps
    return None
