"""The ground that samples inform: what lies among them, and a rim around that."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay

from ..base.arrays import Array
from ..base.tree import build_tree

_MOST_POINTS = 20_000
_LATTICE = 200  # cells a side, of which each keeps one of more points than that
_BRIDGED = 2.5  # the widest gap that counts as among the samples, in spacings
_NEIGHBOUR = 3  # whose distance is a sample's own spacing
_FLAT = 1e-7


class Footprint(NamedTuple):
    """All that ``edges`` (m, 2, 2) enclose, and all within ``margin`` of that or of the ``lone`` points (k, 2)."""

    edges: Array
    lone: Array
    margin: float


def footprint(points: Array) -> Footprint | None:
    """None for samples at a single place.

    It is the outline of the Delaunay triangles without a long side. The spacing is that of the triangles, not of
    nearest neighbours, so that the ground between survey lines counts. Where samples are sparser, their own does.
    """
    points, slack = _thinned(points)
    if len(points) < 2:
        return None
    centred = points - points.mean(axis=0)
    _, spread, axes = np.linalg.svd(centred, full_matrices=False)
    if len(points) < 3 or spread[1] <= _FLAT * spread[0]:
        path = points[np.argsort(centred @ axes[0])]
        gap = float(np.linalg.norm(np.diff(path, axis=0), axis=1).mean())
        return Footprint(path[None, [0, -1]], points[:0], gap + slack)
    corners = Delaunay(centred).simplices.astype(np.int64)
    sides = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], axis=-1), axis=-1)
    lengths = np.linalg.norm(np.diff(centred[sides], axis=2)[:, :, 0], axis=-1)
    spacing = float(np.median(lengths.max(axis=1)))
    own = build_tree(centred).query(centred, [min(_NEIGHBOUR + 1, len(points))])[0][:, 0]
    # The mean of both ends, so that a far sample alone does not claim the ground up to the others.
    kept = (lengths <= _BRIDGED * np.maximum(spacing, own[sides].mean(axis=-1))).all(axis=1)
    codes, counts = np.unique(sides[kept] @ [len(points), 1], return_counts=True)
    outline = np.column_stack(np.divmod(codes[counts == 1], len(points)))
    first, second = (centred[corners[kept, each]] - centred[corners[kept, 0]] for each in (1, 2))
    area = float(np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]).sum() / 2)
    margin = max(spacing, math.sqrt(area / len(points))) / 2
    return Footprint(points[outline], np.delete(points, np.unique(corners[kept]), axis=0), margin + slack)


def _thinned(points: Array) -> tuple[Array, float]:
    """Distinct points, few enough to triangulate at once, and how far any other is from them."""
    step = float(np.ptp(points, axis=0).max()) / _LATTICE if len(points) > _MOST_POINTS else 0.0
    if not step:
        return np.unique(points, axis=0), 0.0
    cells = ((points - points.min(axis=0)) / step).astype(np.int64) @ [_LATTICE + 1, 1]
    return points[np.unique(cells, return_index=True)[1]], step * math.sqrt(2)
