"""Rows of text cells as a table: what text files and workbooks share."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wpgnn.errors import InputError

from .layout import Layout, Row, count, find_layout, first_data_row, is_units, numeric_columns
from .spelling import PADDING, has_decimal_comma, is_text, is_value
from .table import Column, Table

MAX_COLUMNS = 20_000
_HEAD = 1000
_COMMENT = r"^(?:#|%|//)"
_SPREADSHEET_ERROR = r"^#(?:N/A|NV|[A-Z/0]+[!?])$"
_SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|mean|average|avg|min(imum)?|max(imum)?|std\w*|count|end)\b")


@dataclass(frozen=True)
class Grid:
    """Rows of any length, each with its line in the file."""

    cells: pa.ListArray
    lines: np.ndarray
    line_word: str = "line"
    keeps_empty_cells: bool = True
    """False for whitespace text, where an empty cell moves those after it."""

    def rows(self, indices: np.ndarray) -> list[Row]:
        """Some rows, with their cells trimmed."""
        return [[cell.strip(PADDING) for cell in row] for row in self.cells.take(indices).to_pylist()]

    def column(self, j: int, indices: np.ndarray) -> pa.Array:
        """Cell `j` of some rows, trimmed; empty where a row is too short."""
        offsets = self.cells.offsets.to_numpy()
        positions = offsets[indices] + j
        cells = self.cells.values.take(pa.array(positions, mask=positions >= offsets[indices + 1]))
        return pc.utf8_trim(cells.fill_null(""), PADDING)

    def widths(self) -> np.ndarray:
        """For each row, the number of cells up to its last filled one."""
        offsets = self.cells.offsets.to_numpy()
        filled = np.flatnonzero(pc.binary_length(pc.utf8_trim(self.cells.values, PADDING)).to_numpy())
        last = np.append(-1, filled)[np.searchsorted(filled, offsets[1:])]
        return np.maximum(last + 1 - offsets[:-1], 0)

    def describe(self, indices: np.ndarray) -> str:
        """Some rows by their lines, for a note."""
        shown = ", ".join(map(str, self.lines[indices[:5]]))
        more = f" and {len(indices) - 5} more" if len(indices) > 5 else ""
        return f"{self.line_word}{'s' * (len(indices) > 1)} {shown}{more}"


def table_of(path: Path, grid: Grid, header: int | bool | None, notes: list[str]) -> Table:
    """Find the names and the data rows. Whatever else is skipped gets a note."""
    widths = grid.widths()
    if widths.max(initial=0) > MAX_COLUMNS:
        raise InputError(
            f"{path}: has {widths.max()} columns, and the limit is {MAX_COLUMNS}; give a row to each sample"
        )
    first = grid.column(0, np.arange(len(widths)))
    comment = np.asarray(pc.match_substring_regex(first, _COMMENT))
    comment = comment & ~np.asarray(pc.match_substring_regex(first, _SPREADSHEET_ERROR))
    content = np.flatnonzero((widths > 0) & ~comment)
    sample = grid.rows(
        content[np.unique(np.linspace(0, len(content) - 1, 100).astype(int))] if len(content) else content
    )
    sample = [row for row in sample if any(map(is_value, row))]
    numeric = numeric_columns(sample[len(sample) // 3 :])
    if not numeric:
        raise InputError(f"{path}: found no column of plain numbers; check `delimiter`, `encoding` or `sheet`")

    head = grid.rows(content[:_HEAD])
    names_at, headings, start = _top(path, grid, content, head, numeric, header)
    data = _without_footer(grid, content[start:], numeric)
    if not len(data):
        raise InputError(f"{path}: has no data rows below its names; check `header`")
    width = int(np.median(widths[data]))
    names = grid.rows(np.array([names_at]))[0] if names_at is not None else []
    if header is None and (names_at is None or is_units(names, numeric)):
        for index in np.flatnonzero(comment[: data[0] if names_at is None else names_at])[:-6:-1]:
            row = _uncommented(grid.rows(np.array([index]))[0], grid.keeps_empty_cells)
            if len(row) == len(head[start]) and count(row, numeric)[1]:
                headings += [] if names_at is None else [names_at]
                names_at, names = int(index), row
                if not is_units(row, numeric):
                    break
    elif names_at is not None and comment[names_at]:
        names = _uncommented(names, grid.keeps_empty_cells)
    if widths[data].max() == 1 and len(names) <= 1:
        # With one column, a blank line is how a missing sample is written.
        data = data[0] + np.flatnonzero(~comment[data[0] : data[-1] + 1])
    notes = notes + _notes(grid, widths, comment, data, names_at, headings, numeric)

    hint = f"The names were taken from {grid.describe(np.array([names_at]))}; `header` picks another." if names else ""
    if names and (len(names) < width or (not grid.keeps_empty_cells and len(names) != width)):
        hint = (
            f"The {len(names)} names in {grid.describe(np.array([names_at]))} do not fit the {width} cells of a data "
            "row, so none is used: check `delimiter` and `header`, or choose columns by index."
        )
        notes.append(hint)
        names, headings = [], []
    if names:
        width = max(width, min(len(names), int(widths[data].max())), int(widths[names_at]) - int(comment[names_at]))
    elif grid.keeps_empty_cells:
        width = max(width, int(np.median(pc.list_value_length(grid.cells).to_numpy()[data])))
    others = grid.rows(np.array(headings, int))
    doubts = _doubts(grid, data, widths[data], width, numeric)
    columns = [
        Column(
            name=names[j] if j < len(names) else "",
            size=len(data),
            cells=partial(grid.column, j, data),
            aliases=tuple(row[j] for row in others if j < len(row)),
            doubts=doubts[j],
        )
        for j in range(width)
    ]
    table = Table(path=path, columns=columns, notes=notes, lines=grid.lines[data], line_word=grid.line_word)
    commas = any(has_decimal_comma(row[j]) for row in sample for j in numeric if j < len(row))
    return replace(table, decimal_comma=commas, naming_hint=hint)


def _top(
    path: Path, grid: Grid, content: np.ndarray, head: list[Row], numeric: list[int], header: int | bool | None
) -> tuple[int | None, list[int], int]:
    """The grid's row of names, its other heading rows, and the position in `content` of the first data row."""
    if header is False:
        return None, [], first_data_row(head, numeric, 0)
    if header is not None:
        at = int(np.searchsorted(grid.lines, header))
        if at >= len(grid.lines):
            raise InputError(f"{path}: `header: {header}` is past the last {grid.line_word}, {grid.lines[-1]}")
        below = int(np.searchsorted(content, at, side="right"))
        start = below + first_data_row(grid.rows(content[below : below + _HEAD]), numeric, 0)
        return at, content[below:start].tolist(), start
    layout: Layout = find_layout(head, numeric)
    if layout.start == 0 and len(head) > 1 and len(head[0]) > 1 and not any(map(str.isdigit, head[1][1:])):
        counted = [cell for cell in head[0] if cell]
        if len(counted) > 1 and counted == [str(j) for j in range(len(counted))]:
            raise InputError(
                f"{path}, {grid.describe(content[:1])}: {', '.join(counted[:4])} could be names or data; "
                f"set `header: {grid.lines[content[0]]}` or `header: false`"
            )
    names = None if layout.names is None else int(content[layout.names])
    return names, [int(content[i]) for i in layout.headings], layout.start


