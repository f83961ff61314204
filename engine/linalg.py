"""Cholesky factors and orthonormal bases, of one matrix or of a stack of small ones.

Vectors are rows throughout: an array (..., r, n) holds r vectors of length n.
"""

from __future__ import annotations

import numpy as np

from . import blas
from .arrays import Array, transposed
from .errors import GeostatError

_RIDGES = (0.0, 1e-12, 1e-10, 1e-8, 1e-6)
_RANK_TOLERANCE = 1e-9


class Cholesky:
    """The factor L of K = L Lᵀ. ``repaired`` tells whether K needed a tiny ridge to have one."""

    def __init__(self, matrix: Array) -> None:
        self.repaired = False
        self._inverse: Array | None = None
        self._stacked = matrix.ndim > 2
        lower = self._factor_stack(matrix) if self._stacked else self._factor(matrix)
        self.log_determinant = 2 * np.log(np.diagonal(lower, axis1=-2, axis2=-1)).sum(axis=-1)
        # With the stack on the last axis, substitution runs over all its matrices at once.
        self._lower = np.ascontiguousarray(np.moveaxis(lower, 0, -1)) if self._stacked else lower

    def _factor(self, matrix: Array) -> Array:
        for ridge in _RIDGES:
            lower = np.array(matrix, dtype=float, order="C")
            if ridge:
                lower[np.diag_indices(len(lower))] *= 1 + ridge
            if blas.cholesky_in_place(lower):
                self.repaired |= ridge > 0
                return lower
        raise GeostatError(
            "The kriging system has no solution: the model is not valid for these samples. "
            "Add a nugget to the model, or let it be fitted."
        )

    def _factor_stack(self, stack: Array) -> Array:
        try:
            return np.linalg.cholesky(stack)
        except np.linalg.LinAlgError:
            return np.stack([self._factor(matrix) for matrix in stack])

    def invert(self) -> Array:
        """L⁻¹ in the lower triangle (one matrix only). From then on, solves are faster products."""
        if self._inverse is None:
            blas.invert_lower_in_place(self._lower)
            self._inverse = self._lower
        return self._inverse

    def solve(self, rows: Array, transpose: bool = False, overwrite: bool = False) -> Array:
        """L⁻¹ r, or L⁻ᵀ r, for each row r."""
        if self._stacked:
            return self._substitute(rows, transpose)
        rows = np.ascontiguousarray(rows) if overwrite else np.array(rows, dtype=float, order="C")
        if self._inverse is None:
            return blas.solve_lower_in_place(self._lower, rows, transpose)
        return blas.multiply_lower_in_place(self._inverse, rows, transpose)

    def _substitute(self, rows: Array, transpose: bool) -> Array:
        lower, result = self._lower, np.array(rows.transpose(2, 1, 0), dtype=float, order="C")
        for i in reversed(range(len(lower))) if transpose else range(len(lower)):
            if transpose:
                result[i] -= np.einsum("jb,jrb->rb", lower[i + 1 :, i], result[i + 1 :])
            else:
                result[i] -= np.einsum("jb,jrb->rb", lower[i, :i], result[:i])
            result[i] /= lower[i, i]
        return np.ascontiguousarray(result.transpose(2, 1, 0))


def squared_lengths(rows: Array) -> Array:
    return np.einsum("...i,...i->...", rows, rows)


def orthonormalize(rows: Array) -> tuple[Array, Array, Array]:
    """Gram-Schmidt: the basis Q, the matrix T with Q = T @ rows, and the length each row added.

    A row that depends on the earlier ones gives a zero row and a length of 0.
    """
    count, size = rows.shape[-2:]
    work = np.zeros((*rows.shape[:-1], size + count))
    work[..., :size], work[..., size:] = rows, np.eye(count)
    lengths = np.sqrt(squared_lengths(rows))
    for j in range(count):
        row, earlier = work[..., j : j + 1, :], work[..., :j, :]
        if j:
            for _ in range(2):  # the second pass removes what rounding left of the first
                row -= row[..., :size] @ transposed(earlier[..., :size]) @ earlier
            length = np.sqrt(squared_lengths(row[..., 0, :size]))
            lengths[..., j] = np.where(length > _RANK_TOLERANCE * lengths[..., j], length, 0.0)
        row /= np.where(lengths[..., j] > 0, lengths[..., j], np.inf)[..., None, None]
    return work[..., :size], work[..., size:], lengths
