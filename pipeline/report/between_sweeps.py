"""Several sweeps of one plant side by side, as for two candidate priors.

Each sweep has scored its models on samples and in units of its own. So they are run again, and scored on the outputs
and the samples that all have in common.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from wpgnn.inference.simulate import Response, rmse
from wpgnn.storage.json_file import plain

from ..results.standings import Standings
from ..selection import Candidate, compare
from ..worker.judging import score_by_block
from .answers.choice import in_words
from .evidence import Evidence, Fitted
from .tables import Table, number

Runs = dict[str, list[Response]]
"""By the sweeps' names."""


def between_sweeps(sweeps: Mapping[str, Standings]) -> tuple[Table, list[str]]:
    """The table, and whether validation can tell the sweeps apart."""
    if any(not own.plan["symbolic"] for own in sweeps.values()):
        return _as_stored(sweeps, "physics in PyTorch code cannot be run again from the results")
    evidence = {name: Evidence(own) for name, own in sweeps.items()}
    if len({own.physics.horizon for own in evidence.values()}) > 1:
        return _as_stored(sweeps, "their horizons differ")
    kinds: dict[str, Callable[[Evidence, str], Fitted]] = {"physics alone": Evidence.alone, "best model": Evidence.used}
    runs = {
        (split, kind): _in_common({name: of(own, own.stage_of(split)).runs(split) for name, own in evidence.items()})
        for split in ("validation", "test")
        for kind, of in kinds.items()
        if all(split in own.records for own in evidence.values())
    }
    if not runs["validation", "best model"]:
        return _as_stored(sweeps, "they were not validated on the same measurements")
    runs = {key: own for key, own in runs.items() if own}
    rows = [
        [
            name,
            str(len(own.alone("search").model.physics.fitted)),
            *(number(plain(rmse(r[name]))) for r in runs.values()),
        ]
        for name, own in evidence.items()
    ]
    notes = ["RMSE on the outputs and the samples that all these sweeps score."]
    notes += [f"The best model of {name} is {in_words(own)}." for name, own in evidence.items()]
    table = Table(["sweep", "fitted parameters", *(f"{split}:\n{kind}" for split, kind in runs)], rows, None, notes)
    lines = [
        _verdict(
            "With the physics alone",
            {name: _candidate(own) for name, own in runs["validation", "physics alone"].items()},
        )
    ]
    best = {name: _candidate(own, evidence[name]) for name, own in runs["validation", "best model"].items()}
    return table, [*lines, _verdict("With each sweep's best model", best)]


def _in_common(runs: Runs) -> Runs:
    """With only the outputs and samples that all score. Empty unless the measurements are the same."""
    first = next(iter(runs.values()))
    outputs = [name for name in first[0].model.outputs if all(name in own[0].model.outputs for own in runs.values())]
    if len({tuple(len(run.y) for run in own) for own in runs.values()}) > 1:
        return {}
    columns = {name: list(map(own[0].model.outputs.index, outputs)) for name, own in runs.items()}
    common: Runs = {name: [] for name in runs}
    for i in range(len(first)):
        measured = np.array([own[i].record.scored[:, columns[name]] for name, own in runs.items()])
        scored = np.isfinite(measured).all(axis=0)
        if not np.allclose(measured[:, scored], measured[0, scored], rtol=1e-9, atol=0):
            return {}
        for name, own in runs.items():
            record = replace(own[i].record, y=np.where(scored, measured[0], np.nan))
            common[name].append(replace(own[i], record=record, y=own[i].y[:, columns[name]]))
    return common if any(np.isfinite(run.record.y).any() for run in next(iter(common.values()))) else {}


def _candidate(runs: Sequence[Response], evidence: Evidence | None = None) -> Candidate:
    """Each output counts by its standard deviation. A network's luck with its seed adds to the doubt."""
    with np.errstate(all="ignore"):
        measured = np.ma.masked_invalid(np.concatenate([run.record.y for run in runs]))
        unit = measured.std(axis=0).filled(0.0)
        blocks = score_by_block(runs, lambda _: np.where(unit > 0, unit, 1.0))
    trial = evidence.trials["search", evidence.used_label] if evidence and evidence.used_label else None
    variance = evidence.standings.candidate(trial).seed_variance if evidence and trial else 0.0
    return Candidate(float(np.sqrt(sum(blocks))) if blocks else np.inf, blocks, variance)


def _verdict(subject: str, candidates: Mapping[str, Candidate]) -> str:
    best, *others = sorted(candidates, key=lambda name: candidates[name].score)
    if not np.isfinite(candidates[best].score):
        return f"{subject}, all blow up on validation."
    beaten = [name for name in others if compare(candidates[best], candidates[name]).is_clear]
    parts = [f"{best} is clearly better than {' and '.join(beaten)} on validation"] * bool(beaten)
    if close := [name for name in others if name not in beaten]:
        parts.append(f"validation cannot tell {best} from {' or '.join(close)}")
    return f"{subject}, {', and '.join(parts)}."


def _as_stored(sweeps: Mapping[str, Standings], cause: str) -> tuple[Table, list[str]]:
    rows = []
    for name, own in sweeps.items():
        best = own.best()
        errors = own.summary["prior"]["rmse"], best[1].details["rmse"] if best else {}
        cells = (
            number(plain(row[split])) if split in row else "–" for split in ("validation", "test") for row in errors
        )
        rows.append([name, str(len(own.summary["prior"]["parameters"])), *cells])
    headings = [f"{split}:\n{kind}" for split in ("validation", "test") for kind in ("physics alone", "best model")]
    table = Table(["sweep", "fitted parameters", *headings], rows, None, ["RMSE, as each sweep has scored it."])
    return table, [f"Validation cannot compare these sweeps, because {cause}."]
