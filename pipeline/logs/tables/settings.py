"""Settings above the data, as scopes and recorders write them, and what they say of each column."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from .grid import Grid, Row
from .header import SEARCHED_ROWS, Header, count, is_units
from .names import fold
from .sample_time import step_in
from .spelling import is_text, is_value
from .table import Step
from .units import bare_unit, parse_unit

_NAMES = re.compile(r"(?:trace|channel|signal|variable)?names?:?")
_OTHER_NAMES = re.compile(r"symbolname:?")
_UNITS = re.compile(r"(?:v|vertical|y|channel|signal)?units?(?:label)?:?")
_WITNESSES = 20


@dataclass(frozen=True)
class Stated:
    """What the lines above the data say. The numbers are those of columns."""

    units: dict[int, str] = field(default_factory=dict)
    channels: dict[int, str] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    own_steps: dict[int, Step] = field(default_factory=dict)

    def steps_of(self, j: int) -> tuple[Step, ...]:
        return (self.own_steps[j],) if j in self.own_steps else tuple(self.steps)


def past_settings(grid: Grid, content: np.ndarray, numeric: list[int], header: Header, line: int | None) -> Header:
    """The header, with the rows of settings that would otherwise pass for samples. `line` is the key `header`.

    Settings each start with a word of their own, where samples do not. A faulty first sample may do so too, so
    something must set them apart: a blank line below them, or a sample time among them.
    """
    at = content[:SEARCHED_ROWS].tolist()
    rows = grid.rows(at)
    keyed = [is_text(row[0]) for row in rows]
    samples = (i for i in range(len(rows)) if at[i] >= header.end and not keyed[i] and count(rows[i], numeric)[0])
    first = next(samples, 0)
    if not first or sum(keyed[first : first + _WITNESSES]) > 1:
        return header
    block = dict(zip(at[:first], rows[:first], strict=True))
    late = [row for index, row in block.items() if index >= header.end]
    apart = at[first] > at[first - 1] + 1 and at[first + 1 : first + 2] == [at[first] + 1]
    if len({tuple(filter(is_text, row)) for row in late if is_text(row[0])}) < len(late):
        return header
    if not (apart or any(step_in("\t".join(row), "") for row in (block.values() if len(late) > 1 else late))):
        return header
    width = len(_filled(rows[first]))
    if late:
        header = replace(header, end=at[first])
    for index, row in reversed(block.items()):
        if not _NAMES.fullmatch(fold(row[0])) or len(_filled(row)) != width or line not in (None, grid.lines[index]):
            continue
        if _is_paired(row) and (late or width > 2):
            # Each channel has two columns: its times under the keys, and its samples under their values.
            names = [name for channel in row[1:width:2] for name in (f"{channel} time", channel)]
            return Header(at[first], index, names)
        if late:
            return Header(at[first], index, row)
    return header


def last_block(grid: Grid, content: np.ndarray, numeric: list[int], header: Header) -> np.ndarray:
    """`content` without a small table above the data, which a blank line and a row of other names set apart."""
    at = content[content >= header.end][: 2 * _WITNESSES].tolist()
    rows = grid.rows(at)
    for i in range(1, len(at) // 2):
        is_names = count(rows[i], numeric) == (0, len(numeric)) and len(set(rows[i])) == len(rows[i]) > 1
        if is_names and at[i] > at[i - 1] + 1 and header.names and not set(rows[i]) & set(header.names):
            return content[content >= at[i]]
    return content


def read_settings(grid: Grid, header: Header, start: int, numeric: list[int], width: int) -> Stated:
    """From the rows above the row `start`, with comments."""
    at = list(range(min(start, SEARCHED_ROWS)))
    rows, found = grid.rows(at), Stated()
    for index, row in zip(at, rows, strict=True):
        place, key = grid.describe([index]), fold(row[0]) if row else ""
        values = dict(list(enumerate(row))[1 :: 2 if _is_paired(row) else 1]) if len(_filled(row)) <= width else {}
        if _UNITS.fullmatch(key.lstrip("#%/")) and index != header.at:
            found.units.update({j: bare_unit(cell) for j, cell in values.items()})
        elif _OTHER_NAMES.fullmatch(key):
            found.channels.update(values)
        elif index in header.headings and index > (header.at or 0):
            whole = is_units(row, numeric)
            found.units.update(
                {j: bare_unit(cell) for j, cell in enumerate(row) if whole or parse_unit(bare_unit(cell))}
            )
        if index == header.at:
            # Oscilloscopes put a setting's name beside those of the columns, and its value beneath.
            below = rows[index + 1] if index + 1 < len(rows) else []
            pairs = [f"{name}\t{cell}" for name, cell in zip(row, below, strict=False) if is_value(cell)]
            found.steps.extend(filter(None, (step_in(pair, grid.describe([index + 1])) for pair in pairs)))
        elif step := step_in(("\t" if grid.keeps_empty_cells else " ").join(row), place):
            found.steps.append(step)
            if len(values) > 1 and all(map(is_value, filter(None, values.values()))):
                own = {j: step_in(f"{row[0]}\t{cell}", place) for j, cell in values.items()}
                found.own_steps.update({j: step for j, step in own.items() if step})
    return found


def _filled(row: Row) -> Row:
    return row[: max((j + 1 for j, cell in enumerate(row) if cell), default=0)]


def _is_paired(row: Row) -> bool:
    """Whether a row reads like `Unit, V, Unit, rpm`."""
    return len(set(_filled(row)[::2])) == 1
