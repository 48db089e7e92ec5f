"""A record's signals at the step `dt`: paired row by row, or resampled by their times."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from wpgnn.errors import InputError
from wpgnn.findings import Finding

from .cautions import AS_DOSES, Signal, time_findings
from .keys import MeasuredRecord, sliced
from .resampling import average, common_grid, hold, interpolate, is_smeared, is_sparse, long_gap, nearest, summed
from .streams import Stream
from .tables.numbers import Remarks
from .timing import (
    BackwardsError,
    Clock,
    check_comparable,
    check_steps,
    check_together,
    read_clock,
    remedy,
    runs_backwards,
)
from .values import codes_of, doses, scaled, written_values


@dataclass
class Aligned:
    """Signals of one length."""

    length: int
    signals: dict[str, Signal] = field(default_factory=dict)
    smeared: list[str] = field(default_factory=list)
    """The inputs whose means over the steps are unlike their values at the samples' instants."""
    picked: list[str] = field(default_factory=list)
    """The outputs that are taken at those instants, and have enough rows to be averaged instead."""


def row_by_row(
    record: MeasuredRecord,
    streams: list[Stream],
    held: Collection[str],
    impulses: Collection[str],
    dt: float,
    remarks: Remarks,
) -> Aligned:
    """Each row is a sample. The inputs are those `held` and the `impulses`."""
    main = streams[0]
    for stream in streams[1:]:
        if stream.size != main.size:
            raise InputError(
                f"{stream.title}: has {stream.size} data rows, but {main.title} has {main.size}. "
                "To align them by time, set `time` and `resample: true`"
            )
    rows = _rows(record, main)
    if main.time:
        clocks = [_clock(stream, rows) for stream in streams if stream.time]
        check_steps(clocks[0], dt, main.remarks.notes)
        check_comparable(clocks, remarks)
        for clock in clocks[1:]:
            check_together(clock, clocks[0], dt)
    else:
        remarks.findings += [found for stream in streams for found in time_findings(stream, rows, dt)]
    if len({stream.file for stream in streams}) > 1:
        remarks.notes.append("The files are paired row by row.")
    aligned = Aligned(len(rows))
    for stream in streams:
        for name in stream.signals:
            written = written_values(record, stream, name, rows)
            if name in held:
                _check_complete(record, stream, name, rows, written)
            samples = doses(record, stream, name, rows) if name in impulses else scaled(stream, name, written)
            aligned.signals[name] = Signal(name, stream, rows, written, np.arange(len(rows)), samples)
    return aligned


def _check_complete(record: MeasuredRecord, stream: Stream, name: str, rows: range, written: np.ndarray) -> None:
    if not len(absent := np.flatnonzero(np.isnan(written))):
        return
    start = f"{stream.table.cell(rows[absent[0]], stream.signals[name][0])}: the input {name!r} is missing"
    if codes_of(record, name):
        start += " or has a code that `missing` lists (a column's own `missing` replaces the record's)"
    if 2 * len(absent) > len(rows) > max(len(absent), 3):
        ended = f" {remedy(rows, absent)}." if absent[0] > 1 and absent[0] + len(absent) == len(rows) else ""
        raise InputError(
            f"{start}, and has values in only {len(rows) - len(absent)} of {len(rows)} rows.{ended} {AS_DOSES}. "
            "If each lasts until the next, as a setting does, set `time` and `resample: true`"
        )
    raise InputError(f"{start}. {remedy(rows, absent)}. With `time` and `resample: true`, it keeps its last value")


def resampled(
    record: MeasuredRecord,
    streams: list[Stream],
    held: Collection[str],
    impulses: Collection[str],
    dt: float,
    remarks: Remarks,
) -> Aligned:
    """The samples lie on a grid over the time that the signals share."""
    for stream in streams:
        if not stream.time:
            raise InputError(f"{stream.table.path}: `resample` needs a `time` column in every file")
    clocks = [_clock(s, _rows(record, s) if s is streams[0] else range(0, s.size, record.every)) for s in streams]
    check_comparable(clocks, remarks)
    count = sum(len(stream.signals) for stream in streams)
    start, stop = _span(record, streams, clocks, impulses, may_lead=not held)
    length, positions, notes = common_grid(clocks, dt, count, start, stop)
    parts, known_from = {}, start
    for stream, clock, at in zip(streams, clocks, positions, strict=True):
        for name in (name for name in stream.signals if name in held):
            parts[name] = _input_rows(record, stream, name, clock, at, length)
            first = parts[name][0].start + int(np.isnan(parts[name][1]).argmin())
            if at[first] > 0:
                known_from = max(known_from, clock.since(clocks[0])[first])
                remarks.notes.append(
                    f"{name} has its first value in data row {clock.rows[first]}; no sample is earlier."
                )
    if known_from > start:
        length, positions, notes = common_grid(clocks, dt, count, known_from, stop)
    how = "averaged" if record.resample == "mean" else "interpolated"
    remarks.notes += [f"Resampled to {length} samples of step {dt:.6g}: inputs held, frequent outputs {how}.", *notes]

    aligned = Aligned(length)
    for stream, clock, at in zip(streams, clocks, positions, strict=True):
        for name in stream.signals:
            part, written = parts.get(name) or (slice(None), written_values(record, stream, name, clock.rows))
            values, known = scaled(stream, name, written), ~np.isnan(written)
            if name in impulses:
                samples = _impulses(record, stream, name, clock.rows, at, length, remarks)
            elif name in held:
                samples = _held(name, values, at[part], length, remarks)
                _note_gaps(name, clock, at, part, dt, remarks)
                aligned.smeared += [name] * is_smeared(at[part][known], values[known], samples)
            elif is_sparse(at[known]):
                samples = nearest(at[known], values[known], length)
                remarks.corrected = True
                remarks.notes.append(
                    f"{name} is measured less often than `dt`, so each value goes to the nearest sample alone."
                )
            elif record.resample == "mean":
                samples = average(at[known], values[known], length)
            else:
                samples = interpolate(at[known], values[known], length)
                aligned.picked.append(name)
            aligned.signals[name] = Signal(name, stream, clock.rows[part], written, at[part], samples)
    return aligned


