"""Arrays to raster files, a window at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsRasterFileWriter

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import checkpoint, inform, warn
from ...engine.data.grid import Grid, Window
from ..framework import styles
from ..framework.compat import gdal_errors
from ..framework.record import history, with_history
from ..framework.run import Run
from ..framework.verdicts import store_verdict
from .cf_netcdf import BandAxis
from .raster_format import NO_DATA, RasterFormat, fits_float32, remove_colour

_PREVIEW_CELLS = 600


@dataclass(frozen=True)
class Look:
    """What a raster is called, and how it is stored and shown.

    bands: one description per band.
    limits: of the colour ramp; by default those of the first band's values.
    classes: store whole numbers from 1 to 255, with 0 as NoData, instead of Float32.
    annotate: called with the GDAL dataset before any value is written, for colour tables or metadata.
    restyle: called with the loaded layer after the colour ramp, to replace or extend it.
    unit: of the values. units: one for each band, if they differ.
    scale: of the colours, in place of ``limits``.
    axes: what the bands run through, such as times or depths, for the formats that have axes.
    """

    title: str
    bands: Sequence[str]
    colours: tuple[str, ...] = styles.VALUES
    limits: tuple[float, float] | None = None
    classes: bool = False
    annotate: Callable[[Any], None] | None = None
    restyle: styles.Style | None = None
    unit: str = ""
    scale: styles.Scale | None = None
    units: Sequence[str] = ()
    axes: Sequence[BandAxis] = ()


class RasterWriter:
    """A context manager that writes one raster output. ``previews`` are the ``shown`` bands, thinned."""

    def __init__(self, run: Run, output: str, grid: Grid, crs: Crs, look: Look, shown: Sequence[int] = (1,)) -> None:
        self._run = run
        self._output = output
        self.grid = grid
        self.crs = crs
        self.look = look
        self._final = run.outputs.path(output)
        wkt = crs.toWkt(Crs.WktVariant.WKT_PREFERRED_GDAL) if crs.isValid() else ""
        driver = str(QgsRasterFileWriter.driverForExtension(self._final.suffix))
        wanted = RasterFormat(grid, wkt, look.bands, look.classes, look.annotate, title=look.title, axes=look.axes)
        self._format = wanted.for_file(self._final.name, driver, run.outputs.scratch(output))
        self._path = self._final if self._format.driver == "GTiff" else run.outputs.scratch(output) / "values.tif"
        self.stride = math.ceil(max(grid.shape) / _PREVIEW_CELLS)
        self.previews = {band: self._blank_preview() for band in shown}
        self._shown = shown
        self._styled = 1
        self._dataset: Any = None
        self._lows = np.full(len(look.bands), np.inf)
        self._highs = -self._lows

    def _blank_preview(self) -> Array:
        return np.full([math.ceil(side / self.stride) for side in self.grid.shape], np.nan)

    def style_by(self, band: int) -> None:
        """Have the layer show this band, which is yet to be written, in place of the first."""
        if self._styled not in self._shown:
            del self.previews[self._styled]
        self.previews[band] = self._blank_preview()
        self._styled = band

    def unit(self, band: int) -> str:
        return self.look.units[band - 1] if self.look.units else self.look.unit

    @property
    def preview(self) -> Array:
        return self.previews[1]

    def scale(self, band: int = 1) -> styles.Scale:
        """Of a shown band's colours, once it is written."""
        if self.look.limits:
            return styles.Scale.between(*self.look.limits)
        extremes = self._lows[band - 1], self._highs[band - 1]
        return self.look.scale or styles.Scale.of(self.previews[band], extremes)

    def _errors(self) -> Any:
        return gdal_errors(f"'{self._final.name}' cannot be written", "Check the disk's free space, or use .tif.")

    def __enter__(self) -> RasterWriter:
        with self._errors():
            self._dataset = self._format.create(self._path, self.grid.shape)
            self._describe()
        return self

    def _describe(self) -> None:
        for name, text in history(self._run).items():
            self._dataset.SetMetadataItem(f"GEOSTAT_{name.upper()}", text)
        if not self.look.classes and self._format.driver == "GTiff":
            self._dataset.GetRasterBand(1).SetColorInterpretation(gdal.GCI_LightnessBand)  # for `remove_colour`
        for band in range(1, len(self.look.bands) + 1):
            if self.unit(band):
                self._dataset.GetRasterBand(band).SetUnitType(self.unit(band))

    def write(self, window: Window, values: Array, first_band: int = 1) -> None:
        """Write (cells,) or (cells, bands) values, row by row over the window. NaN becomes NoData."""
        rows, columns = window
        shape = rows.stop - rows.start, columns.stop - columns.start
        layers = values.reshape(*shape, -1)
        if first_band in self.previews:
            top, left = -rows.start % self.stride, -columns.start % self.stride
            thin = layers[top :: self.stride, left :: self.stride, 0]
            top = (rows.start + top) // self.stride
            left = (columns.start + left) // self.stride
            self.previews[first_band][top : top + thin.shape[0], left : left + thin.shape[1]] = thin
        lows, highs = (pick.reduce(layers, axis=(0, 1)) for pick in (np.fmin, np.fmax))
        if (lows <= NO_DATA).any() or (highs >= -NO_DATA).any():
            raise GeostatError(
                f"'{self.look.title}' has values too large for a raster. Check the data for no-data codes, and "
                "the model for its transform and sill."
            )
        bands = slice(first_band - 1, first_band - 1 + layers.shape[-1])
        self._lows[bands] = np.fmin(self._lows[bands], lows)
        self._highs[bands] = np.fmax(self._highs[bands], highs)
        with self._errors():
            if not (self._format.double or self._fits_float32(bands)):
                self._retype(double=True)
            for index in range(layers.shape[-1]):
                self._format.write(self._dataset, first_band + index, (columns.start, rows.start), layers[..., index])

    def _fits_float32(self, bands: slice = slice(None)) -> bool:
        return self.look.classes or bool(fits_float32(self._lows[bands], self._highs[bands]).all())

    def _retype(self, double: bool) -> None:
        """The values so far may need Float64, and the whole map turn out not to."""
        self._format = replace(self._format, double=double)
        self._close()
        source = self._path
        self._path = self._run.outputs.scratch(self._output) / f"float{64 if double else 32}.tif"
        self._dataset = self._format.convert(source, self._path, self._run.cancelled)
        checkpoint()

    def _settle_type(self) -> None:
        if self._fits_float32():
            self._retype(double=False)
        elif self._format.holds_double(self._final.suffix, self._run.outputs.scratch(self._output)):
            inform(f"'{self.look.title}' is stored as Float64, as its values differ little for their size.")
        else:
            warn(f"'{self._final.name}' holds Float32, which rounds away detail of '{self.look.title}'. Use .tif.")
            self._retype(double=False)

    def _finish(self) -> None:
        if self._format.double:
            self._settle_type()
        store_verdict(self._run, self._dataset)
        self._dataset.FlushCache()
        if self._format.driver == "GTiff":
            self._close()
            remove_colour(self._path)
            self._path.replace(self._final)
        elif not self._format.copy(self._dataset, self._final, self._run.cancelled):
            raise RuntimeError("the copy failed")

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            with self._errors():
                try:
                    if failure is None:
                        self._finish()
                finally:
                    self._close()
        except GeostatError:
            checkpoint()
            if failure is None:
                raise
        if failure is None:
            self._run.outputs.present(self._output, self.look.title, with_history(self._run, self._style()))

    def _close(self) -> None:
        # A traceback may keep the dataset alive, and closing it would then fail in unrelated code.
        dataset, self._dataset = self._dataset, None
        if dataset is not None:
            dataset.FlushCache()
            getattr(dataset, "Close", bool)()

    def _style(self) -> styles.Style:
        band = self._styled
        ramp = styles.pseudocolor(self.look.colours, self.scale(band), self.unit(band), band)
        restyle = self.look.restyle

        def apply(layer: Any) -> None:
            ramp(layer)
            if restyle:
                restyle(layer)

        return apply
