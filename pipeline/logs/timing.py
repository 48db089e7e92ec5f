"""Time columns, and their check against `dt`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wpgnn.errors import InputError
from wpgnn.findings import Finding

from .keys import SECONDS, Reading
from .tables.numbers import Remarks, cells_of, numbers
from .tables.spelling import is_stamp
from .tables.stamps import Times, stamps
from .tables.table import Column, Stretch, Table, as_slice

JITTER = 0.25
"""How far one step may be from `dt`, as a share of it."""
DRIFT = 0.01
"""How far the mean step may be from `dt`, as a share of it."""
_LATEST = 1e30


class BackwardsError(InputError):
    """Time goes back."""


@dataclass(frozen=True)
class Clock(Stretch):
    """The times of some rows of a table, in the unit of `dt`: `origin + elapsed`."""

    times: Times
    factor: float
    """From the unit of `times` to that of `dt`."""

    @property
    def origin(self) -> float:
        return self.times.origin * self.factor

    @cached_property
    def elapsed(self) -> np.ndarray:
        return self.times.elapsed * self.factor

    def since(self, other: "Clock") -> np.ndarray:
        """The times, counted from another clock's origin."""
        return (self.origin - other.origin) + self.elapsed


def read_clock(
    table: Table, columns: list[Column], rows: range, reading: Reading, remarks: Remarks, *, checked: bool = True
) -> Clock:
    """Read one time column, or a date column and a clock column. If `checked`, no time is missing or goes back."""
    column, unit = columns[-1], reading.time_unit
    parts = [cells_of(table, part, rows) for part in columns]
    cells = _joined(table, *parts) if len(parts) == 2 else parts[0]
    stamped = len(parts) == 2 or holds_stamps(cells, rows, digits_too=unit is None)
    if not stamped:
        values = numbers(table, column, rows, reading.decimal, remarks)
        if np.abs(np.nan_to_num(values)).max() > _LATEST:
            k = int(np.abs(np.nan_to_num(values)).argmax())
            raise InputError(f"{table.cell(rows[k], column)}: {values[k]:g} is no time. Mend it, or check `time`")
        origin = float(np.nan_to_num(values[0]))
        times = Times(origin, values - origin)
    elif isinstance(unit, str) and unit != "s":
        raise InputError(f"{table.path}: {table.label(column)} holds date-times, which take no `time_unit: {unit}`")
    elif isinstance(cells, np.ndarray):
        times = _typed_stamps(cells[as_slice(rows)])
    else:
        times = stamps(table, column, rows, cells, reading.date_order, remarks.notes)
    if stamped:
        remarks.corrected |= not holds_stamps(cells, rows)  # Digits alone were once a number.
        remarks.notes.append(f"The stamps in {table.label(column)} are read as date-times, and `dt` as seconds.")
    clock = Clock(table, column, rows, times, reading.time_factor or 1.0)
    if (abs(times.origin) + float(np.abs(np.nan_to_num(times.elapsed)).max())) * clock.factor > _LATEST:
        raise InputError(f"{table.path}: `time_unit: {unit}` takes the times in {table.label(column)} past {_LATEST:g}")
    if checked:
        _check_order(clock)
    return clock


def holds_stamps(cells: Any, rows: range, *, digits_too: bool = False) -> bool:
    """Whether a column holds date-times or clock times. With `digits_too`, 20240312100000 is one, and no number."""
    if isinstance(cells, np.ndarray):
        return cells.dtype.kind in "mM"
    head = [cell.strip() for cell in cells[as_slice(rows[:20])].to_pylist()]
    found = [is_stamp(cell) and (digits_too or not cell.isdigit()) for cell in head]
    return 2 * sum(found) >= len(found)


def _joined(table: Table, dates: Any, clocks: Any) -> pa.Array:
    if isinstance(dates, np.ndarray) or isinstance(clocks, np.ndarray):
        raise InputError(f"{table.path}: two columns in `time` must be a date and a clock time, as text")
    return pc.binary_join_element_wise(pc.replace_substring_regex(dates, r"[ T]00:00:00$", ""), clocks, " ")


def _check_order(clock: Clock) -> None:
    if len(absent := np.flatnonzero(np.isnan(clock.elapsed))):
        raise InputError(f"{clock.place(absent[0])}: the time is missing. {remedy(clock.rows, absent)}")
    steps = np.diff(clock.elapsed)
    if len(back := np.flatnonzero(steps < 0)):
        raise BackwardsError(
            f"{clock.place(back[0] + 1)}: time goes back by {-steps[back[0]]:.6g}. "
            "Sort the file, or make a record of each part with `rows`"
        )


def runs_backwards(table: Table, columns: list[Column], size: int, reading: Reading) -> bool:
    """Whether the newest of all `size` rows comes first. A bare clock then still steps forward at each midnight."""
    try:
        steps = np.diff(read_clock(table, columns, range(size), reading, Remarks(), checked=False).elapsed)
    except InputError:
        return False
    return bool(np.sum(steps < 0) > 9 * np.sum(steps > 0))


def check_comparable(clocks: list[Clock], remarks: Remarks) -> None:
    """Clocks are aligned by their origins, so those must be certain, and in one time zone."""
    doubted = [clock for clock in clocks if clock.times.doubt]
    if doubted and (len(doubted) < len(clocks) or len({clock.times.origin // 86_400 for clock in clocks}) > 1):
        raise InputError(doubted[0].times.doubt)
    zoned, local = ([clock for clock in clocks if clock.times.zoned is state] for state in (True, False))
    if zoned and local:
        text = (
            f"{local[0].table.path}: its stamps give no offset from UTC and are taken as UTC, while those of "
            f"{zoned[0].table.path} give one. Unless that is right, the signals are hours apart; write all alike."
        )
        remarks.findings.append(Finding("time-zones", text))


def remedy(rows: range, absent: np.ndarray) -> str:
    """What to do about the samples `absent`, which cannot be left empty."""
    if absent[0] > 0 and len(absent) == len(rows) - absent[0]:
        return f"So is every later one; end the record with `rows: [{rows.start}, {rows[absent[0]]}]`"
    return "Fill it in, or leave it out with `rows`"


def _typed_stamps(cells: np.ndarray) -> Times:
    if np.datetime_data(cells.dtype)[0] in ("Y", "M"):
        cells = cells.astype(f"{cells.dtype.kind}8[s]")
    base = cells[:1].astype(f"{cells.dtype.kind}8[s]")
    return Times(float(base.astype(np.int64)[0]), (cells - base) / np.timedelta64(1, "s"))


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
            + (
                unit_hint(step, dt)
                or f"Correct `dt`, set `time_unit`, {thinning(step, dt, clock.rows)}or set `resample: true`"
            )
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


def thinning(step: float, dt: float, rows: range) -> str:
    """The `every` that would bring rows that are `step` apart to `dt`, as one in a list of remedies, if any would."""
    every = dt / step * rows.step if step > 1e-9 * dt else 0
    return (
        f"set `every: {round(every)}`, "
        if round(every) and abs(every - round(every)) <= min(DRIFT * every, 0.1)
        else ""
    )


def check_together(clock: Clock, reference: Clock, dt: float) -> None:
    """Refuse two clocks of equal length unless they agree row by row."""
    apart = clock.since(reference) - reference.elapsed
    if len(off := np.flatnonzero(np.abs(apart) > JITTER * dt)):
        raise InputError(
            f"{clock.place(off[0])}: the time is {apart[off[0]]:+.6g} from that of the same row of "
            f"{reference.table.path}. Set `resample: true` to align them by time"
        )
