"""NumPy .npz archives."""

from pathlib import Path

import numpy as np

from .arrays import check_archive, table_of
from .table import Options, Table


def read(path: Path, options: Options) -> Table:
    """Every array that needs no unpickling."""
    check_archive(path)
    variables, unread = {}, []
    with np.load(path, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                variables[name] = archive[name]
            except ValueError:
                unread.append(name)
    note = f"Left out {', '.join(unread)}: pickled or damaged. Save plain arrays of numbers." if unread else ""
    return table_of(path, variables, note)
