"""Standard errors of the physical parameters, for residuals that are correlated in time and between outputs.

To first order a fit errs by `H⁻¹Jᵀe`, where `e` is the noise and `H = JᵀJ`. So its covariance is `H⁻¹JᵀΣJH⁻¹`.
`Σ` comes from an autoregressive model of each output's residuals.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..engine.dynamics.rollout import Trajectory
from ..estimation.autoregression import score_covariance
from ..objectives.objective import Objective
from ..objectives.robust import thresholds
from ..solvers.hessian import Elimination

SINGULAR = 1e-12
"""An eigenvalue of `H`, scaled to a unit diagonal, below which a direction has no effect on the outputs."""
INVOLVED = 1e-3
"""The part that an unknown must have in such a direction to be undetermined."""
HOPELESS = 1e3
"""A standard error this many times both the value and its first guess counts as infinite."""
STEP = 1e-6


@dataclass(frozen=True)
class Uncertainty:
    std: Array
    """Of each fitted parameter. It is infinite where the data do not determine one."""
    combinations: Sequence[Sequence[int]] = ()
    """Groups of unknowns that can offset each other. The position after all of theta stands for any initial state."""


def uncertainty(objective: Objective, vector: Array, robust: bool) -> Uncertainty:
    """At the minimum `vector` of an objective of the physics alone. With `robust`, the loss was Huber's."""
    objective, count = replace(objective, weightings=(), damps_starts=False), len(objective.model.fitted_values)
    point, unknown = objective.evaluate(vector), Uncertainty(np.full(count, np.inf))
    if not np.isfinite(point.cost):
        return unknown
    objective = objective.held_weights(vector)
    if not (here := objective.linearize(point)).hessian.is_finite():
        return unknown
    elimination, effect = Elimination(here.hessian, SINGULAR), np.sqrt(here.hessian.diagonal())
    size = len(elimination.curvature)
    unit = 1 / np.where(effect > 0, effect, 1.0)[:size]
    eigenvalues, eigenvectors = np.linalg.eigh(elimination.curvature * unit * unit[:, None])
    by_starts = (elimination.followed(unit[:, None] * eigenvectors) * effect[:, None])[size:]
    seen = eigenvalues >= SINGULAR * (1 + np.square(by_starts).sum(axis=0))
    null = eigenvectors[:, ~seen]
    free = np.linalg.norm(null, axis=1) > INVOLVED
    determined, std = np.flatnonzero(~free[:count]), unknown.std.copy()
    errors, (believed, _, belief_std) = weighted_errors(objective, point.work), objective.beliefs
    if len(determined) and (spare := np.isfinite(errors).sum() - seen.sum() - elimination.rank) > 0:
        # `root` times its transpose is H⁻¹. The directions span H⁻¹'s columns, and J makes them orthonormal.
        root = eigenvectors[:, seen] / np.sqrt(eigenvalues[seen])
        rotation, mixing = np.linalg.qr(root[determined].T)
        directions = elimination.followed(unit[:, None] * root @ rotation).T
        # A belief is one more measurement, and takes its part of each direction's length.
        beliefs = directions[:, believed] * np.sqrt(here.weights.belief) / belief_std
        lengths = np.sqrt(np.maximum(1 - np.square(beliefs).sum(axis=1), 0))
        responses = np.zeros((len(directions), *errors.shape))
        for i in np.flatnonzero(lengths > INVOLVED):
            responses[i] = lengths[i] * _response(objective, vector, errors, effect, directions[i])
        if robust:
            errors = _winsorised(errors, objective.data[0].residuals.y_gain.min(axis=0) * objective.model.scales.output)
        covariance = score_covariance(responses, errors) * (np.isfinite(errors).sum() - len(determined)) / spare
        variance = np.einsum("ip,ij,jp->p", mixing, covariance, mixing)
        variance *= _student(variance / (mixing**2).sum(axis=0), errors) ** 2
        std[determined] = unit[determined] * np.sqrt(
            variance + here.weights.belief * ((beliefs.T @ mixing) ** 2).sum(0)
        )
    guess = np.abs(objective.model.physics.first_guess())
    std[np.isnan(std) | ((guess > 0) & (std > HOPELESS * np.maximum(guess, np.abs(vector[:count]))))] = np.inf
    return Uncertainty(std, _combinations(null, by_starts[:, ~seen], free & (effect[:size] > 0)))


def weighted_errors(objective: Objective, runs: Sequence[Trajectory]) -> Array:
    """The weighted residuals of all records in turn, with NaN where nothing was measured."""
    blocks = zip(objective.data, runs, strict=True)
    return np.concatenate([(run.y - block.residuals.target) * block.residuals.y_gain for block, run in blocks])


def _response(objective: Objective, vector: Array, errors: Array, effect: Array, direction: Array) -> Array:
    """`J direction`, by a finite difference. Only its shape matters, since its length is known to be one."""
    guess = objective.model.physics.first_guess()
    # An unknown of little effect must still move by only a small share of itself.
    own_size = np.append(np.maximum(np.abs(vector[: len(guess)]), np.abs(guess)), np.zeros(len(vector) - len(guess)))
    sensitivity = np.maximum(effect, 1 / np.where(own_size > 0, own_size, np.inf))
    step = STEP * direction / np.abs(direction * sensitivity).max()
    outside = ((vector + step < objective.lower) | (vector + step > objective.upper)).any()
    for sign in (-1.0, 1.0) if outside else (1.0, -1.0):
        if np.isfinite((moved := objective.evaluate(vector + sign * step)).cost):
            change = np.nan_to_num(sign * (weighted_errors(objective, moved.work) - errors))
            return change / (np.sqrt(np.square(change).sum()) or np.nan)
    return np.full_like(errors, np.nan)


def _student(variance: Array, errors: Array) -> Array:
    """How much wider than two standard deviations Student's interval is, as the noise's colour is an estimate too.

    Noise that multiplies a variance by κ leaves about `samples / 2κ` degrees of freedom to estimate it.
    """
    squares = np.nansum(errors**2)
    return 1 + 1.25 * np.minimum(2 * variance / squares, 1) if squares else np.ones_like(variance)


def _winsorised(errors: Array, output_size: Array) -> Array:
    """The residuals with which least squares would scatter as Huber's estimate does: `ψ(e) / mean(ψ')`."""
    limit = thresholds(errors, output_size)
    inside = (np.abs(errors) <= limit).sum(axis=0) / np.isfinite(errors).sum(axis=0)
    return np.clip(errors, -limit, limit) / inside


def _combinations(null: Array, by_starts: Array, free: np.ndarray) -> list[list[int]]:
    """The free unknowns, grouped by whether one direction without effect moves them together."""
    members = np.flatnonzero(free)
    linked = np.abs(null[members] @ null[members].T) > INVOLVED**2
    while ((wider := linked @ linked) != linked).any():
        linked = wider
    groups = [list(group) for group in sorted({tuple(members[row].tolist()) for row in linked})]
    groups = [own + [len(null)] * bool(np.linalg.norm(by_starts @ null[own].T) > INVOLVED) for own in groups]
    return [group for group in groups if len(group) > 1]
