"""Which of many polygons each of many points lies in."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..base.arrays import Array
from ..base.feedback import checkpoint


class Regions:
    """Polygons, each a list of closed rings (k, 2): its outlines and its holes."""

    def __init__(self, polygons: Sequence[Sequence[Array]]) -> None:
        self._polygons = list(polygons)
        vertices = (np.concatenate(list(rings)) for rings in polygons)
        self._boxes = np.reshape([[*each.min(axis=0), *each.max(axis=0)] for each in vertices], (-1, 4))

    def find(self, points: Array) -> Array:
        """As `find_regions`."""
        if not self._polygons:
            return np.full(len(points), -1)
        return find_regions(points, self._boxes, self._polygons.__getitem__)


def find_regions(points: Array, boxes: Array, rings: Callable[[int], Sequence[Array]]) -> Array:
    """For points (n, 2), the index of the last polygon that holds each; -1 if none does.

    boxes: (m, 4), each polygon's x_min, y_min, x_max and y_max.
    rings: a polygon's closed outlines and holes. It is asked only for polygons near some point.
    A point on an edge that two polygons share belongs to exactly one of them.
    """
    found = np.full(len(points), -1)
    order = np.flatnonzero(np.isfinite(points).all(axis=1))
    if not len(order):
        return found
    order = order[np.argsort(points[order, 1], kind="stable")]
    x, y = points[order, 0], points[order, 1]
    starts, stops = np.searchsorted(y, boxes[:, 1]), np.searchsorted(y, boxes[:, 3])
    for index in np.flatnonzero((stops > starts) & (boxes[:, 0] <= x.max()) & (boxes[:, 2] >= x.min())).tolist():
        checkpoint()
        band = x[starts[index] : stops[index]]
        near = starts[index] + np.flatnonzero((band >= boxes[index, 0]) & (band <= boxes[index, 2]))
        if len(near):
            crossings = sum(_crossings(x[near], y[near], ring) for ring in rings(index))
            found[order[near[crossings % 2 == 1]]] = index
    return found


def _crossings(x: Array, y: Array, ring: Array) -> Array:
    """How often a ray to the east from each point crosses the ring. ``y`` is sorted."""
    rising = (ring[:-1, 1] <= ring[1:, 1])[:, None]
    low = np.where(rising, ring[:-1], ring[1:])
    high = np.where(rising, ring[1:], ring[:-1])
    first = np.searchsorted(y, low[:, 1])
    sizes = np.searchsorted(y, high[:, 1]) - first
    edge = np.repeat(np.arange(len(sizes)), sizes)
    point = np.arange(len(edge)) + (first - np.cumsum(sizes) + sizes)[edge]
    step = (high - low)[edge]
    east = (y[point] - low[edge, 1]) * step[:, 0] > (x[point] - low[edge, 0]) * step[:, 1]
    return np.bincount(point[east], minlength=len(x))
