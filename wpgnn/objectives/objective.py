"""A cost as a list of residual blocks over one vector of unknowns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..core.model import OVERFLOW, ModelData
from ..core.records import Series
from ..engine.dynamics.branches import Branching
from ..engine.dynamics.rollout import Observer, Trajectory
from ..engine.dynamics.sensitivity import Residuals, sum_of_squares
from ..engine.engine import FREE_RUN, Engine
from ..engine.filtering import branch_outputs
from ..solvers.least_squares import Point, Quadratic

FAINT = 0.1
"""A faint measurement of a state is this much less sensitive to it than a real one."""


@dataclass(frozen=True, eq=False)
class Block:
    """One run of the model over one record, and the residuals that it adds to the cost.

    The record's estimated initial states are unknowns of this block alone. Another kind of run is a subclass.
    """

    record: Series
    residuals: Residuals
    observer: Observer = FREE_RUN
    branching: Branching | None = None
    """With it, the run holds the observer's states, and as `y` the predictions from further back."""

    def run(self, engine: Engine, theta: Array, x0: Array) -> Trajectory | None:
        """`None` if it blows up."""
        drive = engine.drive(theta, self.record.u, self.record.past)
        run, finite = engine.driven(theta, x0, drive, self.observer)
        if finite and self.branching:
            run = run._replace(y=branch_outputs(engine, theta, drive, self.branching, run.x))
            finite = bool((np.abs(run.y) < OVERFLOW).all())
        return run if finite else None

    def cost(self, run: Trajectory) -> float:
        return sum_of_squares(run.y, self.residuals)

    def scaled(self, factor: Array | float) -> "Block":
        """With its residuals multiplied by a number, or by one for each sample."""
        return replace(self, residuals=self.residuals._replace(y_gain=self.residuals.y_gain * factor))

    def normal_equations(self, engine: Engine, theta: Array, run: Trajectory, curvature: bool) -> tuple[Array, Array]:
        """`Jᵀr` and `JᵀJ`, by theta and then by the block's own unknowns."""
        drive, estimated = engine.drive(theta, self.record.u, self.record.past), self.record.estimated
        return engine.normal_equations(
            theta, drive, run, self.residuals, self.observer, estimated, curvature, self.branching
        )


Weighting = Callable[[Sequence[Block], Sequence[Trajectory]], Sequence[Block]]
"""Given all blocks and their runs, the same blocks with renewed weights, such as those of a robust loss."""
Sampler = Callable[[Engine, Array, Sequence[Block], Sequence[Trajectory]], tuple[Block, Trajectory]]
"""Given theta and the data blocks with their runs, a block that stands for one step, as weights do, and its run."""


