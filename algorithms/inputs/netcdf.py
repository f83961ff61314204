"""What NetCDF files leave unsaid: which variable is meant, and that their axes are longitude and latitude."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsRasterLayer

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from ..framework.compat import gdal_errors
from ..framework.run import Run


def crs_of_axes(dataset: Any, name: str) -> Crs:
    """WGS 84 if the file's axes are in degrees east and north, and otherwise none."""
    items = dataset.GetMetadata().items()
    units = {value.lower().replace("degrees", "degree") for key, value in items if key.endswith("#units")}
    if not {"degree_east", "degree_north"} <= units or dataset.GetMetadata("GEOLOCATION"):
        return Crs()
    inform(f"Raster '{name}' names no CRS. Its axes are longitude and latitude, which are taken as WGS 84.")
    return Crs("EPSG:4326")


def raster_layers(run: Run, name: str) -> list[QgsRasterLayer]:
    """`Run.raster_layers`, which also takes the path of a file of variables, or of one variable in it."""
    try:
        return run.raster_layers(name)
    except GeostatError:
        given = run.value(name)
        items = given if isinstance(given, list) else [given]
        layers = [_layer(run, each) for each in items]
        if not all(isinstance(each, QgsRasterLayer) and each.isValid() for each in layers):
            raise
        return layers


def _layer(run: Run, source: Any) -> Any:
    if not isinstance(source, str):
        return source
    if known := run.context.getMapLayer(source):
        return known
    variables = _mapped_variables(source) if Path(source).is_file() else []
    if len(variables) > 1:
        raise GeostatError(
            f"'{Path(source).name}' holds several variables. Add the one that you mean to the project, or give it as "
            f"one of: {', '.join(variables[:10])}."
        )
    source = variables[0] if variables else source
    return QgsRasterLayer(source, source.rsplit(":", 1)[-1] if source.startswith("NETCDF:") else Path(source).stem)


def _mapped_variables(path: str) -> list[str]:
    """Without those that only describe an axis, such as the bounds of the latitudes."""
    try:
        with gdal_errors(f"'{path}' cannot be opened", "Check the file."):
            parts = [each for each, _ in gdal.OpenEx(path, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR).GetSubDatasets()]
            return [each for each in parts if gdal.Open(each).GetGeoTransform(can_return_null=True)]
    except GeostatError:
        return []
