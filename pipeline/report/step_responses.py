"""What a step in each input does to the model to use and to the physics, in the middle of the training data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wpgnn.arrays import Array
from wpgnn.core.records import Series
from wpgnn.engine.engine import Engine
from wpgnn.errors import WpgnnError
from wpgnn.estimation.stability import MOST_GROWTH
from wpgnn.inference.operating_point import steady_state
from wpgnn.inference.simulate import run_from

from .evidence import Evidence, Fitted

MOST_INPUTS = 4
FEWEST_SAMPLES, MOST_SAMPLES = 10, 5000
SETTLED = 0.02


class Response(NamedTuple):
    y: Array
    """What the step adds to the outputs, over its size."""
    gain: Array | None
    """The same for the points of rest before and after it, if there are any."""
    stable: bool


@dataclass(frozen=True)
class Step:
    input: str
    low: float
    high: float
    responses: dict[str, Response]
    """By the models' names, with the model to use first."""


def step_responses(evidence: Evidence) -> list[Step]:
    """Each step is one standard deviation high. The other inputs stay at their means."""
    stage, standings = evidence.last_stage, evidence.standings
    models = {evidence.used_name: evidence.used(stage)}
    models.setdefault(standings.built_in("physics alone"), evidence.alone(stage))
    records = [own.data for own in evidence.used(stage).splits["train"]]
    u, samples = np.concatenate([record.u for record in records]), min(max(map(len, records)), MOST_SAMPLES)
    centre, spread, steps = u.mean(axis=0), u.std(axis=0), []
    starts = {name: _state_near(fitted, records[0], centre, spread) for name, fitted in models.items()}
    for i in np.flatnonzero(spread)[:MOST_INPUTS]:
        levels = np.tile(centre, (2, 1))
        levels[:, i] = np.clip(centre[i] + spread[i] * np.array([-0.5, 0.5]), u[:, i].min(), u[:, i].max())
        found = {name: _response(fitted, starts[name], levels, samples) for name, fitted in models.items()}
        shown = _duration(list(found.values()), evidence.physics.scales.output)
        responses = {name: own._replace(y=own.y[:shown]) for name, own in found.items()}
        steps.append(Step(evidence.physics.inputs[i], levels[0, i], levels[1, i], responses))
    return steps


def _state_near(fitted: Fitted, record: Series, centre: Array, spread: Array) -> Array:
    """Where the model is in the first training record, when the inputs are nearest their means."""
    (run,), middle = fitted.runs("train", 1), slice(len(record) // 4, len(record) * 3 // 4 + 1)
    distances = np.abs((record.u[middle] - centre) / np.where(spread, spread, 1)).sum(axis=1)
    x = run.x[middle][np.argmin(distances)]
    return np.asarray(x if np.isfinite(x).all() else fitted.model.x0)


def _response(fitted: Fitted, x: Array, levels: Array, samples: int) -> Response:
    """From rest. A model that cannot rest starts at `x`, and its run without the step is taken away.

    Such a run, or an unstable one, ends once a state has moved by its standard deviation.
    """
    model, size, gain, stable = fitted.model, (levels[1] - levels[0]).sum(), None, True
    try:
        rest, before = steady_state(model, levels[0], dict(zip(model.states, x, strict=True)))
        gain, x = (steady_state(model, levels[1], rest)[1] - before) / size, rest[: len(x)]
        engine, theta = Engine(model), model.theta()
        poles = np.linalg.eigvals(engine.linearised(theta, x, engine.drive(theta, levels[[0, 0]])[0])[1])
        stable = bool(np.abs(poles).max(initial=0) < MOST_GROWTH ** (1 / MOST_SAMPLES))
    except (WpgnnError, np.linalg.LinAlgError):
        pass
    inputs = (np.concatenate([levels[:1], np.tile(level, (samples, 1))]) for level in levels)
    still, moved = (run_from(model, Series(u, np.zeros((len(u), 0)), x), x) for u in inputs)
    strayed = (np.abs(np.stack([still.x, moved.x]) - x) > model.scales.state).any(axis=(0, 2))
    end = max(int(strayed.argmax()), FEWEST_SAMPLES) + 1 if strayed.any() and (gain is None or not stable) else None
    return Response((moved.y - still.y)[1:end] / size, gain, stable)


def _duration(responses: list[Response], unit: Array) -> int:
    """A while after all have settled, and no longer than the first lasts."""
    count, moving = len(responses[0].y), 0
    for y in (np.nan_to_num(own.y[:count] / unit) for own in responses):
        unsettled = np.flatnonzero(np.abs(y - y[-1]).max(axis=1) > SETTLED * np.abs(y).max())
        moving = max(moving, int(unsettled.max(initial=0)))
    return min(max(moving * 3 // 2, FEWEST_SAMPLES), count)
