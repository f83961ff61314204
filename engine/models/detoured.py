"""A covariance among barriers and domains, where further coordinates hold the detours and the domain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, distances
from ..data.samples import Samples
from .covariance import Covariance
from .model import Model
from .shapes import UP_TO_THREE_DIMENSIONS
from .structure import Structure

# The Gaussian factor exp(−c (detour / range)²) that falls to a half where the structure itself does.
_DECAY = {"spherical": 5.7, "cubic": 5.2, "hole": 1.9}
_FREE_MEANS = 100.0  # times the variance of all values


@dataclass(frozen=True)
class Detoured(Covariance):
    """``model`` with the columns ``detours`` counting as plain distance, whatever its anisotropy.

    A structure that is valid in three dimensions only takes that many. It is multiplied by a Gaussian
    correlation of the other detours, and a product of covariances is one.
    """

    model: Model
    detours: tuple[int, ...]

    @property
    def order(self) -> int:
        return self.model.order

    def covariance(self, a: Array, b: Array, nugget: bool = True) -> Array:
        origin = b.reshape(-1, b.shape[-1])[:1] if b.size else 0.0
        a, b = a - origin, b - origin
        total = np.zeros((*np.broadcast_shapes(a.shape[:-2], b.shape[:-2]), a.shape[-2], b.shape[-2]))
        for each in self.model.continuous:
            here, there = self._placed(each, a), self._placed(each, b)
            most = 3 if each.type in UP_TO_THREE_DIMENSIONS else here.shape[-1]
            part = each.covariance(distances(here[..., :most], there[..., :most]), overwrite=True)
            if here.shape[-1] > most:
                rest = distances(here[..., most:], there[..., most:]) / each.range
                part *= np.exp(-np.minimum(_DECAY[each.type] * rest**2, 100.0))
            total += part
        if nugget and self.model.nugget:
            total[distances(a, b) == 0] += self.model.nugget
        return total

    def _placed(self, structure: Structure, points: Array) -> Array:
        on_map = np.delete(points, self.detours, axis=-1)
        return np.concatenate([structure.to_isotropic(on_map), points[..., list(self.detours)]], axis=-1)

    def search_space(self, points: Array) -> Array:
        """The detours keep their columns."""
        on_map = np.delete(points, self.detours, axis=-1)
        level = (
            Model([replace(each, dip=0.0) for each in self.model.structures]) if on_map.shape[-1] < 3 else self.model
        )
        placed = points.copy()
        placed[..., np.delete(np.arange(points.shape[-1]), self.detours)] = level.search_space(on_map)
        return placed

    def check_dimensions(self, dimensions: int) -> None:
        self.model.check_dimensions(dimensions - len(self.detours))


def among_barriers(model: Covariance, detours: tuple[int, ...], dimensions: int) -> Covariance:
    """The covariance for points with these columns of detours. Most models need no change."""
    if not detours or not isinstance(model, Model):
        return model

    def plain(each: Structure) -> bool:
        taken_for_height = 2 in detours and (each.dip or each.vertical_ratio != 1)
        return not (each.zonal or taken_for_height or (dimensions > 3 and each.type in UP_TO_THREE_DIMENSIONS))

    return model if all(map(plain, model.continuous)) else Detoured(model, detours)


@dataclass(frozen=True)
class _OwnMeans(Covariance):
    """``model``, plus a level which the points of one domain share."""

    model: Covariance
    column: int
    variance_of_means: float

    def covariance(self, a: Array, b: Array, nugget: bool = True) -> Array:
        same = a[..., :, None, self.column] == b[..., None, :, self.column]
        return self.model.covariance(a, b, nugget) + self.variance_of_means * same

    def search_space(self, points: Array) -> Array:
        return self.model.search_space(points)


def with_own_means(model: Covariance, samples: Samples) -> Covariance:
    """The covariance with which one kriging of all domains leaves each of them a nearly free mean."""
    if not samples.divided:
        return model
    inner = among_barriers(model, samples.detours, samples.dimensions)
    return _OwnMeans(inner, samples.detours[-1], _FREE_MEANS * float(samples.values.var()))
