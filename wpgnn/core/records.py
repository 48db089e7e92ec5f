"""Experiments: as users give them (`Record`), and checked against a prior (`Series`)."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, dense, unmasked
from ..errors import InputError, check_known, suggestion
from ..physics.drive import Past
from ..physics.physics import Physics
from ..physics.prior_checks import checked_number
from ..physics.starts import SHARED, STEADY, Start, default_starts

DEFAULT_WARMUP = 50

Point = Mapping[str, float] | ArrayLike


@dataclass(frozen=True, eq=False)
class Record:
    """One experiment: the inputs that were applied, and the outputs that were measured.

    Args:
        u: The inputs, of shape `(samples, inputs)` in the prior's order, or flat if there is one. A table with named
            columns (a DataFrame or a dict) works too, and may hold the outputs as well. `None` if there is no input.
        y: The outputs, of shape `(samples, outputs)`, or a table. NaN or a mask marks a missing sample.
        initial_state: Entries that replace those of the prior's `initial_state` for this record, or `"steady"`.
        parameters: The known values that some of the prior's parameters have in this record.
        warmup: The number of first samples that serve to estimate the initial state, and are not scored. By default
            none in training. Elsewhere it is 50, or a fifth of a short record, if a state is not measured.

    Rows are one `dt` apart, and values are in the units of the prior's equations.

    Examples:
        >>> record = wpgnn.Record([0.0, 1.0, 1.0], [0.0, 0.0, 0.2], initial_state={"x": 0})
    """

    u: Any = None
    y: Any = None
    _: KW_ONLY
    initial_state: Mapping[str, Any] | Literal["steady"] | None = None
    parameters: Mapping[str, float] | None = None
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
    past: Past | None = None
    restarts: Array | None = None
    """Of a surrogate run: a row for each sample, which unless it is NaN replaces the prior's states there."""
    rules: Mapping[int, str] = field(default_factory=dict)
    """Of the initial states that follow from the parameters; see `physics/starts.py`. `x0` has a stand-in for each."""
    first_outputs: Sequence[float] = ()
    """What the rules read."""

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
        if self.restarts is None:
            return np.zeros(len(self), bool)
        return np.asarray(np.isfinite(self.restarts).any(axis=1))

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


def with_record_parameters(prior: Physics, training: Sequence[Any], others: Sequence[Any] = ()) -> Physics:
    """With a constant for each parameter that a record gives. One that all training records give is not fitted."""
    given = (getattr(record, "parameters", None) for record in (*training, *others))
    known = [own if isinstance(own, Mapping) else {} for own in given]
    names = [name for name, own in prior.parameters.items() if not own.per_record and any(name in k for k in known)]
    if {*names} <= {*prior.constants}:
        return prior
    held = {name: prior.nominal[name] for name in names if all(name in own for own in known[: len(training)])}
    parameters = prior.arguments()["parameters"] | held
    return prior.changed(parameters=parameters, given_by_records=[*prior.given_by_records, *names])


def parameters_of(record: Record, prior: Physics) -> dict[str, float]:
    given = record.parameters or {}
    if not isinstance(given, Mapping):
        raise InputError(f"expected a value for some parameters by name, found {given!r:.60}", ("parameters",))
    check_known(given, prior.parameters, ("parameters",), "not a parameter")
    return {name: checked_number(value, ("parameters", name)) for name, value in given.items()}


