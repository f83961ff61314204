"""The grid of the output rasters, and its mask."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsGeometry

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Severity, inform, warn
from ...engine.data.grid import Extent, Grid, Window
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.crs import reproject
from ..inputs.ground import angle_name, degrees_per_unit
from ..inputs.polygons import Polygons, bounds, read_polygons
from ..inputs.raster_reader import Raster

_METRES_PER_DEGREE = 111_000
_FEW_CELLS = 5  # on the longer side

CellTest = Callable[[Grid], Array]
"""Which cells of a part of the grid to keep, row by row."""


def grid_parameters() -> list[Any]:
    return [
        p.extent("EXTENT", "Extent", "Empty: the extent of the mask, or else of the samples."),
        p.number(
            "CELL_SIZE",
            "Cell size",
            "In the units of the output's CRS, so in degrees for longitude and latitude. Empty: a few hundred cells "
            "a side. A grid has at most 2 billion cells.",
            low=0,
        ),
        p.layer("MASK", "Mask", "Cells that these polygons do not reach are NoData.", [p.POLYGONS], optional=True),
        *p.advanced(
            p.raster(
                "TEMPLATE",
                "Template raster",
                "The output copies this raster's grid and CRS exactly. An extent crops it.",
                optional=True,
            ),
            *p.added(
                p.choice(
                    "CLIP",
                    "Clip the map",
                    "Other cells are NoData. It works together with the mask, and leaves the targets alone.",
                    (
                        "No",
                        "To the samples' convex hull",
                        "To a distance from the samples",
                        "To the template's cells with data",
                    ),
                )
            ),
            p.number(
                "CLIP_DISTANCE",
                "Clip distance",
                "In the samples' units, or metres for longitude and latitude. Empty: twice their wider spacing.",
                low=0,
            ),
        ),
    ]


@dataclass(frozen=True, eq=False)
class OutputGrid:
    grid: Grid
    crs: Crs
    mask: Polygons | None = None
    clip: CellTest | None = None

    def inside(self, window: Window) -> Array:
        """Which of the window's cells to compute, row by row: those that the mask reaches into, unless clipped."""
        part = self.grid.crop(window)
        kept = np.ones(part.size, dtype=bool) if self.mask is None else self.mask.cells(part, touched=True).ravel()
        return kept & self.clip(part) if self.clip and kept.any() else kept


def read_grid(run: Run, points: Array | None, crs: Crs, fallback: Raster | None = None) -> OutputGrid:
    """The grid for data at ``points`` in ``crs``. ``fallback`` serves as the template if no cell size is given."""
    cell_size = run.optional_number("CELL_SIZE")
    template = Raster.optional(run, "TEMPLATE")
    if template and cell_size is not None:
        raise GeostatError(
            "Both a template raster and a cell size are given. The template sets the cell size: clear one."
        )
    borrowed = template is None and cell_size is None and not run.given("EXTENT")
    template = fallback if borrowed else template
    output_crs = template.crs if template and template.crs.isValid() else crs
    polygons = read_mask(run, output_crs)
    extent = _read_extent(run, output_crs)
    turn = 360 / degrees_per_unit(output_crs) if output_crs.isValid() and output_crs.isGeographic() else 0.0
    if points is not None:
        points = reproject(points, crs, output_crs, run.context.transformContext())
    if template:
        window = template.grid.window_over(extent.corners) if extent else template.grid.whole
        if window is None:
            raise GeostatError("The extent lies outside the template raster. Change the extent, or check its CRS.")
        grid = template.grid.crop(window)
    elif extent or polygons:
        grid = Grid.from_extent(extent or _extent_of(polygons, turn), cell_size)
    elif points is not None:
        grid = _around(points, cell_size)
    else:
        raise GeostatError("Without samples the grid is not known. Give an extent, a mask or a template raster.")
    size = _cell_size(grid, output_crs, turn)
    inform(f"The grid has {grid.columns:,} columns and {grid.rows:,} rows, with cells of {size}.")
    if turn and cell_size is not None and max(grid.shape) < _FEW_CELLS:
        advice = f"The cell size is in {angle_name(output_crs)}, as the layer is: {size}. 0.001 is about 100 m."
        if polygons and grid.size == 1:
            raise GeostatError(f"{advice} One cell would cover the whole mask: choose a smaller size.")
        warn(f"{advice} It gives {'a single cell' if grid.size == 1 else f'{grid.size} cells'}.", Severity.CAUTION)
    if points is not None:
        _check_reach(grid, points, turn)
    return OutputGrid(grid, output_crs, _mask(polygons, grid, turn) if polygons else None)


