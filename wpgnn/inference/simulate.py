"""Free runs of a model, and their errors."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, Columns
from ..core.memory import Memory, memory_columns, step_states, with_memory
from ..core.model import ModelData
from ..core.records import DEFAULT_WARMUP, Point, Record, Series, as_record, bind, parameters_of, real_numbers
from ..engine.coverage import coverage
from ..engine.engine import Engine
from ..errors import InputError, check_known, free_names
from ..estimation.initial_state import estimate_initial_state, with_extra_states
from ..estimation.start_rules import check_ruled_start
from ..findings import Finding
from .stepping import Stepper

FEW_ENTRIES, MOST_CELLS = 100, 10_000_000


@dataclass(frozen=True, eq=False)
class Response:
    """A model's states and outputs on one record: what stands behind the public `Simulation`."""

    model: ModelData
    record: Series
    x: Array
    y: Array
    y_std: Array | None = None
    """Of a prediction."""
    memory: Array | None = None
    """What the first sample remembers, if the user gave that."""
    findings: Sequence[Finding] = ()

    @property
    def u(self) -> Array:
        return self.record.u

    @property
    def has_long_memory(self) -> bool:
        """Whether a table of the memory in every sample would be out of all proportion to the record."""
        entries = Memory(self.model).size - len(self.model.states)
        return entries > FEW_ENTRIES and entries * len(self.x) > MOST_CELLS

    @cached_property
    def step_x(self) -> Any:
        """`x`, and then the memory that a step would hold."""
        if self.has_long_memory:
            return Columns(memory_columns(self.model, self.x, self.u, self.record.past))
        rows = with_memory(self.model, self.x, self.u, self.record.past)
        if self.memory is not None:
            rows[0, len(self.model.states) :] = self.memory
        return rows

    @property
    def rmse(self) -> float:
        return rmse([self])

    @cached_property
    def coverage(self) -> Array:
        support = self.model.support
        if support is None:
            return np.zeros(len(self.x))
        return coverage(support, np.hstack([self.x, self.u])[:, self.model.positions(support.signals)])


def simulate(model: ModelData, given: Any, initial_state: Point | None = None, warmup: int | None = None) -> Response:
    """A free run on data as users give them. The initial state is estimated where it is not known."""
    model, given = for_record(model, given)
    record, added = _bound(model, given, initial_state, warmup)
    if warmup and np.isnan(record.y[:warmup]).all():
        raise InputError(f"the first {warmup} samples hold no measured output to estimate the state from", ("warmup",))
    findings = []
    if (unknown := np.isnan(record.x0)).any():
        rules = {i: rule for i, rule in record.rules.items() if not unknown[i]}
        record = replace(record, x0=np.where(unknown, model.x0[: len(unknown)], record.x0), rules=rules)
        starts = ", ".join(f"{model.states[i]} = {record.x0[i]:.6g}" for i in np.flatnonzero(unknown))
        text = f"No measured output gives the initial state, so it is as in training: {starts}"
        findings.append(Finding("initial-state-assumed", text, "initial_state"))
    record, memory = _with_known(model, with_extra_states(model, record), added), _given_memory(model, added)
    if memory is not None:
        x = np.append(record.x0, memory)
        record = replace(record, x0=Stepper(model).present(x, record.u[0]), past=Memory(model).past(x), rules={})
    x0 = estimate_initial_state(model, record)
    check_ruled_start(model, record, x0)
    return replace(run_from(model, record, x0), memory=memory, findings=findings)


def for_record(model: ModelData, given: Any) -> tuple[ModelData, Any]:
    """The model with those of a record's parameters that are not among its states, and the record without them."""
    if not (isinstance(given, Record) and given.parameters):
        return model, given
    values, constants = parameters_of(given, model.physics), model.physics.constants
    others = {name: values.pop(name) for name in list(values) if name not in constants}
    return model.with_parameters(others), replace(given, parameters=values)


def run_from(model: ModelData, record: Series, x0: Array) -> Response:
    run, _ = Engine(model).run(model.theta(), x0, record.u, past=record.past)
    return Response(model, record, run.x, run.y)


