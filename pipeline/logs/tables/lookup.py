"""Finding the column, and the rows, that a user means."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wpgnn.errors import InputError

from .names import fold, hint, split_unit
from .numbers import cells_of
from .paths import cut, describe, from_matlab
from .spelling import SWITCH
from .table import Column, Table


class NoSuchColumnError(InputError):
    """No column has the name."""


def find(table: Table, key: str | int, setting: str) -> Column:
    """The column with an index, a name or a path; `setting` is the key of the record that chooses it.

    A signal that a path cuts out of an array is not among the table's columns.
    """
    if isinstance(key, int):
        return _by_index(table, key, setting)
    path = from_matlab(key) if table.has_paths else key
    for spelling in dict.fromkeys((key, path)):
        if found := _by_name(table, spelling, setting):
            return found
    if found := cut(table, path, setting):
        return found
    if advice := _tag_advice(table, key, setting):
        raise NoSuchColumnError(f"{table.path}: has no column {key!r}, {advice}")
    names = [name for column in table.columns for name in (column.channel, column.name) if name]
    if names := names + [describe(array) for array in table.arrays if len(array.shape) > 2]:
        advice = f"{hint(path, names)} (set `{setting}`)."
    else:
        advice = f"its columns have no names, so give `{setting}` a zero-based index, without quotes."
    if table.has_paths and re.search(r"[(\[{]", key):
        advice += " Indices count from 0 in square brackets, and from 1 in MATLAB's ( ) and { }."
    legacy = " If names look garbled, set `encoding`." if any("Windows-1252" in note for note in table.notes) else ""
    raise NoSuchColumnError(f"{table.path}: has no column {key!r}; {advice} {table.naming_hint}".strip() + legacy)


def _by_name(table: Table, key: str, setting: str) -> Column | None:
    """An exact name wins. Then case, spaces and underscores are ignored, then a unit, and then other names count."""
    folded = fold(key)
    tests: tuple[Callable[[Column], bool], ...] = (
        lambda column: column.name == key,
        lambda column: fold(column.name) == folded,
        lambda column: split_unit(column.name)[0] == key,
        lambda column: fold(split_unit(column.name)[0]) == folded,
        lambda column: key in column.aliases,
        lambda column: folded in map(fold, column.aliases),
        lambda column: folded in (fold(split_unit(alias)[0]) for alias in column.aliases),
        lambda column: column.channel == key,
        lambda column: folded in (fold(column.channel), fold(split_unit(column.channel)[0])),
    )
    for test in tests if folded else ():
        found = [(j, table.columns[j]) for j in table.by_spelling.get(folded, ()) if test(table.columns[j])]
        if len(found) == 1:
            return found[0][1]
        if found:
            listed = " and ".join(f"{c.name!r} (index {j})" if table.ordered else repr(c.name) for j, c in found[:6])
            how = "index or exact name" if table.ordered else "full name"
            raise InputError(f"{table.path}: {key!r} matches {listed}; give the {how} in `{setting}`")
    return None


def rows_where(table: Table, column: Column, value: str | float, setting: str) -> np.ndarray:
    """Which cells of a column equal a text or a number."""
    cells = cells_of(table, column, range(0))
    if isinstance(cells, np.ndarray):
        cells = pa.array(cells.astype(np.uint8 if cells.dtype == bool else cells.dtype).astype(str))
    encoded = cells.dictionary_encode()
    texts = encoded.dictionary.to_pylist()
    found = np.array([_equals(text, value) for text in texts], bool)[np.asarray(encoded.indices)]
    if not found.any():
        raise InputError(
            f"{table.path}: no row has {value!r} in {table.label(column)!r}; "
            f"{hint(str(value), filter(None, texts[:1000]))} (set `{setting}`)"
        )
    return found


def _equals(text: str, value: str | float) -> bool:
    if isinstance(value, str):
        return text == value.strip()
    try:
        return float(SWITCH.get(text.lower(), text.replace(",", "."))) == value
    except ValueError:
        return False


def _tag_advice(table: Table, key: str, setting: str) -> str:
    """How to read a file with one row for each tag, if `key` is one of its tags."""
    if not setting.startswith("columns.") or setting.endswith(".time") or len(table.columns) > 30:
        return ""
    for j, column in enumerate(table.columns):
        cells = cells_of(table, column, range(0))
        if not isinstance(cells, np.ndarray) and (pc.sum(pc.equal(cells, key)).as_py() or 0) > 1:
            named = (other.name for other in table.columns if re.search("(?i)val|wert", other.name))
            return (
                f"but that is a tag in {table.label(column)!r}. To take its rows, set `{setting}: "
                f"{{column: {next(named, 'THE VALUES')}, where: {{{column.name or j}: {key}}}}}`"
            )
    return ""


def _by_index(table: Table, index: int, setting: str) -> Column:
    names = [column.name for column in table.columns]
    if not table.ordered:
        raise InputError(
            f"{table.path}: its variables have no order, so `{setting}` needs a name: {', '.join(names[:30])}"
        )
    if index >= len(names):
        quoted = f'; for the column named {index}, write "{index}" in quotes' if str(index) in names else ""
        raise InputError(
            f"{table.path}: `{setting}` is {index}, but the indices run from 0 to {len(names) - 1}{quoted}"
        )
    name = names[index]
    if str(index) in names and name != str(index) and name and names.count(name) == 1:
        raise InputError(
            f'{table.path}: {index} in `{setting}` is ambiguous: write "{index}" in quotes for the column of that '
            f'name, or "{name}" for the one at that index'
        )
    return table.columns[index]
