"""Records of a simulation study."""

import numpy as np

from wpgnn.arrays import Array
from wpgnn.core.model import ModelData
from wpgnn.core.records import Record, bind, parameters_of
from wpgnn.equations.graph import Graph
from wpgnn.equations.parser import FUNCTIONS, Function, parse
from wpgnn.errors import InputError, suggestion
from wpgnn.physics.physics import Physics

from ..spec.sweep import SimulatedRecord


def signals(record: SimulatedRecord, prior: Physics, rng: np.random.Generator) -> Array:
    """The inputs. Each call of `normal()` or `uniform()` is a fresh white sequence, and `uniform()` spans 0 to 1."""
    for name in record.signals:
        if name not in prior.inputs:
            raise InputError(f"not an input; {suggestion(name, prior.inputs)}", ("signals", name))
    graph, k = Graph(), np.arange(record.samples, dtype=float)
    values = {"k": k, "t": k * prior.dt, "dt": np.float64(prior.dt)}
    names = {name: graph.var(name) for name in values}

    def random(kind: str) -> Function:
        def draw(graph: Graph) -> int:
            name = f"{kind} {len(values)}"
            values[name] = getattr(rng, kind)(size=record.samples)
            return graph.var(name)

        return Function(draw, 0)

    u = np.zeros((record.samples, len(prior.inputs)))
    for column, name in zip(u.T, prior.inputs, strict=True):
        if name not in record.signals:
            raise InputError(f"the input {name!r} has no expression", ("signals",))
        try:
            root = parse(record.signals[name], graph, names, FUNCTIONS | {n: random(n) for n in ("normal", "uniform")})
        except InputError as error:
            raise InputError(error.cause, ("signals", name)) from None
        column[:] = graph.evaluate([root], values)[0]
        if not np.isfinite(column).all():
            raise InputError(f"it is not finite at k = {np.isfinite(column).argmin()}", ("signals", name))
    return u


def response(record: SimulatedRecord, system: Physics, u: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The system's outputs, with noise and without."""
    from wpgnn.engine.engine import Engine
    from wpgnn.estimation.start_rules import check_ruled_start, ruled_start

    values = {name: own.get("guess", own) if isinstance(own, dict) else own for name, own in record.parameters.items()}
    model = ModelData.untrained(system).with_parameters(parameters_of(Record(parameters=values), system))
    data = bind(Record(u, np.full((len(u), len(system.outputs)), np.nan), initial_state=record.initial_state), system)
    starts = system.starts_with(record.initial_state).values()
    guesses = [0.0 if isinstance(start.value, str) else start.value for start in starts]
    x0, engine = np.where(model.changing, guesses, model.x0), Engine(model)
    check_ruled_start(model, data, x0 := ruled_start(engine, model.theta(), data, x0))
    run, finite = engine.run(model.theta(), x0, u)
    if not finite:
        raise InputError(f"the system blows up at sample {np.isnan(run.y[:, 0]).argmax()} of this record")
    level = 0.0 if record.snr_db is None else 10 ** (-record.snr_db / 20)
    return run.y + level * run.y.std(axis=0) * rng.normal(size=run.y.shape), run.y
