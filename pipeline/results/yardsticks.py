"""What every model is compared with: the physics alone, a linear model, and repeating the last output."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wpgnn.baselines.linear import linear_models, started
from wpgnn.core.model import ModelData
from wpgnn.core.records import Series
from wpgnn.inference.predict import repeated
from wpgnn.inference.simulate import Response
from wpgnn.storage.json_file import plain

from ..selection import Candidate, contenders
from ..worker.judging import score_by_block
from ..worker.scoring import Assignment, Experiment, errors_of_runs, responses

Runs = dict[str, list[Response]]


def yardsticks(assignment: Assignment, linear: ModelData | None) -> dict[str, dict[str, Any]]:
    """The entries `prior`, `linear` and `hold` of the summary."""
    rows, splits, physics = {"prior": physics_alone(assignment)}, assignment.splits, assignment.problem.start.model
    if linear:
        rows["linear"] = _row(linear_runs(linear, splits), assignment) | {"order": len(linear.states)}
    if horizon := assignment.problem.criterion.horizon:
        rows["hold"] = _row(hold_runs(physics, splits, horizon), assignment)
    return rows


def physics_alone(assignment: Assignment) -> dict[str, Any]:
    model, runs = assignment.problem.start.model, physics_runs(assignment)
    row = _row(runs, assignment) | {
        "parameters": {
            name: model.parameters[name] for name in (*model.physics.fitted, *model.physics.fitted_per_record)
        },
        "parameter_std": {name: plain(std) for name, std in model.parameter_std.items()},
    }
    if not (places := model.physics.fitted_per_record):
        return row
    last = {
        f"{split}/{record.name}": run.x[-1]
        for split, records in assignment.splits.items()
        for record, run in zip(records, runs[split], strict=True)
    }
    return row | {"per_record": {name: {own: plain(x[i]) for own, x in last.items()} for name, i in places.items()}}


def _row(runs: Runs, assignment: Assignment) -> dict[str, Any]:
    rmse, score = errors_of_runs(runs, assignment)
    blocks = score_by_block(runs["validation"], assignment.score_unit)
    return {"rmse": {name: plain(value) for name, value in rmse.items()}, "score": plain(score), "blocks": blocks}


def simplest_linear_model(assignment: Assignment) -> ModelData | None:
    """Of the lowest order that is not clearly worse than another."""
    models, splits, field = list(_linear_models(assignment)), {"validation": assignment.splits["validation"]}, {}
    for i, model in enumerate(models):
        row = _row(linear_runs(model, splits), assignment)
        field[i] = Candidate(np.inf if row["score"] is None else row["score"], row["blocks"], complexity=(i,))
    return models[contenders(field)[0]] if models else None


def linear_model_of_order(order: int, assignment: Assignment) -> ModelData | None:
    """The final records may be too short for it, and then give a lower one."""
    return next(reversed(list(itertools.islice(_linear_models(assignment), order))), None)


def physics_runs(assignment: Assignment) -> Runs:
    start = assignment.problem.start
    return {split: responses(start.model, split, records, start.starts) for split, records in assignment.splits.items()}


def _linear_models(assignment: Assignment) -> Iterator[ModelData]:
    """Of rising order."""
    problem = assignment.problem
    for model in linear_models(problem.start.model.physics, problem.records, problem.criterion):
        yield replace(model, scales=replace(model.scales, output=problem.start.model.scales.output))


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
