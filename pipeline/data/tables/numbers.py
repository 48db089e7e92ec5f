"""Cells as numbers."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wpgnn.errors import InputError

from .spelling import GROUPING, MISSING, NUMBER, PADDING, SWITCH
from .table import Column, Table


def cells_of(table: Table, column: Column, rows: range) -> Any:
    """A column's cells: a NumPy vector, or trimmed Arrow strings. Those in `rows` are sure to be its own."""
    for row, why in column.doubts.items():
        if row in rows:
            raise InputError(f"{table.place(row)}: {why}. Mend it, check `delimiter`, or leave it out with `rows`")
    cells = column.cells()
    if isinstance(cells, np.ndarray):
        if cells.dtype.kind not in "US":
            return cells
        cells = pa.array(np.char.decode(cells, "latin-1") if cells.dtype.kind == "S" else cells)
    return pc.utf8_trim(cells, PADDING)


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Which cells match a regular expression."""
    return np.asarray(pc.match_substring_regex(cells, pattern))


def numbers(table: Table, column: Column, rows: range, decimal: str | None, notes: list[str]) -> np.ndarray:
    """Some rows of a column as float64, with NaN for a missing sample."""
    cells = cells_of(table, column, rows)
    if not isinstance(cells, np.ndarray):
        values = _parse(table, column, cells, rows, decimal, notes)
    elif cells.dtype.kind in "biuf":
        values = cells[rows.start : rows.stop].astype(np.float64)
    else:
        raise InputError(f"{table.path}: {column.name!r} holds {cells.dtype}, not real numbers; check `columns`")
    if len(infinite := np.flatnonzero(np.isinf(values))):
        raise InputError(f"{table.cell(rows[infinite[0]], column)}: is infinite. Mend it, or leave it out with `rows`")
    return values


def _parse(
    table: Table, column: Column, cells: pa.Array, rows: range, decimal: str | None, notes: list[str]
) -> np.ndarray:
    if decimal == "." or (decimal is None and not table.decimal_comma):
        try:
            return np.array(cells[rows.start : rows.stop].cast(pa.float64()))
        except pa.ArrowInvalid:
            pass
    mark = decimal or _decimal_mark(table, column, cells, rows)
    written = cells[rows.start : rows.stop]
    cells = pc.utf8_lower(written)
    missing = np.asarray(pc.is_in(cells, pa.array(MISSING)))
    if pc.any(pc.is_in(cells, pa.array(list(SWITCH)))).as_py():
        notes.append(f"In {table.label(column)}, true and on are 1, false and off are 0.")
        for word, digit in SWITCH.items():
            cells = pc.if_else(pc.equal(cells, word), digit, cells)
    if len(bad := np.flatnonzero(~missing & ~matches(cells, NUMBER[mark]))):
        cell = written[bad[0]].as_py()
        if matches(pa.array([cell]), NUMBER["." if mark == "," else ","])[0]:
            cause = f"does not fit the decimal mark {mark!r}. Mend it, or set `decimal`"
        else:
            cause = "is not a number. Mend it, leave it out with `rows`, or check `columns` and `header`"
        raise InputError(f"{table.cell(rows[bad[0]], column)}: {cell[:60]!r} {cause}")
    if mark == "," and matches(cells, ",").any():
        notes.append("The decimal mark is a comma.")
    cells = pc.replace_substring_regex(pc.if_else(missing, "nan", cells), GROUPING[mark], "")
    for old, new in ((",", "."), ("−", "-"), ("d", "e")):
        cells = pc.replace_substring(cells, old, new)
    return np.array(cells.cast(pa.float64()))


def _decimal_mark(table: Table, column: Column, cells: pa.Array, rows: range) -> str:
    """The mark that the whole column shows, or failing that the file."""
    point, comma = matches(cells, NUMBER["."]), matches(cells, NUMBER[","])
    points, commas = np.sum(point & ~comma), np.sum(comma & ~point)
    # A comma that groups thousands is believed only beside a decimal point or a second comma in the same cell.
    unclear = point & comma & matches(cells, ",")
    if commas > points:
        return ","
    if points and (not unclear.any() or (point & ~comma & matches(cells, ",")).any()):
        return "."
    if table.decimal_comma and not points:
        unclear = point & comma & matches(cells, r"\.")
    if len(found := np.flatnonzero(unclear[rows.start : rows.stop])):
        row = rows[found[0]]
        raise InputError(
            f"{table.cell(row, column)}: {cells[row].as_py()!r} is ambiguous: its mark may start decimals or group "
            'thousands. Set `decimal: ","` or `decimal: "."`'
        )
    return "," if table.decimal_comma and not points else "."
