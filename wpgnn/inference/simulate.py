"""Free runs of a model, and their errors."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.records import Point, Record, Series, as_vector, bind
from ..engine.coverage import coverage
from ..engine.engine import Engine
from ..errors import InputError
from .initial_state import estimate_initial_state


@dataclass(frozen=True, eq=False)
class Response:
    """A model's states and outputs on one record: what stands behind the public `Simulation`."""

    model: ModelData
    record: Series
    x: Array
    y: Array
    y_std: Array | None = None
    """Of a prediction."""

    @property
    def u(self) -> Array:
        return self.record.u

    @property
    def rmse(self) -> float:
        squares, counts = squared_errors(self.y, self.record.scored)
        return float(np.sqrt(np.sum(squares[counts > 0] / counts[counts > 0]))) if counts.any() else np.nan

    @cached_property
    def coverage(self) -> Array:
        support = self.model.support
        if support is None:
            return np.zeros(len(self.x))
        return coverage(support, np.hstack([self.x, self.u])[:, self.model.positions(support.signals)])


def simulate(model: ModelData, given: Any, initial_state: Point | None = None, warmup: int | None = None) -> Response:
    """A free run on data as users give them. The initial state is estimated where it is not known."""
    if initial_state is not None or warmup is not None:
        given = _with_options(model, given, initial_state, warmup)
    record = bind(given, model.physics)
    if warmup and np.isnan(record.y[:warmup]).all():
        raise InputError(f"the first {warmup} samples hold no measured output to estimate the state from", ("warmup",))
    if (unknown := np.isnan(record.x0)).any():
        record = replace(record, x0=np.where(unknown, model.x0[: len(unknown)], record.x0))
        starts = ", ".join(f"{model.states[i]} = {record.x0[i]:.6g}" for i in np.flatnonzero(unknown))
        warnings.warn(f"No measured output gives the initial state, so it is as in training: {starts}", stacklevel=3)
    return run_from(model, record, estimate_initial_state(model, record))


def run_from(model: ModelData, record: Series, x0: Array) -> Response:
    run, _ = Engine(model).run(model.theta(), x0, record.u, past=record.past)
    return Response(model, record, run.x, run.y)


def squared_errors(y: Array, measured: Array) -> tuple[Array, Array]:
    """For each output, the sum of squared errors (infinite after a blow-up) and the number of measured samples."""
    present = np.isfinite(measured)
    squares = np.where(present, (y - measured) ** 2, 0.0).sum(axis=0)
    return np.where(np.isnan(squares), np.inf, squares), present.sum(axis=0)


def column_names(model: ModelData) -> list[str]:
    """For a table of outputs, states and the coverage. A name that is taken gets an underscore after it."""
    names: list[str] = []
    for name in (*model.outputs, *model.states, "coverage"):
        while name in names:
            name += "_"
        names.append(name)
    return names


def _with_options(model: ModelData, given: Any, initial_state: Point | None, warmup: int | None) -> Record:
    if isinstance(given, int) and not model.inputs:
        given = np.zeros((given, 0))
    record = given if isinstance(given, Record) else Record(given)
    if initial_state is not None and not isinstance(initial_state, Mapping):
        initial_state = dict(zip(model.states, as_vector(initial_state, model.states, "initial_state"), strict=True))
    return replace(
        record,
        initial_state={**(record.initial_state or {}), **(initial_state or {})},
        warmup=record.warmup if warmup is None else warmup,
    )
