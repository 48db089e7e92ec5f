"""What are the physical parameters?"""

import json

import numpy as np

from wpgnn.core.model import ModelData

from ..evidence import Evidence
from ..tables import Table, mean_and_std, number, with_error
from . import Answer

NAMED = 6
"""Of more parameters, the short answer names only these first."""


def what_parameters(evidence: Evidence) -> Answer:
    stage, standings = evidence.last_stage, evidence.standings
    used, alone, fallback = (own(stage).model for own in (evidence.used, evidence.alone, evidence.fallback))
    if not (names := [*fallback.physics.fitted, *fallback.physics.fitted_per_record]):
        return Answer(["None was fitted: all have the values that you gave."], [])
    columns = {"physics alone": alone} | ({"with its terms": fallback} if standings.terms else {})
    moved = any(used.parameters[name] != fallback.parameters[name] for name in fallback.physics.fitted)
    rows = [
        [name, f"{alone.physics.nominal[name]:.4g}" if name in alone.parameters else "–"]
        + [_estimate(model, name) for model in columns.values()]
        + [f"{used.parameters[name]:.4g}"] * moved
        for name in names
    ]
    notes = ["After ± stands the standard error. It does not cover the bias that missing physics causes."]
    if fallback.physics.learned:
        notes.append("The physics alone lacks the learned functions, which biases its values.")
    table = Table(["parameter", "first guess", *columns, *["in this model"] * moved], rows, None, notes)
    return Answer(_short(evidence, names), [table, *_per_record(evidence)])


def _short(evidence: Evidence, names: list[str]) -> list[str]:
    """A network can trade off against a parameter, so the physics' own values have the clearer meaning."""
    used, fallback = evidence.used(evidence.last_stage).model, evidence.fallback(evidence.last_stage).model
    has_network = bool(used.state_network.targets or used.output_network.targets)
    model = fallback if has_network else used
    listed = ", ".join(f"{name} = {_estimate(model, name)}" for name in names[:NAMED])
    listed += f", and {len(names) - NAMED} more below." if len(names) > NAMED else "."
    if not has_network:
        return [listed]
    return [
        f"In {evidence.standings.fallback.words}, {listed}",
        "The network adds to these equations, so the model's own gain and speed can differ from what they say.",
    ]


def _estimate(model: ModelData, name: str) -> str:
    if name in model.physics.fitted_per_record:
        return f"{model.parameters[name]:.4g} (the records' mean)"
    if name not in model.physics.fitted:
        return "–"
    bounds, value = model.physics.parameters[name], model.parameters[name]
    return with_error(value, model.parameter_std.get(name, 0.0)) + " (at a bound)" * (value in (bounds.min, bounds.max))


def _per_record(evidence: Evidence) -> list[Table]:
    values = evidence.standings.fallback.row.get("per_record") or {}
    rows = [[record, *(number(own[record]) for own in values.values())] for record in next(iter(values.values()), ())]
    return [Table(["in each record", *values], rows, None, [])] if rows else []


def by_method(evidence: Evidence) -> Table | None:
    """Of the methods that moved any parameter."""
    standings, stage, columns = evidence.standings, evidence.last_stage, {}
    physics = evidence.fallback(stage).model
    for label in evidence.labels:
        trial = evidence.trials[stage, label]
        sound = (fit for fit in standings.fits_of(trial) if fit.status == "ok")
        seeds = [json.loads(standings.ledger.model(trial.configuration, fit.seed) or "")["fitted"] for fit in sound]
        if any(value != physics.parameters[name] for own in seeds for name, value in own.items()):
            columns[label] = {name: [own[name] for own in seeds] for name in physics.physics.fitted}
    rows = [[name, *(_over_seeds(own[name]) for own in columns.values())] for name in physics.physics.fitted]
    note = "The mean ± standard deviation over seeds, which is no confidence interval."
    return Table(["parameter", *columns], rows, None, [note]) if columns else None


def _over_seeds(values: list[float]) -> str:
    return mean_and_std(float(np.mean(values)), float(np.std(values, ddof=1)) if len(values) > 1 else None)
