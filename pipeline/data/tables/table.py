"""What every format is read into."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keys of a record that bear on how a file is split into columns."""

    sheet: str | int | None = None
    header: int | None = None
    """The line of names, counted from 1; 0 or False if there is none."""
    delimiter: str | None = None
    encoding: str | None = None


@dataclass(frozen=True, kw_only=True)
class Column:
    """One column. Its cells are converted only on use, so junk in the others does not matter."""

    name: str
    size: int
    cells: Callable[[], Any]
    """Returns a NumPy vector, or an Arrow array of strings."""
    aliases: tuple[str, ...] = ()
    """Other names that it answers to, if no column has them as its own."""
    doubts: Mapping[int, str] = field(default_factory=dict)
    """Rows in which the cell may belong to another column, and why."""


@dataclass(frozen=True, kw_only=True)
class Table:
    """The columns of one file."""

    path: Path
    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    lines: np.ndarray | None = None
    """For each data row its line in the file, counted from 1."""
    line_word: str = "line"
    ordered: bool = True
    """Whether a column can be chosen by index."""
    decimal_comma: bool = False
    """Whether some column of numbers plainly has decimal commas."""
    naming_hint: str = ""
    """What to try when a name is not found."""

    def place(self, row: int) -> str:
        """The start of a message about a data row."""
        if self.lines is None:
            return f"{self.path}, row {row}"
        return f"{self.path}, {self.line_word} {self.lines[row]} (data row {row})"

    def label(self, column: Column) -> str:
        """A column's name, or its index if it has none."""
        return column.name or f"column {next(i for i, other in enumerate(self.columns) if other is column)}"

    def cell(self, row: int, column: Column) -> str:
        """The start of a message about a cell."""
        return f"{self.place(row)}, " + (f"column {column.name!r}" if column.name else self.label(column))
