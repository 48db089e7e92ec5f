"""Findings on a record that can be read, but would mislead a fit."""

import json
from dataclasses import dataclass

import numpy as np

from wpgnn.errors import InputError
from wpgnn.findings import Finding

from .keys import Codes
from .plateaus import limits, repeated_for
from .resampling import SPARSE
from .streams import Stream
from .suspects import find_suspects
from .tables.grid import listed
from .tables.names import TIME_NAME
from .tables.numbers import Remarks
from .tables.table import Column
from .tables.units import parse_unit
from .timing import DRIFT, holds_stamps, read_clock, thinning, unit_hint

Topics = dict[Finding, tuple[str, float]]
"""Findings, each with the signal and the value that it is about. Those that agree in these have the same remedy."""
AS_DOSES = "If they are doses, add them to a state with `prior.jumps`; an empty cell is then 0"

_DRIFT = 0.05
"""How far the mean step may be from `dt` without a warning, as a share of it."""
_LARGEST = 1e100
"""Larger values could overflow in the search for plateaus."""
_MOST_STRAYS = 5
_SEARCHED_COLUMNS = 3
"""Stamps under another name are looked for among this many first columns."""


@dataclass(frozen=True)
class Signal:
    """One signal, as its file has it and at the step `dt`."""

    name: str
    stream: Stream
    rows: range
    written: np.ndarray
    """Its values in `rows`, before scaling."""
    positions: np.ndarray
    """Where those rows lie among the samples."""
    samples: np.ndarray

    @property
    def title(self) -> str:
        """The file and the column, for a message."""
        return f"{self.stream.table.path}: {self.stream.table.label(self.stream.signals[self.name][0])}"

    def listed(self, at: np.ndarray) -> str:
        """Some of its rows, for a message."""
        return _listed(self.stream, self.rows, at)


def suspect_findings(signal: Signal, stirred: np.ndarray | None) -> Topics:
    """Error codes, wraps and spikes. `stirred` is as for `find_suspects`."""
    name, found, findings = signal.name, find_suspects(signal.written, stirred), {}
    for code, at in found.codes.items():
        robust = "" if stirred is None else " To weigh such samples less, set `training.loss: huber`."
        text = (
            f"{signal.title} jumps to exactly {code:.10g} in {signal.listed(at)}. If that is a code for no "
            f"measurement, set `missing: [{code:.10g}]` in the record.{robust}"
        )
        kind = "input-error-code" if stirred is None else "output-error-code"
        findings[Finding(kind, text, "missing")] = name, code
    if found.period and signal.stream.signals[name][1].unwrap is None:
        equation = "" if stirred is None else ", and leave any % or mod out of that output's equation"
        text = (
            f"{signal.title} jumps by about {found.period:.6g} in {signal.listed(found.wraps)}. If it is an angle "
            f"that wraps, set `unwrap: {found.period:.10g}` in `columns.{name}`{equation}."
        )
        findings[Finding("wrapped-angle", text, f"columns.{name}.unwrap")] = name, found.period
    if len(found.spikes):
        shown = ", ".join(f"{value:.6g}" for value in signal.written[found.spikes[:3]])
        text = (
            f"{signal.title} has spikes ({shown}) in {signal.listed(found.spikes)}, which pull the fit towards them. "
            "Set `training.loss: huber`, or list the values in the record's `missing`."
        )
        findings[Finding("spikes", text, "training.loss")] = name, 0.0
    return findings


def plateau_findings(signal: Signal, inputs: np.ndarray, codes: Codes) -> Topics:
    """An output's limits and repeated readings. `inputs` are those in its rows, and `codes` is its `missing`."""
    name, values, findings = signal.name, signal.written, {}
    if max(np.nanmax(np.abs(values), initial=0), np.abs(inputs).max(initial=0)) > _LARGEST:
        return {}
    if found := limits(values, inputs):
        at = np.sort(np.concatenate(list(found.values())))
        listed_codes = ", ".join(map(_exactly, (*codes, *found)))
        text = (
            f"{signal.title} is cut off at exactly {' and '.join(map(_exactly, found))} in {len(at) / len(values):.0%} "
            f"of its rows: {signal.listed(at)}. If that is the sensor's limit, it biases the fit; set "
            f"`missing: [{listed_codes}]` in `columns.{name}`. Or put the limit into its equation, with min or max."
        )
        findings[Finding("clipped-output", text, f"columns.{name}.missing")] = name, sum(found)
    if rows := repeated_for(values, inputs):
        known = signal.positions[~np.isnan(values)]
        if rows * np.mean(np.diff(known)) > SPARSE:
            text = (
                f"{signal.title} changes only about every {rows:g} rows. If the logger repeats a slow sensor's last "
                f"reading, the plant seems slower than it is; set `repeats: missing` in `columns.{name}`."
            )
            findings[Finding("repeated-readings", text, f"columns.{name}.repeats")] = name, 0.0
    return findings


