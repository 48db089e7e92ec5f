"""What there is to know of a fit besides its score: how its errors lie, and how far it strays."""

from collections.abc import Callable, Sequence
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
from wpgnn.estimation.observers import observer_of
from wpgnn.inference.fit_statistics import runs_along_data
from wpgnn.inference.simulate import Response
from wpgnn.training.problem import Problem, surrogate_runs
from wpgnn.training.surrogate.inputs import Surrogate

BLOCKS = 5
SKETCH = 64
MOST_POINTS = 5000

Probe = Sequence[tuple[Series, Array]]
"""Runs of the physics alone, and for each sample how far it is from the data, from zero to one."""


def squared_score(runs: Sequence[Response], unit: Callable[[Array], Array]) -> Array:
    """The part of each sample in which something was measured. `unit` gives that of the errors, from measurements."""
    measured = np.concatenate([run.record.scored for run in runs])
    present, errors = np.isfinite(measured), (np.concatenate([run.y for run in runs]) - measured) / unit(measured)
    shares = (np.where(present, errors, 0.0) ** 2 / present.sum(axis=0).clip(1)).sum(axis=1)
    return np.asarray(shares[present.any(axis=1)])


def score_by_block(runs: Sequence[Response], unit: Callable[[Array], Array]) -> list[float]:
    """The squared score, split among successive stretches with equally many measured samples."""
    blocks = [_rounded(block.sum()) for block in np.array_split(squared_score(runs, unit), BLOCKS)]
    return blocks if np.isfinite(blocks).all() else []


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
