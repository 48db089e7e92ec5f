"""NumPy .npz archives."""

import zipfile
from pathlib import Path

import numpy as np

from wpgnn.errors import InputError

from ..tables.table import Options, Table
from .arrays import check_archive, table_of
from .npy import check_header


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
    for member in archive.infolist():
        with archive.open(member) as file:
            try:
                check_header(path, file, member.filename, member.file_size)
            except InputError:
                raise
            except ValueError:
                continue
