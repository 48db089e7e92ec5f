"""Rows of text cells, as text files and workbooks hold them."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .spelling import PADDING

Row = list[str]
Indices = np.ndarray | list[int]


@dataclass(frozen=True)
class Grid:
    """Rows of any length, each with its line in the file."""

    cells: pa.ListArray
    lines: np.ndarray
    line_word: str = "line"
    keeps_empty_cells: bool = True
    """False for whitespace text, where an empty cell moves those after it."""

    def rows(self, indices: Indices) -> list[Row]:
        """Some rows, with their cells trimmed."""
        return [[cell.strip(PADDING) for cell in row] for row in self.cells.take(np.asarray(indices, int)).to_pylist()]

    def column(self, j: int, indices: np.ndarray) -> pa.Array:
        """Cell `j` of some rows, trimmed; empty where a row is too short."""
        offsets = self.cells.offsets.to_numpy()
        positions = offsets[indices] + j
        cells = self.cells.values.take(pa.array(positions, mask=positions >= offsets[indices + 1]))
        return pc.utf8_trim(cells.fill_null(""), PADDING)

    def widths(self) -> np.ndarray:
        """For each row, the number of cells up to its last filled one."""
        offsets = self.cells.offsets.to_numpy()
        filled = np.flatnonzero(pc.binary_length(pc.utf8_trim(self.cells.values, PADDING)).to_numpy())
        last = np.append(-1, filled)[np.searchsorted(filled, offsets[1:])]
        return np.maximum(last + 1 - offsets[:-1], 0)

    def describe(self, indices: Indices) -> str:
        """Some rows by their lines, for a note."""
        shown = ", ".join(map(str, self.lines[indices[:5]]))
        more = f" and {len(indices) - 5} more" if len(indices) > 5 else ""
        return f"{self.line_word}{'s' * (len(indices) > 1)} {shown}{more}"
