"""Rasters as NetCDF by the CF conventions, with an axis of time or of depth. It needs no QGIS."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ...engine.base.errors import GeostatError
from ...engine.data.grid import Grid

_CHUNK = 512  # cells along a side, and the rows that are copied at once
_UNIX_DAYS = {"units": "days since 1970-01-01 00:00:00", "calendar": "proleptic_gregorian"}


@dataclass(frozen=True)
class BandAxis:
    """What a raster's bands run through. Of several axes, the last changes from band to band."""

    name: str
    values: Sequence[float]
    attributes: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of_dates(cls, days: Sequence[float]) -> BandAxis:
        """From days since 1970. Parts of a day go in seconds, which readers need not round."""
        attributes = {"standard_name": "time", "axis": "T", **_UNIX_DAYS}
        if all(float(each).is_integer() for each in days):
            return cls("time", days, attributes)
        attributes["units"] = attributes["units"].replace("days", "seconds")
        return cls("time", [round(each * 86400) for each in days], attributes)

    @classmethod
    def of_levels(cls, levels: Sequence[float], unit: str = "m", depths: bool = False) -> BandAxis:
        """Heights, or depths below the ground."""
        name, positive = ("depth", "down") if depths else ("height", "up")
        return cls(name, levels, {"standard_name": name, "axis": "Z", "positive": positive, "units": unit})

    @classmethod
    def counting(cls, name: str, count: int) -> BandAxis:
        return cls(name, range(1, count + 1), {"long_name": name})


def check_grid(grid: Grid, name: str) -> None:
    if grid.transform[2] or grid.transform[4]:
        raise GeostatError(f"'{name}' cannot be written: NetCDF has no rotated grids. Use .tif.")


def write_netcdf(
    source: Any, path: Path, grid: Grid, title: str, axes: Sequence[BandAxis], cancelled: Callable[[], bool] = bool
) -> bool:
    """Copy a GDAL dataset, band by band, to one variable. Returns whether it got to the end."""
    count = source.RasterCount
    if math.prod(len(each.values) for each in axes) != count:
        axes = [BandAxis.counting("band", count)]
    file = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(path), [], ["FORMAT=NC4", "CONVENTIONS=CF-1.7"])
    group = file.GetRootGroup()
    _describe(group, {"title": title, **source.GetMetadata()})
    system = source.GetSpatialRef()
    dimensions = [_dimension(group, each) for each in (*axes, *_map_axes(grid, system))]
    first = source.GetRasterBand(1)
    chunk = [1] * len(axes) + [min(side, _CHUNK) for side in grid.shape]
    options = ["COMPRESS=DEFLATE", "ZLEVEL=1", f"BLOCKSIZE={','.join(map(str, chunk))}"]
    name = _variable_name(title, [each.GetName() for each in dimensions])
    variable = group.CreateMDArray(name, dimensions, gdal.ExtendedDataType.Create(first.DataType), options)
    variable.SetNoDataValueDouble(first.GetNoDataValue())
    if system is not None:
        variable.SetSpatialRef(system)
    bands = [source.GetRasterBand(number + 1) for number in range(count)]
    attributes = {"long_name": title}
    if len({each.GetUnitType() for each in bands}) == 1:
        attributes["units"] = first.GetUnitType()
    if [each.name for each in axes] == ["band"]:
        attributes["band_names"] = "; ".join(each.GetDescription() for each in bands)
    _describe(variable, attributes)
    for band, index in zip(bands, np.ndindex(*(len(each.values) for each in axes))):
        for top in range(0, grid.rows, _CHUNK):
            if cancelled():
                return False
            rows = min(_CHUNK, grid.rows - top)
            cells = bytes(band.ReadRaster(0, top, grid.columns, rows))
            variable.Write(cells, array_start_idx=[*index, top, 0], count=[*[1] * len(axes), rows, grid.columns])
        band.FlushCache()
    return True


def _map_axes(grid: Grid, system: Any) -> tuple[BandAxis, BandAxis]:
    """Of the rows and of the columns."""
    left, width, _, top, _, height = grid.transform
    y = (top + height * (np.arange(grid.rows) + 0.5)).tolist()
    x = (left + width * (np.arange(grid.columns) + 0.5)).tolist()
    if system is not None and system.IsGeographic():
        return (
            BandAxis("lat", y, {"standard_name": "latitude", "axis": "Y", "units": "degrees_north"}),
            BandAxis("lon", x, {"standard_name": "longitude", "axis": "X", "units": "degrees_east"}),
        )
    metres = 1.0 if system is None else system.GetLinearUnits()
    unit = "m" if metres == 1 else f"{metres:.15g} m"
    return (
        BandAxis("y", y, {"standard_name": "projection_y_coordinate", "axis": "Y", "units": unit}),
        BandAxis("x", x, {"standard_name": "projection_x_coordinate", "axis": "X", "units": unit}),
    )


def _dimension(group: Any, axis: BandAxis) -> Any:
    dimension = group.CreateDimension(axis.name, "", "", len(axis.values))
    variable = group.CreateMDArray(axis.name, [dimension], gdal.ExtendedDataType.Create(gdal.GDT_Float64))
    _describe(variable, axis.attributes)
    variable.Write(np.array(axis.values, float).tobytes())
    return dimension


def _describe(owner: Any, attributes: Mapping[str, str]) -> None:
    for name, text in attributes.items():
        if text:
            owner.CreateAttribute(name, [], gdal.ExtendedDataType.CreateString()).WriteString(text)


def _variable_name(title: str, taken: Sequence[str]) -> str:
    name = re.sub(r"[^A-Za-z0-9]+", "_", title).strip("_")[:60]
    return name if name[:1].isalpha() and name not in (*taken, "crs") else f"value_{name}".rstrip("_")
