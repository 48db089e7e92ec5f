"""Figures of the search, and of the spread over seeds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...results.standings import SPLITS, Standings
from ...store.ledger import Trial
from . import canvas


def seeds(standings: Standings) -> Figure | None:
    summary, labels = standings.summary, list(standings.summary["methods"])
    splits = [split for split in SPLITS if split in summary["prior"]["rmse"]]
    if not labels:
        return None
    figure, axes = canvas.panels(1, len(splits), max(1.2, 0.45 * len(labels)))
    entries = {}
    for ax, split in zip(axes[0], splits, strict=True):
        last = split == "test" and all("final" in method for method in summary["methods"].values())
        shown = []
        for row, (label, method) in enumerate(summary["methods"].items()):
            values = (method["final"] if last else method)["rmse"][split]["values"]
            finite = [value for value in values if value is not None]
            heights = row + np.linspace(-0.25, 0.25, len(finite) + 2)[1:-1]
            (entries[label],) = ax.plot(finite, heights, "o", color=canvas.colour(label, labels), markersize=4)
            if len(finite) < len(values):
                ax.text(
                    1,
                    row - 0.3,
                    f"{len(values) - len(finite)} more blow up",
                    ha="right",
                    transform=ax.get_yaxis_transform(),
                )
            shown += finite
        for name, style in canvas.YARDSTICKS.items():
            own = standings.yardsticks().get(standings.built_in(name), {})
            if (value := (own.get("final", {}) if last else own).get("rmse", {}).get(split)) is not None:
                entries[standings.built_in(name)] = ax.axvline(value, **style)
                shown.append(value)
        ax.set(yticks=[], ylim=(len(labels) - 0.5, -0.5), xlabel="RMSE")
        ax.margins(x=0.06)
        ax.locator_params(axis="x", nbins=4)
        canvas.log_axis(ax, "x", shown)
        canvas.titled(ax, f"{split}, final stage" if last else split)
    canvas.legend(figure, entries)
    return figure


def settings(standings: Standings) -> Figure | None:
    names = list(dict.fromkeys(name for space in standings.spaces.values() for name in space.searched))
    labels = list(standings.summary["methods"])
    if not (names and labels):
        return None
    columns = min(len(names), 3 if len(names) in (5, 6) else 4)
    figure, axes = canvas.panels(math.ceil(len(names) / columns), columns, 1.9, narrow=True)
    entries: dict[str, Any] = {}
    for ax in axes.flat[len(names) :]:
        ax.set_visible(False)
    for ax, name in zip(axes.flat, names, strict=False):
        groups = {label: _tuned(standings, label) for label in labels if name in standings.spaces[label].searched}
        values = [trial.settings[name] for trials in groups.values() for trial in trials]
        numeric = all(isinstance(value, int | float) for value in values)
        for label, trials in groups.items():
            x = [trial.settings[name] if numeric else str(trial.settings[name]) for trial in trials]
            entries |= _scores(ax, x, trials, label, labels)
        canvas.log_axis(ax, "x", values if numeric else [])
        _score_axis(ax, [trial.score for trials in groups.values() for trial in trials])
        ax.margins(x=0.06)
        ax.set_xlabel(name)
    canvas.legend(figure, entries)
    return figure


def history(standings: Standings) -> Figure | None:
    labels = list(standings.summary["methods"])
    groups = {label: standings.searched(label) for label in labels}
    if all(len(trials) < 2 for trials in groups.values()):
        return None
    figure, ((ax,),) = canvas.panels(1, 1, 2.2, narrow=True)
    entries: dict[str, Any] = {}
    for label, trials in groups.items():
        numbers, colour = [trial.number for trial in trials], canvas.colour(label, labels)
        entries |= _scores(ax, numbers, trials, label, labels)
        best = np.minimum.accumulate([trial.score if trial.state == "complete" else np.inf for trial in trials])
        (entries[f"{label}, best so far"],) = ax.step(numbers, best, where="post", color=colour)
    _score_axis(ax, [trial.score for trials in groups.values() for trial in trials])
    ax.locator_params(axis="x", integer=True)
    ax.set_xlabel("trial")
    canvas.legend(figure, entries)
    return figure


def _tuned(standings: Standings, label: str) -> list[Trial]:
    """Without the trials that compared structures, whose scores say nothing about these settings."""
    return [trial for trial in standings.searched(label) if trial.state != "explored"]


def _scores(ax: Any, x: Sequence[Any], trials: Sequence[Trial], label: str, labels: Sequence[str]) -> dict[str, Any]:
    """A trial with a diverged seed is a cross at the top. Returns entries for the legend."""
    colour, scores = canvas.colour(label, labels), [trial.score for trial in trials]
    entries = {label: ax.plot(x, scores, "o", color=colour, markersize=4, alpha=0.8)[0]}
    if lost := [value for value, score in zip(x, scores, strict=True) if not math.isfinite(score)]:
        at_the_top = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        (entries[f"{label}, diverged"],) = ax.plot(lost, [1] * len(lost), "x", color=colour, **at_the_top)
    return entries


def _score_axis(ax: Any, scores: Sequence[float]) -> None:
    canvas.log_axis(ax, "y", scores)
    ax.set_ylabel("validation score")