@dataclass(frozen=True, eq=False)
class Objective:
    """The data blocks, the penalty blocks, and weight decay.

    The vector is the model's `theta`, then the estimated initial states of each block in turn.
    """

    model: ModelData
    data: Sequence[Block]
    penalty: Sequence[Block] = ()
    weightings: Sequence[Weighting] = ()
    weight_decay: float = 0.0
    samplers: Sequence[Sampler] = ()
    damps_starts: bool = True
    """Whether the Hessian includes `_start_damping`, as it must for steps, and must not for standard errors."""

    def observed(self, observers: Sequence[Observer]) -> "Objective":
        """With each data block's run corrected by its measurements."""
        blocks = [replace(block, observer=observer) for block, observer in zip(self.data, observers, strict=True)]
        return replace(self, data=blocks)

    def vector(self, theta: Array, starts: Sequence[Array]) -> Array:
        own = (x0[list(block.record.estimated)] for x0, block in zip(starts, self.data, strict=True))
        return np.concatenate([theta, *own])

    def theta(self, vector: Array) -> Array:
        return vector[: self._engine.size]

    def initial_states(self, vector: Array) -> list[Array]:
        """Of the data blocks."""
        return [_start(block.record, vector[own]) for block, own in zip(self.data, self._own, strict=False)]

    @cached_property
    def lower(self) -> Array:
        return self._bounds[0]

    @cached_property
    def upper(self) -> Array:
        return self._bounds[1]

    @cached_property
    def shared_scale(self) -> slice:
        """The weights of the learned functions and the networks."""
        return slice(len(self.model.fitted_values), self._engine.size)

    def evaluate(self, vector: Array) -> Point:
        runs = []
        for block, own in zip(self._blocks, self._own, strict=False):
            if (run := block.run(self._engine, self.theta(vector), _start(block.record, vector[own]))) is None:
                return Point(vector, np.inf)
            runs.append(run)
        cost = self._cost(vector, *self._renewed(vector, runs))
        return Point(vector, cost if cost < np.inf else np.inf, runs)

    def trial(self, vector: Array, origin: Quadratic) -> Point:
        theta, cost, runs = self.theta(vector), self._decay(vector), []
        for block, own in zip(origin.weights, self._own, strict=True):
            run = block.run(self._engine, theta, _start(block.record, vector[own]))
            cost += np.inf if run is None else block.cost(run)
            if not cost < origin.cost:
                return Point(vector, np.inf)
            runs.append(run)
        return Point(vector, cost, runs[: len(self._blocks)])

    def linearize(self, point: Point, curvature: bool = True) -> Quadratic:
        vector, size = point.vector, self._engine.size
        blocks, runs = self._renewed(vector, point.work)
        gradient, hessian = np.zeros(len(vector)), np.zeros((len(vector), len(vector)))
        for block, run, own in zip(blocks, runs, self._own, strict=True):
            g, h = block.normal_equations(self._engine, self.theta(vector), run, curvature)
            gradient[:size] += g[:size]
            hessian[:size, :size] += h[:size, :size]
            if block.record.estimated:
                gradient[own], hessian[own, :size], hessian[own, own] = g[size:], h[size:, :size], h[size:, size:]
        if self.damps_starts:
            hessian.ravel()[:: len(vector) + 1][size:] += self._start_damping
        if self.weight_decay:
            entries, centres = self._decaying
            gradient[entries] += self.weight_decay * (vector[entries] - centres)
            hessian[entries, entries] += self.weight_decay
        return Quadratic(self._cost(vector, blocks, runs), gradient, hessian, blocks)

    @cached_property
    def _blocks(self) -> Sequence[Block]:
        return [*self.data, *self.penalty]

    @cached_property
    def _engine(self) -> Engine:
        return Engine(self.model, max(len(block.record.estimated) for block in self.data))

    @cached_property
    def _own(self) -> list[slice]:
        """Where each block's initial states lie in the vector."""
        counts = [len(block.record.estimated) for block in self._blocks] + [0] * len(self.samplers)
        ends = self._engine.size + np.cumsum([0, *counts])
        return [slice(int(start), int(stop)) for start, stop in pairwise(ends)]

    @cached_property
    def _bounds(self) -> Array:
        """Two rows, the lower and the upper one."""
        physics = self.model.physics
        parameters = [(physics.parameters[name].min, physics.parameters[name].max) for name in physics.fitted]
        for lowest, highest in (curve.bounds() for curve in self.model.curves):
            parameters += zip(lowest.flat(), highest.flat(), strict=True)
        weights = [(-np.inf, np.inf)] * (self._engine.size - len(parameters))
        of_theta = np.array(parameters + weights).reshape(-1, 2).T
        return np.hstack([of_theta, *(block.record.limits() for block in self.data)])

    @cached_property
    def _decaying(self) -> tuple[np.ndarray, Array]:
        """The entries that weight decay acts on, and the values that it draws them to.

        An extra state's initial value counts as a weight. Left free, it grows until its transient is one more curve to
        fit the record with, which no other record has.
        """
        decays, own = np.zeros(len(self.lower), bool), len(self.model.physics.states)
        decays[self.shared_scale] = True
        decays[self._engine.size :] = [state >= own for block in self.data for state in block.record.estimated]
        centres = self.vector(np.zeros(self._engine.size), [block.record.x0 for block in self.data])
        return np.flatnonzero(decays), centres[decays]

    @cached_property
    def _start_damping(self) -> Array:
        """After a warm-up the errors may hardly depend on the initial state, and a plain step would fling it far away.

        So it gets the curvature that a faint measurement of it would give. That moves no minimum.
        """
        scales, gain = self.model.scales, self.data[0].residuals.y_gain[0]
        curvature = np.mean((FAINT * gain * scales.output) ** 2) / scales.state**2
        return np.concatenate([curvature[list(b.record.estimated)] * bool(b.record.warmup) for b in self.data])

    def _renewed(self, vector: Array, runs: Sequence[Trajectory]) -> tuple[list[Block], list[Trajectory]]:
        """All blocks with this point's own weights, and their runs."""
        blocks, theta, count = self._blocks, self.theta(vector), len(self.data)
        for weighting in self.weightings:
            blocks = weighting(blocks, runs)
        sampled = [sampler(self._engine, theta, self.data, runs[:count]) for sampler in self.samplers]
        return [*blocks, *(block for block, _ in sampled)], [*runs, *(run for _, run in sampled)]

    def _cost(self, vector: Array, blocks: Sequence[Block], runs: Sequence[Trajectory]) -> float:
        return sum((block.cost(run) for block, run in zip(blocks, runs, strict=True)), self._decay(vector))

    def _decay(self, vector: Array) -> float:
        if not self.weight_decay:
            return 0.0
        entries, centres = self._decaying
        return self.weight_decay * float(np.square(vector[entries] - centres).sum())


def _start(record: Series, estimates: Array) -> Array:
    x0 = record.x0.copy()
    if record.estimated:
        x0[list(record.estimated)] = estimates
    return x0
