"""CSV, TSV and whitespace text."""

import csv
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..tables.body import table_of
from ..tables.grid import Grid
from ..tables.spelling import DATE
from ..tables.table import Options, Table
from .delimiter import WHITESPACE, detect
from .serial import split_labels, split_stamps, with_stamps

_NAMED = {"tab": "\t", "whitespace": WHITESPACE}
_TITLES = {"\t": "tabs", ";": "semicolons", ",": "commas", WHITESPACE: "whitespace"}
_SEPARATOR = "\x1f"
_MAX_CELL_LINES = 50


def parse(path: Path, text: str, options: Options, notes: list[str]) -> Table:
    """Split the text into cells, keeping the line of each row."""
    lines = pc.split_pattern(pa.array([text.removesuffix("\n").replace(_SEPARATOR, " ")]), "\n").flatten()
    declared = re.match(r'"?sep=(.)"?\n', text[:10])
    stated = options.delimiter or (declared[1] if declared else None)
    stamps, rests = split_stamps(lines)
    if stamps is not None:
        table = _table(path, rests, stated, options.header, notes)
        # Between blanks, the stamp is a cell like any other, and counts where columns go by their indices.
        if table.delimiter != WHITESPACE or len(table.columns) == 1 or any(column.name for column in table.columns):
            return with_stamps(table, stamps)
    return _table(path, lines, stated, options.header, notes)


def _table(path: Path, lines: pa.Array, stated: str | None, header: int | None, notes: list[str]) -> Table:
    delimiter = _NAMED.get(stated, stated) if stated else detect(lines[max((header or 0) - 1, 0) :])
    if delimiter != ",":
        notes = [*notes, f"Cells are separated by {_TITLES.get(delimiter, repr(delimiter))}."]
    if delimiter == WHITESPACE:
        grid = _split_on_whitespace(lines)
    elif pc.any(pc.match_substring(lines, '"')).as_py():
        grid = _split_quoted(lines, delimiter)
    else:
        grid = Grid(pc.split_pattern(lines, delimiter), np.arange(1, len(lines) + 1))
    labels, grid = split_labels(grid)
    table = table_of(path, grid, header, notes, labels)
    # Where commas separate the cells, a point is the decimal mark unless the cells show otherwise.
    return replace(table, delimiter=delimiter, decimal=table.decimal or ("." if delimiter == "," else ""))


def _split_on_whitespace(lines: pa.Array) -> Grid:
    """Runs of blanks separate cells, except within quotes, before a bracketed unit, and within a time stamp."""
    lines = pc.utf8_trim_whitespace(lines)
    head = lines[:200].to_pylist()
    stamp = rf"({DATE}) +([0-9]+:[0-9])"
    one_stamp = any(re.search(stamp, line) for line in head[-3:]) and not any(
        re.search(r"(?i)\b(date|datum|day)\s+(time|zeit|uhrzeit|clock|hour)\b", line) for line in head
    )
    if one_stamp:
        lines = pc.replace_substring_regex(lines, stamp, r"\1T\2")
    cells = pc.utf8_split_whitespace(lines)
    special = np.flatnonzero(pc.match_substring_regex(lines, r'["(\[]|^[^0-9]*\S \S.*  '))
    if len(special):
        rows, width = cells.to_pylist(), int(np.median(pc.list_value_length(cells)))
        for index, line in zip(special, lines.take(special).to_pylist(), strict=True):
            words = re.findall(r'"[^"]*"|\S+', line)
            with_units = re.findall(r'(?:"[^"]*"|\S+)(?: [(\[][^()\[\]]*[)\]])?', line)
            choices = (words, with_units, re.split(r"\s{2,}|\t", line))
            rows[index] = next((row for row in choices if len(row) == width), words)
        cells = pa.array(rows, cells.type)
    return Grid(cells, np.arange(1, len(lines) + 1), keeps_empty_cells=False)


def _split_quoted(lines: pa.Array, delimiter: str) -> Grid:
    """Only lines whose quotes hide a delimiter, a quote or a line break go through the `csv` module."""
    quoted = rf'"[^"\x{{{ord(delimiter):x}}}]*"'
    simple = pc.match_substring_regex(lines, rf'^[^"]*({quoted}[^"]+)*({quoted})?$')
    joined = pc.replace_substring(lines, delimiter, _SEPARATOR)
    keep = np.ones(len(lines), bool)
    if len(hard := np.flatnonzero(pc.invert(simple))):
        raw, rows = lines.to_pylist(), joined.to_pylist()
        for index in hard.tolist():
            if keep[index]:
                cells, count = _record(raw, index, delimiter)
                rows[index] = _SEPARATOR.join(cells)
                keep[index + 1 : index + count] = False
        joined = pa.array(rows).filter(keep)
    return Grid(pc.split_pattern(joined, _SEPARATOR), np.flatnonzero(keep) + 1)


def _record(lines: list[str], start: int, delimiter: str) -> tuple[list[str], int]:
    """The cells of the row that starts at a line, and how many lines it takes. A stray quote swallows no rows."""
    plain = lines[start].split(delimiter)
    # A line break within a cell becomes a space.
    source = (line + " " * (line.count('"') % 2) for line in lines[start : start + _MAX_CELL_LINES])
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return plain, 1
    taken = lines[start : start + reader.line_num]
    if len(taken) > 1:
        whole_rows = sum(line.count(delimiter) + 1 >= max(len(cells), 2) for line in taken)
        if whole_rows > 1 or sum(line.count('"') for line in taken) % 2:
            return plain, 1
    return cells, reader.line_num