def _span(
    record: MeasuredRecord, streams: list[Stream], clocks: list[Clock], impulses: Collection[str], *, may_lead: bool
) -> tuple[float, float]:
    """The time that the streams share. A list of doses covers all time, and if it `may_lead`, its first starts it."""
    lists = [bool(stream.signals) and all(name in impulses for name in stream.signals) for stream in streams]
    times = [clock.since(clocks[0]) for clock in clocks]
    covering = [t for t, is_list in zip(times, lists, strict=True) if not is_list] or times
    start, stop = max(t[0] for t in covering), min(t[-1] for t in covering)
    if may_lead and not _starts_late(record):
        start = min([start, *(t[0] for t, is_list in zip(times, lists, strict=True) if is_list)])
    return start, stop


def _starts_late(record: MeasuredRecord) -> bool:
    return bool(record.rows and record.rows[0])


def _impulses(
    record: MeasuredRecord, stream: Stream, name: str, rows: range, at: np.ndarray, length: int, remarks: Remarks
) -> np.ndarray:
    values = doses(record, stream, name, rows)
    remarks.notes.append(f"{name} is an impulse, so each sample is the sum over its step.")
    if len(early := np.flatnonzero((at < 0) & (values != 0))) and not _starts_late(record):
        text = (
            f"{stream.table.cell(rows[early[0]], stream.signals[name][0])}: {len(early)} dose(s) come before the other "
            "signals begin, and are left out. Give those a row at the time of the first dose, or estimate the "
            "initial state."
        )
        remarks.findings.append(Finding("dose-before-start", text, "initial_state"))
    return summed(at, values, length)


def _input_rows(
    record: MeasuredRecord, stream: Stream, name: str, clock: Clock, at: np.ndarray, length: int
) -> tuple[slice, np.ndarray]:
    """The rows that bear on the grid, and an input's values there. No other rows need to be sound."""
    first = int(np.searchsorted(at, at[at <= 0].max(initial=at[0])))
    part = slice(first, int(np.searchsorted(at, length)))
    written = written_values(record, stream, name, clock.rows[part])
    if np.isnan(written[0]) and first:
        part = slice(0, part.stop)
        written = written_values(record, stream, name, clock.rows[part])
    if np.isnan(written).all():
        raise InputError(f"{stream.source(name)}: has no value of the input {name!r}; check `columns` and `rows`")
    return part, written


def _held(name: str, values: np.ndarray, at: np.ndarray, length: int, remarks: Remarks) -> np.ndarray:
    known = ~np.isnan(values)
    if not known.all():
        remarks.notes.append(f"{name} is missing in {np.sum(~known)} rows, where it keeps its last value.")
    return hold(at[known], values[known], length)


def _note_gaps(name: str, clock: Clock, at: np.ndarray, part: slice, dt: float, remarks: Remarks) -> None:
    gaps = np.diff(at[part.start : part.stop + 1])
    if count := np.sum(gaps > long_gap(at)):
        row = clock.rows[part.start + int(gaps.argmax())]
        remarks.notes.append(
            f"{name} is held across {count} long gaps, at most {gaps.max() * dt:.4g} (data row {row})."
        )


def _rows(record: MeasuredRecord, stream: Stream) -> range:
    return sliced(record.rows, stream.size, "rows", f"its {stream.size} data rows", f"{stream.title}: ")[
        :: record.every
    ]


def _clock(stream: Stream, rows: range) -> Clock:
    """The stream's times. A stream that has its newest row first is turned over, and `rows` count from its oldest."""
    try:
        return read_clock(stream.table, stream.time, rows, stream.reading, stream.remarks)
    except BackwardsError:
        if not runs_backwards(stream.table, stream.time, stream.size, stream.reading):
            raise
    stream.take(np.arange(stream.size)[::-1])
    stream.remarks.corrected = True
    stream.remarks.notes.append("The newest row comes first, so the rows are read from the last to the first.")
    return read_clock(stream.table, stream.time, rows, stream.reading, stream.remarks)
