"""Putting the figures and tables together."""

import base64
import json
import sys

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from wpgnn.core.model import ModelData
from wpgnn.files import write_whole
from wpgnn.storage.json_file import plain

from ..results.standings import Standings
from .evidence import MOST_SEEDS, Evidence
from .figures import canvas, search, time_series
from .figures.correction import MOST_PANELS, correction
from .figures.curves import curves
from .figures.horizon import horizon_figure
from .figures.residuals import residuals
from .tables import by_test_record, comparison, number, settings_text, tested_models
from .verdict import FAR_FROM_PHYSICS, departure_of_best, guard_of_best, structure_in_words, terms_in_words, verdict

COVERED = 0.5
MOST_ROWS = 30
"""A longer table is folded up."""


def write_report(standings: Standings) -> None:
    evidence, images = Evidence(standings), {}
    splits = {**evidence.series, "surrogate": evidence.snapshot.stages["search"].surrogate}
    physics = {split: evidence.physics_runs(split) for split in evidence.records}
    drawings = {
        "signals": lambda: time_series.signals(evidence.physics.physics, splits, physics),
        "trajectories": lambda: time_series.trajectories(evidence),
        "coverage": lambda: time_series.coverage(evidence),
        "curves": lambda: curves(evidence),
        "correction": lambda: correction(evidence),
        "residuals": lambda: residuals(evidence),
        "horizon": lambda: horizon_figure(evidence),
        "seeds": lambda: search.seeds(standings),
        "settings": lambda: search.settings(standings),
        "history": lambda: search.history(standings),
    }
    templates = Environment(loader=PackageLoader(str(__package__)), autoescape=True, undefined=StrictUndefined)
    with canvas.style():
        for name, draw in drawings.items():
            path = standings.folder / "figures" / f"{name}.png"
            if figure := draw():
                write_whole(path, image := canvas.png(figure))
                images[name] = base64.b64encode(image).decode()
            else:
                path.unlink(missing_ok=True)
        page = templates.get_template("report.html.jinja").render(
            name=standings.name,
            summary=standings.summary,
            findings=standings.findings,
            plan=standings.plan,
            unfinished=any(trial.state == "pending" for trial in standings.trials),
            verdict=verdict(standings),
            terms=terms_in_words(standings),
            fallback=standings.fallback,
            structure=structure_in_words(standings),
            table=comparison(standings, medians=True),
            chosen={label: settings_text(standings, evidence.trials["search", label]) for label in evidence.labels},
            yardsticks=list(standings.yardsticks()),
            by_record=by_test_record(tested_models(standings), standings.plan["outputs"], most=sys.maxsize),
            per_record=_per_record(standings),
            by_output=_by_output(evidence),
            extra_states=any(run.model.extra for runs in evidence.best_runs.values() for run in runs),
            parameters=_parameters(evidence),
            coverage=_coverage(evidence),
            departure=departure_of_best(standings),
            guard=guard_of_best(standings),
            far_from_physics=FAR_FROM_PHYSICS,
            images=images,
            prior=evidence.physics.physics,
            most={"seeds": MOST_SEEDS, "signals": canvas.MOST_SIGNALS, "panels": MOST_PANELS, "rows": MOST_ROWS},
        )
    write_whole(standings.folder / "report.html", page)


def _by_output(evidence: Evidence) -> list[list[str]]:
    """The mean RMSE of each held-out record and output, if there is more than one of either."""
    summary, rows = evidence.standings.summary, []
    for name in summary["prior"]["rmse"]:
        if "/" in name and not name.startswith("train/"):
            last = evidence.stage_of(name.partition("/")[0]) == "final"
            others = (row.get("final", row) if last else row for row in evidence.standings.yardsticks().values())
            methods = (method["final"] if last else method for method in summary["methods"].values())
            cells = [row["rmse"][name] for row in others] + [method["rmse"][name]["mean"] for method in methods]
            rows.append([name, *map(number, cells)])
    return rows if len(rows) >= len(evidence.records) else []


def _parameters(evidence: Evidence) -> list[list[str]]:
    standings, stage = evidence.standings, evidence.last_stage
    alone, physics, fitted = evidence.snapshot.alone(stage).physics, evidence.snapshot.stages[stage].physics, []
    for label in evidence.labels:
        trial = evidence.trials[stage, label]
        texts = (
            standings.ledger.model(trial.configuration, f.seed) for f in standings.fits_of(trial) if f.status == "ok"
        )
        fitted.append([json.loads(text or "")["fitted"] for text in texts])
    rows = []
    for name in physics.physics.fitted:
        cells = [_mean_and_std([values[name] for values in seeds]) for seeds in fitted]
        guess = f"{alone.physics.nominal[name]:.4g}" if name in alone.parameters else "–"
        rows.append([name, guess, *_estimate(alone, name), *_estimate(physics, name) * bool(standings.terms), *cells])
    return rows


def _per_record(standings: Standings) -> list[list[str]]:
    """The headings, and each record's values in the physics without networks."""
    values = standings.fallback.row.get("per_record") or {}
    records = next(iter(values.values()), ())
    return [["record", *values], *([record, *(number(own[record]) for own in values.values())] for record in records)]


def _estimate(physics: ModelData, name: str) -> list[str]:
    """A parameter's fitted value, and its standard error."""
    if name not in physics.physics.fitted:
        return ["–", "–"]
    bounds, value, error = physics.physics.parameters[name], physics.parameters[name], physics.parameter_std.get(name)
    edge = " (at a bound)" if value in (bounds.min, bounds.max) else ""
    return [f"{value:.4g}{edge}", "–" if error is None else f"{error:.2g}" if np.isfinite(error) else "not determined"]


def _mean_and_std(values: list[float]) -> str:
    if len(values) < 2:
        return f"{values[0]:.4g}" if values else "diverged"
    return f"{np.mean(values):.4g} ± {np.std(values, ddof=1):.2g}"


def _coverage(evidence: Evidence) -> list[list[str]]:
    """The share of each held-out record that the training data cover, and the error inside and outside that part."""
    rows = []
    for split, runs in evidence.best_runs.items():
        for record, run in zip(evidence.records[split], runs, strict=True):
            scored = np.isfinite(record.data.scored).any(axis=1)
            squares, covered = np.nansum((run.y - record.data.scored) ** 2, axis=1), run.coverage >= COVERED
            squares[np.isnan(run.y).any(axis=1)] = np.inf
            parts = [squares[scored & where] for where in (covered, ~covered)]
            errors = [number(plain(np.sqrt(p.mean()))) if len(p) else "–" for p in parts]
            if split != "train":
                rows.append([f"{split}/{record.name}", f"{covered[scored].mean():.0%}", *errors])
    return rows
