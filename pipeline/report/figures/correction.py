"""The learned correction, along one network input at a time."""

import numpy as np
from matplotlib.figure import Figure

from wpgnn.arrays import Array
from wpgnn.core.model import ModelData
from wpgnn.engine.engine import Engine

from ..evidence import Evidence
from . import canvas

POINTS = 120
MOST_PANELS = 6


def correction(evidence: Evidence) -> Figure | None:
    """One step of each model less one step of the physics alone, so a shift of a fitted parameter shows too."""
    stage, system = evidence.last_stage, evidence.snapshot.system
    physics = evidence.snapshot.stages[stage].physics
    if not evidence.best_label or not (fitted := evidence.fitted(stage, evidence.best_label)):
        return None
    best, signals = fitted[0].model, physics.states + physics.inputs
    if best.extra or "ranges" not in best.info:  # A slice through learned states has no physical meaning.
        return None
    own = len(physics.states)
    seen = [name for name in best.state_network.inputs or best.output_network.inputs if name in signals][:MOST_PANELS]
    targets = [(i, f"next {name}") for i, name in enumerate(physics.states) if name in best.state_network.targets]
    targets = targets[:MOST_PANELS]
    targets += [(len(physics.states) + physics.outputs.index(name), name) for name in best.output_network.targets][
        :MOST_PANELS
    ]
    if not (seen and targets):
        return None
    visited = {
        split: np.concatenate([np.hstack([r.x[:, :own], r.u]) for r in fitted[0].runs(split)])
        for split in evidence.records
    }
    centre, everywhere = np.median(visited["train"], axis=0), np.concatenate(list(visited.values()))
    figure, axes = canvas.panels(len(targets), len(seen), 3.0 if len(targets) * len(seen) == 1 else 1.9, narrow=True)
    entries = {}
    in_view: dict[int, list[Array]] = {row: [np.zeros(1)] for row, _ in targets}
    for column, name in zip(axes.T, seen, strict=True):
        axis, points = signals.index(name), np.tile(centre, (POINTS, 1))
        low, high = np.nanmin(visited["train"][:, axis]), np.nanmax(visited["train"][:, axis])
        low, high = best.info["ranges"][name] if name not in physics.outputs else (low, high)
        span = high - low or 1.0
        reach = np.clip(np.nanquantile(everywhere[:, axis], [0, 1]), low - span, high + span)
        along = points[:, axis] = np.linspace(min(reach[0], low - span / 4), max(reach[1], high + span / 4), POINTS)
        origin = _steps(physics, points)
        curves = {
            label: np.array([_steps(f.model, points) - origin for f in fits])
            for label in evidence.labels
            if (fits := evidence.fitted(stage, label))
        }
        truth = None
        if system and system.states == physics.states:
            truth = _steps(ModelData.untrained(system), points) - origin
        for ax, (row, title) in zip(column, targets, strict=True):
            entries["training range"] = ax.axvspan(low, high, color=canvas.RANGE, linewidth=0)
            if truth is not None:
                (entries["true plant"],) = ax.plot(along, truth[:, row], color=canvas.MEASURED, linewidth=4)
                in_view[row].append(truth[:, row])
            for label, values in curves.items():
                entries[label] = canvas.band(ax, along, values[..., row], canvas.colour(label, evidence.labels))
                shown = (along >= low) & (along <= high) | (label == evidence.best_label)
                in_view[row].append(entries[label].get_ydata()[shown])
            ax.set_xlabel(name)
            ax.locator_params(nbins=5 if len(seen) < 4 else 2)
            canvas.titled(ax, f"added to {title}" if name == seen[0] else "")
    for panels, seen_values in zip(axes, in_view.values(), strict=True):
        for ax in panels:  # One scale for each row, so that a small effect looks small.
            canvas.limit_to(ax, np.concatenate(seen_values), 0.3)
    canvas.legend(figure, entries)
    return figure


def _steps(model: ModelData, points: Array) -> Array:
    """The prior's next state and the output for each row of `(x, u)`, with any extra states at rest there."""
    engine, theta, own = Engine(model), model.theta(), len(model.physics.states)
    rows = []
    for point in points:
        extra = model.extra.at_rest(dict(zip(model.physics.states + model.inputs, point, strict=True)))
        run, _ = engine.run(theta, np.append(point[:own], extra), np.tile(point[own:], (2, 1)))
        rows.append([*run.x[1, :own], *run.y[0]])
    return np.array(rows)
