"""Where should the model not be trusted?"""

from collections.abc import Iterable, Sequence

import numpy as np

from wpgnn.core.model import ModelData, has_guards
from wpgnn.inference.guarding import guard_in_words
from wpgnn.inference.simulate import Response
from wpgnn.physics.guard import Guard
from wpgnn.storage.json_file import plain

from ..evidence import COVERED, Evidence
from ..tables import ON_A_SCREEN, Table, number
from ..verdict import FAR_FROM_PHYSICS, departure_of_best
from . import Answer

NAMED = 4
"""Of more signals, the short answer names only these first."""
_UNGUARDED = {
    "baseline": "There its network extrapolates freely, since nothing ties it to the physics.",
    **dict.fromkeys(
        ("pgnn", "wpgnn"), "There it was trained to follow the physics, as far as the surrogate input goes."
    ),
}


def where_not(evidence: Evidence) -> Answer:
    model = evidence.exported
    ranges = {name: own for name, own in (model.info.get("ranges") or {}).items() if None not in own}
    names = [name for name in dict.fromkeys(model.inputs + model.outputs + model.physics.declared) if name in ranges]
    if not names:
        return Answer(["Anywhere: its run along the training data is not finite."], [])
    listed = ", ".join(f"{name} from {_span(*ranges[name])}" for name in names[:NAMED])
    listed += f", and {len(names) - NAMED} more below" * (len(names) > NAMED)
    short = [f"Outside these ranges, which the training data covered: {listed}.", _beyond(evidence)]
    return Answer(short, [_ranges(evidence, names), *_coverage(evidence)])


def _beyond(evidence: Evidence) -> str:
    if not evidence.used_label:
        return f"There it is still {evidence.standings.fallback.words}, so it is as good as those equations are."
    method = evidence.standings.summary["methods"][evidence.used_label]["method"]
    guard, departure = guard_in_words(evidence.exported), departure_of_best(evidence.standings)
    text = guard or _UNGUARDED.get(method, "What it does there depends on your own method.")
    if departure is None:
        return text
    found = f"differs from the physics by {departure:.2g} times the outputs' standard deviation"
    advice = " Do not rely on it there, or set network.beyond: fade." * (departure > FAR_FROM_PHYSICS and not guard)
    return f"{text} On inputs unlike the training data, it {'blows up' if departure > 1e6 else found}.{advice}"


def _ranges(evidence: Evidence, names: Sequence[str]) -> Table:
    model, guarded = evidence.exported, has_guards(evidence.exported)
    guards: dict[str, list[str]] = {}
    for net in model.output_network, model.state_network:
        guards |= dict(zip(net.inputs, _reaches(net.guard), strict=False))
    rows = [
        [name, _span(*model.info["ranges"][name])]
        + [_span(*_extremes(runs, name)) for runs in evidence.used_runs.values()]
        + guards.get(name, ["–", "–"]) * guarded
        for name in names
    ]
    for label, span, reach in _arguments(model):
        rows.append([label, _span(*span), *["–"] * len(evidence.used_runs), *reach * guarded])
    fading = ["learned part whole within", "gone outside"] * guarded
    note = "A mix of values that never came together in training can be new to the model even within these ranges."
    return Table(["signal", "training", *evidence.used_runs, *fading], rows, None, [note])


def _arguments(model: ModelData) -> Iterable[tuple[str, Sequence[float], list[str]]]:
    """Those of the learned functions."""
    for curve in model.curves:
        assert model.physics.open
        reaches = [["–", "–"]] * curve.first_guarded + _reaches(curve.guard)
        known = zip(
            model.physics.open.labels(curve.name), model.info.get("learned", {}).get(curve.name, ()), strict=False
        )
        for i, (label, span) in enumerate(known):
            yield f"{label} in {curve.name}", span, reaches[i] if curve.guard else ["–", "–"]


def _reaches(guard: Guard | None) -> list[list[str]]:
    """For each signal: where it lets all through, and where it lets anything through."""
    each = zip(guard.centre, guard.radius, guard.band, strict=True) if guard else ()
    return [[_span(centre - own, centre + own) for own in (radius, radius + band)] for centre, radius, band in each]


def _extremes(runs: Sequence[Response], name: str) -> tuple[float, float]:
    """An output's are those that were measured."""
    model = runs[0].model
    column = (model.outputs + model.inputs + model.states).index(name)
    values = np.concatenate([np.hstack([run.record.y, run.u, run.x])[:, column] for run in runs])
    values = values[np.isfinite(values)]
    return values.min(initial=np.inf), values.max(initial=-np.inf)


def _span(low: float, high: float) -> str:
    """With the digits that tell its ends apart."""
    if not low <= high:
        return "–"
    digits = 3 + int(np.clip(np.log10(max(abs(low), abs(high)) / (high - low)), 0, 9)) if high > low else 4
    return " to ".join(f"{float(f'{end:.{digits}g}'):.12g}" for end in (low, high))


def _coverage(evidence: Evidence) -> list[Table]:
    """The share of the held-out records that the training data cover, and the error inside and outside that part."""
    rows = []
    for split, runs in evidence.used_runs.items() if evidence.used_label else ():
        each = {f"{split}/{record.name}": [run] for record, run in zip(evidence.records[split], runs, strict=True)}
        for name, own in (each if len(runs) <= ON_A_SCREEN else {split: runs}).items():
            y, measured = np.concatenate([run.y for run in own]), np.concatenate([run.record.scored for run in own])
            scored, covered = np.isfinite(measured).any(axis=1), np.concatenate([r.coverage for r in own]) >= COVERED
            squares = np.where(np.isnan(y).any(axis=1), np.inf, np.nansum((y - measured) ** 2, axis=1))
            parts = (squares[scored & where] for where in (covered, ~covered))
            errors = [number(plain(np.sqrt(part.mean()))) if len(part) else "–" for part in parts]
            rows.append([name, f"{covered[scored].mean():.0%}", *errors])
    return [Table(["record", "covered by training data", "RMSE there", "RMSE elsewhere"], rows, None, [])] * bool(rows)
