"""Array conventions."""

from typing import Any

import numpy as np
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
    size = np.abs(np.nanmean(values, axis=0))
    deviation = np.nanstd(values, axis=0)
    return np.where(deviation > 1e-9 * size, deviation, np.where(size > 0, size, 1.0))


def unmasked(values: Any) -> Any:
    """With NaN in place of what a `numpy.ma` array masks, also in a list of rows or columns."""
    if isinstance(values, list | tuple) and any(map(np.ma.isMaskedArray, values)):
        return np.array(list(map(unmasked, values)))
    return np.where(values.mask, np.nan, values.data) if np.ma.is_masked(values) else values
