"""Is `dt` too coarse for a continuous-time prior?"""

import numpy as np

from ..arrays import Array
from ..completion import NO_COMPLETION
from ..declarations import MAX_SUBSTEPS
from ..engine.engine import Engine
from ..prior import Prior
from ..record import Data

SAMPLES = 200
TOLERANCE = 3e-3


def step_size_advice(prior: Prior, values: Array, record: Data, x0: Array, output_spread: Array) -> str | None:
    """Compare the prior's run with runs of ever shorter RK4 steps, and say how many substeps settle it."""
    if prior.time == "discrete":
        return None

    def outputs(substeps: int) -> Array:
        finer = prior._with(substeps=substeps)
        return Engine(finer, NO_COMPLETION, NO_COMPLETION).run(values, x0, record.u[:SAMPLES])[0].y / output_spread

    substeps = prior.substeps
    first = coarse = outputs(substeps)
    while 2 * substeps <= min(MAX_SUBSTEPS, prior.substeps * (2048 if prior._symbolic else 8)):
        fine = outputs(2 * substeps)
        if np.sqrt(np.mean((fine - coarse) ** 2)) < TOLERANCE:
            if substeps == prior.substeps:
                return None
            error = np.sqrt(np.mean((fine - first) ** 2))
            effect = f"errs by {error:.1%} of the outputs' spread" if error < 10 else "blows up"
            return (
                f"dt = {prior.dt:g} is too coarse for these dynamics: with {prior.substeps} substep(s) the integration "
                f"{effect}. Set substeps to {substeps} or more"
            )
        coarse, substeps = fine, 2 * substeps
    return None
