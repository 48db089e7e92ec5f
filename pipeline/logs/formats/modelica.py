"""Simulation results of Dymola and OpenModelica: .mat files whose variables' names stand in a matrix."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from ..tables.table import Column, Table
from .arrays import table_of, tails

_MATRICES = ("Aclass", "name", "dataInfo", "data_2")
_CONSTANTS = 1


def is_result(variables: Mapping[str, Any]) -> bool:
    """Whether the variables of a .mat file are those of a result."""
    return all(name in variables for name in _MATRICES)


def result_table(path: Path, variables: Mapping[str, Any]) -> Table:
    """Every variable under its name in the model, followed by the file's own matrices."""
    with path.open("rb") as file:
        raw = loadmat(file, chars_as_strings=False, variable_names=[*_MATRICES, "data_1"])
    transposed = "".join(raw["Aclass"][-1]).startswith("binTrans")
    matrices = {name: value.T if transposed else value for name, value in raw.items() if not name.startswith("__")}
    samples, columns = len(matrices["data_2"]), []
    for letters, (block, position, *_) in zip(matrices["name"], matrices["dataInfo"].astype(int), strict=True):
        # Positions count from 1, and a negative one marks a variable that is the negative of another.
        values = matrices["data_1" if block == _CONSTANTS else "data_2"][:, abs(position) - 1]
        values = np.broadcast_to(values[0], samples) if block == _CONSTANTS else values
        name = "".join(letters).strip(" \0")
        cells = partial(np.multiply, values, -1 if position < 0 else 1)
        columns.append(Column(name=name, size=samples, cells=cells, aliases=tails(name)))
    plain = table_of(path, {"data_2": variables["data_2"]})
    notes = ["Read as a Modelica result."]
    return replace(plain, columns=columns + plain.columns, ordered=False, has_paths=False, notes=notes)
