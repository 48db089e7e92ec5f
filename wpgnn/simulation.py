"""Free runs of a model, and their errors."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import Array
from .errors import InputError
from .model import Model, Point, _point
from .record import Data, Record, bind
from .training.initial_state import estimate_initial_state

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A free run: the states `x` and outputs `y`, with a row for each sample. After a blow-up they are NaN."""

    x: Array
    y: Array
    _model: Model
    _data: Data

    @property
    def u(self) -> Array:
        return self._data.u

    @property
    def t(self) -> Array:
        return np.arange(len(self.x), dtype=float) * self._model.dt

    @property
    def rmse(self) -> float:
        """`sqrt(mean ‖error‖²)` over the measured outputs after the warm-up. NaN if there are none."""
        squares, counts = squared_errors(self.y, self._data.scored)
        return float(np.sqrt(np.sum(squares[counts > 0] / counts[counts > 0]))) if counts.any() else np.nan

    @cached_property
    def coverage(self) -> Array:
        """For each sample, near one where the model rests on training data and near zero where it has seen none."""
        support = self._model._support
        if support is None:
            return np.zeros(len(self.x))
        return support.coverage(np.hstack([self.x, self.u])[:, self._model._positions(support.signals)])

    def to_frame(self) -> "pd.DataFrame":
        """A column for each output and state, and `coverage`, indexed by time.

        An output keeps its name; a state or the coverage whose name is taken gets an underscore after it.
        """
        import pandas as pd

        values = np.column_stack([self.y, self.x, self.coverage])
        return pd.DataFrame(values, columns=column_names(self._model), index=pd.Index(self.t, name="time"))

    def plot(self) -> "Figure":
        """Each output against its measurements, above the inputs and the coverage."""
        from .plotting import plot_simulation

        return plot_simulation(self)

    def __repr__(self) -> str:
        return f"Simulation(samples={len(self.x)}, rmse={self.rmse:.4g})"


def column_names(model: Model) -> list[str]:
    names: list[str] = []
    for name in (*model.outputs, *model.states, "coverage"):
        while name in names:
            name += "_"
        names.append(name)
    return names


def squared_errors(y: Array, measured: Array) -> tuple[Array, Array]:
    """For each output, the sum of squared errors (infinite after a blow-up) and the number of measured samples."""
    present = np.isfinite(measured)
    squares = np.where(present, (y - measured) ** 2, 0.0).sum(axis=0)
    return np.where(np.isnan(squares), np.inf, squares), present.sum(axis=0)


def simulate(model: Model, given: Any, initial_state: Point | None = None, warmup: int | None = None) -> Simulation:
    if initial_state is not None or warmup is not None:
        given = _with_options(model, given, initial_state, warmup)
    data = bind(given, model.prior)
    if warmup and np.isnan(data.y[:warmup]).all():
        raise InputError(f"the first {warmup} samples hold no measured output to estimate the state from", ("warmup",))
    if (unknown := np.isnan(data.x0)).any():
        data = replace(data, x0=np.where(unknown, model._x0, data.x0))
        starts = ", ".join(f"{model.states[i]} = {data.x0[i]:.6g}" for i in np.flatnonzero(unknown))
        warnings.warn(f"No measured output gives the initial state, so it is as in training: {starts}", stacklevel=3)
    return run_from(model, data, estimate_initial_state(model, data))


def run_from(model: Model, data: Data, x0: Array) -> Simulation:
    run, _ = model._engine().run(model._theta(), x0, data.u)
    return Simulation(run.x, run.y, model, data)


def _with_options(model: Model, given: Any, initial_state: Point | None, warmup: int | None) -> Record:
    if isinstance(given, int) and not model.inputs:
        given = np.zeros((given, 0))
    record = given if isinstance(given, Record) else Record(given)
    if initial_state is not None and not isinstance(initial_state, Mapping):
        initial_state = dict(zip(model.states, _point(initial_state, model.states, "initial_state"), strict=True))
    return replace(
        record,
        initial_state={**(record.initial_state or {}), **(initial_state or {})},
        warmup=record.warmup if warmup is None else warmup,
    )
