"""What a sweep's worker does: fit one configuration with one seed, and score it on every record."""

import functools
import time
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wpgnn.arrays import Array
from wpgnn.core.model import ModelData
from wpgnn.core.records import Record, Series
from wpgnn.core.sensors import Sensors
from wpgnn.diagnostics.echoes import echoed_inputs
from wpgnn.discovery.problem import TermProblem
from wpgnn.errors import require
from wpgnn.estimation.initial_state import estimate_initial_state
from wpgnn.inference.fit_statistics import training_predictions
from wpgnn.inference.guarding import guard_in_words
from wpgnn.inference.predict import predict
from wpgnn.inference.simulate import Response, run_from, squared_errors
from wpgnn.physics.physics import build_physics
from wpgnn.solvers.least_squares import StopReason
from wpgnn.stages.journal import Journal
from wpgnn.stages.progress import Fitted
from wpgnn.storage.model_file import dumps
from wpgnn.training.flat_settings import configure
from wpgnn.training.methods import Method
from wpgnn.training.problem import Problem
from wpgnn.training.train import train

from .judging import Probe, on_probe, score_by_block, squared_score

NUMERICS = 3
"""Raised by a release whose fits give other results, so that a resumed sweep never mixes the two."""

HOPELESS_ERROR = 1e6
"""An error of this many standard deviations of the training output counts as infinite."""
CURVE_POINTS = 40


class Experiment(NamedTuple):
    """A named record. A simulated one also has its outputs without noise."""

    name: str
    data: Series
    noise_free: Array | None = None


@dataclass(frozen=True, eq=False)
class Assignment:
    """What the fits of one stage are trained and scored on. `splits["train"]` are the problems' own records."""

    problems: Mapping[str, Problem]
    """For each loss that a label may use, so that no fit depends on which others there are."""
    probes: Mapping[str, Probe]
    splits: Mapping[str, Sequence[Experiment]]
    output_size: Array
    """The typical size of each output. It is the same for all models, whatever their loss."""
    methods: Mapping[str, type[Method]]
    sensors: Sensors | None = None
    """With `training.noise`, the unit of the errors in scores. It too is the same for all models."""

    def score_unit(self, measured: Array) -> Array:
        return self.sensors.std(measured) if self.sensors else self.output_size

    @property
    def problem(self) -> Problem:
        """That of the yardsticks, whose loss is robust if every label's always is."""
        return self.problems.get("squared") or self.problems["huber"]

    def train(self, settings: Mapping[str, Any], seed: int, journal: Journal) -> Fitted:
        method, network, training = configure(settings, self.methods)
        return train(self.problems[training.loss], method, network, training, seed, journal)


@dataclass(frozen=True)
class Scored:
    """A fit as plain data. `status` is `ok`, `diverged`, `timeout` or `failed`; only `ok` has a finite `score`."""

    status: str
    score: float = np.inf
    message: str = ""
    rmse: dict[str, float] = field(default_factory=dict)
    iterations: int = 0
    seconds: float = 0.0
    curve: list[tuple[int, float]] = field(default_factory=list)  # iteration and cost
    starts: list[list[float]] = field(default_factory=list)  # of the training records
    model: str | None = None
    traceback: str = ""  # of a fit that failed
    # The rest is for a fit that is `ok`; see `judging.py`. Ledgers of earlier releases lack some of it.
    blocks: list[float] = field(default_factory=list)
    weights: int = 0  # of all that was learned
    guard: str = ""  # what it does, in words
    departure: float = np.inf
    sketch: list[float] = field(default_factory=list)
    misfit: float = 1.0
    echoed: list[str] = field(default_factory=list)


Payload = Assignment | TermProblem
"""What a worker is sent once, for all jobs of a stage."""


def attempt(assignment: Payload, settings: Mapping[str, Any], seed: int, time_limit: float | None) -> dict[str, Any]:
    """The fields of `Scored`, and for a step of the search for terms its `result`. An exception is a result too."""
    prepare(settings)
    try:
        if isinstance(assignment, TermProblem):
            began, result = time.perf_counter(), assignment.work(settings)
            return vars(Scored("step", seconds=time.perf_counter() - began)) | {"result": result}
        return vars(fit_and_score(assignment, settings, seed, time_limit))
    except Exception as error:
        return vars(Scored("failed", message=f"{type(error).__name__}: {error}", traceback=traceback.format_exc()))


def prepare(settings: Mapping[str, Any]) -> None:
    """Do what only a process's first fit would, so that it counts toward no fit's time."""
    load_kernels()
    if settings.get("training.optimizer", "lm") != "lm":
        require("torch._dynamo", "torch", "this optimizer")  # torch.optim imports it on first use, which takes seconds.


