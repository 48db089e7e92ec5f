"""A program as CasADi functions. A vector is a column."""

import math
import operator
import re
from collections.abc import Sequence
from typing import Any

import casadi as ca

from ...equations.graph import Operations
from ...equations.primitives import PRIMITIVES
from ...programs.functions import Function, Loop
from ...programs.interpreter import Interpreter
from ...programs.values import Shape

SHORT_TABLE = 64
"""Longer tables are searched, which takes `MX` symbols. Shorter ones are scanned, so that solvers can expand them."""


def printed(function: Function, name: str | None = None) -> Any:
    """In `SX`, which is quicker, unless it has a loop or a long table."""
    nodes = [own.graph.nodes[position] for own in function.closure() for position in own.nodes()]
    loops = any(node.op == "repeat" and node.detail.passes > 1 for node in nodes)
    kind: Any = ca.MX if loops or any(len(node.entries) > SHORT_TABLE for node in nodes) else ca.SX
    symbols = [kind.sym(key, *function.graph.shape(node)) for key, node in function.arguments.items()]
    results = [ca.densify(kind(result)) for result in Interpreter.call(_Symbols(kind), function, *symbols)]
    name = name or "_".join(re.findall("[A-Za-z0-9]+", function.name))  # CasADi refuses most other names.
    return ca.Function(name, symbols, results, list(function.arguments), list(function.results))


class _Symbols(Interpreter):
    def __init__(self, kind: Any) -> None:
        on_arrays: Operations = {
            "constant": lambda constant: kind(ca.DM(constant.values)),
            "item": lambda index, vector: vector[index],
            "rows": lambda ends, array: array[slice(*ends), :],
            "column": lambda vector: vector,
            "transpose": lambda matrix: matrix.T,
            "spread": lambda shape, value: ca.repmat(value, shape[0], (*shape, 1)[1] // value.size2()),
            "identity": kind.eye,
            "counter": lambda count: ca.DM(range(count)),
            "join": ca.vertcat,
            "matmul": ca.mtimes,
            "dot": ca.dot,
            "sparse": lambda detail, *entries: _sparse(kind, detail[0], detail[1], entries),
        }
        super().__init__({**_operations(kind), **on_arrays}, kind)

    def call(self, function: Function, *arguments: Any) -> Sequence[Any]:
        results: list[Any] = printed(function).call(arguments)
        return results

    def repeat(self, loop: Loop, *arguments: Any) -> Sequence[Any]:
        carried, fixed, rows = loop.split(arguments)
        body, given = printed(loop.body), [*carried, *fixed, *(matrix.T for matrix in rows)]
        if loop.passes == 1:
            return list(body.call(given))
        if not loop.until:
            return _last_pass(body, loop.passes, given)
        # `ca.if_else` would work out every pass in every call. A conditional function runs one branch only.
        symbols, done = body.mx_in(), printed(loop.until)
        keep = ca.Function("keep", symbols, symbols[: len(carried)])

        def unless_done(passes: Any) -> Any:
            results = ca.Function.if_else("either", keep, passes).call([done(symbols[len(carried) - 1]), *symbols])
            return ca.Function("unless_done", symbols, results)

        passes = ca.Function("passes", symbols, _last_pass(unless_done(body), loop.passes, symbols))
        return list(unless_done(passes).call(given))


def _last_pass(body: Any, count: int, arguments: Sequence[Any]) -> list[Any]:
    carried = body.n_out()
    every = body.mapaccum("loop", count, carried).call(list(arguments))
    return [passes[:, -first.size2() :] for passes, first in zip(every, arguments, strict=False)]


def _sparse(kind: Any, shape: Shape, positions: Sequence[tuple[int, int]], entries: Sequence[Any]) -> Any:
    matrix = kind(*shape)
    for position, entry in zip(positions, entries, strict=True):
        matrix[position] = entry
    return matrix


def _operations(kind: Any) -> Operations:
    def sqrt(a: Any) -> Any:
        """With slope zero at zero, as in the library. Otherwise `sqrt(max(h, 0))` hands a solver NaN for `h < 0`."""
        return ca.if_else(a == 0, 0, ca.sqrt(ca.if_else(a == 0, 1, a)))

    def passing_nan(first_wins: Any) -> Any:
        """A tie goes to the first, whose slope then counts in full, as in the library."""
        return lambda a, b: ca.if_else(a <= math.inf, ca.if_else(first_wins(a, b), a, b), math.nan)

    scanned = {
        "array": ca.DM,
        "locate": lambda points, a: ca.sum1(points[:-1] <= a) - (points[0] <= a),
        "entry": lambda array, index: ca.dot(kind(array), ca.DM(range(array.numel())) == index),
    }
    searched = {"array": lambda entries: ca.MX(ca.DM(entries)), "locate": ca.low, "entry": operator.getitem}
    return {
        **{op: getattr(ca, row.c or op) for op, row in PRIMITIVES.items() if op != "pow"},
        **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "pow", "lt", "le", "eq", "ne")},
        **(scanned if kind is ca.SX else searched),
        "div": operator.truediv,
        "sqrt": sqrt,
        "sign": lambda a: (a > 0) - (a < 0),
        "min": passing_nan(operator.le),
        "max": passing_nan(operator.ge),
        "where": lambda condition, a, b: ca.if_else(condition != 0, a, b),
        "finite": lambda a: ca.if_else(ca.fabs(a) < math.inf, a, 0),
    }
