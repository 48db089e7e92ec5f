"""What MLflow should hold, as plain data: a parent run for each trial, a child for each fit, and a summary."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from wpgnn.training.flat_settings import configure, flatten

from ..data.digest import digest
from ..results.comparison import comparison, verdict
from ..results.ledger import Fit, Ledger, Trial
from ..results.standings import Standings, error_of, statistics_of

KEY, CONTENT = "wpgnn.key", "wpgnn.content"
PARENT = "mlflow.parentRunId"


@dataclass
class Run:
    """`key` says which run this is, and `content` changes when the run must be written again."""

    key: str
    content: str
    name: str
    start: int  # milliseconds
    end: int
    status: str = "FINISHED"
    tags: dict[str, str] = field(default_factory=dict)
    params: dict[str, str] = field(default_factory=dict)
    metrics: list[tuple[str, float, int]] = field(default_factory=list)  # name, value, step
    artifacts: dict[str, bytes] = field(default_factory=dict)


def trial_runs(ledger: Ledger, trial: Trial) -> Iterator[Run]:
    """The parent, and then its children."""
    fits = ledger.fits(trial.configuration, len(trial.scores))
    key, final = digest(trial.configuration, trial.label, trial.number), trial.stage == "final"
    name = f"{trial.label} final" if final else f"{trial.label} {trial.number}"
    params = {"label": trial.label, "trial": trial.number, "stage": trial.stage}
    # Params cannot change, so they are logged in one spelling: 0 and 0.0 are the same setting.
    params |= {key: value for key, value in flatten(*configure(trial.settings)).items() if key in trial.settings}
    metrics = {"score": trial.score, "seeds": len(fits), "diverged": sum(fit.status != "ok" for fit in fits)}
    for split in dict.fromkeys(split for fit in fits for split in fit.details["rmse"] if "/" not in split):
        values = statistics_of([error_of(fit, split) for fit in fits])
        metrics |= {f"rmse_{split}_{statistic}": values[statistic] for statistic in ("mean", "std", "median")}
    end = max(_milliseconds(fit.finished) for fit in fits)
    yield Run(
        key,
        digest(trial.state, trial.scores, trial.active, end),
        name,
        min(map(_start, fits)),
        end,
        "KILLED" if trial.state == "pruned" else "FINISHED",
        {"wpgnn.kind": "trial", "wpgnn.state": trial.state if trial.active else "withdrawn"},
        _params(params),
        _metrics(metrics, step=trial.revision),  # MLflow shows the value with the highest step.
    )
    for fit in fits:
        errors = {f"rmse_{split}": value for split, value in fit.details["rmse"].items()}
        model = ledger.model(trial.configuration, fit.seed)
        yield Run(
            digest(key, fit.seed),
            digest(fit.finished),
            f"{name} seed {fit.seed}",
            _start(fit),
            _milliseconds(fit.finished),
            "FINISHED" if fit.status == "ok" else "FAILED",
            {"wpgnn.kind": "fit", "wpgnn.status": fit.status, "wpgnn.stop": fit.details["message"][:1000]},
            _params(params | {"seed": fit.seed}),
            _metrics(errors | {"iterations": fit.details["iterations"], "seconds": fit.details["seconds"]})
            + [("cost", cost, step) for step, cost in fit.details["curve"] if math.isfinite(cost)],
            {"model.json": model.encode()} if model else {},
        )


def summary_run(standings: Standings) -> Run:
    folder, summary, table = standings.folder, standings.summary, comparison(standings)
    rows = [table.headings, ["---"] * len(table.headings), *([_markdown(c) for c in row] for row in table.rows)]
    text = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    text += "\n\n" + "\n\n".join(map(_markdown, table.notes + verdict(standings))) + "\n"
    files = [folder / name for name in ("report.html", "summary.json", "fits.csv", "best/model.json")]
    files += sorted(folder.glob("figures/*.png"))
    artifacts = {path.relative_to(folder).as_posix(): path.read_bytes() for path in files if path.exists()}
    artifacts |= {"table.md": text.encode(), "sweep.yaml": standings.plan["text"].encode()}
    artifacts["versions.txt"] = "".join(f"{name} {v}\n" for name, v in standings.plan["versions"].items()).encode()
    metrics = {f"physics/rmse_{split}": value for split, value in summary["prior"]["rmse"].items() if "/" not in split}
    for label, method in summary["methods"].items():
        for split, values in method.get("final", method)["rmse"].items():
            metrics |= {f"{label}/rmse_{split}_{s}": values[s] for s in ("mean", "std") if "/" not in split}
    finished = _milliseconds(standings.ledger.get("finished"))
    return Run(
        digest("summary", standings.ledger.get("parts") | {"data.final": None}),
        digest(summary, list(artifacts), standings.plan["text"]),
        "summary",
        finished,
        finished,
        tags={"wpgnn.kind": "summary", "mlflow.note.content": text[:5000]},
        metrics=_metrics(metrics),
        artifacts=artifacts,
    )


def _start(fit: Fit) -> int:
    return _milliseconds(fit.finished - fit.details["seconds"])


def _milliseconds(seconds: float) -> int:
    return round(1000 * seconds)


def _params(values: Mapping[str, Any]) -> dict[str, str]:
    return {name: str(list(value) if isinstance(value, tuple) else value)[:6000] for name, value in values.items()}


def _metrics(values: Mapping[str, float | None], step: int = 0) -> list[tuple[str, float, int]]:
    """MLflow would turn infinity into 1.8e308, which ruins its charts, so what is not finite is logged as NaN."""
    found: dict[str, float] = {}
    for name, value in values.items():
        key = "/".join(re.sub(r"[^\w\-. ]|^\.+|^$", "_", part) for part in name.split("/"))[:230]
        key += f"_{digest(name)[:6]}" if key != name else ""
        found[key] = float(value) if value is not None and math.isfinite(value) else math.nan
    return [(name, value, step) for name, value in found.items()]


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|#!&~])", r"\\\1", text).replace("\n", "; ")
