"""A measured record as arrays of inputs and outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wpgnn.errors import InputError
from wpgnn.findings import Finding

from .cautions import signal_findings, time_findings
from .keys import MeasuredRecord
from .resampling import common_grid, hold, interpolate, is_sparse, long_gap, nearest
from .streams import Stream, find_streams
from .suspects import stirred_by
from .tables.numbers import Remarks, numbers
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


@dataclass(frozen=True)
class Measured:
    """Signals at the step `dt`, and an account of how they were read."""

    u: np.ndarray
    """Samples × inputs."""
    y: np.ndarray
    """Samples × outputs, with NaN where a sample is missing."""
    notes: list[str]
    """All that was understood, skipped or done."""
    sources: dict[str, str]
    """For each signal that was found, "file: column"."""
    findings: list[Finding] = field(default_factory=list)
    """What looks wrong in the data and would mislead a fit. Each names its file, and the key that mends it."""
    corrected: bool = False
    """Whether an earlier wpgnn may have read other values from the same files and keys. It errs towards true."""


@dataclass(frozen=True)
class _Signal:
    """One signal, as its file has it and at the step `dt`."""

    stream: Stream
    rows: range
    written: np.ndarray
    """Its values in `rows`, before scaling."""
    positions: np.ndarray
    """Where those rows lie among the samples."""
    samples: np.ndarray


def read_record(
    record: MeasuredRecord,
    *,
    root: Path,
    inputs: Sequence[str],
    outputs: Sequence[str],
    dt: float,
    outputs_optional: bool = False,
) -> Measured:
    """Read a record whose files lie under `root`.

    With `outputs_optional`, an output that has no column and no entry in `columns` is all NaN.
    """
    try:
        return _read(record, root, inputs, outputs, dt, outputs_optional)
    except MemoryError:
        raise InputError(
            f"{root / record.file}: reading this record takes more memory than is free. "
            "Unless a file is damaged, save the part that you need in a file of its own"
        ) from None


def _read(
    record: MeasuredRecord, root: Path, inputs: Sequence[str], outputs: Sequence[str], dt: float, outputs_optional: bool
) -> Measured:
    optional = set(outputs) - set(inputs) if outputs_optional else set()
    streams, remarks = find_streams(record, root, [*inputs, *outputs], optional), Remarks()
    if not streams[0].time and (record.resample or any(stream.time for stream in streams)):
        raise InputError(
            f"{streams[0].table.path}: aligning or resampling by time needs the record's own `time` column"
        )
    length, signals = (_resampled if record.resample else _row_by_row)(record, streams, inputs, dt, remarks)

    u, y = np.empty((length, len(inputs))), np.full((length, len(outputs)), np.nan)
    for j, name in enumerate(inputs):
        u[:, j] = signals[name].samples
    sources = {name: stream.source(name) for stream in streams for name in stream.signals}
    for j, name in enumerate(outputs):
        if name not in signals:
            remarks.notes.append(f"There is no column for {name}.")
            continue
        y[:, j] = signals[name].samples
        missing = int(np.isnan(y[:, j]).sum())
        if missing == length and not outputs_optional:
            raise InputError(f"{sources[name]}: has no sample of the output {name!r}; check `columns` and `rows`")
        if missing:
            remarks.notes.append(f"{name} is missing in {missing} of {length} samples.")
    stirred = stirred_by(u)
    for name, signal in signals.items():
        at = np.clip(np.round(signal.positions), 0, length - 1).astype(int)
        near = None if name in inputs else stirred[at]
        remarks.findings += signal_findings(signal.stream, name, signal.rows, signal.written, near)

    several = len({stream.file for stream in streams}) > 1
    notes = [f"{s.file}: {note}" if several else note for s in streams for note in (*s.table.notes, *s.remarks.notes)]
    findings = [found for s in streams for found in (*s.table.findings, *s.remarks.findings)] + remarks.findings
    return Measured(
        u,
        y,
        notes=list(dict.fromkeys(notes + remarks.notes)),
        sources=sources,
        findings=list(dict.fromkeys(findings)),
        corrected=remarks.corrected or any(s.table.corrected or s.remarks.corrected for s in streams),
    )


def _row_by_row(
    record: MeasuredRecord, streams: list[Stream], inputs: Sequence[str], dt: float, remarks: Remarks
) -> tuple[int, dict[str, _Signal]]:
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
    signals = {}
    for stream in streams:
        for name in stream.signals:
            written = _written(record, stream, name, rows)
            if name in inputs and len(absent := np.flatnonzero(np.isnan(written))):
                place = stream.table.cell(rows[absent[0]], stream.signals[name][0])
                raise InputError(
                    f"{place}: the input {name!r} is missing. {remedy(rows, absent)}. "
                    "With `time` and `resample: true`, it keeps its last value"
                )
            signals[name] = _Signal(stream, rows, written, np.arange(len(rows)), _scaled(stream, name, written))
    return len(rows), signals


def _resampled(
    record: MeasuredRecord, streams: list[Stream], inputs: Sequence[str], dt: float, remarks: Remarks
) -> tuple[int, dict[str, _Signal]]:
    for stream in streams:
        if not stream.time:
            raise InputError(f"{stream.table.path}: `resample` needs a `time` column in every file")
    clocks = [_clock(s, _rows(record, s) if s is streams[0] else range(s.size)) for s in streams]
    check_comparable(clocks, remarks)
    count = sum(len(stream.signals) for stream in streams)
    length, positions, notes = common_grid(clocks, dt, count, earliest=-np.inf)
    held, known_from = {}, -np.inf
    for stream, clock, at in zip(streams, clocks, positions, strict=True):
        for name in (name for name in stream.signals if name in inputs):
            held[name] = _input_rows(record, stream, name, clock, at, length)
            first = held[name][0].start + int(np.isnan(held[name][1]).argmin())
            if at[first] > 0:
                known_from = max(known_from, clock.since(clocks[0])[first])
                remarks.notes.append(
                    f"{name} has its first value in data row {clock.rows[first]}; no sample is earlier."
                )
    if np.isfinite(known_from):
        length, positions, notes = common_grid(clocks, dt, count, earliest=known_from)
    remarks.notes += notes

    signals = {}
    for stream, clock, at in zip(streams, clocks, positions, strict=True):
        for name in stream.signals:
            if name in inputs:
                part, written = held[name]
                samples = _held(name, _scaled(stream, name, written), at[part], length, remarks)
                _note_gaps(name, clock, at, part, dt, remarks)
            else:
                part, written = slice(None), _written(record, stream, name, clock.rows)
                samples = _placed(name, _scaled(stream, name, written), at, length, remarks)
            signals[name] = _Signal(stream, clock.rows[part], written, at[part], samples)
    return length, signals


def _input_rows(
    record: MeasuredRecord, stream: Stream, name: str, clock: Clock, at: np.ndarray, length: int
) -> tuple[slice, np.ndarray]:
    """The rows that bear on the grid, and an input's values there. No other rows need to be sound."""
    first = int(np.searchsorted(at, at[at <= 0].max(initial=at[0])))
    part = slice(first, int(np.searchsorted(at, length)))
    written = _written(record, stream, name, clock.rows[part])
    if np.isnan(written[0]) and first:
        part = slice(0, part.stop)
        written = _written(record, stream, name, clock.rows[part])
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


