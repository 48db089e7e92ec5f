"""Linear filters that extra states could start as, and how much of the physics' errors each could explain."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array, typical_size
from ...core.completion import Completion
from ...core.extra_states import ExtraStates
from ...core.model import ModelData
from ...core.records import Series, heads
from ...engine.dynamics.rollout import Observer
from ...engine.engine import FREE_RUN, Engine
from ...errors import free_names
from ...estimation.initial_state import with_extra_states
from ...estimation.observers import SENSOR_NOISE, observers
from ...objectives.data_cost import data_objective
from ...solvers.hessian import Elimination
from ...stages.progress import Fitted

MOST_TARGETS = 4
MOST_SAMPLES = 20_000
RIDGE = 1e-6


class Filter(NamedTuple):
    """`e⁺ = A e + B (x, u)`, with the prior's states and the inputs."""

    A: Array
    B: Array


class Unexplained:
    """The fitted physics along the training records."""

    def __init__(self, start: Fitted, records: Sequence[Series]) -> None:
        self.physics = physics = start.model
        shortened = zip(heads(records, MOST_SAMPLES), start.starts, strict=True)
        self.records = [replace(head, x0=x0, rules={}) for head, x0 in shortened]
        engine, gains = Engine(physics), _observers(physics, self.records)
        self.signals: list[Array] = []
        """`(x, u)` along each record."""
        self.errors: list[Array] = []
        for i, record in enumerate(self.records):
            run = engine.run(physics.theta(), record.x0, record.u, gains[i] if gains else FREE_RUN)[0]
            x = np.where(np.isfinite(run.x), run.x, physics.scales.mean[: run.x.shape[1]])
            self.signals.append(np.hstack([x, record.u]))
            self.errors.append(record.y - run.y)

    def extended(self, system: Filter) -> ModelData:
        """The physics with this filter as extra states, each standardised along the records."""
        physics, (a, b) = self.physics, system
        runs = [_filtered(a, np.einsum("ks,es->ke", signals, b)) for signals in self.signals]
        mean, size = np.concatenate(runs).mean(axis=0), typical_size(np.concatenate(runs))
        moves = np.concatenate([np.diff(run, axis=0, prepend=run[:1]) for run in runs]) / size
        steps, used = np.sqrt(np.mean(moves**2, axis=0)), np.flatnonzero(b.any(axis=0))
        taken = (*physics.states, *physics.inputs, *physics.outputs, *physics.physics.parameters)
        extra = ExtraStates(
            tuple(free_names((f"extra_{number + 1}" for number in range(len(a))), taken)),
            tuple((physics.states + physics.inputs)[i] for i in used),
            a * size / size[:, None],
            b[:, used] / size[:, None],
            (a @ mean - mean) / size,
        )
        scales = physics.scales.with_more_states(np.where(steps > 1e-9, steps, 1 - np.abs(a.diagonal())))
        x0 = np.append(physics.x0, (runs[0][0] - mean) / size)
        return replace(physics, extra=extra, scales=scales, x0=x0, noise=None)

    def gains(self, system: Filter, groups: Sequence[Sequence[int]]) -> Array:
        """The share of the cost that one Gauss-Newton step removes if a linear correction may use each group of states.

        The correction acts on states and outputs, and has all other signals and the physical parameters to work with
        already, so a group is credited only with what they cannot do, and with a share of what they leave.
        """
        model = _with_linear_corrections(self.extended(system))
        records = [replace(with_extra_states(model, record), estimated=record.estimated) for record in self.records]
        objective = data_objective(model, records)
        if gains := _observers(model, records):
            objective = objective.observed(gains)
        point = objective.evaluate(objective.vector(model.theta(), [record.x0 for record in records]))
        if not np.isfinite(point.cost):
            return np.zeros(len(groups))
        if not (here := objective.linearize(point)).hessian.is_finite():
            return np.zeros(len(groups))
        diagonal, elimination = here.hessian.shared.diagonal(), Elimination(here.hessian, RIDGE)
        size, (slopes, by_starts) = (
            np.sqrt(np.where(diagonal > 0, diagonal, 1.0)),
            elimination.reduced(here.gradient[:, None]),
        )
        hessian, gradient = (
            elimination.curvature / np.outer(size, size) + RIDGE * np.eye(len(size)),
            slopes[:, 0] / size,
        )

        # Each target has a row of weights, one for each signal and then a constant.
        targets = len(model.state_network.targets + model.output_network.targets)
        rows = model.free + (len(model.states + model.inputs) + 1) * np.arange(targets) + len(self.physics.states)
        columns = [np.add.outer(rows, group).ravel() for group in groups]
        rest = np.setdiff1d(np.arange(len(size)), np.concatenate(columns))
        solved = np.linalg.solve(hessian[np.ix_(rest, rest)], np.column_stack([hessian[rest], gradient[rest]]))
        left, pull = hessian - hessian[:, rest] @ solved[:, :-1], gradient - hessian[:, rest] @ solved[:, -1]
        found: Array = np.array([pull[own] @ np.linalg.solve(left[np.ix_(own, own)], pull[own]) for own in columns])
        remaining = point.cost - np.square(by_starts).sum() - gradient[rest] @ solved[:, -1]
        return (found / (remaining or 1.0)).round(6)  # so that rounding never decides


def _observers(model: ModelData, records: Sequence[Series]) -> list[Observer] | None:
    """A loose observer, where the free run would tell nothing."""
    if model.misfit < 1 and not model.horizon:
        return None
    return observers(model, records, [record.x0 for record in records], SENSOR_NOISE[-1])


def _filtered(a: Array, drive: Array) -> Array:
    """`e⁺ = a e + drive`, from rest under the first sample. Each pass doubles the past samples that are summed."""
    sums, reach, power = np.vstack([0 * drive[:1], drive[:-1] - drive[0]]), 1, a
    while reach < len(sums) and np.abs(power).max() > 1e-18:
        sums[reach:] += sums[:-reach] @ power.T
        reach, power = 2 * reach, power @ power
    return np.asarray(np.linalg.solve(np.eye(len(a)) - a, drive[0]) + sums)


def _with_linear_corrections(model: ModelData) -> ModelData:
    own, signals = model.physics.declared, model.states + model.inputs
    scales, rng = model.scales, np.random.default_rng(0)
    f, g = (
        Completion.untrained(signals, names[:MOST_TARGETS], "tanh", 0, (scales.mean, scales.std, sizes), rng)
        for names, sizes in (
            (own, scales.step[: len(own)][:MOST_TARGETS]),
            (model.outputs, scales.output[:MOST_TARGETS]),
        )
    )
    return replace(model, state_network=f, output_network=g)
