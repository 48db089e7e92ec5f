"""A model at rest under constant inputs, and its linear system about a point."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..arrays import Array, dense
from ..core.memory import Memory, step_states
from ..core.model import ModelData
from ..core.records import Point, as_vector, real_numbers
from ..engine.engine import Engine
from ..errors import InputError, WpgnnError, check_known, free_names, require
from ..estimation.rest import rest_point
from .linearize import linearize
from .simulate import named_states

SETTLING = 2000
"""Samples of a free run, whose end is one more place to search from."""


def steady_state(model: ModelData, u: Array, guess: Point | None = None) -> tuple[Array, Array]:
    """A step's `x`, with a memory that has always held it, and the outputs."""
    if model.physics.clock:
        raise InputError("the equations read the time t, so constant inputs do not bring the model to rest")
    if not np.isfinite(u).all():
        raise InputError(f"expected finite numbers, found {u.tolist()}", ("u",))
    engine, theta, held = Engine(model), model.theta(), np.tile(u, (2, 1))
    drive, free = engine.drive(theta, held)[0], np.flatnonzero(model.changing).tolist()
    for start in _starts(engine, u, guess):
        if (x := rest_point(engine, theta, start, drive, free)) is not None:
            return _always(model, x, u), engine.run(theta, x, held)[0].y[0]
    raise WpgnnError(
        f"no state was found in which the model rests under the inputs {u.tolist()}. A state that integrates, such as "
        "a position or a charge, rests only if its rate is zero. If there is such a point, give a guess near it"
    )


def _starts(engine: Engine, u: Array, guess: Point | None) -> Iterator[Array]:
    """A guess, or else the middle of the training data, the first state of training, and where a free run leads."""
    model = engine.model
    known, own = _guessed(model, guess), len(model.physics.states)
    middle = np.where(model.changing, model.scales.mean[: len(model.x0)], model.x0)
    for typical in middle, model.x0:
        x = np.array([known.get(name, value) for name, value in zip(model.states, typical, strict=True)])
        extra = model.extra.at_rest(dict(zip(model.physics.states + model.inputs, (*x[:own], *u), strict=True)))
        x[own:] = [known.get(name, value) for name, value in zip(model.extra.names, extra, strict=True)]
        yield x
    yield dense(engine.run(model.theta(), x, np.tile(u, (SETTLING, 1)))[0].x[-1])


def _guessed(model: ModelData, guess: Point | None) -> dict[str, float]:
    if guess is None:
        return {}
    if isinstance(guess, Mapping):
        check_known(guess, step_states(model), ("guess",), "not a state")
        return dict(zip(guess, as_vector(guess, tuple(guess), "guess"), strict=True))
    values = real_numbers(guess, "guess").ravel()
    return dict(zip(named_states(model, len(values), "guess"), values, strict=True))


def _always(model: ModelData, states: Array, u: Array) -> Array:
    return Memory(model).spread(states, u, 1.0)


def state_space(model: ModelData, x: Array, u: Array) -> Any:
    """For python-control. A parameter or a count of samples would add a pole at one, and so is left out."""
    control, memory = require("control", "control", "to_control"), Memory(model)
    if memory and not x[-1]:
        x = _always(model, x[: memory.states], u)
    a, b, c, d = linearize(model, x, u)
    kept = np.flatnonzero(memory.spread(model.changing, np.ones(len(u)), not memory.clock))
    states = tuple(map(step_states(model).__getitem__, kept))
    signals = {"states": states, "inputs": model.inputs, "outputs": model.outputs}
    # In python-control, a dot stands between the names of a system and of its signal.
    names = {kind: free_names(name.replace(".", "_") for name in own) for kind, own in signals.items()}
    return control.ss(a[np.ix_(kept, kept)], b[kept], c[:, kept], d, model.dt, remove_useless_states=False, **names)
