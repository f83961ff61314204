"""Barriers and domains together, as further columns of the coordinates."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array, diagonal_length
from ..base.errors import GeostatError
from ..base.feedback import warn
from ..data.point_in_polygon import Regions
from ..data.samples import Role, Samples
from .detours import Barriers

MOST_DOMAINS = 1000
_APART = 100.0  # sizes of the area between one domain and the next
_ON_EDGE = 1e-9  # of that size
_PARTS = 1 << 32  # more than a mesh has


class Partition:
    """What divides the area of the points ``around`` (n, 2).

    A domain is a polygon, or what lies outside all of them, or a part of either that the barriers close off.
    Only those that hold some of the points count. If the partition is ``divided``, its last column is the
    domain's number times ``apart``, a distance that no variogram reaches.
    """

    def __init__(
        self,
        around: Array,
        barriers: Barriers | None = None,
        polygons: Sequence[Sequence[Array]] = (),
        labels: Sequence[str] = (),
    ) -> None:
        self.barriers = barriers
        self.has_polygons = bool(len(polygons))
        self._regions = Regions(polygons)
        self._size = diagonal_length(around) or 1.0
        self.apart = _APART * self._size
        keys = self._place(around)[1]
        self._keys = np.unique(keys[keys >= 0])
        if len(self._keys) > MOST_DOMAINS:
            raise GeostatError(
                f"The samples lie in {len(self._keys):,} domains, more than the limit of {MOST_DOMAINS:,}. Dissolve "
                "the polygons that belong to one unit."
            )
        self.divided = self.has_polygons or len(self._keys) > 1
        self.names = self._named([*(labels or map(str, range(1, len(polygons) + 1))), "outside the polygons"])

    def restricted(self, numbers: Array) -> Partition:
        """With only these domains, numbered anew."""
        other = copy.copy(self)
        other._keys = self._keys[numbers]
        other.names = [self.names[number] for number in numbers]
        return other

    def _named(self, labels: Sequence[str]) -> list[str]:
        """Each domain's name, from its polygon's label."""
        polygons = self.polygons.tolist()
        names = []
        for number, polygon in enumerate(polygons):
            part = f"part {number - polygons.index(polygon) + 1}"
            label = labels[polygon] if polygons.count(polygon) == 1 else f"{labels[polygon]}, {part}"
            names.append(label if self.has_polygons else part)
        return names

    @property
    def detours(self) -> int:
        """The number of further columns that a domain's own points have."""
        return max(self.barriers.count if self.barriers else 0, not self.divided)

    @property
    def polygons(self) -> Array:
        """For each domain, the index of its polygon; -1 outside all."""
        return self._keys // _PARTS - 1

    def _place(self, points: Array) -> tuple[Array, Array]:
        detours, parts = self.barriers.locate(points) if self.barriers else (points[:, :0], np.zeros(len(points), int))
        found = self._regions.find(points)
        if self.has_polygons:  # a point on an outer edge is inside
            for nudge in _ON_EDGE * self._size * np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]]):
                outside = np.flatnonzero(found < 0)
                found[outside] = self._regions.find(points[outside] + nudge)
        return detours, np.where(parts < 0, -1, (found.astype(np.int64) + 1) * _PARTS + parts)

    def columns(self, points: Array) -> Array:
        """The further columns (..., k) of points (..., 2 or more). NaN inside a barrier or an unknown domain."""
        flat = points[..., :2].reshape(-1, 2)
        detours, keys = self._place(flat)
        number = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        known = self._keys[number] == keys
        if (~known & (keys >= 0) & np.isfinite(flat).all(axis=1)).any():
            warn(
                "Some places get no result: they lie outside the domains, or in a domain or a closed-off part that "
                "has no sample."
            )
        if self.divided or not detours.shape[1]:  # without any column, nothing could say where there is no result
            detours = np.c_[detours, number * self.apart]
        detours[~known] = np.nan
        return detours.reshape(*points.shape[:-1], detours.shape[1])

    def domains(self, points: Array, timed: bool = False) -> Array:
        """The number of the domain of points (..., d) that have the further columns and then, if ``timed``, a time."""
        if not self.divided:
            return np.zeros(points.shape[:-1], dtype=int)
        return np.rint(points[..., -1 - timed] / self.apart).astype(int)

    def inner(self, points: Array, timed: bool = False) -> Array:
        """Such points as their own domain sees them."""
        return np.delete(points, -1 - timed, axis=-1) if self.divided else points

    def rows(self, points: Array, timed: bool = False) -> dict[int, Array]:
        """The rows of the points (n, d) in each domain that has any."""
        numbers = self.domains(points, timed)
        order = np.argsort(numbers, kind="stable")
        distinct, starts = np.unique(numbers[order], return_index=True)
        return dict(zip(distinct.tolist(), np.split(order, starts[1:])))

    def members(self, samples: Samples) -> dict[int, Array]:
        """The rows of the samples in each domain that has any."""
        return self.rows(samples.coordinates, samples.timed)

    def split(self, samples: Samples) -> dict[int, Samples]:
        """The samples of each domain that has any, as it sees them."""
        inner = samples.without(Role.DOMAIN)
        return {number: inner.take(rows) for number, rows in self.members(samples).items()}
