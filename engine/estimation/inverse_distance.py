"""Inverse distance weighting, the baseline that kriging should beat."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Array, chunks, spatial_order, squared_distances
from ..base.feedback import checkpoint
from ..base.parallel import working
from ..data.samples import Samples
from ..data.support import Support
from .estimator import Estimator, Prediction

_ALL_POINTS_UP_TO = 1000
_GROUP = 64  # samples that are weighed one by one
_FAR = 1.5  # times the power: the distance, in radii, from which a group is weighed as a whole
_LEAST_FAR = 3.0
_CROWD = 30  # samples
_PULL = 0.25  # of the values' standard deviation
_BATCH = 16_384


class _Group:
    """Samples, halved again and again, with what is needed to weigh them as a whole from afar (Barnes and Hut)."""

    def __init__(self, samples: Samples, rows: Array, size: int) -> None:
        checkpoint()
        points = samples.coordinates[rows]
        values = samples.values[rows]
        self.rows = rows
        self.centre = points.mean(axis=0)
        offsets = points - self.centre
        self.squared_radius = (offsets**2).sum(axis=1).max()
        self.total = values.sum()
        self.moment = (values - values.mean()) @ offsets
        self.halves: list[_Group] = []
        if len(rows) > size:
            order = np.argpartition(points[:, np.ptp(points, axis=0).argmax()], len(rows) // 2)
            self.halves = [_Group(samples, half, size) for half in np.array_split(rows[order], 2)]


@dataclass(frozen=True, eq=False, repr=False)
class InverseDistance(Estimator):
    """Weights of 1 / distance^power on all samples. Above 1,000, distant ones are weighed in groups. No variance.

    count, radius: only so many of the nearest samples, or those within that distance, count. NaN where none does.
    """

    samples: Samples
    power: float = 2.0
    count: int | None = None
    radius: float | None = None

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.samples.coordinates)

    @cached_property
    def _root(self) -> _Group:
        count = len(self.samples)
        return _Group(self.samples, np.arange(count), count if count <= _ALL_POINTS_UP_TO else _GROUP)

    @cached_property
    def _leaves(self) -> Array:
        """For each sample, the first of its smallest group."""
        firsts = np.empty(len(self.samples), dtype=int)
        groups = [self._root]
        while groups:
            group = groups.pop()
            firsts[group.rows] = group.rows[0]
            groups += group.halves
        return firsts

    def fit(self, samples: Samples) -> InverseDistance:
        return replace(self, samples=samples)

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        points = support.points.reshape(-1, self.samples.dimensions)
        return Prediction(self._weigh(points).reshape(support.points.shape[:2]).mean(axis=1))

    def leave_one_out(self) -> Prediction:
        with working():
            return Prediction(self._weigh(self.samples.coordinates, np.arange(len(self.samples))))

    def crowding(self, places: Array) -> tuple[float, float] | None:
        """Its mean over ``places`` and that of the nearest samples, if crowded samples pull the two clearly apart."""
        found = self._weigh(places)
        mapped = np.isfinite(found)
        if not mapped.any():
            return None
        own = float(found[mapped].mean())
        even = float(self.samples.values[self._tree.query(places[mapped])[1]].mean())
        clear = len(self.samples) >= _CROWD and abs(own - even) > _PULL * self.samples.values.std() > 0
        return (own, even) if clear else None

    def _weigh(self, points: Array, own: Array | None = None) -> Array:
        """``own`` is a sample for each point, which it must not use."""
        if self.count is not None or self.radius is not None:
            return self._weigh_nearest(points, own)
        estimate = np.empty(len(points))
        order = spatial_order(points) if len(points) > _BATCH else np.arange(len(points))
        for part in chunks(len(points), _BATCH if self._root.halves else (1 << 18) // len(self.samples)):
            rows = order[part]
            estimate[rows] = self._weigh_batch(points[rows], None if own is None else own[rows])
        return estimate

    def _weigh_nearest(self, points: Array, own: Array | None) -> Array:
        estimate = np.full(len(points), np.nan)
        if not len(points):
            return estimate
        radius = np.inf if self.radius is None else self.radius * (1 + 1e-12)
        if self.count is None:
            most = max(1, int(self._tree.query_ball_point(points, radius, return_length=True).max()))
        else:
            most = min(self.count + (own is not None), len(self.samples))
        values = np.r_[self.samples.values, 0.0]  # the tree names one past the last where it finds none
        for part in chunks(len(points), max(1, (1 << 18) // most)):
            checkpoint()
            gaps, rows = (
                each.reshape(-1, most) for each in self._tree.query(points[part], most, distance_upper_bound=radius)
            )
            if own is not None:
                gaps[rows == own[part, None]] = np.inf
            found = np.isfinite(gaps).any(axis=1)
            squares = gaps[found] ** 2
            weights = self._weights(squares.min(axis=1, keepdims=True), squares)
            estimate[part][found] = (weights * values[rows[found]]).sum(axis=1) / weights.sum(axis=1)
        return estimate

    def _weigh_batch(self, points: Array, own: Array | None) -> Array:
        # Distances are taken relative to the nearest sample's, so that no power overflows.
        nearest = self._tree.query(points, [1 if own is None else 2])[0][:, 0] ** 2
        reach = max(_FAR * self.power, _LEAST_FAR) ** 2
        total, weight = np.zeros((2, len(points)))
        columns = np.ascontiguousarray(points.T)
        pending = [(self._root, np.arange(len(points)))]
        while pending:
            checkpoint()
            group, rows = pending.pop()
            if group is not self._root:
                offsets = columns.take(rows, axis=1) - group.centre[:, None]
                squares = np.einsum("ij,ij->j", offsets, offsets)
                is_far = squares > reach * group.squared_radius
                far = rows[is_far]
                tilt = self.power * (group.moment @ offsets)[is_far] / squares[is_far]
                each = self._weights(nearest[far], squares[is_far])
                total[far] += each * (group.total + tilt)
                weight[far] += each * len(group.rows)
                rows = rows[~is_far]
            if len(rows) and group.halves:
                pending += [(half, rows) for half in group.halves]
            elif len(rows):
                squares = squared_distances(points.take(rows, axis=0), self.samples.coordinates[group.rows])
                weights = self._weights(nearest[rows, None], squares)
                if own is not None:
                    inside = np.flatnonzero(self._leaves[own[rows]] == group.rows[0])
                    weights[inside] *= own[rows[inside], None] != group.rows
                total[rows] += weights @ self.samples.values[group.rows]
                weight[rows] += np.einsum("ij->i", weights)
        return total / weight

    def _weights(self, nearest: Array, squares: Array) -> Array:
        """It spends the ``squares``."""
        same = np.flatnonzero(squares == 0)
        squares.flat[same] = 1.0
        ratios = np.divide(nearest, squares, out=squares)
        ratios.flat[same] = 1.0
        return ratios if self.power == 2 else ratios ** (self.power / 2)
