"""Figures against time. A split's records stand one after another, with a line between them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from wpgnn.core.records import Series
from wpgnn.inference.simulate import Response
from wpgnn.physics.physics import Physics

from ..evidence import COVERED, Evidence
from . import canvas
from .canvas import MEASURED, MOST_SIGNALS, thinned

MOST_BORDERS = 50
"""More lines between records would hide the signals."""
MOST_RECORDS = 10
"""Of a split, in the figures that compare models."""


def signals(
    prior: Physics, splits: Mapping[str, Sequence[Series]], physics: Mapping[str, Sequence[Response]]
) -> Figure:
    """What was read, with the physics' runs over it. The surrogate's outputs are the physics' own."""
    rows = [("u", i, name) for i, name in enumerate(prior.inputs[:MOST_SIGNALS])]
    rows += [("y", i, name) for i, name in enumerate(prior.outputs[:MOST_SIGNALS])]
    splits = {split: records for split, records in splits.items() if records}
    figure, axes = canvas.panels(len(rows), len(splits), 1.2)
    entries: dict[str, Any] = {}
    alone = canvas.YARDSTICKS["physics alone"] | {"linewidth": 0.8}
    for column, (split, records) in zip(axes.T, splits.items(), strict=True):
        for ax, (kind, i, name) in zip(column, rows, strict=True):
            values = np.concatenate([getattr(record, kind)[:, i] for record in records])
            shown = thinned(len(values))
            sparse = np.isnan(values).any()
            style = {"color": MEASURED, "marker": "." if sparse else "", "markersize": 2}
            t = _time(records, prior.dt)[shown]
            if kind == "y" and split == "surrogate":
                (entries["the physics on it"],) = ax.plot(t, values[shown], color=canvas.NEUTRAL, linewidth=0.8)
            else:
                (entries["as read or generated"],) = ax.plot(t, values[shown], linewidth=1.5, **style)
            if kind == "y" and split in physics:
                run = np.concatenate([run.y[:, i] for run in physics[split]])[shown]
                (entries["physics alone"],) = ax.plot(t, run, **alone)
                canvas.limit_to(ax, values, 0.4)
            entries |= _frame(ax, records, prior.dt, f"{split}: {name}")
    canvas.legend(figure, entries)
    return figure


