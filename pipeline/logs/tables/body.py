"""A grid as a table: which rows are data, and an account of the others."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from wpgnn.errors import InputError
from wpgnn.findings import Finding

from .grid import Grid, Kind, Row, spread
from .header import Header, cells_at, count, find_header, is_units, numeric_columns
from .numbers import matches
from .settings import last_block, past_settings, read_settings
from .spelling import QUANTITY, decimal_mark, is_text, is_value
from .table import Column, Table

MAX_COLUMNS = 20_000
_COMMENT = r"^(?:#|%|//)"
_SPREADSHEET_ERROR = r"^#(?:N/A|NV|[A-Z/0]+[!?]|###+)$"
_FAULT = re.compile(r"(?i)#|err|bad|fault|fail|invalid|over|ovl")
_TOTAL = re.compile(r"(?i)((grand )?totals?|sum|mean|average):?")
_SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|mean|average|avg|min(imum)?|max(imum)?|std\w*|count|end)\b")


def table_of(path: Path, grid: Grid, header_line: int | None, notes: list[str], labels: Mapping[int, str]) -> Table:
    """Find the names and the data rows. Whatever else is skipped gets a note. `labels` name columns without a name."""
    written = grid
    widths = grid.widths()
    if (widest := widths.max(initial=0)) > MAX_COLUMNS:
        raise InputError(f"{path}: has {widest} columns, and the limit is {MAX_COLUMNS}; give a row to each sample")
    first = grid.column(0, np.arange(len(widths)))
    comment = matches(first, _COMMENT) & ~(matches(first, _SPREADSHEET_ERROR) & (widths > 1))
    content = np.flatnonzero((widths > 0) & ~comment)
    below = content[grid.lines[content] > (header_line or 0)]
    sample = _sample(grid, below if len(below) else content)
    if not numeric_columns(sample):
        grid = grid.substituted(QUANTITY, r"\1")
        sample = _sample(grid, below if len(below) else content)
    if not (numeric := numeric_columns(sample)):
        raise InputError(f"{path}: found no data rows with numbers; check `delimiter`, `encoding` or `sheet`")

    header = find_header(path, grid, content, comment, numeric, header_line)
    if header_line is None and len(rest := last_block(grid, content, numeric, header)) < len(content):
        header = find_header(path, grid, rest, comment, numeric, None)
    header = past_settings(grid, content, numeric, header, header_line)
    if numeric[0] > 0 and header.at is not None and not comment[header.at]:
        # In a first column of text, a leading # is no sign of a comment if the row is otherwise complete.
        suspects = header.end + np.flatnonzero(comment[header.end :])
        comment[suspects] = [count(row, numeric)[0] < len(numeric) for row in grid.rows(suspects)]
    data = _without_footer(grid, header.end + np.flatnonzero(((widths > 0) & ~comment)[header.end :]), numeric)
    if not len(data):
        raise InputError(f"{path}: has no data rows below its names; check `header`")
    if widths[data].max() == 1 and len(header.names) <= 1:
        # With one column, a blank line is how a missing sample is written.
        data = data[0] + np.flatnonzero(~comment[data[0] : data[-1] + 1])

    width = max(int(np.median(widths[data])), 1)
    has_row_names = header.at is not None and len(header.names) == width - 1 and _has_row_names(grid, data)
    if has_row_names:
        header, notes = replace(header, names=["", *header.names]), [*notes, "The first column holds row names."]
    header, hint = _fitted(grid, header, width, stated=header_line is not None)
    if grid.keeps_empty_cells:
        cells = int(np.median(pc.list_value_length(grid.cells).to_numpy()[data]))
        named = max((j + 1 for j, name in enumerate(header.names) if name), default=0)
        width = max(width, named, min(len(header.names) or cells, int(widths[data].max())))
    headings, doubts = grid.rows(list(header.headings)), _doubts(grid, data, widths[data], width, numeric)
    stated = read_settings(written, header, int(data[0]), numeric, width)
    columns = [
        Column(
            name=(header.names[j] if j < len(header.names) else "") or labels.get(j, ""),
            size=len(data),
            cells=partial(written.column, j, data),
            aliases=(*(row[j] for row in headings if j < len(row)), labels.get(j, "")),
            doubts=_with_unsaved(grid, j, data, doubts[j]),
            typed=None if grid.kinds is None else partial(grid.is_kind, Kind.NUMBER, j, data),
            channel=stated.channels.get(j, ""),
            unit=stated.units.get(j, ""),
            steps=stated.steps_of(j),
        )
        for j in range(width)
    ]
    marks = {decimal_mark(cell) for row in sample for cell in cells_at(row, numeric)}
    return Table(
        path=path,
        columns=columns,
        notes=notes + _notes(grid, widths, comment, data, header, numeric, labelled=bool(labels)),
        findings=_misnamed(path, grid, header, width),
        lines=grid.lines[data],
        line_word=grid.line_word,
        decimal="," if "," in marks else "." if "." in marks and grid.kinds is None else "",
        naming_hint=hint,
        corrected=header.at != 0 or has_row_names or bool(labels) or len(data) < int(np.sum(widths > 0)) - 1,
    )


def _sample(grid: Grid, content: np.ndarray) -> list[Row]:
    """Rows with values from all over the file, apart from its top and any totals at its end."""
    totals = [bool(_SUMMARY.match(row[0])) or not any(map(is_value, row)) for row in grid.rows(content[-10:])]
    if not all(totals):
        content = content[: len(content) - totals[::-1].index(False)]
    rows = [row for row in grid.rows(content[spread(len(content))]) if any(map(is_value, row))]
    rows = rows[len(rows) // 3 :]
    last = [row for row in grid.rows(content[-5:]) if any(map(is_value, row)) and not is_text(row[0])]
    keyed = [is_text(row[0]) for row in rows]
    # Under a long preamble of `key, value` lines, only the end of the file shows what the data look like.
    if len(last) >= 3 and sum(keyed) > len(rows) / 2 and keyed == sorted(keyed, reverse=True):
        return last
    return rows


def _has_row_names(grid: Grid, data: np.ndarray) -> bool:
    """Whether each row starts with its number in quotes, before bare numbers. R writes these, and no name for them."""
    rows = grid.cells.take(data[spread(len(data))]).to_pylist()
    if not all(re.fullmatch(r'"[1-9][0-9]{0,15}"', row[0]) and any('"' not in cell for cell in row) for row in rows):
        return False
    return bool((np.diff([int(row[0].strip('"')) for row in rows]) > 0).all())


def _misnamed(path: Path, grid: Grid, header: Header, width: int) -> list[Finding]:
    """Where names with blanks in them may have been cut up, and `header` insists on them."""
    if grid.keeps_empty_cells or header.at is None or len(header.names) == width:
        return []
    text = (
        f"{path}, {grid.describe([header.at])}: there are {len(header.names)} names for {width} cells a row, so a name "
        "may stand over the wrong column. Check `delimiter`, or give `columns` by index."
    )
    return [Finding("column-names", text, "delimiter")]


def _with_unsaved(grid: Grid, j: int, data: np.ndarray, doubts: dict[int, str]) -> dict[int, str]:
    if grid.kinds is None:
        return doubts
    why = (
        f"the formula in column {j + 1} of the sheet has no saved value. "
        "Open the workbook in a spreadsheet program, let it calculate, and save it"
    )
    return dict.fromkeys(np.flatnonzero(grid.is_kind(Kind.UNSAVED, j, data)).tolist(), why) | doubts


def _fitted(grid: Grid, header: Header, width: int, *, stated: bool) -> tuple[Header, str]:
    """The header, without its names if they may be out of step with the cells, and a hint for a failed look-up."""
    if header.at is None:
        return header, ""
    where, names = grid.describe([header.at]), len(header.names)
    if stated or names == width or (names > width and grid.keeps_empty_cells):
        return header, f"The names were taken from {where}; `header` picks another."
    return Header(header.end), (
        f"The names in {where} do not fit the data: {names} against {width} cells a row. Check `delimiter` and "
        f"`decimal`. If the first name does belong to the first cell, set `header: {grid.lines[header.at]}`."
    )


def _without_footer(grid: Grid, data: np.ndarray, numeric: list[int]) -> np.ndarray:
    """Drop closing remarks, and rows such as `Total, 12, 34` that have a word in a column of values."""
    stop, last = len(data), grid.rows(data[-50:])
    for row in reversed(last):
        values, texts = count(row, numeric)
        label = next((j for j, cell in enumerate(row) if cell), 0)
        summary = (label in numeric or label < numeric[0]) and bool(_SUMMARY.match(row[label]))
        # In any language, a total has a word of its own where the other rows have their time or number.
        titled = label == numeric[0] and is_text(row[label]) and not _FAULT.match(row[label]) and len(numeric) > 1
        summary = summary or (titled and texts == 1 and sum(row[label] in other for other in last) == 1)
        # In a column of tags or states, only the plainest words count: End or Max may be one of them.
        tag = label < numeric[0] and _TOTAL.fullmatch(row[label]) and sum(row[label] in other for other in last) == 1
        remark = not values and is_text(row[label]) and label <= numeric[0] and len(numeric) > 1
        if not (remark or tag or (summary and (texts or not values))):
            break
        stop -= 1
    return data[:stop]


def _doubts(grid: Grid, data: np.ndarray, widths: np.ndarray, width: int, numeric: list[int]) -> list[dict[int, str]]:
    """For each column, the rows in which a surplus or absent cell may have moved it."""
    odd = np.flatnonzero(widths > width if grid.keeps_empty_cells else widths != width)
    first_text = next((j for j in range(width) if j not in numeric), width)
    everywhere, after_text = {}, {}
    for row, cells in zip(odd.tolist(), grid.rows(data[odd]), strict=True):
        why = (
            f"has {widths[row]} cells where the other rows have {width}, so its columns cannot be told apart. "
            "Mend it, check `delimiter`, or leave it out with `rows`"
        )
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
    header: Header,
    numeric: list[int],
    *,
    labelled: bool,
) -> list[str]:
    index = np.arange(len(widths))
    skipped = np.ones(len(widths), bool)
    skipped[data] = False
    notes = []
    if header.at is None:
        notes.append("The names are the labels before the values." if labelled else "There is no row of names.")
    else:
        skipped[header.at] = False
        if header.at > 0:
            notes.append(f"The names are in {grid.describe([header.at])}.")
        for at, row in zip(header.headings, grid.rows(list(header.headings)), strict=True):
            if at > header.at:
                skipped[at] = False
                what = "units" if is_units(row, numeric) else "labels"
                notes.append(f"Skipped the {what} in {grid.describe([at])}: {', '.join(filter(None, row[:8]))}.")
    above, below, blank = index < data[0], index > data[-1], widths == 0
    for which, what in (
        (above & ~blank, "above the data"),
        (~above & ~below & comment, "as comments"),
        (~above & ~below & blank, "as blank"),
        (below & ~blank, "below the data"),
    ):
        if len(found := np.flatnonzero(skipped & which)):
            notes.append(f"Skipped {grid.describe(found)} {what}.")
    return notes
