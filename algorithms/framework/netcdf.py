"""What NetCDF files leave unsaid: which variable is meant, and that their axes are longitude and latitude."""

from __future__ import annotations

import os
from typing import Any

from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsRasterLayer

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from .compat import gdal_errors


def crs_of_axes(dataset: Any, name: str) -> Crs:
    """WGS 84 if the file's axes are in degrees east and north, and otherwise none."""
    items = dataset.GetMetadata().items()
    units = {value.lower().replace("degrees", "degree") for key, value in items if key.endswith("#units")}
    if not {"degree_east", "degree_north"} <= units or dataset.GetMetadata("GEOLOCATION"):
        return Crs()
    inform(f"Raster '{name}' names no CRS. Its axes are longitude and latitude, which are taken as WGS 84.")
    return Crs("EPSG:4326")


def with_variables(value: Any) -> Any:
    """A raster parameter's value, with layers in place of the NetCDF paths that QGIS does not open by itself."""
    if isinstance(value, list):
        return [with_variables(each) for each in value]
    if not isinstance(value, str):
        return value
    is_file = value.lower().endswith((".nc", ".nc4")) and os.path.isfile(value)
    variables = _mapped_variables(value) if is_file else []
    if is_file and not variables:  # among several layers, later QGIS would open it as a table
        return QgsRasterLayer(value, os.path.splitext(os.path.basename(value))[0])
    if len(variables) > 1:
        raise GeostatError(
            f"'{os.path.basename(value)}' holds several variables. Add the one that you mean to the project, or give "
            f"it as one of: {', '.join(variables[:10])}."
        )
    source = variables[0] if variables else value
    return QgsRasterLayer(source, source.rsplit(":", 1)[-1]) if source.startswith("NETCDF:") else value


def _mapped_variables(path: str) -> list[str]:
    """Without those that only describe an axis, such as the bounds of the latitudes."""
    try:
        with gdal_errors(f"'{path}' cannot be opened", "Check the file."):
            parts = [each for each, _ in gdal.OpenEx(path, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR).GetSubDatasets()]
            return [each for each in parts if gdal.Open(each).GetGeoTransform(can_return_null=True)]
    except GeostatError:
        return []
