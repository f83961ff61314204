"""Simulation by the Cholesky factor of the sites' covariance matrix: exact, for a few thousand sites."""

from __future__ import annotations

import numpy as np

from ..base import blas
from ..base.arrays import Array, chunks
from ..base.feedback import checkpoint
from ..base.parallel import interruptibly
from ..models.covariance import Covariance
from .generator import Unsuitable
from .sites import Sites

MOST_SITES = 12_000
_RIDGES = (1e-11, 1e-9, 1e-7)


class CholeskyFactor:
    def __init__(self, model: Covariance, sites: Sites) -> None:
        if len(sites) > MOST_SITES:
            raise Unsuitable(
                f"The Cholesky method takes at most {MOST_SITES:,} cells, targets and samples together, and here "
                f"are {len(sites):,}. Use turning bands or the automatic method, or a coarser grid."
            )
        points = np.concatenate([sites.cells, sites.scattered])
        for ridge in _RIDGES:
            self._lower = _matrix(model, points, ridge)
            if interruptibly(lambda: blas.cholesky_in_place(self._lower)):
                break
        else:
            raise Unsuitable("The model is too smooth for the Cholesky method. Use turning bands, or add a nugget.")
        for row in range(len(points)):
            self._lower[row, row + 1 :] = 0

    def draw(self, random: np.random.Generator) -> Array:
        return self._lower @ random.standard_normal(len(self._lower))

    def draw_many(self, random: np.random.Generator, count: int) -> Array:
        """Fields as rows, in one product: for Monte Carlo tests, which need hundreds and none in particular."""
        return blas.multiply_lower_in_place(self._lower, random.standard_normal((count, len(self._lower))))


def _matrix(model: Covariance, points: Array, ridge: float) -> Array:
    matrix = np.empty((len(points),) * 2)
    for rows in chunks(len(points), (1 << 18) // len(points)):
        checkpoint()
        matrix[rows] = model.covariance(points[rows], points)
    if model.order >= 0:  # increments from the first point have a covariance
        first = matrix[0].copy()
        matrix -= first
        matrix -= (first - first[0])[:, None]
    diagonal = np.einsum("ii->i", matrix)
    diagonal += ridge * np.where(diagonal > 0, diagonal, 1e-200)
    return matrix
