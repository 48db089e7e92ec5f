"""Warnings about what a sweep found."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from wpgnn.solvers.least_squares import StopReason

from ..store.ledger import Fit


def on_names(labels: Collection[str]) -> list[str]:
    built_in = {"physics": "the physics alone", "linear": "the linear model"}
    return [
        f"A label is named {name}, so {what} goes by {name}_ in --label and in MLflow."
        if name == "physics"
        else f"A label is named {name}, so {what} goes by {name}_ in tables and in MLflow."
        for name, what in built_in.items()
        if name in labels
    ]


def on_stuck_fits(label: str, fits: Sequence[Fit]) -> list[str]:
    stuck = sum(fit.details["message"] == StopReason.NO_STEP for fit in fits)
    if not stuck:
        return []
    return [
        f"{label}: {stuck} of {len(fits)} fits could take no step, and are the physics alone. The run is chaotic or "
        "jumps; smooth any sign, floor or comparison in the prior, or set horizon."
    ]


def on_model(label: str, document: Mapping[str, Any], said: Collection[str]) -> list[str]:
    """What the chosen model's own card warns of, such as parameters that have lost their meaning."""
    new = [text for text in document["info"].get("warnings", ()) if text not in said]
    held = " See training.parameters."
    return [f"{label}: {text}{held if 'no longer a physical' in text else ''}" for text in new]


def on_echoes(fits: Sequence[Fit], auto_structure: bool) -> list[str]:
    """Of the inputs that the validation errors of most seeds follow."""
    echoed = [name for fit in fits for name in fit.details.get("echoed", ())]
    names = [name for name in dict.fromkeys(echoed) if 2 * echoed.count(name) > len(fits)]
    if not names:
        return []
    return [
        f"The chosen model's validation errors correlate with past values of {', '.join(names)}, so dynamics are "
        f"still missing. {more_dynamics(auto_structure)}"
    ]


def more_dynamics(auto_structure: bool) -> str:
    if auto_structure:
        return (
            "Try more network.extra_states than the search took, or write the missing lag or delay(…) into the prior."
        )
    return "Try search.structure: auto, or network.extra_states."
