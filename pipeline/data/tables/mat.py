"""MATLAB .mat files up to v7."""

from pathlib import Path

from scipy.io import loadmat
from scipy.io.matlab import MatlabOpaque

from .arrays import table_of
from .table import Options, Table

OBJECTS = "Left out MATLAB objects (table, timeseries, datetime, string). Save them as arrays, or use writetable."


def read(path: Path, options: Options) -> Table:
    """Every vector and matrix, also within structs and cell arrays."""
    with path.open("rb") as file:
        content = loadmat(file, simplify_cells=True)
    variables = {
        name: value
        for name, value in content.items()
        if not name.startswith("__") and not isinstance(value, MatlabOpaque)
    }
    return table_of(path, variables, OBJECTS if "__function_workspace__" in content else "")
