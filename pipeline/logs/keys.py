"""A measured record: which file, columns and rows to read, and how."""

from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    StrictStr,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
)

from wpgnn.errors import InputError

from ..sections import InitialState, Section

Index = Annotated[StrictInt, Field(ge=0)]
ColumnKey = StrictStr | Index
TimeKey = ColumnKey | tuple[ColumnKey, ColumnKey]
Ends = tuple[StrictInt | None, StrictInt | None]
Codes = Annotated[
    tuple[StrictFloat | StrictStr, ...],
    BeforeValidator(lambda codes: codes if isinstance(codes, list | tuple) else [codes]),
]

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

_EXPECTED = {
    "column": "a column's name or its zero-based index",
    "time": "a column's name, its zero-based index, or [date column, clock column]",
    "time_unit": f"one of {', '.join(SECONDS)}, or a positive number",
    "sheet": "a sheet's name or its zero-based index",
    "header": "the number of the line that holds the names, counted from 1, or false",
    "rows": "[start, stop], each a whole number or null",
    "matches": "[start, stop], each a whole number or null",
    "resample": "true, false or mean",
    "where": "{COLUMN: VALUE}, with a column's name or zero-based index, and a text or a number",
    "missing": "a list of numbers or texts, such as [-127, Bad]",
}


def sliced(ends: Ends | None, size: int, key: str, what: str, place: str = "") -> range:
    """The part of `size` things that the key's [start, stop] takes. `what` names them in a message."""
    start, stop = ends or (None, None)
    written = "{}`{}: [{}, {}]`".format(place, key, *("null" if end is None else end for end in (start, stop)))
    if any(end is not None and abs(end) > size for end in (start, stop)):
        raise InputError(f"{written} reaches past {what}; null means the end")
    if not (part := range(size)[start:stop]):
        raise InputError(f"{written} selects none of {what}")
    return part


class Reading(Section):
    """How to read a file. A column takes its record's value for each key that it does not set."""

    time: TimeKey | None = None
    """The time column, which is checked against `dt`: a name, a zero-based index, or [date column, clock column]."""
    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "d"] | Annotated[float, Field(gt=0)] | None = None
    """The time column's unit, with `dt` in seconds; or the factor that brings it to the unit of `dt`."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in dates such as 01/02/2024."""
    sheet: ColumnKey | None = None
    """The sheet of a workbook, by name or zero-based index. Default: the only one that holds numbers."""
    header: Annotated[StrictInt, Field(ge=1)] | Literal[False] | None = None
    """The line that holds the column names, counted from 1, or false for none. Default: detected."""
    delimiter: Annotated[str, Field(pattern=r'^([^"\r\n]|tab|whitespace)$')] | None = None
    """What separates the cells of a text file: one character, `tab` or `whitespace`. Default: detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other mark may then group thousands. Default: detected."""
    encoding: str | None = None
    """The encoding of a text file that has no byte-order mark, such as cp1251. Default: detected."""
    where: dict[ColumnKey, StrictStr | StrictBool | StrictInt | StrictFloat] | None = None
    """{COLUMN: VALUE}: only the rows that match, for a file with one row for each tag. It acts before `rows`."""

    @property
    def time_factor(self) -> float | None:
        """`time_unit` as a number."""
        return SECONDS[self.time_unit] if isinstance(self.time_unit, str) else self.time_unit

    @field_validator(*_EXPECTED, mode="wrap", check_fields=False)
    @classmethod
    def _one_message(cls, value: Any, handler: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        """Say what a key takes, in place of one complaint for each member of its union."""
        expected = ValueError(f"expected {_EXPECTED[str(info.field_name)]}, not {value!r}")
        try:
            result = handler(value)
        except ValidationError:
            raise expected from None
        # `header: 0` must not pass for false. `resample` has always taken 1 and yes.
        if info.field_name != "resample" and isinstance(result, bool) != isinstance(value, bool):
            raise expected
        return result


class ColumnSource(Reading):
    """Where one signal comes from."""

    column: ColumnKey | None = None
    """The column's name or zero-based index. Default: the signal's own name."""
    file: Annotated[str, Field(min_length=1)] | None = None
    """The file that holds the column. Default: the record's."""
    scale: float = 1.0
    """The signal is `scale` × column + `offset`."""
    offset: float = 0.0
    """Added after scaling."""
    missing: Codes | None = None
    """Codes that mean no measurement in this column. Default: the record's."""
    unwrap: Annotated[float, Field(gt=0, strict=True)] | None = None
    """The period of an angle that wraps, such as 360, in the column's own unit."""
    repeats: Literal["measured", "missing"] = "measured"
    """With `missing`, a value that equals the one before it is no measurement. For an output with a slow sensor."""


def _one_source(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """Pick the member of the union by the value's type, so that a mistake gives one error at its own key."""
    if isinstance(value, dict):
        return ColumnSource.model_validate(value)
    try:
        return handler(value)
    except ValidationError:
        raise ValueError(
            f"expected a column's name, its zero-based index or {{column, file, scale, …}}, not {value!r}; "
            "put a name that looks like a number in quotes"
        ) from None


class MeasuredRecord(Reading):
    """One experiment, read from a file."""

    file: Annotated[str, Field(min_length=1)]
    """The file, relative to `data.root`: text, xlsx, Parquet, .npy, .npz or .mat. With `*`, a record for each match."""
    columns: dict[str, Annotated[ColumnSource | ColumnKey, WrapValidator(_one_source)]] = Field(default_factory=dict)
    """For each signal a column name, a zero-based index, or {column, file, scale, …}. Default: its own name."""
    matches: Ends | None = None
    """[start, stop], a Python slice of the files that `file` matches, or else of the indices of `[*]` in a column."""
    rows: Ends | None = None
    """[start, stop], a Python slice of the file's data rows, taken before any resampling."""
    every: Annotated[StrictInt, Field(ge=1, le=10**9)] = 1
    """Keep only every n-th of `rows`, from the first on."""
    resample: bool | Literal["mean"] = False
    """Bring the signals onto a grid of step `dt`. With `mean`, outputs are averaged over each step, as inputs are."""
    missing: Codes = ()
    """Codes that mean no measurement, such as [-127], as the file has them."""
    warmup: Annotated[int, Field(ge=0)] | None = None
    """The first n outputs may be used to estimate the initial state, and are not scored."""
    name: str | None = None
    """What the record is called in results."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """The known values that some of the prior's parameters have in this record."""
    initial_state: InitialState = Field(default_factory=dict)
    """This record's initial state, where it differs from `prior.initial_state`."""

    def source(self, signal: str) -> ColumnSource:
        """A signal's entry in `columns`, in its long form."""
        given = self.columns.get(signal)
        return given if isinstance(given, ColumnSource) else ColumnSource(column=given)
