"""What the kriging system needs from a model."""

from __future__ import annotations

from typing import Protocol

from ..base.arrays import Array


class Covariance(Protocol):
    """A covariance, or a generalized one, between points.

    The points may carry more than a place: a model of time or of several variables reads the
    time or the variable's number from a further column.
    """

    @property
    def order(self) -> int:
        """-1 for a true covariance; else the degree of the polynomials that the weights must filter."""

    def covariance(self, a: Array, b: Array, nugget: bool = True) -> Array:
        """A new (..., n, m) array for points (..., n, d) and (..., m, d). The nugget counts at lag 0."""

    def search_space(self, points: Array) -> Array:
        """Coordinates in which plain distance says which samples are nearest."""

    def check_dimensions(self, dimensions: int) -> None:
        """Raise `GeostatError` if the model is not valid for points with that many columns."""
