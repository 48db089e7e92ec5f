"""The step responses of the model to use and of the physics."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..evidence import Evidence
from ..step_responses import Step
from . import canvas


def steps_figure(evidence: Evidence, steps: Sequence[Step]) -> Figure | None:
    if not (steps and evidence.used(evidence.last_stage).model.states):
        return None
    outputs, entries = evidence.physics.outputs[: canvas.MOST_SIGNALS], {}
    figure, axes = canvas.panels(len(outputs), len(steps), 2.2 if len(outputs) == 1 else 1.3, narrow=True)
    for column, step in zip(axes.T, steps, strict=True):
        for i, (ax, output) in enumerate(zip(column, outputs, strict=True)):
            curves = {
                name: np.append(0.0, (step.high - step.low) * own.y[:, i]) for name, own in step.responses.items()
            }
            for name, y in curves.items():
                t = np.append(0, np.arange(len(y) - 1)) * evidence.physics.dt
                (entries[evidence.shown(name)],) = ax.plot(t, y, **canvas.line_of(name, evidence.labels))
            values, reach = np.concatenate([*curves.values()]), 5 * np.nanmax(np.abs(curves[evidence.used_name]))
            canvas.limit_to(ax, values[np.abs(values) <= reach], 0.08)
            canvas.titled(ax, f"{step.input}: {step.low:.3g} → {step.high:.3g}" if i == 0 else "")
            ax.set(xlabel="time", ylabel=f"change in {output}"[:24] if step is steps[0] else "")
            ax.locator_params(nbins=5)
    canvas.legend(figure, entries)
    return figure
