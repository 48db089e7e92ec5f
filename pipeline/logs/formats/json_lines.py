"""JSON Lines: one object in each line."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from wpgnn.errors import InputError

from ..tables.body import MAX_COLUMNS
from ..tables.grid import listed
from ..tables.table import Column, Table
from .arrays import tails

_OBJECT = re.compile(r'\s*\{\s*"')
_DOCUMENT = re.compile(r'\s*(?:\[\s*\{\s*"|\{[ \t]*\n\s*")')
_COMMENT = ("#", "//")


def is_json(text: str) -> bool:
    """Whether the text is JSON. A table may have a line of JSON above it, so the last lines decide."""
    last = [line for line in text[-1_000_000:].split("\n") if line.strip()][-5:]
    return 2 * sum(bool(_OBJECT.match(line)) for line in last) >= max(len(last), 1) or bool(_DOCUMENT.match(text))


def parse(path: Path, text: str, notes: list[str]) -> Table:
    """A column for each key: `a.b` within an object, and `a[0]` within a list. An absent key is a missing value."""
    if _DOCUMENT.match(text) or "\n" not in text.strip():
        raise InputError(f"{path}: is one JSON document; save it as JSON Lines, with one object in each line, or CSV")
    cells: dict[str, dict[int, Any]] = defaultdict(dict)
    lines: list[int] = []
    skipped, written = [], text.split("\n")
    for number, line in enumerate(written, 1):
        if not line.strip():
            continue
        if line.lstrip().startswith(_COMMENT):
            skipped.append(number)
            continue
        try:
            for name, value in _leaves("", _object(line)):
                cells[name][len(lines)] = value
        except (ValueError, RecursionError) as error:
            if number < len(written) or not lines:
                cause = f"{error.msg} at character {error.colno}" if isinstance(error, json.JSONDecodeError) else error
                raise InputError(f"{path}, line {number}: is not a JSON object ({cause}). Mend or delete it") from None
            notes = [*notes, f"Skipped line {number}, which was cut off."]
            break
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"{path}, line {number}: has over {MAX_COLUMNS} values; give a line to each sample")
        lines.append(number)
    if skipped:
        notes = [*notes, f"Skipped {listed('line', np.array(skipped))} as comments."]
    columns = [_column(name, values, len(lines)) for name, values in cells.items()]
    return Table(path=path, columns=columns, notes=notes, lines=np.array(lines), ordered=False)


def _object(line: str) -> dict[str, Any]:
    if not isinstance(found := json.loads(line), dict):
        raise ValueError("it does not start with {")
    return found


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(f"{name}.{key}" if name else key, item)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _leaves(f"{name}[{index}]", item)
    else:
        yield name, value


def _column(name: str, values: dict[int, Any], size: int) -> Column:
    return Column(
        name=name,
        size=size,
        cells=partial(_texts, values, size),
        aliases=tails(name),
        typed=lambda: np.array([isinstance(values.get(row), float) for row in range(size)], bool),
    )


def _texts(values: dict[int, Any], size: int) -> pa.Array:
    """As text, since numbers, stamps and a sensor's `"ERR"` may share a key. JSON allows half a character."""
    texts = ("" if (value := values.get(row)) is None else str(value) for row in range(size))
    return pa.array([text.encode(errors="replace") for text in texts], pa.string())
