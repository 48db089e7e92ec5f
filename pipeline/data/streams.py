"""Which column of which file each signal of a record comes from."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from wpgnn.errors import InputError, suggestion

from ..spec.measured import ColumnSource, MeasuredRecord, Reading
from .tables import Column, Options, Table, read_table
from .tables.lookup import NoSuchColumnError, find


@dataclass
class Stream:
    """Signals that share a file, a way of reading it and a time column."""

    file: str
    reading: Reading
    table: Table
    time: list[Column]
    signals: dict[str, tuple[Column, ColumnSource]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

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
        return size

    def source(self, signal: str) -> str:
        """The signal's origin, as "file: column"."""
        return f"{self.file}: {self.table.label(self.signals[signal][0])}"


def find_streams(record: MeasuredRecord, root: Path, signals: Sequence[str], optional: Collection[str]) -> list[Stream]:
    """Open the record's files and find its columns. The record's own file comes first."""
    for name in record.columns:
        if name not in signals:
            raise InputError(f"{record.file}: {name!r} in `columns` is no input or output; {suggestion(name, signals)}")
    streams: dict[tuple[str, Reading], Stream] = {}

    def stream_of(source: ColumnSource, time_setting: str) -> Stream:
        keys = {key: getattr(source, key) for key in Reading.model_fields}
        reading = Reading(**{key: getattr(record, key) if value is None else value for key, value in keys.items()})
        file = source.file or record.file
        if (file, reading) not in streams:
            streams[file, reading] = _open(root, file, reading, time_setting)
        return streams[file, reading]

    main = stream_of(ColumnSource(), "time")
    loose = []
    for name in dict.fromkeys(signals):
        source = record.columns.get(name)
        source = source if isinstance(source, ColumnSource) else ColumnSource(column=source)
        stream = stream_of(source, f"columns.{name}.time")
        key = name if source.column is None else source.column
        try:
            column = find(stream.table, key, f"columns.{name}")
        except NoSuchColumnError:
            if name in optional and name not in record.columns:
                continue
            raise
        stream.signals[name] = column, source
        if isinstance(key, str) and key != column.name:
            stream.notes.append(f"{key!r} is taken to mean {stream.table.label(column)!r}.")
            loose.append((stream, name, key))
    for stream, name, key in loose:
        column = stream.signals[name][0]
        rivals = [other for other, (taken, _) in stream.signals.items() if taken is column and other != name]
        if rivals or any(taken is column for taken in stream.time):
            raise InputError(
                f"{stream.table.path}: has no column {key!r}, and the nearest, {column.name!r}, is already used for "
                f"{rivals[0] if rivals else 'the time'}; set `columns.{name}`"
            )
    return [main, *(stream for stream in streams.values() if stream is not main and stream.signals)]


def _open(root: Path, file: str, reading: Reading, time_setting: str) -> Stream:
    options = Options(
        sheet=reading.sheet, header=reading.header, delimiter=reading.delimiter, encoding=reading.encoding
    )
    table = read_table(root / (Path(file).expanduser() if file.startswith("~/") else file), options)
    keys = reading.time if isinstance(reading.time, tuple) else () if reading.time is None else (reading.time,)
    return Stream(file, reading, table, [find(table, key, time_setting) for key in keys])
