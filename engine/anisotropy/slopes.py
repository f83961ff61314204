"""The slope tensor Q, the mean of ∇z∇zᵀ (Petrakis, section 2.1), as the vector (Q₁₁, Q₂₂, Q₁₂)."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..data.grid import Extent, Grid
from ..estimation.natural_neighbors import require_area, sibson_weights

CELLS_A_SIDE = 200
_MOST_CELLS_A_SIDE = 1000
_FEWEST_SLOPES = 9


def _inner_cells(known: Array) -> Array:
    """Which cells off the border have a value, and one on each of their four sides."""
    return known[1:-1, 1:-1] & known[1:-1, 2:] & known[1:-1, :-2] & known[2:, 1:-1] & known[:-2, 1:-1]


def _on_map(columns: Array, rows: Array, mixed: Array, grid: Grid) -> Array:
    """The tensor from mean products of differences over two columns and over two rows."""
    turn = np.linalg.inv(2 * grid.steps)
    tensor = np.einsum("ia,ab...,jb->...ij", turn, np.array([[columns, mixed], [mixed, rows]]), turn)
    return tensor[..., [0, 1, 0], [0, 1, 1]]


def raster_tensor(values: Array, grid: Grid) -> Array:
    """By centred differences of (rows, columns) values, leaving out the cells beside a NaN."""
    inner = _inner_cells(np.isfinite(values))
    if inner.sum() < _FEWEST_SLOPES:
        raise GeostatError(
            "Too few cells of the raster have a value on all four sides, so it has no slopes. "
            "Convert the cells to points, and give those."
        )
    across = (values[1:-1, 2:] - values[1:-1, :-2])[inner]
    down = (values[2:, 1:-1] - values[:-2, 1:-1])[inner]
    return _on_map(across @ across, down @ down, across @ down, grid) / len(across)


class Gridding:
    """Natural-neighbour gridding from fixed places, whose weights serve any values.

    As in the thesis, the grid has as many rows as columns, from edge to edge of the bounding box.
    """

    def __init__(self, points: Array) -> None:
        require_area(points)
        side = int(np.clip(3 * math.sqrt(len(points)), CELLS_A_SIDE, _MOST_CELLS_A_SIDE))
        box = Extent.of(points)
        (width, height) = (np.ptp(points, axis=0) / (side - 1)).tolist()
        self.grid = Grid((box.x_min - width / 2, width, 0.0, box.y_max + height / 2, 0.0, -height), side, side)
        self._weights = weights = sibson_weights(points, self.grid.centres())
        self._known = (np.diff(weights.indptr) > 0).reshape(self.grid.shape)
        self._cells = np.flatnonzero(np.pad(_inner_cells(self._known), 1))
        if len(self._cells) < _FEWEST_SLOPES:
            raise GeostatError(
                "The samples lie almost on one line, so directions cannot be compared. Add samples to the side of it, "
                "or remove any that lie far from the rest."
            )

    def surface(self, values: Array) -> Array:
        """The gridded values; NaN outside the convex hull."""
        return np.where(self._known, (self._weights @ values).reshape(self.grid.shape), np.nan)

    def tensor(self, values: Array) -> Array:
        return raster_tensor(self.surface(values), self.grid)

    @cached_property
    def _forms(self) -> list[sparse.spmatrix]:
        """The sums of products of differences over all cells, as quadratic forms of the values."""
        weights = self._weights
        cells = self._cells
        across, down = (weights[cells + step] - weights[cells - step] for step in (1, self.grid.columns))
        return [across.T @ across, down.T @ down, across.T @ down]

    def tensors(self, fields: Array) -> Array:
        """The (k, 3) tensors of k fields (n, k)."""
        sums = [np.einsum("ik,ik->k", fields, form @ fields) for form in self._forms]
        return _on_map(sums[0], sums[1], sums[2], self.grid) / len(self._cells)
