"""Untrained learned functions. Their ranges and sizes come from the data, so the user gives none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...core.filled import Filled, along, arguments_of, fill, filled, taps_along
from ...core.model import ModelData
from ...core.records import Series
from ...core.scales import Scales
from ...engine.engine import FREE_RUN, Engine
from ...equations.derivative import jacobian
from ...equations.graph import Graph
from ...errors import InputError
from ...estimation.observers import SENSOR_NOISE, observers
from ...physics.curve import Curve
from ...stages.progress import Fitted

MOST_PASSES, SETTLED = 10, 0.2


def with_curves(model: ModelData, physics: Fitted, records: Sequence[Series], seed: int) -> ModelData:
    """`physics` is the fit of the physics alone, from which `model` was made."""
    if (equations := model.physics.open) is None:
        return model
    values: dict[str, list[str]] = {}  # Each call's value is a variable, and zero.

    def variable(name: str, graph: Graph, arguments: Sequence[int]) -> int:
        values.setdefault(name, []).append(own := next(names))
        return graph.var(own)

    every = [f"({i})" for i in range(sum(map(len, equations.calls().values())))]
    names, p = iter(every), np.append(model.fitted_values, np.zeros(len(every)))
    at_zero, taps = fill(equations, variable, every), taps_along(model, p, records)
    x = np.concatenate(_states(physics, records, SENSOR_NOISE[0]))
    seen, rng, curves = arguments_of(at_zero, x, taps, p), np.random.default_rng([seed, 0xC0]), []
    for name, shape in model.physics.learned.items():
        if not len(seen[name]):
            raise InputError("its arguments have no finite value along the training data", ("learned", name))
        scale = _scale(physics.model, at_zero, values[name], x, taps, p)
        curves.append(Curve.untrained(name, shape, seen[name].min(axis=0), seen[name].max(axis=0), scale, rng))
    model, finite = replace(model, curves=tuple(curves)), np.isfinite(x).all(axis=1)
    for curve in curves:
        if len(seen[curve.name]) < finite.sum() * len(values[curve.name]):
            _check_slopes(model, curve, x[finite], taps[finite])
    return model


def _check_slopes(model: ModelData, curve: Curve, x: Array, taps: Array) -> None:
    """An argument that is not finite does no harm in a branch that is not taken."""
    f = (physics := filled(model)).dynamics
    nodes = [node for row in jacobian(f.graph, physics.roots, curve.weight_names()) for node in row]
    if count := int((~np.isfinite(along(f, nodes, x, taps, model.theta()))).any(axis=1).sum()):
        cause = f"an argument has no finite value in {count:,} training sample(s)"
        raise InputError(f"{cause}; look for a division by zero, a root or a logarithm", ("learned", curve.name))


def with_observed_scales(physics: Fitted, records: Sequence[Series]) -> Fitted:
    """Without its functions, a free run may go anywhere, or nowhere. So the states' sizes come from an observer's run.

    Its gains depend on those sizes in turn.
    """
    for _ in range(MOST_PASSES):
        runs, before = _states(physics, records, SENSOR_NOISE[1]), physics.model.scales
        if not all(np.isfinite(x).all() for x in runs):
            break
        scales = replace(Scales.of(records, runs), output=before.output)
        physics = replace(physics, model=replace(physics.model, scales=scales))
        if np.allclose(scales.step, before.step, rtol=SETTLED, atol=0):
            break
    return physics


def _states(physics: Fitted, records: Sequence[Series], noise: float) -> list[Array]:
    """As an observer sees them."""
    model, engine = physics.model, Engine(physics.model)
    gains = observers(model, records, physics.starts, noise) or [FREE_RUN] * len(records)
    runs = zip(records, physics.starts, gains, strict=True)
    return [engine.run(model.theta(), x0, record.u, gain)[0].x for record, x0, gain in runs]


def _scale(model: ModelData, physics: Filled, values: Sequence[str], x: Array, taps: Array, p: Array) -> float:
    """The value that moves the states by a typical step, or the outputs by their size, as one does in a network."""
    f, step = physics.dynamics, model.scales.step
    rate = step / (model.dt if model.physics.time == "continuous" else 1.0)
    units = np.concatenate([rate, model.scales.output, model.scales.state if physics.jump else []])
    slopes = along(f, [node for row in jacobian(f.graph, physics.roots, values) for node in row], x, taps, p)
    with np.errstate(over="ignore"):
        squares = np.square(slopes / np.repeat(units, len(values))).sum(axis=1)
    squares = squares[np.isfinite(squares)]
    # It has no effect yet if it stands within another learned function.
    return float(squares.mean() ** -0.5) if squares.any() else 1.0
