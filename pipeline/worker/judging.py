"""What a careful choice needs to know of a fit, besides its score: how its errors lie, and how far it strays."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wpgnn.arrays import Array
from wpgnn.core.model import ModelData
from wpgnn.core.records import Series
from wpgnn.core.support import EPSILON, SIGMA
from wpgnn.engine.coverage import weights
from wpgnn.engine.engine import Engine
from wpgnn.estimation.initial_state import with_extra_states
from wpgnn.estimation.residuals import independent_samples
from wpgnn.inference.fit_statistics import runs_along_data
from wpgnn.inference.simulate import Response
from wpgnn.training.problem import Problem, surrogate_runs
from wpgnn.training.surrogate.inputs import Surrogate
from wpgnn.training.surrogate.restarts import observer_of

PARTS = 64
SKETCH = 64
MOST_POINTS = 5000

Probe = Sequence[tuple[Series, Array]]
"""Runs of the physics alone, and for each sample how far it is from the data, from zero to one."""


def validation_profile(runs: Sequence[Response], output_size: Array) -> dict[str, Any]:
    """The squared score by band of frequency, and the number of independent samples that the record is worth.

    However correlated the errors are in time, their parts in different bands are nearly independent.
    """
    measured = np.concatenate([run.record.scored for run in runs])
    errors = (np.concatenate([run.y for run in runs]) - measured) / output_size
    columns = [column[present] for column, present in zip(errors.T, np.isfinite(measured).T, strict=True)]
    columns = [column for column in columns if len(column)]
    parts = np.array([_band_powers(column) for column in columns])
    shares = parts.sum(axis=1) / (parts.sum() or 1.0)
    variance = sum(share**2 / independent_samples(column) for share, column in zip(shares, columns, strict=True))
    return {"parts": [_rounded(value) for value in parts.sum(axis=0)], "independent": _rounded(1 / (variance or 1.0))}


def _band_powers(errors: Array) -> Array:
    """They add up to the mean square. The lowest bands hold one cosine each, and the others widen in proportion."""
    powers = np.abs(np.fft.rfft(np.append(errors, errors[::-1]))[:-1]) ** 2 / (2 * len(errors) ** 2)
    powers[0] /= 2
    bands = np.arange(PARTS)
    starts = np.maximum(bands, np.floor(len(errors) ** (bands / PARTS)) - 1)
    return np.bincount(np.searchsorted(starts, np.arange(len(errors)), side="right") - 1, powers, PARTS).astype(float)


def probe_of(problem: Problem, recipe: Any) -> Probe:
    """On a fresh surrogate input over the same range, so that no model is judged on what it was trained on."""
    physics = problem.start.model
    if not isinstance(recipe, Surrogate):
        u = np.concatenate([record.u for record in recipe])
        recipe = Surrogate(range={name: (own.min(), own.max()) for name, own in zip(physics.inputs, u.T, strict=True)})
    runs = surrogate_runs(replace(recipe, seed=recipe.seed + 1), problem.start, problem.records, problem.criterion)
    engine, theta, size = Engine(physics), physics.theta(), physics.scales.std

    def points(record: Series) -> Array:
        return np.hstack([engine.run(theta, record.x0, record.u, observer_of(record))[0].x, record.u]) / size

    along = runs_along_data(physics, problem.records, problem.start.starts, problem.criterion)
    seen = np.concatenate([np.hstack([run.x, run.u]) / size for run in along])
    seen = seen[(np.abs(seen) < 1e12).all(axis=1)]
    seen = seen[:: len(seen) // MOST_POINTS + 1]
    if not len(seen):
        return [(run, np.ones(len(run))) for run in runs]
    return [(run, EPSILON * weights(seen, points(run), SIGMA, EPSILON)) for run in runs]


def on_probe(model: ModelData, probe: Probe, output_size: Array) -> tuple[float, list[float]]:
    """The RMS difference from the physics where there are no data, and a few of the differences everywhere.

    Both are in standard deviations of the outputs. A model that blows up has no differences to show.
    """
    engine, differences = Engine(model), []
    for record, _ in probe:
        run, finite = engine.run(model.theta(), with_extra_states(model, record).x0, record.u, observer_of(record))
        if not finite:
            return np.inf, []
        differences.append((run.y - record.y) / output_size)
    if not probe:
        return 0.0, []
    rows, far = np.concatenate(differences), np.concatenate([far for _, far in probe])
    departure = np.sqrt(np.average(np.square(rows).mean(axis=1), weights=far)) if far.any() else 0.0
    return _rounded(departure), list(map(_rounded, rows[:: len(rows) // SKETCH + 1].ravel()))


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")
