"""Tags and parameters that are there for a person at MLflow's UI: short, rounded, and sorted as one would wish."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from ..report.tables import mean_and_std
from ..search import structures
from ..store.ledger import Trial

OUTCOME, SCORE, STRUCTURE = "outcome", "validation score", "structure"
ORDER = "wpgnn.order"
"""The tag that the ranking is sorted by: the chosen trial, the summary, and then each outcome by its score."""
CHOSEN, SUMMARY = "★ chosen", "the report"
_OUTCOMES = {"complete": "ranked", "pruned": "dropped"}
_GROUPS = ((CHOSEN,), (SUMMARY,), ("ranked", "running"), ("final stage",), ("dropped", "explored", "stopped"))
LOGARITHMIC = ("gamma", "gamma_x", "gamma_y", "training.weight_decay")


def logarithm_of(name: str) -> str:
    """The capital sorts it first, and MLflow's comparison opens on the first parameters."""
    return f"Log10_{name}"


def logarithms(settings: Mapping[str, Any]) -> dict[str, str]:
    """MLflow's plots of parameters have no logarithmic axis."""
    own = {name: settings[name] for name in LOGARITHMIC if isinstance(settings.get(name), int | float)}
    return {logarithm_of(name): f"{math.log10(value):.3f}" for name, value in own.items() if value > 0}


def captions(trial: Trial, scores: Sequence[float], state: str, chosen: bool) -> dict[str, str]:
    mean = statistics.fmean(scores) if scores else math.inf
    finite = math.isfinite(mean)
    outcome = "final stage" if (trial.stage, state) == ("final", "complete") else _OUTCOMES.get(state, state)
    outcome = CHOSEN if chosen else outcome if finite or not scores else "diverged"
    spread = statistics.stdev(scores) if finite and len(scores) > 1 else None
    return {
        OUTCOME: outcome,
        SCORE: mean_and_std(mean, spread) if finite and trial.stage == "search" else "-",
        STRUCTURE: _structure(trial.settings),
        ORDER: order(outcome, mean if trial.stage == "search" else math.inf),
    }


def order(outcome: str, score: float = 1.0) -> str:
    """Text that sorts as the numbers do."""
    group = next((i for i, names in enumerate(_GROUPS) if outcome in names), len(_GROUPS))
    return f"{group} {500 + math.log10(min(max(score, 1e-300), 1e300)):.10f}"


def _structure(settings: Mapping[str, Any]) -> str:
    if not all(key in settings for key in structures.KEYS):
        return "-"
    extra, neurons, activation, states, outputs, parameters, beyond = (settings[key] for key in structures.KEYS)
    if not (extra or structures.has_network(dict(settings))):
        return "no network"
    parts = [f"{neurons} {activation}" if neurons else "linear", *[f"{extra} extra"] * bool(extra)]
    parts.append("on " + " and ".join(["x"] * (states != []) + ["y"] * bool(outputs)))
    return ", ".join([*parts, *["joint"] * (parameters == "joint"), *["free"] * (beyond == "free")])
