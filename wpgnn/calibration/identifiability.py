"""Fitted parameters that should not be taken at their word."""

from collections.abc import Sequence

import numpy as np

from ..core.model import ModelData
from ..findings import Finding
from .standard_errors import Uncertainty

NEAR = 1e-6
"""A value is on a bound if it is this share of its first guess's distance from it."""


def parameter_findings(model: ModelData, uncertainty: Uncertainty) -> list[Finding]:
    physics, count = model.physics, len(model.fitted_values)
    names, values = physics.fitted, model.parameters
    found, combined = [], set()
    for group in uncertainty.combinations:
        if members := [names[i] for i in group if i < count]:
            combined.update(members)
            found.append(("parameter-undetermined", _combination(members, with_start=max(group) >= count)))
    errors = dict(zip(names, uncertainty.std.tolist(), strict=True))
    if alone := [name for name in names if errors[name] == np.inf and name not in combined]:
        them = "it" if len(alone) == 1 else "them"
        found.append(
            (
                "parameter-undetermined",
                f"The data do not determine {_listed(alone)}. Hold {them} at a known value, or add a record that shows "
                f"what depends on {them}.",
            )
        )
    for name in names:
        value, error, given = values[name], errors[name], physics.parameters[name]
        if name in combined or given.min == given.max:
            continue
        sides = (("lower", given.min), ("upper", given.max))
        reached = [(side, b) for side, b in sides if np.isfinite(b) and abs(value - b) <= NEAR * abs(given.value - b)]
        if reached and (value != given.value or error < np.inf):
            side, bound = reached[0]
            found.append(
                (
                    "parameter-on-bound",
                    f"{name} ended on its {side} bound, {bound:g}, so the bound sets it and the data do not. "
                    "Either the bound is too tight, or the equations lack something.",
                )
            )
        elif given.value and abs(value) < error < np.inf:
            found.append(
                (
                    "parameter-uncertain",
                    f"The data hardly determine {name}: its standard error, {error:.3g}, exceeds its value, {value:.3g}"
                    + (
                        f", whose sign is not that of the first guess, {given.value:g}."
                        if value * given.value < 0
                        else "."
                    ),
                )
            )
        elif value * given.value < 0:
            found.append(
                (
                    "parameter-sign",
                    f"{name} changed sign, from the first guess {given.value:g} to {value:.4g}. Check its sign "
                    "in the equations and in the data; if that is right, it stands in for missing physics, and a "
                    "bound keeps it.",
                )
            )
    return [Finding(code, text, "prior.parameters") for code, text in found]


def _combination(members: Sequence[str], with_start: bool) -> str:
    partners = [*members, *(["the initial state"] if with_start else [])]
    return (
        f"The data do not determine {_listed(partners)} one by one, but only in combination, so their values depend "
        "on the first guesses. Hold one of them at a known value, or write the combination as one parameter."
    )


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
