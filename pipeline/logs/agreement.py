"""Whether the records of one signal have it, and their times, in the same unit."""

import math
from dataclasses import dataclass

from wpgnn.errors import InputError
from wpgnn.findings import Finding

from .streams import Stream
from .tables.names import fold
from .tables.table import Column
from .tables.units import Unit, parse_unit, unit_in_name

_CALIBRATION = 0.1
"""How far a `scale` may be from the ratio of two units, as a share of it, and still convert between them."""


@dataclass(frozen=True)
class StatedUnit:
    """The unit that a file gives a signal, and what the record does to the values."""

    text: str
    place: str
    scale: float
    offset: float
    is_scaled: bool
    """Whether the record has a `scale` or an `offset` for it, even one that changes nothing."""

    @property
    def conversion(self) -> tuple[float, float, bool]:
        return self.scale, self.offset, self.is_scaled


def stated_unit(stream: Stream, name: str) -> StatedUnit | None:
    """The unit of a signal, if its file gives one."""
    column, source = stream.signals[name]
    if not (text := _text(stream, column)):
        return None
    is_scaled = bool({"scale", "offset"} & source.model_fields_set)
    return StatedUnit(text, _place(stream, column), source.scale, source.offset, is_scaled)


def check_units(name: str, first: StatedUnit, other: StatedUnit) -> list[Finding]:
    """Refuse two units of one quantity that are treated alike. Warn of any other pair that may not be reconciled."""
    ours, theirs = parse_unit(first.text), parse_unit(other.text)
    start, key = f"{other.place} is in {other.text}, but {first.place} is in {first.text}", f"columns.{name}"
    alike = first.conversion == other.conversion
    if ours and theirs and ours.base == theirs.base:
        if not (keys := _conversion(first, ours, other, theirs)):
            return []
        text = f"{start}. Set {keys} in `{key}`, in an entry for the files that are in {other.text}"
        if alike:
            raise InputError(f"{text}. If they name the wrong unit, set `scale: 1` there")
    elif alike and (ours or theirs or fold(first.text) != fold(other.text)):
        text = f"{start}. If these are different units, convert one with `scale` in `{key}`; if not, set `scale: 1`"
    else:
        return []
    return [Finding("units-differ", f"{text}.", f"{key}.scale")]


def time_unit(stream: Stream) -> StatedUnit | None:
    """The unit of a stream's time column, if that is one of time. Its `scale` is what `time_unit` makes of it."""
    text = _text(stream, stream.time[0]) if len(stream.time) == 1 else ""
    if not (unit := parse_unit(text)) or unit.base != "s":
        return None
    factor = stream.reading.time_factor
    return StatedUnit(text, _place(stream, stream.time[0]), factor or 1.0, 0.0, factor is not None)


def check_time_units(first: StatedUnit, other: StatedUnit) -> None:
    """Refuse time columns in two units that are treated alike."""
    ours, theirs = parse_unit(first.text), parse_unit(other.text)
    if ours and theirs and ours != theirs and first.conversion == other.conversion:
        raise InputError(
            f"{other.place} is in {other.text}, but {first.place} is in {first.text}. Give this file "
            f"`time_unit: {first.scale * theirs.size / ours.size:.10g}`"
        )


def _text(stream: Stream, column: Column) -> str:
    """From the cells, which must have been read, or else from the file's settings or the column's name."""
    in_cells = stream.remarks.units.get(stream.table.label(column))
    return in_cells or column.unit or unit_in_name(column.name) or unit_in_name(column.channel)


def _place(stream: Stream, column: Column) -> str:
    return f"{stream.table.path}: {stream.table.label(column)}"


def _conversion(first: StatedUnit, ours: Unit, other: StatedUnit, theirs: Unit) -> str:
    """The keys that bring the other record to the first one's signal, unless it has them."""
    scale = first.scale * theirs.size / ours.size
    offset = first.offset + first.scale * (theirs.zero - ours.zero) / ours.size
    same_zero = ours.zero == theirs.zero
    if same_zero and math.isclose(ours.size, theirs.size):
        return ""
    if math.isclose(abs(other.scale), abs(scale), rel_tol=_CALIBRATION) and (
        same_zero or math.isclose(other.offset - first.offset, offset - first.offset, rel_tol=_CALIBRATION)
    ):
        return ""
    return f"`scale: {scale:.10g}`" + ("" if same_zero else f" and `offset: {offset:.10g}`")
