"""The distinct pairs of samples within some blocks. Blocks overlap, so each pair is evaluated once."""

from __future__ import annotations

from functools import cached_property, reduce

import numpy as np

from ..base.arrays import Array
from ..base.linalg import squared_lengths
from ..models.covariance import Covariance
from ..models.model import Model
from ..models.shapes import quick_correlation
from ..models.structure import Structure

_KEPT_SHAPES = 6  # enough for one model's structures, while a derivative changes one of them


class Tabulated(Covariance):
    """A trial model's covariances, already worked out for each of some `Pairs`. It serves their likelihood alone."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def covariance(self, a: Array, b: Array, nugget: bool = True) -> Array:
        return self.values.reshape(-1, 1, 1).copy()


class Pairs:
    """``rows`` (2, pairs) are the samples of each pair. A sample is paired with itself too."""

    def __init__(self, points: Array, members: Array) -> None:
        self._points = points
        self._shapes: dict[Structure, Array] = {}
        size = members.shape[-1]
        upper = np.triu_indices(size)
        a, b = (members.take(each, axis=-1).astype(np.int64) for each in upper)
        padding = len(points) ** 2
        keys = np.where((a < 0) | (b < 0), padding, np.minimum(a, b) * len(points) + np.maximum(a, b))
        distinct, index = np.unique(keys, return_inverse=True)
        self.rows = np.array(np.divmod(distinct[distinct < padding], len(points)))
        place = np.empty((size, size), dtype=np.intp)
        place[upper] = place[upper[::-1]] = np.arange(len(upper[0]))
        self._index = index.reshape(keys.shape).take(place, axis=-1)

    @cached_property
    def ends(self) -> Array:
        """The points (2, pairs, 1, d), as a `Covariance` takes a stack of them."""
        return self._points[self.rows][:, :, None]

    @cached_property
    def _lags(self) -> Array:
        return np.asfortranarray(np.subtract(*self._points[self.rows]))

    @cached_property
    def distances(self) -> Array:
        """Between the samples of each pair."""
        return np.sqrt(squared_lengths(self._lags))

    def covariances(self, model: Covariance) -> Array:
        """One for each pair."""
        if isinstance(model, Tabulated):
            return model.values
        if type(model) is not Model:
            return model.covariance(*self.ends).ravel()
        return reduce(
            np.add, (each.amount * self._shape(each.with_amount(1.0)) for each in model.structures if each.amount)
        )

    def _shape(self, unit: Structure) -> Array:
        shape = self._shapes.pop(unit, None)
        if shape is None:
            distance = self.distances
            if not unit.isotropic and unit.type != "nugget":
                # The product with the turned axes is faster than turning each lag, and keeps lag 0 at 0.
                turned = unit.to_isotropic(np.eye(self._lags.shape[1])).T @ self._lags.T
                distance = np.sqrt(np.einsum("ij,ij->j", turned, turned))
            shape = (
                quick_correlation(unit.type, distance / unit.scale, unit.smoothness)
                if unit.range
                else unit.covariance(distance)
            )
        self._shapes = dict([*self._shapes.items(), (unit, shape)][-_KEPT_SHAPES:])
        return shape

    def spread(self, values: Array) -> Array:
        """A number for each pair as a matrix for each block, with 0 for the padding."""
        return np.append(values, 0.0).take(self._index)
