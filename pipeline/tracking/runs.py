"""What MLflow should hold, as plain data: a parent run for each trial, a child for each fit, and a summary."""

import math
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from wpgnn.errors import InputError
from wpgnn.training.flat_settings import configure, flatten

from ..report.tables import Table, comparison, number
from ..report.verdict import structure_in_words, terms_in_words, verdict
from ..results.standings import SPLITS, Standings, error_of, statistics_of
from ..store.ledger import Fit, Ledger, Trial
from ..study.digest import digest
from . import captions, view
from .datasets import Dataset, datasets

KEY, CONTENT = "wpgnn.key", "wpgnn.content"
PARENT, NOTE = "mlflow.parentRunId", "mlflow.note.content"
_REPORT = "The report is report.html, under Artifacts."
_STATUS = {"running": "RUNNING", "stopped": "KILLED"}  # MLflow's words; the rest are FINISHED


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
    datasets: Sequence[Dataset] = ()
    revised: bool = False
    """Whether its metrics change. MLflow shows the value with the highest step, so each write must take a new step."""


def trial_key(trial: Trial) -> str:
    return digest(trial.configuration, trial.label, trial.number)


def summary_key(parts: Mapping[str, str]) -> str:
    return digest("summary", {**parts, "data.final": None})


def trial_run(trial: Trial, fits: Sequence[Fit], state: str, records: Sequence[Dataset], chosen: bool = False) -> Run:
    """`state` is `running` or `stopped` for a pending trial, whose errors are those of its `fits` so far."""
    metrics = _over_seeds(fits)
    if trial.stage == "search":  # The final stage is trained on other records, and competes with nothing.
        metrics[view.RANKED_BY] = metrics["score"] if trial.active and state in ("running", "complete") else None
    tags = {
        "wpgnn.kind": "trial",
        view.STATE: state if trial.active else "withdrawn",
        view.LISTED: "true" if trial.active else "false",
        **captions.captions(trial, [fit.score for fit in fits], state, chosen),
    }
    now = _milliseconds(time.time())
    return Run(
        trial_key(trial),
        digest(tags, [(fit.score, fit.finished) for fit in fits]),
        _trial_name(trial),
        min(map(_start, fits), default=now),
        max((_milliseconds(fit.finished) for fit in fits), default=now),
        _STATUS.get(state, "FINISHED"),
        tags,
        _trial_params(trial),
        _metrics(metrics),
        # A withdrawn trial may stem from records as an earlier release read them.
        datasets=records if trial.active else (),
        revised=True,
    )


def _over_seeds(fits: Sequence[Fit]) -> dict[str, float | None]:
    score = sum(fit.score for fit in fits) / len(fits) if fits else None
    metrics = {"score": score, "seeds": len(fits), "diverged": sum(fit.status != "ok" for fit in fits)}
    metrics[captions.logarithm_of("score")] = math.log10(score) if score else None
    for split in dict.fromkeys(split for fit in fits for split in fit.details["rmse"] if "/" not in split):
        values = statistics_of([error_of(fit, split) for fit in fits])
        wanted = ("mean", "std", "median") if len(fits) > 1 else ("mean", "median")
        metrics |= {f"rmse_{split}_{statistic}": values[statistic] for statistic in wanted}
    return metrics


def fit_runs(ledger: Ledger, trial: Trial, fits: Sequence[Fit]) -> Iterator[Run]:
    key, params = trial_key(trial), _trial_params(trial)
    for fit in fits:
        errors = {f"rmse_{split}": value for split, value in fit.details["rmse"].items()}
        model = ledger.model(trial.configuration, fit.seed)
        yield Run(
            digest(key, fit.seed),
            digest(fit.finished),
            f"{_trial_name(trial)} seed {fit.seed}",
            _start(fit),
            _milliseconds(fit.finished),
            "FINISHED" if fit.status == "ok" else "FAILED",
            {"wpgnn.kind": "fit", "wpgnn.status": fit.status, "wpgnn.stop": fit.details["message"][:1000]},
            params | {"seed": str(fit.seed)},
            _metrics(errors | {"iterations": fit.details["iterations"], "seconds": fit.details["seconds"]})
            + [("cost", cost, step) for step, cost in fit.details["curve"] if math.isfinite(cost)],
            {"model.json": model.encode()} if model else {},
        )


