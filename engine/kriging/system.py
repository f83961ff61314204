"""The algebra of kriging.

With K = L Lᵀ the samples' covariance, F their drift, k and f the same for a target, and Q an
orthonormal basis of L⁻¹F in which the target's drift is t:

    u = t − Qᵀ L⁻¹ k                  what simple kriging leaves of the drift constraints
    estimate = kᵀ K⁻¹ z + uᵀ Qᵀ L⁻¹ z
    variance = k₀ − |L⁻¹ k|² + |u|²

This equals the bordered system of Bárdossy's equations 4.19 and 5.44. Arrays may have one leading
axis, which makes a stack of systems. Vectors are rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, chunks, transposed
from ..base.blas import product
from ..base.errors import present
from ..base.feedback import checkpoint
from ..base.linalg import Cholesky, orthonormalize, row_products, squared_lengths

# A local drift term may add this many times the sill to the variance before it is damped.
_DRIFT_LEVERAGE = 10.0


@dataclass(frozen=True, eq=False)
class Solution:
    """``estimate`` (..., m, k); ``variance`` shaped as the prior was; whose drift was held back."""

    estimate: Array
    variance: Array | None
    damped: Array


class _Increments:
    """Turns a generalized covariance into a true one that gives the same kriging.

    Adding f(x)·g(y) + g(x)·f(y) changes nothing while the weights reproduce the drift f. The g
    chosen here projects K onto the increments and puts a positive number on the rest.
    """

    def __init__(self, matrix: Array, drift: Array) -> None:
        self.basis, self.to_basis, _ = orthonormalize(drift)
        along = self.basis @ matrix
        size = np.abs(matrix).max(axis=(-2, -1), keepdims=True)
        self.half = (along @ transposed(self.basis) + np.where(size > 0, size, 1) * np.eye(drift.shape[-2])) / 2
        self.shift = along - self.half @ self.basis
        matrix -= transposed(self.basis) @ self.shift
        matrix -= transposed(self.shift) @ self.basis

    def convert(self, cross: Array, drift: Array) -> tuple[Array, Array]:
        """Convert the targets' covariances in place; return their f and g."""
        own = drift[..., : self.basis.shape[-2]] @ transposed(self.to_basis)
        shift = cross @ transposed(self.basis) - own @ self.half
        cross -= np.concatenate([own, shift], axis=-1) @ np.concatenate([self.shift, self.basis], axis=-2)
        return own, shift


class DriftFit(NamedTuple):
    """What a system's samples tell of the drift.

    to_basis: (..., p, p), from the whitened drift to Q.
    lengths: (..., p), what each term added to Q.
    coefficients: (..., p, k), the whitened values in Q.
    sill: (..., 1, 1), the largest variance of a sample.
    """

    to_basis: Array
    lengths: Array
    coefficients: Array
    sill: Array

    @classmethod
    def of(cls, whitened: Array, terms: int, sill: Array) -> tuple[DriftFit, Array]:
        """From the whitened rows of the drift's ``terms``, followed by those of the values. Also gives Q."""
        basis, to_basis, lengths = orthonormalize(whitened[..., :terms, :])
        return cls(to_basis, lengths, np.einsum("...pn,...kn->...pk", basis, whitened[..., terms:, :]), sill), basis

    def in_basis(self, drift: Array) -> Array:
        return row_products(drift, transposed(self.to_basis))

    def complete(self, simple: Array, excess: Array, free: int | None = None) -> tuple[Array, Array, Array]:
        """From simple kriging's estimates and u: the estimates, u as it adds to the variance, and who was damped.

        Terms from the index ``free`` on are held back where these samples determine them too poorly for a target.
        """
        damped = np.zeros(excess.shape[:-1], dtype=bool)
        if free is not None and excess.shape[-1] > free:
            terms = np.s_[..., free:]
            limit = _DRIFT_LEVERAGE * self.sill
            if not (self.lengths[terms].all() and np.abs(excess[terms]).max(initial=0) ** 2 <= limit.min()):
                share = np.ones_like(excess)
                share[terms] = limit / np.maximum(excess[terms] ** 2, limit)
                damped = ((share[terms] < 1) | (self.lengths[terms] == 0)[..., None, :]).any(axis=-1)
                return simple + row_products(excess * share, self.coefficients), excess * np.sqrt(share), damped
        return simple + row_products(excess, self.coefficients), excess, damped


