"""Cells as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wpgnn.errors import InputError
from wpgnn.findings import Finding

from .spelling import GROUPING, MISSING, NUMBER, PADDING, QUANTITY, SWITCH
from .table import Column, Stretch, Table, as_slice

_SET_DECIMAL = 'Set `decimal: ","` or `decimal: "."`'


@dataclass
class Remarks:
    """What reading has to tell: notes on what was understood, and findings of what may mislead."""

    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    """By a column's label, the unit that was dropped from its cells."""
    corrected: bool = False
    """Whether a value took a rule that may once have given another. See `Measured.corrected`."""


def cells_of(table: Table, column: Column, rows: range) -> Any:
    """A column's cells: a NumPy vector, or trimmed Arrow strings. Those in `rows` are sure to be its own."""
    for row, why in column.doubts.items():
        if row in rows:
            raise InputError(f"{table.place(row)}: {why}")
    cells = column.cells()
    if isinstance(cells, np.ndarray):
        if cells.dtype.kind not in "UST":
            return cells
        cells = pa.array((np.char.decode(cells, "latin-1") if cells.dtype.kind == "S" else cells).tolist(), pa.string())
    return pc.utf8_trim(cells, PADDING)


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Which cells match a regular expression."""
    return np.asarray(pc.match_substring_regex(cells, pattern))


def numbers(
    table: Table,
    column: Column,
    rows: range,
    decimal: str | None,
    remarks: Remarks,
    missing: Sequence[float | str] = (),
) -> np.ndarray:
    """Some rows of a column as float64, with NaN for a missing sample or one of the codes `missing`."""
    cells, part = cells_of(table, column, rows), as_slice(rows)
    if isinstance(cells, np.ndarray):
        if cells.dtype.kind not in "biuf":
            raise InputError(f"{table.path}: {column.name!r} holds {cells.dtype}, not real numbers; check `columns`")
        values, coded = cells[part].astype(np.float64), np.zeros(len(rows), bool)
    else:
        words = pa.array([code.strip().lower() for code in missing if isinstance(code, str)], pa.string())
        coded = np.asarray(pc.is_in(pc.utf8_lower(cells), words)) if len(words) else np.zeros(len(cells), bool)
        # A number that was stored as one has no locale: it neither follows the decimal mark nor bears witness to it.
        typed = column.typed() & matches(cells, r"\.") if column.typed else np.zeros(len(cells), bool)
        text = pc.if_else(typed | coded, "", cells) if (typed | coded).any() else cells
        reader = _Text(table, column, rows, remarks, has_typed=bool(typed[part].any()))
        remarks.corrected |= reader.has_typed and (decimal == "," or bool(matches(cells, ",").any()))
        values, coded = reader.parse(text, decimal), coded[part]
        values[typed[part] & ~coded] = cells[part].filter(typed[part] & ~coded).cast(pa.float64())
    for code in missing:
        if not isinstance(code, str):
            with np.errstate(over="ignore"):
                coded = coded | (values == code) | (values == float(np.float32(code)))
    if coded.any():
        values[coded] = np.nan
        remarks.notes.append(f"{table.label(column)} has a code from `missing` in {coded.sum()} of {len(rows)} rows.")
    if len(infinite := np.flatnonzero(np.isinf(values))):
        raise InputError(f"{table.cell(rows[infinite[0]], column)}: is infinite. Mend it, or leave it out with `rows`")
    return values


@dataclass(frozen=True)
class _Text(Stretch):
    """Reads `rows` of a column of text. The whole column bears witness to how its numbers are written."""

    remarks: Remarks
    has_typed: bool
    """Whether some numbers in `rows` are not among the texts."""

    def parse(self, cells: pa.Array, decimal: str | None) -> np.ndarray:
        if decimal == "." or (decimal is None and self.table.decimal != ","):
            try:
                values = np.array(self.own(cells).cast(pa.float64()))
            except pa.ArrowInvalid:
                pass
            else:
                if decimal is None:
                    self._check_points(cells)
                return values
        cells = self._without_unit(cells)
        mark = decimal or self._decimal_mark(cells)
        written = self.own(cells)
        cells = pc.utf8_lower(written)
        missing = np.asarray(pc.is_in(cells, pa.array(MISSING)))
        if pc.any(pc.is_in(cells, pa.array(list(SWITCH)))).as_py():
            self.remarks.notes.append(f"In {self.table.label(self.column)}, true and on are 1, false and off are 0.")
            for word, digit in SWITCH.items():
                cells = pc.if_else(pc.equal(cells, word), digit, cells)
        if len(bad := np.flatnonzero(~missing & ~matches(cells, NUMBER[mark]))):
            if matches(written[bad[0] : bad[0] + 1], NUMBER["." if mark == "," else ","])[0]:
                cause = f"does not fit the decimal mark {mark!r}. Mend it, or set `decimal`"
            else:
                cause = (
                    "is not a number. Mend it, list it in `missing`, leave it out with `rows`, "
                    "or check `columns` and `header`"
                )
            raise InputError(self.complaint(written, bad[0], cause))
        if mark == "," and matches(cells, ",").any():
            self.remarks.notes.append("The decimal mark is a comma.")
        cells = pc.replace_substring_regex(pc.if_else(missing, "nan", cells), GROUPING[mark], "")
        for old, new in ((",", "."), ("−", "-"), ("d", "e")):
            cells = pc.replace_substring(cells, old, new)
        return np.array(cells.cast(pa.float64()))

    def _without_unit(self, cells: pa.Array) -> pa.Array:
        """Drop a unit that every number has. With two units, or a unit on only some, the scale would be a guess."""
        own = self.own(cells)
        parts = pc.extract_regex(own, QUANTITY)
        with_unit = np.asarray(parts.is_valid())
        if self.has_typed or not with_unit.any() or (matches(own, NUMBER["."]) | matches(own, NUMBER[","])).any():
            return cells
        unit = parts.field("unit")[int(with_unit.argmax())].as_py()
        if len(other := np.flatnonzero(with_unit & np.asarray(pc.not_equal(parts.field("unit"), unit)))):
            raise InputError(
                self.complaint(own, other[0], f"is not in {unit}, as the cells above are; write all alike")
            )
        self.remarks.units[self.table.label(self.column)] = unit
        self.remarks.notes.append(f"The unit {unit} is dropped from {self.table.label(self.column)}, with no scaling.")
        return pc.replace_substring_regex(cells, QUANTITY, r"\1")

    def _decimal_mark(self, cells: pa.Array) -> str:
        """The mark that the whole column shows, or failing that the file."""
        point, comma = matches(cells, NUMBER["."]), matches(cells, NUMBER[","])
        proof = {".": point & ~comma, ",": comma & ~point}
        if proof["."].any() or proof[","].any():
            mark = "," if proof[","].sum() > proof["."].sum() else "."
        else:
            mark = self.table.decimal or "."
        # A mark that groups thousands is believed only beside the decimal mark, or a second of its kind, in one cell.
        grouped = matches(cells, "," if mark == "." else r"\.")
        unclear = self.own(point & comma & grouped)
        if unclear.any() and not (proof[mark] & grouped).any():
            cause = f"is ambiguous: its mark may start decimals or group thousands. {_SET_DECIMAL}"
            raise InputError(self.complaint(self.own(cells), int(unclear.argmax()), cause))
        if mark == ".":
            self._check_points(cells)
        return mark

    def _check_points(self, cells: pa.Array) -> None:
        """Speak up where every point, as in 1.002, may group thousands, and nothing in the file shows otherwise."""
        if self.table.decimal == ".":
            return
        pointed = matches(cells, r"\.") & matches(cells, NUMBER["."])
        if not self.own(pointed).any() or (pointed & ~matches(cells, NUMBER[","])).any():
            return
        first, own = int(self.own(pointed).argmax()), self.own(cells)
        whole = np.abs(np.asarray(cells.filter(matches(cells, "^-?[0-9]{1,3}$")).cast(pa.float64())))
        decimals = np.abs(np.asarray(cells.filter(matches(cells, r"^-?[0-9]+\.[0-9]+$")).cast(pa.float64())))
        # Whoever writes 998 without decimals does not write one as 1.000.
        if len(whole) and (matches(cells, r"\.[0-9]{2}0$").any() or whole.max() > 10 * decimals.max(initial=0)):
            cause = (
                f"is ambiguous beside whole numbers: its point may start decimals or group thousands. {_SET_DECIMAL}"
            )
            raise InputError(self.complaint(own, first, cause))
        if self.table.delimiter == ";":
            cause = f"is read with a decimal point, but every point in the column may group thousands. {_SET_DECIMAL}."
            self.remarks.findings.append(Finding("decimal-mark", self.complaint(own, first, cause), "decimal"))
