"""Kernel sums `Σ_k mass_k exp(-‖point_k - query‖² / 2)` by a k-d tree, and the merging of nearby points."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import LANES, Array
from .activation import exp_negative, first_lanes
from .jit import kernel
from .simd import fma, load, splat, total

LEAF = 64
MAX_DEPTH = 128
START, STOP, CHILD = 0, 1, 2


class Tree(NamedTuple):
    points: Array  # a row for each coordinate and a last row of masses, with a spare vector at the end of each
    size: int
    nodes: NDArray[np.int64]  # a range of points, and the first of two children (zero in a leaf)
    low: Array  # each node's bounding box
    high: Array
    stack: NDArray[np.int64]


def _widest_axis(tree: Tree, node: int) -> int:
    """Find the node's bounding box."""
    start, stop, widest = tree.nodes[node, START], tree.nodes[node, STOP], 0
    for axis in range(tree.low.shape[1]):
        low = high = tree.points[axis, start]
        for k in range(start, stop):
            value = tree.points[axis, k]
            low = value if value < low else low
            high = value if value > high else high
        tree.low[node, axis], tree.high[node, axis] = low, high
        if high - low > tree.high[node, widest] - tree.low[node, widest]:
            widest = axis
    return widest


def _partition(points: Array, start: int, stop: int, axis: int, middle: float) -> int:
    split = start
    for k in range(start, stop):
        if points[axis, k] < middle:
            for row in range(len(points)):
                points[row, k], points[row, split] = points[row, split], points[row, k]
            split += 1
    return split


def _build(tree: Tree) -> None:
    """Halve boxes until they hold few points. Should nodes or depth run out, leaves are just larger."""
    nodes, depth = tree.nodes, 0
    nodes[0, START], nodes[0, STOP] = 0, tree.size
    node, used, level_end = 0, 1, 1
    while node < used:
        if node == level_end:
            depth, level_end = depth + 1, used
        start, stop, axis = nodes[node, START], nodes[node, STOP], _widest_axis(tree, node)
        nodes[node, CHILD] = 0
        if stop - start > LEAF and used + 2 <= len(nodes) and depth < MAX_DEPTH - 2:
            split = _partition(tree.points, start, stop, axis, (tree.low[node, axis] + tree.high[node, axis]) / 2)
            if start < split < stop:
                nodes[node, CHILD] = used
                nodes[used, START], nodes[used, STOP] = start, split
                nodes[used + 1, START], nodes[used + 1, STOP] = split, stop
                used += 2
        node += 1


def _box_distance(tree: Tree, node: int, query: Array) -> float:
    """The squared distance from `query` to the nearest point of the node's bounding box."""
    distance = 0.0
    for axis in range(len(query)):
        below, above = tree.low[node, axis] - query[axis], query[axis] - tree.high[node, axis]
        gap = below if below > above else above
        distance += gap * gap if gap > 0 else 0.0
    return distance


def _leaf_sum(tree: Tree, node: int, query: Array) -> float:
    stop, terms = tree.nodes[node, STOP], splat(0.0)
    for k in range(tree.nodes[node, START], stop, LANES):
        distance = splat(0.0)
        for axis in range(len(query)):
            gap = load(tree.points, (axis, k)) - query[axis]
            distance = fma(gap, gap, distance)
        terms = fma(first_lanes(load(tree.points, (len(query), k)), stop - k), exp_negative(-0.5 * distance), terms)
    return float(total(terms))


@kernel
def kernel_sums(tree: Tree, queries: Array, epsilon: float, share: float, sums: Array) -> None:
    """Leave out only points whose kernel is below `share · (sum + epsilon)`.

    Near boxes come first, so the cut-off radius shrinks as the sum grows.
    """
    _build(tree)
    widest = -2 * math.log(share * epsilon)
    for j in range(len(queries)):
        query, found, assumed, cutoff = queries[j], 0.0, epsilon, widest
        tree.stack[0], waiting = 0, 1
        while waiting:
            waiting -= 1
            node = tree.stack[waiting]
            if _box_distance(tree, node, query) > cutoff:
                continue
            child = tree.nodes[node, CHILD]
            if child:
                second_is_nearer = _box_distance(tree, child + 1, query) < _box_distance(tree, child, query)
                tree.stack[waiting], tree.stack[waiting + 1] = child + 1 - second_is_nearer, child + second_is_nearer
                waiting += 2
            else:
                found += _leaf_sum(tree, node, query)
                if found > 4 * assumed:
                    assumed = found
                    cutoff = -2 * math.log(share * assumed)
        sums[j] = found


@kernel
def merge(points: Array, cell: float, slots: NDArray[np.int64], merged: Array) -> int:
    """Replace the points in each grid cell by their centre and count, as columns of `merged`. Returns how many.

    `slots` is a zeroed hash table of (key, column + 1), whose length is a power of two above the number of columns.
    If the columns run out, the result is -1.
    """
    count, axes, last = 0, points.shape[1], len(slots) - 1
    for k in range(len(points)):
        key = 0
        for axis in range(axes):
            key = (key ^ (key >> 29) ^ math.floor(points[k, axis] / cell)) * 0x2545F4914F6CDD1D + 0x632BE5AB
        slot = (key >> 32) & last
        while slots[slot, 1] and slots[slot, 0] != key:
            slot = (slot + 1) & last
        if not slots[slot, 1]:
            if count == merged.shape[1]:
                return -1
            count += 1
            slots[slot, 0], slots[slot, 1] = key, count
        column = slots[slot, 1] - 1
        for axis in range(axes):
            merged[axis, column] += points[k, axis]
        merged[axes, column] += 1
    for axis in range(axes):
        for column in range(count):
            merged[axis, column] /= merged[axes, column]
    return count
