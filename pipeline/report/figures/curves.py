"""The learned functions, in the units of the equations."""

import numpy as np
from matplotlib.figure import Figure

from wpgnn.inference.learned import learned_values, slice_along

from ..evidence import Evidence
from . import canvas

POINTS = 200
BEYOND = 0.25
COLUMNS = 3


def curves(evidence: Evidence) -> Figure | None:
    """A panel for each argument of each function. The other arguments stay in the middle of their ranges."""
    stage = evidence.last_stage
    if not evidence.best_label or not (fitted := evidence.fitted(stage, evidence.best_label)):
        return None
    known, equations = fitted[0].model.info.get("learned", {}), fitted[0].model.physics.open
    if not (slices := [(name, axis) for name, ranges in known.items() for axis in range(len(ranges))]):
        return None
    assert equations
    figure, axes = canvas.panels(-(-len(slices) // COLUMNS), min(len(slices), COLUMNS), 2.6, narrow=True)
    entries = {}
    for ax, (name, axis) in zip(axes.flat, slices, strict=False):
        points, labels, (low, high) = (
            slice_along(known[name], axis, POINTS, BEYOND),
            equations.labels(name),
            known[name][axis],
        )
        entries["training range"] = ax.axvspan(low, high, color=canvas.RANGE, linewidth=0)
        inside = []
        for label in evidence.labels:
            if values := [learned_values(fit.model, name, *points) for fit in evidence.fitted(stage, label)]:
                entries[label] = canvas.band(ax, points[axis], np.array(values), canvas.colour(label, evidence.labels))
                inside.append(np.array(values)[:, (points[axis] >= low) & (points[axis] <= high)].ravel())
        canvas.limit_to(ax, np.concatenate(inside), 0.5)
        arguments = (label if i == axis else f"{points[i, 0]:.3g}" for i, label in enumerate(labels))
        canvas.titled(ax, f"{name}({', '.join(arguments)})")
        ax.set_xlabel(labels[axis])
    for ax in axes.flat[len(slices) :]:
        ax.set_visible(False)
    canvas.legend(figure, entries)
    return figure
