"""Named, possibly nested arrays as a table: what .mat and .npz files share."""

import zipfile
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from wpgnn.errors import InputError

from ...text import check_size
from ..tables.table import Column, Table


def check_archive(path: Path) -> None:
    """Refuse a zip archive that unpacks to more than the size limit."""
    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()))


def table_of(path: Path, variables: Mapping[str, Any], unread: str = "") -> Table:
    """Every vector under its path: `run.time`, `cell[0]`, `matrix[:,2]`. `unread` says what was left out."""
    if not (columns := columns_of(variables)):
        raise InputError(f"{path}: holds no vector or matrix. {unread}".strip())
    notes = [unread] if unread else []
    return Table(path=path, columns=columns, ordered=len(_arrays(variables)) == 1, notes=notes, naming_hint=unread)


def columns_of(variables: Mapping[str, Any]) -> list[Column]:
    """A column for every vector, and for every signal in a matrix."""
    return [
        Column(name=name, size=len(vector), cells=partial(np.asarray, vector), aliases=tails(name))
        for array_name, array in _arrays(variables)
        for name, vector in _vectors(array_name, array)
    ]


def _arrays(variables: Mapping[str, Any]) -> list[tuple[str, np.ndarray]]:
    return [found for name, value in variables.items() for found in _walk(name, value)]


def _walk(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, Mapping):
        for field, item in value.items():
            yield from _walk(f"{name}.{field}", item)
    elif isinstance(value, list):
        if value and all(isinstance(item, str) for item in value):
            yield name, np.array(value)
        elif value and all(isinstance(item, int | float | np.number) for item in value):
            yield name, np.array(value, dtype=float)
        else:
            for index, item in enumerate(value):
                yield from _walk(f"{name}[{index}]", item)
    elif isinstance(value, np.ndarray) and value.size > 1:
        if value.dtype.names:
            yield from _walk(name, {field: value[field] for field in value.dtype.names})
        elif value.dtype == object:
            yield from _walk(name, list(value.squeeze()))
        elif value.squeeze().ndim <= 2:
            yield name, value.squeeze()


def _vectors(name: str, array: np.ndarray) -> list[tuple[str, np.ndarray]]:
    """A matrix has its samples along its longer side."""
    if array.ndim == 1:
        return [(name, array)]
    if array.shape[0] >= array.shape[1]:
        return [(f"{name}[:,{j}]", vector) for j, vector in enumerate(array.T)]
    return [(f"{name}[{i},:]", vector) for i, vector in enumerate(array)]


def tails(name: str) -> tuple[str, ...]:
    """The shorter names of a path: `b.c` and `c` for `a.b.c`."""
    parts = name.split(".")
    return tuple(".".join(parts[i:]) for i in range(1, len(parts)))