@functools.cache
def load_kernels() -> None:
    """Compile them, or load them from the cache, by a tiny fit."""
    physics = build_physics({"states": ["x"], "inputs": ["u"], "dynamics": {"x": "u"}, "outputs": {"y": "x"}})
    settings = {"method": "wpgnn", "network.neurons": 1, "training.iterations": 5}
    train(Problem.of(physics, Record([0, 1, 2], [0, 1, 0])), *configure(settings), seed=0)


def fit_and_score(assignment: Assignment, settings: Mapping[str, Any], seed: int, time_limit: float | None) -> Scored:
    began = time.perf_counter()
    result = assignment.train(settings, seed, Journal(time_limit or np.inf))
    seconds, model, iterations = time.perf_counter() - began, result.model, len(result.history)
    if result.stop == StopReason.TIME_LIMIT:
        return Scored("timeout", message=f"stopped after {time_limit:g} s", iterations=iterations, seconds=seconds)
    runs = {split: responses(model, split, records, result.starts) for split, records in assignment.splits.items()}
    rmse, score = errors_of_runs(runs, assignment)
    model.info["rmse"] = {name: value if np.isfinite(value) else None for name, value in rmse.items()}
    finite, probe = np.isfinite(score) and np.isfinite(rmse["train"]), assignment.probes[model.loss]
    strayed, sketch = on_probe(model, probe, assignment.output_size) if finite else (np.inf, [])
    if finite and probe:
        model.info["departure"] = min(strayed, HOPELESS_ERROR)
    shown = np.unique(np.linspace(0, iterations - 1, min(iterations, CURVE_POINTS)).round().astype(int))
    return Scored(
        "ok" if finite else "diverged",
        score if finite else np.inf,
        result.stop.value,
        rmse,
        iterations,
        seconds,
        [(int(i) + 1, result.history[i][1]) for i in shown],
        [x0.tolist() for x0 in result.starts],
        dumps(model),
        blocks=score_by_block(runs["validation"], assignment.score_unit) if finite else [],
        weights=model.weight_count,
        guard=guard_in_words(model),
        departure=strayed,
        sketch=sketch,
        misfit=model.misfit,
        echoed=echoed_inputs(runs["validation"]) if finite else [],
    )


def responses(model: ModelData, split: str, records: Sequence[Experiment], starts: Sequence[Any]) -> list[Response]:
    """Training records start where the fit put them, and the others where their warm-up says."""
    if model.horizon and split == "train":
        return training_predictions(model, [record.data for record in records], starts)
    if model.horizon:
        return [predict(model, record.data, model.horizon, with_std=False) for record in records]
    return [
        run_from(model, data, np.array(starts[i]) if split == "train" else estimate_initial_state(model, data, starts))
        for i, (_, data, _) in enumerate(records)
    ]


def errors_of_runs(
    runs_by_split: Mapping[str, Sequence[Response]], assignment: Assignment
) -> tuple[dict[str, float], float]:
    """Every RMSE by name, and the validation score, in which several outputs count by their size or their noise."""
    model = next(iter(runs_by_split.values()))[0].model
    std, rmse, score = assignment.output_size, {}, np.inf

    def mean_squares(parts: Sequence[tuple[Array, Array]]) -> Array:
        squares, counts = np.sum(parts, axis=0)
        mean = squares / np.maximum(counts, 1)
        return np.where(np.sqrt(mean) < HOPELESS_ERROR * std, mean, np.inf)

    for split, runs in runs_by_split.items():
        records = assignment.splits[split]
        parts = [squared_errors(run.y, record.data.scored) for run, record in zip(runs, records, strict=True)]
        rmse[split] = float(np.sqrt(mean_squares(parts).sum()))
        if split == "validation":
            score = float(np.sqrt((mean_squares(parts) / std**2).sum())) if len(std) > 1 else rmse[split]
            if (sensors := assignment.sensors) and np.isfinite(score) and (len(std) > 1 or sensors.share.any()):
                score = float(np.sqrt(squared_score(runs, assignment.score_unit).sum()))
        if all(record.noise_free is not None for record in records):
            truths = [np.where(np.isnan(r.data.scored), np.nan, np.asarray(r.noise_free)) for r in records]
            clean = [squared_errors(run.y, truth) for run, truth in zip(runs, truths, strict=True)]
            rmse[f"{split}_noise_free"] = float(np.sqrt(mean_squares(clean).sum()))
        for record, part in zip(records, parts, strict=True):
            for output, mean, count in zip(model.outputs, mean_squares([part]), part[1], strict=True):
                if count:
                    rmse[f"{split}/{record.name}/{output}"] = float(np.sqrt(mean))
    return rmse, score
