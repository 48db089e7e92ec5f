"""Lookup tables: linear between their points, and held beyond their ends.

A table becomes ordinary arithmetic around two operations: `locate` finds a segment, and `entry` reads a number. So its
derivatives need no rule of their own, and a back end spells only those two.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, unmasked
from ..errors import InputError, check_known
from .graph import Graph

MAX_ENTRIES = 100_000


@dataclass(frozen=True, eq=False)
class Table:
    """`y` over `x`, or `z` over `x` and `y`, as given. An axis may run downward, and a repeated point is a jump."""

    name: str
    axes: tuple[Array, ...]
    values: Array

    def as_given(self) -> dict[str, Any]:
        return {key: array.tolist() for key, array in zip("xyz", (*self.axes, self.values), strict=False)}

    def call(self, graph: Graph, *arguments: int) -> int:
        """The node of the table's value at these nodes."""
        axes = [_rising(points) for points in self.axes]
        ordered = self.values[np.ix_(*(axis.rows for axis in axes))]
        values = graph.array(f"{self.name}_{'xyz'[len(axes)]}", ordered.ravel())
        places = [
            _place(graph, f"{self.name}_{key}", axis.points, argument)
            for key, axis, argument in zip("xy", axes, arguments, strict=False)
        ]

        def interpolated(dimension: int, index: int) -> int:
            if dimension == len(places):
                return graph.apply("entry", values, index)
            segment, share = places[dimension]
            first = graph.apply("add", graph.apply("mul", index, graph.const(ordered.shape[dimension])), segment)
            low, high = (interpolated(dimension + 1, i) for i in (first, graph.apply("add", first, graph.one)))
            return graph.apply("add", low, graph.apply("mul", share, graph.apply("sub", high, low)))

        root = interpolated(0, graph.zero)
        if all(graph.number(argument) is not None for argument in arguments):
            return graph.const(graph.evaluate([root], {})[0])
        return root


def checked_table(name: str, given: Any) -> Table:
    key = ("tables", name)
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(f"{name!r} cannot stand in an equation; use letters, digits and _", ("tables",))
    if not isinstance(given, Mapping) or not {"x", "y"} <= set(given):
        raise InputError("expected lists of numbers x and y, and for two dimensions z, with a row for each x", key)
    check_known(given, ("x", "y", "z"), key)
    *axis_keys, value_key = ("x", "y", "z") if "z" in given else ("x", "y")
    axes = tuple(_checked_axis(given[field], (*key, field)) for field in axis_keys)
    values, shape = _numbers(given[value_key], (*key, value_key)), tuple(map(len, axes))
    if values.shape != shape:
        wanted = "a number for each x" if len(axes) == 1 else "a row for each x, with a number for each y"
        sizes = (" × ".join(map(str, lengths or [1])) for lengths in (shape, values.shape))
        raise InputError("expected {}: {} in all, not {}".format(wanted, *sizes), (*key, value_key))
    return Table(name, axes, values)


def _numbers(given: Any, key: tuple[str, ...]) -> Array:
    try:
        values = np.array(unmasked(given))
    except ValueError:
        raise InputError("its rows must be of one length", key) from None
    if values.dtype.kind not in "iuf":
        raise InputError("expected a list of numbers", key)
    if values.size > MAX_ENTRIES:
        raise InputError(f"it has {values.size:,} numbers, and a table takes up to {MAX_ENTRIES:,}; thin it out", key)
    if not np.isfinite(values).all():
        position = int(np.isfinite(values).argmin())
        raise InputError(f"entry {position} is {values.flat[position]}; a table takes finite numbers only", key)
    return values.astype(float)


def _checked_axis(given: Any, key: tuple[str, ...]) -> Array:
    points = _numbers(given, key)
    if points.ndim != 1 or len(points) < 2 or points.min() == points.max():
        raise InputError("expected a list with at least two different numbers", key)
    directions = np.sign(np.diff(points))
    first = directions[directions != 0][0]
    if len(turns := np.flatnonzero(directions == -first)):
        k = turns[0]
        raise InputError(
            f"it must only rise or only fall, but it {'rises' if first > 0 else 'falls'} to {points[k]:g} at entry {k} "
            f"(counted from 0) and then turns back to {points[k + 1]:g}; sort the points, or keep one direction",
            key,
        )
    return points


class _Axis(NamedTuple):
    points: Array
    rows: NDArray[np.intp]  # for each point, where its values stand in the table as given


def _rising(given: Array) -> _Axis:
    """`locate` passes over segments of no width except at the ends, so a jump there gets a level segment beyond it."""
    rows = np.arange(len(given))[:: 1 if given[0] < given[-1] else -1]
    points = given[rows]
    span = points[-1] - points[0]
    if points[0] == points[1]:
        points, rows = np.append(points[0] - span, points), np.append(rows[0], rows)
    if points[-2] == points[-1]:
        points, rows = np.append(points, points[-1] + span), np.append(rows, rows[-1])
    return _Axis(points, rows)


def _place(graph: Graph, name: str, points: Array, argument: int) -> tuple[int, int]:
    """The nodes of the segment that holds the argument, and of how far along that segment it lies."""
    array = graph.array(name, points)
    within = graph.apply("min", graph.apply("max", argument, graph.const(points[0])), graph.const(points[-1]))
    segment = graph.apply("locate", array, within)
    low, high = (graph.apply("entry", array, i) for i in (segment, graph.apply("add", segment, graph.one)))
    return segment, graph.apply("div", graph.apply("sub", within, low), graph.apply("sub", high, low))
