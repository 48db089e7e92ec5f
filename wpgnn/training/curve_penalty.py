"""`CorrectionResiduals` on learned functions. Distance from the data is measured in each function's own arguments."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, typical_size
from ..core.filled import arguments_of, filled, folded, taps_along
from ..core.model import ModelData
from ..core.records import Series
from ..engine.dynamics.rollout import Trajectory
from ..engine.dynamics.sensitivity import Residuals
from ..engine.engine import Engine
from ..objectives.objective import Block
from ..physics.curve import Curve
from .residuals import CorrectionResiduals, weights_of
from .surrogate.points import SurrogatePoints


class Pull(NamedTuple):
    """`Σ factors · (curve(points) - curve(anchors))²`. Without anchors, the pull is toward zero."""

    points: Array
    anchors: Array | None
    factors: Array

    def of(self, function: Callable[[Array], Any]) -> Any:
        return function(self.points) if self.anchors is None else function(self.points) - function(self.anchors)


def pulls(
    model: ModelData, block: CorrectionResiduals, scaling: str, training: dict[str, Array], surrogate: dict[str, Array]
) -> Iterator[Pull]:
    """For each curve, from its arguments in the two runs. One that the dynamics call has γx, and any other γy."""
    assert model.physics.open
    in_dynamics = model.physics.open.calls(model.physics.open.dynamics, model.physics.open.jump)
    for curve in model.curves:
        seen, points = (folded(curve, arguments[curve.name]) for arguments in (training, surrogate))
        if not (len(seen) and len(points)):
            yield Pull(points[:0], None, np.zeros(0))
            continue
        std, unit = (typical_size(seen), curve.scale) if scaling == "auto" else (1.0, 1.0)
        gamma = block.gamma_x if curve.name in in_dynamics else block.gamma_y
        factors = gamma * weights_of(block, seen / std, points / std) / (len(points) * unit**2)
        yield Pull(points, _at_edge(curve, points, seen) if curve.shape.monotonic else None, factors)


def _at_edge(curve: Curve, points: Array, seen: Array) -> Array:
    """A monotonic function cannot return to zero beyond the data. The nearest that it can do is to stay level."""
    first = np.clip(points[:, 0], 0.0 if curve.shape.symmetry else seen[:, 0].min(), seen[:, 0].max())
    return np.column_stack([first, points[:, 1:]])


@dataclass(frozen=True, eq=False)
class _Pulls(Block):
    """Those of all curves, end to end as the one column of a run."""

    model: ModelData = field(kw_only=True)
    pulls: Sequence[Pull] = field(kw_only=True)

    def run(self, engine: Engine, theta: Array, x0: Array) -> Trajectory:
        return Trajectory(x0[None], np.concatenate([pull.of(curve) for curve, _, pull in self._curves(theta)])[:, None])

    def normal_equations(self, engine: Engine, theta: Array, run: Trajectory, curvature: bool) -> tuple[Array, Array]:
        gradient, hessian, first = np.zeros(len(theta)), np.zeros((len(theta), len(theta))), 0
        for curve, own, pull in self._curves(theta):
            gain, values = (column[first : first + len(pull.points), 0] for column in (self.residuals.y_gain, run.y))
            slopes, first = pull.of(curve.by_weights) * gain, first + len(gain)
            gradient[own] = np.einsum("ik,k", slopes, values * gain)
            hessian[own, own] = np.einsum("ik,jk", slopes, slopes)
        return gradient, hessian

    def _curves(self, theta: Array) -> Iterator[tuple[Curve, slice, Pull]]:
        for curve, own, pull in zip(self.model.curves, self.model.curve_slices(), self.pulls, strict=True):
            yield curve.with_flat(theta[own]), own, pull


@dataclass(frozen=True)
class CurvePenalty:
    """A `Sampler` of `Objective`."""

    model: ModelData
    block: CorrectionResiduals
    run: SurrogatePoints
    scaling: str

    def __call__(
        self, engine: Engine, theta: Array, data: Sequence[Block], runs: Sequence[Trajectory]
    ) -> tuple[Block, Trajectory]:
        model, physics = self.model, filled(self.model)
        x, taps = np.concatenate([run.x for run in runs]), taps_along(model, theta, [block.record for block in data])
        surrogate = arguments_of(physics, self.run.states(engine, theta), self.run.taps(theta), theta)
        found = list(pulls(model, self.block, self.scaling, arguments_of(physics, x, taps, theta), surrogate))
        gain = np.sqrt(np.concatenate([pull.factors for pull in found]))[:, None]
        values = _Pulls(Series(gain[:0], gain[:0], model.x0), Residuals(0 * gain, gain), model=model, pulls=found)
        return values, values.run(engine, theta, model.x0)
