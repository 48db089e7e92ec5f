"""The dense algebra of a Levenberg-Marquardt step and of a Kalman filter.

At these sizes it is quicker than BLAS, and its bits do not depend on which BLAS is installed or on its thread count.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import LANES, Array
from ..compiler import machine
from .activation import first_lanes
from .jit import kernel
from .simd import Vector, fma, load, splat, store, total

TILE = 4
WIDE = machine.has_wide_registers()
"""Elsewhere the sums of `_add_tile` would not fit into the registers. The bits are the same either way."""


def add_multiple(row: Array, factor: float, other: Array) -> None:
    """Both rows are padded."""
    for column in range(0, len(row), LANES):
        store(row, column, fma(factor, load(other, column), load(row, column)))


def copy_rows(source: Array, target: Array) -> None:
    for i in range(len(source)):
        for column in range(0, source.shape[1], LANES):
            store(target, (i, column), load(source, (i, column)))


def inner(weights: Array, other: Array) -> float:
    """Over the length of `weights`, which need no padding."""
    products = 0.0
    for j in range(len(weights)):
        products += weights[j] * other[j]
    return products


def combination(weights: Array, rows: Array, result: Array) -> None:
    """Of the first padded `rows`, one for each weight."""
    for column in range(0, len(result), LANES):
        entries = splat(0.0)
        for j in range(len(weights)):
            entries = fma(weights[j], load(rows, (j, column)), entries)
        store(result, column, entries)


def congruence(a: Array, matrix: Array, work: Array, transposed: bool) -> None:
    """`A M Aᵀ`, or `Aᵀ M A`, in place of the symmetric and padded `M`. `work` has twice its rows."""
    n = len(a)
    for i in range(n):
        for j in range(n):
            work[n + i, j] = a[i, j] if transposed else a[j, i]
    for half in range(2):
        # First `M Aᵀ`, and then `A` times that.
        for i in range(n):
            for column in range(0, matrix.shape[1], LANES):
                entries = splat(0.0)
                for j in range(n):
                    if half:
                        entries = fma(work[n + j, i], load(work, (j, column)), entries)
                    else:
                        entries = fma(matrix[i, j], load(work, (n + j, column)), entries)
                store(matrix if half else work, (i, column), entries)


def _store_column(gram: Array, i: int, j: int, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    store(gram, (i, j), a)
    store(gram, (i + 1, j), b)
    store(gram, (i + 2, j), c)
    store(gram, (i + 3, j), d)


def _add_tile(block: Array, rows: int, gram: Array, i: int, j: int) -> None:
    """Four rows by two vectors of `blockᵀ block`, held in registers."""
    a, b, c, d = load(gram, (i, j)), load(gram, (i + 1, j)), load(gram, (i + 2, j)), load(gram, (i + 3, j))
    m = j + LANES
    e, f, g, h = load(gram, (i, m)), load(gram, (i + 1, m)), load(gram, (i + 2, m)), load(gram, (i + 3, m))
    for k in range(rows):
        left, right = load(block, (k, j)), load(block, (k, m))
        p, q, r, s = block[k, i], block[k, i + 1], block[k, i + 2], block[k, i + 3]
        a, b, c, d = fma(p, left, a), fma(q, left, b), fma(r, left, c), fma(s, left, d)
        e, f, g, h = fma(p, right, e), fma(q, right, f), fma(r, right, g), fma(s, right, h)
    _store_column(gram, i, j, a, b, c, d)
    _store_column(gram, i, m, e, f, g, h)


def add_gram(block: Array, rows: int, gram: Array, first_row: int) -> None:
    """`gram += blockᵀ block` over the lower triangle, four rows at a time."""
    for i in range(first_row, block.shape[1], TILE):
        j = 0
        while WIDE and j + LANES < i + TILE:
            _add_tile(block, rows, gram, i, j)
            j += 2 * LANES
        while j < i + TILE:
            a, b, c, d = load(gram, (i, j)), load(gram, (i + 1, j)), load(gram, (i + 2, j)), load(gram, (i + 3, j))
            for k in range(rows):
                vector = load(block, (k, j))
                a = fma(block[k, i], vector, a)
                b = fma(block[k, i + 1], vector, b)
                c = fma(block[k, i + 2], vector, c)
                d = fma(block[k, i + 3], vector, d)
            _store_column(gram, i, j, a, b, c, d)
            j += LANES


def _dot(matrix: Array, first: int, second: int, length: int) -> float:
    """Of the first `length` entries of two rows."""
    products = splat(0.0)
    for j in range(0, length, LANES):
        products = products + first_lanes(load(matrix, (first, j)) * load(matrix, (second, j)), length - j)
    return float(total(products))


class Arrow(NamedTuple):
    """See `solvers/hessian.py`."""

    shared: Array
    cross: Array
    own: Array
    counts: NDArray[np.int64]


class ArrowWork(NamedTuple):
    factors: Array  # each record's Cholesky factor, with its diagonal inverted
    rows: Array  # those factors' inverses times `cross`, and in one more column times the gradient
    reduced: Array  # the equations for the shared unknowns, with the gradient as one more row
    factor: Array  # their Cholesky factor, with one more row in which the right-hand side is substituted forward


def _eliminate(hessian: Arrow, damping: Array, gradient: Array, work: ArrowWork) -> bool:
    """Take each record's own unknowns out of the equations."""
    n, first = len(hessian.shared), 0
    for r in range(len(hessian.counts)):
        factor = work.factors[r]
        for j in range(hessian.counts[r]):
            row, pivot = work.rows[first + j], hessian.own[r, j, j] + damping[n + first + j]
            for m in range(n):
                row[m] = hessian.cross[r, j, m]
            row[n] = gradient[n + first + j]
            for i in range(j):
                entry = hessian.own[r, j, i]
                for m in range(i):
                    entry -= factor[j, m] * factor[i, m]
                factor[j, i] = entry * factor[i, i]
                pivot -= factor[j, i] * factor[j, i]
                add_multiple(row, -factor[j, i], work.rows[first + i])
            if not pivot > 0:
                return False
            factor[j, j] = 1 / math.sqrt(pivot)
            for m in range(n + 1):
                row[m] *= factor[j, j]
        first += hessian.counts[r]
    for i in range(n + 1):
        for column in range(0, i + 1, LANES):
            store(work.reduced, (i, column), splat(0.0))
    add_gram(work.rows, first, work.reduced, 0)
    for i in range(n):
        for j in range(i + 1):
            work.reduced[i, j] = hessian.shared[i, j] - work.reduced[i, j]
        work.reduced[n, i] -= gradient[i]
    return True


