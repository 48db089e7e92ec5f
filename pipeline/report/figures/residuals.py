"""Residual tests: what the model to use leaves unexplained on the validation records."""

import numpy as np
from matplotlib.figure import Figure

from wpgnn.diagnostics.echoes import errors_of, inputs_beside, lags_for
from wpgnn.estimation.residuals import QUANTILE, correlation, cross_band

from ..evidence import Evidence
from . import canvas

MOST_INPUTS = 3


def residuals(evidence: Evidence) -> Figure | None:
    runs, colour = evidence.used_runs["validation"], canvas.line_of(evidence.used_name, evidence.labels)["color"]
    entries = {}
    outputs, inputs = evidence.physics.outputs[: canvas.MOST_SIGNALS], evidence.physics.inputs[:MOST_INPUTS]
    figure, axes = canvas.panels(len(outputs), 1 + len(inputs), 1.6, narrow=True)
    for i, (row, output) in enumerate(zip(axes, outputs, strict=True)):
        errors = errors_of(runs, i)
        count = max(sum(int(np.isfinite(part).sum()) for part in errors), 1)
        lags = lags_for(errors)
        tests = [(f"{output}: autocorrelation", correlation(errors, errors, lags)[lags + 1 :], QUANTILE / count**0.5)]
        for j, name in enumerate(inputs):
            u = inputs_beside(runs, errors, j)
            tests.append((f"{output} with {name}", correlation(errors, u, lags), cross_band(errors, u, lags)))
        for ax, (title, values, band) in zip(row, tests, strict=True):
            if np.isfinite(values).all():
                entries["99% band of chance"] = ax.axhspan(-band, band, color=canvas.RANGE, linewidth=0)
                shown = np.arange(lags + 1 - len(values), lags + 1)
                entries[evidence.shown(evidence.used_name)] = ax.vlines(shown, 0, values, color=colour)
            else:
                ax.text(0.5, 0.5, "constant or not measured here", ha="center", transform=ax.transAxes)
            ax.set_xlabel("lag (samples)", labelpad=1)
            canvas.titled(ax, title)
    canvas.legend(figure, entries)
    return figure
