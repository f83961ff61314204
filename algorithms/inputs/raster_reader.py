"""Rasters as arrays, and their values at points."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsCoordinateTransformContext, QgsProviderRegistry, QgsRasterLayer

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Severity, checkpoint, warn
from ...engine.data.grid import Grid, Window
from ...engine.data.numbers import certain_codes, is_code, suspected_codes
from ...engine.data.plausibility import Span
from ..framework.compat import gdal_errors
from ..framework.netcdf import crs_of_axes
from ..framework.run import Run
from .crs import reproject

_READ_SIZE = 512
_FLOAT32 = 1e-7  # the share by which a Float32 raster rounds a code
_GDAL_SLACK = 4 * 2.0**-23  # the share within which GDAL takes a floating-point value for NoData


class _Encoding(NamedTuple):
    """How a band stores values. ``no_data`` is the range of stored numbers that stand for none."""

    scale: float
    offset: float
    no_data: tuple[float, float] | None
    user_no_data: str


def _open(source: str) -> Any:
    """With the open options that QGIS keeps in a layer's source."""
    options = QgsProviderRegistry.instance().decodeUri("gdal", source).get("openOptions") or []
    path = source.split("|option:")[0]
    return gdal.OpenEx(path, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, open_options=list(options))


def _placed(dataset: Any) -> Any:
    """A raster that has control points in place of a geotransform is warped by them, as QGIS does."""
    if dataset.GetGeoTransform(can_return_null=True) or not (dataset.GetGCPCount() or dataset.GetMetadata("RPC")):
        return dataset
    return gdal.Warp("", dataset, format="VRT", outputType=gdal.GDT_Float64, dstNodata=float("nan"))


