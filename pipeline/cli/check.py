"""`wpgnn check`: what was understood, before any time is spent on it."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from wpgnn.files import write_whole
from wpgnn.findings import Finding
from wpgnn.storage.json_file import plain
from wpgnn.training.problem import Problem

from ..execution.cpus import available_cpus
from ..progress import as_warning, duration
from ..report.tables import number
from ..results.yardsticks import physics_runs, simplest_linear_model, yardsticks
from ..search.estimate import fitting_seconds
from ..spec.plan import Plan
from ..study.study import Study, read_study
from ..worker.scoring import Assignment, Experiment
from .show import print_table


def check_plan(plan: Plan, as_json: bool, plot: Path | None) -> None:
    study = read_study(plan)
    assignment = study.assignments()["search"]
    found = _understood(study, assignment)
    if as_json:
        print(json.dumps(plain(found), indent=2, allow_nan=False))
    else:
        _show(study, found | {"estimate": _estimate(plan, assignment)})
        if assignment.problem.start.model.misfit == 1:
            print("On the training data the physics alone does no better than a constant; compare them in the plot.")
    if plot or not as_json:
        _draw(study, assignment, plot or Path(f"{plan.sweep.name}-check.png"), say=not as_json)


def _understood(study: Study, assignment: Assignment) -> dict[str, Any]:
    plan, problem, findings = study.plan, assignment.problem, study.findings(assignment.problem)
    return {
        "name": plan.sweep.name,
        "records": {
            split: [_described(study, record) | {"notes": study.notes[split, i]} for i, record in enumerate(records)]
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
    return f"The fits will take about {duration(seconds)} on {cpus} processor(s)."


def _described(study: Study, record: Experiment) -> dict[str, Any]:
    data = record.data
    signals = dict(zip(study.prior.inputs + study.prior.outputs, (*data.u.T, *data.y.T), strict=True))
    present = {name: values[np.isfinite(values)] for name, values in signals.items()}
    return {
        "name": record.name,
        "samples": len(data),
        "warmup": data.warmup,
        **{
            statistic: {name: getattr(values, statistic)() if len(values) else None for name, values in present.items()}
            for statistic in ("mean", "std", "min", "max")
        },
        "missing": {name: len(data) - len(values) for name, values in present.items()},
    }


def _show(study: Study, found: dict[str, Any]) -> None:
    prior, source = study.prior, study.plan.source
    print(f"{found['name']}: {prior.time} time, dt = {prior.dt:g}" + (f" ({source.note})" if source.note else ""))
    print(f"  inputs: {', '.join(prior.inputs) or 'none'}\n  outputs: {', '.join(prior.outputs)}")
    if prior.auto_substeps:
        print(f"  substeps: {found['substeps']}, chosen for the fitted physics")
    for name, start in prior.starts.items():
        guess = f"the first {start.value}" if isinstance(start.value, str) else f"{start.value:g}"
        if np.isfinite([start.min, start.max]).any():
            guess += f", within [{start.min:g}, {start.max:g}]"
        print(f"  state {name}: " + (f"starts at {guess}" if start.known else f"its start is estimated, from {guess}"))
    rows = []
    for split, records in found["records"].items():
        for record in records:
            size = f"{record['samples']:,} samples"
            if record["warmup"]:
                size += f", of which the last {record['samples'] - record['warmup']:,} are scored, after a warm-up"
            print(f"\n{split}/{record['name']}: {size}", *record["notes"], sep="\n  ")
            for name, missing in record["missing"].items():
                values = (record[statistic][name] for statistic in ("mean", "std", "min", "max"))
                cells = ["–" if value is None else f"{value:.6g}" for value in values]
                rows.append([f"{split}/{record['name']}", name, *cells, str(missing)])
    spans = (f"{name} from {low:.4g} to {high:.4g}" for name, (low, high) in found["regularization"]["range"].items())
    print(f"\nsurrogate input: {found['regularization']['samples']:,} samples", *spans, sep="\n  ")
    print_table(["record", "signal", "mean", "std", "min", "max", "missing"], rows)
    _show_errors("the physics alone", found["prior"]["rmse"], len(prior.outputs))
    _show_parameters(found["prior"], prior.nominal)
    for key, model in (("linear", "a linear model"), ("hold", "repeating the last output")):
        if found.get(key):
            _show_errors(model, found[key]["rmse"], len(prior.outputs))
    trials = ", ".join(f"{label} {m['trials']:,} ({m['sampler']})" for label, m in found["methods"].items())
    fits = f"{'about ' if study.plan.is_adaptive else ''}{found['fits']:,} fits"
    print(f"\nTrials: {trials}. With {found['seeds']} seed(s): {fits}.", found["estimate"], sep="\n")
    for stored in found["findings"]:
        print(as_warning(Finding(**stored)))


def _show_errors(model: str, rmse: dict[str, float | None], outputs: int) -> None:
    splits = [f"{name} {number(value)}" for name, value in rmse.items() if "/" not in name]
    print(f"RMSE of {model}: {', '.join(splits)}")
    for name, value in rmse.items():
        if "/" in name and outputs > 1:
            print(f"  {name}: {number(value)}")


def _show_parameters(physics: dict[str, Any], guesses: dict[str, float]) -> None:
    for name, value in physics["parameters"].items():
        std = physics["parameter_std"].get(name)
        error = "not determined by the data" if std is None else f"standard error {std:.2g}"
        print(f"  {name} = {value:.6g} (first guess {guesses[name]:g}), {error}")


def _draw(study: Study, assignment: Assignment, path: Path, say: bool) -> None:
    from ..report.figures import canvas, time_series

    splits = {split: [record.data for record in records] for split, records in study.records.items()}
    physics = physics_runs(assignment)
    with canvas.style():
        image = canvas.png(
            time_series.signals(study.prior, {**splits, "surrogate": assignment.problem.surrogate}, physics)
        )
    write_whole(path, image)
    if say:
        print(f"The signals are plotted in {path}")
