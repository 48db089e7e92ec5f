"""The physics and the networks as functions of a program."""

from functools import partial

from ..core.completion import Completion, activation_graph
from ..core.model import ModelData
from ..equations.derivative import jacobian
from ..equations.function import Equations, VectorFunction
from ..programs.functions import Routine
from ..programs.values import Value, inlined, join, operation, sparse, spread, take


def physics_routine(model: ModelData, half: VectorFunction, name: str, summary: str, size: int) -> Routine:
    """One half of the physics, with `size` results. It reads the first entries of `x` and `u`."""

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
            return join(*inlined(half.graph, half.roots, variables, x))
        rows = jacobian(half.graph, half.roots, half.arguments[by])
        nodes = {(i, j): node for i, row in enumerate(rows) for j, node in enumerate(row) if node != half.graph.zero}
        return sparse(x, shape, dict(zip(nodes, inlined(half.graph, list(nodes.values()), variables, x), strict=True)))

    jacobians = [Routine(partial(body, i), f"{name}_by_{v}", f"d {name} / d{v}.", "out") for i, v in enumerate("xu")]
    return Routine(partial(body, None), name, summary, "out", jacobians=jacobians)


def activation_routine(name: str) -> Routine:
    graph, value = activation_graph(name)

    def body(root: int, a: Value) -> Value:
        return inlined(graph, [root], {"a": a}, a)[0]

    slope = Routine(partial(body, jacobian(graph, [value], ["a"])[0][0]), f"{name}_slope", "Its derivative.", "out")
    return Routine(partial(body, value), f"{name}_activation", "Of each neuron.", "out", jacobians=[slope])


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
    places = {name: added[i : i + 1] for i, name in enumerate(net.targets)}
    return join(*(places.get(name, zero) for name in names))
