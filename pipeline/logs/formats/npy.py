"""A single NumPy array."""

import math
from pathlib import Path
from typing import IO

import numpy as np

from wpgnn.errors import InputError

from ...text import MAX_BYTES
from ..tables.table import Options, Table
from .arrays import table_of


def read(path: Path, options: Options) -> Table:
    """The array, under the name `data`."""
    with path.open("rb") as file:
        if check_header(path, file, "the array", path.stat().st_size).hasobject:
            raise InputError(f"{path}: holds pickled objects, which are never read. Save a plain array of numbers")
    return table_of(path, {"data": np.load(path, allow_pickle=False)})


def check_header(path: Path, file: IO[bytes], name: str, stored: int) -> np.dtype:
    """The type of the values. NumPy sets aside the memory that a header asks for before it reads them."""
    first_version = np.lib.format.read_magic(file) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(file)
    if (size := math.prod(shape) * dtype.itemsize) > max(stored, MAX_BYTES):
        raise InputError(
            f"{path}: is damaged: {name} claims the shape {shape}, which is {size / 1e9:.1f} GB, but "
            f"holds {stored:,} bytes. The limit is {MAX_BYTES / 1e9:g} GB"
        )
    return dtype
