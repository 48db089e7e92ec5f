"""Which column of which file each signal of a record comes from."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wpgnn.errors import InputError

from .files import located
from .formats.registry import read_table
from .keys import ColumnSource, MeasuredRecord, Reading
from .tables.lookup import NoSuchColumnError, find, rows_where
from .tables.names import hint
from .tables.numbers import Remarks
from .tables.table import Column, Options, Table

MAX_ROWS = 100_000_000


@dataclass
class Stream:
    """Signals that share a file, a way of reading it and a time column."""

    file: str
    reading: Reading
    table: Table
    time: list[Column]
    signals: dict[str, tuple[Column, ColumnSource]] = field(default_factory=dict)
    remarks: Remarks = field(default_factory=Remarks)

    @property
    def title(self) -> str:
        """The file, and which of its rows, for a message."""
        return f"{self.table.path}{self._condition}"

    @property
    def _condition(self) -> str:
        terms = [f"{column} is {value}" for column, value in (self.reading.where or {}).items()]
        return f" where {' and '.join(terms)}" if terms else ""

    @property
    def size(self) -> int:
        """The number of data rows, which all columns in use must share."""
        used = [*self.time, *(column for column, _ in self.signals.values())]
        if len({column.size for column in used}) > 1:
            sizes = ", ".join(f"{column.name} has {column.size}" for column in used)
            raise InputError(
                f"{self.table.path}: the columns differ in length: {sizes}. "
                "Check `columns`, or give each its own `time` and set `resample: true`"
            )
        if not (size := max((column.size for column in used or self.table.columns), default=0)):
            raise InputError(f"{self.table.path}: has no data rows")
        if size > MAX_ROWS:
            raise InputError(f"{self.table.path}: has {size:,} data rows, and the limit is {MAX_ROWS:,}")
        return size

    def take(self, rows: np.ndarray) -> None:
        """Keep only some rows, in their order."""
        before, self.table = self.table, self.table.take(rows, self.size)
        taken = dict(zip(map(id, before.columns), self.table.columns, strict=True))

        def part(column: Column) -> Column:
            return taken.get(id(column)) or column.take(rows)  # One that was cut out of an array is in no table.

        self.time = [part(column) for column in self.time]
        self.signals = {name: (part(column), source) for name, (column, source) in self.signals.items()}

    def source(self, signal: str) -> str:
        """The signal's origin, as "file: column"."""
        column = self.signals[signal][0]
        channel = f" ({column.channel})" if column.channel else ""
        return f"{self.file}: {self.table.label(column)}{channel}{self._condition}"


def find_streams(record: MeasuredRecord, root: Path, signals: Sequence[str], optional: Collection[str]) -> list[Stream]:
    """Open the record's files and find its columns. The stream that `rows` count in comes first."""
    for name in record.columns:
        if name not in signals:
            raise InputError(f"{record.file}: {name!r} in `columns` is no input or output; {hint(name, signals)}")
    streams: dict[tuple[str, str], Stream] = {}

    def stream_of(source: ColumnSource, prefix: str) -> Stream:
        file, reading = reading_of(record, source)
        if (identity := (file, repr(reading))) not in streams:
            streams[identity] = _open(root, file, reading, prefix)
        return streams[identity]

    main = stream_of(ColumnSource(), "")
    loose = []
    for name in dict.fromkeys(signals):
        source = record.source(name)
        stream = stream_of(source, f"columns.{name}.")
        key = name if source.column is None else source.column
        try:
            column = find(stream.table, key, f"columns.{name}")
        except NoSuchColumnError:
            if name in optional and name not in record.columns:
                continue
            raise
        stream.signals[name] = column, source
        if isinstance(key, str) and key != column.name:
            stream.remarks.notes.append(f"{key!r} is taken to mean {stream.table.label(column)!r}.")
            loose.append((stream, name, key))
    for stream, name, key in loose:
        column = stream.signals[name][0]
        rivals = [other for other, (taken, _) in stream.signals.items() if taken is column and other != name]
        if rivals or any(taken is column for taken in stream.time):
            raise InputError(
                f"{stream.table.path}: has no column {key!r}, and the nearest, {column.name!r}, is already used for "
                f"{rivals[0] if rivals else 'the time'}; set `columns.{name}`"
            )
    others = [stream for stream in streams.values() if stream is not main and stream.signals]
    for stream in (main, *others):
        _select(stream)
    parts = [stream for stream in others if stream.file == main.file and stream.reading.where != main.reading.where]
    if parts and not main.signals:
        # With one row for each tag, the file as a whole has no order in time. Its most frequent tag leads.
        main = max(parts, key=lambda stream: stream.size)
    return [main, *(stream for stream in others if stream is not main)]


def _select(stream: Stream) -> None:
    """Keep the rows that `where` asks for."""
    if not stream.reading.where:
        return
    chosen = np.ones(stream.size, bool)
    for key, value in stream.reading.where.items():
        if (column := find(stream.table, key, "where")).size != stream.size:
            raise InputError(f"{stream.table.path}: {key!r} in `where` has {column.size} rows, not {stream.size}")
        chosen &= rows_where(stream.table, column, value, "where")
    if not chosen.any():
        raise InputError(f"{stream.title}: no row meets all of these; check `where`")
    stream.take(np.flatnonzero(chosen))


def reading_of(record: MeasuredRecord, source: ColumnSource) -> tuple[str, Reading]:
    """The file that a column is in, and how that is read."""
    file = source.file or record.file
    keys = {key: getattr(source, key) for key in Reading.model_fields}
    keys = {key: getattr(record, key) if value is None else value for key, value in keys.items()}
    # The record's condition is about the columns of its own file.
    where = ((record.where or {}) if file == record.file else {}) | (source.where or {})
    return file, Reading.model_validate(keys | {"where": where or None})


def open_table(root: Path, file: str, reading: Reading) -> Table:
    """A file under `root`, split into columns."""
    options = Options(
        sheet=reading.sheet, header=reading.header, delimiter=reading.delimiter, encoding=reading.encoding
    )
    return read_table(located(root, file), options)


def _open(root: Path, file: str, reading: Reading, prefix: str) -> Stream:
    table = open_table(root, file, reading)
    keys = reading.time if isinstance(reading.time, tuple) else () if reading.time is None else (reading.time,)
    return Stream(file, reading, table, [find(table, key, f"{prefix}time") for key in keys])
