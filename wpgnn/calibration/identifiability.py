"""Fitted parameters that should not be taken at their word."""

from collections.abc import Sequence

import numpy as np

from ..core.model import ModelData
from ..findings import Finding
from ..physics.prior_checks import Parameter
from .standard_errors import Uncertainty

KEY = "prior.parameters"
NEAR = 1e-6
"""A value is on a bound if it is this share of its first guess's distance from it."""


def parameter_findings(model: ModelData, uncertainty: Uncertainty, explained: Sequence[str] = ()) -> list[Finding]:
    """Of the `explained` ones, another finding has said what is wrong."""
    names, texts, combined = model.physics.fitted, [], set(explained)
    for group in uncertainty.combinations:
        if members := [names[i] for i in group if i < len(names)]:
            combined.update(members)
            texts.append(_combination(members, with_start=max(group) >= len(names)))
    errors = {name: std for name, std in zip(names, uncertainty.std.tolist(), strict=True) if name not in combined}
    if alone := [name for name, std in errors.items() if std == np.inf]:
        them = "it" if len(alone) == 1 else "them"
        texts.append(
            f"The data do not determine {_listed(alone)}. Hold {them} at a known value, or add a record that shows "
            f"what depends on {them}."
        )
    doubts = (_doubt(name, model.physics.parameters[name], model.parameters[name], std) for name, std in errors.items())
    return [*(Finding("parameter-undetermined", text, KEY) for text in texts), *filter(None, doubts)]


def _doubt(name: str, given: Parameter, value: float, error: float) -> Finding | None:
    if given.min == given.max:
        return None
    for side, bound in ("lower", given.min), ("upper", given.max):
        reached = np.isfinite(bound) and abs(value - bound) <= NEAR * abs(given.value - bound)
        if reached and (value != given.value or error < np.inf):
            text = (
                f"{name} ended on its {side} bound, {bound:g}, so the bound sets it and the data do not. "
                "Either the bound is too tight, or the equations lack something."
            )
            return Finding("parameter-on-bound", text, KEY)
    flipped = value * given.value < 0
    if given.value and abs(value) < error < np.inf:
        sign = f", whose sign is not that of the first guess, {given.value:g}" if flipped else ""
        text = f"The data hardly determine {name}: its standard error, {error:.3g}, exceeds its value, {value:.3g}"
        return Finding("parameter-uncertain", f"{text}{sign}.", KEY)
    text = (
        f"{name} changed sign, from the first guess {given.value:g} to {value:.4g}. Check its sign in the equations "
        "and in the data; if that is right, it stands in for missing physics, and a bound keeps it."
    )
    return Finding("parameter-sign", text, KEY) if flipped else None


def _combination(members: Sequence[str], with_start: bool) -> str:
    partners = [*members, *(["the initial state"] if with_start else [])]
    return (
        f"The data do not determine {_listed(partners)} one by one, but only in combination, so their values depend "
        "on the first guesses. Hold one of them at a known value, or write the combination as one parameter."
    )


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
