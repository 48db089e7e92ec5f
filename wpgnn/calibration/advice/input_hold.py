"""Whether the data say that an input acts otherwise than held: that it moves between samples, or that it is a dose."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...findings import Finding
from ...objectives.objective import Objective
from ...solvers.levenberg_marquardt import minimize, promised_gain
from ...stages.progress import TOLERANCE
from ..attempts import EXACT, POOR, Attempt
from ..multistart import short_part

ITERATIONS = 8
CLEARLY = 0.6
"""The share of the error that may remain. A smaller gain can come from any missing dynamics."""
MOST_TRIED = 8
"""Of the inputs, one at a time."""
RARE = 0.1
"""Doses come in less than this share of the samples."""


def hold_findings(best: Attempt, judged: Objective) -> list[Finding]:
    """Holding a smooth input delays it by half a sample, which bends the parameters. A short second fit shows that."""
    physics = best.objective.model.physics
    held = [name for name in physics.inputs if name not in (*physics.ramped, *physics.impulses)]
    if physics.time == "discrete" or not (held and physics.declared and EXACT < best.misfit < POOR):
        return []
    short = judged.heads(list(map(len, short_part(physics, best.records))))
    vector = best.vector[: len(short.lower)]

    def moving(names: tuple[str, ...]) -> Objective:
        return replace(short, model=replace(short.model, physics=replace(physics, ramped=physics.ramped + names)))

    singles = [(name,) for name in held[:MOST_TRIED]]
    hopes = {names: _hoped_cost(moving(names), vector) for names in dict.fromkeys([(), tuple(held), *singles])}
    if (gaining := tuple(name for (name,) in singles if hopes[name,] < hopes[()])) not in hopes:
        hopes[gaining] = _hoped_cost(moving(gaining), vector)
    chosen = min(hopes, key=hopes.__getitem__)
    if not hopes[chosen] < CLEARLY * hopes[()]:
        return []
    before, after = (minimize(moving(names), vector, ITERATIONS, TOLERANCE).cost for names in ((), chosen))
    if not after < CLEARLY**2 * before:
        return []
    wanted = replace(physics, ramped=tuple(n for n in physics.inputs if n in (*physics.ramped, *chosen))).input_hold
    setting = wanted if isinstance(wanted, str) else f"{{{', '.join(f'{name}: linear' for name in wanted)}}}"
    text = (
        f"The error of the physics falls by {1 - np.sqrt(after / before):.0%} if {', '.join(chosen)} "
        f"{'move' if len(chosen) > 1 else 'moves'} linearly between samples. Unless a controller really held "
        f"{'them' if len(chosen) > 1 else 'it'}, set input_hold to {setting}: holding a smooth input biases the "
        "parameters."
    )
    return [Finding("input-hold", text, "prior.input_hold")]


def _hoped_cost(objective: Objective, vector: Array) -> float:
    cost = objective.evaluate(vector).cost
    return cost * (1 - promised_gain(objective, vector)) if np.isfinite(cost) else np.inf


def dose_findings(best: Attempt) -> list[Finding]:
    """A dose that is spread over its sample comes half a sample late."""
    physics, found = best.objective.model.physics, []
    jumping = physics.jump.graph.variables(physics.jump.roots) if physics.jump else ()
    for i, name in enumerate(physics.inputs if physics.time == "continuous" and physics.declared else ()):
        active = np.concatenate([np.append(record.u[:, i] != 0, False) for record in best.records])
        if 0 < active.mean() < RARE and not (active[1:] & active[:-1]).any() and name not in jumping:
            text = (
                f"{name} is zero except in single samples, and acts evenly over each of those. If it acts at once, as "
                f"a dose or a blow does, that biases the parameters: write it under jumps, as in {{STATE: {name}}}."
            )
            found.append(Finding("input-pulses", text, "prior.jumps"))
    return found
