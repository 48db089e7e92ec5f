"""Time columns, and their check against `dt`."""

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from wpgnn.errors import InputError

from ..spec.measured import SECONDS, Reading
from .tables import Column, Table
from .tables.numbers import cells_of, matches, numbers
from .tables.spelling import STAMP
from .tables.stamps import stamps

JITTER = 0.25
"""How far one step may be from `dt`, as a share of it."""
DRIFT = 0.01
"""How far the mean step may be from `dt`, as a share of it."""


@dataclass(frozen=True)
class Clock:
    """The times of some rows of a table, in the unit of `dt`: `origin + elapsed`, never decreasing."""

    table: Table
    column: Column
    rows: range
    origin: float
    elapsed: np.ndarray

    def place(self, k: int) -> str:
        """The start of a message about sample `k`."""
        return self.table.cell(self.rows[k], self.column)

    def since(self, other: "Clock") -> np.ndarray:
        """The times, counted from another clock's origin."""
        return (self.origin - other.origin) + self.elapsed


def read_clock(table: Table, columns: list[Column], rows: range, reading: Reading, notes: list[str]) -> Clock:
    """Read one time column, or a date column and a clock column."""
    column, unit = columns[-1], reading.time_unit
    parts = [cells_of(table, part, rows) for part in columns]
    cells, origin = parts[0], 0.0
    if len(parts) == 2:
        if any(isinstance(part, np.ndarray) for part in parts):
            raise InputError(f"{table.path}: two columns in `time` must be a date and a clock time, as text")
        dates = pc.replace_substring_regex(cells, r"[ T]00:00:00$", "")
        cells = pc.binary_join_element_wise(dates, parts[1], " ")
    if isinstance(cells, np.ndarray):
        is_stamp = cells.dtype.kind in "mM"
    else:
        head = cells[rows.start : rows.stop][:20]
        is_stamp = len(parts) == 2 or bool(
            (matches(head, STAMP) & matches(head, ".") | matches(head, ":")).mean() >= 0.5
        )
    if not is_stamp:
        elapsed = numbers(table, column, rows, reading.decimal, notes)
        origin = float(np.nan_to_num(elapsed[0]))
        elapsed = elapsed - origin
    elif isinstance(unit, str) and unit != "s":
        raise InputError(f"{table.path}: {table.label(column)} holds date-times, which take no `time_unit: {unit}`")
    elif isinstance(cells, np.ndarray):
        origin, elapsed = _typed_stamps(cells[rows.start : rows.stop])
    else:
        origin, elapsed = stamps(cells, rows, reading.date_order, lambda row: table.cell(row, column), notes)
    if is_stamp:
        notes.append(f"The stamps in {table.label(column)} are read as seconds.")
    factor = SECONDS[unit] if isinstance(unit, str) else unit or 1.0
    clock = Clock(table, column, rows, origin * factor, elapsed * factor)
    if len(absent := np.flatnonzero(np.isnan(elapsed))):
        raise InputError(f"{clock.place(absent[0])}: the time is missing. {remedy(rows, absent)}")
    if len(back := np.flatnonzero(np.diff(elapsed) < 0)):
        raise InputError(
            f"{clock.place(back[0] + 1)}: time goes back by {-np.diff(clock.elapsed)[back[0]]:.6g}. "
            "Sort the file, or make a record of each part with `rows`"
        )
    return clock


def remedy(rows: range, absent: np.ndarray) -> str:
    """What to do about the samples `absent`, which cannot be left empty."""
    if absent[0] > 0 and len(absent) == len(rows) - absent[0]:
        return f"So is every later one; end the record with `rows: [{rows.start}, {rows[absent[0]]}]`"
    return "Fill it in, or leave it out with `rows`"


def _typed_stamps(cells: np.ndarray) -> tuple[float, np.ndarray]:
    base = cells[:1].astype(f"{cells.dtype.kind}8[s]")
    return float(base.astype(np.int64)[0]), (cells - base) / np.timedelta64(1, "s")


def check_steps(clock: Clock, dt: float, notes: list[str]) -> None:
    """Refuse a clock that does not tick at `dt`."""
    steps = np.diff(clock.elapsed)
    if not len(steps):
        return
    off = np.flatnonzero(np.abs(steps - dt) > JITTER * dt)
    typical, mean = float(np.median(steps)), float(steps.mean())
    if len(off) and (abs(typical - dt) <= JITTER * dt or typical == 0):
        step = steps[off[0]]
        what = "the time repeats" if step == 0 else f"{'a gap' if step > dt else 'a short step'} of {step:.6g}"
        raise InputError(
            f"{clock.place(off[0] + 1)}: {what}, where `dt` is {dt:.6g} ({len(off)} of {len(steps)} steps are off). "
            "Set `resample: true`, or choose an even stretch with `rows`"
        )
    if len(off) or abs(mean - dt) > max(DRIFT, JITTER / len(steps)) * dt:
        step = typical if len(off) else mean
        raise InputError(
            f"{clock.place(off[0] + 1 if len(off) else 1)}: time advances by {step:.6g} a row, but `dt` is {dt:.6g}. "
            + (unit_hint(step, dt) or "Correct `dt`, set `time_unit`, or set `resample: true`")
        )
    if np.abs(steps - dt).max() > 1e-3 * dt:
        notes.append(f"Time steps run from {steps.min():.4g} to {steps.max():.4g}, and are taken as {dt:.6g}.")


def unit_hint(step: float, dt: float) -> str:
    """The `time_unit` that would make `step` match `dt`, as advice, if there is one."""
    for unit, seconds in SECONDS.items():
        if unit != "s" and abs(step * seconds - dt) <= JITTER * dt:
            return (
                f"If the column is in {unit}, set `time_unit: {unit}`; otherwise correct `dt` or set `resample: true`"
            )
    return ""


def check_together(clock: Clock, reference: Clock, dt: float) -> None:
    """Refuse two clocks of equal length unless they agree row by row."""
    apart = clock.since(reference) - reference.elapsed
    if len(off := np.flatnonzero(np.abs(apart) > JITTER * dt)):
        raise InputError(
            f"{clock.place(off[0])}: the time is {apart[off[0]]:+.6g} from that of the same row of "
            f"{reference.table.path}. Set `resample: true` to align them by time"
        )
