"""The dense algebra of a Levenberg-Marquardt step.

At these sizes it is quicker than BLAS, and its bits do not depend on which BLAS is installed or on its thread count.
"""

import math

from ..arrays import LANES, Array
from .activation import first_lanes
from .jit import kernel
from .simd import Vector, fma, load, splat, store, total

TILE = 4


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
        while j + LANES < i + TILE:
            _add_tile(block, rows, gram, i, j)
            j += 2 * LANES
        if j < i + TILE:
            a, b, c, d = load(gram, (i, j)), load(gram, (i + 1, j)), load(gram, (i + 2, j)), load(gram, (i + 3, j))
            for k in range(rows):
                vector = load(block, (k, j))
                a = fma(block[k, i], vector, a)
                b = fma(block[k, i + 1], vector, b)
                c = fma(block[k, i + 2], vector, c)
                d = fma(block[k, i + 3], vector, d)
            _store_column(gram, i, j, a, b, c, d)


def _dot(matrix: Array, first: int, second: int, length: int) -> float:
    """Of the first `length` entries of two rows."""
    products = splat(0.0)
    for j in range(0, length, LANES):
        products = products + first_lanes(load(matrix, (first, j)) * load(matrix, (second, j)), length - j)
    return float(total(products))


@kernel
def solve_damped(hessian: Array, damping: Array, gradient: Array, factor: Array, step: Array) -> bool:
    """Solve `(hessian + diag(damping)) step = -gradient` by Cholesky. False if that matrix is not positive definite.

    Only the lower triangle is read. Infinite damping holds a parameter still. `factor` is scratch space with one more
    row than there are parameters, in which the right-hand side undergoes forward substitution along the way.
    """
    n = len(step)
    for j in range(n):
        pivot = hessian[j, j] + damping[j] - _dot(factor, j, j, j)
        if not pivot > 0:
            return False
        inverse = factor[j, j] = 1 / math.sqrt(pivot)
        for i in range(j + 1, n):
            factor[i, j] = (hessian[i, j] - _dot(factor, i, j, j)) * inverse
        factor[n, j] = (-gradient[j] - _dot(factor, n, j, j)) * inverse
    for j in range(n - 1, -1, -1):
        step[j] = factor[n, j] * factor[j, j]
        for i in range(j):
            factor[n, i] -= step[j] * factor[j, i]
    return True