def bind(given: Any, prior: Physics, *, training: bool = False) -> Series:
    """Check whatever `as_record` takes against a prior.

    Outside training, a hidden state that is to be estimated gets a short warm-up unless the record states its own.
    """
    if isinstance(given, Series):
        return given
    record = as_record(given, prior)
    u, y = _signals(record, prior)
    starts = _starts(record, prior)
    warmup = record.warmup
    if warmup is None:
        hidden = any(not start.known and not isinstance(start.value, str) for start in starts)
        warmup = min(DEFAULT_WARMUP, len(u) // 5) if hidden and not training and np.isfinite(y).any() else 0
    if not isinstance(warmup, int | np.integer) or not 0 <= warmup <= len(u):
        raise InputError(f"expected a number of samples from 0 to the record's {len(u):,}, not {warmup!r}", ("warmup",))
    seen = y if training else y[: max(warmup, 1)]
    x0, first = _guessed(dict(zip(prior.states, starts, strict=True)), prior, u, seen), tuple(map(_first, seen.T))
    bounds = _bounds(dict(enumerate(starts)))
    within = np.clip(x0, [start.min for start in starts], [start.max for start in starts])
    estimated = tuple(i for i, start in enumerate(starts) if not start.known)
    rules = {i: start.rule for i, start in enumerate(starts) if start.rule}
    return Series(u, y, within, estimated, int(warmup), bounds, rules=rules, first_outputs=first if rules else ())


def _starts(record: Record, prior: Physics) -> list[Start]:
    starts = prior.starts_with(record.initial_state)
    for name, value in parameters_of(record, prior).items():
        if name not in prior.constants:
            cause = "this model has one value of it for all records; to fit with a record's own, start from model.prior"
            raise InputError(cause, ("parameters", name))
        starts[prior.constants[name]] = Start(value, known=True)
    return list(starts.values())


def held_out(given: Any, prior: Physics, horizon: int | None) -> Series:
    """For validation or a test. In the first samples, a prediction has seen too few outputs to know its state."""
    record = bind(given, prior)
    if not horizon or getattr(given, "warmup", None) is not None:
        return record
    return replace(record, warmup=max(record.warmup, min(horizon + len(prior.states), len(record) // 2)))


def with_added_states(record: Series, prior: Physics) -> Series:
    """For a prior that declares more states after those of the record's own. The same samples are scored."""
    return with_states_inserted(record, prior, prior.declared[len(record.x0) - len(prior.constants) :])


def with_states_inserted(record: Series, prior: Physics, names: Sequence[str]) -> Series:
    """For a prior that has these states too, next to each other."""
    if not names:
        return record
    place, count, added = prior.states.index(names[0]), len(names), {name: prior.starts[name] for name in names}
    guesses = _guessed(added, prior, record.u, record.y)

    def moved(i: int) -> int:
        return i + count * (i >= place)

    new = dict(enumerate(added.values(), place))
    return replace(
        record,
        x0=np.insert(record.x0, place, np.nan_to_num(guesses) if np.isfinite(record.y).any() else guesses),
        estimated=(*map(moved, record.estimated), *(i for i, start in new.items() if not start.known)),
        bounds={moved(i): own for i, own in record.bounds.items()} | _bounds(new),
        rules={moved(i): rule for i, rule in record.rules.items()} | {i: s.rule for i, s in new.items() if s.rule},
    )


def _bounds(starts: Mapping[int, Start]) -> dict[int, tuple[float, float]]:
    return {i: (start.min, start.max) for i, start in starts.items() if np.isfinite([start.min, start.max]).any()}


def _guessed(starts: Mapping[str, Start], prior: Physics, u: Array, y: Array) -> list[float]:
    """Expressions are worked out with the first guesses. A state at rest is guessed as if it were estimated."""
    first = dict(zip(prior.inputs + prior.outputs, map(_first, (*u.T, *y.T)), strict=True))
    values = prior.nominal | {state: prior.nominal[name] for name, state in prior.constants.items()}
    values |= {name: first[name] for name in prior.inputs}

    def guess(state: str, start: Start) -> float:
        if start.rule == STEADY:
            return float(np.nan_to_num(guess(state, default_starts(prior, prior.output_map)[state])))
        if start.rule == SHARED:
            return values[state]
        if start.rule:
            return prior.start_reader.evaluate(start.rule, values, [first[name] for name in prior.outputs])[0]
        return first[start.value] if isinstance(start.value, str) else start.value

    return [guess(state, start) for state, start in starts.items()]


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
