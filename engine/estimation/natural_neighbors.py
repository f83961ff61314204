"""Sibson's natural-neighbour interpolation, as weights that depend on the places alone."""

from __future__ import annotations

import threading

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay

from ..base.arrays import Array, chunks, diagonal_length
from ..base.errors import GeostatError
from ..base.feedback import checkpoint
from ..base.parallel import interruptibly

_TARGETS_AT_ONCE = 10_000
_ON_EDGE = 1e-9  # in barycentric coordinates
_NEXT = [1, 2, 0]
_PREVIOUS = [2, 0, 1]


def spans_area(points: Array, flatness: float = 1e-3) -> bool:
    """Whether the points' width is more than ``flatness`` of their length."""
    if len(points) < 3:
        return False
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(spread[1] > flatness * spread[0])


def require_area(points: Array, loss: str = "directions cannot be compared") -> None:
    if not spans_area(points):
        raise GeostatError(
            f"The samples lie on one line, so {loss}. Add samples to the side of it, or remove "
            "any that lie far from the rest."
        )


def sibson_weights(points: Array, targets: Array) -> sparse.csr_matrix:
    """The (targets, points) weights. The row of a target outside the points' convex hull is empty.

    A weight is the share of the target's Voronoi cell that it takes from the point's, were it inserted.
    """
    require_area(points)
    return Mesh(points).weights(targets)


def _cross(a: Array, b: Array) -> Array:
    """Points of the plane are complex numbers here."""
    return a.real * b.imag - a.imag * b.real


def _circumcentre(a: Array, b: Array) -> Array:
    """Of the triangles (0, a, b); not finite for a flat one."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 0.5j * a * b * np.conj(b - a) / _cross(a, b)


class Mesh:
    """A Delaunay triangulation. Corners run anticlockwise, and edge k lies opposite corner k."""

    # The search fills tables on its first use. A lock of each mesh's own could not travel to another process.
    _searching = threading.Lock()

    def __init__(self, points: Array) -> None:
        self._origin = points.mean(axis=0)
        self._size = diagonal_length(points)
        points = (points - self._origin) / self._size
        self._delaunay = Delaunay(points) if len(points) < _TARGETS_AT_ONCE else interruptibly(lambda: Delaunay(points))
        self._corners = corners = (points @ [1, 1j])[self._delaunay.simplices]
        sides = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
        offsets = _circumcentre(*sides)
        self._centres = corners[:, 0] + offsets
        self._radii = np.abs(offsets)
        flat = np.abs(_cross(*sides)) < 1e-12 * np.abs(sides[0] * sides[1])  # between points in line on the hull
        self._beyond = np.where(flat[self._delaunay.neighbors], -1, self._delaunay.neighbors)

    def neighbours(self, point: int) -> Array:
        """The points that share an edge with one."""
        starts, found = self._delaunay.vertex_neighbor_vertices
        return found[starts[point] : starts[point + 1]]

    def weights(self, targets: Array, natural: bool = True) -> sparse.csr_matrix:
        """Sibson's weights, or those of the plane through each target's triangle."""
        targets = (targets - self._origin) / self._size
        parts = [self._weights(targets[part], natural) for part in chunks(len(targets), _TARGETS_AT_ONCE)]
        return parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csr")

    def _weights(self, targets: Array, natural: bool) -> sparse.csr_matrix:
        checkpoint()
        with self._searching:
            triangles = self._delaunay.find_simplex(targets, tol=_ON_EDGE)
        rows = np.flatnonzero(triangles >= 0)
        triangles = triangles[rows]
        places = targets @ [1, 1j]
        corners = self._corners[triangles] - places[rows, None]
        linear = _cross(corners[:, _NEXT], corners[:, _PREVIOUS])
        linear /= linear.sum(axis=1, keepdims=True)
        # At a sample and on the hull the cell is degenerate, and the weights tend to the linear ones.
        limit = (linear.max(axis=1) > 1 - _ON_EDGE) | ((linear < _ON_EDGE) & (self._beyond[triangles] < 0)).any(axis=1)
        limit |= not natural
        parts = [(rows[limit], triangles[limit], linear[limit]), *self._stolen(places, rows[~limit], triangles[~limit])]
        rows, triangles, areas = map(np.concatenate, zip(*parts))
        areas /= np.bincount(rows, areas.sum(axis=1))[rows, None]
        entries = areas.ravel(), (np.repeat(rows, 3), self._delaunay.simplices[triangles].ravel())
        return sparse.csr_matrix(entries, (len(targets), len(self._delaunay.points)))

    def _stolen(self, places: Array, rows: Array, triangles: Array) -> list[tuple[Array, Array, Array]]:
        """Each triangle's part in the areas that a target takes from its corners.

        The triangles whose circumcircles hold the target form a tree, which is walked outwards.
        """
        parts = []
        came_from = np.full(len(rows), -2)
        while len(rows):
            place = places[rows, None]
            beyond = self._beyond[triangles]
            back = beyond == came_from[:, None]
            onward = (beyond >= 0) & ~back & (np.abs(self._centres[beyond] - place) < self._radii[beyond] * (1 - 1e-13))
            corners = self._corners[triangles] - place
            centre = self._centres[triangles, None] - place
            a = corners[:, _NEXT]
            b = corners[:, _PREVIOUS]
            # The stolen polygon follows each edge's bisector. Across an inner edge, any point on that will do.
            turns = np.where(onward | back, (a + b) / 2, _circumcentre(a, b))
            parts.append((rows, triangles, _cross(turns[:, _PREVIOUS] - turns[:, _NEXT], centre - corners / 2)))
            which, edge = np.nonzero(onward)
            rows = rows[which]
            came_from = triangles[which]
            triangles = beyond[which, edge]
        return parts
