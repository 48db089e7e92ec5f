"""Array conventions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

LANES = 8
"""The width of the kernels' vectors. It is the same on every processor, and so is the order of every sum."""


def padded(length: int) -> int:
    """`length` rounded up to whole vectors."""
    return -(-length // LANES) * LANES


def dense(values: ArrayLike) -> Array:
    """Contiguous, writable float64: the one array type that the kernels are compiled for."""
    array = np.asarray(values, np.float64)
    return array if array.flags.carray else array.copy()


def aligned_zeros(rows: int, columns: int) -> Array:
    """A matrix whose rows are whole vectors that each lie in one cache line."""
    size = rows * padded(columns)
    memory = np.zeros(size + LANES)
    start = -(memory.ctypes.data // 8) % LANES
    return memory[start : start + size].reshape(rows, padded(columns))


def typical_size(values: Array) -> Array:
    """Each column's standard deviation. A constant column gets its magnitude, and a column of zeros gets one."""
    scaled, exponent = normalised(values)
    size, deviation = (
        np.ldexp(np.abs(np.nanmean(scaled, axis=0)), exponent),
        np.ldexp(np.nanstd(scaled, axis=0), exponent),
    )
    return np.where(deviation > 1e-9 * size, deviation, np.where(size > 0, size, 1.0))


def normalised(values: Array) -> tuple[Array, Any]:
    """Each column times a power of two, so that its squares cannot overflow, and the exponents that undo that."""
    exponent = np.frexp(np.fmax.reduce(np.abs(values), axis=0, initial=0.0))[1].clip(0)
    return np.ldexp(values, -exponent), exponent


class Columns(NDArrayOperatorsMixin):
    """A read-only matrix whose columns may share their memory. Indexing builds only the part that is asked for."""

    ndim, dtype = 2, np.dtype(float)

    def __init__(self, columns: Sequence[Array]) -> None:
        self.columns, self.shape = columns, (len(columns[0]), len(columns))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        rows, wanted = index if isinstance(index, tuple) else (index, slice(None))
        if np.ndim(rows) > 1 or (np.ndim(rows) and np.ndim(wanted)):
            return np.asarray(self)[index]
        if np.ndim(numbers := np.arange(self.shape[1])[wanted]) == 0:
            return self.columns[int(numbers)][rows]
        return np.stack([self.columns[number][rows] for number in numbers], axis=-1)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        whole = (np.asarray(value) if isinstance(value, Columns) else value for value in inputs)
        return getattr(ufunc, method)(*whole, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)


def unmasked(values: Any) -> Any:
    """With NaN in place of what a `numpy.ma` array masks, also in a list of rows or columns."""
    if isinstance(values, list | tuple) and any(map(np.ma.isMaskedArray, values)):
        return np.array(list(map(unmasked, values)))
    return np.where(values.mask, np.nan, values.data) if np.ma.is_masked(values) else values


def symmetric(lower: Array) -> Array:
    """The whole matrix, from its lower triangle."""
    return np.tril(lower) + np.tril(lower, -1).T
