"""The cost of a model that predicts some samples ahead: the errors of free runs that branch off a Kalman filter."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.dynamics.branches import Branching
from ..engine.dynamics.rollout import Observer, Trajectory
from ..inference.predict import repeated
from ..inference.simulate import squared_errors
from .objective import Block, Objective, Sampler


def predicting(objective: Objective, observers: Sequence[Observer], horizon: int) -> Objective:
    """The objective with the errors of predictions in place of those of a free run."""
    blocks = [
        replace(block, branching=Branching.sparse(horizon, len(block.record)))
        if min(horizon, len(block.record)) > 1
        else block
        for block in objective.observed(observers).data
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
