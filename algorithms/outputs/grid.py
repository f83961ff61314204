"""The grid of the output rasters, and its mask."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsGeometry, QgsRectangle

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Severity, inform, warn
from ...engine.data.grid import Extent, Grid, Window
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.crs import coordinate_transform, reproject
from ..inputs.ground import angle_name, degrees_per_unit
from ..inputs.polygons import Polygons, bounds, clean_polygon, common_area, read_polygons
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
            p.crs(
                "OUTPUT_CRS",
                "Output CRS",
                "Of the grid, and so of the cell size. Empty: the template's or the samples'.",
            ),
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
                    "Other cells are NoData. It works together with the mask, and leaves the targets alone. The last "
                    "choice clips only where no mask, extent, template or covariate raster says what to map.",
                    (
                        "No",
                        "To the samples' convex hull",
                        "To a distance from the samples",
                        "To the template's cells with data",
                        "To the ground that the samples inform",
                    ),
                    default=4,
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
    """``limits`` are polygons that the cells only approach: the mask's, the extent or the hull. Totals follow them.

    guessed: nothing but the samples says what ground to map.
    ground: what the grid covers, in words for its totals.
    """

    grid: Grid
    crs: Crs
    mask: Polygons | None = None
    clip: CellTest | None = None
    limits: tuple[list[QgsGeometry], ...] = ()
    guessed: bool = False
    ground: str = "the grid"
    reach: float | None = None  # of the clipping to a distance, which levels measure in three dimensions

    def outline(self) -> QgsGeometry | None:
        """What lies within all the limits; None if there are none."""
        shapes = [QgsGeometry.unaryUnion(each) for each in self.limits]
        return reduce(common_area, shapes) if shapes else None

    def inside(self, window: Window) -> Array:
        """Which of the window's cells to compute, row by row: those that the mask reaches into, unless clipped."""
        part = self.grid.crop(window)
        kept = np.ones(part.size, dtype=bool) if self.mask is None else self.mask.cells(part, touched=True).ravel()
        return kept & self.clip(part) if self.clip and kept.any() else kept


def read_crs(run: Run, name: str) -> Crs:
    """Invalid if it is not given."""
    if not run.if_declared.given(name):
        return Crs()
    crs = run.algorithm.parameterAsCrs(run.parameters, name, run.context)
    if not crs.isValid() and isinstance(run.value(name), str):
        raise GeostatError(f"The CRS '{run.value(name)}' is not known. Name it like EPSG:28992, or leave it empty.")
    return crs


def read_grid(run: Run, points: Array | None, crs: Crs, fallback: Raster | None = None) -> OutputGrid:
    """The grid for data at ``points`` in ``crs``. ``fallback`` serves as the template if no cell size is given."""
    cell_size = run.optional_number("CELL_SIZE")
    template = Raster.optional(run, "TEMPLATE")
    if template and cell_size is not None:
        raise GeostatError(
            "Both a template raster and a cell size are given. The template sets the cell size: clear one."
        )
    borrowed = template is None and cell_size is None and not run.given("EXTENT")
    asked = read_crs(run, "OUTPUT_CRS")
    if asked.isValid() and template and template.crs.isValid() and template.crs != asked:
        raise GeostatError("The template raster sets the output's CRS, and the output CRS is another. Clear one.")
    if asked.isValid() and not crs.isValid() and points is not None:
        raise GeostatError("The samples have no CRS, so they cannot be mapped in another. Assign them their CRS.")
    if borrowed and fallback and (not asked.isValid() or fallback.crs == asked):
        template = fallback
    output_crs = template.crs if template and template.crs.isValid() else asked if asked.isValid() else crs
    polygons = read_mask(run, output_crs)
    extent = _read_extent(run, output_crs)
    turn = 360 / degrees_per_unit(output_crs) if output_crs.isValid() and output_crs.isGeographic() else 0.0
    if points is not None:
        points = reproject(points, crs, output_crs, run.context.transformContext())
        if not np.isfinite(points).all() and not (template or extent or polygons):
            raise GeostatError("Some samples have no place in the output CRS. Choose another, or give an extent.")
    if template:
        whole = _facing(template.grid, extent, turn) if extent and turn else template.grid
        window = whole.window_over(extent.corners) if extent else whole.whole
        if window is None:
            raise GeostatError("The extent lies outside the template raster. Change the extent, or check its CRS.")
        grid = whole.crop(window)
    elif extent or polygons:
        grid = Grid.from_extent(extent or _extent_of(polygons, turn), cell_size)
    elif points is not None:
        grid = _around(points, cell_size)
        extent = Extent.of(points)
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
    polygons = _on_grid(polygons, grid, turn) if polygons else []
    box = [QgsGeometry.fromRect(QgsRectangle(*extent))] if extent else []
    limits = tuple(each for each in (polygons, box) if any(shape.area() > 0 for shape in each))
    # Shrunk a little, so that an edge along a cell's border does not take in the cell beyond it.
    mask = Polygons([each.buffer(-1e-4 * math.sqrt(grid.cell_area), 1) for each in polygons]) if polygons else None
    given = {"the mask": polygons, "the extent": run.given("EXTENT"), "the grid of the raster": template}
    ground = next((words for words, each in given.items() if each), "")
    guessed = not (ground or fallback)
    return OutputGrid(grid, output_crs, mask, None, limits, guessed, ground or "the rectangle around the samples")


def _facing(grid: Grid, extent: Extent, turn: float) -> Grid:
    """The same cells in the extent's longitudes. A grid around the globe is cut open opposite the extent."""
    x, step, skew, y, shear, height = grid.transform
    own = grid.extent
    if own.x_min <= extent.x_min and extent.x_max <= own.x_max:
        return grid
    gap = (extent.x_min + extent.x_max - own.x_min - own.x_max) / 2
    around = not (skew or shear) and own.x_max - own.x_min > turn - abs(step) / 2
    unit = abs(step) if around else turn
    return replace(grid, transform=(x + unit * round(gap / unit), step, skew, y, shear, height))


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
    own = run.algorithm.parameterAsExtentCrs(run.parameters, "EXTENT", run.context)
    if crs.isGeographic() and own.isValid() and not own.isGeographic():  # it may hold a pole
        given = QgsGeometry.fromRect(run.algorithm.parameterAsExtent(run.parameters, "EXTENT", run.context))
        if shape := clean_polygon(given, coordinate_transform(own, crs, run.context.transformContext())):
            return bounds(shape)
    return Extent(box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())


def read_mask(run: Run, crs: Crs) -> list[QgsGeometry]:
    source = run.source("MASK")
    return [] if source is None else read_polygons(source, crs, run.context.transformContext(), "mask")


def _shifted(polygon: QgsGeometry, east: float) -> QgsGeometry:
    copy = QgsGeometry(polygon)
    copy.translate(east, 0)
    return copy


def _on_grid(polygons: list[QgsGeometry], grid: Grid, turn: float) -> list[QgsGeometry]:
    copies = [_shifted(each, east) for each in polygons for east in {-turn, 0.0, turn}]
    polygons = [each for each in copies if grid.window_over(bounds(each).corners) is not None]
    if not polygons:
        raise GeostatError(
            "The mask lies outside the grid, so every cell would be NoData. Check the extent and the CRSs."
        )
    return polygons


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
