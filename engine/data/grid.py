"""Regular grids and their tiles."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, chunks
from ..base.errors import GeostatError

MAX_CELLS = 2_000_000_000
TILE_SIZE = 128
_DEFAULT_CELLS_A_SIDE = 300
_CORNERS = ((0, 0), (0, 1), (1, 0), (1, 1))
_SLACK = 1e-6  # in cells: rounding must not add a row or a column


class Extent(NamedTuple):
    x_min: float
    y_min: float
    x_max: float
    y_max: float

    @classmethod
    def of(cls, points: Array) -> Extent:
        return cls(*map(float, points[:, :2].min(axis=0)), *map(float, points[:, :2].max(axis=0)))

    @property
    def corners(self) -> Array:
        return np.array([[x, y] for x in (self.x_min, self.x_max) for y in (self.y_min, self.y_max)])


class Window(NamedTuple):
    """A block of cells. It indexes an array of the grid's shape."""

    rows: slice
    columns: slice


def round_step(step: float) -> float:
    """The largest of 1, 2, 2.5 and 5 times a power of ten that does not exceed ``step``."""
    exponent = math.floor(math.log10(step))
    steps = [float(f"{digits}e{exponent}") for digits in (1, 2, 2.5, 5)]
    return max([steps[0]] + [each for each in steps if each <= step * (1 + 1e-9)])


