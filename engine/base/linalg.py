"""Cholesky factors and orthonormal bases, of one matrix or of a stack of small ones.

Vectors are rows throughout: an array (..., r, n) holds r vectors of length n.
"""

from __future__ import annotations

import threading
from contextlib import suppress

import numpy as np

from . import blas
from .arrays import Array, chunks, transposed
from .errors import GeostatError
from .parallel import interruptibly

_RIDGES = (0.0, 1e-12, 1e-10, 1e-8, 1e-6)
_MANY_ROWS = 24  # from which LAPACK's QR beats a loop
_RANK_TOLERANCE = 1e-9
_BAND = 256
_SOUND = 1e4  # the most that a variance may be of what the other samples leave of it
_TINY = 40  # up to this size, LAPACK spends more on a call than on the matrix
_LARGE = 96  # from this size, a stack is worth a call of SciPy's LAPACK for each matrix
_precision_lock = threading.Lock()


class Cholesky:
    """The factor L of K = L Lᵀ. ``repaired`` tells whether K needed a tiny ridge to have one.

    Of a stack, only the lower triangles count.

    spend: the matrix may be overwritten. A stack is then not repaired: it raises `LinAlgError`.
    """

    def __init__(self, matrix: Array, spend: bool = False) -> None:
        self.repaired = False
        self._inverse: Array | None = None
        self._precision: Array | None = None
        self._stacked = matrix.ndim > 2
        if self._stacked:  # with the stack on the last axis, substitution runs over all its matrices at once
            self._lower = _factor_together(matrix, spend) if spend else self._factor_stack(matrix)
        else:
            self._lower = self._factor(matrix, spend)

    @property
    def diagonal(self) -> Array:
        """Of L, as (..., n)."""
        return np.diagonal(self._lower) ** (1 if self._inverse is None else -1)

    def _factor(self, matrix: Array, spend: bool = False) -> Array:
        # The transpose is the same matrix, in the order that LAPACK is faster in.
        lower = np.asfortranarray(matrix.T, dtype=float) if spend else np.array(matrix.T, dtype=float, order="F")
        diagonal = lower.diagonal().copy()
        for ridge in _RIDGES:
            if ridge:  # the failed attempt has left the upper triangle alone
                for column in range(len(lower)):
                    lower[column + 1 :, column] = lower[column, column + 1 :]
                np.fill_diagonal(lower, diagonal * (1 + ridge))
            if blas.cholesky_in_place(lower):
                self.repaired |= ridge > 0
                return lower
        raise GeostatError(
            "The kriging system has no solution: the model is not valid for these samples. "
            "Add a nugget to the model, or let it be fitted."
        )

    def _factor_stack(self, stack: Array) -> Array:
        if stack.shape[-1] < _LARGE or not len(stack):
            with suppress(np.linalg.LinAlgError):
                return _factor_together(stack, spend=False)
        whole = (np.where(np.tri(len(each), dtype=bool), each, each.T) for each in stack)
        return np.ascontiguousarray(np.stack([self._factor(each, spend=True) for each in whole]).transpose(1, 2, 0))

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
        if not (overwrite and (rows.flags.c_contiguous or (rows.ndim == 2 and rows.flags.f_contiguous))):
            rows = np.array(rows, dtype=float, order="C")
        if self._inverse is None:
            return blas.solve_lower_in_place(self._lower, rows, transpose)
        return blas.multiply_lower_in_place(self._inverse, rows, transpose)

    def solve_sparse(self, rows: Array, columns: Array) -> Array:
        """L⁻¹ r for rows that are 0 outside the sorted ``columns``, and given there (one matrix only)."""
        result = np.zeros((len(rows), len(self._lower)))
        if self._inverse is None or 2 * len(columns) > len(self._lower):
            result[:, columns] = rows
            return self.solve(result, overwrite=True)
        for band in chunks(len(self._inverse), _BAND):
            # The triangle leaves a band of its rows nothing to do with the columns beyond it.
            used = columns[: np.searchsorted(columns, band.stop)]
            block = self._inverse.T[used, band]
            block *= used[:, None] <= np.arange(band.start, band.stop)
            result[:, band] = blas.product(rows[:, : len(used)], block)
        return result

    def expect_sparse_rows(self) -> None:
        """Make `sparse_squares` several times faster, for the price of a second factorization."""
        with _precision_lock:
            if self._precision is None:
                self._precision = interruptibly(self._sound_precision)

    def _sound_precision(self) -> Array:
        """The lower triangle of K⁻¹ with half its diagonal. Empty where it would lose digits that L⁻¹ keeps."""
        precision = np.array(self.invert(), order="F")
        blas.square_lower_in_place(precision)
        diagonal = np.einsum("ii->i", precision)
        if diagonal.max() * self.diagonal.max() ** 2 > _SOUND:
            return np.zeros(0)
        diagonal /= 2
        return precision

    def sparse_squares(self, rows: Array, columns: Array) -> Array:
        """The squared lengths of `solve_sparse`."""
        if self._precision is None or not self._precision.size:
            return squared_lengths(self.solve_sparse(rows, columns))
        lower = self._precision.T.take(columns, axis=0).take(columns, axis=1).T
        return 2 * np.einsum("mi,mi->m", blas.multiply_lower_in_place(lower, np.array(rows, order="C")), rows)

    def _substitute(self, rows: Array, transpose: bool) -> Array:
        result = self.solve_across(np.array(rows.transpose(2, 1, 0), dtype=float, order="C"), transpose)
        return np.ascontiguousarray(result.transpose(2, 1, 0))

    def solve_across(self, columns: Array, transpose: bool = False) -> Array:
        """`solve` for a stack, in place on ``columns`` (n, r, stack)."""
        lower = self._lower
        for i in reversed(range(len(lower))) if transpose else range(len(lower)):
            if transpose:
                columns[i] -= np.einsum("jb,jrb->rb", lower[i + 1 :, i], columns[i + 1 :])
            elif i:
                columns[i] -= np.einsum("jb,jrb->rb", lower[i, :i], columns[:i])
            columns[i] /= lower[i, i]
        return columns

    def transposed_inverses(self) -> Array:
        """L⁻ᵀ for each matrix of a stack."""
        lower = self._lower
        inverse = np.zeros_like(lower)
        for i in range(len(lower)):
            inverse[i, i] = 1 / lower[i, i]
            np.einsum("jb,jrb->rb", lower[i, :i] * -inverse[i, i], inverse[:i, :i], out=inverse[i, :i])
        return np.ascontiguousarray(inverse.transpose(2, 1, 0))


