"""Initial states that follow from the parameters, by an expression or by being at rest, and their sensitivities."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..core.model import ModelData
from ..core.records import Series
from ..engine.engine import Engine
from ..errors import InputError
from ..physics.starts import SHARED, STEADY
from .rest import least_step, rest_point, resting_drive


def ruled_start(engine: Engine, theta: Array, record: Series, x0: Array) -> Array:
    """`x0` with the record's rules applied. A state is NaN if its rule gives no value."""
    if not record.rules:
        return x0
    x0 = x0.copy()
    for i, value, _ in _expressions(engine, theta, record, x0):
        x0[i] = value
    if resting := _resting(record):
        drive, usual = resting_drive(engine, theta, record.u[0]), x0.copy()
        usual[resting] = engine.model.x0[resting]
        points = (rest_point(engine, theta, guess, drive, resting) for guess in (x0, usual))
        x0[resting] = next((point[resting] for point in points if point is not None), np.nan)
    return x0


def check_ruled_start(model: ModelData, record: Series, x0: Array, where: str = "") -> None:
    for i in (i for i in record.rules if not np.isfinite(x0[i])):
        if record.rules[i] == STEADY:
            cause = f"no rest point was found under the first inputs{where}; give a guess for the states that move on"
            raise InputError(cause, ("initial_state",))
        raise InputError(f"it has no finite value{where}", ("initial_state", model.states[i]))


def start_sensitivity(engine: Engine, theta: Array, record: Series, x0: Array) -> Array | None:
    """Of the `ruled_start` `x0`, by theta and then by the estimated states. `None` if there are no rules."""
    if not record.rules:
        return None
    model, count = engine.model, len(record.estimated)
    seed = np.zeros((len(x0), engine.size + count))
    seed[list(record.estimated), engine.size + np.arange(count)] = 1.0
    for i, _, slopes in _expressions(engine, theta, record, x0):
        for name, slope in slopes.items():
            if name in model.states:
                seed[i] += slope * seed[model.states.index(name)]
            else:
                seed[i, model.physics.fitted.index(name)] += slope
    if resting := _resting(record):
        _, a, b = engine.linearised(theta, x0, resting_drive(engine, theta, record.u[0]))
        pushes = a[resting] @ seed + np.pad(b[resting], ((0, 0), (0, count)))
        size = model.scales.state[resting] + np.abs(x0[resting])
        restoring = np.eye(len(resting)) - a[np.ix_(resting, resting)]
        seed[resting] = least_step(restoring, pushes, size) if np.isfinite(pushes).all() else np.nan
    return seed


def _resting(record: Series) -> list[int]:
    return [i for i, rule in record.rules.items() if rule == STEADY]


def _expressions(
    engine: Engine, theta: Array, record: Series, x0: Array
) -> Iterator[tuple[int, float, dict[str, float]]]:
    """Each state's place, value and slopes. The constants come first, since the others may read them."""
    physics = engine.model.physics
    values = physics.nominal | dict(zip(physics.fitted, theta.tolist(), strict=False))
    values |= dict(zip(physics.inputs, record.u[0].tolist(), strict=True))
    for i, (name, state) in enumerate(physics.constants.items(), len(physics.declared)):
        if record.rules.get(i) == SHARED:
            values[state] = values[name]
            yield i, values[name], {name: 1.0} if name in physics.fitted else {}
        else:
            values[state] = x0[i]
    for i, rule in record.rules.items():
        if rule not in (SHARED, STEADY):
            yield i, *physics.start_reader.evaluate(rule, values, record.first_outputs)
