"""What the physics reads in each sample besides the state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .delays import MAX_SAMPLES
from .physics import Physics


class Tap(NamedTuple):
    """One input, some samples ago."""

    input: int
    age: int


class Past(NamedTuple):
    """What came before the first sample of a run."""

    inputs: Array
    """Oldest first, as far as they are known."""
    samples: float = 0
    """How many have gone by since the record began."""


def check_delays(physics: Physics, fitted_values: Array) -> None:
    """A step remembers inputs only as far back as a delay's `max`, and none that are still to come."""
    for name in (delay.parameter for delay in physics.delays if delay.parameter):
        value, longest = fitted_values[physics.fitted.index(name)], physics.parameters[name].max
        if not 0 <= value <= longest:
            raise InputError(
                f"the delay {name!r} is {value:g}, and must lie between 0 and its max, {longest:g}. In a training loop "
                "of your own, clamp it after each step"
            )


def taps(physics: Physics, fitted_values: Array) -> list[Tap]:
    """The inputs as they are now, and then the two samples around each delay."""
    found = [Tap(i, 0) for i in range(len(physics.inputs))]
    for delay in physics.delays:
        length = fitted_values[physics.fitted.index(delay.parameter)] if delay.parameter else delay.value
        whole = int(min(length / physics.dt, MAX_SAMPLES)) if length > 0 else 0
        found += [Tap(physics.inputs.index(delay.input), age) for age in (whole, whole + 1)]
    return found


def moving(physics: Physics, tapped: Sequence[Tap]) -> np.ndarray:
    """Which of the taps move linearly."""
    return np.array([physics.inputs[tap.input] in physics.ramped for tap in tapped], dtype=bool)


def drive(physics: Physics, fitted_values: Array, u: Array, past: Past | None = None) -> Array:
    """A row for each sample, which starts with the `taps`, and then the time if the equations read it.

    If the physics `moves`, the row's second half holds how much each entry of its first half changes until the next
    sample.
    """
    if physics.delays:
        history = u if past is None else np.concatenate([past.inputs, u])
        now = np.arange(len(history) - len(u), len(history))
        u = np.column_stack([history[np.maximum(now - age, 0), i] for i, age in taps(physics, fitted_values)])
    columns = [u]
    if physics.clock:
        columns.append((np.arange(len(u))[:, None] + (past.samples if past else 0)) * physics.dt)
    if physics.moves:
        columns.append(np.diff(u, axis=0, append=u[-1:]) * moving(physics, taps(physics, fitted_values)))
        columns.append(np.full((len(u), int(physics.clock)), physics.dt))
    return np.hstack(columns) if len(columns) > 1 else u
