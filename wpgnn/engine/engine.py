"""The kernels behind a plain interface. This is where their memory is laid out."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import LANES, Array, aligned_zeros, padded
from ..core.completion import ACTIVATIONS, Completion
from ..core.filled import filled
from ..core.model import ModelData
from ..equations.native import REMEMBERED
from ..physics.drive import Past, drive
from .dynamics.branch_sensitivity import accumulate_branches
from .dynamics.branches import Branching
from .dynamics.corrections import accumulate_corrections, corrections
from .dynamics.layout import OUT, SUM, KernelModel, KernelNetwork
from .dynamics.linearisation import linearised_step
from .dynamics.rollout import Observer, Trajectory, rollout
from .dynamics.sensitivity import Normal, Residuals, accumulate
from .linalg import TILE

FREE_RUN = Observer(np.zeros((0, 0)), np.zeros((0, 0, 0)))
BLOCK_ROWS = 48

Result = TypeVar("Result")


class _NetworkSpace(NamedTuple):
    """What it takes to treat one network alone."""

    net: KernelNetwork
    size: int  # its weights
    first: int  # its first column among the corrections
    by_theta: Array
    block: Array
    gram: Array


class Engine:
    """Runs one model structure for any `theta`. It owns scratch space, so each thread needs its own.

    Sensitivities have a column for each entry of `theta`, then one for each of `estimated` initial states.
    """

    def __init__(self, model: ModelData, estimated: int = 0) -> None:
        physics, f, g, extra = model.physics, model.state_network, model.output_network, model.extra
        states, physical, outputs = map(len, (model.states, physics.states, physics.outputs))
        halves, free = filled(model) if model.curves else physics, model.free
        self.model, self._physics = model, physics
        self.size = free + f.size + g.size
        self.width = padded(self.size + estimated + 1)
        self._theta = np.zeros(self.size + LANES)
        signals = model.states + model.inputs
        drive_width = self.drive(model.fitted_values, np.zeros((1, len(model.inputs)))).shape[1]
        self.layout = KernelModel(
            states,
            physical,
            outputs,
            free,
            physics.substeps if physics.time == "continuous" else 0,
            physics.dt / physics.substeps,
            physics.moves,
            *halves.dynamics.addresses(),
            *halves.output_map.addresses(),
            *(halves.jump.addresses() if halves.jump else (0, 0)),
            f_memory=np.full(REMEMBERED, np.nan),
            g_memory=np.full(REMEMBERED, np.nan),
            jump_memory=np.full(REMEMBERED, np.nan),
            f=self._net(f, free, signals, model.states),
            g=self._net(g, free + f.size, signals, model.outputs),
            sources=np.array(model.positions(extra.names + extra.sources), dtype=np.int64),
            filter=np.ascontiguousarray(np.column_stack([extra.A, extra.B, extra.offset])),
            work=aligned_zeros(SUM + 1, max(states, outputs)),
            f_rows=aligned_zeros(physical, physical + free + 1),
            g_rows=aligned_zeros(outputs, physical + free + 1),
            jump_rows=aligned_zeros(physical, physical + free + 1),
            flow=aligned_zeros(4 * physical, physical + free + 1),
            moving=np.zeros(drive_width),
            a=np.zeros((states, states)),
            b=aligned_zeros(states, self.width + LANES),
            c=np.zeros((outputs, states)),
            d=aligned_zeros(outputs, self.width + LANES),
        )
        self._normal: Normal | None = None

    def drive(self, theta: Array, u: Array, past: Past | None = None) -> Array:
        """The inputs as kernels take them."""
        return drive(self._physics, theta[: len(self._physics.fitted)], u, past)

    def run(
        self, theta: Array, x0: Array, u: Array, observer: Observer = FREE_RUN, past: Past | None = None
    ) -> tuple[Trajectory, bool]:
        """A rollout, and whether it stayed finite. From where it blew up, it holds NaN."""
        return self.driven(theta, x0, self.drive(theta, u, past), observer)

    def driven(self, theta: Array, x0: Array, drive: Array, observer: Observer = FREE_RUN) -> tuple[Trajectory, bool]:
        layout, samples = self.layout, len(drive)
        run = Trajectory(np.empty((samples, layout.states)), np.empty((samples, layout.outputs)))
        reached = self.call(rollout, theta, x0, drive, observer, run)
        if reached < samples:
            for values in run:
                values[reached:] = np.nan
        return run, reached == samples

    def linearised(self, theta: Array, x: Array, drive: Array) -> tuple[Array, Array, Array]:
        """For one row of `drive`: the next state, and its derivatives by the state and by theta, which are views."""
        self.call(linearised_step, theta, x, drive, x_next := np.empty_like(x))
        return x_next, self.layout.a, self.layout.b[:, : self.size]

    def normal_equations(
        self,
        theta: Array,
        drive: Array,
        run: Trajectory,
        residuals: Residuals,
        observer: Observer = FREE_RUN,
        estimated: Sequence[int] = (),
        curvature: bool = True,
        branching: Branching | None = None,
        seed: Array | None = None,
    ) -> tuple[Array, Array]:
        """`Jᵀr` and the lower triangle of `JᵀJ` for one rollout, or for the predictions that branch off it.

        `seed` is the sensitivity of the initial state, if more than the `estimated` states have one. The results are
        views, good until the next call.
        """
        if self._normal is None:
            states, outputs = self.layout.states, self.layout.outputs
            gram, *rest = (self.width, BLOCK_ROWS + outputs, states, states, outputs)
            self._normal = Normal(aligned_zeros(gram, gram), 0, *[aligned_zeros(rows, self.width) for rows in rest])
        normal = self._normal if curvature else self._normal._replace(first_row=self.width - TILE)
        normal.gram.fill(0.0)
        normal.s.fill(0.0)
        for column, state in enumerate(estimated, self.size):
            normal.s[state, column] = 1.0
        if seed is not None:
            normal.s[:, : seed.shape[1]] = seed
        if branching:
            self.call(accumulate_branches, theta, drive, observer, branching, run.x, residuals, normal, normal.s.copy())
        else:
            self.call(accumulate, theta, drive, observer, run, residuals, normal)
        n = self.size + len(estimated)
        return normal.gram[-1, :n], normal.gram[:n, :n]

    def corrections(self, theta: Array, x: Array, u: Array) -> Array:
        """What the networks add at each state and input: a column for each target of `fθ`, and then of `gθ`."""
        added = np.empty((len(x), len(self.layout.f.targets) + len(self.layout.g.targets)))
        for part in self._networks:
            corrections(part.net, self.padded_theta(theta), x, u, added, part.first)
        return added

    def correction_normal_equations(self, theta: Array, x: Array, u: Array, gain: Array) -> tuple[Array, Array]:
        """`Jᵀr` and the lower triangle of `JᵀJ` for the residuals `gain · corrections`."""
        gradient, hessian = np.zeros(self.size), np.zeros((self.size, self.size))
        for net, size, first, by_theta, block, gram in self._networks:
            gram.fill(0.0)
            accumulate_corrections(net, self.padded_theta(theta), x, u, gain, first, by_theta, block, gram)
            own = slice(net.start, net.start + size)
            gradient[own], hessian[own, own] = gram[-1, :size], gram[:size, :size]
        return gradient, hessian

    @cached_property
    def _networks(self) -> list[_NetworkSpace]:
        layout, spaces = self.layout, []
        for net, end, first, by_theta in (
            (layout.f, layout.g.start, 0, layout.b),
            (layout.g, self.size, len(layout.f.targets), layout.d),
        ):
            if len(net.targets):
                width = padded(end - net.start + 1)
                block, gram = aligned_zeros(BLOCK_ROWS + len(net.targets), width), aligned_zeros(width, width)
                spaces.append(_NetworkSpace(net, end - net.start, first, by_theta, block, gram))
        return spaces

    def _net(self, net: Completion, start: int, signals: Sequence[str], completed: Sequence[str]) -> KernelNetwork:
        scaling = np.zeros((3, max(len(net.inputs), len(net.targets))))
        for row, values in zip(scaling, (net.input_mean, 1 / net.input_scale, net.output_scale), strict=True):
            row[: len(values)] = values
        return KernelNetwork(
            start,
            len(net.b),
            list(ACTIVATIONS).index(net.activation),
            np.array([signals.index(name) for name in net.inputs], dtype=np.int64),
            np.array([completed.index(name) for name in net.targets], dtype=np.int64),
            scaling,
            np.array(list(vars(net.guard).values())) if net.guard else np.zeros((3, 0)),
            aligned_zeros(OUT + 1, max(len(net.inputs), len(net.b), len(net.targets), 1)),
        )

    def padded_theta(self, theta: Array) -> Array:
        """With room for the kernels to read whole vectors. It is good until the next call."""
        self._theta[: self.size] = theta
        return self._theta

    def call(self, kernel: Callable[..., Result], theta: Array, *arguments: Any) -> Result:
        """A kernel that runs the physics. Each takes the layout and `theta` first."""
        with self._physics.dynamics.guard(), self._physics.output_map.guard():
            return kernel(self.layout, self.padded_theta(theta), *arguments)