def _cell_size(grid: Grid, crs: Crs, turn: float) -> str:
    """``turn`` is a full circle in the unit of a geographic CRS, and 0 for any other."""
    size = math.sqrt(grid.cell_area)
    if not turn:
        return f"{size:g}"
    metres = float(f"{size * 360 / turn * _METRES_PER_DEGREE:.2g}")
    return f"{size:g} {angle_name(crs)}, about {metres:,.12g} m from north to south"


def _extent_of(polygons: list[QgsGeometry], turn: float) -> Extent:
    """It runs on past 180° if that keeps parts on both sides of the date line together."""
    boxes = np.array([bounds(part) for each in polygons for part in each.asGeometryCollection()])
    eastward = boxes + np.outer(boxes[:, 0] + boxes[:, 2] < 0, [turn, 0, turn, 0])
    plain, moved = (Extent.of(each.reshape(-1, 2)) for each in (boxes, eastward))
    return moved if moved.x_max - moved.x_min < plain.x_max - plain.x_min - turn / 360 else plain


def _around(points: Array, cell_size: float | None) -> Grid:
    extent = Extent.of(points)
    grid = Grid.from_extent(extent, cell_size)
    # A profile along an axis has no width: put it on the cells' centres.
    x, y = (grid.transform[1] / 2 * (side == 0) for side in np.ptp(points, axis=0))
    return Grid.from_extent((extent.x_min - x, extent.y_min - y, extent.x_max + x, extent.y_max + y), grid.transform[1])


def _read_extent(run: Run, crs: Crs) -> Extent | None:
    if not run.given("EXTENT"):
        return None
    box = run.algorithm.parameterAsExtent(run.parameters, "EXTENT", run.context, crs)
    if box.isNull() or not box.isFinite():
        raise GeostatError(
            "The extent cannot be read. Write it as xmin, xmax, ymin, ymax, with its CRS like [EPSG:4326]."
        )
    return Extent(box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())


def read_mask(run: Run, crs: Crs) -> list[QgsGeometry]:
    source = run.source("MASK")
    return [] if source is None else read_polygons(source, crs, run.context.transformContext(), "mask")


def _shifted(polygon: QgsGeometry, east: float) -> QgsGeometry:
    copy = QgsGeometry(polygon)
    copy.translate(east, 0)
    return copy


def _mask(polygons: list[QgsGeometry], grid: Grid, turn: float) -> Polygons:
    copies = [_shifted(each, east) for each in polygons for east in {-turn, 0.0, turn}]
    polygons = [each for each in copies if grid.window_over(bounds(each).corners) is not None]
    if not polygons:
        raise GeostatError(
            "The mask lies outside the grid, so every cell would be NoData. Check the extent and the CRSs."
        )
    # Shrunk a little, so that an edge along a cell's border does not take in the cell beyond it.
    return Polygons([each.buffer(-1e-4 * math.sqrt(grid.cell_area), 1) for each in polygons])


def _check_reach(grid: Grid, points: Array, turn: float) -> None:
    box = grid.extent
    points = points[np.isfinite(points).all(axis=1)]
    if turn and max(abs(box.y_min), abs(box.y_max)) > turn / 4 + math.sqrt(grid.cell_area):
        raise GeostatError(
            "The extent reaches beyond the poles. Give it in degrees, or name its CRS like [EPSG:28992]."
        )
    data = Extent.of(points) if len(points) else Extent(*[math.inf] * 4)
    across = any(data.x_min + east <= box.x_max and data.x_max + east >= box.x_min for east in (-turn, 0, turn))
    if not (across and data.y_min <= box.y_max and data.y_max >= box.y_min):
        warn(
            "The grid lies outside the extent of the samples. Far from them, the result is no more than the mean "
            "or the trend. Check the extent and the layers' CRSs."
        )
