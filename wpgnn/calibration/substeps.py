"""Is `dt` too coarse for a continuous-time prior, and how many substeps settle it?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.records import Series
from ..engine.dynamics.rollout import Trajectory
from ..engine.engine import Engine
from ..estimation.stability import ASTRAY, MOST_GROWTH, growth_rate, magnification
from ..physics.physics import Physics
from ..physics.prior_checks import MAX_SUBSTEPS

TOLERANCE = 3e-3
"""The integration error that is allowed, as a share of the outputs' standard deviation."""
UNSTABLE = np.log(1000.0)
"""The logarithm of the growth, within one record, at which no free run can follow the data."""
FEWEST_SAMPLES = 200
MOST_STEPS = 200_000
"""Of RK4, in one trial run. PyTorch code gets the fewest samples."""
MOST_TORCH_SUBSTEPS = 32
NUDGE = 1e-7


@dataclass(frozen=True)
class Shortfall:
    """Too few substeps: how much the outputs err with them, and how many are enough."""

    physics: Physics
    error: float
    enough: int

    @property
    def blows_up(self) -> bool:
        return not self.error < ASTRAY

    def __str__(self) -> str:
        effect = "blows up" if self.blows_up else f"errs by {self.error:.1%} of the outputs' standard deviation"
        return (
            f"dt = {self.physics.dt:g} is too coarse for these dynamics: with {self.physics.substeps} substep(s) the "
            f"integration {effect}. Set substeps to {self.enough} or more, or to auto"
        )


def with_substeps(physics: Physics, substeps: int) -> Physics:
    """It shares the compiled equations, so it is much quicker than `changed`."""
    return replace(physics, substeps=substeps, auto_substeps=False)


def shortfall(
    model: ModelData, records: Sequence[Series], starts: Sequence[Array], tolerance: float = TOLERANCE
) -> Shortfall | None:
    """`None` if there are enough substeps, or if no number of them helps."""
    physics, enough = model.physics, enough_substeps(model, records, starts, tolerance)
    if enough is None or enough == physics.substeps:
        return None
    return Shortfall(
        physics, integration_error(model, records, starts, physics.substeps, 2 * enough, tolerance), enough
    )


def enough_substeps(
    model: ModelData, records: Sequence[Series], starts: Sequence[Array], tolerance: float
) -> int | None:
    """Double the model's substeps until its run stops changing. `None` if it never does."""
    substeps = model.physics.substeps
    while substeps <= most_substeps(model.physics):
        if integration_error(model, records, starts, substeps, 2 * substeps, tolerance) < tolerance:
            return substeps
        substeps *= 2
    return None


def most_substeps(physics: Physics) -> int:
    """That are worth a try."""
    return MAX_SUBSTEPS if physics.symbolic else min(max(MOST_TORCH_SUBSTEPS, 4 * physics.substeps), MAX_SUBSTEPS)


def well_integrated(model: ModelData, records: Sequence[Series], starts: Sequence[Array], tolerance: float) -> bool:
    substeps = model.physics.substeps
    return integration_error(model, records, starts, substeps, 2 * substeps, tolerance) < tolerance


def is_unstable(model: ModelData, records: Sequence[Series], starts: Sequence[Array]) -> bool:
    """In itself, and not through a coarse step."""
    growth = growth_rate(model, records, starts) * max(map(len, records))
    return growth > UNSTABLE and well_integrated(model, records, starts, TOLERANCE)


def integration_error(
    model: ModelData, records: Sequence[Series], starts: Sequence[Array], coarse: int, fine: int, tolerance: float
) -> float:
    """The largest RMS difference, in any record, between runs with two numbers of substeps."""
    physics, values, largest = model.physics, model.fitted_values, 0.0
    if physics.time == "discrete" or not physics.declared:
        return 0.0
    models = [ModelData.untrained(with_substeps(physics, count)).with_theta(values) for count in (coarse, fine)]
    engines = list(map(Engine, models))
    left = max(MOST_STEPS // fine if physics.symbolic else 0, FEWEST_SAMPLES)
    for record, x0 in zip(records, starts, strict=True):
        u = record.u[:left]
        found, reference = (engine.run(values, x0, u)[0] for engine in engines)
        error = _difference(found.y, reference.y, model.scales.output)
        if not error < tolerance:
            stable = _stable_samples(models[1], u, reference)
            error = _difference(found.y[:stable], reference.y[:stable], model.scales.output)
        largest, left = max(largest, error), left - len(u)
        if not left:
            break
    return largest


def _difference(found: Array, reference: Array, output_std: Array) -> float:
    """A run that swings more widely than the measurements is judged by its own size."""
    if not (np.isfinite(found).all() and np.isfinite(reference).all()):
        return np.inf
    return float(np.sqrt(np.mean(((found - reference) / np.maximum(output_std, reference.std(axis=0))) ** 2)))


def _stable_samples(physics: ModelData, u: Array, run: Trajectory) -> int:
    """How far a run goes before it magnifies a nudge of its start, and two samples more to show a sudden blow-up."""
    # Each state is measured against the most that it reaches early on, since later it may have run away.
    size = np.fmax.reduce(np.abs(run.x[: FEWEST_SAMPLES // 4]), axis=0)
    stable = magnification(physics, Series(u, run.y, run.x[0]), run.x, size, NUDGE, len(u)) < MOST_GROWTH
    return len(u) if stable.all() else int(stable.argmin()) + 2
