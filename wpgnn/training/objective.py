"""The cost of a fit as a least-squares problem over the compiled engine."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..engine.engine import FREE_RUN
from ..engine.rollout import Observer, Trajectory
from ..engine.sensitivity import Residuals, sum_of_squares
from ..methods import Baseline, Method
from ..model import Model
from ..record import Data

_NOTHING, _NO_TARGET = np.zeros(0), np.zeros((0, 0))
_NO_PENALTY = Baseline()


class Runs(NamedTuple):
    training: list[Trajectory]
    surrogate: list[Trajectory]


def output_residuals(target: Array, gain: Array) -> Residuals:
    return Residuals(target, gain, _NOTHING, _NOTHING, _NOTHING)


class Objective:
    """`V_data` + the method's penalty + weight decay.

    The vector is the model's `theta`, then each record's estimated initial states. The `surrogate` records carry the
    prior's outputs as their `y`. The weights `w` are renewed in `linearize` and held in between.
    """

    def __init__(
        self,
        model: Model,
        records: Sequence[Data],
        method: Method = _NO_PENALTY,
        surrogate: Sequence[Data] = (),
        scaling: str = "auto",
        weight_decay: float = 0.0,
    ) -> None:
        self.model, self.records, self.method, self.weight_decay = model, records, method, weight_decay
        self.engine = model._engine(max(len(record.estimated) for record in records))
        self.observers: Sequence[Observer] = [FREE_RUN] * len(records)
        size, free = self.engine.size, [model.prior._parameters[name] for name in model.prior._free]
        ends = size + np.cumsum([0, *(len(record.estimated) for record in records)])
        self._starts = [slice(int(start), int(stop)) for start, stop in pairwise(ends)]
        self.shared_scale = slice(len(free), size)
        self.lower = np.array([p.min for p in free] + [-np.inf] * (ends[-1] - len(free)))
        self.upper = np.array([p.max for p in free] + [np.inf] * (ends[-1] - len(free)))

        units = model._scales.of_costs(scaling)
        measured = sum(np.isfinite(record.scored).sum(axis=0) for record in records)
        gain = 1 / (units.output * np.sqrt(np.maximum(measured, 1)))
        self._data = [output_residuals(record.scored, gain) for record in records]

        penalty, samples = method._penalty(), max(sum(map(len, surrogate)), 1)
        f_units = units.step[[model.states.index(name) for name in model._f.targets]]
        g_units = units.output[[model.outputs.index(name) for name in model._g.targets]]
        y_gain = np.sqrt(penalty.imitate / samples) / units.output
        f_gain, g_gain = np.sqrt(penalty.states / samples) / f_units, np.sqrt(penalty.outputs / samples) / g_units
        self._weighted = bool(f_gain.any() or g_gain.any())
        self.surrogate = surrogate if self._weighted or penalty.imitate else ()
        self._penalties = [
            Residuals(record.y if penalty.imitate else _NO_TARGET, y_gain, _NOTHING, f_gain, g_gain)
            for record in self.surrogate
        ]
        self._signals = model._positions(method._signals(model))
        self._signal_units = units.spread[self._signals]

    def vector(self, theta: Array, starts: Sequence[Array]) -> Array:
        return np.concatenate([theta, *(x0[list(r.estimated)] for x0, r in zip(starts, self.records, strict=True))])

    def theta(self, vector: Array) -> Array:
        return vector[: self.engine.size]

    def initial_states(self, vector: Array) -> list[Array]:
        starts = [record.x0.copy() for record in self.records]
        for x0, record, place in zip(starts, self.records, self._starts, strict=True):
            if record.estimated:
                x0[list(record.estimated)] = vector[place]
        return starts

    def evaluate(self, vector: Array, ceiling: float = np.inf) -> tuple[float, Runs]:
        theta, runs, cost = self.theta(vector), Runs([], []), self._decay(vector)
        starts = self.initial_states(vector)
        for record, x0, observer, residuals in zip(self.records, starts, self.observers, self._data, strict=True):
            run, finite = self.engine.run(theta, x0, record.u, observer)
            runs.training.append(run)
            cost += sum_of_squares(run, residuals)
            if not (finite and cost < ceiling):
                return np.inf, runs
        for record in self.surrogate:
            run, finite = self.engine.run(theta, record.x0, record.u)
            runs.surrogate.append(run)
            if not finite:
                return np.inf, runs
        if ceiling == np.inf:
            self._renew_weights(runs)
        return cost + sum(map(sum_of_squares, runs.surrogate, self._penalties)), runs

    def linearize(self, vector: Array, evaluation: Runs, curvature: bool = True) -> tuple[float, Array, Array]:
        self._renew_weights(evaluation)
        theta, size = self.theta(vector), self.engine.size
        gradient, hessian, cost = np.zeros(len(vector)), np.zeros((len(vector), len(vector))), self._decay(vector)
        rollouts = [
            *zip(self.records, evaluation.training, self._data, self.observers, self._starts, strict=True),
            *(
                (*term, FREE_RUN, None)
                for term in zip(self.surrogate, evaluation.surrogate, self._penalties, strict=True)
            ),
        ]
        for record, run, residuals, observer, own in rollouts:
            g, h = self.engine.normal_equations(theta, record.u, run, residuals, observer, record.estimated, curvature)
            cost += sum_of_squares(run, residuals)
            gradient[:size] += g[:size]
            hessian[:size, :size] += h[:size, :size]
            if record.estimated:
                gradient[own], hessian[own, :size], hessian[own, own] = g[size:], h[size:, :size], h[size:, size:]
        if self.weight_decay:
            weights = self.shared_scale
            gradient[weights] += self.weight_decay * vector[weights]
            hessian.ravel()[:: len(vector) + 1][weights] += self.weight_decay
        return cost, gradient, hessian

    def _decay(self, vector: Array) -> float:
        return self.weight_decay * float(np.square(vector[self.shared_scale]).sum()) if self.weight_decay else 0.0

    def _renew_weights(self, runs: Runs) -> None:
        if not (self._weighted and self.surrogate):
            return
        training, surrogate = self._points(self.records, runs.training), self._points(self.surrogate, runs.surrogate)
        root_w, start = np.sqrt(self.method._weights(training, surrogate)), 0
        for i, record in enumerate(self.surrogate):
            self._penalties[i] = self._penalties[i]._replace(root_w=root_w[start : start + len(record)])
            start += len(record)

    def _points(self, records: Sequence[Data], runs: Sequence[Trajectory]) -> Array:
        """`z` for every sample, in the signals and units in which coverage is measured."""
        points, states, start = np.empty((sum(map(len, records)), len(self._signals))), len(self.model.states), 0
        for record, run in zip(records, runs, strict=True):
            for column, signal in enumerate(self._signals):
                values = run.x[:, signal] if signal < states else record.u[:, signal - states]
                points[start : start + len(record), column] = values / self._signal_units[column]
            start += len(record)
        return points
