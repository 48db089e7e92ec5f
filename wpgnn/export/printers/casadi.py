"""A model's step and its Kalman filter as CasADi functions."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca

from ...core.integration import rk4_step
from ...core.memory import Memory, step_start
from ...core.model import ModelData
from ...core.noise import Noise
from ...engine.dynamics.kalman import RETREATS
from ...engine.dynamics.rollout import OVERFLOW
from ...equations.derivative import jacobian
from ...equations.function import Equations
from ...equations.graph import Operations
from ...equations.primitives import PRIMITIVES
from ..parts import PlacedNetwork, evaluate, lag_slopes, lags, networks, physics

SHORT_TABLE = 64
"""Longer tables are searched, which takes `MX` symbols. Shorter ones are scanned, so that solvers can expand them."""


def step_function(model: ModelData) -> Any:
    algebra = _Symbols(model)
    x, u = algebra.kind.sym("x", algebra.memory.size), algebra.kind.sym("u", len(model.inputs))
    results = algebra.memory.step(algebra, x, u, model.fitted_values)
    return ca.Function("model_step", [x, u], list(map(ca.densify, results)), ["x", "u"], ["x_next", "y"])


def start_function(model: ModelData, noise: Noise) -> Any:
    return ca.Function("estimator_start", [], [ca.SX(step_start(model)), ca.SX(noise.start)], [], ["X0", "P0"])


def estimator_function(model: ModelData, noise: Noise) -> Any:
    """The Jacobians come from the graph, since CasADi's own differ from the library's at kinks."""
    algebra, values = _Symbols(model), model.fitted_values
    memory, n = algebra.memory, len(model.states)
    shapes = {"x": (memory.size,), "P": (n, n), "u": (len(model.inputs),), "y_measured": (len(model.outputs),)}
    x, covariance, u, measured = arguments = [ca.MX.sym(name, *shape) for name, shape in shapes.items()]

    def propagated(covariance: Any, state: Any, ago: int) -> Any:
        a = algebra.transition_jacobian(state, *memory.drive(algebra, signals, values, ago))
        return ca.tril2symm(ca.tril(ca.densify(a @ covariance @ a.T + ca.DM(noise.process))))

    def has_next(state: Any, signals: Any) -> Any:
        following = algebra.transition(state, *memory.drive(algebra, signals, values, 0))
        return ca.sum1(ca.fabs(following) < OVERFLOW) == n

    signals = memory.recalled(algebra, x, u)
    state, now = memory.present(algebra, signals, values), memory.drive(algebra, signals, values, 0)[0]
    if memory.ramps:  # `P` belongs to the last sample's state.
        covariance = algebra.choose(
            x[-1], propagated(covariance, algebra.take(signals, memory.last_state), 1), covariance
        )
    y, c, shift = algebra.measurement(state, now), algebra.measurement_jacobian(state, now), ca.MX.zeros(n)
    for i, sensor in enumerate(noise.sensor):
        cross, present = covariance @ c[i, :].T, measured[i] <= math.inf
        variance = c[i, :] @ cross + sensor
        shift = shift + ca.if_else(present, cross / variance * (measured[i] - y[i] - c[i, :] @ shift), 0)
        covariance = covariance - ca.if_else(present, cross @ cross.T / variance, 0)
    shift = _retreated(has_next, shift, state, signals)
    x_next = memory.advanced(algebra, state + shift, signals, values)
    results = x_next, covariance if memory.ramps else propagated(covariance, state + shift, 0), y
    return ca.Function(
        "model_estimate", arguments, list(map(ca.densify, results)), [*shapes], ["x_next", "P_next", "y"]
    )


def _retreated(has_next: Callable[[Any, Any], Any], *arguments: Any) -> Any:
    """Given `(shift, state, signals)`, the shift halved until `has_next(state + shift, signals)`.

    `ca.if_else` would work out every halving in every call. A conditional function runs only the branch that it takes.
    """
    shift, state, signals = symbols = [ca.MX.sym("value", *argument.shape) for argument in arguments]
    sound = ca.Function("sound", symbols, [has_next(state + shift, signals)])
    halve = ca.Function("halve", symbols, [ca.if_else(sound(*symbols), shift, shift / 2)])
    repeated = (ca.repmat(value, 1, RETREATS) for value in (state, signals))
    retreat = ca.Function("retreat", symbols, [halve.fold(RETREATS)(shift, *repeated)])
    keep = ca.Function("keep", symbols, [shift])
    return ca.Function.if_else("retreated", keep, retreat)(sound(*arguments), *arguments)


class _Symbols:
    """An `Algebra` on column vectors. Each part of the model is a function of its own, in `SX` if it can be."""

    def __init__(self, model: ModelData) -> None:
        self._model, self.memory, self._own = model, Memory(model), len(model.physics.states)
        self._dynamics, self._outputs = physics(model)
        self._nets = {net.name: net for net in networks(model)}
        searched = any(table.values.size > SHORT_TABLE for table in model.physics.tables.values())
        self._inner: Any = ca.MX if searched else ca.SX
        self.kind: Any = ca.MX if searched or model.physics.substeps > 1 else ca.SX

    def transition(self, x: Any, drive: Any, change: Any) -> Any:
        def added(x: Any, drive: Any) -> Any:
            signals = ca.vertcat(x, drive)
            lagged = (
                lag.pole * x[lag.state] + lag.gain * signals[lag.source] + lag.offset for lag in lags(self._model)
            )
            return ca.vertcat(ca.DM.zeros(self._own), *lagged) + self._network("state_network", signals)

        flow = self._advanced(functools.partial(self._values, self._dynamics), x[: self._own], drive, change)
        return ca.vertcat(flow, ca.DM.zeros(len(self._model.extra))) + _call("corrections", ca.SX, added, x, drive)

    def measurement(self, x: Any, drive: Any) -> Any:
        def outputs(x: Any, drive: Any) -> Any:
            return self._values(self._outputs, x, drive) + self._network("output_network", ca.vertcat(x, drive))

        return _call("outputs", self._inner, outputs, x, drive)

    def transition_jacobian(self, x: Any, drive: Any, change: Any) -> Any:
        def variational(z: Any, drive: Any) -> Any:
            """The first column of `z` is the state, and the others are its derivatives by the first state."""
            slopes = self._slopes(self._dynamics, z[:, 0], drive)
            return ca.horzcat(self._values(self._dynamics, z[:, 0], drive), slopes @ z[:, 1:])

        extra, lagged = len(self._model.extra), ca.DM.zeros(x.numel(), x.numel())
        for row, column, value in lag_slopes(self._model):
            lagged[row, column] = value
        flow = self._advanced(variational, ca.horzcat(x[: self._own], ca.DM.eye(self._own)), drive, change)
        return ca.diagcat(flow[:, 1:], ca.DM(extra, extra)) + lagged + self._network_slopes("state_network", x, drive)

    def measurement_jacobian(self, x: Any, drive: Any) -> Any:
        slopes = _call("output_slopes", self._inner, functools.partial(self._slopes, self._outputs), x, drive)
        unseen = ca.DM(len(self._model.outputs), len(self._model.extra))
        return ca.horzcat(slopes, unseen) + self._network_slopes("output_network", x, drive)

    def take(self, vector: Any, positions: Sequence[int]) -> Any:
        return vector[list(positions), :]

    def join(self, *vectors: Any) -> Any:
        return ca.vertcat(*vectors)

    def choose(self, flag: Any, a: Any, b: Any) -> Any:
        return ca.if_else(flag != 0, a, b)

    def one(self, like: Any) -> Any:
        return ca.DM(1)

    def _advanced(self, rate: Callable[[Any, Any], Any], x: Any, drive: Any, change: Any) -> Any:
        """`integration.advance`, with the substeps in a loop."""
        prior = self._model.physics
        if prior.time == "discrete":
            return _call("dynamics", self._inner, rate, x, drive)
        start, inputs, moved = (self._inner.sym("value", *value.shape) for value in (x, drive, drive))
        substep = self._inner.sym("substep")
        end = rk4_step(prior, rate, start, inputs, None if change is None else moved, substep)
        rk4 = ca.Function("rk4", [start, inputs, moved, substep], [ca.densify(end)])
        repeated = (ca.repmat(value, 1, prior.substeps) for value in (drive, 0 * drive if change is None else change))
        return (rk4.fold(prior.substeps) if prior.substeps > 1 else rk4)(x, *repeated, ca.DM(range(prior.substeps)).T)

    def _values(self, half: Equations, x: Any, drive: Any) -> Any:
        signals = [*(x[i] for i in range(self._own)), *(drive[i] for i in range(drive.numel()))]
        return ca.vertcat(*evaluate(self._model, half, signals, _operations(self._inner), self._inner))

    def _slopes(self, half: Equations, x: Any, drive: Any) -> Any:
        entries = [node for row in jacobian(half.graph, half.roots, half.arguments[0]) for node in row]
        return ca.reshape(self._values(Equations(half.graph, entries, half.arguments), x, drive), self._own, -1).T

    def _network(self, name: str, signals: Any) -> Any:
        if name not in self._nets:
            return 0
        net, w = self._nets[name], _weights(self._nets[name])
        z = (self.take(signals, net.seen) - w["input_mean"]) / w["input_scale"]
        hidden = net.activate(w["V"] @ z + w["b"], _operations(type(signals)), type(signals))
        return ca.sparsify(ca.DM(net.placement())) @ (w["L"] @ z + w["W"] @ hidden + w["c"])

    def _network_slopes(self, name: str, x: Any, drive: Any) -> Any:
        """A network has no kink, so CasADi may differentiate it."""
        if name not in self._nets:
            return 0
        return _call("slopes", ca.SX, lambda x, u: ca.jacobian(self._network(name, ca.vertcat(x, u)), x), x, drive)


def _weights(net: PlacedNetwork) -> dict[str, Any]:
    return {name: ca.DM(array) for name, array in net.arrays().items()}


def _call(name: str, kind: Any, body: Callable[..., Any], *arguments: Any) -> Any:
    """`body(*arguments)`, through a function whose own symbols are of this kind."""
    symbols = [kind.sym("value", *argument.shape) for argument in arguments]
    return ca.Function(name, symbols, [kind(body(*symbols))])(*arguments)


def _operations(kind: Any) -> Operations:
    def sqrt(a: Any) -> Any:
        """With slope zero at zero, as in the library. Otherwise `sqrt(max(h, 0))` hands a solver NaN for `h < 0`."""
        return ca.if_else(a == 0, 0, ca.sqrt(ca.if_else(a == 0, 1, a)))

    def passing_nan(first_wins: Any) -> Any:
        """A tie goes to the first, whose slope then counts in full, as in the library."""
        return lambda a, b: ca.if_else(a <= math.inf, ca.if_else(first_wins(a, b), a, b), math.nan)

    scanned = {
        "array": ca.DM,
        "locate": lambda points, a: ca.sum1(points[:-1] <= a) - (points[0] <= a),
        "entry": lambda array, index: ca.dot(kind(array), ca.DM(range(array.numel())) == index),
    }
    searched = {"array": lambda entries: ca.MX(ca.DM(entries)), "locate": ca.low, "entry": operator.getitem}
    return {
        **{op: getattr(ca, row.c or op) for op, row in PRIMITIVES.items() if op != "pow"},
        **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "pow", "lt", "le", "eq", "ne")},
        **(scanned if kind is ca.SX else searched),
        "div": operator.truediv,
        "sqrt": sqrt,
        "sign": lambda a: (a > 0) - (a < 0),
        "min": passing_nan(operator.le),
        "max": passing_nan(operator.ge),
        "where": lambda condition, a, b: ca.if_else(condition != 0, a, b),
        "finite": lambda a: ca.if_else(ca.fabs(a) < math.inf, a, 0),
    }
