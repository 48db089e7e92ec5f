"""NumPy .npz archives."""

import math
import zipfile
from pathlib import Path

import numpy as np

from wpgnn.errors import InputError

from ...text import MAX_BYTES
from ..tables.table import Options, Table
from .arrays import check_archive, table_of


def read(path: Path, options: Options) -> Table:
    """Every array that needs no unpickling."""
    check_archive(path)
    variables, unread = {}, []
    with np.load(path, allow_pickle=False) as archive:
        _check_shapes(path, archive.zip)
        for name in archive.files:
            try:
                variables[name] = archive[name]
            except ValueError:
                unread.append(name)
    note = f"Left out {', '.join(unread)}: pickled or damaged. Save plain arrays of numbers." if unread else ""
    return table_of(path, variables, note)


def _check_shapes(path: Path, archive: zipfile.ZipFile) -> None:
    """NumPy sets aside the memory that an array's header asks for, before it reads the values."""
    for member in archive.infolist():
        with archive.open(member) as file:
            try:
                first_version = np.lib.format.read_magic(file) == (1, 0)
                header = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
                shape, _, dtype = header(file)
            except ValueError:
                continue
        if (size := math.prod(shape) * dtype.itemsize) > max(member.file_size, MAX_BYTES):
            raise InputError(
                f"{path}: is damaged: {member.filename} claims the shape {shape}, which is {size / 1e9:.1f} GB, but "
                f"holds {member.file_size:,} bytes. The limit is {MAX_BYTES / 1e9:g} GB"
            )
