"""CSV, TSV and whitespace text."""

import csv
import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...text import read_text
from .body import table_of
from .grid import Grid
from .spelling import DATE, PADDING, is_text, is_value
from .table import Options, Table

WHITESPACE = " "
_NAMED = {"tab": "\t", "whitespace": WHITESPACE}
_TITLES = {"\t": "tabs", ";": "semicolons", ",": "commas", WHITESPACE: "whitespace"}
_SEPARATOR = "\x1f"
_MAX_CELL_LINES = 50


def read(path: Path, options: Options) -> Table:
    """Split the text into cells, keeping the line of each row."""
    text, encoding_note = read_text(path, options.encoding)
    lines = pc.split_pattern(pa.array([text.removesuffix("\n").replace(_SEPARATOR, " ")]), "\n").flatten()
    declared = re.match(r'"?sep=(.)"?\n', text[:10])
    delimiter = options.delimiter or (declared[1] if declared else _detect(lines))
    delimiter = _NAMED.get(delimiter, delimiter)
    notes = [encoding_note] if encoding_note else []
    if delimiter != ",":
        notes.append(f"Cells are separated by {_TITLES.get(delimiter, repr(delimiter))}.")
    if delimiter == WHITESPACE:
        grid = _split_on_whitespace(lines)
    elif '"' in text:
        grid = _split_quoted(lines, delimiter)
    else:
        grid = Grid(pc.split_pattern(lines, delimiter), np.arange(1, len(lines) + 1))
    return table_of(path, grid, options.header, notes)


def _detect(lines: pa.Array) -> str:
    """The delimiter that lays values bare in the later lines. Commas come last, for they may be decimal marks."""
    head = [re.sub(r'"[^"]*"', _unquoted, line[:20_000]) for line in lines[:400].to_pylist() if line.strip()]
    spread = lines.take(np.unique(np.linspace(0, len(lines) - 1, 100).astype(int))).to_pylist()
    body = [re.sub(r'"[^"]*"', _unquoted, line[:20_000]) for line in spread if re.match(r"[^#%]*[0-9]", line)]
    body = body[len(body) // 3 :]
    for delimiter in ("\t", ";", "|", WHITESPACE):
        rows = [line.split() if delimiter == WHITESPACE else line.split(delimiter) for line in body]
        if sum(len(row) > 1 for row in rows) <= len(rows) / 2:
            continue
        cells = [cell.strip(PADDING) for row in rows for cell in row]
        values = sum(is_value(cell) and cell == cell.strip(",") for cell in cells)
        hidden = sum(is_value(part.strip(PADDING)) for cell in cells if is_text(cell) for part in cell.split(","))
        if delimiter != WHITESPACE:
            if values > hidden:
                return delimiter
        elif values and hidden < len(rows) / 2 and not _has_comma_header(head, body):
            return delimiter
    return ","


def _unquoted(match: re.Match[str]) -> str:
    return "0" if is_value(match[0].strip(PADDING)) else "text"


def _has_comma_header(head: list[str], body: list[str]) -> bool:
    commas = body[len(body) // 2].count(",")
    return commas > 0 and any(line.count(",") == commas and all(map(is_text, line.split(","))) for line in head)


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
