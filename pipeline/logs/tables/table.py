"""What every format is read into."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from wpgnn.findings import Finding

from .names import TIME_NAME, fold, split_unit


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keys of a record that bear on how a file is split into columns."""

    sheet: str | int | None = None
    header: int | None = None
    """The line of names, counted from 1; 0 or False if there is none."""
    delimiter: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Step:
    """A sample time that a file states."""

    value: float
    seconds: float | None
    """The size of its unit, if the file gives one."""
    place: str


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
    """Rows in which the cell may belong to another column or hold no value: why, and what to do."""
    typed: Callable[[], np.ndarray] | None = None
    """Returns which cells among the strings were stored as numbers, and so are written as Python writes them."""
    channel: str = ""
    """The name that a field beside it gives it. It counts after all aliases."""
    unit: str = ""
    """The unit that the file gives it, apart from any in its name or its cells."""
    steps: tuple[Step, ...] = ()
    shape: tuple[int, ...] = ()
    """For one of a table's `arrays`."""

    def take(self, rows: np.ndarray) -> "Column":
        """The column with only some rows, in their order."""
        typed = self.typed
        doubted = np.flatnonzero(np.isin(rows, list(self.doubts))).tolist() if self.doubts else []
        return replace(
            self,
            size=len(rows),
            cells=lambda: self.cells().take(rows),
            doubts={k: self.doubts[int(rows[k])] for k in doubted},
            typed=typed and (lambda: typed()[rows]),
        )


@dataclass(frozen=True, kw_only=True)
class Table:
    """The columns of one file."""

    path: Path
    columns: list[Column]
    arrays: list[Column] = field(default_factory=list)
    """The arrays with several axes, whole, so that a path can cut any signal out of them."""
    has_paths: bool = False
    """Whether the indices in names are wpgnn's own, and so count from zero."""
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    lines: np.ndarray | None = None
    """For each data row its line in the file, counted from 1."""
    line_word: str = "line"
    ordered: bool = True
    """Whether a column can be chosen by index."""
    decimal: str = ""
    """The decimal mark that the file plainly shows, if any."""
    delimiter: str = ""
    naming_hint: str = ""
    """What to try when a name is not found."""
    corrected: bool = False
    """Whether finding the cells took a rule that may once have found others. See `Measured.corrected`."""

    @cached_property
    def by_spelling(self) -> dict[str, list[int]]:
        """The columns that a folded name may mean. A file with many records has thousands to choose from."""
        found: dict[str, list[int]] = {}
        for j, column in enumerate(self.columns):
            names = (column.name, column.channel, *column.aliases)
            for spelling in {fold(text) for name in names for text in (name, split_unit(name)[0])}:
                found.setdefault(spelling, []).append(j)
        return found

    @cached_property
    def time_names(self) -> set[int]:
        """The columns that are named as time columns are."""
        return {j for j, own in enumerate(self.columns) if any(map(TIME_NAME.fullmatch, (own.name, *own.aliases)))}

    def with_cells(self, cells: Callable[[int], Callable[[], Any]]) -> "Table":
        """The table with other sources of cells, by position among the columns and then the arrays."""
        found = [replace(column, cells=cells(j)) for j, column in enumerate((*self.columns, *self.arrays))]
        return replace(self, columns=found[: len(self.columns)], arrays=found[len(self.columns) :])

    def take(self, rows: np.ndarray, size: int) -> "Table":
        """The table with only some rows of those columns that have `size` of them."""
        columns = [column.take(rows) if column.size == size else column for column in self.columns]
        if self.lines is None:
            return replace(self, columns=columns, lines=rows, line_word="row")
        return replace(self, columns=columns, lines=self.lines[rows])

    def index(self, column: Column) -> int:
        """Where a column stands."""
        return next(j for j, other in enumerate(self.columns) if other is column)

    def place(self, row: int) -> str:
        """The start of a message about a data row."""
        if self.lines is None:
            return f"{self.path}, row {row}"
        return f"{self.path}, {self.line_word} {self.lines[row]} (data row {row})"

    def label(self, column: Column) -> str:
        """A column's name, or its index if it has none."""
        return column.name or f"column {self.index(column)}"

    def cell(self, row: int, column: Column) -> str:
        """The start of a message about a cell."""
        return f"{self.place(row)}, " + (f"column {column.name!r}" if column.name else self.label(column))


def as_slice(rows: range) -> slice:
    """What takes these rows out of a column's cells."""
    return slice(rows.start, rows.stop, rows.step)


@dataclass(frozen=True)
class Stretch:
    """Some rows of one column. `k` counts from the first of them."""

    table: Table
    column: Column
    rows: range

    def own(self, cells: Any) -> Any:
        """Of all the column's cells, those in `rows`."""
        return cells[as_slice(self.rows)]

    def place(self, k: int) -> str:
        """The start of a message about a cell."""
        return self.table.cell(self.rows[k], self.column)

    def complaint(self, own: Any, k: int, cause: str) -> str:
        """A message that quotes one of the texts in `rows`."""
        return f"{self.place(k)}: {own[k].as_py()[:60]!r} {cause}"
