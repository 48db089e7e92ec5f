"""What every model is compared with: the physics alone, a linear model, and repeating the last output."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wpgnn.baselines.linear import linear_models, started
from wpgnn.core.model import ModelData
from wpgnn.core.records import Series
from wpgnn.inference.predict import repeated
from wpgnn.inference.simulate import Response

from .scoring import Assignment, Experiment, errors_of_runs, responses

Runs = dict[str, list[Response]]


def physics_runs(assignment: Assignment) -> Runs:
    start = assignment.problem.start
    return {split: responses(start.model, split, records, start.starts) for split, records in assignment.splits.items()}


def best_linear_model(assignment: Assignment, order: int | None = None) -> ModelData | None:
    """Of the given order, or else of the lowest whose validation score is within 1% of the best."""
    problem, scored = assignment.problem, []
    splits = {"validation": assignment.splits["validation"]}
    for model in linear_models(problem.start.model.physics, problem.records, problem.criterion):
        model = replace(model, scales=replace(model.scales, output=problem.start.model.scales.output))
        if len(model.states) == order:
            return model
        scored.append((errors_of_runs(linear_runs(model, splits), assignment)[1], model))
    best = min((score for score, _ in scored), default=np.inf)
    return next((model for score, model in scored if score <= 1.01 * best), None)


def linear_runs(model: ModelData, splits: Mapping[str, Sequence[Experiment]]) -> Runs:
    runs = {}
    for split, records in splits.items():
        own = [Experiment(name, started(model, data, split == "train")) for name, data, _ in records]
        runs[split] = responses(model, split, own, [record.data.x0 for record in own])
    return runs


def hold_runs(physics: ModelData, splits: Mapping[str, Sequence[Experiment]], horizon: int) -> Runs:
    """Each output is the last one measured at least `horizon` samples earlier, or else the record's first."""

    def held(record: Series) -> Response:
        y, first = repeated(record.y, horizon), record.y[np.isfinite(record.y).argmax(axis=0)].diagonal()
        return Response(physics, record, np.zeros((len(y), 0)), np.where(np.isnan(y), first, y))

    return {split: [held(record.data) for record in records] for split, records in splits.items()}
