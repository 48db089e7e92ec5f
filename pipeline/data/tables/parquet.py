"""Parquet files."""

from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ...text import check_size
from .table import Column, Options, Table


def read(path: Path, options: Options) -> Table:
    """Every column; the fields of a struct are `struct.field`."""
    with pq.ParquetFile(path) as file:
        check_size(path, 8 * file.metadata.num_rows * file.metadata.num_columns)
        table = file.read().flatten()
    columns = [
        Column(name=name, size=len(array), cells=partial(_cells, array))
        for name, array in zip(table.column_names, table.columns, strict=True)
    ]
    return Table(path=path, columns=columns)


def _cells(array: pa.ChunkedArray) -> Any:
    kind = array.type
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        return array.cast(pa.float64(), safe=False).to_numpy()
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        return array.to_numpy()
    return pa.array(["" if cell is None else str(cell) for cell in array.to_pylist()], pa.string())