def squared_errors(y: Array, measured: Array) -> tuple[Array, Array]:
    """For each output, the sum of squared errors (infinite after a blow-up) and the number of measured samples."""
    present = np.isfinite(measured)
    squares = np.where(present, (y - measured) ** 2, 0.0).sum(axis=0)
    return np.where(np.isnan(squares), np.inf, squares), present.sum(axis=0)


def mean_squares(runs: Sequence[Response]) -> Array:
    """Of each output's scored errors in all runs. NaN for an output that has none."""
    squares, counts = np.sum([squared_errors(run.y, run.record.scored) for run in runs], axis=0)
    return np.where(counts > 0, squares / np.maximum(counts, 1), np.nan)


def rmse(runs: Sequence[Response]) -> float:
    means = mean_squares(runs)
    return np.nan if np.isnan(means).all() else float(np.sqrt(np.nansum(means)))


def column_names(model: ModelData) -> list[str]:
    """For a table of outputs, states and the coverage. A name that is taken gets an underscore after it."""
    return free_names([*model.outputs, *step_states(model), "coverage"])


def named_states(model: ModelData, count: int, argument: str) -> tuple[str, ...]:
    """The states that so many values in order stand for: the prior's, or all."""
    own, everything = model.physics.declared, step_states(model)
    if count not in (len(own), len(model.physics.states), len(everything)):
        or_all = f", or {len(everything):,} for all of the model's states" if everything != own else ""
        raise InputError(f"expected {len(own)} value(s), for {', '.join(own)}{or_all}; found {count}", (argument,))
    return everything[:count]


def check_whole_memory(names: Sequence[str], given: Mapping[str, Any], argument: str) -> None:
    missing = [name for name in names if name not in given]
    if 0 < len(missing) < len(names):
        raise InputError(f"give all of the memory or none of it; {missing[0]!r} is missing", (argument,))


def _bound(
    model: ModelData, given: Any, initial_state: Point | None, warmup: int | None
) -> tuple[Series, dict[str, float]]:
    """The record in the prior's terms, and the initial values that were given for states which the prior lacks."""
    if isinstance(given, Series):
        return given, {}
    record = as_record(given, model.physics)
    starts = {**_by_name(model, record.initial_state), **_by_name(model, initial_state)}
    check_known(starts, dict.fromkeys(step_states(model)), ("initial_state",), "not a state")
    added = {name: _known(name, starts.pop(name)) for name in list(starts) if name not in model.physics.declared}
    record = replace(record, initial_state=starts, warmup=record.warmup if warmup is None else warmup)
    series = bind(record, model.physics)
    hidden = series.estimated and set(model.extra.names) - set(added)
    if hidden and record.warmup is None and np.isfinite(series.y).any():
        series = bind(replace(record, warmup=min(DEFAULT_WARMUP, len(series) // 5)), model.physics)
    return series, added


def _by_name(model: ModelData, initial_state: Point | None) -> Mapping[str, Any]:
    if initial_state is None or isinstance(initial_state, Mapping | str):
        return model.physics.start_reader.by_state(initial_state)
    values = real_numbers(initial_state, "initial_state").ravel()
    return dict(zip(named_states(model, len(values), "initial_state"), values, strict=True))


def _known(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"expected a finite number, found {value!r}", ("initial_state", name))
    return float(value)


def _given_memory(model: ModelData, known: Mapping[str, float]) -> Array | None:
    names = Memory(model).names()
    check_whole_memory(names, known, "initial_state")
    return np.array([known[name] for name in names]) if names and names[0] in known else None


def _with_known(model: ModelData, record: Series, known: Mapping[str, float]) -> Series:
    x0 = [known.get(name, value) for name, value in zip(model.states, record.x0, strict=True)]
    estimated = tuple(i for i in record.estimated if model.states[i] not in known)
    rules = {i: rule for i, rule in record.rules.items() if model.states[i] not in known}
    return replace(record, x0=np.array(x0), estimated=estimated, rules=rules)
