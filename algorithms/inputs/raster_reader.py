"""Rasters as arrays, and their values at points."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsCoordinateTransformContext, QgsRasterLayer

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import checkpoint
from ...engine.data.grid import Grid, Window
from ..framework.compat import gdal_errors
from ..framework.run import Run
from .crs import reproject

_READ_SIZE = 512


class Raster:
    """A raster layer, opened anew so that it can be read off the main thread. NoData reads as NaN."""

    def __init__(self, layer: QgsRasterLayer, context: QgsCoordinateTransformContext) -> None:
        self.name = layer.name()
        self._layer = layer
        self._context = context
        if layer.providerType() != "gdal":
            raise GeostatError(f"Raster '{self.name}' is not a file that GDAL reads. Export it to GeoTIFF first.")
        with self._errors():
            self.dataset = gdal.Open(layer.source())
            transform = self.dataset.GetGeoTransform(can_return_null=True) or (0, 1, 0, 0, 0, -1)
        self.grid = Grid(tuple(map(float, transform)), self.dataset.RasterYSize, self.dataset.RasterXSize)
        self.bands = int(self.dataset.RasterCount)
        self.crs: Crs = layer.crs()

    @classmethod
    def all(cls, run: Run, name: str) -> list[Raster]:
        return [cls(layer, run.context.transformContext()) for layer in run.raster_layers(name)]

    @classmethod
    def optional(cls, run: Run, name: str) -> Raster | None:
        return next(iter(cls.all(run, name)), None)

    def _errors(self) -> Any:
        return gdal_errors(f"Raster '{self.name}' cannot be read", "Check the file.")

    @cached_property
    def _user_no_data(self) -> list[list[tuple[float, float]]]:
        provider = self._layer.dataProvider()
        return [
            [(each.min(), each.max()) for each in provider.userNoDataValues(band + 1)] for band in range(self.bands)
        ]

    def read(self, window: Window | None = None, band: int = 1) -> Array:
        """A band's values as (rows, columns), with its scale and offset applied."""
        checkpoint()
        rows, columns = window or self.grid.whole
        box = (columns.start, rows.start)
        shape = (rows.stop - rows.start, columns.stop - columns.start)
        with self._errors():
            source = self.dataset.GetRasterBand(band)
            # ReadRaster, because ReadAsArray fails where GDAL was built against another NumPy.
            values = np.frombuffer(source.ReadRaster(*box, *shape[::-1], buf_type=gdal.GDT_Float64)).reshape(shape)
            values = values * (source.GetScale() or 1.0) + (source.GetOffset() or 0.0)
            if source.GetMaskFlags() != gdal.GMF_ALL_VALID:
                values[
                    np.frombuffer(source.GetMaskBand().ReadRaster(*box, *shape[::-1]), np.uint8).reshape(shape) == 0
                ] = np.nan
        for low, high in self._user_no_data[band - 1]:
            values[~(values < low) & ~(values > high)] = np.nan  # an open end is NaN
        values[np.isinf(values)] = np.nan
        return values

    def sample(self, points: Array, crs: Crs, band: int = 1, bilinear: bool = False) -> Array:
        """The value of the cell under each of the points (n, 2); NaN off the raster."""
        points = reproject(points, crs, self.crs, self._context)
        if self.crs.isGeographic():
            points = self.grid.wrap_longitudes(points)
        return self.grid.sample(points, partial(self._cells, band=band), bilinear)

    def _cells(self, cells: Array, band: int) -> Array:
        """The values at whole (column, row), read a block at a time so that memory stays small."""
        values = np.empty(len(cells))
        if not len(cells):
            return values
        groups: list[Any] = [slice(None)]
        if max(np.ptp(cells[:, 0]), np.ptp(cells[:, 1])) > _READ_SIZE:
            keys = cells[:, 1] // _READ_SIZE * self.grid.columns + cells[:, 0] // _READ_SIZE
            order = np.argsort(keys, kind="stable")
            groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
        for group in groups:
            column, row = cells[group, 0], cells[group, 1]
            left = int(column.min())
            top = int(row.min())
            window = Window(slice(top, int(row.max()) + 1), slice(left, int(column.max()) + 1))
            values[group] = self.read(window, band)[row - top, column - left]
        return values
