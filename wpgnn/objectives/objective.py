"""A cost as a list of residual blocks over one vector of unknowns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..core.model import OVERFLOW, ModelData
from ..core.records import Series
from ..engine.dynamics.branches import Branching
from ..engine.dynamics.rollout import Observer, Trajectory
from ..engine.dynamics.sensitivity import Residuals, sum_of_squares
from ..engine.engine import FREE_RUN, Engine
from ..engine.filtering import branch_outputs
from ..estimation.start_rules import ruled_start, start_sensitivity
from ..solvers.hessian import Hessian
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
        run, finite = engine.driven(theta, ruled_start(engine, theta, self.record, x0), drive, self.observer)
        if finite and self.branching:
            run = run._replace(y=branch_outputs(engine, theta, drive, self.branching, run.x))
            finite = bool((np.abs(run.y) < OVERFLOW).all())
        return run if finite else None

    def cost(self, run: Trajectory) -> float:
        return sum_of_squares(run.y, self.residuals)

    def scaled(self, factor: Array | float) -> "Block":
        """With its residuals multiplied by a number, or by one for each sample."""
        return replace(self, residuals=self.residuals._replace(y_gain=self.residuals.y_gain * factor))

    def head(self, samples: int) -> "Block":
        residuals, observer = Residuals(*(rows[:samples] for rows in self.residuals)), self.observer
        observer = Observer(*(rows[:samples] for rows in observer))
        return replace(self, record=self.record.head(samples), residuals=residuals, observer=observer)

    def normal_equations(self, engine: Engine, theta: Array, run: Trajectory, curvature: bool) -> tuple[Array, Array]:
        """`Jᵀr` and `JᵀJ`, by theta and then by the block's own unknowns."""
        drive, estimated = engine.drive(theta, self.record.u, self.record.past), self.record.estimated
        seed = start_sensitivity(engine, theta, self.record, run.x[0])
        return engine.normal_equations(
            theta, drive, run, self.residuals, self.observer, estimated, curvature, self.branching, seed
        )


Weighting = Callable[[Sequence[Block], Sequence[Trajectory]], Sequence[Block]]
"""Given all blocks and their runs, the same blocks with renewed weights, such as those of a robust loss."""
Sampler = Callable[[Engine, Array, Sequence[Block], Sequence[Trajectory]], tuple[Block, Trajectory]]
"""Given theta and the data blocks with their runs, a block that stands for one step, as weights do, and its run."""


class Weights(NamedTuple):
    """Those of one point."""

    blocks: Sequence[Block]
    belief: float
    """The variance of one weighted error of the data, which beliefs about the parameters are weighed against."""


