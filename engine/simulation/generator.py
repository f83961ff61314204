"""What the methods of Gaussian simulation have in common, and the two that serve any covariance at any sites."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ..base import blas
from ..base.arrays import Array, chunks
from ..base.errors import GeostatError
from ..base.feedback import checkpoint
from ..base.parallel import interruptibly
from ..kriging.vecchia import Sweep, lay_path
from ..models.covariance import Covariance
from .sites import Sites

NEIGHBOURS = 32
MOST_SITES = 12_000
_RIDGES = (1e-11, 1e-9, 1e-7)


class Generator(Protocol):
    """Makes fields with mean 0 at sites that are all distinct."""

    def draw(self, random: np.random.Generator) -> Array:
        """A new array with the values at the cells, the samples and the targets. Safe on several threads."""


class Unsuitable(GeostatError):
    """A method cannot do this model or these sites. The message names one that can."""


def random_stream(seed: int, *key: int) -> np.random.Generator:
    """Random numbers that depend on the seed and the key alone, and are independent of those of other keys."""
    if seed < 0:
        raise GeostatError("The seed must be 0 or more.")
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


class Sequential:
    """Each point is drawn given the nearest ones before it, on a path that ``random`` lays out."""

    def __init__(self, model: Covariance, sites: Sites, random: np.random.Generator, count: int = NEIGHBOURS) -> None:
        points = np.concatenate([sites.cells, sites.scattered])
        split = len(sites) - len(sites.targets)
        self._path, earlier = lay_path(model.search_space(points), split, count, random)
        self._sweep = Sweep(model, points[self._path], earlier)

    def draw(self, random: np.random.Generator) -> Array:
        values = np.empty(len(self._path))
        values[self._path] = self._sweep.run(values[:0], random.standard_normal(len(values)))
        return values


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

    def coloured(self, noise: Array) -> Array:
        """Fields from rows of standard normal numbers, which are spent, in one product."""
        return blas.multiply_lower_in_place(self._lower, noise)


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