def fit(evidence: Evidence) -> Figure:
    """The model to use and the physics, on the test records or else on validation."""
    split = "test" if "test" in evidence.records else "validation"
    records, names = evidence.series[split][:MOST_RECORDS], evidence.physics.outputs[: MOST_SIGNALS // 2]
    runs = {
        evidence.standings.built_in("physics alone"): evidence.alone(evidence.stage_of(split)).runs(split, MOST_RECORDS)
    }
    runs[evidence.used_name] = evidence.used_runs[split][:MOST_RECORDS]
    figure, axes = canvas.panels(len(names), 1, 2.2 if len(names) == 1 else 1.3, narrow=True)
    shown, entries = thinned(sum(map(len, records))), {}
    t, measured = _time(records, evidence.physics.dt)[shown], _joined(records, shown)
    for i, ((ax,), output) in enumerate(zip(axes, names, strict=True)):
        (entries["measured"],) = ax.plot(t, measured[:, i], ".-", color=MEASURED, linewidth=3, markersize=2)
        for name, own in runs.items():
            style = canvas.line_of(name, evidence.labels) | {"linewidth": 1.1 if name == evidence.used_name else 0.7}
            (entries[evidence.shown(name)],) = ax.plot(t, _joined(own, shown)[:, i], **style)
        canvas.limit_to(ax, measured[:, i])
        entries |= _frame(ax, records, evidence.physics.dt, f"{split}: {output}")
    canvas.legend(figure, entries)
    return figure


def trajectories(evidence: Evidence) -> Figure:
    """Each method's median over seeds, in a band from the lowest seed to the highest."""
    physics, names = evidence.physics, evidence.physics.outputs[:MOST_SIGNALS]
    splits = list(reversed(evidence.records))
    figure, axes = canvas.panels(len(splits) * len(names), 2, 1.9, width_ratios=[3, 2])
    entries: dict[str, Any] = {}
    for rows, split in zip(axes.reshape(len(splits), len(names), 2), splits, strict=True):
        records, stage = evidence.series[split][:MOST_RECORDS], evidence.stage_of(split)
        shown = thinned(sum(map(len, records)))
        t, measured = _time(records, physics.dt)[shown], _joined(records, shown)
        scored = np.concatenate([record.scored for record in records])[shown]
        yardsticks = {name: _joined(own, shown) for name, own in _yardstick_runs(evidence, split).items()}
        runs = {
            label: np.array([_joined(own.runs(split, MOST_RECORDS), shown) for own in fits])
            for label in evidence.labels
            if (fits := evidence.fitted(stage, label))
        }
        for i, ((signal, error), name) in enumerate(zip(rows, names, strict=True)):
            (entries["measured"],) = signal.plot(t, measured[:, i], ".-", color=MEASURED, linewidth=3, markersize=2)
            for label, y in yardsticks.items():
                style = canvas.line_of(label, evidence.labels) | {"linewidth": 0.9}
                (entries[label],) = signal.plot(t, y[:, i], **style)
                error.plot(t, y[:, i] - scored[:, i], **style)
            reach = 30 * (np.nanmax(np.abs(measured[:, i]), initial=0) or 1)
            for label, y in runs.items():
                for ax, origin in ((signal, 0.0), (error, scored[:, i])):
                    seeds = np.clip(np.nan_to_num(y[..., i], nan=1e100) - origin, -reach, reach)
                    entries[label] = canvas.band(ax, t, seeds, canvas.colour(label, evidence.labels))
                    entries[label].set_zorder(2 + (label == evidence.best_label))
            canvas.limit_to(signal, measured[:, i])
            best = np.median(runs.get(evidence.best_label or "", [*yardsticks.values()][:1]), axis=0)
            canvas.limit_to(error, 2.5 * (best[:, i] - scored[:, i]), 0.2)
            entries |= _frame(signal, records, physics.dt, f"{split}: {name}")
            _frame(error, records, physics.dt, "error (large ones are cut off)")
    canvas.legend(figure, entries)
    return figure


def _yardstick_runs(evidence: Evidence, split: str) -> dict[str, Sequence[Response]]:
    stage = evidence.stage_of(split)
    runs = {
        "physics alone": evidence.alone(stage).runs(split, MOST_RECORDS),
        "terms": evidence.fallback(stage).runs(split, MOST_RECORDS) if evidence.standings.terms else None,
        "linear": evidence.linear_runs(split, MOST_RECORDS),
    }
    return {evidence.standings.built_in(name): own for name, own in runs.items() if own}


def coverage(evidence: Evidence) -> Figure | None:
    if not evidence.used_label:
        return None
    figure, axes = canvas.panels(len(evidence.used_runs), 1, 1.0, narrow=True)
    entries: dict[str, Any] = {}
    for (ax,), split in zip(axes, reversed(evidence.used_runs), strict=True):
        runs, records = evidence.used_runs[split][:MOST_RECORDS], evidence.series[split][:MOST_RECORDS]
        shown = thinned(sum(map(len, records)))
        t, covered = _time(records, evidence.physics.dt)[shown], np.concatenate([run.coverage for run in runs])[shown]
        entries["no data near"] = ax.axhspan(-0.05, COVERED, color="#fbe3e3", linewidth=0, zorder=0)
        style = canvas.line_of(evidence.used_label, evidence.labels)
        (entries[evidence.shown(evidence.used_label)],) = ax.plot(t, covered, **style)
        ax.set(ylim=(-0.05, 1.05), ylabel="coverage")
        entries |= _frame(ax, records, evidence.physics.dt, split)
    canvas.legend(figure, entries)
    return figure


def _joined(parts: Sequence[Response] | Sequence[Series], shown: slice) -> Any:
    return np.concatenate([own.y for own in parts])[shown].copy()


def _time(records: Sequence[Series], dt: float) -> Any:
    return np.arange(sum(map(len, records))) * dt


def _frame(ax: Any, records: Sequence[Series], dt: float, title: str) -> dict[str, Any]:
    """The title, the borders between records, and hatching over what is not scored. Returns entries for the legend."""
    starts, entries = np.cumsum([0, *map(len, records[:-1])]) * dt, {}
    warmups = [(start, record.warmup * dt) for start, record in zip(starts, records, strict=True) if record.warmup]
    upright = {"transform": ax.get_xaxis_transform()}
    if 1 < len(records) <= MOST_BORDERS:
        entries["next record"] = ax.vlines(starts[1:], 0, 1, color=canvas.NEUTRAL, linewidth=0.6, **upright)
    if warmups:
        style = {"facecolor": "none", "edgecolor": "#dddddd", "hatch": "//", "linewidth": 0}
        entries["warm-up, not scored"] = ax.broken_barh(warmups, (0, 1), **style, **upright)
    canvas.titled(ax, title)
    ax.set_xlabel("time", labelpad=1)
    ax.locator_params(nbins=5)
    return entries