def _uncommented(row: Row, keeps_empty_cells: bool) -> Row:
    first = row[0].lstrip("#%/ ")
    return [first, *row[1:]] if first or keeps_empty_cells else row[1:]


def _without_footer(grid: Grid, data: np.ndarray, numeric: list[int]) -> np.ndarray:
    """Drop closing remarks, and rows such as `Total, 12, 34` that have a word in a column of values."""
    stop = len(data)
    for row in reversed(grid.rows(data[-50:])):
        values, texts = count(row, numeric)
        label = next((j for j, cell in enumerate(row) if cell), 0)
        summary = (label in numeric or label < numeric[0]) and _SUMMARY.match(row[label])
        remark = not values and is_text(row[label]) and label <= numeric[0] and len(numeric) > 1
        if not (remark or (summary and (texts or not values))):
            break
        stop -= 1
    return data[:stop]


def _doubts(grid: Grid, data: np.ndarray, widths: np.ndarray, width: int, numeric: list[int]) -> list[dict[int, str]]:
    """For each column, the rows in which a surplus or absent cell may have moved it."""
    odd = np.flatnonzero(widths > width if grid.keeps_empty_cells else widths != width)
    first_text = next((j for j in range(width) if j not in numeric), width)
    everywhere, after_text = {}, {}
    for row, cells in zip(odd.tolist(), grid.rows(data[odd]), strict=True):
        why = f"has {widths[row]} cells where the other rows have {width}, so its columns cannot be told apart"
        if widths[row] < width:
            moved = widths[row] < first_text or first_text < numeric[-1]
        else:
            moved = not any(map(is_text, cells[min(first_text, width) : width + 1]))
        if moved:
            everywhere[row] = why
        if moved or first_text < width:
            after_text[row] = why
    return [everywhere if j < first_text else after_text for j in range(width)]


def _notes(
    grid: Grid,
    widths: np.ndarray,
    comment: np.ndarray,
    data: np.ndarray,
    names_at: int | None,
    headings: list[int],
    numeric: list[int],
) -> list[str]:
    index = np.arange(len(widths))
    skipped = widths > 0
    skipped[data] = False
    notes = []
    if names_at is None:
        notes.append("There is no row of names.")
    else:
        skipped[names_at] = False
        for at, row in zip(headings, grid.rows(np.array(headings, int)), strict=True):
            if at > names_at:
                skipped[at] = False
                what = "units" if is_units(row, numeric) else "labels"
                shown = ", ".join(filter(None, row[:8]))
                notes.append(f"Skipped the {what} in {grid.describe(np.array([at]))}: {shown}.")
    among = (index > data[0]) & (index < data[-1])
    among[data] = False
    for which, what in (
        (skipped & (index < data[0]), "above the data"),
        (among & comment, "as comments"),
        (among & (widths == 0), "as blank"),
        (skipped & (index > data[-1]), "below the data"),
    ):
        if which.any():
            notes.append(f"Skipped {grid.describe(np.flatnonzero(which))} {what}.")
    return notes
