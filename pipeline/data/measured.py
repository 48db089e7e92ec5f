"""A measured record as arrays of inputs and outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wpgnn.errors import InputError

from ..spec.measured import MeasuredRecord
from .resampling import common_grid, hold, interpolate, long_gap
from .streams import Stream, find_streams
from .tables.numbers import numbers
from .timing import check_steps, check_together, read_clock, remedy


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
    warnings: list[str] = field(default_factory=list)
    """What looks wrong in the data and would mislead a fit. Each names its file, and the key that mends it."""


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
    optional = set(outputs) - set(inputs) if outputs_optional else set()
    streams = find_streams(record, root, [*inputs, *outputs], optional)
    main = streams[0]
    if record.time is None and (record.resample or any(stream.time for stream in streams)):
        raise InputError(f"{main.table.path}: aligning or resampling by time needs the record's own `time` column")
    if record.resample:
        length, signals, notes = _resampled(record, streams, inputs, dt)
    else:
        length, signals, notes = _row_by_row(record, streams, inputs, dt)

    u, y = np.empty((length, len(inputs))), np.full((length, len(outputs)), np.nan)
    for j, name in enumerate(inputs):
        u[:, j] = signals[name]
    sources = {name: stream.source(name) for stream in streams for name in stream.signals}
    for j, name in enumerate(outputs):
        if name not in signals:
            notes.append(f"There is no column for {name}.")
            continue
        y[:, j] = signals[name]
        missing = int(np.isnan(y[:, j]).sum())
        if missing == length and not outputs_optional:
            raise InputError(f"{sources[name]}: has no sample of the output {name!r}; check `columns` and `rows`")
        if missing:
            notes.append(f"{name} is missing in {missing} of {length} samples.")
    several = len({stream.file for stream in streams}) > 1
    read = [f"{s.file}: {note}" if several else note for s in streams for note in (*s.table.notes, *s.notes)]
    return Measured(u, y, list(dict.fromkeys(read + notes)), sources)


_Signals = tuple[int, dict[str, np.ndarray], list[str]]


def _row_by_row(record: MeasuredRecord, streams: list[Stream], inputs: Sequence[str], dt: float) -> _Signals:
    main = streams[0]
    for stream in streams[1:]:
        if stream.size != main.size:
            raise InputError(
                f"{stream.table.path}: has {stream.size} data rows, but {main.table.path} has {main.size}. "
                "To align them by time, set `time` and `resample: true`"
            )
    rows = _rows(record, main)
    if main.time:
        clocks = [read_clock(s.table, s.time, rows, s.reading, s.notes) for s in streams if s.time]
        check_steps(clocks[0], dt, main.notes)
        for clock in clocks[1:]:
            check_together(clock, clocks[0], dt)
    paired = len({stream.file for stream in streams}) > 1
    signals = {name: _values(s, name, rows, name in inputs) for s in streams for name in s.signals}
    return len(rows), signals, ["The files are paired row by row."] if paired else []


def _resampled(record: MeasuredRecord, streams: list[Stream], inputs: Sequence[str], dt: float) -> _Signals:
    notes: list[str] = []
    clocks = []
    for stream in streams:
        if not stream.time:
            raise InputError(f"{stream.table.path}: `resample` needs a `time` column in every file")
        rows = _rows(record, stream) if stream is streams[0] else range(stream.size)
        clocks.append(read_clock(stream.table, stream.time, rows, stream.reading, stream.notes))
    length, positions = common_grid(clocks, dt, sum(len(stream.signals) for stream in streams), notes)
    signals = {}
    for stream, clock, at in zip(streams, clocks, positions, strict=True):
        # Of another file, only the rows that bear on the grid need to be sound.
        first = max(int(np.searchsorted(at, at[at <= 0].max(initial=at[0]))), 0)
        stop = int(np.searchsorted(at, length))
        for name in stream.signals:
            if name not in inputs:
                signals[name] = interpolate(at, _values(stream, name, clock.rows, False), length)
                continue
            signals[name] = hold(at[first:stop], _values(stream, name, clock.rows[first:stop], True), length)
            gaps = np.diff(at[first : stop + 1])
            if count := np.sum(gaps > long_gap(at)):
                row = clock.rows[first + int(gaps.argmax())]
                notes.append(
                    f"{name} is held across {count} long gaps, at most {gaps.max() * dt:.4g} (data row {row})."
                )
    return length, signals, notes


def _rows(record: MeasuredRecord, stream: Stream) -> range:
    ends, size = record.rows or (None, None), stream.size
    written = "`rows: [{}, {}]`".format(*("null" if end is None else end for end in ends))
    if any(end is not None and abs(end) > size for end in ends):
        raise InputError(f"{stream.table.path}: {written} reaches past its {size} data rows; null means the end")
    if not (rows := range(size)[slice(*ends)]):
        raise InputError(f"{stream.table.path}: {written} selects none of its {size} data rows")
    return rows


def _values(stream: Stream, name: str, rows: range, is_input: bool) -> np.ndarray:
    column, source = stream.signals[name]
    values = numbers(stream.table, column, rows, stream.reading.decimal, stream.notes)
    if is_input and len(absent := np.flatnonzero(np.isnan(values))):
        place = stream.table.cell(rows[absent[0]], column)
        raise InputError(f"{place}: the input {name!r} is missing. {remedy(rows, absent)}")
    if (source.scale, source.offset) != (1, 0):
        stream.notes.append(f"{name} is {source.scale:g} × {stream.table.label(column)} {source.offset:+g}.")
        with np.errstate(over="ignore"):
            values = source.scale * values + source.offset
        if np.isinf(values).any():
            raise InputError(f"{stream.table.path}: `columns.{name}.scale` makes the values overflow")
    return values
