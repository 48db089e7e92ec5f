"""Telling the names and units at the top of a grid from its data, by detection or as the key `header` says."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from wpgnn.errors import InputError

from .grid import Grid, Row
from .spelling import is_text, is_value

SEARCHED_ROWS = 1000
_DASHES = ("-", "--", "---", "–", "—")
_UNIT = re.compile(
    r"[(\[].*[)\]]|\S*[/°%²³^]\S*|-?|[khcmµμunMG]?(?:s|V|A|W|N|m|g|l|L|Pa|Hz|J|Nm|bar|rad)|[CKFh1]|TS|RN|"
    r"(?i:sec|second|min|minute|hour|volt|amp|ampere|watt|met(?:er|re)|deg(?:ree)? ?[cfk]?|rpm|psi|percent|count)s?"
)


@dataclass(frozen=True)
class Header:
    """What stands above the data. Numbers are rows of the grid."""

    end: int
    """The data lie from this row on."""
    at: int | None = None
    names: Row = field(default_factory=list)
    headings: tuple[int, ...] = ()
    """Other rows that label the columns, such as units."""


def find_header(
    path: Path, grid: Grid, content: np.ndarray, comment: np.ndarray, numeric: list[int], line: int | None
) -> Header:
    """`content` lists the rows that are neither blank nor comments. `line` is the key `header`."""
    if line is None:
        return _detected(path, grid, content, comment, numeric)
    at = int(np.searchsorted(grid.lines, line)) if line else -1
    if at >= len(grid.lines):
        raise InputError(f"{path}: `header: {line}` is past the last {grid.line_word}, {grid.lines[-1]}")
    below = content[content > at][:SEARCHED_ROWS]
    labels = below[: _first_data_row(grid.rows(below), numeric, 0)].tolist()
    end = max([at, *labels]) + 1
    if not line:
        return Header(end)
    return Header(end, at, _uncommented(grid, at) if comment[at] else grid.rows([at])[0], tuple(labels))


def _detected(path: Path, grid: Grid, content: np.ndarray, comment: np.ndarray, numeric: list[int]) -> Header:
    head = grid.rows(content[:SEARCHED_ROWS])
    if len(content) > len(head) and _is_preamble(head, numeric):
        raise InputError(
            f"{path}: found no data down to {grid.describe(content[len(head) - 1 : len(head)])}, and the limit is "
            f"{SEARCHED_ROWS:,} lines above the data; give the line of the names in `header`"
        )
    layout = _find_layout(head, numeric)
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


def numeric_columns(sample: list[Row]) -> list[int]:
    """The columns that hold values in at least a quarter of the sample's rows, and more values than text."""
    found = []
    for j in range(max(map(len, sample), default=0)):
        cells = [row[j] for row in sample if j < len(row)]
        values = sum(map(is_value, cells))
        if values > sum(map(is_text, cells)) and values >= len(sample) / 4:
            found.append(j)
    return found


def cells_at(row: Row, columns: list[int]) -> Row:
    """A row's cells in some columns, as far as it reaches."""
    return [row[j] for j in columns if j < len(row)]


def count(row: Row, numeric: list[int]) -> tuple[int, int]:
    """How many values, and how many pieces of text, a row has where numbers belong."""
    cells = cells_at(row, numeric)
    return sum(map(is_value, cells)), sum(map(is_text, cells))


def _find_layout(rows: list[Row], numeric: list[int]) -> Header:
    """The last block of labels above the first full row of values is the header, with its positions among `rows`.

    A row below it that has any value is data, so that a faulty first row is reported and not skipped.
    """
    counts = [count(row, numeric) for row in rows]
    full = [i for i, (values, texts) in enumerate(counts) if not texts and values > len(numeric) / 2]
    full = _without_settings(rows, counts, full)
    anchor = full[0] if full else next((i for i, (values, _) in enumerate(counts) if values), len(rows))
    labels = [i for i in range(anchor) if counts[i][1] and sum(counts[i]) > len(numeric) / 2]
    # A data frame's index has no name, so one name may be all that stands above two columns of numbers.
    labels = labels or [i for i in range(anchor)[-1:] if counts[i][1] and not rows[i][0]]
    wordy = [i for i in labels if not counts[i][0]]
    # One word in every column is a unit or a fault code rather than names.
    wordy = [i for i in wordy if len(set(cells_at(rows[i], numeric))) > 1] or wordy
    numbered = [i for i in range(anchor) if counts[i][1] and count(rows[i], numeric[:1])[1]]
    if wordy and not (numbered and numbered[-1] > wordy[-1] and _is_numbered(rows[numbered[-1]], numeric)):
        last = wordy[-1]
    elif numbered:
        last = numbered[-1]
    else:
        return Header(_first_data_row(rows, numeric, 0))
    if last not in labels:
        return Header(last + 1, last, rows[last])
    first = last
    while first - 1 in labels:
        first -= 1
    names = last
    while names > first and is_units(rows[names], numeric):
        names -= 1
    if not _is_names(rows[names], numeric):
        names = next((i for i in range(names, first - 1, -1) if i in wordy and _is_names(rows[i], numeric)), names)
    start = _first_data_row(rows, numeric, last + 1)
    if anchor < len(rows) and all(len(row) < len(rows[anchor]) and is_text(row[0]) for row in rows[last:anchor]):
        # These are settings, such as `Operator, Ann` and `Rate, 100`, above unnamed columns.
        start = max(start, anchor)
    return Header(start, names, rows[names], tuple(i for i in range(first, start) if i != names))


def _without_settings(rows: list[Row], counts: list[tuple[int, int]], full: list[int]) -> list[int]:
    """Rows such as `Rate, 100, 100` are settings, where names follow them and no later row starts with a word."""
    keyed = [i for i in full if is_text(rows[i][0])]
    later = full[len(keyed) :]
    between = counts[keyed[-1] : later[0]] if keyed and later else []
    return later if any(texts > 1 and not values for values, texts in between) else full


def _is_names(row: Row, numeric: list[int]) -> bool:
    """Whether a row gives every column a name of its own."""
    return len(set(cells_at(row, numeric)) - {""}) == len(numeric) and not is_units(row, numeric)


def _first_data_row(rows: list[Row], numeric: list[int], start: int) -> int:
    """The first row from `start` on that is not mere text, units or dashes."""
    for i in range(start, len(rows)):
        values, texts = count(rows[i], numeric)
        dashes = any(cell in _DASHES for cell in cells_at(rows[i], numeric))
        if values and texts and _is_dimensionless(rows[i], numeric):
            continue
        if values or not (texts or dashes):
            return i
    return len(rows)


def _is_dimensionless(row: Row, numeric: list[int]) -> bool:
    """Whether the only values in a row are the unit 1, among other units."""
    others = [j for j in numeric if j < len(row) and row[j] != "1"]
    return not count(row, others)[0] and is_units(row, others)


def is_units(row: Row, numeric: list[int]) -> bool:
    """Whether most labels in a row are units or rules."""
    cells = cells_at(row, numeric)
    return sum(bool(_UNIT.fullmatch(cell)) or not cell.strip("-=_") for cell in cells) > len(cells) / 2


def _is_numbered(row: Row, numeric: list[int]) -> bool:
    """Whether a row reads like `time, 1, 2, 3`."""
    channels = cells_at(row, numeric[1:])
    return len(channels) > 1 and channels == [str(n + 1) for n in range(len(numeric) - 1)]
