"""The keys of `prior` and `system`. The docstrings here are also the help texts of the JSON Schema."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictInt, ValidatorFunctionWrapHandler, WithJsonSchema, WrapValidator

from ..logs.keys import ColumnKey, ColumnSource, MeasuredRecord, Reading
from ..sections import Count, InitialState, Number, Section

_HOLDS = {"enum": ["step", "linear"]}
_HOLD = {"anyOf": [_HOLDS, {"type": "object", "additionalProperties": _HOLDS}]}


class TorchCode(Section):
    """Physics in PyTorch. Each value is `file.py:name`, relative to the sweep file. That file is run."""

    dynamics: str | None = None
    """A function or module `(x, u)` or `(x, u, parameters)`, in place of the `dynamics` equations."""
    outputs: dict[str, str] | None = None
    """One such function for each output, in place of the `outputs` equations."""


class TablePoints(Section):
    """A lookup table: linear between its points, and held beyond its ends."""

    x: Any
    """The points of the first argument, rising or falling."""
    y: Any
    """The value at each `x`. With `z`, the points of the second argument."""
    z: Any = None
    """The values of a table in two dimensions: a row for each `x`, with a number for each `y`."""


def _one_column(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, dict):
        return ColumnSource.model_validate(value)
    if isinstance(value, bool) or not isinstance(value, str | int) or (isinstance(value, int) and value < 0):
        raise ValueError(f"expected a column's name, its zero-based index or {{column, scale, …}}, not {value!r:.60}")
    return handler(value)


class TableFile(Reading):
    """A lookup table in one dimension, from two columns of a file."""

    file: Annotated[str, Field(min_length=1)]
    """The file, relative to `data.root`."""
    x: Annotated[ColumnSource | ColumnKey, WrapValidator(_one_column)] = "x"
    """The column of the argument: a name, a zero-based index, or {column, scale, offset}."""
    y: Annotated[ColumnSource | ColumnKey, WrapValidator(_one_column)] = "y"
    """The column of the value, likewise."""
    rows: tuple[StrictInt | None, StrictInt | None] | None = None
    """[start, stop], a Python slice of the file's data rows."""

    def record(self) -> MeasuredRecord:
        """The same as a record with the signals `x` and `y`."""
        reading = {key: getattr(self, key) for key in self.model_fields_set - {"x", "y"}}
        return MeasuredRecord.model_construct(**reading, columns={"x": self.x, "y": self.y})


def _one_table(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """Pick the member of the union by the keys, so that a mistake gives one error at its own key."""
    if not isinstance(value, dict):
        raise ValueError("expected {x: […], y: […]}, with z for two dimensions, or {file, x, y}")
    return (TableFile if "file" in value else TablePoints).model_validate(value)


class Learned(Section):
    """A function that is learned from the data."""

    symmetry: Literal["odd", "even"] | None = None
    """In its first argument."""
    monotonic: Literal["increasing", "decreasing"] | None = None
    """In its first argument."""


class PriorSection(Section):
    """A state-space model."""

    time: Literal["discrete", "continuous"] | None = None
    """Whether `dynamics` give the next state (the default) or the derivatives."""
    dt: Number | None = None
    """The time between samples."""
    substeps: Count | Literal["auto"] | None = None
    """RK4 steps in each sample, in continuous time, or `auto` for the fewest that integrate the fitted model well."""
    input_hold: Annotated[Any, WithJsonSchema(_HOLD)] = None
    """How inputs move between samples in continuous time: `step` (the default), `linear`, or one for each input."""
    states: list[str] | None = None
    """The states' names. A static map has none."""
    inputs: list[str] | None = None
    """The inputs' names."""
    parameters: dict[str, Any] | None = None
    """`name: number` is fixed; `name: {value, fit: true, min, max}` is estimated. It may add `std` and `per_record`."""
    definitions: dict[str, Any] | None = None
    """Named sub-expressions, in order."""
    tables: dict[str, Annotated[TablePoints | TableFile, WrapValidator(_one_table)]] | None = None
    """Lookup tables, which equations call by name: `{x, y}`, `{x, y, z}` or `{file, x, y}`."""
    learned: dict[str, Learned | None] | None = None
    """Unknown functions, which equations call with one to three arguments. They start at zero."""
    dynamics: Any = None
    """An equation for each state."""
    mass: dict[str, Any] | None = None
    """Rows of `M`, as `{STATE: {STATE: EXPRESSION}}`. For those states, `dynamics` give `f` in `M x' = f`."""
    jumps: dict[str, Any] | None = None
    """What is added to a state at each sample, after the outputs and before the dynamics."""
    outputs: dict[str, Any] | None = None
    """An equation for each output."""
    initial_state: InitialState | None = None
    """For each state a number or an expression (known), or `{guess, min, max}` (estimated). Or `steady`, for rest."""
    torch: TorchCode | None = None
    """Physics that equations cannot express."""
