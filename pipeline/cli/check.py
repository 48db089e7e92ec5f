"""`wpgnn check`: what was understood, before any time is spent on it."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from wpgnn.files import write_whole
from wpgnn.storage.json_file import plain
from wpgnn.training.problem import Problem

from .. import phases
from ..execution.cpus import available_cpus
from ..progress import Display, duration
from ..results.yardsticks import physics_runs, simplest_linear_model, yardsticks
from ..search.estimate import fitting_seconds
from ..spec.plan import Plan
from ..study.study import Study
from ..worker.scoring import Assignment
from .check_text import described, show_check


def check_plan(plan: Plan, as_json: bool, plot: Path | None) -> None:
    display = Display(quiet=False, stderr=as_json)
    study = phases.read(plan, display)
    assignment = phases.fit_physics(study, display)["search"]
    with display.phase("Fitting the linear model"):
        found = _understood(study, assignment)
    if as_json:
        print(json.dumps(plain(found), indent=2, allow_nan=False))
    else:
        with display.phase("Timing the first steps of a fit"):
            estimate = _estimate(plan, assignment)
        show_check(study, found | {"estimate": estimate})
        if assignment.problem.start.model.misfit == 1:
            print("On the training data the physics alone does no better than a constant; compare them in the plot.")
    if plot or not as_json:
        with display.phase("Drawing the signals"):
            _draw(study, assignment, path := plot or Path(f"{plan.sweep.name}-check.png"))
        if not as_json:
            print(f"The signals are plotted in {path}")


def _understood(study: Study, assignment: Assignment) -> dict[str, Any]:
    plan, problem, findings = study.plan, assignment.problem, study.findings(assignment.problem)
    return {
        "name": plan.sweep.name,
        "records": {
            split: [
                described(study.prior, name, [data]) | {"notes": study.notes[split, i]}
                for i, (name, data, _) in enumerate(records)
            ]
            for split, records in study.records.items()
        },
        "regularization": _surrogate(problem),
        **yardsticks(assignment, simplest_linear_model(assignment)),
        "substeps": problem.start.model.physics.substeps,
        "methods": {label: {"sampler": plan.sampler(label), "trials": plan.trials(label)} for label in plan.spaces},
        "seeds": plan.sweep.seeds,
        "fits": plan.fits(),
        "warnings": [finding.text for finding in findings],
        "findings": list(map(vars, findings)),
    }


def _surrogate(problem: Problem) -> dict[str, Any]:
    u = np.concatenate([record.u for record in problem.surrogate])
    ranges = {name: [own.min(), own.max()] for name, own in zip(problem.start.model.inputs, u.T, strict=True)}
    return {"samples": len(u), "range": ranges}


def _estimate(plan: Plan, assignment: Assignment) -> str:
    """It rests on a timing, so it stays out of the JSON."""
    cpus = available_cpus()
    seconds = fitting_seconds(plan, assignment) / cpus
    growing = " If the structure keeps growing, as it can on data with little noise, it may be ten times that."
    return f"The fits will take about {duration(seconds)} on {cpus} processor(s).{growing * plan.auto_structure}"


def _draw(study: Study, assignment: Assignment, path: Path) -> None:
    from ..report.figures import canvas, time_series

    splits = {split: [record.data for record in records] for split, records in study.records.items()}
    physics = physics_runs(assignment)
    with canvas.style():
        image = canvas.png(
            time_series.signals(study.prior, {**splits, "surrogate": assignment.problem.surrogate}, physics)
        )
    write_whole(path, image)