@dataclass(frozen=True)
class Grid:
    """Rows and columns of cells. ``transform`` is a GDAL geotransform, so a grid may be rotated."""

    transform: tuple[float, ...]
    rows: int
    columns: int

    def __post_init__(self) -> None:
        if self.rows * self.columns > MAX_CELLS:
            raise GeostatError(
                f"The grid would have {self.columns:,} × {self.rows:,} cells, more than the limit of 2 billion. "
                "Choose a larger cell size or a smaller extent; both are in the units of the output's CRS."
            )

    @classmethod
    def from_extent(cls, extent: tuple[float, float, float, float], cell_size: float | None = None) -> Grid:
        """Square cells that cover (x_min, y_min, x_max, y_max), from its upper left corner.

        >>> Grid.from_extent((0, 0, 100, 50), 10).shape
        (5, 10)
        """
        x_min, y_min, x_max, y_max = extent
        width = x_max - x_min
        height = y_max - y_min
        if not (math.isfinite(width + height) and width >= 0 and height >= 0):
            raise GeostatError("The extent is not a rectangle. Give finite limits, each minimum below its maximum.")
        if cell_size is None:
            if max(width, height) == 0:
                raise GeostatError("The extent is a single point. Give an extent and a cell size.")
            cell_size = round_step(max(width, height) / _DEFAULT_CELLS_A_SIDE)
        if not 0 < cell_size < math.inf:
            raise GeostatError("The cell size must be above 0. Leave it empty to have one chosen.")
        rows, columns = (max(1, math.ceil(min(side / cell_size, 1e18) - _SLACK)) for side in (height, width))
        return cls((x_min, cell_size, 0.0, y_max, 0.0, -cell_size), rows, columns)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.rows, self.columns

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.rows * self.columns

    @property
    def steps(self) -> Array:
        """The vectors from one column to the next and from one row to the next, as two rows."""
        return np.array([self.transform[1::3], self.transform[2::3]], dtype=float)

    @property
    def cell_area(self) -> float:
        """In the square of the grid's unit."""
        return abs(self.transform[1] * self.transform[5] - self.transform[2] * self.transform[4])

    @property
    def extent(self) -> Extent:
        """The bounding box of all cells."""
        corners = Extent(0, 0, self.columns, self.rows).corners
        return Extent.of(self.to_map(corners[:, 0], corners[:, 1]))

    @property
    def whole(self) -> Window:
        """The window of all cells."""
        return Window(slice(0, self.rows), slice(0, self.columns))

    def to_map(self, column: Array, row: Array) -> Array:
        """The (..., 2) coordinates of fractional cell positions; a cell's centre is at +0.5."""
        x, x_column, x_row, y, y_column, y_row = self.transform
        return np.stack([x + column * x_column + row * x_row, y + column * y_column + row * y_row], axis=-1)

    def to_cells(self, points: Array) -> Array:
        """The fractional (column, row) of (..., 2) coordinates."""
        return (points - self.transform[::3]) @ np.linalg.inv(self.steps)

    def wrap_longitudes(self, degrees: Array, whole: bool = False) -> Array:
        """Points (n, 2) within half a turn of the grid's middle. With ``whole`` they are moved as one."""
        longitudes = degrees[:, 0]
        place = (longitudes.min() + longitudes.max()) / 2 if whole else longitudes
        turns = np.floor((place - (self.extent.x_min + self.extent.x_max) / 2 + 180 + 1e-9) / 360)
        return np.c_[longitudes - 360 * turns, degrees[:, 1]]

    def sample(self, points: Array, read: Callable[[Array], Array], bilinear: bool = False) -> Array:
        """The values at points (n, 2), NaN off the grid.

        ``read`` is called once, and gives those of whole cells (column, row): one for each, or a row of them.
        """
        cells = self.to_cells(points)
        last = np.array([self.columns, self.rows]) - 1
        inside = np.flatnonzero(((cells >= -_SLACK) & (cells <= last + 1 + _SLACK)).all(axis=1))
        cells = cells[inside]
        corners = [np.floor(cells - 0.5) + step for step in _CORNERS] if bilinear else []
        asked = np.clip(np.concatenate([cells + 1e-9, *corners]), 0, last).astype(int)
        found, *around = np.split(read(asked).T, 1 + len(corners), axis=-1)
        if bilinear:
            total, weight = np.zeros((2, *found.shape))
            for corner, there in zip(corners, around):
                share = (1 - np.abs(cells - 0.5 - corner)).prod(axis=1)
                total += share * np.nan_to_num(there)
                weight += share * ~np.isnan(there)
            found = np.where(np.isnan(found), np.nan, total / np.maximum(weight, 1e-300))
        values = np.full((len(points), *found.shape[:-1]), np.nan)
        values[inside] = found.T
        return values

    def centres(self, window: Window | None = None) -> Array:
        """The (cells, 2) centres of the cells, row by row."""
        return self.cell_points(1, window)[:, 0]

    def cell_points(self, divisions: int, window: Window | None = None, side: float | None = None) -> Array:
        """The (cells, divisions², 2) points that stand for each cell's area, or for a square of that ``side`` on it."""
        rows, columns = (np.arange(part.start, part.stop) for part in window or self.whole)
        inner = (np.arange(divisions) + 0.5) / divisions - 0.5
        _, east, skew, _, shear, north = self.transform
        width, height = (side / math.hypot(*step) if side else 1.0 for step in ((east, shear), (skew, north)))
        column = columns[None, :, None] + np.tile(0.5 + width * inner, divisions)
        row = rows[:, None, None] + np.repeat(0.5 + height * inner, divisions)
        return self.to_map(column, row).reshape(-1, divisions**2, 2)

    def windows(self, size: int = TILE_SIZE) -> list[Window]:
        """Tiles of at most ``size`` cells a side, row by row."""
        return [Window(rows, columns) for rows in chunks(self.rows, size) for columns in chunks(self.columns, size)]

    def window_over(self, points: Array) -> Window | None:
        """The smallest window that holds the points' bounding box; None if that is off the grid."""
        cells = self.to_cells(points)
        limit = [self.columns, self.rows]
        low = np.clip(np.floor(cells.min(axis=0) + _SLACK), 0, limit).astype(int)
        high = np.clip(np.ceil(cells.max(axis=0) - _SLACK), 0, limit).astype(int)
        if (high <= low).any():
            return None
        return Window(slice(int(low[1]), int(high[1])), slice(int(low[0]), int(high[0])))

    def crop(self, window: Window) -> Grid:
        """The grid of a window's cells."""
        x, y = self.to_map(np.array(window.columns.start), np.array(window.rows.start))
        transform = (float(x), *self.transform[1:3], float(y), *self.transform[4:6])
        return Grid(transform, window.rows.stop - window.rows.start, window.columns.stop - window.columns.start)
