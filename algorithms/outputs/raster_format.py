"""How a raster is stored, without QGIS. Many formats can only be copied to, so all go by way of a GeoTIFF."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.parallel import worker_count
from ...engine.data.grid import TILE_SIZE, Grid
from ..framework.gdal_calls import gdal_errors
from .cf_netcdf import BandAxis, check_grid, write_netcdf

NO_DATA = float(np.finfo(np.float32).min)
_SHORT_NO_DATA = -99999.0  # for formats whose text header would round the other
_TRIAL = np.array([[1.25, np.nan, 2.5], [2.25, 1.5, 1.75], [1.25, 2.5, np.nan]])
_LEAST_SPREAD = 1e-3  # of the values' size, at which Float32 still has about 10,000 steps for them
_LEAST_SIZE = 1e-30
_SCANNED_BYTES = 1 << 20
_CF = "CF"  # in place of GDAL's driver, whose copy makes a variable of each band


def fits_float32(low: Array, high: Array) -> Array:
    """Whether Float32 keeps a map whose values lie between these, with all its detail."""
    size = np.maximum(np.abs(low), np.abs(high))
    exact = (low == high) & (low.astype(np.float32) == low)
    return (low > high) | exact | ((high - low >= _LEAST_SPREAD * size) & (size > _LEAST_SIZE))


@dataclass(frozen=True, eq=False)
class RasterFormat:
    """bands: one description for each.

    wkt: of the CRS, or empty.
    classes: whole numbers from 1 to 255, instead of Float32.
    annotate: called with each new dataset.
    double: Float64, instead of Float32.
    title, axes: the variable of a NetCDF file, and what its bands run through.
    """

    grid: Grid
    wkt: str
    bands: Sequence[str]
    classes: bool
    annotate: Callable[[Any], None] | None
    driver: str = "GTiff"
    no_data: float = NO_DATA
    double: bool = False
    title: str = ""
    axes: Sequence[BandAxis] = ()

    def for_file(self, name: str, driver: str, scratch: Path) -> RasterFormat:
        """With the driver for a file's name. A few cells are tried first, as some drivers lose data in silence."""
        suffix = Path(name).suffix
        codes = (0.0,) if self.classes else (NO_DATA, _SHORT_NO_DATA)
        if suffix.lower() in (".tif", ".tiff"):
            return replace(self, no_data=codes[0])
        if suffix.lower() == ".nc" and gdal.GetDriverByName("netCDF") and (self.axes or len(self.bands) > 1):
            check_grid(self.grid, name)
            return replace(self, driver=_CF, no_data=codes[0])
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

    def holds_double(self, suffix: str, scratch: Path) -> bool:
        with suppress(GeostatError), gdal_errors("", ""):
            double = replace(self, double=True)
            trial = scratch / f"trial64{suffix}"
            return self.driver in ("GTiff", _CF) or double._survives(scratch / "source64.tif", trial)
        return False

    def _survives(self, source: Path, path: Path) -> bool:
        values = np.floor(_TRIAL) if self.classes else _TRIAL + 2.0**-40 * self.double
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

    @property
    def _types(self) -> tuple[int, Any]:
        """As GDAL and as NumPy name it."""
        if self.classes:
            return gdal.GDT_Byte, np.uint8
        return (gdal.GDT_Float64, np.float64) if self.double else (gdal.GDT_Float32, np.float32)

    @property
    def _options(self) -> list[str]:
        tiles = ["TILED=YES", f"BLOCKXSIZE={TILE_SIZE}", f"BLOCKYSIZE={TILE_SIZE}", "INTERLEAVE=BAND"]
        compression = ["COMPRESS=DEFLATE", "ZLEVEL=1", f"PREDICTOR={1 if self.classes else 3}"]
        # Only for writing: a dataset with threads would read with them too, so one that is to be copied has none.
        threads = [f"NUM_THREADS={worker_count()}"] if self.driver == "GTiff" and len(self.bands) > 1 else []
        return [*tiles, *compression, *threads, "BIGTIFF=IF_SAFER"]

    def convert(self, source: Path, path: Path, cancelled: Callable[[], bool]) -> Any:
        """A GeoTIFF of this format's type, with all that another holds."""
        return gdal.Translate(
            str(path),
            str(source),
            outputType=self._types[0],
            creationOptions=self._options,
            callback=_unless(cancelled),
        )

    def create(self, path: Path, shape: tuple[int, ...]) -> Any:
        """An empty GeoTIFF."""
        driver = gdal.GetDriverByName("GTiff")
        dataset = driver.Create(str(path), *shape[::-1], len(self.bands), self._types[0], self._options)
        dataset.SetGeoTransform(self.grid.transform)
        if self.wkt:
            dataset.SetProjection(self.wkt)
        for number, description in enumerate(self.bands, 1):
            dataset.GetRasterBand(number).SetDescription(description)
            dataset.GetRasterBand(number).SetNoDataValue(self.no_data)
        if self.annotate:
            self.annotate(dataset)
        return dataset

    def write(self, dataset: Any, number: int, corner: tuple[int, int], values: Array) -> None:
        """Write (rows, columns) values to a band, from the cell at (column, row). NaN becomes NoData."""
        missing = np.isnan(values)
        stored = (np.where(missing, self.no_data, values) if missing.any() else values).astype(self._types[1])
        band = dataset.GetRasterBand(number)
        band.WriteRaster(*corner, *values.shape[::-1], stored.tobytes())
        band.FlushCache()  # or GDAL's cache would grow with the raster

    def copy(self, dataset: Any, path: Path, cancelled: Callable[[], bool] = bool) -> bool:
        """Strictly: a format that cannot hold the values must refuse them, not round them."""
        if self.driver == _CF:
            return write_netcdf(dataset, path, self.grid, self.title, self.axes, cancelled)
        driver = gdal.GetDriverByName(self.driver)
        return driver.CreateCopy(str(path), dataset, 1, callback=_unless(cancelled)) is not None


def _unless(cancelled: Callable[[], bool]) -> Callable[..., int]:
    return lambda *_: int(not cancelled())


def remove_colour(path: Path) -> None:
    """Keep "(Gray)" out of legends. GDAL reads an undefined colour from a GeoTIFF's metadata, but will not write it."""
    stand_in, wanted = b'role="colorinterp">Lightness<', b'role="colorinterp">Undefined<'
    with suppress(OSError), open(path, "r+b") as file:
        for offset in range(0, path.stat().st_size, _SCANNED_BYTES):
            file.seek(offset)
            content = file.read(_SCANNED_BYTES + len(stand_in))  # it may lie across two pieces
            if stand_in in content:
                file.seek(offset)
                file.write(content.replace(stand_in, wanted))