def _solve_shared(reduced: Array, damping: Array, factor: Array, step: Array) -> bool:
    n = len(factor) - 1
    for j in range(n):
        pivot = reduced[j, j] + damping[j] - _dot(factor, j, j, j)
        if not pivot > 0:
            return False
        inverse = factor[j, j] = 1 / math.sqrt(pivot)
        for i in range(j + 1, n + 1):
            factor[i, j] = (reduced[i, j] - _dot(factor, i, j, j)) * inverse
    for j in range(n - 1, -1, -1):
        step[j] = factor[n, j] * factor[j, j]
        for i in range(j):
            factor[n, i] -= step[j] * factor[j, i]
    return True


@kernel
def solve_damped(hessian: Arrow, damping: Array, gradient: Array, work: ArrowWork, step: Array) -> bool:
    """Solve `(hessian + diag(damping)) step = -gradient` by Cholesky. False if that matrix is not positive definite.

    Infinite damping holds an unknown still.
    """
    if not (_eliminate(hessian, damping, gradient, work) and _solve_shared(work.reduced, damping, work.factor, step)):
        return False
    n, first = len(hessian.shared), 0
    for r in range(len(hessian.counts)):
        count = hessian.counts[r]
        for j in range(count - 1, -1, -1):
            entry = work.rows[first + j, n]
            for m in range(n):
                entry += work.rows[first + j, m] * step[m]
            for i in range(j + 1, count):
                entry += work.factors[r, i, j] * step[n + first + i]
            step[n + first + j] = -entry * work.factors[r, j, j]
        first += count
    return True
