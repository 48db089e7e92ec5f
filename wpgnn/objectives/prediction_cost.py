"""The cost of a model that predicts some samples ahead: the errors of free runs that branch off a Kalman filter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.dynamics.branches import Branching
from ..engine.dynamics.rollout import OVERFLOW, Observer, Trajectory
from ..engine.engine import Engine
from ..engine.filtering import branch_normal_equations, branch_outputs
from ..inference.predict import repeated
from ..inference.simulate import squared_errors
from .objective import Block, Objective, Sampler


@dataclass(frozen=True, eq=False)
class PredictionBlock(Block):
    """Its run holds the filter's states, and as `y` the predictions from further back."""

    horizon: int = 2

    def run(self, engine: Engine, theta: Array, x0: Array) -> Trajectory | None:
        if (run := super().run(engine, theta, x0)) is None:
            return None
        y = branch_outputs(engine, theta, engine.drive(theta, self.record.u, self.record.past), self._branching, run.x)
        return run._replace(y=y) if (np.abs(y) < OVERFLOW).all() else None

    def normal_equations(self, engine: Engine, theta: Array, run: Trajectory, curvature: bool) -> tuple[Array, Array]:
        drive, estimated = engine.drive(theta, self.record.u, self.record.past), self.record.estimated
        return branch_normal_equations(
            engine, theta, drive, self._branching, run.x, self.observer, self.residuals, estimated, curvature
        )

    @property
    def _branching(self) -> Branching:
        return Branching.sparse(self.horizon, len(self.record))


def predicting(objective: Objective, observers: Sequence[Observer], horizon: int) -> Objective:
    """The objective with the errors of predictions in place of those of a free run."""
    blocks = [
        PredictionBlock(block.record, block.residuals, observer, horizon)
        if min(horizon, len(block.record)) > 1
        else Block(block.record, block.residuals, observer)
        for block, observer in zip(objective.data, observers, strict=True)
    ]
    return replace(objective, data=blocks)


def movement(objective: Objective, horizon: int) -> float:
    """How much the outputs move within the horizon: a share of their variance, which a long horizon brings to one."""
    records = [block.record for block in objective.data]
    held = np.concatenate([repeated(record.y, horizon) for record in records])
    scored = np.concatenate([record.scored for record in records])
    squares, counts = squared_errors(held, np.where(np.isnan(held), np.nan, scored))
    shares = (squares / objective.model.scales.output**2)[counts > 0] / (2 * counts[counts > 0])
    return min(float(shares.mean()), 1.0) if shares.any() else 1.0


def with_lighter_penalty(objective: Objective, share: float) -> Objective:
    """With weight decay and the method's penalty at a `share` of their weight.

    A fault of the model shows less in a prediction than in a free run. The penalty must shrink alike if γ is to keep
    its meaning. Imitating the prior over short runs has shrunk by itself.
    """
    root = np.sqrt(share)

    def lighter(block: Block) -> Block:
        return block.scaled(root) if block.record.restarts is None else block

    def lighter_sampler(sampler: Sampler) -> Sampler:
        def sample(*arguments: Any) -> tuple[Block, Trajectory]:
            block, run = sampler(*arguments)
            return lighter(block), run

        return sample

    return replace(
        objective,
        penalty=[lighter(block) for block in objective.penalty],
        samplers=[lighter_sampler(sampler) for sampler in objective.samplers],
        weight_decay=share * objective.weight_decay,
    )
