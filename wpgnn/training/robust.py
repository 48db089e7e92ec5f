"""Huber's loss, by iteratively reweighted least squares."""

from .objective import Objective


def with_huber_loss(objective: Objective) -> Objective:
    raise NotImplementedError
