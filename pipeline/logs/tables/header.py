"""The names of a grid's columns, detected or as the key `header` says."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from wpgnn.errors import InputError

from .grid import Grid, Row
from .layout import Header, count, find_layout, first_data_row, is_units

_SEARCHED_ROWS = 1000


def find_header(
    path: Path, grid: Grid, content: np.ndarray, comment: np.ndarray, numeric: list[int], line: int | None
) -> Header:
    """`content` lists the rows that are neither blank nor comments. `line` is the key `header`."""
    if line is None:
        return _detected(path, grid, content, comment, numeric)
    at = int(np.searchsorted(grid.lines, line)) if line else -1
    if at >= len(grid.lines):
        raise InputError(f"{path}: `header: {line}` is past the last {grid.line_word}, {grid.lines[-1]}")
    below = content[content > at][:_SEARCHED_ROWS]
    labels = below[: first_data_row(grid.rows(below), numeric, 0)].tolist()
    end = max([at, *labels]) + 1
    if not line:
        return Header(end)
    return Header(end, at, _uncommented(grid, at) if comment[at] else grid.rows([at])[0], tuple(labels))


def _detected(path: Path, grid: Grid, content: np.ndarray, comment: np.ndarray, numeric: list[int]) -> Header:
    head = grid.rows(content[:_SEARCHED_ROWS])
    if len(content) > len(head) and _is_preamble(head, numeric):
        raise InputError(
            f"{path}: found no data down to {grid.describe(content[len(head) - 1 : len(head)])}, and the limit is "
            f"{_SEARCHED_ROWS:,} lines above the data; give the line of the names in `header`"
        )
    layout = find_layout(head, numeric)
    header = Header(int(content[layout.end - 1]) + 1 if layout.end else 0)  # In rows of the grid, not of `head`.
    if layout.at is not None:
        headings = tuple(int(content[i]) for i in layout.headings)
        header = Header(header.end, int(content[layout.at]), layout.names, headings)
        if not is_units(header.names, numeric):
            return header
    # Names may stand in a comment just above, as numpy.savetxt writes them.
    for at in np.flatnonzero(comment[: content[layout.at or 0]])[:-6:-1].tolist():
        row = _uncommented(grid, at)
        if len(row) == len(head[min(layout.end, len(head) - 1)]) and count(row, numeric)[1]:
            headings = header.headings if header.at is None else (header.at, *header.headings)
            header = replace(header, end=max(header.end, at + 1), at=at, names=row, headings=headings)
            if not is_units(row, numeric):
                break
    if header.at is None and len(head) > 1 and not any(map(str.isdigit, head[1][1:])):
        cells = [cell for cell in head[0] if cell]
        if len(cells) > 1 and cells == [str(j) for j in range(len(cells))]:
            raise InputError(
                f"{path}, {grid.describe(content[:1])}: {', '.join(cells[:4])} could be names or data; "
                f"set `header: {grid.lines[content[0]]}` or `header: false`"
            )
    return header


def _is_preamble(rows: list[Row], numeric: list[int]) -> bool:
    """Whether no row is data, and the last is no row of missing samples either."""
    if any(values > texts for values, texts in (count(row, numeric) for row in rows)):
        return False
    return count(rows[-1], numeric)[1] > 0 or len(rows[-1]) <= numeric[0]


def _uncommented(grid: Grid, at: int) -> Row:
    first, *rest = grid.rows([at])[0]
    first = first.lstrip("#%/ ")
    return [first, *rest] if first or grid.keeps_empty_cells else rest
