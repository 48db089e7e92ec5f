"""One signal's values in some rows, through the keys of its column."""

import numpy as np

from wpgnn.errors import InputError

from .keys import Codes, MeasuredRecord
from .streams import Stream
from .tables.numbers import numbers


def codes_of(record: MeasuredRecord, name: str) -> Codes:
    """What means no measurement in a signal's column."""
    own = record.source(name).missing
    return record.missing if own is None else own


def written_values(record: MeasuredRecord, stream: Stream, name: str, rows: range) -> np.ndarray:
    """As the file has them, with NaN where nothing was measured."""
    column, source = stream.signals[name]
    values = numbers(stream.table, column, rows, stream.reading.decimal, stream.remarks, codes_of(record, name))
    if source.repeats == "missing":
        known = np.flatnonzero(~np.isnan(values))
        repeats = known[1:][np.diff(values[known]) == 0]
        values[repeats] = np.nan
        stream.remarks.notes.append(f"{name} repeats its last reading in {len(repeats)} rows, which count as missing.")
    return values


def scaled(stream: Stream, name: str, written: np.ndarray) -> np.ndarray:
    """After `unwrap`, `scale` and `offset`."""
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


def doses(record: MeasuredRecord, stream: Stream, name: str, rows: range) -> np.ndarray:
    """For each row, the sum of an impulse's scaled values up to the next one in `rows`. An empty cell adds nothing."""
    written = written_values(record, stream, name, range(rows.start, rows.stop))
    return np.add.reduceat(np.nan_to_num(scaled(stream, name, written)), np.arange(0, len(written), rows.step))
