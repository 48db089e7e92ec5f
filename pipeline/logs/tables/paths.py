"""Paths into nested variables: MATLAB's way of writing them, and signals cut out of arrays with several axes."""

import re
from dataclasses import replace

from wpgnn.errors import InputError

from .table import Column, Table

STAR = re.compile(r"(?<=[\[,])\s*\*\s*(?=[,\]])")
"""A `*` in place of an index."""
_MATLAB = re.compile(r"[({]([0-9:,\s]+)[)}]")
_SUBSCRIPTS = re.compile(r"(?:\[\s*(?:[0-9]+|[:*])\s*(?:,\s*(?:[0-9]+|[:*])\s*)*\])+")


def from_matlab(key: str) -> str:
    """`Y[0].Data[:,1]` for `Y(1).Data(:,2)` or `Y{1}.Data(:,2)`, since MATLAB counts from one."""
    return _MATLAB.sub(lambda found: f"[{re.sub('[0-9]+', lambda n: str(int(n[0]) - 1), found[1])}]", key)


def cut(table: Table, key: str, setting: str) -> Column | None:
    """The signal that a key such as `Y[3,:,0]` or `Y[3][:,0]` takes out of an array, if it names one."""
    if not (found := _subscripts(table, key, setting)) or "*" in found[1]:
        return None
    array, subscripts = found
    index = tuple(slice(None) if text == ":" else int(text) for text in subscripts)
    size = array.shape[subscripts.index(":")]
    return replace(array, name=key, size=size, cells=lambda: array.cells()[index], aliases=(), shape=())


def indices(table: Table, key: str, setting: str) -> list[int]:
    """What the `*` in a key can stand for."""
    before, after = (re.escape(part.replace(" ", "")) for part in STAR.split(key))
    pattern = re.compile(f"{before}([0-9]+){after}")
    names = (name.replace(" ", "") for own in (*table.columns, *table.arrays) for name in (own.name, *own.aliases))
    if listed := {int(found[1]) for name in names if (found := pattern.fullmatch(name))}:
        return sorted(listed)
    if (cuts := _subscripts(table, key, setting)) and "*" in cuts[1]:
        return list(range(cuts[0].shape[cuts[1].index("*")]))
    return []


def _subscripts(table: Table, key: str, setting: str) -> tuple[Column, list[str]] | None:
    """The array that a key starts with, and a subscript for each of its axes."""
    named = [
        (array, key[len(name) :])
        for array in table.arrays
        for name in (array.name, *array.aliases)
        if key.startswith(name) and _SUBSCRIPTS.fullmatch(key, len(name))
    ]
    named = [(array, rest) for array, rest in named if array.name + rest == key] or named
    if len(named) != 1:
        return None
    array, rest = named[0]
    shape, given = array.shape, re.findall(r"[0-9]+|[:*]", rest)
    subscripts = given + [":"] * (len(shape) - len(given))
    if len(subscripts) == len(shape):
        # An axis of length one needs no index, and the samples' axis may be left out if it is the longest.
        subscripts = ["0" if (text, size) == (":", 1) else text for text, size in zip(subscripts, shape, strict=True)]
        along = [size for text, size in zip(subscripts, shape, strict=True) if text == ":"]
        inside = all(int(text) < size for text, size in zip(subscripts, shape, strict=True) if text.isdigit())
        if inside and len(along) == 1 and (":" in given or along[0] == max(shape)):
            return array, subscripts
    raise InputError(
        f"{table.path}: {key!r} in `{setting}` is no signal of {describe(array)}. "
        "Write `:` for the axis of the samples, and for each other axis an index from zero, or `*` for all in turn"
    )


def describe(array: Column) -> str:
    """An array and its shape, for a message."""
    return f"{array.name} ({' × '.join(map(str, array.shape))})"
