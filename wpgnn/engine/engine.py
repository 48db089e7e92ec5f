"""The kernels behind a plain interface. This is where their memory is laid out."""

from collections.abc import Sequence

import numpy as np

from ..arrays import LANES, Array, aligned_zeros, padded
from ..core.completion import ACTIVATIONS, Completion
from ..core.model import ModelData
from .kalman import Filter, kalman_gains
from .layout import DIRECT, SUM, KernelModel, KernelNetwork
from .linalg import TILE
from .rollout import Observer, Trajectory, rollout
from .sensitivity import Normal, Residuals, accumulate

FREE_RUN = Observer(np.zeros((0, 0)), np.zeros((0, 0, 0)))
BLOCK_ROWS = 48


class Engine:
    """Runs one model structure for any `theta`. It owns scratch space, so each thread needs its own.

    Sensitivities have a column for each entry of `theta`, then one for each of `estimated` initial states.
    """

    def __init__(self, model: ModelData, estimated: int = 0) -> None:
        prior, f, g = model.physics, model.state_network, model.output_network
        states, outputs, free = len(prior.states), len(prior.outputs), len(prior.fitted)
        self._physics = prior
        self.size = free + f.size + g.size
        self.width = padded(self.size + estimated + 1)
        self._theta = np.zeros(self.size + LANES)
        signals = prior.states + prior.inputs
        self._layout = KernelModel(
            states,
            outputs,
            free,
            prior.substeps if prior.time == "continuous" else 0,
            prior.dt / prior.substeps,
            *prior.dynamics.addresses(),
            *prior.output_map.addresses(),
            f=self._net(f, free, signals, prior.states),
            g=self._net(g, free + f.size, signals, prior.outputs),
            work=aligned_zeros(SUM + 1, max(states, outputs)),
            f_rows=aligned_zeros(states, states + free + 1),
            g_rows=aligned_zeros(outputs, states + free + 1),
            flow=aligned_zeros(4 * states, states + free + 1),
        )
        self._normal: Normal | None = None

    def run(self, theta: Array, x0: Array, u: Array, observer: Observer = FREE_RUN) -> tuple[Trajectory, bool]:
        """A rollout, and whether it stayed finite. From where it blew up, it holds NaN."""
        layout = self._layout
        widths = layout.states, layout.outputs, len(layout.f.targets), len(layout.g.targets)
        run = Trajectory(*[np.empty((len(u), width)) for width in widths])
        reached = rollout(layout, self._padded(theta), x0, u, observer, run)
        self._raise_pending()
        if reached < len(u):
            for values in run:
                values[reached:] = np.nan
        return run, reached == len(u)

    def normal_equations(
        self,
        theta: Array,
        u: Array,
        run: Trajectory,
        residuals: Residuals,
        observer: Observer = FREE_RUN,
        estimated: Sequence[int] = (),
        curvature: bool = True,
    ) -> tuple[Array, Array]:
        """`Jᵀr` and the lower triangle of `JᵀJ` for one rollout. They are views, good until the next call."""
        if self._normal is None:
            states, outputs = self._layout.states, self._layout.outputs
            gram, *rest = (self.width, BLOCK_ROWS + states + 2 * outputs, states, states, outputs)
            self._normal = Normal(aligned_zeros(gram, gram), 0, *[aligned_zeros(rows, self.width) for rows in rest])
        normal = self._normal if curvature else self._normal._replace(first_row=self.width - TILE)
        normal.gram.fill(0.0)
        normal.s.fill(0.0)
        for column, state in enumerate(estimated, self.size):
            normal.s[state, column] = 1.0
        accumulate(self._layout, self._padded(theta), u, observer, run, residuals, normal)
        self._raise_pending()
        n = self.size + len(estimated)
        return normal.gram[-1, :n], normal.gram[:n, :n]

    def observer(
        self, theta: Array, x0: Array, u: Array, y: Array, *, start: Array, process: Array, sensor: Array
    ) -> Observer | None:
        """The gains of an extended Kalman filter, given three sets of standard deviations. `None` if it blew up.

        The engine must have been made with columns for all states.
        """
        states, outputs = self._layout.states, self._layout.outputs
        identity, c, a = (aligned_zeros(rows, self.width) for rows in (states, outputs, states))
        identity[:, -states:] = np.eye(states)
        state = Filter(process**2, sensor**2, np.diag(start**2), identity, c, a, np.zeros((states, states)))
        observer = Observer(y, np.zeros((len(u), outputs, states)))
        finite = kalman_gains(self._layout, self._padded(theta), x0, u, state, observer)
        self._raise_pending()
        return observer if finite else None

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
            aligned_zeros(DIRECT + len(net.targets), self.width + LANES),
            aligned_zeros(len(net.targets), self.width),
        )

    def _padded(self, theta: Array) -> Array:
        self._theta[: self.size] = theta
        return self._theta

    def _raise_pending(self) -> None:
        self._physics.dynamics.raise_pending()
        self._physics.output_map.raise_pending()