@dataclass(frozen=True, eq=False)
class Objective:
    """The data blocks, the penalty blocks, weight decay, and the beliefs about parameters.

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
    noise_weighting: Weighting | None = None
    """Of the data blocks alone, before the other weightings."""
    least_noise: Array | None = None
    """Beliefs take each output to err by at least this. Without it, they do not count."""

    def observed(self, observers: Sequence[Observer]) -> "Objective":
        """With each data block's run corrected by its measurements."""
        blocks = [replace(block, observer=observer) for block, observer in zip(self.data, observers, strict=True)]
        return replace(self, data=blocks)

    def heads(self, lengths: Sequence[int]) -> "Objective":
        """With so many samples of each of the first data blocks. Its vector is the first part of this one's."""
        return replace(self, data=[block.head(length) for block, length in zip(self.data, lengths, strict=False)])

    def held_weights(self, vector: Array) -> "Objective":
        """With the weights that the data have at a point whose cost is finite."""
        blocks = self._renewed(vector, self.evaluate(vector).work)[0].blocks
        return replace(self, data=blocks[: len(self.data)], weightings=(), noise_weighting=None)

    def vector(self, theta: Array, starts: Sequence[Array]) -> Array:
        own = (x0[list(block.record.estimated)] for x0, block in zip(starts, self.data, strict=True))
        return np.concatenate([theta, *own])

    def theta(self, vector: Array) -> Array:
        return vector[: self._engine.size]

    def initial_states(self, vector: Array) -> list[Array]:
        """Of the data blocks."""
        pairs = zip((block.record for block in self.data), self._own, strict=False)
        return [ruled_start(self._engine, self.theta(vector), r, _start(r, vector[own])) for r, own in pairs]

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
        theta, cost, runs = self.theta(vector), self._pulls(vector, origin.weights), []
        for block, own in zip(origin.weights.blocks, self._own, strict=True):
            run = block.run(self._engine, theta, _start(block.record, vector[own]))
            cost += np.inf if run is None else block.cost(run)
            if not cost < origin.cost:
                return Point(vector, np.inf)
            runs.append(run)
        return Point(vector, cost, runs[: len(self._blocks)])

    def linearize(self, point: Point, curvature: bool = True) -> Quadratic:
        vector, size = point.vector, self._engine.size
        weights, runs = self._renewed(vector, point.work)
        gradient, diagonal = np.zeros((2, len(vector)))
        hessian = Hessian.zeros(size, [len(block.record.estimated) for block in self.data])
        for number, (block, run, own) in enumerate(zip(weights.blocks, runs, self._own, strict=True)):
            g, h = block.normal_equations(self._engine, self.theta(vector), run, curvature)
            gradient[:size] += g[:size]
            gradient[own] = g[size:]
            hessian.add(number, h)
        if self.damps_starts:
            diagonal[size:] = self._start_damping
        for entries, centres, strengths in self._springs(weights):
            gradient[entries] += strengths * (vector[entries] - centres)
            diagonal[entries] += strengths
        hessian.add_to_diagonal(diagonal)
        return Quadratic(self._cost(vector, weights, runs), gradient, hessian, weights)

    @cached_property
    def beliefs(self) -> tuple[np.ndarray, Array, Array]:
        """The entries of the vector that the user has given a `std`, their values, and those deviations."""
        physics = self.model.physics
        per_record = {place: name for name, place in physics.fitted_per_record.items()}
        names = [*physics.fitted, *[""] * (self._engine.size - len(physics.fitted))]
        names += [per_record.get(state, "") for block in self.data for state in block.record.estimated]
        believed = {i: physics.parameters[name] for i, name in enumerate(names) if name}
        believed = {i: own for i, own in believed.items() if own.std < np.inf and self.least_noise is not None}
        values, std = np.array([(own.value, own.std) for own in believed.values()]).reshape(-1, 2).T
        return np.array(list(believed), dtype=int), values, std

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
        curvature = np.mean((FAINT * gain * scales.output) ** 2) / np.maximum(scales.state, 1 / OVERFLOW) ** 2
        return np.concatenate([curvature[list(b.record.estimated)] * bool(b.record.warmup) for b in self.data])

    def _renewed(self, vector: Array, runs: Sequence[Trajectory]) -> tuple[Weights, list[Trajectory]]:
        """All blocks with this point's own weights, and their runs."""
        blocks, theta, count = self._blocks, self.theta(vector), len(self.data)
        if self.noise_weighting:
            blocks = [*self.noise_weighting(self.data, runs[:count]), *self.penalty]
        for weighting in self.weightings:
            blocks = weighting(blocks, runs)
        belief = self._variance(blocks[:count], runs[:count]) if len(self.beliefs[0]) else 0.0
        sampled = [sampler(self._engine, theta, self.data, runs[:count]) for sampler in self.samplers]
        return Weights([*blocks, *(block for block, _ in sampled)], belief), [*runs, *(run for _, run in sampled)]

    def _variance(self, data: Sequence[Block], runs: Sequence[Trajectory]) -> float:
        least = np.mean((data[0].residuals.y_gain.min(axis=0) * self.least_noise) ** 2)
        return max(mean_square(data, runs), float(least))

    def _cost(self, vector: Array, weights: Weights, runs: Sequence[Trajectory]) -> float:
        costs = (block.cost(run) for block, run in zip(weights.blocks, runs, strict=True))
        return sum(costs, self._pulls(vector, weights))

    def _springs(self, weights: Weights) -> Iterator[tuple[np.ndarray, Array, Array | float]]:
        """Entries of the vector, the values that they are drawn to, and the factors of their squared distances."""
        if self.weight_decay:
            yield *self._decaying, self.weight_decay
        if weights.belief:
            entries, values, std = self.beliefs
            yield entries, values, weights.belief / std**2

    def _pulls(self, vector: Array, weights: Weights) -> float:
        springs = self._springs(weights)
        return sum(float((strengths * (vector[own] - centres) ** 2).sum()) for own, centres, strengths in springs)


def mean_square(data: Sequence[Block], runs: Sequence[Trajectory]) -> float:
    """Of the weighted errors."""
    measured = sum(int(np.isfinite(block.residuals.target).sum()) for block in data)
    return sum(block.cost(run) for block, run in zip(data, runs, strict=True)) / max(measured, 1)


def _start(record: Series, estimates: Array) -> Array:
    x0 = record.x0.copy()
    if record.estimated:
        x0[list(record.estimated)] = estimates
    return x0
