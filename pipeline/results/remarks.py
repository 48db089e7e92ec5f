"""Findings on what a sweep found."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from wpgnn.findings import Finding
from wpgnn.solvers.least_squares import StopReason

from ..store.ledger import Fit


def on_names(labels: Collection[str], has_terms: bool) -> list[Finding]:
    built_in = {"physics": ("the physics alone", "--label"), "linear": ("the linear model", "tables")}
    built_in |= {"terms": ("the physics with its terms", "--label")} if has_terms else {}
    return [
        Finding(
            "label-name", f"A label is named {name}, so {what} goes by {name}_ in {where} and in MLflow.", "methods"
        )
        for name, (what, where) in built_in.items()
        if name in labels
    ]


def on_stuck_fits(label: str, fits: Sequence[Fit]) -> list[Finding]:
    stuck = sum(fit.details["message"] == StopReason.NO_STEP for fit in fits)
    text = (
        f"{label}: {stuck} of {len(fits)} fits could take no step, and are the physics alone. The run is chaotic or "
        "jumps; smooth any sign, floor or comparison in the prior, or set horizon."
    )
    return [Finding("stuck-fits", text, "horizon")] if stuck else []


def of_label(label: str, finding: Finding) -> Finding:
    """One of a model's own, as a sweep says it."""
    pointer = f" See {finding.key}." if finding.code == "parameter-drift" else ""
    return replace(finding, text=f"{label}: {finding.text}{pointer}")


def on_echoes(fits: Sequence[Fit], plan: Mapping[str, Any]) -> list[Finding]:
    """Of the inputs that the validation errors of most seeds follow."""
    echoed = [name for fit in fits for name in fit.details.get("echoed", ())]
    names = [name for name in dict.fromkeys(echoed) if 2 * echoed.count(name) > len(fits)]
    text = (
        f"The chosen model's validation errors correlate with past values of {', '.join(names)}, so dynamics are "
        f"still missing. {more_dynamics(plan)}"
    )
    return [Finding("missing-dynamics", text, "network.extra_states")] if names else []


def more_dynamics(plan: Mapping[str, Any]) -> str:
    if plan.get("auto_structure"):
        return (
            "Try more network.extra_states than the search took, or write the missing lag or delay(…) into the prior."
        )
    return f"Try {'' if 'terms' in plan else '`wpgnn suggest`, '}search.structure: auto, or network.extra_states."
