"""What the kriging system needs from a model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ..base.arrays import Array, Batch


class Covariance(ABC):
    """A covariance, or a generalized one, between points. A subclass need only supply `covariance`.

    The points may carry more than a place: a model of time or of several variables reads the
    time or the variable's number from a further column.
    """

    stationary: ClassVar[bool] = False
    """Whether it depends on the lag alone, which the fast methods of simulation need."""

    @abstractmethod
    def covariance(self, a: Array, b: Array, nugget: bool = True) -> Array:
        """A new (..., n, m) array for points (..., n, d) and (..., m, d). The nugget counts at lag 0."""

    def covariances(self, a: Array, b: Array, batch: Batch, nugget: bool = True) -> list[Array]:
        """`covariance` between several parts of the points ``a`` (n, d) and ``b`` (m, d)."""
        return [self.covariance(a[rows], b[columns], nugget) for rows, columns in batch.spans]

    def within(self, sets: Array) -> Array:
        """`covariance` for the pairs within m sets of points (n, m, d), as `distances_within` lists them."""
        stack = sets.transpose(1, 0, 2)
        return self.covariance(stack, stack).transpose(1, 2, 0)[np.triu_indices(len(sets), 1)]

    def variance(self, points: Array, nugget: bool = True) -> Array:
        """The (...) variance at each of the points (..., d)."""
        return self.covariance(points[..., None, :], points[..., None, :], nugget)[..., 0, 0]

    @property
    def order(self) -> int:
        """-1 for a true covariance; else the degree of the polynomials that the weights must filter."""
        return -1

    def search_space(self, points: Array) -> Array:
        """Coordinates in which plain distance says which samples are nearest."""
        return points

    def check_dimensions(self, dimensions: int) -> None:  # noqa: B027
        """Raise `GeostatError` if the model is not valid for points with that many columns."""
