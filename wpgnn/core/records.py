"""Experiments: as users give them (`Record`), and checked against a prior (`Series`)."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, dense, unmasked
from ..errors import InputError, suggestion
from ..physics.physics import Physics
from ..physics.prior_checks import Start

DEFAULT_WARMUP = 50

Point = Mapping[str, float] | ArrayLike


@dataclass(frozen=True, eq=False)
class Record:
    """One experiment: the inputs that were applied, and the outputs that were measured.

    Args:
        u: The inputs, of shape `(samples, inputs)` in the prior's order, or flat if there is one. A table with named
            columns (a DataFrame or a dict) works too, and may hold the outputs as well. `None` if there is no input.
        y: The outputs, of shape `(samples, outputs)`, or a table. NaN or a mask marks a missing sample.
        initial_state: Entries that replace those of the prior's `initial_state` for this record.
        warmup: The number of first samples that serve to estimate the initial state, and are not scored. By default
            none in training. Elsewhere it is 50, or a fifth of a short record, if a state is not measured.

    Rows are one `dt` apart, and values are in the units of the prior's equations.

    Example:
        >>> record = wpgnn.Record([0.0, 1.0, 1.0], [0.0, 0.0, 0.2], initial_state={"x": 0})
    """

    u: Any = None
    y: Any = None
    _: KW_ONLY
    initial_state: Mapping[str, Any] | None = None
    warmup: int | None = None


@dataclass(frozen=True, eq=False)
class Series:
    """A record in the prior's order. `x0` holds known values and guesses; NaN where a guess had no sample to name."""

    u: Array
    y: Array
    x0: Array
    estimated: tuple[int, ...] = ()
    warmup: int = 0
    bounds: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    """The lowest and highest initial value of the estimated states that have bounds."""
    past: Array | None = None
    """The inputs before the first sample, oldest first, if they are known."""
    restarts: Array | None = None
    """Of a surrogate run: a row for each sample, which unless it is NaN replaces the prior's states there."""

    def __post_init__(self) -> None:
        for name in ("u", "y", "x0"):
            object.__setattr__(self, name, dense(getattr(self, name)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Series, tuple(vars(self).values())

    def __len__(self) -> int:
        return len(self.u)

    @property
    def restarting(self) -> np.ndarray:
        """Which samples have a restart."""
        return np.zeros(len(self), bool) if self.restarts is None else np.isfinite(self.restarts[:, 0])

    def restarted(self, x: Array, samples: np.ndarray) -> "Series":
        """With its run put on the states `x` wherever `samples` is true."""
        return replace(self, restarts=np.where(samples[:, None], x, np.nan))

    def head(self, samples: int) -> "Series":
        return replace(self, u=self.u[:samples], y=self.y[:samples], warmup=min(self.warmup, samples))

    def limits(self) -> Array:
        """Two rows, the lower and the upper bound of each estimated state."""
        return np.array([self.bounds.get(i, (-np.inf, np.inf)) for i in self.estimated]).reshape(-1, 2).T

    @property
    def scored(self) -> Array:
        """The outputs that count, with NaN for the rest."""
        if not self.warmup:
            return self.y
        return np.concatenate([np.full_like(self.y[: self.warmup], np.nan), self.y[self.warmup :]])


def heads(records: Sequence[Series], samples: int) -> list[Series]:
    """The start of each, with about so many samples together."""
    return [record.head(max(samples // len(records), 100)) for record in records]


def as_record(given: Any, prior: Physics) -> Record:
    """From a record, a table, an input array or (for a plant with no input) a number of samples."""
    if isinstance(given, int) and not prior.inputs:
        given = np.zeros((max(given, 0), 0))
    return given if isinstance(given, Record) else Record(given)


def bind(given: Any, prior: Physics, *, training: bool = False) -> Series:
    """Check whatever `as_record` takes against a prior.

    Outside training, a hidden state that is to be estimated gets a short warm-up unless the record states its own.
    """
    if isinstance(given, Series):
        return given
    record = as_record(given, prior)
    u, y = _signals(record, prior)
    starts = list(prior.starts_with(record.initial_state).values())
    warmup = record.warmup
    if warmup is None:
        hidden = any(not start.known and not isinstance(start.value, str) for start in starts)
        warmup = min(DEFAULT_WARMUP, len(u) // 5) if hidden and not training and np.isfinite(y).any() else 0
    if not isinstance(warmup, int | np.integer) or not 0 <= warmup <= len(u):
        raise InputError(f"expected a number of samples from 0 to the record's {len(u):,}, not {warmup!r}", ("warmup",))
    x0 = _guessed(starts, prior, u, y if training else y[: max(warmup, 1)])
    bounds = {i: (start.min, start.max) for i, start in enumerate(starts) if np.isfinite([start.min, start.max]).any()}
    within = np.clip(x0, [start.min for start in starts], [start.max for start in starts])
    return Series(u, y, within, tuple(i for i, start in enumerate(starts) if not start.known), int(warmup), bounds)


def held_out(given: Any, prior: Physics, horizon: int | None) -> Series:
    """For validation or a test. In the first samples, a prediction has seen too few outputs to know its state."""
    record = bind(given, prior)
    if not horizon or getattr(given, "warmup", None) is not None:
        return record
    return replace(record, warmup=max(record.warmup, min(horizon + len(prior.states), len(record) // 2)))


def with_added_states(record: Series, prior: Physics) -> Series:
    """For a prior that has more states after those of the record's own. The same samples are scored."""
    added = dict(list(enumerate(prior.starts.values()))[len(record.x0) :])
    guesses = _guessed(list(added.values()), prior, record.u, record.y)
    x0 = np.append(record.x0, np.nan_to_num(guesses) if np.isfinite(record.y).any() else guesses)
    return replace(record, x0=x0, estimated=(*record.estimated, *(i for i, start in added.items() if not start.known)))


def _guessed(starts: Sequence[Start], prior: Physics, u: Array, y: Array) -> list[float]:
    signals = dict(zip(prior.inputs + prior.outputs, (*u.T, *y.T), strict=True))
    return [_first(signals[start.value]) if isinstance(start.value, str) else start.value for start in starts]


def _first(samples: Array) -> float:
    measured = samples[np.isfinite(samples)]
    return float(measured[0]) if len(measured) else np.nan


def _signals(record: Record, prior: Physics) -> tuple[Array, Array]:
    if record.u is None and (prior.inputs or record.y is None):
        raise InputError(f"the record holds no inputs; the prior has {', '.join(prior.inputs) or 'none: give y'}")
    outputs = record.u if record.y is None and _is_table(record.u) else record.y
    y = None if outputs is None else _matrix(outputs, prior.outputs, "output", optional=record.y is None)
    u = np.zeros((len(y), 0)) if y is not None and not prior.inputs else _matrix(record.u, prior.inputs, "input")
    if y is None:
        y = np.full((len(u), len(prior.outputs)), np.nan)
    if len(u) != len(y):
        raise InputError(f"the inputs have {len(u):,} samples and the outputs {len(y):,}")
    if not len(u):
        raise InputError("the record has no samples")
    for bad, values, names in ((~np.isfinite(u), u, prior.inputs), (np.isinf(y), y, prior.outputs)):
        if bad.any():
            row, column = np.argwhere(bad)[0]
            raise InputError(f"{names[column]!r} is {values[row, column]} at sample {row}; only outputs may be NaN")
    return u, y


def _is_table(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(value, "columns")


def _matrix(given: Any, names: Sequence[str], kind: str, optional: bool = False) -> Array:
    if _is_table(given):
        present = list(getattr(given, "columns", given))
        for name in names:
            if name not in present and not optional:
                raise InputError(
                    f"the table has no column for the {kind} {name!r}; {suggestion(name, map(str, present))}"
                )
        absent = np.full(len(given[present[0]]) if present else 0, np.nan)
        columns = [real_numbers(given[name], f"the column {name!r}") if name in present else absent for name in names]
        if len({column.shape for column in columns}) > 1 or columns[0].ndim != 1:
            raise InputError(f"the {kind} columns must be flat and of one length")
        return np.column_stack(columns)
    values = real_numbers(given, f"the {kind}s")
    if values.ndim == 1 and len(names) == 1:
        values = values[:, None]
    if values.ndim != 2 or values.shape[1] != len(names):
        wanted = f"a row for each sample and {len(names)} column(s) ({', '.join(names)})"
        raise InputError(f"the {kind}s have shape {values.shape}; expected {wanted}")
    return values


def real_numbers(values: Any, what: str) -> Array:
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        return np.array(unmasked(values), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold real numbers: {error}") from None


def as_vector(given: Point, names: tuple[str, ...], argument: str) -> Array:
    """One value for each name, from a sequence in that order or from a mapping."""
    if isinstance(given, Mapping):
        if unknown := sorted(set(given) - set(names)):
            raise InputError(f"{unknown[0]!r} is unknown; {suggestion(unknown[0], names)}", (argument,))
        given = [given[name] for name in names if name in given]
    values = real_numbers(given, argument).ravel()
    if len(values) != len(names):
        raise InputError(f"expected {len(names)} value(s), for {', '.join(names)}; found {len(values)}", (argument,))
    return values
