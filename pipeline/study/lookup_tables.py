"""A prior's lookup tables as plain numbers, also those that stand in a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from wpgnn.equations.tables import checked_table
from wpgnn.errors import InputError

from ..logs.measured import read_record
from ..spec.prior import TableFile, TablePoints


def lookup_tables(tables: Mapping[str, TableFile | TablePoints], root: Path) -> dict[str, Any]:
    return {
        name: _from_file(name, table, root) if isinstance(table, TableFile) else table.model_dump(exclude_none=True)
        for name, table in tables.items()
    }


def _from_file(name: str, table: TableFile, root: Path) -> dict[str, Any]:
    """Rows in which both cells are empty are left out, since other columns of a sheet may be longer."""
    try:
        read = read_record(table.record(), root=root, inputs=(), outputs=("x", "y"), dt=1.0)
    except InputError as error:
        raise InputError(error.cause, ("tables", name)) from None
    missing = np.isnan(read.y)
    if len(halves := np.flatnonzero(missing[:, 0] != missing[:, 1])):
        source = read.sources["x" if missing[halves[0], 0] else "y"]
        raise InputError(f"{source}: entry {halves[0]} (counted from 0) is missing; check `rows`", ("tables", name))
    x, y = read.y[~missing[:, 0]].T
    try:
        return checked_table(name, {"x": x, "y": y}).as_given()
    except InputError as error:
        remedy = ". `rows: [start, stop]` takes a part of the file"
        raise InputError(
            f"{read.sources['x']}: {error.cause}{remedy}" if error.key[-1] == "x" else error.cause, error.key
        ) from None
