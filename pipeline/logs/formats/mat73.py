"""MATLAB v7.3 files, which are HDF5."""

import contextlib
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from wpgnn.errors import InputError

from ...text import check_size
from ..tables.table import Options, Table
from .arrays import table_of


def read(path: Path, options: Options) -> Table:
    """Every vector and matrix, under the same paths as in older .mat files."""
    unpacked = 0

    def load(node: Any) -> Any:
        nonlocal unpacked
        if "MATLAB_object_decode" in node.attrs or "MATLAB_empty" in node.attrs or "MATLAB_sparse" in node.attrs:
            return None
        if isinstance(node, h5py.Group):
            own = [key for key in node if key[0] != "#" and isinstance(node.get(key, getlink=True), h5py.HardLink)]
            fields = {key: load(node[key]) for key in own}
            if own and node.name != "/" and all(_is_struct_array_field(node[key]) for key in own):
                return [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
            return _attributes(node, own) | fields
        if node.external or node.is_virtual:
            return None
        unpacked += node.nbytes
        check_size(path, unpacked)
        array = np.asarray(node[()]).T.squeeze()  # MATLAB stores its axes in reverse.
        if h5py.check_ref_dtype(node.dtype):
            return follow(array.tolist())
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            rows = ["".join(map(chr, row)) for row in np.atleast_2d(array)]
            return rows[0] if len(rows) == 1 else rows
        if array.dtype.names == ("real", "imag"):
            array = array["real"] + 1j * array["imag"]
        return array.item() if array.ndim == 0 else array

    def follow(references: Any) -> Any:
        return [follow(item) for item in references] if isinstance(references, list) else load(file[references])

    with h5py.File(path, "r") as file:
        variables = load(file)
        if "#subsystem#" not in file:
            return table_of(path, variables)
        _check_whole(path, file)
    from .mat_objects import table_with_objects

    return table_with_objects(path, variables)


def _attributes(group: h5py.Group, members: list[str]) -> dict[str, Any]:
    """Single numbers and texts that HDF5 keeps as attributes, as fields: the group's own, and its members' units."""
    found = {f"{key}_{name}": (group[key], name) for key in members for name in ("unit", "units")}
    found |= {name: (group, name) for name in group.attrs}
    values = {}
    for field, (node, name) in found.items():
        with contextlib.suppress(KeyError, OSError, TypeError):  # Attributes have types that h5py cannot read.
            if np.isscalar(value := node.attrs[name]):
                values[field] = value
    return values


def _check_whole(path: Path, file: h5py.File) -> None:
    """Reading objects takes in all of a file, so all of it must be within the limit, and none of it in other files."""
    links: list[tuple[str, Any]] = []
    file.visititems_links(lambda name, link: links.append((name, link)))
    nodes = [file[name] for name, link in links if isinstance(link, h5py.HardLink)]
    datasets = [node for node in nodes if isinstance(node, h5py.Dataset)]
    if len(nodes) < len(links) or any(node.external or node.is_virtual for node in datasets):
        raise InputError(f"{path}: links to data elsewhere, which MATLAB's own files never do; save it anew")
    check_size(path, sum(node.nbytes for node in datasets))


def _is_struct_array_field(node: Any) -> bool:
    """A struct array is stored field by field, as references that, unlike a cell array, have no class."""
    references = isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is not None
    return references and node.size > 1 and "MATLAB_class" not in node.attrs
