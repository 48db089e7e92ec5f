"""Whether the records disagree about a parameter, fixed or fitted.

Each record's own normal equations say what every parameter would gain with a value for each record. Short fits then
confirm the most promising.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...core.model import ModelData
from ...core.records import with_states_inserted
from ...estimation.residuals import independent_samples
from ...findings import Finding
from ...objectives.objective import Objective
from ...physics.physics import Physics
from ...solvers.hessian import Elimination
from ...solvers.levenberg_marquardt import minimize
from ...stages.progress import TOLERANCE
from ..standard_errors import SINGULAR, weighted_errors
from .input_hold import CLEARLY

MOST_RECORDS, MOST_SAMPLES, MOST_PARAMETERS = 20, 20_000, 60
FINALISTS, ITERATIONS = 2, 20
ROUNDING = 1e-12
"""A cost below this leaves nothing to explain."""


def disagreement_findings(judged: Objective, vector: Array) -> list[Finding]:
    physics, count = judged.model.physics, min(len(judged.data), MOST_RECORDS)
    if count < 2 or not physics.symbolic or not (names := _candidates(physics)):
        return []
    if not ROUNDING < judged.evaluate(vector).cost < np.inf:
        return []
    chosen = np.linspace(0, len(judged.data) - 1, count).round().astype(int)
    blocks, starts = judged.held_weights(vector).data, judged.initial_states(vector)
    model, starts = judged.model.with_theta(judged.theta(vector)), [starts[i] for i in chosen]
    part = Objective(model, [blocks[i].head(blocks[i].record.warmup + MOST_SAMPLES // count) for i in chosen])
    hopes = _hoped_shares(part, starts, names)
    hopeful = [name for name in sorted(hopes, key=hopes.__getitem__)[:FINALISTS] if hopes[name] < CLEARLY]
    trials = [(*trial, name) for name in hopeful if (trial := _tried(part, starts, name))]
    if not trials:
        return []
    share, values, name = min(trials)
    text = (
        f"The records disagree about {name}: with a value for each, from {min(values):.4g} to {max(values):.4g}, the "
        f"error of the physics falls by {1 - np.sqrt(share):.0%}. If it does differ, give it per_record: true, or give "
        "each record its own under parameters. If it cannot, the equations lack something that it stands in for."
    )
    return [Finding("records-disagree", text, f"prior.parameters.{name}.per_record")]


def _candidates(physics: Physics) -> list[str]:
    """The fitted parameters come first."""
    names = [name for name in dict.fromkeys([*physics.fitted, *physics.parameters]) if name not in physics.constants]
    return list(filter(physics.may_vary, names[:MOST_PARAMETERS]))


def _freed(model: ModelData, names: Collection[str], per_record: bool = False) -> ModelData:
    physics = model.physics
    freed = {name: replace(physics.parameters[name], fit=True, per_record=per_record).as_given() for name in names}
    physics = physics.changed(parameters=physics.arguments()["parameters"] | freed, substeps=physics.substeps)
    return replace(model, physics=physics, fitted_values=np.array([model.parameters[n] for n in physics.fitted]))


def _hoped_shares(part: Objective, starts: Sequence[Array], names: Sequence[str]) -> dict[str, float]:
    """The Gauss-Newton cost with a value of the parameter for each record, over that with one value for all."""
    model, left, slopes, curvatures = _freed(part.model, names), 0.0, [], []
    for block, x0 in zip(part.data, starts, strict=True):
        one = Objective(model, [block])
        if not np.isfinite((point := one.evaluate(one.vector(model.theta(), [x0]))).cost):
            return {}
        if not (here := one.linearize(point)).hessian.is_finite():
            return {}
        slope, rest = (elimination := Elimination(here.hessian, SINGULAR)).reduced(here.gradient[:, None])
        left += here.cost - np.square(rest).sum()
        slopes.append(slope[:, 0])
        curvatures.append(elimination.curvature)
    g, h, hopes = np.array(slopes), np.array(curvatures), {}
    for name in names:
        j, fitted = model.physics.fitted.index(name), np.isin(model.physics.fitted, [name, *part.model.physics.fitted])
        inverse = 1 / np.where(h[:, j, j] > SINGULAR * h[:, j, j].max(), h[:, j, j], np.inf)
        pushes, others = h[:, j] * inverse[:, None], fitted & (np.arange(len(fitted)) != j)
        apart = g[:, j] ** 2 @ inverse + _gain(g.sum(0) - g[:, j] @ pushes, h.sum(0) - h[:, j].T @ pushes, others)
        if (together := left - _gain(g.sum(0), h.sum(0), fitted)) > ROUNDING:
            hopes[name] = float((left - apart) / together)
    return hopes


def _gain(slope: Array, curvature: Array, free: np.ndarray) -> float:
    free = free & (curvature.diagonal() > 0)
    unit = curvature.diagonal()[free] ** -0.5
    scaled = curvature[np.ix_(free, free)] * unit * unit[:, None]
    return float(slope[free] * unit @ np.linalg.lstsq(scaled, slope[free] * unit, rcond=SINGULAR**0.75)[0])


def _tried(part: Objective, starts: Sequence[Array], name: str) -> tuple[float, list[float]] | None:
    """The share of the cost that is left, and each record's value. `None` if the gain is small, or may be chance."""
    together = replace(part, model=_freed(part.model, [name]))
    before = minimize(together, together.vector(together.model.theta(), starts), ITERATIONS, TOLERANCE).cost
    model, value = _freed(part.model, [name], per_record=True), part.model.parameters[name]
    place = model.states.index(name)
    model = replace(
        model, x0=np.insert(model.x0, place, value), scales=model.scales.with_more_states(np.ones(1), place)
    )
    blocks = []
    for block in part.data:
        record, gain = with_states_inserted(block.record, model.physics, [name]), block.observer.gain
        observer = block.observer._replace(gain=np.insert(gain, place, 0.0, axis=2) if len(gain) else gain)
        blocks.append(replace(block, record=record, observer=observer))
    apart = replace(part, model=model, data=blocks)
    first = apart.vector(model.theta(), [np.insert(x0, place, value) for x0 in starts])
    vector, _, after, _ = minimize(apart, first, ITERATIONS, TOLERANCE)
    if not after < CLEARLY**2 * before:
        return None
    errors = weighted_errors(apart, apart.evaluate(vector).work)
    samples = sum(independent_samples(own[np.isfinite(own)]) for own in errors.T if np.isfinite(own).any())
    # Schwarz's criterion, with as many samples as the errors are worth.
    if samples * np.log(before / max(after, ROUNDING)) < (len(blocks) - 1) * np.log(max(samples, np.e)):
        return None
    return after / before, [float(x0[place]) for x0 in apart.initial_states(vector)]
