"""Named, possibly nested arrays as a table: what the files of MATLAB and NumPy share."""

import zipfile
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wpgnn.errors import InputError

from ...text import check_size
from ..tables.table import Column, Table
from .attributes import Attributes, Fields


def check_archive(path: Path) -> None:
    """Refuse a zip archive that unpacks to more than the size limit."""
    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()))


class _Array(NamedTuple):
    name: str
    values: np.ndarray
    attributes: Attributes


def table_of(path: Path, variables: Mapping[str, Any], unread: str = "") -> Table:
    """Every vector under its path: `run.time`, `cell[0]`, `matrix[:,2]`. `unread` says what was left out."""
    columns, arrays = contents_of(variables)
    if not columns and not arrays:
        raise InputError(f"{path}: holds no vector or matrix. {unread}".strip())
    return Table(
        path=path,
        columns=columns,
        arrays=arrays,
        has_paths=True,
        ordered=sum(array.values.squeeze().ndim <= 2 for array in _walk("", variables, Attributes())) == 1,
        notes=[unread] if unread else [],
        naming_hint=unread,
    )


def contents_of(variables: Mapping[str, Any]) -> tuple[list[Column], list[Column]]:
    """A column for every vector and for every signal in a matrix, and the arrays with several axes."""
    columns, arrays = [], []
    for name, values, stated in _walk("", variables, Attributes()):
        vectors = _vectors(name, values.squeeze()) if values.squeeze().ndim <= 2 else []
        names = stated.names if len(stated.names) == len(vectors) else [""] * len(vectors)
        shared = stated.units[0] if len(set(stated.units)) == 1 else ""
        units = stated.units if len(stated.units) == len(vectors) else [shared] * len(vectors)
        for (own, vector), channel, unit in zip(vectors, names, units, strict=True):
            columns.append(_column(own, vector, channel=channel, unit=unit, steps=stated.steps))
        if values.ndim > 1:
            arrays.append(_column(name, values, shape=values.shape, unit=shared, steps=stated.steps))
    return columns, arrays


def _column(name: str, values: np.ndarray, **stated: Any) -> Column:
    return Column(name=name, size=values.size, cells=partial(np.asarray, values), aliases=tails(name), **stated)


def _walk(name: str, value: Any, stated: Attributes) -> Iterator[_Array]:
    if isinstance(value, Mapping):
        prefix = f"{name}." if name else ""
        fields = Fields(prefix, value, stated.steps)
        for field, item in value.items():
            yield from _walk(f"{prefix}{field}", item, fields.of(str(field)))
    elif isinstance(value, list):
        if value and all(isinstance(item, str) for item in value):
            yield _Array(name, np.array(value), stated)
        elif value and all(isinstance(item, int | float | np.number) for item in value):
            yield _Array(name, np.array(value, dtype=float), stated)
        else:
            for index, item in enumerate(value):
                yield from _walk(f"{name}[{index}]", item, stated)
    elif isinstance(value, np.ndarray) and value.size > 1:
        if value.dtype.names:
            yield from _walk(name, {field: value[field] for field in value.dtype.names}, stated)
        elif value.dtype == object:
            yield from _walk(name, list(value.squeeze()), stated)
        else:
            yield _Array(name, value, stated)


def _vectors(name: str, array: np.ndarray) -> list[tuple[str, np.ndarray]]:
    """A matrix has its samples along its longer side."""
    if array.ndim <= 1:
        return [(name, array.ravel())]
    if array.shape[0] >= array.shape[1]:
        return [(f"{name}[:,{j}]", vector) for j, vector in enumerate(array.T)]
    return [(f"{name}[{i},:]", vector) for i, vector in enumerate(array)]


def tails(name: str) -> tuple[str, ...]:
    """The shorter names of a path: `b.c` and `c` for `a.b.c`."""
    parts = name.split(".")
    return tuple(".".join(parts[i:]) for i in range(1, len(parts)))
