"""Many fields from one fitted Matérn model, for Monte Carlo tests."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicSpline

from ..base.arrays import Array, chunks, diagonal_length, distances
from ..base.feedback import checkpoint
from ..models.covariance import Covariance
from ..models.model import Model
from ..simulation.cholesky import CholeskyFactor
from ..simulation.sites import Sites
from ..simulation.unconditional import GaussianField

_CHOLESKY_UP_TO = 4000
_FIELDS_AT_ONCE = 64
_TABLE = np.linspace(-23, 0.1, 3000)  # logarithms of distance over the longest distance


class _Tabulated(Covariance):
    """An isotropic `Covariance` read from a table, as a Matérn's Bessel function is slow."""

    def __init__(self, model: Model, longest: float) -> None:
        self._sill = model.sill
        where = _TABLE + np.log(longest)
        self._curve = CubicSpline(where, model.covariance_at(np.exp(where)))
        self._shortest = np.exp(where[0])

    def covariance(self, a: Array, b: Array, nugget: bool = True) -> Array:
        apart = distances(a, b)
        return np.where(apart == 0, self._sill, self._curve(np.log(np.maximum(apart, self._shortest))))


def simulate(model: Model, points: Array, replicates: int, seed: int) -> Iterator[Array]:
    """Fields at the points, a few at a time, as (points, fields). The model has one ellipse, and a sill."""
    batches = chunks(replicates, _FIELDS_AT_ONCE)
    if len(points) > _CHOLESKY_UP_TO:
        fields = GaussianField(model, points, seed).realizations(replicates)
        yield from (np.column_stack([next(fields) for _ in range(each.start, each.stop)]) for each in batches)
        return
    points = model.search_space(points - points[0])
    random = np.random.default_rng(seed)
    factor = CholeskyFactor(_Tabulated(model, diagonal_length(points)), Sites.of(points))
    for each in batches:
        checkpoint()
        yield factor.draw_many(random, each.stop - each.start).T
