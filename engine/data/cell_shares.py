"""How lines and polygons lie on a grid, and how large its cells are on the ground."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from .grid import Grid, Window
from .sphere import Sphere

_EARTH = Sphere(0.0, 0.0)
_STEP = 1e-3  # degrees
_METRES = 10.0  # the same for a projection
_NOISE = 1e-9  # of a cell


@dataclass(frozen=True, eq=False)
class Ground:
    """Where a map's points lie on the ellipsoid.

    to_degrees: from points (..., 2) to longitude and latitude, or NaN.
    unit: in metres, that in which lengths and areas are given.
    angles: the map's coordinates are longitude and latitude themselves, in some unit.
    """

    to_degrees: Callable[[Array], Array]
    unit: float = 1.0
    angles: bool = False

    def place(self, points: Array) -> Array:
        """Points (..., 3) whose short distances are the true ones."""
        return _EARTH.to_metres(self.to_degrees(points)) / self.unit

    def stretch(self, points: Array) -> Array:
        """How many times the projection lengthens lines, at least and at most: (m, 2), for the points on the globe."""
        step = _METRES / self.unit
        placed = self.place(points[:, None] + np.array([[0, 0], [step, 0], [0, step]]))
        sides = (placed[:, 1:] - placed[:, :1]) / step
        shrinking = np.linalg.svd(sides[np.isfinite(sides).all(axis=(1, 2))], compute_uv=False)
        return 1 / shrinking[shrinking[:, 1] > 0]


def _as_ground(geographic: bool | Ground | None) -> Ground | None:
    return Ground(np.asarray, angles=True) if geographic is True else geographic or None


def ground_lengths(starts: Array, ends: Array, geographic: bool | Ground | None) -> Array:
    """The lengths of short segments: on the ellipsoid for a `Ground`, or for True, which means degrees."""
    if ground := _as_ground(geographic):
        starts = ground.place(starts)
        ends = ground.place(ends)
    return np.linalg.norm(ends - starts, axis=-1)


def cell_areas(grid: Grid, window: Window, geographic: bool | Ground | None) -> Array:
    """The areas of a window's cells (rows, columns), in the way of `ground_lengths`."""
    part = grid.crop(window)
    ground = _as_ground(geographic)
    if ground is None:
        return np.full(part.shape, grid.cell_area)
    if not ground.angles:
        corners = ground.place(part.to_map(np.arange(part.columns + 1), np.arange(part.rows + 1)[:, None]))
        diagonals = corners[1:, 1:] - corners[:-1, :-1], corners[1:, :-1] - corners[:-1, 1:]
        return np.nan_to_num(np.linalg.norm(np.cross(*diagonals), axis=-1) / 2)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    columns = np.arange(part.columns if part.transform[4] else 1) + 0.5  # unless rotated, a row has one latitude
    points = part.to_map(columns[:, None], np.arange(part.rows)[:, None, None] + (nodes + 1) / 2)
    east, north = (ground_lengths(points - step, points + step, ground) / _STEP for step in np.eye(2) * _STEP / 2)
    return np.broadcast_to((east * north) @ weights / 2 * grid.cell_area, part.shape)


def split_path(vertices: Array, limits: Sequence[int]) -> Array:
    """A path (n, 2) with a further vertex wherever a coordinate passes a whole number from 0 to its limit."""
    starts = vertices[:-1]
    steps = np.diff(vertices, axis=0)
    places = [np.arange(len(vertices), dtype=float)]
    for start, step, limit in zip(starts.T, steps.T, limits):
        first = np.clip(np.floor(np.minimum(start, start + step)) + 1, 0, limit + 1)
        counts = np.maximum(np.clip(np.ceil(np.maximum(start, start + step)), 0, limit + 1) - first, 0).astype(int)
        edge = np.repeat(np.arange(len(start)), counts)
        crossed = first[edge] + np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]
        places.append(edge + (crossed - start[edge]) / step[edge])
    along = np.unique(np.concatenate(places))
    return np.stack([np.interp(along, places[0], coordinate) for coordinate in vertices.T], axis=-1)


@dataclass(frozen=True, eq=False)
class Outline:
    """A polygon's boundary, cut at the borders of a grid's cells.

    middles: of the pieces, as (column, row). drops: how many rows each spans, with the sign of its direction.
    """

    middles: Array
    drops: Array

    @classmethod
    def of(cls, parts: Sequence[Sequence[Array]], grid: Grid) -> Outline:
        """From polygons that do not overlap, each as closed rings (n, 2): its shell, then its holes."""
        middles = [np.zeros((0, 2))]
        drops = [np.zeros(0)]
        for rings in parts:
            for index, ring in enumerate(rings):
                path = split_path(grid.to_cells(ring), grid.shape[::-1])
                middle = (path[1:] + path[:-1]) / 2
                drop = np.diff(path[:, 1])
                middles.append(middle)
                drops.append(drop * np.sign((middle[:, 0] - middle[0, 0]) @ drop) * (1 if index else -1))
        return cls(np.concatenate(middles), np.concatenate(drops))

    @property
    def box(self) -> Array:
        """The first column and row that it reaches, and the last ones."""
        return np.floor(np.r_[self.middles.min(axis=0, initial=np.inf), self.middles.max(axis=0, initial=-np.inf)])

    def leaves(self, grid: Grid) -> bool:
        return bool(((self.middles < -1e-6) | (self.middles > np.add(grid.shape[::-1], 1e-6))).any())

    def shares(self, window: Window) -> Array:
        """The exact share of each of the window's cells that lies inside, as (rows, columns).

        By Green's theorem, each piece adds or takes away the strip to its right.
        """
        rows, columns = window
        height, width = rows.stop - rows.start, columns.stop - columns.start
        x, y = (self.middles - [columns.start, rows.start]).T
        near = (y >= 0) & (y < height) & (x < width)
        x = np.maximum(x[near], 0)
        drops = self.drops[near]
        cells = y[near].astype(int) * (width + 1) + x.astype(int)
        beyond = drops * (x % 1)
        steps = np.bincount(np.r_[cells, cells + 1], np.r_[drops - beyond, beyond], height * (width + 1))
        shares = np.cumsum(steps.reshape(height, -1), axis=1)[:, :-1]
        return np.where(shares > _NOISE * np.abs(drops).max(initial=0), shares, 0.0)
