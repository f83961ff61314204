"""The functions that the mean is made of."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Optional, Protocol

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.linalg import orthonormalize
from ..data.samples import Samples

Basis = Callable[[Array, Optional[Array]], Array]
"""Points (..., d) and their covariates (..., c) to the drift's columns (..., p)."""


class DriftModel(Protocol):
    """What the kriging system needs from a drift."""

    def basis(self, samples: Samples) -> Basis:
        """The drift's functions, scaled to suit the samples. The result must be picklable."""

    def essential(self, samples: Samples, order: int) -> int:
        """How many leading columns a covariance of that order relies on. They are never damped."""


@dataclass(frozen=True)
class Drift:
    """A polynomial in the coordinates, and the samples' covariates if ``external``.

    Degree 0 is the unknown constant of ordinary kriging, and -1 the known mean of simple kriging.
    """

    degree: int = 0
    external: bool = False

    def __post_init__(self) -> None:
        if self.degree not in (-1, 0, 1, 2):
            raise GeostatError(f"A drift of degree {self.degree} is not available. Choose 0, 1 or 2.")

    @property
    def varies(self) -> bool:
        """Whether it is more than a constant."""
        return self.degree > 0 or self.external

    def basis(self, samples: Samples) -> Basis:
        """The drift's functions, scaled to suit the samples."""
        terms = [
            term
            for degree in range(self.degree + 1)
            for term in itertools.combinations_with_replacement(samples.axes, degree)
        ]
        covariates = None
        if self.external:
            if samples.covariates is None:
                raise GeostatError("External drift needs covariates at the samples. Give covariate rasters or fields.")
            if np.isnan(samples.covariates).any():
                raise GeostatError("The samples' covariates hold NaN, which a drift cannot. Leave those samples out.")
            covariates = _Scaling.of(samples.covariates, centre=self.degree >= 0)
        return Monomials(tuple(terms), _Scaling.of(samples.coordinates), covariates)

    def essential(self, samples: Samples, order: int) -> int:
        """How many leading columns a covariance of that order relies on."""
        if order > self.degree:
            raise GeostatError(
                "Simple kriging needs a model with a sill. Use ordinary kriging, or leave out linear and power "
                "structures."
                if self.degree < 0
                else f"This covariance needs a drift of degree {order}. Raise the degree."
            )
        return 0 if self.degree < 0 else math.comb(len(samples.axes) + max(order, 0), max(order, 0))


CONSTANT = Drift()


@dataclass(frozen=True, eq=False)
class _Scaling:
    centre: Array
    spread: Array

    @classmethod
    def of(cls, table: Array, centre: bool = True) -> _Scaling:
        spread = table.std(axis=0)
        size = np.abs(table).max(axis=0)
        if not centre:
            return cls(np.zeros_like(size), np.where(size > 0, size, 1.0))
        # A column that varies by rounding alone is constant: scaling it up would invent a drift.
        return cls(table.mean(axis=0), np.where(spread > 1e-13 * size, spread, np.inf))

    def __call__(self, table: Array) -> Array:
        return (table - self.centre) / self.spread


@dataclass(frozen=True, eq=False)
class Monomials:
    """The basis of a `Drift`: products of the scaled coordinates, then the scaled covariates."""

    terms: tuple[tuple[int, ...], ...]
    coordinates: _Scaling
    covariates: _Scaling | None

    def __call__(self, points: Array, covariates: Array | None) -> Array:
        columns = np.ones((*points.shape[:-1], len(self.terms)))
        if len(self.terms) > 1:
            scaled = self.coordinates(points)
            for column, term in enumerate(self.terms):
                for axis in term:
                    columns[..., column] *= scaled[..., axis]
        if self.covariates is None:
            return columns
        if covariates is None or covariates.shape[-1] != len(self.covariates.centre):
            raise GeostatError("External drift needs the same covariates at the targets as at the samples.")
        return np.concatenate([columns, self.covariates(covariates)], axis=-1)

    def unscaled(self) -> Array:
        """T with ``columns = plain @ T``, where the plain columns are the same terms in the data's own units."""
        count = len(self.terms)
        matrix = np.zeros((count + (0 if self.covariates is None else len(self.covariates.centre)),) * 2)
        centre, spread = self.coordinates.centre, self.coordinates.spread
        for column, term in enumerate(self.terms):
            # Multiply out the product of (x - centre) / spread: each factor gives its x or its centre.
            for picks in itertools.product((True, False), repeat=len(term)):
                kept = tuple(itertools.compress(term, picks))
                factors = [(1 if pick else -centre[axis]) / spread[axis] for axis, pick in zip(term, picks)]
                matrix[self.terms.index(kept), column] += math.prod(factors)
        if self.covariates is not None:
            matrix[count:, count:] = np.diag(1 / self.covariates.spread)
            matrix[0, count:] -= self.covariates.centre / self.covariates.spread
        return matrix


def regress(columns: Array, values: Array) -> tuple[Array, int]:
    """Least-squares coefficients, 0 for a column that repeats earlier ones, and the columns' rank."""
    basis, to_basis, lengths = orthonormalize(columns.T)
    return to_basis.T @ (basis @ values), int(np.count_nonzero(lengths))


def remove_drift(samples: Samples, drift: DriftModel) -> Samples:
    """The samples' residuals from a least-squares fit of the drift, in which each domain has its own mean."""
    columns, values = drift.basis(samples)(samples.coordinates, samples.covariates), samples.values
    if samples.divided:
        columns, values = ((each - samples.domain_means(each)) for each in (columns, values))
        columns[np.abs(columns) < 1e-12] = 0.0  # what rounding leaves of a column that is constant in each domain
    return samples.with_values(values - columns @ regress(columns, values)[0], samples.errors)


def count_terms(samples: Samples, drift: Drift) -> int:
    """The number of the drift's columns."""
    first = samples.take(slice(1))
    return int(drift.basis(first)(first.coordinates, first.covariates).shape[-1])


def detrended(samples: Samples, drift: Drift) -> Samples:
    """`remove_drift` for a variogram, to which a constant mean makes no difference."""
    return remove_drift(samples, drift) if drift.varies or samples.divided else samples