class Raster:
    """A raster layer, opened anew so that it can be read off the main thread. NoData reads as NaN.

    codes: declared for missing values. Only those that no raster would hold as a value count, such as -9999.
    """

    def __init__(
        self, layer: QgsRasterLayer, context: QgsCoordinateTransformContext, codes: Sequence[float] = ()
    ) -> None:
        self.name = layer.name()
        self._layer = layer
        self._context = context
        if layer.providerType() != "gdal":
            raise GeostatError(f"Raster '{self.name}' is not a file that GDAL reads. Export it to GeoTIFF first.")
        with self._errors():
            self._source = _open(layer.source())  # which must outlive a warped view of it
            self.dataset = _placed(self._source)
            transform = self.dataset.GetGeoTransform(can_return_null=True) or (0, 1, 0, 0, 0, -1)
        self.grid = Grid(tuple(map(float, transform)), self.dataset.RasterYSize, self.dataset.RasterXSize)
        count = int(self.dataset.RasterCount)
        # GDAL takes an alpha band for a mask only if it holds whole numbers, and there is no NoData.
        self._alpha = count > 1 and self.dataset.GetRasterBand(count).GetColorInterpretation() == gdal.GCI_AlphaBand
        self.bands = count - self._alpha
        self._band: int | None = None if self.bands > 1 else 1
        self.crs: Crs = layer.crs() if layer.crs().isValid() else crs_of_axes(self.dataset, self.name)
        self._codes = [code for code in codes if is_code(np.array(code))]
        self._seen: dict[int, Span] = {}

    @classmethod
    def all(cls, run: Run, name: str) -> list[Raster]:
        codes = run.if_declared.numbers("NODATA")
        return [cls(layer, run.context.transformContext(), codes) for layer in run.raster_layers(name)]

    @classmethod
    def optional(cls, run: Run, name: str) -> Raster | None:
        return next(iter(cls.all(run, name)), None)

    def each_band(self) -> list[Raster]:
        """A raster for each band, which `sample` then reads. They are named by their descriptions if those differ."""
        if self.bands == 1:
            return [self]
        labels = [self.dataset.GetRasterBand(band + 1).GetDescription() for band in range(self.bands)]
        if not all(labels) or len(set(labels)) < len(labels):
            labels = [f"band {band + 1}" for band in range(self.bands)]
        views = [copy.copy(self) for _ in labels]
        for band, (view, label) in enumerate(zip(views, labels), 1):
            view.name, view._band = f"{self.name} {label}", band
        return views

    def _only_band(self) -> int:
        if self._band is None:
            self._band = 1
            warn(
                f"Raster '{self.name}' has {self.bands:,} bands, and only band 1 is used here. For another, run "
                "'Rearrange bands' first."
            )
        return self._band

    def _errors(self) -> Any:
        return gdal_errors(f"Raster '{self.name}' cannot be read", "Check the file.")

    @cached_property
    def _user_no_data(self) -> list[list[tuple[float, float]]]:
        provider = self._layer.dataProvider()
        return [
            [(each.min(), each.max()) for each in provider.userNoDataValues(band + 1)] for band in range(self.bands)
        ]

    @cached_property
    def _shows_no_data(self) -> list[bool]:
        """Whether the user has told QGIS to take the file's own NoData as a value."""
        provider = self._layer.dataProvider()
        numbers = range(1, self.bands + 1)
        return [provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band) for band in numbers]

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
            flags = source.GetMaskFlags()
            no_data = self._no_data(band - 1)
            hidden = (values >= no_data[0]) & (values <= no_data[1]) if no_data else np.zeros(shape, dtype=bool)
            if self._alpha:
                alpha = self.dataset.GetRasterBand(self.bands + 1)
                hidden |= (
                    np.frombuffer(alpha.ReadRaster(*box, *shape[::-1], buf_type=gdal.GDT_Float64)).reshape(shape) == 0
                )
            values = values * (source.GetScale() or 1.0) + (source.GetOffset() or 0.0)
            values[hidden] = np.nan
            if flags != gdal.GMF_ALL_VALID and not (flags == gdal.GMF_NODATA and self._shows_no_data[band - 1]):
                values[
                    np.frombuffer(source.GetMaskBand().ReadRaster(*box, *shape[::-1]), np.uint8).reshape(shape) == 0
                ] = np.nan
        return self._cleaned(values, band)

    def read_stack(self, window: Window, bands: Sequence[int]) -> Array:
        """Bands of one variable as (bands, rows, columns).

        They are read in one call: band by band, a file that stores them pixel by pixel is decoded for each anew.
        """
        checkpoint()
        encodings = {self._encodings[band - 1] for band in bands}
        encoding = encodings.pop()
        if encodings or encoding is None:
            return np.stack([self.read(window, band) for band in bands])
        rows, columns = window
        size = (columns.stop - columns.start, rows.stop - rows.start)
        with self._errors():
            stored = self.dataset.ReadRaster(
                columns.start, rows.start, *size, buf_type=gdal.GDT_Float64, band_list=list(bands)
            )
        raw = np.frombuffer(stored).reshape(len(bands), *size[::-1])
        values = raw * encoding.scale + encoding.offset
        if encoding.no_data:
            low, high = encoding.no_data
            values[(raw >= low) & (raw <= high)] = np.nan
        return self._cleaned(values, bands[0])

    @cached_property
    def _encodings(self) -> list[_Encoding | None]:
        """None for a band with a mask, which only GDAL can apply."""
        with self._errors():
            return [self._encoding(index) for index in range(self.bands)]

    def _encoding(self, index: int) -> _Encoding | None:
        source = self.dataset.GetRasterBand(index + 1)
        if self._alpha or source.GetMaskFlags() not in (gdal.GMF_ALL_VALID, gdal.GMF_NODATA):
            return None
        no_data = self._no_data(index)
        return _Encoding(source.GetScale() or 1.0, source.GetOffset() or 0.0, no_data, repr(self._user_no_data[index]))

    def _no_data(self, index: int) -> tuple[float, float] | None:
        source = self.dataset.GetRasterBand(index + 1)
        code = source.GetNoDataValue()
        if code is None or self._shows_no_data[index] or not np.isfinite(code):
            return None
        slack = _GDAL_SLACK * abs(code) if source.DataType in (gdal.GDT_Float32, gdal.GDT_Float64) else 0.0
        return code - slack, code + slack

    def _cleaned(self, values: Array, band: int) -> Array:
        """With NaN for what the user declared as missing."""
        for low, high in self._user_no_data[band - 1]:
            slack = _FLOAT32 * abs(low) if low == high else 0.0
            values[~(values < low - slack) & ~(values > high + slack)] = np.nan  # an open end is NaN
        for code in self._codes:
            values[np.isclose(values, code, rtol=_FLOAT32, atol=0)] = np.nan
        values[np.isinf(values)] = np.nan
        self._blank_codes(values, band)
        return values

    def _blank_codes(self, values: Array, band: int) -> None:
        """No-data codes that it does not declare. A part of a raster is judged with the parts before it."""
        seen = self._seen.setdefault(band, Span())
        ends = np.array([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)])
        if not is_code(ends).any():
            seen.add(ends)
            return
        coded = is_code(values)
        seen.add(values[~coded])
        known = np.r_[[] if seen.empty else [seen.low, seen.high], np.unique(values[coded])]
        for code in certain_codes(np.r_[known, 0.0] if seen.empty else known):
            values[values == code] = np.nan
            warn(
                f"Raster '{self.name}' has cells of {code:g}, far outside its other values. They were taken for "
                "no-data. To confirm that, enter it as an additional no-data value under the layer's Transparency.",
                Severity.CAUTION,
            )
        for code in set(suspected_codes(known)) - set(certain_codes(known)):
            warn(
                f"Raster '{self.name}' has cells of {code:g}. It looks like a no-data code, but was used as a number. "
                "If it is one, enter it as an additional no-data value under the layer's Transparency.",
                Severity.CAUTION,
            )

    def placed(self, points: Array, crs: Crs) -> Array:
        """Points (n, 2) in the raster's own CRS."""
        return reproject(points, crs, self.crs, self._context)

    def sample(self, points: Array, crs: Crs, band: int | None = None, bilinear: bool = False) -> Array:
        """The value of the cell under each of the points (n, 2); NaN off the raster."""
        points = self.placed(points, crs)
        if self.crs.isGeographic():
            points = self.grid.wrap_longitudes(points)
        return self.grid.sample(points, partial(self._cells, band=band or self._only_band()), bilinear)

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
