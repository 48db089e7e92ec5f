"""The physics and the networks as functions of a program."""

from collections.abc import Callable, Mapping
from functools import cache, partial

import numpy as np

from ..core.completion import Completion, activation_graph
from ..core.model import ModelData
from ..equations.derivative import jacobian
from ..equations.function import Equations, VectorFunction
from ..physics.curve import Curve
from ..physics.guard import Guard
from ..programs.functions import Routine
from ..programs.tangents import linearised
from ..programs.values import Value, inlined, join, operation, sparse, spread, take


def physics_routine(
    model: ModelData, half: VectorFunction, name: str, summary: str, size: int, curves: Mapping[str, Routine]
) -> Routine:
    """One half of the physics, with `size` results. It reads the first entries of `x` and `u`."""

    def slope(name: str, by: Value, *arguments: Value) -> Value:
        """Of a learned function, by its argument number `by`."""
        index = int(by.graph.nodes[by.node].value)
        slopes = linearised(curves[name], join(*arguments).named("arguments"))[1].named("slopes")
        return (slopes @ by.constant(f"unit_{index + 1}_of_{len(arguments)}", np.eye(len(arguments))[index]))[0]

    calls: dict[str, Callable[..., Value]] = {
        "learned": lambda name, *arguments: curves[name](join(*arguments).named("arguments"))[0],
        "slope": slope,
    }

    def body(by: int | None, x: Value, u: Value) -> Value:
        """The values, or their Jacobian by argument number `by`."""
        shape = (size,) if by is None else (size, len((x, u)[by]))
        if not isinstance(half, Equations):
            p = x.constant("physical", model.fitted_values)
            return operation("code", [x[: len(model.physics.states)], u, p], shape, (half, by, shape))
        states, taps, fitted = half.arguments
        variables = {name: x[i].named(f"x_{name}") for i, name in enumerate(states)}
        variables |= {name: u[i].named(f"u_{name}") for i, name in enumerate(taps)}
        variables |= {name: x.constant(f"p_{name}", model.parameters[name]) for name in fitted}
        if by is None:
            return join(*inlined(half.graph, half.roots, variables, x, calls))
        rows = jacobian(half.graph, half.roots, half.arguments[by])
        nodes = {(i, j): node for i, row in enumerate(rows) for j, node in enumerate(row) if node != half.graph.zero}
        entries = inlined(half.graph, list(nodes.values()), variables, x, calls)
        return sparse(x, shape, dict(zip(nodes, entries, strict=True)))

    jacobians = [Routine(partial(body, i), f"{name}_by_{v}", f"d {name} / d{v}.", "out") for i, v in enumerate("xu")]
    return Routine(partial(body, None), name, summary, "out", jacobians=jacobians)


@cache
def activation_routine(name: str) -> Routine:
    graph, value = activation_graph(name)

    def body(root: int, a: Value) -> Value:
        return inlined(graph, [root], {"a": a}, a)[0]

    slope = Routine(partial(body, jacobian(graph, [value], ["a"])[0][0]), f"{name}_slope", "Its derivative.", "out")
    return Routine(partial(body, value), f"{name}_activation", "Of each neuron.", "out", jacobians=[slope])


def curve_routine(curve: Curve) -> Routine:
    """A learned function, from the vector of its arguments to a vector with its value."""
    key, symmetry, tanh = f"learned_{curve.name}", curve.shape.symmetry, activation_routine("tanh")

    def body(a: Value) -> Value:
        def weights(name: str) -> Value:
            return a.constant(f"{key}_{name}", np.atleast_2d(curve.W) if name == "W" else getattr(curve, name))

        z, slopes, b = ((a - weights("centre")) / weights("width")).named("z"), weights("V"), weights("b")
        hidden = tanh(((slopes @ z).named("Vz") + b).named("sums")).named("hidden")
        if symmetry:
            mirrored = (z * a.constant(f"{key}_mirror", [-1.0] + [1.0] * (len(a) - 1))).named("mirrored")
            image = tanh(((slopes @ mirrored).named("V_mirrored") + b).named("image_sums")).named("image")
            hidden = (hidden - image if symmetry == "odd" else hidden + image).named("pairs")
        layer = (weights("W") @ hidden).named("layer")
        value = weights("scale") * (layer + weights("c") if len(curve.c) else layer)
        return _faded(value.named("unfaded"), curve.guard, key, a[curve.first_guarded :]) if curve.guard else value

    made = f", made {symmetry} in its first argument" if symmetry else ""
    return Routine(body, key, f"A learned function: scale (W tanh(V z + b) + c){made}.", "out")


def correction(model: ModelData, net: Completion, key: str, names: tuple[str, ...], x: Value, u: Value) -> Value:
    """`output_scale (L z + W φ(V z + b) + c)` in the targets' places among `names`, and zero in the others.

    Not every language has empty arrays, so a term without inputs or neurons is left out.
    """

    def weights(name: str) -> Value:
        return x.constant(f"{key}_{name}", getattr(net, name))

    sums, total = weights("b"), weights("c")
    if net.inputs:
        seen = take(model.positions(net.inputs), x, u).named("seen")
        z = ((seen - weights("input_mean")) / weights("input_scale")).named("z")
        sums, total = (weights("V") @ z).named("Vz") + sums, (weights("L") @ z).named("bypass") + total
    if len(net.b):
        hidden = activation_routine(net.activation)(sums.named("sums")).named("hidden")
        total += (weights("W") @ hidden).named("layer")
    added, zero = (weights("output_scale") * total).named("added"), spread(x.number(0), (1,))
    if net.guard:
        added = _faded(added, net.guard, key, seen).named("faded")
    places = {name: added[i : i + 1] for i, name in enumerate(net.targets)}
    return join(*(places.get(name, zero) for name in names))


def _faded(values: Value, guard: Guard, key: str, signals: Value) -> Value:
    """Times the guard's factor. `(a + |a|) / 2` stands for `max(a, 0)`, since every printer has its derivative."""
    centre, radius, band = (signals.constant(f"{key}_guard_{name}", own) for name, own in vars(guard).items())
    beyond = ((abs((signals - centre).named("offset")) - radius) / band).named("beyond")
    excess = (0.5 * (beyond + abs(beyond))).named("excess")
    ones = signals.constant(f"{key}_guard_sum", np.ones((1, len(signals))))
    room = (signals.number(1) - (ones @ (excess * excess).named("squares")).named("distance")).named("room")
    left = (0.5 * (room + abs(room))).named("left")
    return values * spread((left * left).named("fade"), values.shape).named("fades")