class Sums(NamedTuple):
    """What a stack of systems makes of its targets' covariances k, (stack, r, n).

    products: (stack, r, p + k), kᵀK⁻¹F and then kᵀK⁻¹z.
    explained: kᵀK⁻¹k, shaped as the prior.
    """

    fit: DriftFit
    products: Array
    explained: Array | None

    def solution(self, drift: Array, prior: Array | None, free: int | None) -> Solution:
        """The arguments are those of `System.solve` and `DriftFit.complete`."""
        along, simple = np.split(self.products, [drift.shape[-1]], axis=-1)
        estimate, excess, damped = self.fit.complete(simple, self.fit.in_basis(drift - along), free)
        if prior is None:
            return Solution(estimate, None, damped)
        return Solution(estimate, prior - self.explained + _inner(prior, excess, excess), damped)


def _inner(prior: Array, a: Array, b: Array) -> Array:
    """The products of rows that a variance like ``prior`` needs: of each with itself, or of all within a run."""
    if prior.ndim < a.ndim:
        return np.einsum("...i,...i->...", a, b)
    shape = (*prior.shape[:-1], a.shape[-1])
    return product(a.reshape(shape), transposed(b.reshape(shape)))


class System:
    """A factored kriging system.

    matrix: (..., n, n) covariances; it is overwritten.
    drift: (..., p, n). A row that is constant or collinear here is dropped.
    values: (..., k, n).
    essential: the number of leading drift rows that are never damped.
    intrinsic: the matrix is a generalized covariance, valid on increments of the essential rows.
    unused: (..., n), true for the padding of systems with fewer samples. Its entries must be 0.
    """

    def __init__(
        self,
        matrix: Array,
        drift: Array,
        values: Array,
        essential: int = 0,
        intrinsic: bool = False,
        unused: Array | None = None,
    ) -> None:
        self._increments = _Increments(matrix, drift[..., :essential, :]) if intrinsic else None
        diagonal = np.einsum("...ii->...i", matrix)
        self._sill = diagonal.max(axis=-1)[..., None, None]
        if unused is not None:
            diagonal += unused
        self._whiten(Cholesky(matrix, spend=matrix.ndim == 2), drift, values, essential)

    def with_values(self, drift: Array, values: Array) -> System:
        """The same factor and ``drift`` for other values."""
        system = System.__new__(System)
        system._increments = self._increments
        system._sill = self._sill
        system._whiten(self.factor, drift, values, self._essential)
        return system

    def _whiten(self, factor: Cholesky, drift: Array, values: Array, essential: int) -> None:
        self.factor = factor
        self._essential = essential
        self._values = values
        whitened = self.factor.solve(np.concatenate([drift, values], axis=-2), overwrite=True)
        self._fit, self._basis = DriftFit.of(whitened, drift.shape[-2], self._sill)
        self._whitened = whitened[..., drift.shape[-2] :, :]

    @property
    def repaired(self) -> bool:
        return self.factor.repaired

    @cached_property
    def _duals(self) -> Array:
        """K⁻¹z and L⁻ᵀQ: with them, an estimate costs one product per sample."""
        return self.factor.solve(np.concatenate([self._whitened, self._basis], axis=-2), transpose=True)

    @property
    def _residuals(self) -> Array:
        return self._whitened - transposed(self._fit.coefficients) @ self._basis

    @property
    def drift_coefficients(self) -> Array:
        """The (..., p, k) generalized least-squares coefficients of the drift."""
        return transposed(self._fit.to_basis) @ self._fit.coefficients

    @property
    def drift_root(self) -> Array:
        """R with RᵀR the covariance of `drift_coefficients`. A dropped term has a row of zeros."""
        return self._fit.to_basis

    def solve(
        self, cross: Array, drift: Array, prior: Array | None = None, damp: bool = False, near: Array | None = None
    ) -> Solution:
        """Krige targets with covariances ``cross`` (..., m, n), overwritten, and ``drift`` (..., m, p).

        ``prior`` is their own variance (..., m), or (..., m / q, q, q) for the joint covariance of
        each run of q targets. Without it there is no variance. ``damp`` holds back drift terms that
        these samples determine too poorly for a target. With ``near``, for one system of true
        covariances, ``cross`` has only the columns of those samples, and the others are 0.
        """
        shifts = self._increments.convert(cross, drift) if self._increments else None
        if self._values.ndim > 2:  # too few targets per system to repay the duals
            whitened = self.factor.solve(cross, overwrite=True)
            products = row_products(whitened, transposed(np.concatenate([self._whitened, self._basis], axis=-2)))
        elif near is not None:
            products = product(cross, self._duals[:, near].T)
            joint = prior is not None and prior.ndim > 1
            whitened = self.factor.solve_sparse(cross, near) if joint else cross
        else:
            # For two or three columns, a matrix product spends most of its time on copying ``cross``.
            few = len(self._duals) <= 3
            if few:
                products = np.stack([cross @ each for each in self._duals], axis=1)
            else:
                products = product(cross, self._duals.T)
            whitened = cross if prior is None else self.factor.solve(cross, overwrite=True)
        count = self._values.shape[-2]
        excess = self._fit.in_basis(drift) - products[..., count:]
        estimate, excess, damped = self._fit.complete(products[..., :count], excess, self._essential if damp else None)
        if prior is None:
            return Solution(estimate, None, damped)
        inner = partial(_inner, prior)
        sparse = near is not None and prior.ndim == 1
        explained = self.factor.sparse_squares(cross, present(near)) if sparse else inner(whitened, whitened)
        variance = prior - explained + inner(excess, excess)
        if shifts:
            variance -= inner(*shifts) + inner(*shifts[::-1])
        return Solution(estimate, variance, damped)

    def solve_expanded(self, terms: Array, loadings: Array, drift: Array, prior: Array) -> Solution:
        """`solve` for one system of true covariances, with ``cross`` as ``terms`` (k, m)ᵀ times ``loadings`` (k, n)."""
        products = product(product(self._duals, loadings.T), terms).T
        whitened = self.factor.solve(loadings)
        explained = np.einsum("km,km->m", product(product(whitened, whitened.T), terms), terms)
        count = len(self._values)
        excess = self._fit.in_basis(drift) - products[:, count:]
        estimate, excess, damped = self._fit.complete(products[:, :count], excess)
        return Solution(estimate, prior - explained + squared_lengths(excess), damped)

    def leave_one_out(self) -> Solution:
        """Each sample kriged from the others, for one system.

        Dubrule, "Cross validation of kriging in a unique neighborhood": with B the samples' block
        of the inverse bordered matrix, the variance is 1 / Bᵢᵢ and the error is −(B z)ᵢ / Bᵢᵢ.
        """
        inverse = self.factor.invert()
        total = np.zeros(len(inverse))
        for rows in chunks(len(inverse), 512):
            checkpoint()
            total += squared_lengths(np.tril(inverse[rows], rows.start).T)
        precision = left_out_precision(total, self._duals[len(self._values) :].T)
        estimate = self._values - self.factor.solve(self._residuals, transpose=True) / precision
        return Solution(estimate.T, 1 / precision, np.zeros(len(inverse), dtype=bool))

    def precision(self) -> tuple[Array, Array]:
        """B (n, n), the samples' block of the inverse bordered matrix, and B z (k, n), for one system."""
        inverse = np.tril(self.factor.invert())
        filtered = self._duals[len(self._values) :]
        return product(inverse.T, inverse) - filtered.T @ filtered, self.factor.solve(self._residuals, transpose=True)

    def leave_out(self, groups: Sequence[Array]) -> Solution:
        """The first sample of each group, kriged from those outside the group, for one system.

        With B as in `leave_one_out`, the errors of a group have the inverse of its block of B as their covariance.
        """
        precision, pulls = self.precision()
        estimate = np.empty((len(groups), len(self._values)))
        variance = np.empty(len(groups))
        for index, group in enumerate(groups):
            first = np.linalg.solve(precision[group[:, None], group], np.eye(1, len(group))[0])
            estimate[index] = self._values[:, group[0]] - pulls[:, group] @ first
            variance[index] = first[0]
        return Solution(estimate, variance, np.zeros(len(groups), dtype=bool))


def left_out_precision(diagonal: Array, filtered: Array) -> Array:
    """Bᵢᵢ, from the diagonal of K⁻¹ and the rows of L⁻ᵀQ. NaN for a sample that alone carries a drift term."""
    precision = diagonal - squared_lengths(filtered)
    return np.where(precision > 1e-9 * diagonal, precision, np.nan)
