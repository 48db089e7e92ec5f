"""A measured record as arrays of inputs and outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wpgnn.errors import InputError
from wpgnn.findings import Finding

from .agreement import StatedUnit, stated_unit, time_unit
from .alignment import Aligned, resampled, row_by_row
from .cautions import Topics, dose_findings, plateau_findings, suspect_findings
from .keys import MeasuredRecord
from .streams import find_streams
from .suspects import stirred_by
from .tables.numbers import Remarks
from .values import codes_of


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
    topics: Topics = field(default_factory=dict)
    """For those findings that are about one signal."""
    units: dict[str, StatedUnit] = field(default_factory=dict)
    """For each signal whose file states one."""
    time_units: tuple[StatedUnit, ...] = ()
    smeared: tuple[str, ...] = ()
    """The inputs that resampling has averaged so that their direct effect on a `picked` output would be biased."""
    picked: tuple[str, ...] = ()


def read_record(
    record: MeasuredRecord,
    *,
    root: Path,
    inputs: Sequence[str],
    outputs: Sequence[str],
    dt: float,
    outputs_optional: bool = False,
    impulses: tuple[str, ...] = (),
) -> Measured:
    """Read a record whose files lie under `root`.

    With `outputs_optional`, an output that has no column and no entry in `columns` is all NaN.
    `impulses` are the inputs that are doses: an empty cell is 0, and thinning and resampling sum them.
    """
    try:
        return _read(record, root, inputs, outputs, dt, outputs_optional, impulses)
    except MemoryError:
        raise InputError(
            f"{root / record.file}: reading this record takes more memory than is free. "
            "Unless a file is damaged, save the part that you need in a file of its own"
        ) from None


def _read(
    record: MeasuredRecord,
    root: Path,
    inputs: Sequence[str],
    outputs: Sequence[str],
    dt: float,
    outputs_optional: bool,
    impulses: tuple[str, ...],
) -> Measured:
    _check_keys(record, inputs)
    optional = set(outputs) - set(inputs) if outputs_optional else set()
    streams, remarks = find_streams(record, root, [*inputs, *outputs], optional), Remarks()
    if not streams[0].time and (record.resample or any(stream.time for stream in streams)):
        raise InputError(
            f"{streams[0].table.path}: aligning or resampling by time needs the record's own `time` column"
        )
    held = [name for name in inputs if name not in impulses]
    aligned = (resampled if record.resample else row_by_row)(record, streams, held, impulses, dt, remarks)
    length, signals = aligned.length, aligned.signals
    if record.every > 1:
        remarks.notes.append(f"One row in {record.every} is kept" + (", and impulses are summed." if impulses else "."))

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
    topics = _signal_findings(record, aligned, u, held, impulses)

    several = len({stream.file for stream in streams}) > 1
    notes = [f"{s.file}: {note}" if several else note for s in streams for note in (*s.table.notes, *s.remarks.notes)]
    findings = [found for s in streams for found in (*s.table.findings, *s.remarks.findings)] + remarks.findings
    return Measured(
        u,
        y,
        notes=list(dict.fromkeys(notes + remarks.notes)),
        sources=sources,
        findings=list(dict.fromkeys([*findings, *topics])),
        corrected=remarks.corrected or any(s.table.corrected or s.remarks.corrected for s in streams),
        topics=topics,
        units={name: unit for name, signal in signals.items() if (unit := stated_unit(signal.stream, name))},
        time_units=tuple(filter(None, map(time_unit, streams))),
        smeared=tuple(aligned.smeared),
        picked=tuple(aligned.picked),
    )


def _check_keys(record: MeasuredRecord, inputs: Sequence[str]) -> None:
    if record.matches is not None:
        raise InputError(f"{record.file}: one record is read here, so `matches` has nothing to take part of")
    for name in inputs:
        if record.source(name).repeats == "missing":
            raise InputError(f"{record.file}: `columns.{name}.repeats` is for outputs; an input keeps its last value")


def _signal_findings(
    record: MeasuredRecord, aligned: Aligned, u: np.ndarray, held: Sequence[str], impulses: Sequence[str]
) -> Topics:
    stirred = stirred_by(u)
    found: Topics = {}
    for name, signal in aligned.signals.items():
        if name in held:
            found |= suspect_findings(signal, None) | dose_findings(signal)
        elif name in impulses:
            found |= suspect_findings(signal, None)
        else:
            at = np.clip(np.round(signal.positions), 0, aligned.length - 1).astype(int)
            found |= suspect_findings(signal, stirred[at]) | plateau_findings(signal, u[at], codes_of(record, name))
    return found
