"""Findings on a record that can be read, but would mislead a fit."""

import re

import numpy as np

from wpgnn.errors import InputError
from wpgnn.findings import Finding

from .streams import Stream
from .suspects import find_suspects
from .tables.grid import listed
from .tables.numbers import Remarks
from .tables.table import Column
from .timing import holds_stamps, read_clock, unit_hint

_TIME_NAME = re.compile(
    r"(?:t|(?i:tout|time|time_?stamp|date[ _/]?time|elapsed(?:[ _]?time)?|zeit|temps|tiempo|tempo|tijd))"
    r"(?:[ _/]*[(\[]?(?P<unit>ns|us|µs|ms|s|secs?|seconds|min|minutes|h|hours)[)\]]?)?"
)
_UNITS = {"µs": "us", "sec": "s", "secs": "s", "seconds": "s", "minutes": "min", "hours": "h"}
_DRIFT = 0.05
"""How far the mean step may be from `dt` without a warning, as a share of it."""
_SEARCHED_COLUMNS = 3
"""Stamps under another name are looked for among this many first columns."""


def signal_findings(
    stream: Stream, name: str, rows: range, values: np.ndarray, stirred: np.ndarray | None
) -> list[Finding]:
    """Error codes, wraps and spikes in the `values` that a signal has in `rows`, before any scaling."""
    found, (column, source) = find_suspects(values, stirred), stream.signals[name]
    start, findings = f"{stream.table.path}: {stream.table.label(column)}", []
    for code, at in found.codes.items():
        robust = "" if stirred is None else " To weigh such samples less, set `training.loss: huber`."
        text = (
            f"{start} jumps to exactly {code:.10g} in {_listed(stream, rows, at)}. If that is a code for no "
            f"measurement, set `missing: [{code:.10g}]` in the record.{robust}"
        )
        findings.append(Finding("input-error-code" if stirred is None else "output-error-code", text, "missing"))
    if found.period and source.unwrap is None:
        equation = "" if stirred is None else ", and leave any % or mod out of that output's equation"
        text = (
            f"{start} jumps by about {found.period:.6g} in {_listed(stream, rows, found.wraps)}. If it is an angle "
            f"that wraps, set `unwrap: {found.period:.10g}` in `columns.{name}`{equation}."
        )
        findings.append(Finding("wrapped-angle", text, f"columns.{name}.unwrap"))
    if len(found.spikes):
        shown = ", ".join(f"{value:.6g}" for value in values[found.spikes[:3]])
        text = (
            f"{start} has spikes ({shown}) in {_listed(stream, rows, found.spikes)}, which pull the fit towards them. "
            "Set `training.loss: huber`, or list the values in the record's `missing`."
        )
        findings.append(Finding("spikes", text, "training.loss"))
    return findings


def _listed(stream: Stream, rows: range, at: np.ndarray) -> str:
    chosen, table = rows.start + at, stream.table
    lines = "" if table.lines is None else f" ({listed(table.line_word, table.lines[chosen[:5]])})"
    return listed("data row", chosen) + lines


def time_findings(stream: Stream, rows: range, dt: float) -> list[Finding]:
    """For a record without `time`: what is wrong with its evident time column, unless another agrees with `dt`."""
    judged = (_fault(stream, column, rows, dt) for column in _time_columns(stream, rows))
    faults = [fault for fault in judged if fault is not None]
    return [Finding("time-column", text, "time") for text in faults[:1]] if all(faults) else []


def _time_columns(stream: Stream, rows: range) -> list[Column]:
    used = [column for column, _ in stream.signals.values()]
    found = []
    for j, column in enumerate(stream.table.columns):
        if column.size != stream.size or any(column is other for other in used):
            continue
        parent, dot, name = ("", "", column.name) if stream.table.ordered else column.name.rpartition(".")
        if not any(other.name.startswith(parent + dot) for other in used):
            continue
        named = any(_TIME_NAME.fullmatch(text) for text in (name, *column.aliases))
        if named or (j < _SEARCHED_COLUMNS and stream.table.ordered and holds_stamps(column.cells(), rows)):
            found.append(column)
    return found


def _fault(stream: Stream, column: Column, rows: range, dt: float) -> str | None:
    """In words; empty if the column agrees with `dt`, and None if it is no clock."""
    named = _TIME_NAME.fullmatch(column.name)
    unit = named and named["unit"] and _UNITS.get(named["unit"], named["unit"])
    unit = stream.reading.time_unit or (None if holds_stamps(column.cells(), rows) else unit)
    try:
        reading = stream.reading.model_copy(update={"time_unit": unit})
        clock = read_clock(stream.table, [column], rows, reading, Remarks(), checked=False)
    except InputError:
        return None
    at = np.flatnonzero(~np.isnan(clock.elapsed))
    steps = np.diff(clock.elapsed[at]) / np.diff(at)
    back, forward = np.flatnonzero(steps < 0), steps[steps > 0]
    if len(back) + len(forward) < 2 or min(len(back), len(forward)) > 0.1 * len(steps):
        return None
    start = f"{stream.table.path}: rows are taken to be `dt` = {dt:.6g} apart, but {stream.table.label(column)!r}"
    key = f"`time: {column.name or stream.table.index(column)}`"
    if len(back) > len(forward):
        return f"{start} runs backwards. Set {key}, and the rows are read from the last to the first."
    if len(back):
        place = _listed(stream, rows, at[back + 1])
        return f"{start} goes back in {place}. Make a record of each part with `rows`, and set {key}."
    usual = float(np.median(forward))
    even = np.mean(np.abs(steps - usual) < 0.01 * usual) > 0.9
    gaps = np.flatnonzero(steps > (1.5 if even else 5) * usual)
    mean = float(np.delete(steps, gaps).mean())
    # A clock that is coarser than `dt` is right only over many rows. One in minutes may share its unit with `dt`.
    slack = max(_DRIFT * dt, usual / len(steps) * (not even))
    if abs(mean - dt) > slack and not (unit and abs(mean / clock.factor - dt) <= _DRIFT * dt):
        hint = "" if unit else unit_hint(mean, dt)
        advice = hint or "Correct `dt`, give `time_unit` the factor to the unit of `dt`, or set `resample: true`"
        return f"{start} advances by {mean:.6g} a row. {advice}. With {key} this is checked."
    if len(gaps):
        place = _listed(stream, rows, at[gaps + 1])
        return f"{start} has gaps of up to {steps.max():.6g} before {place}. Set {key} and `resample: true`."
    if len(at) < len(rows) and at[-1] < len(rows) - 1:
        stop = rows[at[-1]] + 1
        return f"{start} is empty from data row {stop} on. If those are no samples, set `rows: [{rows.start}, {stop}]`."
    return ""
