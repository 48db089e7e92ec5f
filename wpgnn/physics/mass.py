"""A mass matrix: `M x' = f` is solved for `x'` within the graph, so every back end and every derivative has it."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..equations.graph import Graph
from ..errors import InputError, check_known

MOST_ROWS = 30


def checked_mass(given: Mapping[str, Any], states: Sequence[str]) -> dict[str, dict[str, Any]]:
    check_known(given, states, ("mass",), "not a state")
    if len(given) > MOST_ROWS:
        raise InputError(f"it has {len(given)} rows; a prior takes up to {MOST_ROWS}", ("mass",))
    for name, row in given.items():
        if not isinstance(row, Mapping) or not row:
            raise InputError(f"expected a row such as {{{name}: m}}, found {row!r:.60}", ("mass", name))
        check_known(row, states, ("mass", name), "not a state")
    return {name: dict(given[name]) for name in states if name in given}


def solved(graph: Graph, mass: Mapping[str, Mapping[str, int]], forces: Mapping[str, int]) -> dict[str, int]:
    """`x'` by Gaussian elimination. A state without a row has `x' = f`, and an entry that is not given is zero."""
    names, rows = list(mass), []
    for name in names:
        force = forces[name]
        for other in (other for other in mass[name] if other not in mass):
            force = _less_product(graph, force, mass[name][other], forces[other])
        rows.append([*(mass[name].get(other, graph.zero) for other in names), force])
    n = len(names)
    # The matrices of mechanics and of circuits are symmetric and definite, and need no exchange of rows.
    definite = all(rows[i][i] != graph.zero and rows[i][j] == rows[j][i] for i in range(n) for j in range(n))
    for i in range(n):
        for j in range(n if definite else i + 1, n):
            rows[i], rows[j] = _larger_first(graph, rows[i], rows[j], i)
        if rows[i][i] == graph.zero:
            raise InputError(
                f"the matrix is singular, so it does not give the change of {names[i]}. Solve an algebraic equation by "
                "hand, and write it as a definition",
                ("mass",),
            )
        for j in (j for j in range(i + 1, n) if rows[j][i] != graph.zero):
            factor = graph.apply("div", rows[j][i], rows[i][i])
            rows[j] = [_less_product(graph, own, factor, above) for own, above in zip(rows[j], rows[i], strict=True)]
    rates: dict[int, int] = {}
    for i in reversed(range(n)):
        force = rows[i][n]
        for j, rate in rates.items():
            force = _less_product(graph, force, rows[i][j], rate)
        rates[i] = graph.apply("div", force, rows[i][i])
    return {**forces, **{names[i]: rate for i, rate in rates.items()}}


def _less_product(graph: Graph, value: int, first: int, second: int) -> int:
    product = graph.apply("mul", first, second)
    return graph.zero if product == value else graph.apply("sub", value, product)


def _larger_first(graph: Graph, first: list[int], second: list[int], column: int) -> tuple[list[int], list[int]]:
    if graph.zero in (first[column], second[column]):
        return (first, second) if second[column] == graph.zero else (second, first)
    swap = graph.apply("lt", graph.apply("abs", first[column]), graph.apply("abs", second[column]))
    pairs = list(zip(first, second, strict=True))
    return [graph.apply("where", swap, b, a) for a, b in pairs], [graph.apply("where", swap, a, b) for a, b in pairs]
