"""Whether the data say that the inputs moved between samples, while the prior holds them."""

from dataclasses import replace

from ..core.criterion import Criterion
from ..findings import Finding
from ..solvers.levenberg_marquardt import minimize
from ..stages.schedule import schedule
from .attempts import EXACT, POOR, Attempt

ITERATIONS = 8
CLEARLY = 0.6
"""The share of the error that may remain. A smaller gain can come from any missing dynamics."""


def hold_findings(best: Attempt, criterion: Criterion) -> list[Finding]:
    """Holding a smooth input delays it by half a sample, which bends the parameters. A short second fit shows that."""
    model = best.objective.model
    if model.physics.time == "discrete" or model.physics.input_hold == "linear" or not model.inputs:
        return []
    if not EXACT < best.misfit < POOR:
        return []
    moving = Attempt.at(replace(model.physics, input_hold="linear"), best.values, best.records, criterion)
    moving = replace(moving, vector=best.vector).continued(schedule(criterion), minimize, ITERATIONS)
    if not moving.misfit < CLEARLY * best.misfit:
        return []
    text = (
        f"The error of the physics falls by {1 - moving.misfit / best.misfit:.0%} if the inputs move linearly between "
        "samples. Unless a controller really held them, set input_hold to linear: holding a smooth input biases the "
        "parameters."
    )
    return [Finding("input-hold", text, "prior.input_hold")]
