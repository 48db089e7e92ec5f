"""`JᵀJ` as an arrow: some unknowns are shared by all records, and the others each belong to one.

Held and solved in this form, the work and the memory grow in proportion to the number of records.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array, aligned_zeros, symmetric
from ..engine.linalg import Arrow, ArrowWork, solve_damped


@dataclass(frozen=True, eq=False)
class Hessian:
    """Only lower triangles are read. The vector has the shared unknowns first, and then each record's own."""

    shared: Array
    cross: Array = field(default_factory=lambda: np.zeros((0, 0, 0)))
    """Record × own × shared. Here and below, a record with fewer unknowns than the most has zeros for the rest."""
    own: Array = field(default_factory=lambda: np.zeros((0, 0, 0)))
    counts: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))

    @classmethod
    def zeros(cls, shared: int, counts: Sequence[int]) -> "Hessian":
        records, most = len(counts), max(counts, default=0)
        parts = (np.zeros(shape) for shape in ((shared, shared), (records, most, shared), (records, most, most)))
        return cls(next(parts), next(parts), next(parts), np.array(counts, np.int64))

    @property
    def used(self) -> np.ndarray:
        """Which rows of `cross` and `own` stand for an unknown."""
        return np.asarray(np.arange(self.own.shape[1]) < self.counts[:, None])

    def add(self, record: int, gram: Array) -> None:
        """A Gram matrix by the shared unknowns, and then by any of this record's own."""
        size = len(self.shared)
        self.shared[:] += gram[:size, :size]
        if count := len(gram) - size:
            self.cross[record, :count] += gram[size:, :size]
            self.own[record, :count, :count] += gram[size:, size:]

    def by_record(self, values: Array) -> Array:
        """Rows for the records' own unknowns, laid out as in `cross`."""
        spread = np.zeros((*self.own.shape[:2], *values.shape[1:]))
        spread[self.used] = values
        return spread

    def diagonal(self) -> Array:
        return np.concatenate([self.shared.diagonal(), self.own.diagonal(axis1=1, axis2=2)[self.used]])

    def add_to_diagonal(self, values: Array) -> None:
        self.shared.ravel()[:: len(self.shared) + 1] += values[: len(self.shared)]
        np.einsum("rii->ri", self.own)[self.used] += values[len(self.shared) :]

    def is_finite(self) -> bool:
        return all(np.isfinite(part).all() for part in (self.shared, self.cross, self.own))

    def scaled(self, factors: Array) -> "Hessian":
        """For shared unknowns in other units."""
        return replace(self, shared=self.shared * np.outer(factors, factors), cross=self.cross * factors)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """The lower triangle of the whole."""
        size = end = len(self.shared)
        whole = np.pad(self.shared, (0, self.counts.sum()))
        for cross, own, count in zip(self.cross, self.own, self.counts, strict=True):
            rows, end = slice(end, end + count), end + count
            whole[rows, :size], whole[rows, rows] = cross[:count], own[:count, :count]
        return np.tril(whole)


class DampedSolver:
    """Scratch space for the steps with Hessians of one shape."""

    def __init__(self, like: Hessian) -> None:
        size = len(like.shared)
        rows, factor = aligned_zeros(like.counts.sum(), size + 1), aligned_zeros(size + 1, size)
        self._work = ArrowWork(np.zeros_like(like.own), rows, aligned_zeros(rows.shape[1], size + 1), factor)

    def step(self, hessian: Hessian, damping: Array, gradient: Array) -> Array | None:
        """Solves `(hessian + diag(damping)) step = -gradient`. `None` if that matrix is not positive definite."""
        arrow, step = Arrow(hessian.shared, hessian.cross, hessian.own, hessian.counts), np.empty_like(gradient)
        return step if solve_damped(arrow, damping, gradient, self._work, step) else None


class Elimination:
    """The curvature by the shared unknowns, if the records' own follow them to their best values.

    Own unknowns that are not `free` stay, and so do combinations of them whose scaled curvature is below `singular`.
    """

    def __init__(self, hessian: Hessian, singular: float, free: np.ndarray | None = None) -> None:
        self._hessian, diagonal = hessian, hessian.diagonal()[len(hessian.shared) :]
        unit = hessian.by_record(np.where(diagonal > 0, diagonal, np.inf) ** -0.5 * (1 if free is None else free))
        values, vectors = np.linalg.eigh(hessian.own * unit[:, :, None] * unit[:, None], UPLO="L")
        self.rank = int((values >= singular).sum())
        roots = np.where(values >= singular, values, np.inf) ** -0.5
        self._whitening = (vectors * roots[:, None] * unit[:, :, None]).transpose(0, 2, 1)
        self._coupling = self._whitening @ hessian.cross
        self.curvature = symmetric(hessian.shared) - np.einsum("rki,rkj->ij", self._coupling, self._coupling)

    def reduced(self, gradients: Array) -> tuple[Array, Array]:
        """Of columns of slopes by all unknowns: what is left of them by the shared ones, and their whitened rest.

        The products of that rest with itself are what the own unknowns alone can gain.
        """
        size = len(self.curvature)
        own = self._whitening @ self._hessian.by_record(gradients[size:])
        return gradients[:size] - np.einsum("rki,rkj->ij", self._coupling, own), own.reshape(-1, gradients.shape[1])

    def followed(self, directions: Array) -> Array:
        """Columns of changes of the shared unknowns, with the changes of the own ones below them."""
        own = -self._whitening.transpose(0, 2, 1) @ (self._coupling @ directions)
        return np.concatenate([directions, own[self._hessian.used]])
