"""How a raster output is stored. Many formats can only be copied to, so all go by way of a GeoTIFF."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsRasterFileWriter

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.data.grid import TILE_SIZE, Grid
from ..framework.compat import gdal_errors

NO_DATA = float(np.finfo(np.float32).min)
_SHORT_NO_DATA = -99999.0  # for formats whose text header would round the other
_TRIAL = np.array([[1.25, np.nan, 2.5], [2.25, 1.5, 1.75], [1.25, 2.5, np.nan]])


@dataclass(frozen=True, eq=False)
class RasterFormat:
    """bands: one description for each.

    classes: whole numbers from 1 to 255, instead of Float32.
    annotate: called with each new dataset.
    """

    grid: Grid
    crs: Crs
    bands: Sequence[str]
    classes: bool
    annotate: Callable[[Any], None] | None
    driver: str = "GTiff"
    no_data: float = NO_DATA

    def for_file(self, name: str, scratch: Path) -> RasterFormat:
        """With the driver for a file's name. A few cells are tried first, as some drivers lose data in silence."""
        suffix = Path(name).suffix
        codes = (0.0,) if self.classes else (NO_DATA, _SHORT_NO_DATA)
        if suffix.lower() in (".tif", ".tiff"):
            return replace(self, no_data=codes[0])
        driver = str(QgsRasterFileWriter.driverForExtension(suffix))
        if driver in ("", "VRT"):
            raise GeostatError(f"A raster cannot be written as '{suffix}'. Use .tif.")
        for index, code in enumerate(codes):
            candidate = replace(self, driver=driver, no_data=code)
            with gdal_errors(f"'{name}' cannot be written", "Use .tif."):
                if candidate._survives(scratch / f"source{index}.tif", scratch / f"trial{index}{suffix}"):
                    return candidate
        raise GeostatError(
            f"'{name}' cannot be written: its format would not keep the values, NoData and grid of "
            f"{len(self.bands):,} band(s). Use .tif."
        )

    def _survives(self, source: Path, path: Path) -> bool:
        values = np.floor(_TRIAL) if self.classes else _TRIAL
        dataset = self.create(source, _TRIAL.shape)
        self.write(dataset, 1, (0, 0), values)
        copy = gdal.Open(str(path)) if self.copy(dataset, path) and path.is_file() else None
        if copy is None or (copy.RasterCount, copy.RasterYSize, copy.RasterXSize) != (len(self.bands), *values.shape):
            return False
        band = copy.GetRasterBand(1)
        found = np.frombuffer(band.ReadRaster(buf_type=gdal.GDT_Float64))
        found = np.where(found == band.GetNoDataValue(), np.nan, found)
        placed = np.allclose(copy.GetGeoTransform(), self.grid.transform, 0, 1e-3 * math.sqrt(self.grid.cell_area))
        return bool(placed and np.array_equal(found, values.ravel(), equal_nan=True))

    def create(self, path: Path, shape: tuple[int, ...]) -> Any:
        """An empty GeoTIFF."""
        options = ["TILED=YES", f"BLOCKXSIZE={TILE_SIZE}", f"BLOCKYSIZE={TILE_SIZE}", "INTERLEAVE=BAND"]
        options += ["COMPRESS=DEFLATE", "ZLEVEL=1", f"PREDICTOR={1 if self.classes else 3}", "BIGTIFF=IF_SAFER"]
        kind = gdal.GDT_Byte if self.classes else gdal.GDT_Float32
        dataset = gdal.GetDriverByName("GTiff").Create(str(path), *shape[::-1], len(self.bands), kind, options)
        dataset.SetGeoTransform(self.grid.transform)
        if self.crs.isValid():
            dataset.SetProjection(self.crs.toWkt(Crs.WktVariant.WKT_PREFERRED_GDAL))
        for number, description in enumerate(self.bands, 1):
            dataset.GetRasterBand(number).SetDescription(description)
            dataset.GetRasterBand(number).SetNoDataValue(self.no_data)
        if self.annotate:
            self.annotate(dataset)
        return dataset

    def write(self, dataset: Any, number: int, corner: tuple[int, int], values: Array) -> None:
        """Write (rows, columns) values to a band, from the cell at (column, row). NaN becomes NoData."""
        stored = np.where(np.isnan(values), self.no_data, values).astype(np.uint8 if self.classes else np.float32)
        band = dataset.GetRasterBand(number)
        band.WriteRaster(*corner, *values.shape[::-1], stored.tobytes())
        band.FlushCache()  # or GDAL's cache would grow with the raster

    def copy(self, dataset: Any, path: Path, cancelled: Callable[[], bool] = bool) -> bool:
        """Strictly: a format that cannot hold the values must refuse them, not round them."""
        driver = gdal.GetDriverByName(self.driver)
        return driver.CreateCopy(str(path), dataset, 1, callback=lambda *_: int(not cancelled())) is not None