def dose_findings(signal: Signal) -> Topics:
    """For an input that is held across its empty cells: whether it looks like doses, which must not be."""
    given = signal.written[~np.isnan(signal.written)]
    # A log of changes never repeats a value, and a slow sensor has many. Doses come again, and are never switched off.
    again = len(given) == 1 or (np.mean(np.diff(given) == 0) >= 0.5 and len(np.unique(given)) <= 3)
    if not (len(given) < 0.1 * len(signal.written) and again and given.all()):
        return {}
    text = (
        f"{signal.title} has a value in only {len(given)} of {len(signal.written)} rows, and `resample` holds each "
        f"until the next, so {signal.name} never returns to 0. {AS_DOSES}."
    )
    return {Finding("held-dose", text, "prior.jumps"): (signal.name, 0.0)}


def _exactly(code: float | str) -> str:
    return json.dumps(code, ensure_ascii=False).removesuffix(".0")


def _listed(stream: Stream, rows: range, at: np.ndarray) -> str:
    chosen, table = rows.start + rows.step * at, stream.table
    lines = "" if table.lines is None else f" ({listed(table.line_word, table.lines[chosen[:5]])})"
    return listed("data row", chosen) + lines


def time_findings(stream: Stream, rows: range, dt: float) -> list[Finding]:
    """For a record without `time`: what is wrong with its evident time column, unless another agrees with `dt`.

    If there is no such column, what else tells against the rows, such as a sample time that the file states.
    """
    judged = (_fault(stream, column, rows, dt) for column in _time_columns(stream, rows))
    if not (faults := [fault for fault in judged if fault is not None]):
        return _step_findings(stream, rows, dt) + _stray_findings(stream, rows)
    return [Finding("time-column", faults[0], "time")] if all(faults) else []


def _stray_findings(stream: Stream, rows: range) -> list[Finding]:
    """A few first rows that stand apart from all others, as settings do."""
    if stream.table.lines is None or stream.reading.where or not stream.table.ordered:
        return []
    lines = stream.table.lines[rows.start : rows.stop]
    breaks = 1 + np.flatnonzero(np.diff(lines) > 1)
    if len(breaks) != 1 or breaks[0] > min(_MOST_STRAYS, len(lines) / 10):
        return []
    text = (
        f"{stream.table.path}: the first samples, in {listed(stream.table.line_word, lines[: breaks[0]])}, stand apart "
        f"from all others. If they are settings, set `rows: [{rows.start + breaks[0]}, "
        f"{'null' if rows.stop == stream.size else rows.stop}]`."
    )
    return [Finding("rows-apart", text, "rows")]


def _step_findings(stream: Stream, rows: range, dt: float) -> list[Finding]:
    factor = stream.reading.time_factor
    for column, _ in stream.signals.values():
        steps = [step.value * (factor or step.seconds or 1.0) * rows.step for step in column.steps]
        # As with a time column, `dt` may be in the file's own unit.
        own = [] if factor else [step.value * rows.step for step in column.steps]
        if steps and not any(abs(step - dt) <= DRIFT * dt for step in steps + own):
            stated, thinned = column.steps[0], f", or {steps[0]:.6g} with `every`" if rows.step > 1 else ""
            text = (
                f"{stream.table.path}: rows are taken to be `dt` = {dt:.6g} apart, but {stated.place} gives "
                f"{stream.table.label(column)} a sample time of {steps[0] / rows.step:.6g}{thinned}. Correct `dt`, "
                f"{thinning(steps[0], dt, rows)}or give `time_unit` the factor to the unit of `dt`."
            )
            return [Finding("sample-time", text, "prior.dt")]
    return []


def _time_columns(stream: Stream, rows: range) -> list[Column]:
    table, size, used = stream.table, stream.size, [column for column, _ in stream.signals.values()]
    found = []
    for j in sorted({*range(_SEARCHED_COLUMNS)[: len(table.columns)], *table.time_names}):
        column = table.columns[j]
        if column.size != size or any(column is other for other in used):
            continue
        parent, dot, _ = ("", "", "") if table.ordered else column.name.rpartition(".")
        if not any(other.name.startswith(parent + dot) for other in used):
            continue
        if j in table.time_names or (table.ordered and holds_stamps(column.cells(), rows)):
            found.append(column)
    return found


def _fault(stream: Stream, column: Column, rows: range, dt: float) -> str | None:
    """In words; empty if the column agrees with `dt`, and None if it is no clock."""
    named = TIME_NAME.fullmatch(column.name)
    spelt = parse_unit(named["unit"]) if named and named["unit"] and not holds_stamps(column.cells(), rows) else None
    unit = stream.reading.time_unit or (spelt and spelt.size)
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
        advice = hint or (
            f"Correct `dt`, give `time_unit` the factor to the unit of `dt`, {thinning(mean, dt, rows)}"
            "or set `resample: true`"
        )
        return f"{start} advances by {mean:.6g} a row. {advice}. With {key} this is checked."
    if len(gaps):
        place = _listed(stream, rows, at[gaps + 1])
        return f"{start} has gaps of up to {steps.max():.6g} before {place}. Set {key} and `resample: true`."
    if len(at) < len(rows) and at[-1] < len(rows) - 1:
        stop = rows[at[-1]] + 1
        return f"{start} is empty from data row {stop} on. If those are no samples, set `rows: [{rows.start}, {stop}]`."
    return ""