def _placed(name: str, values: np.ndarray, at: np.ndarray, length: int, remarks: Remarks) -> np.ndarray:
    known = ~np.isnan(values)
    if not is_sparse(at[known]):
        return interpolate(at[known], values[known], length)
    remarks.corrected = True
    remarks.notes.append(f"{name} is measured less often than `dt`, so each value goes to the nearest sample alone.")
    return nearest(at[known], values[known], length)


def _rows(record: MeasuredRecord, stream: Stream) -> range:
    ends, size = record.rows or (None, None), stream.size
    written = "`rows: [{}, {}]`".format(*("null" if end is None else end for end in ends))
    if any(end is not None and abs(end) > size for end in ends):
        raise InputError(f"{stream.title}: {written} reaches past its {size} data rows; null means the end")
    if not (rows := range(size)[slice(*ends)]):
        raise InputError(f"{stream.title}: {written} selects none of its {size} data rows")
    return rows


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


def _written(record: MeasuredRecord, stream: Stream, name: str, rows: range) -> np.ndarray:
    column, source = stream.signals[name]
    missing = record.missing if source.missing is None else source.missing
    return numbers(stream.table, column, rows, stream.reading.decimal, stream.remarks, missing)


def _scaled(stream: Stream, name: str, written: np.ndarray) -> np.ndarray:
    column, source = stream.signals[name]
    values, notes = written, stream.remarks.notes
    with np.errstate(over="ignore", invalid="ignore"):
        if source.unwrap:
            known, values = ~np.isnan(written), written.copy()
            values[known] = np.unwrap(written[known], period=source.unwrap)
            turns = np.sum(np.abs(np.diff(values[known] - written[known])) > source.unwrap / 2)
            notes.append(f"{name} is unwrapped at {turns} jumps of {source.unwrap:g}, so the model must not wrap it.")
        if (source.scale, source.offset) != (1, 0):
            notes.append(f"{name} is {source.scale:g} × {stream.table.label(column)} {source.offset:+g}.")
            values = source.scale * values + source.offset
    if np.isinf(values).any():
        raise InputError(f"{stream.table.path}: `columns.{name}.scale` makes the values overflow")
    return values