def _factor_together(stack: Array, spend: bool) -> Array:
    """The factors (n, n, stack), from the lower triangles. Raises `LinAlgError` if any matrix has none."""
    if stack.shape[-1] <= _TINY and len(stack) > 6 * stack.shape[-1]:
        across = stack.transpose(1, 2, 0)
        return _factor_by_columns(np.ascontiguousarray(across) if spend else np.array(across, dtype=float, order="C"))
    return np.ascontiguousarray(np.linalg.cholesky(stack).transpose(1, 2, 0))


def _factor_by_columns(lower: Array) -> Array:
    """Cholesky's algorithm in place, on matrices (n, n, stack)."""
    with np.errstate(all="ignore"):
        for j in range(len(lower)):
            column = lower[j:, j]
            if j:
                column -= np.einsum("ikb,kb->ib", lower[j:, :j], lower[j, :j])
            column /= np.sqrt(column[0])
    if not (np.diagonal(lower) > 0).all():
        raise np.linalg.LinAlgError
    return lower


def squared_lengths(rows: Array) -> Array:
    return np.einsum("...i,...i->...", rows, rows)


def row_products(rows: Array, matrices: Array) -> Array:
    """``rows @ matrices``. On a long stack of single rows, a matrix product spends its time on the calls."""
    if rows.ndim == 3 and rows.shape[1] == 1:
        return np.einsum("...ri,...ij->...rj", rows, matrices)
    return blas.product(rows, matrices)


def orthonormalize(rows: Array) -> tuple[Array, Array, Array]:
    """Gram-Schmidt: the basis Q, the matrix T with Q = T @ rows, and the length each row added.

    A row that depends on the earlier ones gives a zero row and a length of 0.
    """
    count, size = rows.shape[-2:]
    if rows.ndim == 2 and _MANY_ROWS <= count <= size:
        basis, triangle = np.linalg.qr(rows.T)
        added = triangle.diagonal()
        if (np.abs(added) > _RANK_TOLERANCE * np.sqrt(squared_lengths(rows))).all():
            return (basis * np.sign(added)).T, np.tril(np.linalg.inv(triangle.T * np.sign(added))), np.abs(added)
    work = np.zeros((*rows.shape[:-1], size + count))
    work[..., :size] = rows
    work[..., size:] = np.eye(count)
    lengths = np.sqrt(squared_lengths(rows))
    for j in range(count):
        row = work[..., j : j + 1, :]
        earlier = work[..., :j, :]
        if j:
            for _ in range(2):  # the second pass removes what rounding left of the first
                row -= row[..., :size] @ transposed(earlier[..., :size]) @ earlier
            length = np.sqrt(squared_lengths(row[..., 0, :size]))
            lengths[..., j] = np.where(length > _RANK_TOLERANCE * lengths[..., j], length, 0.0)
        row /= np.where(lengths[..., j] > 0, lengths[..., j], np.inf)[..., None, None]
    return work[..., :size], work[..., size:], lengths
