"""What serial monitors add to plain rows: a stamp before each line, and a label before each value."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..tables.grid import Grid, spread
from ..tables.spelling import is_stamp
from ..tables.table import Column, Table

_STAMPED = r"^(?:(?P<arrow>[0-9][0-9:./ T-]{3,30}[0-9]) ?->|\[(?P<bracket>[0-9][0-9:./ T-]{3,30})\]) ?(?P<rest>.*)$"
_WORD = r"[A-Za-z_(\[°%][\w()\[\]°%/.]{0,40}"
_LABEL = rf"({_WORD}(?: {_WORD}){{0,4}}) ?[:=] *"
LABEL = re.compile(rf"(?<![\w.:-]){_LABEL}(?=[-+.]?[0-9])")
"""A name before a number, as in `temp:21.5` or `fan speed = 900`."""


def split_stamps(lines: pa.Array) -> tuple[pa.Array | None, pa.Array]:
    """The stamps of lines such as `14:07:15.123 -> 85,0.5`, if most are like that, and the rest of each line."""
    sample = [re.match(_STAMPED, line) for line in lines.take(spread(len(lines))).to_pylist() if line.strip()]
    if sum(is_stamp(found["arrow"] or found["bracket"]) for found in sample if found) <= len(sample) / 2:
        return None, lines
    parts = pc.extract_regex(lines, _STAMPED)
    stamps = pc.binary_join_element_wise(parts.field("arrow"), parts.field("bracket"), "")
    return stamps, pc.if_else(parts.is_valid(), parts.field("rest"), lines)


def with_stamps(table: Table, stamps: pa.Array) -> Table:
    """The stamps become a last column, so that the others keep the indices that the device gave them."""
    assert table.lines is not None
    own = stamps.take(table.lines - 1)
    column = Column(name="stamp", size=len(own), cells=lambda: own, aliases=("time",))
    note = "The stamps before the lines are the column 'stamp'."
    return replace(table, columns=[*table.columns, column], notes=[*table.notes, note], corrected=True)


def split_labels(grid: Grid) -> tuple[dict[int, str], Grid]:
    """The label that stands before the values of each column, if most have one, and the grid without the labels.

    A cell with another label keeps it, so a line whose values are out of order is refused as text.
    """
    rows = [row for row in grid.rows(spread(len(grid.lines))) if any(row)]
    found: Counter[tuple[int, str, bool]] = Counter()
    for row in rows:
        for j, cell in enumerate(row[:1000]):
            if label := LABEL.match(cell):
                found[j, label[1], True] += 1
            elif label := re.fullmatch(_LABEL, cell):
                found[j + 1, label[1], False] += 1
    usual = [key for key, count in found.items() if count > len(rows) / 2]
    if not usual or 2 * len(usual) < int(np.median([len(row) for row in rows])) - 1:
        return {}, grid
    for j, name, in_cell in usual:
        if in_cell:
            grid = grid.substituted(rf"""^[\s"']*{re.escape(name)} ?[:=]""", "", column=j)
    return {j: name for j, name, _ in usual}, grid
