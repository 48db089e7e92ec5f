"""Figures against time. A split's records stand one after another, with a line between them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from wpgnn.core.records import Series
from wpgnn.inference.simulate import Response
from wpgnn.physics.physics import Physics

from ..evidence import Evidence
from . import canvas
from .canvas import MEASURED, MOST_SIGNALS, PHYSICS, thinned

MOST_BORDERS = 50
"""More lines between records would hide the signals."""


def signals(
    prior: Physics, splits: Mapping[str, Sequence[Series]], physics: Mapping[str, Sequence[Response]]
) -> Figure:
    """What was read, with the physics' runs over it. The surrogate's outputs are the physics' own."""
    rows = [("u", i, name) for i, name in enumerate(prior.inputs[:MOST_SIGNALS])]
    rows += [("y", i, name) for i, name in enumerate(prior.outputs[:MOST_SIGNALS])]
    splits = {split: records for split, records in splits.items() if records}
    figure, axes = canvas.panels(len(rows), len(splits), 1.2)
    entries: dict[str, Any] = {}
    for column, (split, records) in zip(axes.T, splits.items(), strict=True):
        for ax, (kind, i, name) in zip(column, rows, strict=True):
            values = np.concatenate([getattr(record, kind)[:, i] for record in records])
            shown = thinned(len(values))
            sparse = np.isnan(values).any()
            style = {"color": "#555555" if kind == "u" else "#0072b2", "marker": "." if sparse else "", "markersize": 2}
            t = _time(records, prior.dt)[shown]
            ax.plot(t, values[shown], linewidth=0.8, **style)
            if kind == "y" and split in physics:
                run = np.concatenate([run.y[:, i] for run in physics[split]])[shown]
                (entries["physics alone"],) = ax.plot(t, run, color="#d55e00", linewidth=0.8)
                canvas.limit_to(ax, values, 0.4)
            entries |= _frame(ax, records, prior.dt, f"{split}: {name}")
    canvas.legend(figure, entries)
    return figure


def trajectories(evidence: Evidence) -> Figure:
    """Each method's median over seeds, in a band from the lowest seed to the highest."""
    physics, names = evidence.physics, evidence.physics.outputs[:MOST_SIGNALS]
    splits, linear_name = list(reversed(evidence.records)), evidence.standings.built_in("linear")
    figure, axes = canvas.panels(len(splits) * len(names), 2, 1.9, width_ratios=[3, 2])
    entries: dict[str, Any] = {}
    for rows, split in zip(axes.reshape(len(splits), len(names), 2), splits, strict=True):
        records = evidence.series[split]
        shown = thinned(sum(map(len, records)))

        def joined(runs: Sequence[Response], shown: slice = shown) -> Any:
            return np.concatenate([run.y for run in runs])[shown].copy()

        t, measured = _time(records, physics.dt)[shown], np.concatenate([record.y for record in records])[shown]
        scored = np.concatenate([record.scored for record in records])[shown]
        alone = joined(evidence.physics_runs(split))
        yardsticks = [("physics alone", "--", alone)]
        if with_terms := evidence.terms_runs(split):
            yardsticks.append((evidence.standings.fallback.label, "-.", joined(with_terms)))
        if linear := evidence.linear_runs(split):
            yardsticks.append((linear_name, ":", joined(linear)))
        seeds = {label: evidence.fitted(evidence.stage_of(split), label) for label in evidence.labels}
        runs = {
            label: np.array([joined(evidence.runs(split, f)) for f in fits]) for label, fits in seeds.items() if fits
        }
        for i, ((signal, error), name) in enumerate(zip(rows, names, strict=True)):
            (entries["measured"],) = signal.plot(t, measured[:, i], ".-", color=MEASURED, linewidth=3, markersize=2)
            for label, dashes, y in yardsticks:
                (entries[label],) = signal.plot(t, y[:, i], dashes, color=PHYSICS, linewidth=0.9)
                error.plot(t, y[:, i] - scored[:, i], dashes, color=PHYSICS, linewidth=0.9)
            for label, y in runs.items():
                low, middle, high = np.quantile(np.nan_to_num(y[..., i], nan=1e100), [0, 0.5, 1], axis=0)
                colour = canvas.colour(label, evidence.labels)
                for ax, origin in ((signal, 0.0), (error, scored[:, i])):
                    reach = 30 * (np.nanmax(np.abs(measured[:, i]), initial=0) or 1)
                    band = np.clip([low - origin, middle - origin, high - origin], -reach, reach)
                    ax.fill_between(t, band[0], band[2], color=colour, alpha=0.15, linewidth=0)
                    (entries[label],) = ax.plot(t, band[1], color=colour, zorder=2 + (label == evidence.best_label))
            canvas.limit_to(signal, measured[:, i])
            best = np.median(runs[evidence.best_label], axis=0) if evidence.best_label in runs else alone
            canvas.limit_to(error, 2.5 * (best[:, i] - scored[:, i]), 0.2)
            entries |= _frame(signal, records, physics.dt, f"{split}: {name}")
            _frame(error, records, physics.dt, "error (large ones are cut off)")
    canvas.legend(figure, entries)
    return figure


def coverage(evidence: Evidence) -> Figure | None:
    splits = [split for split in reversed(evidence.best_runs) if split != "train"]
    if not splits:
        return None
    figure, axes = canvas.panels(len(splits), 1, 1.3)
    entries: dict[str, Any] = {}
    for (ax,), split in zip(axes, splits, strict=True):
        runs, records = evidence.best_runs[split], evidence.series[split]
        shown = thinned(sum(map(len, records)))
        t, covered = _time(records, evidence.physics.dt)[shown], np.concatenate([run.coverage for run in runs])[shown]
        entries["rests on data"] = ax.fill_between(t, covered, color="#009e73", alpha=0.3, linewidth=0)
        entries["no data near"] = ax.fill_between(t, covered, 1, color="#e69f00", alpha=0.3, linewidth=0)
        y = np.concatenate([record.y[:, 0] for record in records])[shown]
        low, high = np.nanmin(y, initial=np.inf), np.nanmax(y, initial=-np.inf)
        name = f"{evidence.physics.outputs[0]} (rescaled)"
        (entries[name],) = ax.plot(t, 0.05 + 0.9 * (y - low) / (high - low), color=PHYSICS, linewidth=0.8)
        ax.set(ylim=(0, 1), ylabel="coverage")
        entries |= _frame(ax, records, evidence.physics.dt, split)
    canvas.legend(figure, entries)
    return figure


def _time(records: Sequence[Series], dt: float) -> Any:
    return np.arange(sum(map(len, records))) * dt


def _frame(ax: Any, records: Sequence[Series], dt: float, title: str) -> dict[str, Any]:
    """The title, the borders between records, and hatching over what is not scored. Returns entries for the legend."""
    starts, entries = np.cumsum([0, *map(len, records[:-1])]) * dt, {}
    warmups = [(start, record.warmup * dt) for start, record in zip(starts, records, strict=True) if record.warmup]
    upright = {"transform": ax.get_xaxis_transform()}
    if len(records) <= MOST_BORDERS:
        ax.vlines(starts[1:], 0, 1, color="#888888", linewidth=0.6, **upright)
    if warmups:
        style = {"facecolor": "none", "edgecolor": "#dddddd", "hatch": "//", "linewidth": 0}
        entries["warm-up, not scored"] = ax.broken_barh(warmups, (0, 1), **style, **upright)
    canvas.titled(ax, title)
    ax.set_xlabel("time", labelpad=1)
    ax.locator_params(nbins=5)
    return entries