def summary_run(standings: Standings) -> Run:
    folder, summary, table = standings.folder, standings.summary, comparison(standings)
    prose = "\n\n".join(map(_markdown, [*table.notes, *verdict(standings), *terms_in_words(standings), _REPORT])) + "\n"
    files = [folder / name for name in ("report.html", "summary.json", "fits.csv", "best/model.json")]
    files += sorted(folder.glob("figures/*.png"))
    artifacts = {path.relative_to(folder).as_posix(): path.read_bytes() for path in files if path.exists()}
    artifacts |= {
        "table.md": f"{_markdown_table(table)}\n\n{prose}".encode(),
        "sweep.yaml": standings.plan["text"].encode(),
    }
    artifacts["versions.txt"] = "".join(f"{name} {v}\n" for name, v in standings.plan["versions"].items()).encode()
    yardsticks = {standings.physics_label: summary["prior"]}
    yardsticks |= {standings.built_in(name): summary[name] for name in ("terms", "linear", "hold") if summary.get(name)}
    metrics: dict[str, float | None] = {
        f"{name}/rmse_{split}": value
        for name, yardstick in yardsticks.items()
        for split, value in yardstick["rmse"].items()
        if "/" not in split
    }
    for label, method in summary["methods"].items():
        for split, values in method.get("final", method)["rmse"].items():
            metrics |= {f"{label}/rmse_{split}_{s}": values[s] for s in ("mean", "std") if "/" not in split}
    finished = _milliseconds(standings.ledger.get("finished"))
    parts = standings.ledger.get("parts")
    tags = {"wpgnn.kind": "summary", view.LISTED: "true", NOTE: f"{_aligned(table)}\n\n{prose}"[:5000]}
    tags |= {captions.OUTCOME: captions.SUMMARY, captions.ORDER: captions.order(captions.SUMMARY)}
    winner = next(iter(standings.winners()), None)
    # With the chosen trial's errors, a comparison that takes in the summary still has metrics that all its runs share.
    metrics |= _over_seeds(standings.fits_of(winner)) if winner else {}
    tags |= {"wpgnn.terms": "; ".join(term["words"] for term in standings.terms)[:5000]} if standings.terms else {}
    return Run(
        summary_key(parts),
        digest(summary, [*artifacts, *tags, *metrics], standings.plan["text"]),
        "summary",
        finished,
        finished,
        tags=tags,
        metrics=_metrics(metrics),
        artifacts=artifacts,
        revised=True,
        datasets=datasets(standings.plan["text"], parts, "search"),
    )


def version_description(standings: Standings) -> str:
    """What the registered model is."""
    model, best = standings.model_document(), standings.summary["best"]
    prior, errors = model["prior"], model["info"]["rmse"]
    stage = ", trained again in the final stage" * (model["info"]["sweep"]["stage"] == "final")
    origin = f"{best['label']}, trial {best['trial']}, seed {best['seed']}{stage}"
    inputs, outputs = (", ".join(prior[kind]) for kind in ("inputs", "outputs"))
    stated = ", ".join(f"{split} {number(errors[split])}" for split in SPLITS if split in errors)
    lines = [
        f"The best model of the sweep {standings.name}: {origin}.",
        f"RMSE: {stated}.",
        f"It simulates {outputs} from {inputs or 'its initial state'}, with a row for each step of {prior['dt']:g}.",
        *terms_in_words(standings)[:1],
        *structure_in_words(standings)[:1],
        *verdict(standings)[:1],
    ]
    return "\n\n".join(map(_markdown, lines))[:5000]


def _markdown_table(table: Table) -> str:
    rows = [table.headings, ["---"] * len(table.headings), *([_markdown(cell) for cell in row] for row in table.rows)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _aligned(table: Table) -> str:
    """As an indented block of code, since MLflow draws a Markdown table with no space between its cells."""
    rows = [[" ".join(cell.replace("\n", "; ").split()) for cell in row] for row in (table.headings, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("    " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _trial_name(trial: Trial) -> str:
    return f"{trial.label} {'final' if trial.stage == 'final' else trial.number}"


def _trial_params(trial: Trial) -> dict[str, str]:
    """Params cannot change, so they are logged in one spelling: 0 and 0.0 are the same setting."""
    try:
        spelled = flatten(*configure(trial.settings))
    except (InputError, KeyError):  # Only an earlier release took these settings, or the method is a user's.
        spelled = {}
    values = {"label": trial.label, "trial": trial.number, "stage": trial.stage}
    values |= {name: spelled.get(name, value) for name, value in trial.settings.items()}
    values |= captions.logarithms(trial.settings)
    return {name: str(list(value) if isinstance(value, tuple) else value)[:6000] for name, value in values.items()}


def _start(fit: Fit) -> int:
    return _milliseconds(fit.finished - fit.details["seconds"])


def _milliseconds(seconds: float) -> int:
    return round(1000 * seconds)


def _metrics(values: Mapping[str, float | None]) -> list[tuple[str, float, int]]:
    """MLflow would turn infinity into 1.8e308, which ruins its charts, so what is not finite is logged as NaN."""
    found: dict[str, float] = {}
    for name, value in values.items():
        key = "/".join(re.sub(r"[^\w\-. ]|^\.+|^$", "_", part) for part in name.split("/"))[:230]
        key += f"_{digest(name)[:6]}" if key != name else ""
        found[key] = float(value) if value is not None and math.isfinite(value) else math.nan
    return [(name, value, 0) for name, value in found.items()]


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|#!&~])", r"\\\1", text).replace("\n", "; ")
