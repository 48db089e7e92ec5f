"""Whether the records of one signal have it in the same unit."""

import math
from dataclasses import dataclass

from wpgnn.errors import InputError
from wpgnn.findings import Finding

from .streams import Stream
from .tables.names import fold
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
    """From the signal's cells, which must have been read, or else from the file's settings or the column's name."""
    column, source = stream.signals[name]
    label = stream.table.label(column)
    in_names = (unit_in_name(text) for text in (column.name, column.channel))
    if not (text := stream.remarks.units.get(label) or column.unit or next(filter(None, in_names), "")):
        return None
    is_scaled = bool({"scale", "offset"} & source.model_fields_set)
    return StatedUnit(text, f"{stream.table.path}: {label}", source.scale, source.offset, is_scaled)


def check_units(name: str, first: StatedUnit, other: StatedUnit) -> list[Finding]:
    """Refuse two units of one quantity that are treated alike. Warn of any other pair that may not be reconciled."""
    ours, theirs = parse_unit(first.text), parse_unit(other.text)
    start, key = f"{other.place} is in {other.text}, but {first.place} is in {first.text}", f"columns.{name}"
    alike = first.conversion == other.conversion
    if ours and theirs and ours.base == theirs.base:
        if not (keys := _conversion(first, ours, other, theirs)):
            return []
        text = f"{start}. Set {keys} in `{key}` of this record; a file among a wildcard's needs a record of its own"
        if alike:
            raise InputError(f"{text}. If the file names the wrong unit, set `scale: 1`")
    elif alike and (ours or theirs or fold(first.text) != fold(other.text)):
        text = f"{start}. If these are different units, convert one with `scale` in `{key}`; if not, set `scale: 1`"
    else:
        return []
    return [Finding("units-differ", f"{text}.", f"{key}.scale")]


def _conversion(first: StatedUnit, ours: Unit, other: StatedUnit, theirs: Unit) -> str:
    """The keys that bring the other record to the first one's signal, unless it has them."""
    scale = first.scale * theirs.size / ours.size
    offset = first.offset + first.scale * (theirs.zero - ours.zero) / ours.size
    same_zero = ours.zero == theirs.zero
    if ours == theirs or (other.is_scaled and other.conversion[:2] == first.conversion[:2] == (1, 0)):
        return ""
    if math.isclose(abs(other.scale), abs(scale), rel_tol=_CALIBRATION) and (
        same_zero or math.isclose(other.offset - first.offset, offset - first.offset, rel_tol=_CALIBRATION)
    ):
        return ""
    return f"`scale: {scale:.10g}`" + ("" if same_zero else f" and `offset: {offset:.10g}`")
