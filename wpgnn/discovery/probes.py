"""The errors of a fit as a linear function of its unknowns, and of signals that are added at its sites."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, padded
from ..engine.dynamics.branches import Branching
from ..engine.dynamics.responses import Pushes, Slopes, responses, slopes_along
from ..engine.dynamics.rollout import Trajectory
from ..engine.engine import Engine
from ..estimation.start_rules import start_sensitivity
from ..objectives.objective import Block
from ..solvers.hessian import Elimination, Hessian

SINGULAR = 3e-14


class Probe:
    """Of one record. The engine's theta has `fitted` parameters, and then a constant at each site, which is zero.

    Predictions are linearised about the filter's run.
    """

    def __init__(self, engine: Engine, theta: Array, fitted: int, block: Block, run: Trajectory) -> None:
        (samples, states), outputs, record = run.x.shape, run.y.shape[1], block.record
        shapes = (samples, states, states), (samples, outputs, states)
        self._slopes = Slopes(*map(np.empty, (*shapes, (len(theta), samples, states), (len(theta), samples, outputs))))
        engine.call(
            slopes_along, theta, engine.drive(theta, record.u, record.past), block.observer, run.x, self._slopes
        )
        self._block, self._fitted, self._ramps = block, fitted, engine.model.physics.input_hold == "linear"
        seed = start_sensitivity(engine, theta, record, run.x[0])
        self._seed = (
            np.hstack([np.zeros((states, len(theta))), np.eye(states)[:, record.estimated]]) if seed is None else seed
        )
        errors = (run.y - block.residuals.target) * block.residuals.y_gain
        self._weights = np.where(np.isnan(errors), 0.0, block.residuals.y_gain).reshape(-1, 1)
        self.errors = np.nan_to_num(errors).ravel()
        constant, own = np.ones((samples, 1)), self._seed[:, len(theta) :]
        columns = [self._responses(i, constant, self._seed[:, i, None]) for i in range(fitted)]
        self.jacobian = (
            np.hstack([*columns, self._responses(0, np.zeros((samples, own.shape[1])), own)]) * self._weights
        )
        """By the fitted parameters, and then by the record's own unknowns."""
        self._weighted = np.column_stack([self.jacobian, self.errors]).T * self._weights.T

    def products(self, site: int, pushes: Array) -> tuple[Array, Array, Array]:
        """Of each column's effect on the errors: with the `jacobian` and the errors, with itself, and with the next."""
        entry = self._fitted + site
        effects = self._responses(entry, pushes, self._seed[:, entry, None] * pushes[0])
        squares = self._weights[:, 0] ** 2
        own, next_to = (
            np.einsum("k,ki,ki->i", squares, effects[:, : other.shape[1]], other) for other in (effects, effects[:, 1:])
        )
        return self._weighted @ effects, own, next_to

    def _responses(self, entry: int, pushes: Array, start: Array) -> Array:
        (samples, count), (_, outputs, states) = pushes.shape, self._slopes.c.shape
        width = padded(max(count, 1))
        at_sample, work = np.zeros((samples, width)), np.zeros((3, states, width))
        at_sample[:, :count], work[0, :, :count] = pushes, start
        over_step = (at_sample + np.concatenate([at_sample[1:], at_sample[-1:]])) / 2 if self._ramps else at_sample
        found, block = np.empty((samples, outputs, width)), self._block
        branching, scratch = block.branching or Branching(1), np.zeros((outputs, width))
        responses(self._slopes, Pushes(entry, at_sample, over_step), block.observer, branching, work, scratch, found)
        return found.reshape(-1, width)[:, :count]


class Imitation:
    """What the present unknowns could do in place of a push. Those that are not `free` stay as they are.

    Raises `FloatingPointError` if their effects overflow.
    """

    def __init__(self, probes: Sequence[Probe], fitted: int, free: np.ndarray) -> None:
        self._fitted = fitted
        hessian = Hessian.zeros(fitted, [probe.jacobian.shape[1] - fitted for probe in probes])
        for number, probe in enumerate(probes):
            hessian.add(number, probe.jacobian.T @ probe.jacobian)
        if not hessian.is_finite():
            raise FloatingPointError
        self._starts = Elimination(hessian, SINGULAR, free[fitted:])
        self._parameters = _whitening(self._starts.curvature, hessian.shared.diagonal() * free[:fitted])

    def whitened(self, products: Sequence[Array]) -> Array:
        """Each record's products with its `jacobian`, in directions in which the unknowns have unit curvature."""
        shared = sum(own[: self._fitted] for own in products)
        by_parameters, by_starts = self._starts.reduced(
            np.concatenate([shared, *(own[self._fitted :] for own in products)])
        )
        return np.concatenate([self._parameters @ by_parameters, by_starts])


def _whitening(hessian: Array, effects: Array) -> Array:
    """`W` with `WᵀW` the inverse, leaving out the unknowns without `effects`, and the directions that have none."""
    unit = 1 / np.sqrt(np.where(effects > 0, effects, np.inf))
    values, vectors = np.linalg.eigh(hessian * unit * unit[:, None])
    seen = values > SINGULAR
    return np.asarray((vectors[:, seen] / np.sqrt(values[seen])).T * unit)
