"""Residual tests: what the best model leaves unexplained on the validation records."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from wpgnn.arrays import Array

from . import canvas
from .evidence import Evidence

LAGS = 40
QUANTILE = 2.576  # two-sided, 99%
MOST_INPUTS = 3


def correlation(first: Sequence[Array], second: Sequence[Array], lags: int) -> Array:
    """Of `first(k + lag)` with `second(k)`, for lags from `-lags` to `lags`, over each record's measured samples."""
    a, b = ([np.nan_to_num(part - np.nanmean(np.concatenate(parts))) for part in parts] for parts in (first, second))
    sums = sum(np.correlate(np.pad(x, lags), y, "valid") for x, y in zip(a, b, strict=True))
    return np.asarray(sums / np.sqrt(sum(x @ x for x in a) * sum(y @ y for y in b)))


def cross_band(errors: Sequence[Array], inputs: Sequence[Array], lags: int) -> float:
    """Bartlett's formula: slow signals correlate by chance more than white ones do."""
    count = sum(int(np.isfinite(part).sum()) for part in errors)
    inflation = correlation(errors, errors, lags) @ correlation(inputs, inputs, lags)
    return float(QUANTILE * np.sqrt(max(float(inflation), 1.0) / count))


def residuals(evidence: Evidence) -> Figure | None:
    runs = evidence.best_runs.get("validation")
    if not runs:
        return None
    outputs, inputs = evidence.physics.outputs[: canvas.MOST_SIGNALS], evidence.physics.inputs[:MOST_INPUTS]
    figure, axes = canvas.panels(len(outputs), 1 + len(inputs), 1.6, narrow=True)
    for i, (row, output) in enumerate(zip(axes, outputs, strict=True)):
        errors = [(run.record.scored - run.y)[:, i] for run in runs]
        count = max(sum(int(np.isfinite(part).sum()) for part in errors), 1)
        lags = max(min(LAGS, count // 4), 1)
        tests = [(f"{output}: autocorrelation", correlation(errors, errors, lags)[lags + 1 :], QUANTILE / count**0.5)]
        for j, name in enumerate(inputs):
            u = [np.where(np.isnan(error), np.nan, run.u[:, j]) for run, error in zip(runs, errors, strict=True)]
            tests.append((f"{output} with {name}", correlation(errors, u, lags), cross_band(errors, u, lags)))
        for ax, (title, values, band) in zip(row, tests, strict=True):
            if np.isfinite(values).all():
                ax.axhspan(-band, band, color="#56b4e9", alpha=0.25, linewidth=0)
                ax.vlines(np.arange(lags + 1 - len(values), lags + 1), 0, values, color="#0072b2")
            else:
                ax.text(0.5, 0.5, "constant or not measured here", ha="center", transform=ax.transAxes)
            ax.set_xlabel("lag (samples)", labelpad=1)
            canvas.titled(ax, title)
    return figure
