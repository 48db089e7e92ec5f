"""MATLAB .mat files up to v7."""

import struct
import warnings
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabOpaque, matfile_version

from ...text import check_size
from ..tables.table import Options, Table
from .arrays import table_of
from .modelica import is_result, result_table

_HEADER_BYTES = 128
_COMPRESSED = 15


def read(path: Path, options: Options) -> Table:
    """Every vector and matrix, also within structs, cell arrays and objects."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # SciPy gives all objects one name.
        if matfile_version(file)[0] == 1:
            check_size(path, _unpacked_size(file))
        file.seek(0)
        content = loadmat(file, simplify_cells=True)
    variables = {name: _without_objects(value) for name, value in content.items() if not name.startswith("__")}
    if is_result(variables):
        return result_table(path, variables)
    if "__function_workspace__" in content:
        from .mat_objects import table_with_objects

        return table_with_objects(path, variables)
    return table_of(path, variables)


def _unpacked_size(file: IO[bytes]) -> int:
    """Each variable starts with its type and size. A compressed one does so again inside."""
    file.seek(_HEADER_BYTES - 2)
    tag, total = struct.Struct("<II" if file.read(2) == b"IM" else ">II"), 0
    while len(head := file.read(tag.size)) == tag.size:
        kind, size = tag.unpack(head)
        end = file.tell() + size
        if kind == _COMPRESSED:
            size = tag.unpack(zlib.decompressobj().decompress(file.read(min(size, 4096)), tag.size))[1]
        total += size
        file.seek(end)
    return total


def _without_objects(value: Any) -> Any:
    """Of an object, SciPy gives only the numbers that MATLAB finds it by."""
    if isinstance(value, MatlabOpaque):
        return None
    if isinstance(value, dict):
        return {name: _without_objects(item) for name, item in value.items()}
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1):
        return [_without_objects(item) for item in value]
    return value
