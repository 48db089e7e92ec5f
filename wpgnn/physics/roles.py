"""Which states a network should correct first, read from the form of their equations."""

from ..equations.derivative import jacobian
from ..equations.function import Equations
from .physics import Physics


def uncertain_states(physics: Physics) -> tuple[str, ...]:
    """The states whose equations are not exact by their nature.

    A kinematic state integrates or copies other states and nothing else, as a position does its speed. A conserved one
    integrates inputs alone, as a charge does its current. Correcting either makes it drift. If only such states exist,
    the conserved ones count as uncertain after all, and then all but those whose equation is one bare name.
    """
    dynamics = physics.dynamics
    if not isinstance(dynamics, Equations):
        return physics.declared
    graph, kinematic, conserved, bare = dynamics.graph, set(), set(), set()
    for state, root in zip(physics.declared, dynamics.roots, strict=False):
        used = graph.variables([root])
        integrates = graph.number(jacobian(graph, [root], [state])[0][0]) == (1 if physics.time == "discrete" else 0)
        if graph.nodes[root].name in physics.declared:
            bare.add(state)
        copies = physics.time == "discrete" and graph.nodes[root].op == "var"
        if copies or (integrates and used <= set(physics.declared)):
            kinematic.add(state)
        elif integrates and not (used - {state}).intersection(physics.declared):
            conserved.add(state)
    for exact in (kinematic | conserved, kinematic, bare):
        if rest := tuple(state for state in physics.declared if state not in exact):
            return rest
    return physics.declared
