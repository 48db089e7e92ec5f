"""Parquet files."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...text import check_size
from ..tables.table import Column, Options, Table
from ..tables.units import bare_unit
from .arrays import tails


def read(path: Path, options: Options) -> Table:
    """Every column; the fields of a struct are `struct.field`, at any depth."""
    with pq.ParquetFile(path) as file:
        metadata = file.metadata
        unpacked = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
        check_size(path, max(unpacked, 8 * metadata.num_rows * metadata.num_columns))
        table = file.read()
    corrected = any(pa.types.is_struct(kind) or pa.types.is_decimal(kind) for kind in table.schema.types)
    indices, plain = _range_indices(table), set(table.column_names)
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    columns = [
        Column(
            name=field.name,
            size=len(array),
            cells=partial(_cells, array),
            aliases=() if field.name in plain else tails(field.name),
            unit=_unit(field),
        )
        for field, array in zip(table.schema, table.columns, strict=True)
    ]
    columns += [index for index in indices if index.name not in plain]
    return Table(path=path, columns=columns, corrected=corrected)


def _unit(field: pa.Field) -> str:
    stated = field.metadata or {}
    return bare_unit(stated.get(b"unit", stated.get(b"units", b"")).decode(errors="replace"))


def _range_indices(table: pa.Table) -> list[Column]:
    """pandas stores an evenly spaced index as its start and step alone."""
    found = []
    for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
        if not isinstance(index, dict) or index.get("kind") != "range" or index.get("name") is None:
            continue
        ends = index["start"], index["stop"], index["step"]
        # The metadata outlive a filter that other programs apply to the rows.
        if len(range(*ends)) == len(table):
            found.append(Column(name=str(index["name"]), size=len(table), cells=partial(np.arange, *ends)))
    return found


def _cells(array: pa.ChunkedArray) -> Any:
    if pa.types.is_dictionary(array.type):
        array = array.cast(array.type.value_type)
    kind = array.type
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        return array.cast(pa.float64(), safe=False).to_numpy()
    if pa.types.is_decimal(kind):
        return array.cast(pa.string()).cast(pa.float64()).to_numpy()
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        return array.to_numpy()
    return pa.array(["" if cell is None else str(cell) for cell in array.to_pylist()], pa.string())
