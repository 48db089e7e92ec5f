"""Whether a comparison in the equations hides a parameter's effect from the fit, which follows slopes."""

import numpy as np

from ...arrays import Array
from ...equations.function import Equations
from ...findings import Finding
from ...objectives.objective import Objective
from ...physics.physics import Physics
from ..standard_errors import weighted_errors

SWITCHES = {"lt", "le", "eq", "ne", "sign", "floor"}
TINY, WIDEST = 1e-7, 0.1
"""Changes of a parameter as shares of its value: one that moves no switch, and the largest that is tried."""
HIDDEN = 0.5
"""The share of a parameter's effect that its slope must miss."""


def switch_findings(judged: Objective, vector: Array) -> tuple[list[Finding], list[str]]:
    """The findings, and the parameters that they are about."""
    physics = judged.model.physics
    compared = _compared(physics)
    on_states = [name for name in physics.declared if name in compared]
    suspects = [i for i, name in enumerate(physics.fitted) if on_states or name in compared]
    if not suspects or (runs := judged.evaluate(vector).work) is None:
        return [], []
    errors = weighted_errors(judged, runs)
    hidden = [physics.fitted[i] for i in suspects if _slope_misleads(judged, vector, errors, i)]
    if direct := [name for name in hidden if name in compared]:
        text = (
            f"A comparison has no slope, so the fit cannot move {', '.join(direct)} to where it belongs. Write a "
            f"smooth step in its place, such as (1 + tanh(({direct[0]} - …)/width))/2 for … < {direct[0]}."
        )
        return [Finding("no-slope", text, f"prior.parameters.{direct[0]}")], direct
    text = (
        f"A condition on {', '.join(on_states)} has no slope, so the fit does not see how {', '.join(hidden)} "
        "would move the moment at which it switches, and may stop at wrong values. Smooth the switch with tanh or "
        "with a stiff spring, fit the records between the events, or set a horizon."
    )
    return ([Finding("no-slope", text, "prior.dynamics")], hidden) if hidden else ([], [])


def _compared(physics: Physics) -> set[str]:
    """The variables that some switch reads. A delay's length reads its own whole samples, and has a slope."""
    found = set()
    for part in physics.dynamics, physics.output_map, physics.jump:
        if isinstance(part, Equations):
            found |= part.graph.variables(
                n for n in part.graph.needed(part.roots) if part.graph.nodes[n].op in SWITCHES
            )
    return found - {delay.parameter for delay in physics.delays}


def _slope_misleads(objective: Objective, vector: Array, errors: Array, index: int) -> bool:
    """Over a change that should move the outputs by about as much as they err."""

    def response(share: float) -> Array:
        step = share * (abs(vector[index]) or 1.0) * (np.arange(len(vector)) == index)
        ends = [np.clip(vector + sign * step, objective.lower, objective.upper) for sign in (1, -1)]
        high, low = (objective.evaluate(end).work for end in ends)
        if high is None or low is None or ends[0][index] == ends[1][index]:
            return np.full_like(errors, np.nan)
        change = np.nan_to_num(weighted_errors(objective, high) - weighted_errors(objective, low))
        return np.asarray(change * step[index] / (share * (ends[0] - ends[1])[index]))

    slope = response(TINY)
    if not np.isfinite(steepness := np.linalg.norm(slope)):
        return False
    size = np.sqrt(np.nansum(errors**2))
    secant = response(share := max(size / steepness, TINY) if size < WIDEST * steepness else WIDEST)
    missed = np.linalg.norm(secant - slope)
    return bool(missed > HIDDEN * np.linalg.norm(secant) and share * missed > WIDEST * size)
