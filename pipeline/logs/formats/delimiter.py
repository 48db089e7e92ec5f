"""Finding what separates the cells of a text file."""

import re

import pyarrow as pa

from ..tables.grid import spread
from ..tables.spelling import PADDING, is_quantity, is_text, is_value
from .serial import LABEL

WHITESPACE = " "
_TAIL_LINES = 60
_LONGEST_LINE = 20_000


def detect(lines: pa.Array) -> str:
    """The delimiter that lays values bare in the data rows. Commas come last, for they may be decimal marks."""
    head = [_plain(line) for line in lines[:400].to_pylist() if line.strip()]
    body = _data_lines(lines)
    if sum(bool(LABEL.search(line)) for line in body) > len(body) / 2:
        body = [LABEL.sub("", line) for line in body]
    for delimiter in ("\t", ";", "|", WHITESPACE):
        rows = [_cells(line, delimiter) for line in body]
        if sum(len(row) > 1 for row in rows) <= len(rows) / 2:
            continue
        cells = [cell for row in rows for cell in row]
        values = sum((is_value(cell) and cell == cell.strip(",")) or is_quantity(cell) for cell in cells)
        texts = [cell for cell in cells if is_text(cell) and not is_quantity(cell)]
        hidden = sum(_is_datum(part.strip(PADDING)) for cell in texts for part in cell.split(","))
        if delimiter != WHITESPACE:
            if values > hidden:
                return delimiter
        elif values and hidden < len(rows) / 2 and not _has_commas(head, body):
            return delimiter
    return ","


def _data_lines(lines: pa.Array) -> list[str]:
    """Lines with digits from the later part of the file; from its end alone, where the rest is a long preamble."""
    body = [_plain(line) for line in lines.take(spread(len(lines))).to_pylist() if _has_digit(line)]
    body = body[len(body) // 3 :]
    tail = [_plain(line) for line in lines[-_TAIL_LINES:].to_pylist() if _has_digit(line)]
    for delimiter in ("\t", ";", "|", ",", WHITESPACE):
        last = [line for line in tail[-5:] if _is_row(line, delimiter)]
        if len(last) >= 3:
            return body if sum(_is_row(line, delimiter) for line in body) > len(body) / 2 else last
    return body


def _has_digit(line: str) -> bool:
    return bool(re.match(r"[^#%]*[0-9]", line))


def _is_row(line: str, delimiter: str) -> bool:
    """Whether a line has several values, and starts with one: a setting or a total starts with its name."""
    cells = _cells(line, delimiter)[:50]
    return sum(map(is_value, cells)) > 1 and not is_text(cells[0])


def _is_datum(cell: str) -> bool:
    return is_value(cell) or is_quantity(cell)


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip(PADDING) for cell in (line.split() if delimiter == WHITESPACE else line.split(delimiter))]


def _plain(line: str) -> str:
    """A line in which quotes hide no delimiter."""
    return re.sub(r'"[^"]*"', lambda cell: "0" if is_value(cell[0].strip(PADDING)) else "text", line[:_LONGEST_LINE])


def _has_commas(head: list[str], body: list[str]) -> bool:
    """Whether commas stand between the names, or before every blank."""
    middle = body[len(body) // 2]
    if len(words := middle.split()) > 1 and all(word.endswith(",") for word in words[:-1]):
        return True
    commas = middle.count(",")
    return commas > 0 and any(line.count(",") == commas and all(map(is_text, line.split(","))) for line in head)
