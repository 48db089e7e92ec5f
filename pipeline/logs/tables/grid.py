"""Rows of text cells, as text files and workbooks hold them."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .spelling import PADDING

Row = list[str]
Indices = np.ndarray | list[int]


class Kind(IntEnum):
    """What a workbook knows of a cell beyond its text."""

    TEXT = 0
    NUMBER = 1
    UNSAVED = 2
    """A formula whose value is not in the file."""


def spread(count: int) -> np.ndarray:
    """Up to a hundred indices, evenly over `count` rows."""
    return np.unique(np.linspace(0, count - 1, min(count, 100)).astype(int))


def listed(word: str, numbers: np.ndarray) -> str:
    """For a message: `lines 1, 2, 3, 4, 5 and 6 more`."""
    more = f" and {len(numbers) - 5} more" if len(numbers) > 5 else ""
    return f"{word}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:5]))}{more}"


@dataclass(frozen=True)
class Grid:
    """Rows of any length, each with its line in the file."""

    cells: pa.ListArray
    lines: np.ndarray
    line_word: str = "line"
    keeps_empty_cells: bool = True
    """False for whitespace text, where an empty cell moves those after it."""
    kinds: np.ndarray | None = None
    """For a workbook, the `Kind` of every cell, row after row."""

    def rows(self, indices: Indices) -> list[Row]:
        """Some rows, with their cells trimmed."""
        return [[cell.strip(PADDING) for cell in row] for row in self.cells.take(np.asarray(indices, int)).to_pylist()]

    def column(self, j: int, indices: np.ndarray) -> pa.Array:
        """Cell `j` of some rows, trimmed; empty where a row is too short."""
        offsets = self.cells.offsets.to_numpy()
        positions = offsets[indices] + j
        cells = self.cells.values.take(pa.array(positions, mask=positions >= offsets[indices + 1]))
        return pc.utf8_trim(cells.fill_null(""), PADDING)

    def is_kind(self, kind: Kind, j: int, indices: np.ndarray) -> np.ndarray:
        """Whether cell `j` of some rows is of a kind."""
        assert self.kinds is not None
        offsets = self.cells.offsets.to_numpy()
        positions = offsets[indices] + j
        return (positions < offsets[indices + 1]) & (self.kinds.take(positions, mode="clip") == kind)

    def substituted(self, pattern: str, replacement: str, column: int | None = None) -> "Grid":
        """The grid after a regular expression's substitution in every cell, or in those of one column."""
        offsets, values = self.cells.offsets.to_numpy(), self.cells.values
        chosen = np.full(len(values), column is None)
        if column is not None:
            positions = offsets[:-1] + column
            chosen[positions[positions < offsets[1:]]] = True
        changed = pc.replace_substring_regex(pc.utf8_trim(values.filter(chosen), PADDING), pattern, replacement)
        values = pc.replace_with_mask(values, pa.array(chosen), changed)
        return replace(self, cells=pa.ListArray.from_arrays(self.cells.offsets, values))

    def widths(self) -> np.ndarray:
        """For each row, the number of cells up to its last filled one."""
        offsets = self.cells.offsets.to_numpy()
        filled = np.flatnonzero(pc.binary_length(pc.utf8_trim(self.cells.values, PADDING)).to_numpy())
        last = np.append(-1, filled)[np.searchsorted(filled, offsets[1:])]
        return np.maximum(last + 1 - offsets[:-1], 0)

    def describe(self, indices: Indices) -> str:
        """Some rows by their lines, for a note."""
        return listed(self.line_word, self.lines[indices])
